"""The command line: argument parsing and printing only."""

import io
import sys
import warnings
from typing import Annotated, Any

import typer

import esmarket
from esmarket.cli.clear import clear_command
from esmarket.cli.compare import compare_command
from esmarket.cli.data import convert_command, inspect_command
from esmarket.cli.evaluate import evaluate_command
from esmarket.cli.fetch import fetch_command
from esmarket.cli.future import future_command
from esmarket.cli.plan import plan_command
from esmarket.cli.replay import replay_command
from esmarket.cli.report import report_command
from esmarket.cli.sweep import sweep_command
from esmarket.cli.train import train_command
from esmarket.core.errors import EsmarketError, EsmarketWarning, printable

#: Ways of encoding that fail on a name which the terminal cannot show. The C locale has the second.
_FAILING = ("strict", "surrogateescape")

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
)
app.command("evaluate")(evaluate_command)
app.command("replay")(replay_command)
app.command("report")(report_command)
app.command("sweep")(sweep_command)
app.command("train")(train_command)
app.command("clear")(clear_command)
app.command("compare")(compare_command)
app.command("plan")(plan_command)
app.command("future")(future_command)

data_app = typer.Typer(no_args_is_help=True, help="Look at, convert and download market data.")
data_app.command("inspect")(inspect_command)
data_app.command("convert")(convert_command)
data_app.command("fetch")(fetch_command)
app.add_typer(data_app, name="data")


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"esmarket {esmarket.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_print_version, help="Show the version.")
    ] = False,
) -> None:
    """Battery storage in electricity markets."""


def _print_warning(message: Warning | str, *details: Any, **more: Any) -> None:
    print(printable(f"Warning: {message}"), file=sys.stderr)


def main(arguments: list[str] | None = None) -> None:
    """Run a command. Bad input prints one message and exits with 2."""
    if isinstance(sys.stdout, io.TextIOWrapper) and sys.stdout.errors in _FAILING:
        sys.stdout.reconfigure(errors="backslashreplace")
    with warnings.catch_warnings():
        warnings.simplefilter("default", EsmarketWarning)
        warnings.showwarning = _print_warning
        try:
            app(arguments, prog_name="esmarket")
        except EsmarketError as error:
            print(printable(f"Error: {error}"), file=sys.stderr)
            sys.exit(2)
