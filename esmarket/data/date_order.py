"""Reading a publisher's file whose dates do not show whether the day or the month is first."""

import datetime as dt
from dataclasses import replace

from esmarket.core.errors import DataError
from esmarket.data.frames import SECOND_NS
from esmarket.data.layouts.layout import Layout
from esmarket.data.merging import Part
from esmarket.data.table import Findings, Table


def read_in_likelier_order(layout: Layout, table: Table) -> tuple[list[Part], Findings]:
    """A download has no gaps, and often has its date in its name. Either can show the order.

    Failing that, the publisher's order holds if the dates are still spelt its way.
    """
    notes = list(table.found.notes)
    usual = _attempt(layout, table)
    found, order, question = table.found, table.date_order, table.found.order_question
    fit = _fit(usual, table) if question else 0
    if question and order and not (found.order_is_publishers and fit >= 2):
        swapped = replace(order, day_first=not order.day_first)
        retried = replace(table, date_order=swapped, found=Findings(notes=notes))
        other = _attempt(layout, retried)
        if _fit(other, table) > max(fit, 0):
            if found.order_is_publishers:
                retried.found.notes.append(
                    f"the {'day' if swapped.day_first else 'month'} is taken to come first, unlike "
                    "in the publisher's own files, as that fits its rows or its name better."
                )
            usual = other
            found = replace(retried.found, order_question=None, day_first_shown=swapped.day_first)
        elif fit > max(_fit(other, table), 0):
            found.order_question = None
        elif not found.order_is_publishers and max(fit, _fit(other, table)) >= 0:
            raise question
    if isinstance(usual, DataError):
        raise usual
    return usual, found


def _attempt(layout: Layout, table: Table) -> list[Part] | DataError:
    try:
        return layout.read(table)
    except DataError as error:
        return error


def _fit(parts: list[Part] | DataError, table: Table) -> int:
    """-1 for an error, 0 for gaps, and else 2, or 1 if the name has the day and month swapped."""
    if isinstance(parts, DataError):
        return -1
    if not (parts and all(part.is_whole for part in parts)):
        return 0
    day = dt.datetime.fromtimestamp(int(parts[0].starts.min()) // SECOND_NS, parts[0].zone)
    return (
        1 if f"{day:%Y%d%m}" in table.sheet.name and f"{day:%Y%m%d}" not in table.sheet.name else 2
    )
