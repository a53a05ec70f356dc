"""Two-part offers, ranked by past score and cleared."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from esmarket.core.arrays import Floats
from esmarket.core.checks import known_keys, number
from esmarket.core.errors import SettingError
from esmarket.core.kernels import kernel
from esmarket.markets.regulation.rules import RegulationRules

#: The rows of a table of segments.
SIZE, CAPACITY_PRICE, MILEAGE_PRICE, SCORE = range(4)
_SAME = 1e-9  # prices, and MW, that differ only by rounding


@dataclass(frozen=True, init=False)
class RegulationOffer:
    """One seller's offer curve.

    Args:
        capacity_mw: The size of each segment, or of the only one.
        capacity_price: What each segment asks per MW and hour, cheapest first; or one for all.
        mileage_price: What all of them ask per unit of mileage.
        score: The seller's past score. An environment uses its own record for the agent's.
    """

    capacity_mw: tuple[float, ...]
    capacity_price: tuple[float, ...]
    mileage_price: float
    score: float

    def __init__(
        self,
        capacity_mw: ArrayLike,
        capacity_price: ArrayLike = 0.0,
        mileage_price: float = 0.0,
        score: float = 1.0,
    ) -> None:
        sizes = _segments("capacity_mw", capacity_mw)
        prices = _segments("capacity_price", capacity_price)
        prices *= len(sizes) if len(prices) == 1 else 1
        if len(prices) != len(sizes):
            raise SettingError(
                f"The offer has {len(sizes)} sizes and {len(prices)} prices. Give one price for "
                "each segment, or one for all."
            )
        falls = np.diff(prices) < 0
        if falls.any():
            segment = int(falls.argmax()) + 1
            raise SettingError(
                f"The offer curve falls: segment {segment + 1} asks {prices[segment]:g} after "
                f"{prices[segment - 1]:g}. List the segments from the cheapest to the dearest."
            )
        object.__setattr__(self, "capacity_mw", sizes)
        object.__setattr__(self, "capacity_price", prices)
        object.__setattr__(
            self, "mileage_price", number("mileage_price", mileage_price, at_least=0)
        )
        object.__setattr__(self, "score", number("score", score, above=0, at_most=1))


def _segments(name: str, given: Any) -> tuple[float, ...]:
    listed = given.tolist() if hasattr(given, "tolist") else given
    values = listed if isinstance(listed, list | tuple | range) else [listed]
    return tuple(number(name, value, at_least=0) for value in values)


@dataclass(frozen=True, eq=False)
class RegulationClearing:
    """What a market decided for one period.

    Attributes:
        awards_mw: Each offer's award, in the order given.
        capacity_price: Paid per MW and hour.
        mileage_price: Paid per unit of mileage.
        price: The capacity price plus the mileage price times the expected mileage.
        unmet_mw: The part of the requirement that no offer met.
    """

    awards_mw: Floats
    capacity_price: float
    mileage_price: float
    price: float
    unmet_mw: float


def clear_regulation(
    offers: Sequence[RegulationOffer],
    *,
    requirement_mw: float | None = None,
    capacity_price: float | None = None,
    mileage_price: float | None = None,
    expected_mileage: float = RegulationRules.default_mileage,
    price_cap: float = RegulationRules.price_cap,
) -> RegulationClearing:
    """Clear offers against a requirement, or against recorded prices.

    A segment ranks by (capacity price + expected mileage x mileage price) / past score. Against
    recorded prices, every segment that ranks no higher than they do is taken. Against a
    requirement, the last segment taken sets the price; the dearest mileage offer taken, over its
    score, sets the mileage price; and the capacity price is the rest. Among equal ranks the
    better score goes first, and equal scores share in proportion to size.
    """
    offers = checked_offers("offers", offers)
    mileage = number("expected_mileage", expected_mileage, at_least=0)
    if (requirement_mw is None) == (capacity_price is None) or (
        capacity_price is None and mileage_price is not None
    ):
        raise SettingError("Give either requirement_mw, or a recorded capacity_price.")
    segments, unmet_mw = segments_of(offers), 0.0
    if requirement_mw is None:
        capacity_price = number("capacity_price", capacity_price)
        mileage_price = number("mileage_price", 0.0 if mileage_price is None else mileage_price)
        taken = take_at(segments, mileage, capacity_price + mileage * mileage_price)
    else:
        needed_mw = number("requirement_mw", requirement_mw, at_least=0)
        cap = number("price_cap", price_cap, above=0)
        taken, capacity_price, mileage_price, unmet_mw = stack(segments, mileage, needed_mw, cap)
    sellers = np.repeat(np.arange(len(offers)), [len(offer.capacity_mw) for offer in offers])
    awards_mw = np.bincount(sellers, taken, len(offers)).astype(float)
    price = capacity_price + mileage * mileage_price
    return RegulationClearing(awards_mw, capacity_price, mileage_price, price, unmet_mw)


def checked_offers(name: str, given: object) -> tuple[RegulationOffer, ...]:
    """A list of offers, each given as one or as a table of its arguments."""
    if not isinstance(given, list | tuple):
        raise SettingError(f"{name} must be a list of RegulationOffer, not {given!r:.80}.")
    offers = []
    for offer in given:
        if isinstance(offer, Mapping):
            known_keys("offer key", offer, (field.name for field in fields(RegulationOffer)))
            arguments: dict[str, Any] = {"capacity_mw": None, **offer}
            offer = RegulationOffer(**arguments)
        if not isinstance(offer, RegulationOffer):
            raise SettingError(f"Each of {name} must be a RegulationOffer, not {offer!r:.80}.")
        offers.append(offer)
    return tuple(offers)


def segments_of(offers: Sequence[RegulationOffer]) -> Floats:
    """The table that the kernels read, with a column for each segment."""
    columns = [
        (size, price, offer.mileage_price, offer.score)
        for offer in offers
        for size, price in zip(offer.capacity_mw, offer.capacity_price, strict=True)
    ]
    return np.array(columns, dtype=float).reshape(-1, 4).T.copy()


@kernel
def _ranks(segments: Floats, mileage: float) -> Floats:
    ranks = np.zeros(segments.shape[1])
    for k in range(len(ranks)):
        asked = segments[CAPACITY_PRICE, k] + mileage * segments[MILEAGE_PRICE, k]
        ranks[k] = asked / segments[SCORE, k] if asked > 0 else 0.0
    return ranks


@kernel
def take_at(segments: Floats, mileage: float, price: float) -> Floats:
    """The MW taken from each segment at a price that the offers do not move."""
    taken: Floats = segments[SIZE] * (_ranks(segments, mileage) <= price + _SAME)
    return taken


@kernel
def stack(
    segments: Floats, mileage: float, requirement_mw: float, price_cap: float
) -> tuple[Floats, float, float, float]:
    """The MW taken from each segment, the capacity and mileage prices, and the shortfall."""
    sizes, scores, ranks = segments[SIZE], segments[SCORE], _ranks(segments, mileage)
    taken = np.zeros(len(sizes))
    waiting = (sizes > 0) & (ranks <= price_cap + _SAME)
    left_mw, price, mileage_price = requirement_mw, 0.0, 0.0
    while left_mw > _SAME and waiting.any():
        price = ranks[waiting].min()
        group = waiting & (ranks <= price + _SAME)
        score = scores[group].max()
        group &= scores >= score - _SAME
        offered_mw = sizes[group].sum()
        taken[group] = sizes[group] * min(left_mw / offered_mw, 1.0)
        left_mw -= offered_mw
        waiting &= ~group
        if score > 0:
            mileage_price = max(mileage_price, segments[MILEAGE_PRICE][group].max() / score)
    if left_mw > _SAME:
        return taken, price_cap - mileage * mileage_price, mileage_price, left_mw
    return taken, max(price - mileage * mileage_price, 0.0), mileage_price, 0.0
