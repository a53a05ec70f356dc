"""Reading a publisher's file whose dates do not show whether the day or the month is first."""

import datetime as dt
from dataclasses import replace

from esmarket.core.errors import DataError
from esmarket.data.frames import SECOND_NS
from esmarket.data.layouts.layout import Layout
from esmarket.data.merging import Part
from esmarket.data.table import Findings, Table


def read_in_likelier_order(layout: Layout, table: Table) -> tuple[list[Part], Findings]:
    """The publisher's order holds while the dates are spelt its way and nothing speaks against it.

    A download has no gaps, and often has its first day in its name. The name overrules the
    publisher's order. Gaps decide only between respelt dates, and else raise a question.
    """
    notes = list(table.found.notes)
    parts, found = _attempt(layout, table), table.found
    order, question, name = table.date_order, found.order_question, table.sheet.name
    settled = found.order_is_publishers and _is_whole(parts) and _name_says(parts, name) >= 0
    if question and order and not settled:
        swapped = replace(order, day_first=not order.day_first)
        retried = replace(table, date_order=swapped, found=Findings(notes=notes))
        other = _attempt(layout, retried)
        by_name = _name_says(parts, name) or -_name_says(other, name)
        by_gaps = _is_whole(parts) - _is_whole(other)
        verdict = by_name or (0 if found.order_is_publishers else by_gaps)
        if verdict < 0:
            if found.order_is_publishers:
                first = "day" if swapped.day_first else "month"
                notes.append(f"the {first} is taken to come first, as the date in its name shows.")
            parts, found = other, replace(retried.found, day_first_shown=swapped.day_first)
        doubtful = by_gaps < 0 or not (found.order_is_publishers or isinstance(other, DataError))
        if doubtful and not verdict:
            raise question
        if verdict:
            found.order_question = None
    if isinstance(parts, DataError):
        raise parts
    if order and table.stated.day_first is None and _name_says(parts, name) < 0:
        found.notes.append(
            "its first date is that in its name with the day and the month swapped, as a "
            "spreadsheet can leave it. If so, download it again."
        )
    return parts, found


def _attempt(layout: Layout, table: Table) -> list[Part] | DataError:
    try:
        return layout.read(table)
    except DataError as error:
        return error


def _is_whole(parts: list[Part] | DataError) -> bool:
    return not isinstance(parts, DataError) and all(part.is_whole for part in parts)


def _name_says(parts: list[Part] | DataError, name: str) -> int:
    """1 if the name has the first day, -1 if it has it with the day and month swapped, else 0."""
    if isinstance(parts, DataError) or not parts or not len(parts[0].starts):
        return 0
    day = dt.datetime.fromtimestamp(int(parts[0].starts.min()) // SECOND_NS, parts[0].zone)
    return 1 if f"{day:%Y%m%d}" in name else -(f"{day:%Y%d%m}" in name)
