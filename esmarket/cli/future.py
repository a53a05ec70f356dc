"""`esmarket future`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from esmarket.cli.plan import tell_what_runs
from esmarket.cli.telling import tell

_PLAN_HELP = "A folder that plan --out has written, for a study of many years."
_OUT_HELP = "Write the case, the fleet and a scenario that evaluates it to a new folder."
_YEAR_HELP = "Counted from 1. By default the last."
_SCENARIO_HELP = "One of the study's scenarios of growth. By default the likeliest."
_OVERWRITE_HELP = "Replace the year that is in DIR, with any edits to its files."


def future_command(
    plan: Annotated[Path, Argument(metavar="PLAN", help=_PLAN_HELP)],
    out: Annotated[Path, Option(metavar="DIR", help=_OUT_HELP)],
    year: Annotated[int | None, Option(metavar="N", help=_YEAR_HELP)] = None,
    scenario: Annotated[str | None, Option(metavar="NAME", help=_SCENARIO_HELP)] = None,
    overwrite: Annotated[bool, Option("--overwrite", help=_OVERWRITE_HELP)] = False,
) -> None:
    """Write the grid and the faded fleet of one year of a plan."""
    # Imported here so that --help does not wait for pandas and Numba.
    from esmarket.reporting import read_plan, write_future
    from esmarket.reporting.plans.expansion.views import future_table

    future = read_plan(plan).future(year, scenario)
    write_future(future, out, overwrite)
    print(future_table(future), flush=True)
    tell(f"Saved year {future.year} of the scenario {future.scenario!r} in {out}")
    tell_what_runs(out)
