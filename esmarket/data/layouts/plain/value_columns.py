"""Which columns of a plain table hold values, and which prices they are."""

import re
from collections.abc import Iterator
from difflib import get_close_matches

from esmarket.core.errors import DataError, blaming, unknown
from esmarket.data.cells.shapes import bare, is_number, words
from esmarket.data.cells.units import Unit, unit_in
from esmarket.data.frames import PRICE_COLUMNS
from esmarket.data.head import Head
from esmarket.data.layouts.layout import market_in, named_for
from esmarket.data.stated import MARKETS, Stated, UnknownLayoutError, asking

_PRICE_WORDS = {"price", "prices", "lmp", "lbmp", "spp", "spot", "rrp", "energy", "mcp"}
_COMPONENTS = {"congestion", "loss", "losses", "component", "forecast", "gas", "fuel", "carbon"}
_MARKET_WORDS = re.compile(r"^(?:dayahead|realtime|dam?|rtm?)|(?:dayahead|realtime|dam?|rtm?)$")
PRODUCTS = {
    "energy": "",
    "reserve": "(?:10min)?(?:spin(?:ning)?|responsive)(?:reserves?)?|reserves?",
    "regulation": "reg(?:ulation)?(?:capacity)?",
    "regulation_up": "reg(?:ulation)?up(?:service)?",
    "regulation_down": "reg(?:ulation)?(?:down|dn)(?:service)?",
    "mileage": "mileage",
    "mileage_ratio": "mileageratio",
}
OWN_NAMES = {bare(name): name for name in PRICE_COLUMNS}
_COINS = {"ct", "cent", "cents", "pence"}
_QUANTITIES = {"load", "demand", "volume", "quantity", "generation", "mw", "mwh", "kw", "kwh"}


def named_columns(head: Head, stated: Stated) -> dict[str, str]:
    """The column for each role that the user stated."""
    found = {}
    for role, header in stated.columns.items():
        column = header if header in head.positions else head.find(header)
        if column is None and head.sheet.tab is not None:
            raise unknown_layout(head, f"no column {header!r}")
        if column is None:
            with blaming(head.sheet.name):
                raise unknown("column", header, map(head.header, head.positions))
        found[role] = column
    return found


def unknown_layout(head: Head, lack: str, keyword: str = "columns") -> DataError:
    """The error for a sheet that is no publisher's and lacks what a plain table needs."""
    if not any(any(row) for row in head.sheet.head):
        return UnknownLayoutError(f"{head.sheet.name} is empty. Check the download.")
    found = ", ".join(repr(head.header(column)[:40]) for column in list(head.positions)[:12])
    if not head.sample and head.row >= 0:
        return UnknownLayoutError(
            f"{head.sheet.name} has no rows under {found}. Check the download."
        )
    problem = f"{head.sheet.name} has no known layout, and {lack} among {found}."
    return asking(problem, keyword, UnknownLayoutError)


def value_columns(head: Head, free: list[str], *, lone: bool = True) -> list[str]:
    """The columns that hold numbers, less one that only counts the rows unless it is `lone`."""

    def counts_rows(column: str) -> bool:
        unnamed = re.fullmatch(r"#\d+|unnamed\d+|index|row|level0|id|n", column)
        return bool(unnamed) and all(cell.isdigit() for cell in head.sampled(column))

    numeric = [c for c in free if 2 * sum(map(is_number, cells := head.sampled(c))) > len(cells)]
    return [column for column in numeric if not counts_rows(column)] or (
        numeric[-1:] if lone else []
    )


def price_columns(head: Head, free: list[str], stated: Stated) -> dict[str, str]:
    """Keys are price columns, or products such as "energy" whose market is not in the header."""
    found: dict[str, str] = {}
    for column in free:
        role = _role_of(head.header(column))
        if role in found:
            both = f"{head.header(found[role])!r} and {head.header(column)!r}"
            raise asking(f"{head.sheet.name} has prices of one kind under {both}.", "columns")
        if role:
            found[role] = column
    if found.keys() & {"energy", *MARKETS.values()}:
        return found
    values = value_columns(head, [column for column in free if column not in found.values()])
    priced = [column for column in values if _is_priced(head.header(column))]
    if len(values) == 1 and not found:
        unnamed = values[0] in ("value", "#2")
        stated_of_it = stated.market and not _QUANTITIES & set(words(head.header(values[0])))
        priced = values if unnamed or stated_of_it else priced
    if len(priced) == 1:
        found[market_in(head.header(priced[0])) or "energy"] = priced[0]
    if not found:
        raise _no_one_column(head, values, stated)
    return found


def _no_one_column(head: Head, values: list[str], stated: Stated) -> Exception:
    if len(values) < 2:
        return unknown_layout(head, "no one column of prices")
    if stated.nodes and not head.sheet.tab:
        with blaming(head.sheet.name):
            raise unknown("node or column", stated.nodes[0], map(head.header, values))
    return unknown_layout(head, "no one column of prices (node= takes one by its header)")


def unread_prices(head: Head, unread: list[str], columns: dict[str, str]) -> Iterator[str]:
    """A note for each column that looks like prices and is not read."""
    absent = {key: name for key, name in OWN_NAMES.items() if name not in columns}
    for column in unread:
        header = head.header(column)
        alike = [key for key in absent if key[0] == column[0]]
        if near := get_close_matches(column, alike, n=1, cutoff=0.87):
            yield f"{header!r} is not read. Did you mean {absent[near[0]]!r}?"
        elif _is_priced(header) and value_columns(head, [column]):
            yield f"{header!r} is not read. Name it in columns= if it should be."


def is_price(header: str) -> bool:
    """Whether a header names a price, and could not as well name an amount."""
    return _is_priced(header) or bare(header) in OWN_NAMES


def _is_priced(header: str) -> bool:
    found = set(words(header))
    marked = found & _PRICE_WORDS - {"energy"} or unit_in(header).currency or _COINS & found
    return bool(marked) and not found & _COMPONENTS


def _role_of(header: str) -> str | None:
    if bare(header) in OWN_NAMES:
        return OWN_NAMES[bare(header)]
    priced = _is_priced(header)
    kept = [
        word
        for word in words(header)
        if not (priced and (word in _PRICE_WORDS or word in (*_COINS, "per", "h", "c")))
        and not (priced and unit_in(word) != Unit())
    ]
    market = market_in(header)
    rest = _MARKET_WORDS.sub("", "".join(kept)) if market else "".join(kept)
    for product, pattern in PRODUCTS.items():
        if re.fullmatch(pattern, rest) and (rest or priced or market):
            return named_for(market, product) if market else product
    return None
