"""`esmarket data inspect` and `esmarket data convert`."""

import json
import sys
import warnings
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from esmarket.cli.values import assignments
from esmarket.core.errors import EsmarketWarning, SettingError

if TYPE_CHECKING:
    from esmarket.data import Contents

_SET_HELP = (
    "State what a file leaves open. Prices: market, stamps, unit, currency. Signals: sheet, step, "
    "start, capacity_mw. Both: day_first, decimal, columns.ROLE=HEADER. Repeatable."
)

Files = Annotated[list[str], Argument(metavar="FILE...", help="Files, folders or patterns.")]
Nodes = Annotated[
    list[str] | None,
    Option(metavar="N", help="The location to take. Repeat it where files name it differently."),
]
Zone = Annotated[str | None, Option(metavar="ZONE", help="The market's, as in America/Chicago.")]
Kind = Annotated[
    bool | None, Option("--signal/--prices", help="What the files hold. By default they tell.")
]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help=_SET_HELP)]


def inspect_command(
    files: Files,
    node: Nodes = None,
    timezone: Zone = None,
    signal: Kind = None,
    settings: Settings = None,
    as_json: Annotated[bool, Option("--json", help="Print JSON, with every node and gap.")] = False,
) -> None:
    """Describe prices or a signal. It shows the layout, nodes, span, step, gaps and statistics."""
    from esmarket.reporting.contents import contents_text

    contents = _read(files, node, timezone, signal, settings, first_will_do=True)
    print(json.dumps(contents.to_dict(), indent=2) if as_json else contents_text(contents))


def convert_command(
    files: Files,
    out: Annotated[Path, Option(metavar="FILE", help="The .parquet file to write.")],
    node: Nodes = None,
    timezone: Zone = None,
    signal: Kind = None,
    settings: Settings = None,
) -> None:
    """Merge files into one Parquet file. It keeps the zone, the node and the currency."""
    from esmarket.data import write_parquet
    from esmarket.data.files.sources import paths_in
    from esmarket.data.gaps import gap_report

    if out.suffix.lower() != ".parquet":
        raise SettingError(f"{out} must end in .parquet. Choose another name.")
    if out.exists() and any(out.samefile(path) for path in paths_in(files) if path.exists()):
        raise SettingError(f"{out} is among the files to read. Choose another name or folder.")
    contents = _read(files, node, timezone, signal, settings, first_will_do=False)
    for note in (*contents.notes, *gap_report(contents.data, str(out))):
        warnings.warn(note, EsmarketWarning, stacklevel=1)
    write_parquet(contents.data, out)
    print(f"Saved {len(contents.data):,} intervals as {out}", file=sys.stderr)


def _read(
    files: list[str],
    node: list[str] | None,
    timezone: str | None,
    signal: bool | None,
    settings: list[str] | None,
    *,
    first_will_do: bool,
) -> "Contents":
    # Imported here so that --help does not wait for pandas.
    from esmarket.data.inspection import contents_of
    from esmarket.data.stated import asking_for_settings, nested

    flags = {"node": node, "timezone": timezone}
    keywords = nested(assignments(settings or [])) | {k: v for k, v in flags.items() if v}
    with asking_for_settings(""):
        return contents_of(files, signal, keywords, first_will_do=first_will_do)
