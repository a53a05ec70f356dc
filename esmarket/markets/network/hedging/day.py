"""What every method is given, and what it must answer."""

from typing import NamedTuple, Protocol

from esmarket.core.arrays import Floats
from esmarket.markets.network.system import Conditions, System
from esmarket.markets.network.units import UnitState
from esmarket.markets.network.wind.outlook import Outlook


class Day(NamedTuple):
    """The periods to commit for. `products` are the reserves that batteries may hold."""

    system: System
    forecast: Conditions
    outlook: Outlook
    state: UnitState
    products: tuple[str, ...]

    @property
    def periods(self) -> int:
        """How many."""
        return len(self.forecast.load_mw)

    @property
    def forecast_mw(self) -> Floats:
        """What each uncertain farm is expected to be able to produce."""
        return self.forecast.most_renewable_mw[:, self.outlook.farms]

    def with_wind(self, mw: Floats) -> Conditions:
        """What must be met if they can produce this instead."""
        return self.system.with_wind(self.forecast, self.outlook.farms, mw)


class Hedge(Protocol):
    """A method's second stage. It is made from a first stage's programme, its point and the day.

    A point is the commitment and the batteries' schedule, as `dispatch.point_of` lays them out.
    """

    def cut(self, point: Floats, values: Floats | None) -> tuple[float, bool]:
        """The cost at a point, and whether the first stage got cuts that `values` break."""

    def widen(self, point: Floats) -> bool:
        """Take in an outcome that is worse at this point than all so far. Tell if there is one."""
