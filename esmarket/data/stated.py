"""What a user can state about a file, and how a reader asks for it."""

import datetime as dt
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from contextlib import contextmanager
from dataclasses import dataclass, field
from numbers import Integral
from typing import Any, Self
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd

from esmarket.core.checks import known_keys, one_of
from esmarket.core.clock import zone
from esmarket.core.errors import DataError, SettingError
from esmarket.data.cells.units import Unit, currency_of, same_currency, stated_unit
from esmarket.data.frames import PRICE_COLUMNS

#: The price column of each energy market.
MARKETS = {"day-ahead": "day_ahead", "real-time": "real_time"}
#: What a plain table's columns can be.
PRICE_ROLES = ("time", "date", "hour", "node", *PRICE_COLUMNS)
SIGNAL_ROLES = ("time", "date", "signal")

_REMEDIES = {
    "capacity_mw": "If it is in MW, state the capacity, as in capacity_mw=10.",
    "columns": "State the columns, as in columns={'time': 'When', 'real_time': 'Price'}.",
    "signal_columns": "State the columns, as in columns={'time': 'When', 'signal': 'RegD'}.",
    "dispatch_columns": "State the columns, as in columns={'time': 'When', 'power': 'Net MW'}.",
    "dispatch_unit": "State the unit, as in unit='kW' or unit='MWh'.",
    "day_first": "State day_first=True or day_first=False.",
    "decimal": "State decimal='.' or decimal=','.",
    "market": "State market='day-ahead' or market='real-time'.",
    "positive": "State positive='discharge' or positive='charge'.",
    "stamps": "State stamps='start' or stamps='end'.",
    "step": "State the step, as in step='2s'.",
    "timezone": "State the zone, as in timezone='America/New_York'.",
    "unit": "State the unit, as in unit='$/kWh' or unit='$/MWh'.",
}


class UnstatedError(DataError):
    """A file leaves something open that the reader's `keyword` settles."""

    keyword = ""


class UnknownLayoutError(UnstatedError):
    """A sheet has nothing to read, or nothing that marks it as what is asked for."""


class PassedOverError(UnknownLayoutError):
    """A workbook's sheet is not the chosen one."""


def asking(problem: str, keyword: str, kind: type[UnstatedError] = UnstatedError) -> UnstatedError:
    """The error that asks for `keyword`."""
    error = kind(f"{problem} {_REMEDIES[keyword]}")
    error.keyword = keyword.removeprefix("signal_").removeprefix("dispatch_")
    return error


@contextmanager
def asking_for_settings(table: str) -> Iterator[None]:
    """Add to a request for a keyword how a command takes it. `table` goes before the key."""
    try:
        yield
    except UnstatedError as error:
        if not error.keyword:
            raise
        prefix = "" if error.keyword == "timezone" else table
        setting = "columns.ROLE=HEADER" if error.keyword == "columns" else f"{error.keyword}=VALUE"
        raise DataError(f"{error} In a command, that is --set {prefix}{setting}.") from None


def nested(settings: Mapping[str, Any]) -> dict[str, Any]:
    """Keywords from settings, in which `columns.time` stands for a key of `columns`."""
    keywords = {key: value for key, value in settings.items() if not key.startswith("columns.")}
    roles = {k.removeprefix("columns."): v for k, v in settings.items() if k not in keywords}
    if roles and isinstance(keywords.setdefault("columns", {}), Mapping):
        keywords["columns"] = {**keywords["columns"], **roles}
    return keywords


@dataclass(frozen=True)
class Stated:
    """The readers' keywords, checked. `None` leaves a thing to the file."""

    nodes: tuple[str, ...] = ()
    timezone: ZoneInfo | None = None
    market: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    stamps: str | None = None
    unit: Unit = field(default_factory=Unit)
    day_first: bool | None = None
    decimal: str | None = None

    @classmethod
    def of(cls, roles: Iterable[str], **given: Any) -> Self:
        """From the keywords as typed. `roles` are the keys that `columns` may have."""
        checks: dict[str, Callable[[Any], Any]] = {
            "timezone": zone,
            "market": lambda name: MARKETS[one_of("market", str(name).replace("_", "-"), MARKETS)],
            "columns": lambda columns: _columns(columns, roles),
            "stamps": lambda name: one_of("stamps", str(name).removesuffix("s"), ("start", "end")),
            "day_first": _flag,
            "decimal": lambda mark: one_of("decimal mark", mark, ".,"),
        }
        fields = {k: check(given[k]) for k, check in checks.items() if given.get(k) is not None}
        unit = _unit(given.get("unit"), given.get("currency"))
        return cls(nodes=_nodes(given.get("node")), unit=unit, **fields)


def _nodes(node: object) -> tuple[str, ...]:
    listed = node if isinstance(node, list | tuple) else [] if node is None else [node]
    if not all(isinstance(name, str | Integral) and str(name).strip() for name in listed):
        raise SettingError(f"node must be a name, a number or a list of those, not {node!r}.")
    return tuple(str(name) for name in listed)


def _columns(columns: object, roles: Iterable[str]) -> dict[str, str]:
    if not isinstance(columns, Mapping):
        raise SettingError(f"columns cannot be {columns!r}. {_REMEDIES['columns']}")
    known_keys("key of columns", columns, roles)
    return {role: str(header) for role, header in columns.items()}


def _flag(value: object) -> bool:
    if not isinstance(value, bool):
        raise SettingError(f"day_first must be true or false, not {value!r}.")
    return value


def _unit(text: object, currency: object) -> Unit:
    unit = Unit() if text is None else stated_unit(text)
    if currency is None:
        return unit
    if not isinstance(currency, str) or not re.fullmatch(r"[A-Za-z]{3}|[$€£]", currency):
        raise SettingError(f"currency must be a code such as 'EUR', not {currency!r}.")
    if unit.currency and not same_currency(unit.currency, currency_of(currency)):
        raise SettingError(f"unit={text!r} and currency={currency!r} disagree. Drop one.")
    return Unit(currency_of(currency), unit.factor)


def duration_ns(name: str, value: object) -> int:
    """A length of time such as "15min" or a `timedelta`."""
    seconds = {"ms": 0.001, "s": 1, "sec": 1, "min": 60, "h": 3600, "d": 86_400}
    match = (
        re.fullmatch(r"(\d*\.?\d*) ?([a-z]+)", value.lower()) if isinstance(value, str) else None
    )
    value = pd.Timedelta(value) if isinstance(value, np.timedelta64) else value
    length = value.total_seconds() if isinstance(value, dt.timedelta) else 0
    if match and match[1] != ".":
        unit = re.sub(r"(?<=h)(ou)?rs?|(?<=min)(ute)?s?|(?<=sec)(ond)?s?|(?<=d)ays?", "", match[2])
        length = float(match[1] or 1) * seconds.get(unit, 0)
    if not 0.001 <= length < 1e9:
        raise SettingError(f"{name} must be a duration like '2s', '15min' or '1h', not {value!r}.")
    return round(length * 1000) * 10**6
