"""Checks of what a study lists."""

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

from esmarket.battery.fleet import Bus, bus_name
from esmarket.core.checks import keywords_of, known_keys
from esmarket.core.errors import SettingError


def several(name: str, given: Any, *, may_be_empty: bool = False) -> tuple[Any, ...]:
    """A single value stands for a list of one."""
    single = isinstance(given, str | Mapping) or not isinstance(given, Iterable)
    listed = (given,) if single else tuple(given)
    if not (listed or may_be_empty):
        raise SettingError(f"{name} is empty. Give at least one, or leave it out.")
    return listed


def refuse_repeats(name: str, values: Sequence[object], *, once: bool = False) -> None:
    """`once` says that the values stand for things of the case, and are not the user's names."""
    seen = set()
    for value in values:
        if value in seen:
            remedy = "Keep one." if once else "Give each a name."
            raise SettingError(f"{name} has {value!r} twice. {remedy}")
        seen.add(value)


def bus_names(given: Any) -> tuple[Bus, ...] | None:
    """A list of buses, or None for all."""
    if given is None:
        return None
    buses = tuple(map(bus_name, several("buses", given)))
    refuse_repeats("buses", buses, once=True)
    return buses


def text(name: str, given: object) -> str:
    """A name. TOML and spreadsheets make a number of one that is all digits."""
    if isinstance(given, bool) or not isinstance(given, str | int) or not str(given).strip():
        raise SettingError(f"{name} must be text, not {given!r:.80}.")
    return str(given).strip()


def table_of(kind: type, what: str, given: Any, changes: Mapping[str, Any]) -> dict[str, Any]:
    """The fields of an entry, which is one of its `kind` or a table, with any changes."""
    if isinstance(given, kind):
        given = vars(given)
    if not isinstance(given, Mapping):
        raise SettingError(f"A {what} is a table of its fields, not {given!r:.80}.")
    table = {**given, **changes}
    known_keys(f"{what} key", table, keywords_of(kind))
    return table
