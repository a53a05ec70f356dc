"""Checks on users' settings, so that one kind of mistake gets one kind of message."""

import inspect
import math
from collections.abc import Callable, Iterable
from numbers import Real

from esmarket.core.errors import SettingError, unknown


def number(
    name: str,
    value: object,
    *,
    above: float | None = None,
    at_least: float | None = None,
    at_most: float | None = None,
) -> float:
    """`value` as a finite float within the given limits."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise SettingError(f"{name} must be a finite number, not {value!r}.")
    result = float(value)
    too_low = (above is not None and result <= above) or (
        at_least is not None and result < at_least
    )
    if too_low or (at_most is not None and result > at_most):
        limits = (("above", above), ("at least", at_least), ("at most", at_most))
        wanted = " and ".join(f"{word} {limit:g}" for word, limit in limits if limit is not None)
        raise SettingError(f"{name} must be {wanted}, not {result:g}.")
    return result


def whole_number(name: str, value: object, *, at_least: int, at_most: int | None = None) -> int:
    """`value` as an int within the given limits."""
    result = number(name, value, at_least=at_least, at_most=at_most)
    if not result.is_integer():
        raise SettingError(f"{name} must be a whole number, not {result:g}.")
    return int(result)


def flag(name: str, value: object) -> bool:
    """`value`, which must be true or false. The text "no" would otherwise count as true."""
    if type(value).__name__ not in ("bool", "bool_"):  # NumPy's too
        raise SettingError(f"{name} must be true or false, not {value!r}.")
    return bool(value)


def one_of(kind: str, value: object, known: Iterable[str]) -> str:
    """`value`, which must be among `known`."""
    choices = list(known)
    if not isinstance(value, str) or value not in choices:
        raise unknown(kind, value, choices)
    return value


def known_keys(kind: str, given: Iterable[object], known: Iterable[str]) -> None:
    """Refuse the first of `given` that is not among `known`."""
    choices = list(known)
    for key in given:
        one_of(kind, key, choices)


def keywords_of(function: Callable[..., object]) -> list[str]:
    """The names of a function's or a class's keyword-only arguments."""
    parameters = inspect.signature(function).parameters.values()
    return [parameter.name for parameter in parameters if parameter.kind is parameter.KEYWORD_ONLY]
