"""What an agent may read besides its observation."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from esmarket.core.arrays import Action, Floats
from esmarket.core.checks import number, whole_number
from esmarket.core.errors import ActionError, DataError
from esmarket.data.frames import DAY_NS
from esmarket.envs.description import Description
from esmarket.markets.closing import Closing
from esmarket.markets.episode import Episode
from esmarket.markets.record import Record
from esmarket.markets.regulation.episode import ScoredEpisode
from esmarket.markets.regulation.periods import Outlook, Periods
from esmarket.markets.terms import Terms


class View:
    """What has been published when the next action is due. It hands out copies.

    Attributes:
        description: The environment's fixed facts.
        elapsed: How many intervals of the episode have been run.
        soc: The state of charge when the next action takes effect.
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
        self._timeline = episode.timeline
        self._ahead = episode.announced[episode.elapsed :]
        self._now_ns = now_ns
        self._scored = episode.periods if isinstance(episode, ScoredEpisode) else None

    @property
    def now(self) -> pd.Timestamp:
        """When the action is chosen."""
        return pd.Timestamp(self._now_ns, tz="UTC").tz_convert(self._timeline.timezone)

    def periods(self, days: int = 1) -> pd.DatetimeIndex:
        """The intervals from the next one to the end of the `days`-th day, or of the episode."""
        midnights = self._timeline.day_starts
        day = self._timeline.day_of(self._ahead.start) + whole_number("days", days, at_least=1)
        stop = min(int(midnights[min(day, len(midnights) - 1)]), self._ahead.stop)
        return self._timeline.stamps(range(self._ahead.start, stop))

    def action_for(self, power_mw: ArrayLike) -> Action:
        """As the description's, but a day's schedule must have just that day's periods."""
        if self.description.market == "day-ahead" and np.shape(power_mw) != self.periods().shape:
            raise ActionError(
                f"{self.periods()[0].date()} has {len(self.periods())} periods, and power_mw has "
                f"the shape {np.shape(power_mw)}. Give a number for each of view.periods()."
            )
        return self.description.action_for(power_mw)

    def prices(self, column: str, days: float | None = None) -> pd.Series:
        """A price column as published so far, on its own step; or just its last `days`."""
        self._record.require(column, "This agent")
        return self._published(column, days)

    def signal(self, days: float | None = None) -> pd.Series:
        """The regulation signal up to and including the present sample; or its last `days`."""
        if "signal" not in self._record.series:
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

    def _published(self, column: str, days: float | None) -> pd.Series:
        series = self._record.series[column]
        stop = int(np.clip(self._record.published(column, self._now_ns), 0, len(series.values)))
        first = 0
        if days is not None:
            wanted = number("days", days, above=0) * DAY_NS / series.timeline.step_ns
            first = max(stop - round(wanted), 0)
        stamps = series.timeline.stamps(range(first, stop))
        return pd.Series(series.values[first:stop].copy(), stamps, name=column)


class Foresight(View):
    """The view of an agent marked `foresight = True`: it adds the rest of the episode.

    Attributes:
        closing: How stored energy will be booked at the end, if it is.
    """

    def __init__(
        self, description: Description, record: Record, episode: Episode, now_ns: int
    ) -> None:
        super().__init__(description, record, episode, now_ns)
        self.closing: Closing | None = episode.closing
        self._terms = episode.terms

    @property
    def future(self) -> Terms:
        """The price and signal of every interval from the next one to the end, read-only."""
        terms = self._terms.during(range(self.elapsed, len(self._terms)))
        terms.price.flags.writeable = terms.signal.flags.writeable = False
        return terms

    @property
    def future_periods(self) -> Outlook:
        """Under a rule set, the periods that `future` falls into, and what each pays."""
        first = self._ahead.start
        return self._periods().outlook(range(first, first + len(self._terms) - self.elapsed))
