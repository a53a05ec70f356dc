"""One module for each publisher of prices.

Each has `recognise(head)`, which returns a `Layout` if the header is one of that publisher's. To
add a publisher, write such a module and list it here.
"""

from esmarket.data.files.sheet import Sheet
from esmarket.data.head import Head, possible_heads
from esmarket.data.layouts import aemo, caiso, entsoe, ercot, isone, miso, nyiso, pjm, plain, spp
from esmarket.data.layouts.layout import Layout
from esmarket.data.stated import Stated

PUBLISHERS = (pjm, nyiso, isone, caiso, ercot, miso, spp, aemo, entsoe)


def layout_of(sheet: Sheet, stated: Stated) -> tuple[Head, Layout]:
    """A sheet's header and layout. One that no publisher claims is a plain table."""
    # A user who says what the times are and mean has taken over from the publisher.
    described = stated.stamps and stated.columns.keys() & {"time", "date"}
    for head in possible_heads(sheet):
        if described and all(map(head.find, stated.columns.values())):
            break
        for publisher in PUBLISHERS:
            layout = publisher.recognise(head)
            if layout and len({layout.presumed_zone, stated.timezone} - {None}) < 2:
                return head, layout
    return plain.recognise(sheet, stated)
