"""`esmarket data fetch`."""

import sys
import tempfile
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from esmarket.core.errors import SettingError

_ISO_HELP = "CAISO, ERCOT, ISO-NE, MISO, NYISO, PJM or SPP."
_CACHE_HELP = "Where finished months are kept. By default ~/.cache/esmarket."


def fetch_command(
    iso: Annotated[str, Argument(metavar="ISO", help=_ISO_HELP)],
    market: Annotated[str, Option(metavar="M", help="day-ahead or real-time.")],
    node: Annotated[str, Option(metavar="N", help="The location, as the ISO spells it.")],
    start: Annotated[str, Option(metavar="DAY", help="The first day, YYYY-MM-DD.")],
    end: Annotated[str, Option(metavar="DAY", help="The last day, included.")],
    out: Annotated[Path, Option(metavar="FILE", help="The .parquet file to write.")],
    cache: Annotated[Path | None, Option(metavar="DIR", help=_CACHE_HELP)] = None,
    progress: Annotated[bool, Option(help="Print a line for each month.")] = True,
) -> None:
    """Download one node's prices through gridstatus. Run it again to resume."""
    # Imported here so that --help does not wait for pandas.
    from esmarket.data.fetching import fetch_prices
    from esmarket.data.parquet import write_parquet

    _check_destination(out)
    prices = fetch_prices(
        iso, market=market, node=node, start=start, end=end, cache=cache, progress=progress
    )
    write_parquet(prices, out)
    print(f"Saved {len(prices):,} intervals as {out}", file=sys.stderr)


def _check_destination(path: Path) -> None:
    """Fail before a long download rather than after it."""
    try:
        if path.suffix.lower() != ".parquet" or path.is_dir():
            raise SettingError(f"--out must name a .parquet file, not {path}.")
        tempfile.TemporaryFile(dir=next(p for p in path.absolute().parents if p.exists())).close()
    except OSError as error:
        raise SettingError(f"{path} cannot be written: {error.strerror}. Choose another.") from None
