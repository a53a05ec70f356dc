"""`esmarket compare`."""

import json
import sys
from pathlib import Path
from typing import Annotated

from typer import Exit, Option

from esmarket.cli.networks import CaseSettings, CaseSource, options_and_rules
from esmarket.cli.pictures import check_picture, save_picture
from esmarket.cli.scenarios import AsJson, Fleet, Progress
from esmarket.cli.telling import INTERRUPTED, tell
from esmarket.core.clock import calendar_day

_KIND_HELP = (
    "deterministic, stochastic, interval, robust, co-optimized or none. Repeatable. "
    "By default all but none."
)
_JOBS_HELP = "Clear in this many processes. By default all is cleared in this one."
_OUT_HELP = "A folder that keeps what is finished, for a rerun to go on from, and gets days.csv."
_PLOT_HELP = "Save a picture of the spread of cost, spill, shed load and solve time."


def compare_command(
    case: CaseSource,
    dates: Annotated[list[str], Option("--date", metavar="DAY", help="A first day. Repeatable.")],
    days: Annotated[int, Option(metavar="N", help="How many days from each.")] = 1,
    commitment: Annotated[list[str] | None, Option(metavar="KIND", help=_KIND_HELP)] = None,
    fleet: Fleet = None,
    settings: CaseSettings = None,
    jobs: Annotated[int, Option(metavar="N", help=_JOBS_HELP, show_default=False)] = 1,
    out: Annotated[Path | None, Option(metavar="DIR", help=_OUT_HELP)] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help=_PLOT_HELP)] = None,
    as_json: AsJson = False,
    progress: Progress = None,
) -> None:
    """Compare ways to commit units against actual wind. Each runs without and with any fleet."""
    if plot is not None:
        check_picture(plot)
    starts = [calendar_day("--date", date) for date in dates]
    try:
        # Imported here so that --help does not wait for pandas and Numba.
        from esmarket.data import read_case
        from esmarket.evaluation.commitments.folder import FIGURE, TABLE, StudyFolder
        from esmarket.evaluation.commitments.running import METHODS, compare_commitments
        from esmarket.evaluation.commitments.study import study_of
        from esmarket.reporting import commitment_figure, commitment_table

        options, rules = options_and_rules(settings)
        study = compare_commitments(
            read_case(case, **options),
            starts,
            days=days,
            methods=commitment or METHODS,
            fleet=fleet,
            jobs=jobs,
            out=out,
            progress=sys.stderr.isatty() if progress is None else progress,
            **rules,
        )
    except KeyboardInterrupt:
        tell(
            "Interrupted. With --out DIR, what is finished would have been kept."
            if out is None
            else f"Interrupted. What is finished is kept in {out}. Run the same command to go on."
        )
        raise Exit(INTERRUPTED) from None
    print(json.dumps(study.to_dict(), indent=2) if as_json else commitment_table(study), flush=True)
    if out is not None:
        folder = StudyFolder(out)
        tell(f"Saved every day that the folder holds as {out / TABLE}")
        whole = study_of(folder.setting, folder.intact())
        save_picture(commitment_figure(whole), folder.path / FIGURE)
    if plot is not None:
        save_picture(commitment_figure(study), plot)
