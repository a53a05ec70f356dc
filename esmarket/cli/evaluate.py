"""`esmarket evaluate`."""

import json
import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from esmarket.cli.data import Nodes
from esmarket.cli.values import agent_entry, assignments
from esmarket.core.checks import one_of
from esmarket.core.errors import SettingError
from esmarket.registry import IDS

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_AGENT_HELP = (
    "A baseline's name, a TOML file or a Python file, with any options as A:key=value,key=value. "
    "Repeat it to compare several. By default every baseline."
)
_SET_HELP = "Change a setting, such as battery=xu-arbitrage or battery.power_mw=10. Repeatable."


def evaluate_command(
    env: Annotated[str, Argument(metavar="ENV", help=f"{', '.join(IDS)}, or a scenario file.")],
    agent: Annotated[list[str] | None, Option(metavar="A", help=_AGENT_HELP)] = None,
    prices: Annotated[
        list[str] | None, Option(metavar="FILE", help="Prices. Repeatable. Synthetic by default.")
    ] = None,
    node: Nodes = None,
    signal: Annotated[
        list[str] | None, Option(metavar="FILE", help="A regulation signal. Repeatable.")
    ] = None,
    start: Annotated[str | None, Option(metavar="DAY", help="The first day, YYYY-MM-DD.")] = None,
    end: Annotated[str | None, Option(metavar="DAY", help="The last day, included.")] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help=_SET_HELP)
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="For agents that draw at random.")] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Save a picture as .png, .svg or .pdf.")
    ] = None,
    score_plot: Annotated[
        Path | None, Option(metavar="FILE", help="Save a picture of profit against score.")
    ] = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON in place of the table.")] = False,
    progress: Annotated[
        bool | None, Option(help="Show progress bars. By default only on a terminal.")
    ] = None,
) -> None:
    """Compare agents in one market, with every cost settled."""
    # Imported here so that --help does not wait for pandas and Numba.
    from esmarket.evaluation import Scenario
    from esmarket.reporting import comparison_figure, comparison_table, score_figure

    wanted = ((plot, comparison_figure), (score_plot, score_figure))
    pictures = [(path, draw) for path, draw in wanted if path is not None]
    for path, _ in pictures:
        one_of("picture format", path.suffix.lower(), (".png", ".svg", ".pdf"))
    if plot is not None and plot == score_plot:
        raise SettingError("--plot and --score-plot name the same file. Give each its own.")
    given = {
        "agents": [agent_entry(text) for text in agent or []],
        "prices": prices,
        "node": node,
        "signal": signal,
        "first_day": start,
        "last_day": end,
        "seed": seed,
    }
    changes = {key: value for key, value in given.items() if value is not None and value != []}
    scenario = Scenario.load(env).with_settings(assignments(settings or []) | changes)
    with redirect_stdout(sys.stderr):  # what an agent prints must not spoil the results
        result = scenario.evaluate(progress=sys.stderr.isatty() if progress is None else progress)
    print(json.dumps(result.to_dict(), indent=2) if as_json else comparison_table(result))
    for path, draw in pictures:
        _save_picture(draw(result), path)


def _save_picture(figure: "Figure", path: Path) -> None:
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        figure.savefig(path, dpi=120)
    except OSError as error:
        raise SettingError(f"{path} cannot be written: {error.strerror}. Choose another.") from None
    print(f"Saved the picture as {path}", file=sys.stderr)
