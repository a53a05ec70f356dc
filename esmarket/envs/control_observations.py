"""What a controller observes at each sample of the signal."""

import math

import numpy as np

from esmarket.battery.physics import POWER_MW
from esmarket.core.arrays import Floats, Observation
from esmarket.core.kernels import inner_kernel
from esmarket.envs.observations import BATTERY_SLOTS, Slot, price_slot, scale_one_price, scale_price
from esmarket.markets.episode import Episode
from esmarket.markets.record import Record
from esmarket.markets.regulation.accrual import (
    AWARD_MW,
    CORRECTION,
    MEAN_SIGNAL,
    MISS_COST,
    PERIOD_HIGHEST,
    PERIOD_LOWEST,
    PRICE,
    ROLLING_SCORE,
    SAMPLES,
    linear_score,
)
from esmarket.markets.regulation.episode import ScoredEpisode
from esmarket.markets.regulation.rules import RegulationRules
from esmarket.markets.settlement import BASEPOINT_MW, PERIOD_FIRST, Account, regulation_mw

_SIGNAL, _INSTRUCTION, _PRICE_KNOWN, _LAST_PRICE = range(len(BATTERY_SLOTS), len(BATTERY_SLOTS) + 4)


class ControlObserver:
    """Makes the observations of `Regulation-v0`, less the battery's slots.

    Attributes:
        slots: The slots after the battery's.
    """

    def __init__(self, record: Record, rules: RegulationRules | None) -> None:
        self.slots: tuple[Slot, ...] = (Slot("signal", -1.0), Slot("instruction", -1.0))
        self._scaled_prices = None
        if "real_time" in record.series:
            self.slots += (Slot("price_known"), price_slot("last_price"))
            self._scaled_prices = scale_price(record.series["real_time"].values)
        self._period_slot = len(BATTERY_SLOTS) + len(self.slots)
        if rules is not None:
            self.slots += _period_slots(rules)
        self._record = record
        self._signal = record.series["signal"]
        self._blank = np.zeros(len(BATTERY_SLOTS) + len(self.slots), np.float32)

    def __call__(self, episode: Episode, sample: int) -> Observation:
        observation = self._blank.copy()
        samples = self._signal.values
        signal = samples.item(sample) if sample < len(samples) else 0.0
        signal = signal if signal == signal else 0.0  # the sample after an episode may be missing
        observation[_SIGNAL] = signal
        if isinstance(episode, ScoredEpisode):
            account, tally, slot = episode.account, episode.tally, self._period_slot
            observe_period(account, tally, episode.elapsed, signal, observation, slot)
        else:
            observation[_INSTRUCTION] = (
                signal * episode.terms.capacity_mw / episode.battery.power_mw
            )
        if self._scaled_prices is not None:
            last = self._record.published("real_time", self._signal.timeline.instant(sample)) - 1
            price = (
                self._scaled_prices.item(last) if 0 <= last < len(self._scaled_prices) else math.nan
            )
            if price == price:
                observation[_PRICE_KNOWN], observation[_LAST_PRICE] = 1.0, price
        return observation

    def table(self, capacity_mw: float, power_mw: float) -> Observation:
        """The slots before the period's, at every sample and after the last."""
        signal = np.append(np.nan_to_num(self._signal.values), 0.0)
        columns = [signal, signal * capacity_mw / power_mw]
        if self._scaled_prices is not None:
            instants = self._signal.timeline.instant(np.arange(len(signal)))
            last = self._record.published("real_time", instants) - 1
            price = scale_price(self._record.series["real_time"].at(last))
            columns += [~np.isnan(price), np.nan_to_num(price)]
        return np.stack(columns, axis=1, dtype=np.float32)


def _period_slots(rules: RegulationRules) -> tuple[Slot, ...]:
    """In the order in which `observe_period` fills them."""
    return (
        Slot("basepoint", -1.0),
        Slot("period_elapsed"),
        Slot("above_period_lowest"),
        Slot("below_period_highest"),
        Slot("mean_signal"),
        Slot("rolling_score"),
        *(
            make(name + suffix)
            for suffix in rules.suffixes
            for make, name in (
                (Slot, "capacity"),
                (price_slot, "regulation_price"),
                (price_slot, "miss_cost"),
                (Slot, "period_score"),
            )
        ),
    )


@inner_kernel
def observe_period(
    account: Account,
    tally: Floats,
    elapsed: int,
    signal: float,
    observation: Observation,
    slot: int,
) -> None:
    """Fill the instruction, and the period's slots from `slot` on."""
    ratings, state, soc, period = account[0], account[3], account[7][elapsed], tally[0]
    instructed_mw = state[BASEPOINT_MW] + regulation_mw(state, signal)
    observation[_INSTRUCTION] = min(max(instructed_mw / ratings[POWER_MW], -1.0), 1.0)
    observation[slot] = state[BASEPOINT_MW] / ratings[POWER_MW]
    observation[slot + 1] = (elapsed - state[PERIOD_FIRST]) / period[SAMPLES]
    observation[slot + 2] = soc - period[PERIOD_LOWEST]
    observation[slot + 3] = period[PERIOD_HIGHEST] - soc
    observation[slot + 4] = period[MEAN_SIGNAL]
    observation[slot + 5] = period[ROLLING_SCORE]
    for product in range(len(tally) - 1):
        row, first = tally[1 + product], slot + 6 + 4 * product
        observation[first] = row[AWARD_MW] / ratings[POWER_MW]
        observation[first + 1] = scale_one_price(row[PRICE])
        observation[first + 2] = scale_one_price(row[MISS_COST])
        observation[first + 3] = min(max(linear_score(tally, product) + row[CORRECTION], 0.0), 1.0)
