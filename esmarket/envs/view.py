"""What an agent may read besides its observation."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd

from esmarket.core.agent import InformedAgent
from esmarket.core.arrays import Action, Floats, Ints
from esmarket.core.checks import number, whole_number
from esmarket.core.errors import ActionError, DataError
from esmarket.data.frames import DAY_NS, nanoseconds
from esmarket.envs.description import Description
from esmarket.markets.closing import Closing
from esmarket.markets.episode import Episode
from esmarket.markets.record import Record
from esmarket.markets.regulation.episode import ScoredEpisode
from esmarket.markets.regulation.periods import Outlook, Periods
from esmarket.markets.terms import Terms
from esmarket.markets.trading.episode import TradingEpisode
from esmarket.markets.trading.positions import Positions


class View:
    """What has been published when the next action is due. It hands out copies.

    Attributes:
        description: The environment's fixed facts.
        elapsed: How many intervals of the episode have been run.
        soc: The state of charge when the next interval starts.
        starting_soc: The state of charge at the episode's start.
        turning_points: The whole wear state: the rainflow residue, ending at `soc`.
    """

    def __init__(
        self, description: Description, record: Record, episode: Episode, now_ns: int
    ) -> None:
        self.description = description
        self.elapsed = episode.elapsed
        self.turning_points: Floats = episode.turning_points
        self.soc = float(self.turning_points[-1])
        self.starting_soc = float(episode.history[-1])
        self._record = record
        self._episode = episode
        self._timeline = episode.timeline
        self._interval = episode.intervals.start + episode.elapsed
        self._ahead = episode.announced[episode.elapsed + episode.lead :]
        self._now_ns = now_ns
        self._scored = episode.periods if isinstance(episode, ScoredEpisode) else None

    @property
    def now(self) -> pd.Timestamp:
        """When the action is chosen."""
        return pd.Timestamp(self._now_ns, tz="UTC").tz_convert(self._timeline.timezone)

    @property
    def intervals_left(self) -> int:
        """How many intervals there are from the next action's to the episode's end."""
        return len(self._ahead)

    @property
    def settles_end(self) -> bool:
        """Whether the change in stored energy is booked at the end."""
        return self._episode.closing is not None

    @property
    def expected_points(self) -> Floats:
        """`turning_points` when the next action takes effect.

        Under a lead time, the actions that are waiting are taken to meet the last published price.
        """
        episode = self._episode
        if not (isinstance(episode, TradingEpisode) and episode.lead):
            return self.turning_points
        prices, last = self._record.series["real_time"].values, self._known("real_time") - 1
        return episode.expected_points(prices.item(last) if last >= 0 else math.nan)

    @property
    def gate_open(self) -> bool:
        """In two settlements, whether the next action carries tomorrow's bids."""
        return self._positions().gate_is_open(self._interval)

    @property
    def intervals_bid_for(self) -> int:
        """How far the first day whose gate has not closed starts after the next action's interval.

        A long lead time can make it negative.
        """
        gates = self._positions().market.gates
        day = int(gates.searchsorted(self._interval))
        midnights = self._timeline.day_starts
        return int(midnights[min(day, len(midnights) - 1)]) - self._interval - self._episode.lead

    @property
    def position_soc(self) -> float:
        """The charge of a battery that had delivered just the published positions."""
        return self._positions().soc

    def position_mw(self, intervals: int) -> Floats:
        """The published position in that many intervals from the next action's, and else 0."""
        first = self.elapsed + self._episode.lead
        known = self._positions().mw[
            first : first + whole_number("intervals", intervals, at_least=0)
        ]
        return np.append(known, np.zeros(intervals - len(known)))

    def tomorrow(self) -> pd.DatetimeIndex:
        """In two settlements, the day-ahead periods of the operating day after this one."""
        day = self._timeline.day_of(self._interval) + 1
        first, stop = self._timeline.day_starts.take([day, day + 1], mode="clip").tolist()
        return self._timeline.stamps(range(first, stop, self._positions().market.per_period))

    def periods(self, days: int = 1) -> pd.DatetimeIndex:
        """The intervals from the next action's to the end of the `days`-th day or the episode."""
        midnights = self._timeline.day_starts
        day = self._timeline.day_of(self._ahead.start) + whole_number("days", days, at_least=1)
        stop = min(int(midnights[min(day, len(midnights) - 1)]), self._ahead.stop)
        return self._timeline.stamps(range(self._ahead.start, stop))

    def action_for(self, power_mw: Any = 0.0, **further: Any) -> Action:
        """As the description's, but a day's schedule must have just that day's periods."""
        if self.description.market == "day-ahead":
            _check_day("power_mw", power_mw, self.periods(), "periods")
        elif further.get("day_ahead") is not None and self.description.market == "two-settlement":
            _check_day("day_ahead", further["day_ahead"], self.tomorrow(), "tomorrow")
        return self.description.action_for(power_mw, **further)

    def prices(self, column: str, days: float | None = None) -> pd.Series:
        """A price column as published so far, on its own step; or just its last `days`."""
        self._record.require(column, "This agent")
        return self._published(column, days)

    def prices_at(self, column: str, times: pd.DatetimeIndex | Ints) -> Floats:
        """The published price in force at each time, or NaN. Integers are nanoseconds."""
        series = self._record.require(column, "This agent")
        instants = times if isinstance(times, np.ndarray) else nanoseconds(times)
        intervals = series.timeline.containing(instants)
        return np.where(intervals < self._known(column), series.at(intervals), np.nan)

    def signal(self, days: float | None = None) -> pd.Series:
        """The regulation signal up to and including the present sample; or its last `days`."""
        if "signal" not in self._record.series or not getattr(self.description, "has_signal", True):
            raise DataError(f"The {self.description.market} market has no regulation signal.")
        return self._published("signal", days)

    def past_periods(self, count: int) -> Floats:
        """The signal's values in the last `count` whole periods, or as many as it has."""
        periods = self._periods()
        last = periods.of(self._ahead.start) - 1
        first = max(last - whole_number("count", count, at_least=0), 0 if periods.lead else -1)
        return periods.signal[periods.end_of(first) : max(periods.end_of(last), 0)].copy()

    def _periods(self) -> Periods:
        if self._scored is None:
            raise DataError("Only regulation under a rule set has periods.")
        return self._scored

    def _positions(self) -> Positions:
        positions: Positions | None = getattr(self._episode, "positions", None)
        if positions is None:
            raise DataError("Only the two-settlement market has a day-ahead position.")
        return positions

    def _known(self, column: str) -> int:
        """How many values of a series are published."""
        stop = int(self._record.published(column, self._now_ns))
        return min(max(stop, 0), len(self._record.series[column].values))

    def _published(self, column: str, days: float | None) -> pd.Series:
        series = self._record.series[column]
        first, stop = 0, self._known(column)
        if days is not None:
            wanted = number("days", days, above=0) * DAY_NS / series.timeline.step_ns
            first = max(stop - round(wanted), 0)
        stamps = series.timeline.stamps(range(first, stop))
        return pd.Series(series.values[first:stop].copy(), stamps, name=column)


def _check_day(name: str, given: Any, periods: pd.DatetimeIndex, source: str) -> None:
    shape = (len(given),) if isinstance(given, list | tuple) else np.shape(given)
    if shape != periods.shape:
        raise ActionError(
            f"{periods[0].date()} has {len(periods)} periods, and {name} has the shape {shape}. "
            f"Give a number for each of view.{source}()."
        )


class Foresight(View):
    """The view of an agent marked `foresight = True`: it adds the rest of the episode.

    Attributes:
        closing: How stored energy will be booked at the end, if it is.
        rehearse: Gives what an agent would earn in the rest of the episode, on a copy of it.
    """

    def __init__(self, *seen: Any, rehearse: Callable[[InformedAgent], float]) -> None:
        super().__init__(*seen)
        self.closing: Closing | None = self._episode.closing
        self.rehearse = rehearse
        self._terms = self._episode.terms

    @property
    def intervals_left(self) -> int:
        """How many intervals there are from the next action's to the episode's end or a gap."""
        return max(len(self._terms) - self.elapsed - self._episode.lead, 0)

    @property
    def future(self) -> Terms:
        """The prices and signal of every interval from the next action's on, read-only."""
        terms = self._terms.during(range(self.elapsed + self._episode.lead, len(self._terms)))
        for values in terms.arrays().values():
            values.flags.writeable = False
        return terms

    @property
    def future_periods(self) -> Outlook:
        """Under a rule set, the periods that `future` falls into, and what each pays."""
        first = self._ahead.start
        return self._periods().outlook(range(first, first + len(self._terms) - self.elapsed))
