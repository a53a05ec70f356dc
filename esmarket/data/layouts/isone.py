"""A zone's sheet from ISO New England's yearly SMD workbook, saved as CSV.

Every day has 24 rows, by hour ending. Spring's hour 2 does not exist, and autumn's stands for
two hours: as their sum until 2015, as their mean since.
"""

from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from esmarket.data.tables import Table

DESCRIPTION = "a sheet of ISO New England's yearly SMD workbook"

_ZONE = ZoneInfo("America/New_York")
_HOUR = pd.Timedelta(hours=1)
_HOUR_HEADERS = ("hr_end", "hour")
_COLUMNS = {"da_lmp": "day_ahead", "rt_lmp": "real_time"}
_LAST_YEAR_OF_SUMS = 2015


def matches(table: Table) -> bool:
    """Whether the table has this layout."""
    return all(table.first_of(*names) for names in (["date"], _HOUR_HEADERS, _COLUMNS))


def names_nodes(table: Table) -> bool:
    """A sheet holds one node and does not say which."""
    return False


def read(table: Table, node: str | None, timezone: ZoneInfo | None) -> pd.DataFrame:
    """The sheet's prices, indexed by interval start."""
    wall = _wall_starts(table)
    # On the spring day the row of hour 3 is the one that starts at 01:00.
    late = _instants(wall, summer=True).isna()
    real = ~wall.isin(wall[late] - _HOUR)
    wall = wall.where(~late, wall - _HOUR)
    first, second = _instants(wall, summer=True), _instants(wall, summer=False)
    prices = pd.DataFrame(
        {name: table.numbers(header) for header, name in _COLUMNS.items() if table.first_of(header)}
    )
    doubled = first != second
    for row in np.flatnonzero(doubled).tolist():
        if _holds_a_sum(table, wall, row):
            prices.iloc[row] /= 2
    hours = [prices[real].set_axis(first[real]), prices[doubled].set_axis(second[doubled])]
    return pd.concat(hours).tz_convert(timezone or _ZONE)


def _instants(wall: pd.DatetimeIndex, *, summer: bool) -> pd.DatetimeIndex:
    return wall.tz_localize(_ZONE, ambiguous=np.full(len(wall), summer), nonexistent="NaT")


def _wall_starts(table: Table) -> pd.DatetimeIndex:
    days = pd.to_datetime(
        table.cells["date"].str.replace(r"[T ]00:00(:00)?$", "", regex=True),
        format="%Y-%m-%d",
        errors="coerce",
    )
    table.refuse(days.isna().to_numpy(), "date", "is not a date. Write it like 2015-01-31.")
    header = str(table.first_of(*_HOUR_HEADERS))
    hours = table.numbers(header)
    table.refuse(~np.isin(hours, np.arange(1, 25)), header, "is not an hour ending from 1 to 24.")
    return pd.DatetimeIndex(days) + pd.to_timedelta(hours - 1, unit="h")


def _holds_a_sum(table: Table, wall: pd.DatetimeIndex, row: int) -> bool:
    """Demand is summed with the prices, so it shows a sum where the sheet has it."""
    header = table.first_of("demand", "rt_demand")
    hour_before = np.flatnonzero(wall == wall[row] - _HOUR)
    if header and len(hour_before):
        before, doubled = table.numbers(header)[[hour_before[0], row]]
        if before > 0 and doubled > 0:
            return bool(doubled > 1.5 * before)
    return bool(wall[row].year <= _LAST_YEAR_OF_SUMS)
