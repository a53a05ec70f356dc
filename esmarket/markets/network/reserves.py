"""Regulation and spinning reserve: where they are required, and what generators can hold."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
import pandas as pd

from esmarket.core.arrays import Flags, Floats, Ints
from esmarket.core.errors import DataError
from esmarket.data import Case
from esmarket.data.cases.tables import PRODUCTS, REGULATION_MINUTES, SPINNING_MINUTES, tidy
from esmarket.markets.network.grid import Grid
from esmarket.markets.network.rules import CO_OPTIMIZED, ClearingRules
from esmarket.markets.network.units import Units
from esmarket.solver.linear import Linear, grouping
from esmarket.solver.programme import Programme

UP, DOWN, SPINNING = PRODUCTS
#: The requirements whose size a co-optimisation chooses, with their products and usual times.
_CHOSEN = {
    "wind_regulation_up": (UP, REGULATION_MINUTES),
    "wind_regulation_down": (DOWN, REGULATION_MINUTES),
    "largest_unit": (SPINNING, SPINNING_MINUTES),
}
_SHORTAGE_SHARE = 0.2  # of the shed price. At all of it, load is shed to spare spinning reserve.


class Requirements:
    """The case's requirements. One that spans islands is split by their load.

    Attributes:
        table: A row for each, as in the case.
        covers: By bus, whether it counts for each.
        chosen: Whether each is sized by a co-optimisation, and so is zero anywhere else.
        response_hours: By product that is bought, how soon it must be delivered.
    """

    def __init__(self, case: Case, grid: Grid, rules: ClearingRules) -> None:
        load_mw = np.maximum(case.loads["mw"].to_numpy(), 0.0) @ grid.at(case.loads["bus"])
        own, areas = case.reserves[: None if rules.buy_reserves else 0], case.buses["area"]
        stated = _with_chosen(own, rules) if rules.commitment == CO_OPTIMIZED else own
        rows, names, shares, covers = [], [], [], []
        for row, (name, area) in enumerate(stated["area"].items()):
            inside = ((areas == area) | (area == "")).to_numpy()
            loaded = np.unique(grid.island[inside & (load_mw > 0)])
            parts = [inside & (grid.island == island) for island in loaded] or [inside]
            for part in parts:
                whole = len(parts) == 1
                rows.append(row)
                names.append(name if whole else f"{name}@{areas.index[np.argmax(part)]}")
                shares.append(1.0 if whole else load_mw[part].sum() / load_mw[inside].sum())
                covers.append(part)
        table = stated.iloc[rows].set_axis(pd.Index(names, dtype=object, name="requirement"))
        self.table = table.assign(mw=table["mw"] * shares)
        self.chosen: Flags = np.array(rows, int) >= len(own)
        self.covers: Flags = np.array(covers, bool).reshape(len(rows), grid.size).T
        minutes = dict(zip(table["product"], table["response_minutes"], strict=True))
        self.response_hours = {name: minutes[name] / 60 for name in PRODUCTS if name in minutes}

    def counting(self, product: str) -> Floats:
        """By bus, 1 for each requirement that this product meets from there."""
        counts: Floats = 1.0 * self.covers * (self.table["product"] == product).to_numpy()
        return counts


def _with_chosen(stated: pd.DataFrame, rules: ClearingRules) -> pd.DataFrame:
    if taken := [name for name in _CHOSEN if name in stated.index]:
        raise DataError(f"Co-optimisation has a reserve called {taken[0]!r}. Rename the case's.")
    minutes = dict(zip(stated["product"], stated["response_minutes"], strict=True))
    rows = [
        {"name": name, "product": product, "response_minutes": minutes.get(product, usual)}
        | {"shortage_price": rules.shed_price * (_SHORTAGE_SHARE if product == SPINNING else 1)}
        for name, (product, usual) in _CHOSEN.items()
    ]
    return tidy("reserves", [*stated.reset_index().to_dict("records"), *rows])


class Held(NamedTuple):
    """The generators' reserves, with a row for each period.

    Attributes:
        units: Those that can hold any.
        variables: Theirs, by product.
        by_product: The same with a column for every unit.
    """

    units: Ints
    variables: dict[str, Ints]
    by_product: dict[str, Linear]


def add_generator_reserves(
    programme: Programme,
    units: Units,
    response_hours: Mapping[str, float],
    periods: int,
    hours: float,
) -> Held:
    """0 <= reserve <= ramp x response time, for each product."""
    able = np.flatnonzero(units.holds_reserve & (units.range_mw > 0) & bool(response_hours))
    held = Held(able, {}, {})
    for product, response in response_hours.items():
        ramp = units.ramp_down_mw_per_hour if product == DOWN else units.ramp_up_mw_per_hour
        price = units.reserve_price if product == SPINNING else units.regulation_price
        reach_mw = ramp[able] * response if 0 < response < np.inf else response
        most_mw = np.minimum(reach_mw, units.range_mw[able])
        own = programme.variables((periods, len(able)), upper=most_mw, cost=price[able] * hours)
        held.variables[product] = own
        held.by_product[product] = Linear.of(own) @ grouping(able, units.count)
    return held


def total(by_product: Mapping[str, Linear], products: tuple[str, ...], none: Linear) -> Linear:
    """The sum of those of the products that there are."""
    return sum((by_product[name] for name in products if name in by_product), none)


def require_reserves(
    programme: Programme,
    requirements: Requirements,
    by_bus: Mapping[str, Linear],
    periods: int,
    hours: float,
) -> tuple[Ints, Ints]:
    """reserve in the area + shortage >= requirement. Returns the shortages and the rows."""
    price = requirements.table["shortage_price"].to_numpy()
    shortage = programme.variables((periods, len(price)), cost=price * hours)
    met = Linear.of(shortage)
    for product, held in by_bus.items():
        met += held @ requirements.counting(product)
    return shortage, programme.hold(met, lower=0)


def up_and_down(reserves: Mapping[str, Linear], shape: tuple[int, ...]) -> tuple[Linear, Linear]:
    """All that is held to raise an injection, and to lower it."""
    none = Linear.zeros(shape)
    return total(reserves, (UP, SPINNING), none), total(reserves, (DOWN,), none)
