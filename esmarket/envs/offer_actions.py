"""Offer curves as actions.

Each product has `segments` slots for total MW, as many for prices, and one for the mileage price.
Both lists are sorted before they are paired, so every point of the box is a curve that rises.
"""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from esmarket.core.arrays import Action, Floats, sort_short
from esmarket.core.errors import ActionError
from esmarket.core.kernels import kernel
from esmarket.envs.description import Description
from esmarket.markets.regulation.clearing import (
    CAPACITY_PRICE,
    MILEAGE_PRICE,
    SCORE,
    SIZE,
    RegulationOffer,
)
from esmarket.markets.regulation.rules import RegulationRules

_EVEN_BELOW = 0.01  # prices are evenly spaced below this share of the cap, and by ratio above it
_STRETCH = math.asinh(1 / _EVEN_BELOW)


@dataclass(frozen=True, kw_only=True)
class BiddingDescription(Description):
    """The description of `RegulationBidding-v0`.

    Attributes:
        segments: The most segments that an offer can have.
        has_rivals: Whether offers set the prices.
        has_controller: Whether the environment was given a controller.
        control: The description for a controller, which acts as in `Regulation-v0`.
        marks: Tell one controller and one set of rivals from another, without showing them.
    """

    rules: RegulationRules
    segments: int
    has_rivals: bool
    has_controller: bool
    control: Description
    marks: Mapping[str, str] = field(default_factory=dict, compare=False)

    @cached_property
    def _scales(self) -> Floats:
        """The largest MW and price, and the ticks to which float32 still tells each exactly."""
        largest = np.array([self.battery.power_mw, self.rules.price_cap])
        return np.append(largest, 10 ** (5 - np.floor(np.log10(largest) - 1e-9)))

    @property
    def takes_power(self) -> bool:
        """Actions here are offers."""
        return False

    @property
    def mw_tick(self) -> float:
        """Offered MW are multiples of this, or the power rating."""
        return 1 / self._scales.item(2)

    def action_for_offer(
        self, offer: RegulationOffer, down: RegulationOffer | None = None
    ) -> Action:
        """The action that submits an offer, cut to the power rating.

        With separate products it is for regulation up, and for down too unless that is given.
        """
        if down is not None and not self.rules.up_and_down:
            raise ActionError("These rules have one product. Leave out the offer for down.")
        offers = (offer, offer if down is None else down)[: len(self.rules.suffixes)]
        return np.concatenate([self._action_for_one(each) for each in offers])

    def action_for_curve(self, totals_mw: Floats, prices: Floats, factor: float = 1.0) -> Action:
        """The baselines' unchecked way to one rising curve that every product gets.

        Prices are multiplied by `factor` and rounded up, and those above the cap are left out.
        """
        action = _encode_scaled(totals_mw, prices, factor, self.segments, self._scales)
        return np.concatenate([action, action]) if self.rules.up_and_down else action

    def offers_for(self, action: ArrayLike) -> list[RegulationOffer]:
        """The offer that an action makes in each product."""
        return [
            RegulationOffer(sizes[sizes > 0], prices[sizes > 0], mileage_prices[0])
            for sizes, prices, mileage_prices, _ in self.segments_for(action, 1.0)
        ]

    def segments_for(self, action: ArrayLike, score: float) -> Floats:
        """The same as the clearing engine's table, for a seller with this past score."""
        # The usual action skips the general checks, which take longer than clearing it.
        if (
            type(action) is np.ndarray
            and action.dtype.char == "f"
            and action.shape == self.action_shape
        ):
            finite, tables = _decode(action, self.segments, score, self._scales)
            if finite:
                return tables
        shares = self.checked_action(action).astype(np.float32)
        return _decode(shares, self.segments, score, self._scales)[1]

    def action_for(self, power_mw: ArrayLike) -> NoReturn:
        """Refuse: actions here are offers."""
        raise ActionError(f"An action here is an offer and not a power. {self._ACTION_HINT}")

    def power_for(self, action: ArrayLike) -> NoReturn:
        """Refuse: actions here are offers."""
        raise ActionError("An action here is an offer. Read it with description.offers_for.")

    _ACTION_HINT = "Build it with description.action_for_offer(RegulationOffer(...))."

    def _action_for_one(self, offer: RegulationOffer) -> Action:
        if not isinstance(offer, RegulationOffer):
            raise ActionError(f"An offer must be a markets.RegulationOffer, not {offer!r:.80}.")
        if len(offer.capacity_mw) > self.segments:
            raise ActionError(
                f"The offer has {len(offer.capacity_mw)} segments, and the market takes "
                f"{self.segments}. Join some, or raise the environment's segments."
            )
        dearest = max((*offer.capacity_price, offer.mileage_price))
        if dearest > self.rules.price_cap:
            raise ActionError(
                f"The offer asks {dearest:g}, above the price cap of {self.rules.price_cap:g}. "
                "Ask less, or raise price_cap in the rules."
            )
        totals_mw, prices = np.cumsum(offer.capacity_mw), np.array(offer.capacity_price)
        return _encode(totals_mw, prices, offer.mileage_price, self.segments, self._scales)


@kernel
def _encode(
    totals_mw: Floats, prices: Floats, mileage_price: float, segments: int, scales: Floats
) -> Action:
    power_mw, even = scales[0], scales[1] * _EVEN_BELOW
    # Unused segments come first, with no MW and no price.
    action, used = np.full(2 * segments + 1, -1.0, np.float32), len(totals_mw)
    action[segments - used : segments] = np.minimum(totals_mw / power_mw, 1.0)
    action[2 * segments - used : -1] = 2 * np.arcsinh(prices / even) / _STRETCH - 1
    action[-1] = np.arcsinh(mileage_price / even) / _STRETCH
    return action


@kernel
def _encode_scaled(
    totals_mw: Floats, prices: Floats, factor: float, segments: int, scales: Floats
) -> Action:
    asked = np.ceil(prices * (factor * scales[3])) / scales[3]
    count = np.count_nonzero(asked <= scales[1])
    return _encode(totals_mw[:count], asked[:count], 0.0, segments, scales)


@kernel
def _decode(action: Action, segments: int, score: float, scales: Floats) -> tuple[bool, Floats]:
    """Whether the action is finite, and its table of segments for each product."""
    power_mw, even, per_mw, per_price = scales[0], scales[1] * _EVEN_BELOW, scales[2], scales[3]
    width = 2 * segments + 1
    tables = np.empty((len(action) // width, 4, segments))
    for product in range(len(tables)):
        share, table = np.empty(width), tables[product]
        for slot in range(width):
            share[slot] = min(max(action[product * width + slot], -1.0), 1.0)
        sort_short(share[:segments])
        sort_short(share[segments:-1])
        before = 0.0
        mileage_price = even * math.sinh(max(share[-1], 0.0) * _STRETCH)
        for k in range(segments):
            total = np.rint(max(share[k], 0.0) * power_mw * per_mw) / per_mw
            total = power_mw if share[k] == 1.0 else min(total, power_mw)
            table[SIZE, k], before = total - before, total
            price = even * math.sinh((share[segments + k] + 1) / 2 * _STRETCH)
            table[CAPACITY_PRICE, k] = np.rint(price * per_price) / per_price
            table[MILEAGE_PRICE, k] = np.rint(mileage_price * per_price) / per_price
            table[SCORE, k] = score
    return bool(np.isfinite(action).all()), tables
