"""What a bidder observes before each period."""

import numpy as np

from esmarket.core.arrays import Floats, Observation, or_else
from esmarket.core.kernels import inner_kernel
from esmarket.data.frames import DAY_NS, HOUR_NS, nanoseconds
from esmarket.envs.observations import (
    BATTERY_SLOTS,
    TIME_SLOTS,
    Slot,
    price_slot,
    scale_one_price,
    scale_price,
    table_of,
    times,
)
from esmarket.markets.record import Record
from esmarket.markets.recorded import Recorded
from esmarket.markets.regulation.accrual import AWARD_MW, PRICE, SAMPLES
from esmarket.markets.regulation.episode import ScoredEpisode
from esmarket.markets.regulation.periods import Periods

_OWN = ("rolling_score", "last_score", "disqualified")
_FIRST = len(BATTERY_SLOTS)


class BiddingObserver:
    """Makes the observations of `RegulationBidding-v0`, less the battery's slots.

    Attributes:
        slots: The slots after the battery's.
    """

    def __init__(self, periods: Periods, record: Record) -> None:
        stamps = periods.timeline.stamps(range(periods.timeline.length))
        blank, suffixes = np.zeros(len(stamps)), periods.rules.suffixes
        # The slots that depend on the episode come first.
        columns = dict.fromkeys(map(Slot, _OWN), blank)
        for suffix in suffixes:
            columns |= {Slot(f"last_award{suffix}"): blank, Slot(f"room{suffix}"): blank}
            columns[price_slot(f"last_regulation_price{suffix}")] = blank
        columns |= zip(TIME_SLOTS, times(stamps), strict=True)
        columns |= {Slot("mean_signal"): periods.mean_signal, Slot("bias", -1.0): periods.bias}
        for product, suffix in enumerate(suffixes):
            mileage = periods.expected_mileage[:, product]
            columns[price_slot(f"expected_mileage{suffix}")] = scale_price(mileage)
            if periods.priced:
                columns |= _past_prices(periods, periods.price[:, product], suffix)
        if "real_time" in record.series:
            known = record.published("real_time", nanoseconds(stamps))
            mean = record.series["real_time"].mean_before(known, HOUR_NS)
            columns[price_slot("hour_mean_price")] = scale_price(np.nan_to_num(mean))
        self.slots = tuple(columns)
        self._table = table_of(list(columns.values()))

    def __call__(self, episode: ScoredEpisode) -> Observation:
        observation: Observation = self._table[episode.period].copy()
        scores = episode.standing.score, episode.last_score, episode.standing.disqualified
        rooms_mw, power_mw = episode.room_mw(), episode.battery.power_mw
        _observe_own(observation, *scores, episode.tally, rooms_mw[0], rooms_mw[-1], power_mw)
        return observation


@inner_kernel
def _observe_own(
    observation: Observation,
    rolling_score: float,
    last_score: float,
    disqualified: bool,
    tally: Floats,
    up_mw: float,
    down_mw: float,
    power_mw: float,
) -> None:
    observation[_FIRST], observation[_FIRST + 1] = rolling_score, last_score
    observation[_FIRST + 2] = disqualified
    for product in range(len(tally) - 1):
        slot = _FIRST + 3 + 3 * product
        observation[slot] = tally[1 + product, AWARD_MW] / power_mw
        observation[slot + 1] = (down_mw if product else up_mw) / power_mw
        if tally[0, SAMPLES]:  # before the first period, the recorded price stays
            observation[slot + 2] = scale_one_price(tally[1 + product, PRICE])


def _past_prices(periods: Periods, price: Floats, suffix: str) -> dict[Slot, Floats]:
    """A missing price is shown as the past day's mean, or else as 0."""
    recorded, numbers = Recorded(periods.timeline, price), np.arange(len(price))
    mean = periods.past_day(price, 0.0)
    shown = {
        "last": recorded.at(numbers - 1),
        "yesterday": recorded.at(numbers - DAY_NS // periods.timeline.step_ns),
        "day_mean": mean,
    }
    return {
        price_slot(f"{name}_regulation_price{suffix}"): scale_price(or_else(v, mean))
        for name, v in shown.items()
    }
