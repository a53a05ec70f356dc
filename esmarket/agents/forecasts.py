"""The prices that `piecewise-aging` plans on: a named forecast, or a user's own."""

import os
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from esmarket.core.arrays import Flags, Floats, or_else
from esmarket.core.checks import known_keys, one_of
from esmarket.core.errors import AgentError, SettingError
from esmarket.data import read_prices
from esmarket.data.frames import (
    PRICE_COLUMNS,
    ancillary_column,
    checked_prices,
    is_day_ahead,
    nanoseconds,
)
from esmarket.envs import EnergyDescription, View
from esmarket.markets.recorded import Recorded
from esmarket.markets.terms import absent
from esmarket.markets.timeline import Timeline
from esmarket.policies.forecast import PAST_DAYS, usual_for

FORECASTS = ("day-ahead", "past-days", "perfect")

#: The field of the future that holds each column, where that is not the price of energy.
_TRUTHS = {
    "reserve": "reserve_price",
    "regulation": "regulation_price",
    "day_ahead": "day_ahead_price",
}


class Forecaster:
    """Forecasts by column. A user's goes first, and the default fills what it leaves open.

    Attributes:
        name: One of `FORECASTS`.
        is_supplied: Whether there is a user's.
    """

    def __init__(self, forecast: Any, description: EnergyDescription) -> None:
        self._description = description
        self._function: Callable[..., Any] | None = None
        self._table: dict[str, Recorded] = {}
        self.is_supplied = not (forecast is None or is_forecast_name(forecast))
        self.name = _checked_name(None if self.is_supplied else forecast, description)
        if callable(forecast):
            self._function = forecast
        elif self.is_supplied:
            self._table = _table_of(forecast, description)

    def columns(
        self, view: Any, periods: pd.DatetimeIndex, step_ns: int
    ) -> Callable[[str], Floats]:
        """A function from a column's name to its mean in each period, or NaN if there is none."""
        given = self._asked(view, periods) if self._function else {}
        timeline = Timeline(periods[0], step_ns, len(periods))
        given |= {name: s.within(timeline).mean(axis=1) for name, s in self._table.items()}

        def forecast(column: str) -> Floats:
            if self.name == "perfect":
                return self._truth(view, column, timeline)
            price = given.get(column, np.full(len(periods), np.nan))
            for source in self._sources(column):
                if np.isnan(price).any():
                    price = or_else(price, self._from_the_past(view, source, periods, step_ns))
            return price

        return forecast

    def spread_doubt(self, view: View) -> float:
        """The mean gain on one side of the past days' spreads, unless the future is known."""
        if self.name == "perfect":
            return 0.0
        real_time = view.prices("real_time", PAST_DAYS)
        spread = (view.prices_at("day_ahead", real_time.index) - real_time).dropna()
        return 0.0 if spread.empty else float(spread.abs().mean() / 2)

    def covers(self, timeline: Timeline) -> Flags:
        """Whether a user's table has any price for each interval. A function is taken to."""
        known = [np.isfinite(s.within(timeline)).any(axis=1) for s in self._table.values()]
        covered: Flags = np.any(known, axis=0) if known else np.ones(timeline.length, bool)
        return covered

    def _sources(self, column: str) -> list[str]:
        if column == "real_time":  # day-ahead prices are the steadier guide, so they go first
            return ["day_ahead"] * (self.name == "day-ahead") + [column]
        found = ancillary_column(column, self._description.price_steps_ns)
        return [] if found is None else [found]

    def _from_the_past(
        self, view: View, column: str, periods: pd.DatetimeIndex, step_ns: int
    ) -> Floats:
        history, own_ns = view.prices(column, PAST_DAYS), self._description.price_steps_ns[column]
        usual = usual_for(periods, history, max(own_ns, step_ns))
        return or_else(view.prices_at(column, periods), usual) if is_day_ahead(column) else usual

    def _truth(self, view: Any, column: str, timeline: Timeline) -> Floats:
        described = self._description
        values = getattr(
            view.future, "price" if column == described.price_column else _TRUTHS[column]
        )
        own = Timeline(view.periods()[0], described.step_ns, len(values))
        truth: Floats = Recorded(own, values).within(timeline).mean(axis=1)
        return truth

    def _asked(self, view: View, periods: pd.DatetimeIndex) -> dict[str, Floats]:
        assert self._function is not None
        answer = self._function(view, periods)
        if not isinstance(answer, Mapping | pd.DataFrame):
            answer = dict.fromkeys(_energy_columns(self._description), answer)
        known_keys("forecast column", answer, PRICE_COLUMNS)
        return {column: _checked_answer(answer[column], periods) for column in answer}


def expected_reserve_price(
    description: EnergyDescription, forecast: Callable[[str], Floats]
) -> Floats:
    """Reserve's forecast, with 0 where there is none. It is empty if no reserve is sold."""
    return np.nan_to_num(forecast("reserve")) if description.trading.reserve else absent()


def is_forecast_name(forecast: object) -> bool:
    """Whether text is meant as a name, and not as a path."""
    return isinstance(forecast, str) and Path(forecast).name == forecast and "." not in forecast


def _energy_columns(description: EnergyDescription) -> list[str]:
    """What a forecast without a column's name is of."""
    both = description.market == "two-settlement"
    return ["day_ahead", "real_time"] if both else [str(description.price_column)]


def _checked_answer(answer: Any, periods: pd.DatetimeIndex) -> Floats:
    try:
        values = np.asarray(answer, dtype=float).copy()  # np.array warns of a torch tensor
    except (TypeError, ValueError):
        values = np.array(np.inf)
    if values.shape != periods.shape or np.isinf(values).any():
        raise AgentError(
            f"The forecast must return a price, or NaN, for each of the {len(periods)} periods "
            f"that it is given, not {' '.join(repr(answer).split()):.80}."
        )
    times = getattr(answer, "index", None)
    if isinstance(times, pd.DatetimeIndex) and (nanoseconds(times) != nanoseconds(periods)).any():
        raise AgentError("The forecast's times are not those of the periods that it was given.")
    return values


def _table_of(forecast: Any, description: EnergyDescription) -> dict[str, Recorded]:
    wanted = _energy_columns(description)
    if isinstance(forecast, pd.Series):
        forecast = pd.DataFrame(dict.fromkeys(wanted, forecast))
    elif isinstance(forecast, str | os.PathLike):
        forecast = read_prices(forecast)
    elif not isinstance(forecast, pd.DataFrame):
        raise SettingError(
            f"forecast must be one of {', '.join(FORECASTS)}, a function of (view, periods), a "
            f"Series, a DataFrame or a file, not {forecast!r:.80}."
        )
    frame = checked_prices(forecast, "forecast")
    products = description.trading.products[1:]
    if not any(column in wanted or column.startswith(products) for column in frame):
        raise SettingError(
            f"forecast has the columns {', '.join(map(repr, frame))}, and this market needs "
            f"{wanted[-1]!r}. Rename one, or give a Series."
        )
    timeline = Timeline.of(frame.index)
    return {column: Recorded(timeline, frame[column].to_numpy(copy=True)) for column in frame}


def _checked_name(forecast: str | None, description: EnergyDescription) -> str:
    ahead = description.price_column == "real_time" and "day_ahead" in description.price_steps_ns
    if forecast is None:
        return "day-ahead" if ahead else "past-days"
    if one_of("forecast", forecast, FORECASTS) == "day-ahead":
        if description.price_column == "day_ahead":
            raise SettingError(
                "forecast='day-ahead' cannot serve the day-ahead market, whose bids close before "
                "those prices exist. Use 'past-days', or 'perfect' for foresight."
            )
        if not ahead:
            raise SettingError(
                "forecast='day-ahead' needs the column 'day_ahead' in the prices. Add it, or use "
                "'past-days'."
            )
    return forecast
