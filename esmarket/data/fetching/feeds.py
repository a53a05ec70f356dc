"""What each ISO offers, and a checked request for one node's prices."""

import datetime as dt
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass
from difflib import get_close_matches

import pandas as pd

from esmarket.core.checks import one_of
from esmarket.core.clock import zone
from esmarket.core.errors import SettingError

Days = list[dt.date]
# From sorted days of one month to gridstatus's rows, which may hold other days and nodes too.
Download = Callable[[Days], Iterator[pd.DataFrame]]

NYISO_ZONES = (
    *("CAPITL", "CENTRL", "DUNWOD", "GENESE", "HUD VL", "LONGIL", "MHK VL", "MILLWD", "N.Y.C."),
    *("NORTH", "WEST", "H Q", "NPX", "O H", "PJM"),
)

_MOST_NAMES_LISTED = 30


@dataclass(frozen=True)
class Feed:
    """An ISO's clock, its real-time step, and the environment variables each market needs."""

    timezone: str
    real_time_minutes: int
    day_ahead_keys: tuple[str, ...] = ()
    real_time_keys: tuple[str, ...] = ()


FEEDS = {
    "CAISO": Feed("America/Los_Angeles", 5),
    "ERCOT": Feed("America/Chicago", 15),
    "ISO-NE": Feed("America/New_York", 60, (), ("ISONE_API_USERNAME", "ISONE_API_PASSWORD")),
    "MISO": Feed("Etc/GMT+5", 60),  # Eastern Standard Time all year
    "NYISO": Feed("America/New_York", 5),
    "PJM": Feed("America/New_York", 60, ("PJM_API_KEY",), ("PJM_API_KEY",)),
    "SPP": Feed("America/Chicago", 5),
}


@dataclass(frozen=True)
class Request:
    """One node in one market, asked for on the day `today` of the market's clock."""

    iso: str
    market: str
    node: str
    today: dt.date

    @classmethod
    def checked(cls, iso: object, market: object, node: object) -> "Request":
        """From a user's arguments. The ISO's case and hyphen do not matter."""
        spellings = {name.replace("-", ""): name for name in FEEDS}
        name = one_of("ISO", spellings.get(str(iso).upper().replace("-", ""), iso), FEEDS)
        chosen = one_of("market", market, ("day-ahead", "real-time"))
        if not isinstance(node, str) or not node.strip():
            raise SettingError(f"node must be one location's name, as text, not {node!r}.")
        return cls(name, chosen, node, dt.datetime.now(zone(FEEDS[name].timezone)).date())

    def __str__(self) -> str:
        return f"{self.iso} {self.market}"

    @property
    def day_ahead(self) -> bool:
        return self.market == "day-ahead"

    @property
    def column(self) -> str:
        return self.market.replace("-", "_")

    @property
    def timezone(self) -> str:
        return FEEDS[self.iso].timezone

    @property
    def step(self) -> pd.Timedelta:
        return pd.Timedelta(minutes=60 if self.day_ahead else FEEDS[self.iso].real_time_minutes)

    @property
    def keys(self) -> tuple[str, ...]:
        feed = FEEDS[self.iso]
        return feed.day_ahead_keys if self.day_ahead else feed.real_time_keys

    @property
    def last_published(self) -> dt.date:
        """The last day worth asking for. Today's real-time files can hold advisory prices."""
        return self.today + dt.timedelta(days=1 if self.day_ahead else -1)

    def midnight(self, day: dt.date) -> pd.Timestamp:
        """When an operating day starts."""
        return pd.Timestamp(day).tz_localize(zone(self.timezone))

    def blank(self, first: dt.date, last: dt.date) -> pd.Series:
        """NaN for every interval of these days, both included."""
        start, end = self.midnight(first), self.midnight(last + dt.timedelta(days=1))
        index = pd.date_range(start, end, freq=self.step, inclusive="left", name="interval_start")
        return pd.Series(float("nan"), index.as_unit("ns"), name=self.column)

    def framed(self, prices: pd.Series) -> pd.DataFrame:
        """Prices as `read_prices` would return them."""
        frame = prices.to_frame(self.column)
        frame.attrs = {"node": self.node, "currency": "USD"}
        return frame


def unknown_node(request: Request, names: Iterable[object], when: str = "") -> SettingError:
    """The error for a node that is not among `names`, of which there may be thousands."""
    known = set(map(str, names))
    if request.iso == "NYISO":  # a misspelt zone is looked for in the generators' file
        known |= set(NYISO_ZONES) - {request.node}
    by_capitals = {name.upper(): name for name in sorted(known)}
    nearest = [by_capitals[name] for name in get_close_matches(request.node.upper(), by_capitals)]
    hint = f" Did you mean {' or '.join(map(repr, nearest))}?" if nearest else ""
    listing = (
        f" Choose from: {', '.join(sorted(known))}." if len(known) <= _MOST_NAMES_LISTED else ""
    )
    later = " If the node is newer than that, start later." if when else ""
    return SettingError(
        f"{request} prices{when} have no node {request.node!r}.{hint}{listing}{later}"
    )
