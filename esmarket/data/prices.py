"""Reading prices."""

import warnings
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from esmarket.core.errors import DataError, EsmarketWarning, SettingError, listed
from esmarket.data.cells.units import same_currency
from esmarket.data.date_order import read_in_likelier_order
from esmarket.data.files.sheet import Sheet
from esmarket.data.files.sources import Sources, each_sheet
from esmarket.data.frames import PRICE_COLUMNS, is_day_ahead, marks_in
from esmarket.data.gaps import gap_report
from esmarket.data.layouts import layout_of
from esmarket.data.layouts.layout import Layout
from esmarket.data.merging import Origin, Part, finest_step, merged, name_of
from esmarket.data.nodes import NodeChoice
from esmarket.data.scanning import scan
from esmarket.data.stated import PRICE_ROLES, Stated
from esmarket.data.table import Findings


def read_prices(
    paths: Sources,
    *,
    node: str | Sequence[str] | None = None,
    timezone: str | None = None,
    market: str | None = None,
    columns: Mapping[str, str] | None = None,
    stamps: str | None = None,
    unit: str | None = None,
    currency: str | None = None,
    day_first: bool | None = None,
    decimal: str | None = None,
) -> pd.DataFrame:
    """Read prices into a frame with a row for every interval.

    The layout is recognised by content. Overlaps must agree. Gaps stay NaN and get a warning.
    Mixed steps go on the finest, with the coarser values repeated.

    Args:
        paths: A file, folder, pattern or DataFrame, or a list of those.
        node: The name or number of the location to take. Give a list where files name it
            differently, as with a bus and its reserve zone.
        timezone: The market's zone. A plain table's stamps with no UTC offset are on its clock;
            all others are converted to it.
        market: "day-ahead" or "real-time", for files that do not say which they hold.
        columns: A plain table's header for "time" (or "date" and "hour"), "node" and each of
            `PRICE_COLUMNS` that it has.
        stamps: Whether a plain table's stamps are each interval's "start" or "end".
        unit: That of a plain table's prices, such as "$/kWh". They are converted to per MWh.
        currency: A code such as "EUR", for files that name none. Nothing is converted.
        day_first: Whether 01/02/2024 is in February, for files in which no date shows it.
        decimal: The decimal mark, for files in which no number shows it.

    Returns:
        Columns from `PRICE_COLUMNS`, indexed by the zone-aware start of each interval. `attrs`
        has the "node" and the "currency" where they are known.
    """
    stated = Stated.of(
        PRICE_ROLES,
        node=node,
        timezone=timezone,
        market=market,
        columns=columns,
        stamps=stamps,
        unit=unit,
        currency=currency,
        day_first=day_first,
        decimal=decimal,
    )
    reading = PriceReading(stated, NodeChoice(stated.nodes))
    frame = reading.read(paths)
    for note in (*reading.notes, *gap_report(frame, reading.name)):
        warnings.warn(note, EsmarketWarning, stacklevel=2)
    return frame


@dataclass
class PriceReading:
    """One call of the reader, and what it learnt on the way."""

    stated: Stated
    nodes: NodeChoice
    name: str = ""
    notes: list[str] = field(default_factory=list)
    layouts: dict[str, Layout] = field(default_factory=dict)
    _parts: list[tuple[Origin, Part]] = field(default_factory=list)
    _seen: list[tuple[str, Layout, Findings]] = field(default_factory=list)
    _attrs: dict[str, Any] = field(default_factory=dict)

    def read(self, paths: Sources) -> pd.DataFrame:
        """The merged frame."""
        self.notes += each_sheet(paths, self._add)
        self.name = name_of(self._parts) if self._parts else self.name
        self.notes += self.nodes.check(self.name)
        self._refuse_unheeded_keywords()
        self._refuse_mixed_date_orders()
        frame = merged(self._parts, PRICE_COLUMNS, self.stated.timezone)
        if np.isnan(frame.to_numpy()).all():
            raise DataError(f"{self.name} has times but no prices. Check the download.")
        self._refuse_other_market(list(frame))
        known = {"node": next(iter(self.nodes.all_taken), None), "currency": self._currency()}
        frame.attrs.update(self._attrs | {key: value for key, value in known.items() if value})
        self.notes += self._sheets_notes()
        return frame

    @property
    def step_ns(self) -> int:
        """The frame's step, which one row would not show."""
        return finest_step(self._parts)

    def _add(self, sheet: Sheet) -> None:
        head, layout = layout_of(sheet, self.stated)
        scanned = scan(head, layout, self.stated)
        self.name = self.name or sheet.name
        self.layouts[layout.name] = layout
        wanted, node = self.nodes.take(scanned, layout)
        if not wanted:
            return
        parts, found = read_in_likelier_order(layout, scanned.table)
        parts = [part for part in parts if part.values and len(part.starts)]
        if not parts:
            raise DataError(
                f"{sheet.name} ({layout.name}) has no rows of a price that esmarket uses. Check "
                "which report and which products were downloaded."
            )
        self.nodes.found |= found.nodes
        self.nodes.record(node, (column for part in parts for column in part.values))
        self._parts += [(Origin(sheet.name, sheet.place()), part) for part in parts]
        self._seen.append((sheet.name, layout, found))
        self._attrs |= marks_in(sheet.attrs)

    def _refuse_unheeded_keywords(self) -> None:
        given = {
            "columns": self.stated.columns,
            "stamps": self.stated.stamps,
            "unit": self.stated.unit.factor not in (None, 1),
        }
        if not any(layout.is_plain for layout in self.layouts.values()):
            for keyword in filter(given.get, given):
                raise SettingError(
                    f"{keyword}= describes a plain table, and {self.name} has a publisher's layout "
                    f"({listed(self.layouts)}). Leave it out, or state both stamps= and the time "
                    "in columns= to read it as a plain table."
                )

    def _refuse_other_market(self, columns: list[str]) -> None:
        market = self.stated.market
        if market and is_day_ahead(market) not in map(is_day_ahead, columns):
            raise SettingError(
                f"{self.name} says that it holds {listed(columns)}, and market= says otherwise. "
                "Check the file, or leave market out."
            )

    def _refuse_mixed_date_orders(self) -> None:
        """Where one file has been saved with the day and the month swapped, all may have been."""
        swapped = {
            layout.name
            for _, layout, found in self._seen
            if layout.date_order
            and found.day_first_shown not in (None, layout.date_order.day_first)
        }
        for _, layout, found in self._seen:
            if layout.name in swapped and found.order_question:
                raise found.order_question

    def _currency(self) -> str | None:
        sources = {self.stated.unit.currency: "the keywords"} if self.stated.unit.currency else {}
        for name, layout, found in self._seen:
            for currency in filter(None, [layout.currency, *sorted(found.currencies)]):
                sources.setdefault(currency, name)
        first, *others = sorted(sources, key=len, reverse=True) or [""]
        for other in others:
            if not same_currency(first, other):
                raise DataError(
                    f"Prices are in {first} ({sources[first]}) and in {other} ({sources[other]}). "
                    "Convert them to one currency, or read them separately."
                )
        return first or None

    def _sheets_notes(self) -> Iterator[str]:
        sheets: dict[str, dict[str, None]] = {}
        for name, _, found in self._seen:
            for note in found.notes:
                sheets.setdefault(note, {})[name] = None
        return (f"{listed(names, 3)}: {note}" for note, names in sheets.items())
