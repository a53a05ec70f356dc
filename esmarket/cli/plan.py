"""`esmarket plan`."""

import shlex
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from esmarket.cli.scenarios import AsJson, Progress
from esmarket.cli.telling import INTERRUPTED, tell
from esmarket.cli.values import assignments
from esmarket.core.errors import SettingError

_SET_HELP = "Change the study, such as days=10 or technology.cost_factor=0.5. Repeatable."
_OUT_HELP = "Write a report, the fleet, any future grid and a scenario to a new folder."
_OVERWRITE_HELP = "Replace the plan that is in DIR, with any edits to its files."
_JOBS_HELP = "Solve days in this many processes. By default they are solved in this one."


def plan_command(
    study: Annotated[Path, Argument(metavar="STUDY", help="A study file.")],
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help=_SET_HELP)
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help=_OUT_HELP)] = None,
    overwrite: Annotated[bool, Option("--overwrite", help=_OVERWRITE_HELP)] = False,
    jobs: Annotated[int | None, Option(metavar="N", help=_JOBS_HELP)] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Solve days on this Dask cluster.")
    ] = None,
    as_json: AsJson = False,
    progress: Progress = None,
) -> None:
    """Plan storage, lines and generators on a network. Ctrl-C gives the best plan so far."""
    if overwrite and out is None:
        raise SettingError("--overwrite is for a folder, and none is named. Add --out DIR.")
    try:
        # Imported here so that --help does not wait for pandas and Numba.
        from esmarket.planning import ExpansionPlan, plan, read_study, result
        from esmarket.reporting import plan_table
        from esmarket.reporting.plans.files import plan_json
        from esmarket.reporting.plans.folder import PlanFolder

        loaded = read_study(study, assignments(settings or []))
        folder = None if out is None else PlanFolder(out, loaded, overwrite)
        found = plan(
            loaded,
            jobs=1 if jobs is None else jobs,
            scheduler=scheduler,
            progress=sys.stderr.isatty() if progress is None else progress,
        )
    except KeyboardInterrupt:
        tell("Interrupted before there was any plan.")
        raise Exit(INTERRUPTED) from None
    try:
        if folder is not None:
            folder.write(found)
    finally:  # neither a full disk nor a closed pipe may lose both copies
        print(plan_json(found) if as_json else plan_table(found), flush=True)
    if out is not None:
        tell(f"Saved the plan and its report in {out}")
        if isinstance(found, ExpansionPlan):
            tell(
                "Its fleet and grid are the last year's, in the likeliest scenario. For others, "
                f"run: esmarket future {_quoted(out)} --year N --scenario NAME --out DIR"
            )
        tell_what_runs(out)
    if found.status == result.INTERRUPTED:
        raise Exit(INTERRUPTED)


def tell_what_runs(folder: Path) -> None:
    """Give the command that runs the fleet in a folder, or else the grid without one."""
    from esmarket.reporting.plans.files import FUTURE_CASE, SCENARIO

    scenario, case = (folder.expanduser() / name for name in (SCENARIO, FUTURE_CASE))
    if scenario.exists():
        tell(f"To see what the fleet earns, run: esmarket evaluate {_quoted(scenario)}")
    elif (case / "buses.csv").exists():
        tell(
            f"There is no fleet to evaluate. To clear the grid, run: esmarket clear {_quoted(case)}"
        )


def _quoted(path: Path) -> str:
    return shlex.quote(str(path.expanduser()))
