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
_OUT_HELP = "Write the fleet, a report and a scenario that evaluates it to a new folder."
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
    """Site and size storage on a network. Ctrl-C gives the best plan so far."""
    if overwrite and out is None:
        raise SettingError("--overwrite is for a folder, and none is named. Add --out DIR.")
    try:
        # Imported here so that --help does not wait for pandas and Numba.
        from esmarket.planning import Study, plan, result
        from esmarket.reporting import plan_table
        from esmarket.reporting.plans.files import SCENARIO, plan_json
        from esmarket.reporting.plans.folder import PlanFolder

        loaded = Study.load(study, assignments(settings or []))
        folder = None if out is None else PlanFolder(out, overwrite)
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
        if len(found.fleet):
            scenario = shlex.quote(str(out.expanduser() / SCENARIO))
            tell(f"To see what the fleet earns, run: esmarket evaluate {scenario}")
    if found.status == result.INTERRUPTED:
        raise Exit(INTERRUPTED)
