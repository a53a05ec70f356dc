"""How much is read before a file is taken for a mistake. Each limit is far above real use."""

from esmarket.core.errors import DataError

MOST_BYTES = 16 * 2**30  # a year of every CAISO trading node is 12 GB
MOST_WORKBOOK_BYTES = 2 * 2**30  # a workbook is held in memory
MOST_SHEET_CELLS = 100_000_000
MOST_ROWS = 50_000_000  # of one node; a year of 2-second samples has 16 million
MOST_LINE_BYTES = 2**20
MOST_NESTED_ARCHIVES = 4
MOST_ARCHIVE_MEMBERS = 200_000  # a year of files for each 5 minutes is 105,120

# Price files pack about 25 to 1. Gzip does not declare its size, so only this stops a bomb early.
_MOST_PACKING = 250
_FREE_BYTES = 2**27


def check_size(name: str, unpacked: int, packed: int, *, workbook: bool = False) -> None:
    """Refuse a file that unpacks to too much."""
    most = MOST_WORKBOOK_BYTES if workbook else MOST_BYTES
    if unpacked > most:
        raise DataError(
            f"{name} holds more than the limit of {most / 2**30:g} GiB. Download fewer nodes or "
            "days at a time."
        )
    if unpacked > max(_FREE_BYTES, _MOST_PACKING * packed):
        raise DataError(
            f"{name} unpacks to more than the limit of {_MOST_PACKING} times its size, which "
            "market data does not. If it is sound, unpack it first."
        )


def check_rows(name: str, rows: int) -> None:
    """Refuse a series of too many rows."""
    if rows > MOST_ROWS:
        raise DataError(
            f"{name} comes to more than the limit of {MOST_ROWS:,} rows. Check its dates, or "
            "read a part of it."
        )
