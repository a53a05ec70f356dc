"""`esmarket report`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from esmarket.core.errors import printable

_AGENT_HELP = "The agent in focus. By default your own most profitable, or else the best baseline."
_AGAINST_HELP = "The baseline of the intervals. By default the best other without foresight."


def report_command(
    run: Annotated[Path, Argument(metavar="RUN", help="A folder that evaluate --out has written.")],
    out: Annotated[
        Path | None, Option(metavar="FILE", help="The page to write. By default RUN/report.html.")
    ] = None,
    agent: Annotated[str | None, Option(metavar="NAME", help=_AGENT_HELP)] = None,
    against: Annotated[str | None, Option(metavar="NAME", help=_AGAINST_HELP)] = None,
) -> None:
    """Write a recorded run as one self-contained HTML page."""
    # Imported here so that --help does not wait for pandas and Numba.
    from esmarket.evaluation import read_run
    from esmarket.evaluation.runs.destination import REPORT
    from esmarket.reporting import write_report

    recorded = read_run(run)
    path = recorded.folder / REPORT if out is None else out
    print(printable(str(write_report(recorded, path, agent=agent, against=against))))
