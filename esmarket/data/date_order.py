"""Reading a publisher's file whose dates do not show whether the day or the month is first."""

from dataclasses import replace

from esmarket.core.errors import DataError
from esmarket.data.layouts.layout import Layout
from esmarket.data.merging import Part
from esmarket.data.table import Findings, Table


def read_in_likelier_order(layout: Layout, table: Table) -> tuple[list[Part], Findings]:
    """A download has no gaps, so an order that leaves none beats one that does.

    Failing that, the publisher's order holds if the dates are still spelt its way.
    """
    notes = list(table.found.notes)
    usual = _attempt(layout, table)
    found, order, question = table.found, table.date_order, table.found.order_question
    if question and order and not (found.order_is_publishers and _is_whole(usual)):
        swapped = replace(order, day_first=not order.day_first)
        retried = replace(table, date_order=swapped, found=Findings(notes=list(notes)))
        other = _attempt(layout, retried)
        if _is_whole(other) and not _is_whole(usual):
            if found.order_is_publishers:
                retried.found.notes.append(
                    f"the {'day' if swapped.day_first else 'month'} is taken to come first, unlike "
                    "in the publisher's own files, as only that leaves no gaps."
                )
            usual = other
            found = replace(retried.found, order_question=None, day_first_shown=swapped.day_first)
        elif not found.order_is_publishers and not all(
            isinstance(x, DataError) for x in (usual, other)
        ):
            if _is_whole(other) or not _is_whole(usual):
                raise question
            found.order_question = None
    if isinstance(usual, DataError):
        raise usual
    return usual, found


def _attempt(layout: Layout, table: Table) -> list[Part] | DataError:
    try:
        return layout.read(table)
    except DataError as error:
        return error


def _is_whole(parts: list[Part] | DataError) -> bool:
    return not isinstance(parts, DataError) and all(part.is_whole for part in parts)
