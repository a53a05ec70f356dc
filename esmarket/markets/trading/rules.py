"""What an energy market buys, how it is bid for, and how it settles."""

from dataclasses import dataclass

from esmarket.core.checks import flag, number, one_of, whole_number
from esmarket.core.errors import SettingError
from esmarket.data.frames import MINUTE_NS, describe_step

PRODUCTS = ("energy", "reserve", "regulation")

_LIMITS: dict[str, dict[str, float]] = {
    "price_floor": {"at_least": -1e7, "at_most": 0},
    "price_cap": {"above": 0, "at_most": 1e7},
    "bid_lead_minutes": {"at_least": 0, "at_most": 24 * 60},
    "reserve_sustain_minutes": {"above": 0},
    "deviation_band": {"at_least": 0},
    "deviation_charge_per_mwh": {"at_least": 0},
}


@dataclass(frozen=True, kw_only=True)
class TradingRules:
    """An energy environment's keywords of the same names. What it lacks does nothing here.

    Attributes:
        action: "power", or "bids" for curves that are cleared against the price.
        segments: The most segments on each side of a curve.
        price_floor, price_cap: The limits on the prices of bids and offers.
        bid_lead_minutes: How long before its interval a real-time action is due.
        settlement: "interval", or "hourly" for real-time prices averaged over the hour.
        products: What is sold, in the order of `PRODUCTS`. Energy always is.
        reserve_sustain_minutes: How long the battery must be able to deliver its reserve.
        virtual: Whether a day-ahead position may be one that the battery could not deliver.
        deviation_band: The share of the power rating by which output may leave the position.
        deviation_charge_per_mwh: Charged for output beyond that band, either way.
        forfeit_spread: Whether the undelivered part of a position loses any gain on the spread.
    """

    action: str = "power"
    segments: int = 5
    price_floor: float = -1000.0
    price_cap: float = 10_000.0
    bid_lead_minutes: float = 0.0
    settlement: str = "interval"
    products: tuple[str, ...] = ("energy",)
    reserve_sustain_minutes: float = 60.0
    virtual: bool = False
    deviation_band: float = 0.1
    deviation_charge_per_mwh: float = 0.0
    forfeit_spread: bool = False

    def __post_init__(self) -> None:
        checked: dict[str, object] = {
            **{name: number(name, getattr(self, name), **at) for name, at in _LIMITS.items()},
            **{name: flag(name, getattr(self, name)) for name in ("virtual", "forfeit_spread")},
            "segments": whole_number("segments", self.segments, at_least=1, at_most=100),
            "products": _checked_products(self.products),
        }
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        one_of("action", self.action, ("power", "bids"))
        one_of("settlement", self.settlement, ("interval", "hourly"))

    @property
    def bids(self) -> bool:
        """Whether actions are curves."""
        return self.action == "bids"

    @property
    def hourly(self) -> bool:
        """Whether real-time prices are averaged over the hour."""
        return self.settlement == "hourly"

    @property
    def reserve(self) -> bool:
        """Whether reserve is sold."""
        return "reserve" in self.products

    @property
    def regulation(self) -> bool:
        """Whether regulation is sold."""
        return "regulation" in self.products

    @property
    def order_segments(self) -> int:
        """The segments of an order. A power is one that clears at any price."""
        return self.segments if self.bids else 1

    def lead_intervals(self, step_ns: int) -> int:
        """The lead time in dispatch intervals."""
        intervals, left_over = divmod(round(self.bid_lead_minutes * MINUTE_NS), step_ns)
        if left_over:
            raise SettingError(
                f"bid_lead_minutes ({self.bid_lead_minutes:g}) must be a whole number of the "
                f"prices' intervals of {describe_step(step_ns)}."
            )
        return intervals


def _checked_products(products: object) -> tuple[str, ...]:
    if isinstance(products, str):
        products = [name.strip() for name in products.split(",")]
    if not isinstance(products, tuple | list | set | frozenset):
        raise SettingError(
            f"products must be a list such as ['energy', 'reserve'], not {products!r:.80}."
        )
    chosen = {"energy", *(one_of("product", name, PRODUCTS) for name in products)}
    return tuple(name for name in PRODUCTS if name in chosen)
