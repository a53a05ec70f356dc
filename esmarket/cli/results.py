"""What the commands that evaluate share: their options for a run, and how they end."""

import json
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Exit, Option

if TYPE_CHECKING:
    from esmarket.evaluation import Comparison, Result

AGENT_FORMS = (
    "A baseline's name, a trained policy's folder, a dispatch log, or a TOML, Python or "
    "Stable-Baselines3 file, with any options as A:key=value,key=value. Repeatable."
)

Start = Annotated[str | None, Option(metavar="DAY", help="The first day, YYYY-MM-DD.")]
End = Annotated[str | None, Option(metavar="DAY", help="The last day, included.")]
Out = Annotated[
    Path | None, Option(metavar="DIR", help="Record the run in a new folder, to replay and report.")
]
Overwrite = Annotated[bool, Option("--overwrite", help="Replace the run that is in DIR.")]


def print_result(result: "Result", comparisons: Sequence["Comparison"], *, as_json: bool) -> None:
    """The summary and any differences, as tables or as JSON."""
    from esmarket.reporting import comparison_table, differences_table

    if as_json:
        compared = {"comparisons": [comparison.to_dict() for comparison in comparisons]}
        print(json.dumps(result.to_dict() | compared, indent=2))
        return
    print(comparison_table(result))
    if comparisons:
        print(f"\n{differences_table(comparisons)}")


def finish(result: "Result", out: Path | None) -> None:
    """Say where the run is, and exit with 1 if an agent failed."""
    if out is not None:
        print(f"Recorded the run in {out}", file=sys.stderr)
    if result.failures:
        raise Exit(1)
