"""A plain table's prices in whole units of its currency per MWh."""

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.core.errors import DataError
from esmarket.data.cells.units import unit_in
from esmarket.data.stated import MARKETS, asking
from esmarket.data.table import Table

_LEAST_USUAL_PRICE = 0.6


def per_mwh(table: Table, columns: dict[str, str], values: dict[str, Floats]) -> dict[str, Floats]:
    """`columns` has each price's column. A stated unit is that of energy, if there is any."""
    if "format_version" in table.sheet.attrs:
        return values
    energy = [name for name in values if name in MARKETS.values()]
    scaled = dict(values)
    for name in values.keys() - {"mileage_ratio", "day_ahead_mileage_ratio"}:
        stated = table.stated.unit.factor if name in energy or not energy else None
        if factor := _factor(table, columns[name], stated):
            scaled[name] = values[name] * factor
        elif name in energy and not table.sheet.attrs:
            _note_if_small(table, columns[name], values[name])
    return scaled


def _factor(table: Table, column: str, stated: float | None) -> float | None:
    head, name = table.head, table.sheet.name
    texts = [head.header(column), head.note_under(column)]
    for other in filter(None, [head.find("price unit*", "unit", "units"), head.find("currency")]):
        texts += table.coded(other)[0]
    units = [unit_in(text) for text in texts]
    table.found.currencies.update(unit.currency for unit in units if unit.currency)
    factors = {stated, *(unit.factor for unit in units)} - {None}
    if len(factors) > 1:
        raise DataError(
            f"{name}: {texts[0]!r} is given more than one unit, by the file or by unit=. Keep the "
            "right one."
        )
    if not factors and any("kw" in text.lower() for text in (*texts, *head.title, *table.footer)):
        raise asking(f"{name} speaks of kW, but gives {texts[0]!r} no known unit.", "unit")
    return next(iter(factors), None)


def _note_if_small(table: Table, column: str, values: Floats) -> None:
    sizes = np.abs(values[np.isfinite(values)][:10_000])
    if len(sizes) and 0 < np.median(sizes) < _LEAST_USUAL_PRICE:
        table.found.notes.append(
            f"{table.head.header(column)!r} is read as per MWh, yet is small enough to be per kWh. "
            "State unit='$/kWh' or unit='$/MWh' to settle it."
        )
