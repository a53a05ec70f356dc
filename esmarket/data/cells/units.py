"""Currencies, and prices for another amount of energy than the MWh."""

import re
from dataclasses import dataclass
from functools import lru_cache

from esmarket.core.errors import SettingError

_CODES = (
    "USD|EUR|GBP|AUD|CAD|NZD|SGD|CHF|DKK|NOK|SEK|PLN|CZK|HUF|RON|BGN|UAH|TRY|JPY|CNY|INR|KRW|BRL"
    "|MXN|ZAR"
)
_SIGNS = {"€": "EUR", "£": "GBP", "US$": "USD", "A$": "AUD", "AU$": "AUD", "C$": "CAD", "$": "$"}
_SIGNS |= {"EURO": "EUR", "EUROS": "EUR", "DOLLAR": "$", "DOLLARS": "$"}
#: A currency's sign or code.
CURRENCY_PATTERN = rf"(?:US|AU?|C)?\$|€|£|{_CODES}"

_HUNDREDTHS = r"cents?|cts?|c|¢|pence|p|øre|öre|ore"
_MONEY = re.compile(rf"(?<![a-z])({CURRENCY_PATTERN}|euros?|dollars?)(?![a-z])", re.I)
_CENTS = re.compile(
    rf"(?:(?<![a-z])|(?<=eur)|(?<=euro))(?:{_HUNDREDTHS})\W*(?:(?:{_CODES})\W*)?(?:per\W*)?[km]w",
    re.I,
)
_AMOUNTS = {"price", "prices", "cost", "lmp", "rate"}
_ENERGY = re.compile(r"(?:(?<![a-z])|(?<=per))([kmg])w(?:hr?)?(?![a-z])", re.I)
_PER_MWH = {"k": 1000.0, "m": 1.0, "g": 0.001}


@dataclass(frozen=True)
class Unit:
    """A currency, and the factor to its whole units per MWh. Either may be unknown."""

    currency: str | None = None
    factor: float | None = None


def currency_of(sign: str) -> str:
    """The code for a sign. "$" alone stays, as many currencies share it."""
    return _SIGNS.get(sign.upper(), sign.upper())


def same_currency(first: str, second: str) -> bool:
    """Whether two currencies can be the same one."""
    return first == second or (
        "$" in (first, second) and all(name[-1] in "$D" for name in (first, second))
    )


@lru_cache(4096)
def unit_in(header: str) -> Unit:
    """What a header such as "Price (ct/kWh)" or "price_eur_per_mwh" says of its unit."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[A-Z]{3})(?=[a-z]{2})|_", " ", header)
    text = re.sub(r"GB[pX]", "GBP pence", text)
    money, energy = _MONEY.search(text), _ENERGY.search(text)
    currency = currency_of(money[1]) if money else None
    if energy is None:
        return Unit(currency)
    factor = _PER_MWH[energy[1].lower()]
    if _CENTS.search(text):
        return Unit(currency, factor / 100)
    # Prices per kWh come in many small coins: Rp., snt, gr, mills.
    before = re.search(r"([^\W\d]+)\.? ?(?:/|per) ?kw", text, re.I)
    foreign = before and not _MONEY.fullmatch(before[1]) and before[1].lower() not in _AMOUNTS
    return Unit(currency, None if foreign else factor)


def stated_unit(text: object) -> Unit:
    """The unit that a user typed."""
    money = rf"(?:(?:{CURRENCY_PATTERN}|euros?|dollars?) ?)?(?:{_HUNDREDTHS})?"
    if not isinstance(text, str) or not re.fullmatch(rf"(?i){money}(?:/| ?per )?[kmg]wh?", text):
        raise SettingError(
            f"unit must be like '$/MWh', 'EUR/kWh', 'ct/kWh' or 'kWh', not {text!r}. Name any "
            "other currency with currency=."
        )
    return unit_in(text)
