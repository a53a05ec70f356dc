"""`esmarket sweep`."""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Argument, Exit, Option

from esmarket.cli.scenarios import AsJson, Progress
from esmarket.cli.telling import INTERRUPTED, tell
from esmarket.cli.values import assignments
from esmarket.core.errors import SettingError

_OUT_HELP = "A folder for the table and the finished cells. By default out/NAME beside the file."
_JOBS_HELP = "Run cells in this many processes. By default they run in this one."
_SET_HELP = (
    "Change a setting at every point, such as battery.power_mw=10, or an axis, such as "
    "grid.seed=[0,1]. Repeatable."
)
_FAILED = 1


def sweep_command(
    file: Annotated[Path, Argument(metavar="FILE", help="A scenario file with a [grid] table.")],
    jobs: Annotated[int | None, Option(metavar="N", help=_JOBS_HELP)] = None,
    scheduler: Annotated[
        str | None, Option(metavar="ADDRESS", help="Run cells on this Dask cluster.")
    ] = None,
    out: Annotated[Path | None, Option(metavar="DIR", help=_OUT_HELP)] = None,
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help=_SET_HELP)
    ] = None,
    fresh: Annotated[bool, Option("--fresh", help="Delete the finished cells first.")] = False,
    as_json: AsJson = False,
    progress: Progress = None,
) -> None:
    """Evaluate a grid of data, batteries and agents into one table."""
    if jobs is not None and scheduler is not None:
        raise SettingError("--jobs is for this machine, and --scheduler for a cluster. Give one.")
    folder = file.parent / "out" / file.stem if out is None else out
    try:
        # Imported here so that --help does not wait for pandas and Numba.
        from esmarket.evaluation.sweeps import Sweep, sweep
        from esmarket.reporting import sweep_table

        result = sweep(
            Sweep.load(file, settings=assignments(settings or [])),
            out=folder,
            jobs=1 if jobs is None else jobs,
            scheduler=scheduler,
            fresh=fresh,
            progress=sys.stderr.isatty() if progress is None else progress,
        )
    except KeyboardInterrupt:
        again = "the same command without --fresh" if fresh else "the same command"
        tell(f"Interrupted. Finished cells are kept in {folder}. Run {again} to go on.")
        raise Exit(INTERRUPTED) from None
    print(json.dumps(result.to_dict(), indent=2) if as_json else sweep_table(result))
    tell(f"Cells: {result.ran:,} run, {result.reused:,} kept from before. Saved in {folder}")
    if failed := len(result.failed):
        tell(f"{failed:,} failed, for the reasons in the table. A rerun tries only those again.")
        raise Exit(_FAILED)
