"""Which columns of a dispatch log hold its power, in which unit and in which direction."""

import re

from esmarket.data.cells.shapes import bare, words
from esmarket.data.head import Head
from esmarket.data.layouts.plain.value_columns import is_price, unknown_layout, value_columns
from esmarket.data.stated import asking

#: In MW, or in MWh for each interval.
UNITS = {
    prefix + unit: factor
    for unit in ("W", "Wh")
    for prefix, factor in (("M", 1.0), ("k", 1e-3), ("G", 1e3), ("", 1e-6))
}

_UNIT = re.compile(
    r"(?:(k(?:ilo)?|m(?:ega)?|g(?:iga)?)|\b)w(?:atts?)?(?: ?(h)(?:ours?|rs?)?)?(?:ac|dc|e)?\b"
)
_INWARD = re.compile(r"\b(charg|chg|import|withdraw|consum|pump|load|demand|bought|in\b)")
_OUTWARD = re.compile(r"\b(discharg|dis?chg|export|inject|generat|sold|out\b)")
_POWER = re.compile(r"\b(power|dispatch|output|net)")
# Columns that a log has beside its power, and those that look like it and are something else.
_BESIDE = re.compile(r"\b(so[ceh]\b|state|stored|level|revenue|cost|profit|temp|freq|volt|cycle)")
_LOOKALIKE = re.compile(r"\b(limit|max|capacity|reactive|cumul|aux|avail|reserve|signal|loss)")


def power_columns(head: Head, free: list[str]) -> dict[str, str]:
    """The column of "power", or those of "charge" and "discharge". Any doubt is an error."""
    every = value_columns(head, free)
    said = {column: _said(head, column) for column in every if not _is_beside(head, column)}
    plainly = [column for column in said if bare(head.header(column)) == "powermw"]
    if len(plainly) == 1:
        return {"power": plainly[0]}
    if not any(map(_LOOKALIKE.search, said.values())):
        if len(said) == 1 and (len(every) == 1 or _is_marked(*said.values())):
            return {"power": next(iter(said))}
        inward = [c for c, text in said.items() if _INWARD.search(text)]
        outward = [c for c, text in said.items() if _OUTWARD.search(text)]
        paired = len(said) == len({*inward, *outward}) == 2 and len(inward) == len(outward) == 1
        if paired and _units(said[inward[0]]) == _units(said[outward[0]]):
            return {"charge": inward[0], "discharge": outward[0]}
    raise unknown_layout(head, "no one column of power", "dispatch_columns")


def unit_of(head: Head, column: str) -> str:
    """The unit that a header shows, or MW if it hints at no other."""
    header, text = head.header(column), _said(head, column)
    shown = _units(text)
    hinted = re.search(r"\b(energy|pu|[km]?var?|percent|pct)\b", text) or re.search(
        r"[(\[%]", header
    )
    if len(shown) > 1 or (hinted and not shown):
        raise asking(f"{head.sheet.name}: the unit of {header!r} is not clear.", "dispatch_unit")
    return next(iter(shown), "MW")


def check_direction(head: Head, column: str, *, goes_negative: bool) -> None:
    """Ask for the sign of a lone column that may count charging as positive, or leave it out."""
    text, start = _said(head, column), f"{head.sheet.name}: {head.header(column)!r}"
    if _INWARD.search(text.replace(" in ", " ")):
        raise asking(f"{start} may count charging as positive.", "positive")
    if _OUTWARD.search(text) and not goes_negative:
        raise asking(f"{start} is never negative, so it may leave out the charging.", "positive")


def _said(head: Head, column: str) -> str:
    """A header and any row of units under it, as words."""
    return " ".join(words(f"{head.header(column)} {head.note_under(column)}"))


def _units(text: str) -> set[str]:
    prefixes = {"k": "k", "m": "M", "g": "G", "": ""}
    return {f"{prefixes[prefix[:1]]}W{hours}" for prefix, hours in _UNIT.findall(text)}


def _is_beside(head: Head, column: str) -> bool:
    header, text = head.header(column), _said(head, column)
    return is_price(header) or bool(
        _BESIDE.search(text) or ("%" in header and not _POWER.search(text))
    )


def _is_marked(text: str) -> bool:
    """Among other columns, energy alone may be what is stored."""
    return any(not unit.endswith("h") for unit in _units(text)) or bool(_POWER.search(text))
