"""Which days are for training, for validation and for the test."""

import datetime as dt
import re
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd

from esmarket.agents.trained.card import Data
from esmarket.agents.trained.policy import Trained
from esmarket.core.clock import calendar_day
from esmarket.core.errors import DataError, SettingError
from esmarket.envs import MarketEnv
from esmarket.markets.record import source_of

_Days = tuple[dt.date, dt.date]

_HELD_OUT = 0.15  # of the days, for validation and for the test each


def split_days(market: MarketEnv, train: Any, validation: Any, test: Any) -> Data:
    """The spans that were given, checked. Without the first two, the data is split in order."""
    given = {"train": train, "validation": validation, "test": test}
    spans = {name: days_from(name, days) for name, days in given.items() if days is not None}
    if (train is None) != (validation is None):
        raise SettingError("Give the days of both train and validation, or of neither.")
    if train is None:
        spans = _in_order(_usable_days(market), spans.get("test"))
    for (name, days), (other, more) in combinations(spans.items(), 2):
        if (first := max(days[0], more[0])) <= (last := min(days[1], more[1])):
            raise SettingError(
                f"The {name} and {other} spans overlap from {first} to {last}, so the result "
                "would be in-sample. Give each its own days."
            )
    for name, days in spans.items():
        try:
            spans[name] = market.spans.days_of(market.spans.span(*days))
        except DataError as error:
            raise DataError(f"{name}: {error}") from None
    return Data(sources=market.sources, **spans)


def check_teacher(teacher: Any, days: Data) -> None:
    """Refuse a teacher that was itself fitted on the days that are held out, or on later ones."""
    lasts, history = [], getattr(teacher, "fitted_on", None)
    if isinstance(teacher, Trained) and teacher.card:
        own = teacher.card.data
        lasts += [own.train[1], own.validation[1]] if own.shared_sources(days.sources) else []
    if isinstance(getattr(history, "index", None), pd.DatetimeIndex) and history is not None:
        kind = "signal" if isinstance(history, pd.Series) and "signal" in days.sources else "prices"
        if days.shared_sources({kind: source_of(history)}) and history.notna().any(axis=None):
            lasts.append(history.last_valid_index().date())
    for name, span in (("validation", days.validation), ("test", days.test)):
        if span and lasts and max(lasts) >= span[0]:
            raise SettingError(
                f"The teacher knows the days up to {max(lasts)}, and the {name} span starts on "
                f"{span[0]}. Its clone would too. Give it earlier data."
            )


def days_from(name: str, given: Any) -> _Days:
    """The first and the last day of a pair, of "FIRST..LAST", or of one day, month or year."""
    ends = given.split("..") if isinstance(given, str) else given
    ends = ends if isinstance(ends, list | tuple) else [ends]
    if len(ends) not in (1, 2):
        raise SettingError(f"{name} must be days such as 2016-01-01..2017-12-31, not {given!r}.")
    first, last = _period(name, ends[0])[0], _period(name, ends[-1])[1]
    if last < first:
        raise SettingError(f"{name} ends ({last}) before it starts ({first}). Swap them.")
    return first, last


def _period(name: str, given: Any) -> _Days:
    text = str(given).strip() if isinstance(given, str | int) else given
    if isinstance(text, str) and re.fullmatch(r"[12]\d{3}(-(0[1-9]|1[0-2]))?", text):
        period = np.datetime64(text)
        first, stop = (end.astype("datetime64[D]").item() for end in (period, period + 1))
        return first, stop - dt.timedelta(days=1)
    day = calendar_day(f"Each end of {name}", text)
    return day, day


def _in_order(days: list[dt.date], test: _Days | None) -> dict[str, _Days]:
    held_out = max(round(_HELD_OUT * len(days)), 1)
    if test is None:
        test = days[-held_out], days[-1]
    days = [day for day in days if day < test[0]]
    if len(days) < 2:
        raise DataError(
            f"Training and validation each need a day before the test, which starts on {test[0]}. "
            "Give more data, or the days of train and validation."
        )
    held_out = max(round(_HELD_OUT / (1 - _HELD_OUT) * len(days)), 1)
    train, validation = days[:-held_out], days[-held_out:]
    return {"train": (train[0], train[-1]), "validation": (validation[0], days[-1]), "test": test}


def _usable_days(market: MarketEnv) -> list[dt.date]:
    timeline, numbers = market.spans.timeline, set[int]()
    for stretch in market.spans.stretches:
        numbers.update(range(timeline.day_of(stretch.start), timeline.day_of(stretch.stop - 1) + 1))
    return [timeline.first_day + dt.timedelta(days=number) for number in sorted(numbers)]
