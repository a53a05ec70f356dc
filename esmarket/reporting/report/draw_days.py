"""One operating day close up: prices, power and charge."""

from collections.abc import Callable
from functools import partial
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats
from esmarket.data.frames import when_shown
from esmarket.evaluation import Result
from esmarket.reporting.report.days import charge_path
from esmarket.reporting.report.series import day_numbers, held, joined, stretches
from esmarket.reporting.report.style import (
    GRID,
    MUTED,
    NARROW,
    Style,
    dated,
    panel_title,
    plain_numbers,
)
from esmarket.reporting.report.subject import Subject, books

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_DAY_AHEAD: dict[str, Any] = {"color": "#7a5c3e", "linestyle": (0, (1, 1)), "linewidth": 1.3}


class _Day:
    """The panels of a day's figure. Each draws on the axes that it is given."""

    def __init__(self, subject: Subject, style: Style, date: pd.Timestamp) -> None:
        self.subject, self.style, self.result = subject, style, subject.result
        self.ticks = when_shown(pd.date_range(date, periods=5, freq="6h"), self.result.start.tz)
        ledgers = {name: self.result.ledger.loc[name] for name in subject.pair}
        today = slice(*ledgers[subject.agent].index.searchsorted(self.ticks[[0, -1]]))
        self.rows = {name: ledger.iloc[today] for name, ledger in ledgers.items()}
        self.own = self.rows[subject.agent]
        self.keys: list[tuple[Any, str]] = []

    def panels(self) -> list[Callable[[Any], None]]:
        """Those that the market has."""
        scored = self.result.description.rules is not None
        signal = "instructed_mw" in self.own
        # Two agents' powers at steps under half an hour would only hide each other.
        apart = len(self.own) > 50 and not signal
        groups = [[name] for name in self.rows] if apart else [list(self.rows)]
        wanted: dict[Callable[[Any], None], bool] = {
            self.prices: "price" in self.own,
            self.capacity_prices: scored or "reserve_price" in self.own,
            **{partial(self.power, agents=group): not signal for group in groups},
            self.response: signal,
            partial(self.sold, column="capacity_mw", product="Regulation"): scored,
            partial(self.sold, column="reserve_mw", product="Reserve"): "reserve_mw" in self.own,
            self.scores: scored,
            self.misses: signal and not scored,
            self.charge: True,
        }
        return [panel for panel, shown in wanted.items() if shown]

    def steps(self, axes: Any, values: pd.Series, key: str = "", **line: Any) -> None:
        """Draw a value of each row, and note any key for the legend."""
        times, levels = held(self.own, values)
        (drawn,) = axes.plot(dated(times), levels, **{"linewidth": 1.1} | line)
        if key:
            self.keys.append((drawn, key))

    def each(self, axes: Any, values: Callable[[pd.DataFrame], pd.Series]) -> None:
        """Draw a value of each agent's rows."""
        for name, rows in self.rows.items():
            self.steps(axes, values(rows), **self._line(name))

    def prices(self, axes: Any) -> None:
        """The price of energy, which on a network is each agent's own."""
        if self.subject.on_network:
            self.each(axes, lambda rows: rows["price"])
        else:
            self.steps(axes, self.own["price"], color=MUTED)
        if "day_ahead_price" in self.own:
            self.steps(axes, self.own["day_ahead_price"], "Day-ahead", **_DAY_AHEAD)
        panel_title(axes, self.style.in_money("Energy price", "per MWh"))

    def capacity_prices(self, axes: Any) -> None:
        """The prices of regulation and of reserve."""
        names = {
            "capacity_price": "Regulation",
            "capacity_price_up": "Up",
            "capacity_price_down": "Down",
            "reserve_price": "Reserve",
        }
        columns = [column for column in names if column in self.own]
        for column, dashes in zip(columns, ("-", (0, (6, 1, 1, 1)), (0, (2, 2))), strict=False):
            key = f"{names[column]} price" if len(columns) > 1 else ""
            self.steps(axes, self.own[column], key, color=MUTED, linestyle=dashes)
        product = names[columns[0]] if len(columns) == 1 else "Capacity"
        panel_title(axes, self.style.in_money(f"{product} price", "per MW and hour"))

    def power(self, axes: Any, agents: list[str]) -> None:
        """What was delivered, beside any day-ahead position of the first agent."""
        first, apart = self.rows[agents[0]], len(agents) < len(self.rows)
        thin: dict[str, Any] = {"linewidth": 0.5, "linestyle": "-"} if apart else {}
        for name in agents:
            self.steps(axes, self.rows[name]["power_mw"], **self._line(name) | thin)
        self._fill(axes, first["power_mw"], agents[0], 0.55 if apart else 0.22)
        if "position_mw" in first:
            self.steps(axes, first["position_mw"], **_DAY_AHEAD)
        limit = 1.1 * self.result.description.battery.power_mw
        axes.set_ylim(-limit, limit)
        whose = f" of {self.style.label(agents[0])}" if apart else ""
        panel_title(axes, f"Power{whose}, MW")

    def response(self, axes: Any) -> None:
        """The power under a signal. It nets to little over a row, so its two sides are apart."""
        for name, rows in self.rows.items():
            for side in (rows["discharge_mwh"], -rows["charge_mwh"]):
                self.steps(axes, side / rows["hours"], **self._line(name))
                if name == self.subject.agent:
                    self._fill(axes, side / rows["hours"], name, 0.22)
        if "position_mw" in self.own:
            self.steps(axes, self.own["position_mw"], **_DAY_AHEAD)
        panel_title(axes, "Mean discharge (+) and charge (\u2212), MW")

    def sold(self, axes: Any, column: str, product: str) -> None:
        """The capacity that was sold, which earns without showing in the power."""
        self.each(axes, lambda rows: rows[column])
        rating = self.result.description.battery.power_mw
        axes.set_ylim(-0.05 * rating, 1.08 * max(rating, axes.dataLim.ymax))
        panel_title(axes, f"{product} sold, MW")

    def scores(self, axes: Any) -> None:
        """The score of each period with an award."""
        self.each(axes, lambda rows: rows["score"])
        axes.set_ylim(-0.05, 1.08)
        panel_title(axes, "Score")

    def misses(self, axes: Any) -> None:
        """How far the response was from the signal."""
        self.each(axes, lambda rows: (rows["surplus_mwh"] + rows["shortfall_mwh"]) / rows["hours"])
        axes.set_ylim(bottom=0)
        panel_title(axes, "Mean miss of the signal, MW")

    def charge(self, axes: Any) -> None:
        """The state of charge at every step, which may be finer than the ledger."""
        for name in self.rows:
            times, soc = charge_during(self.result, name, self.ticks[0], self.ticks[-1])
            axes.plot(dated(times), 100 * soc, **self._line(name))
        axes.set(ylim=(-3, 103), yticks=[0, 50, 100])
        panel_title(axes, "State of charge, %")

    def clock(self, axes: Any) -> None:
        """Local time, over the whole day unless only a short part was run."""
        if self.own["hours"].sum() > 8 or len(stretches(self.own)) > 1:
            places = dated(day_numbers(self.ticks))
            axes.set_xticks(places, [*self.ticks[:-1].strftime("%H:%M"), "24:00"])
        else:
            end = self.own.index[-1] + pd.Timedelta(hours=self.own["hours"].iloc[-1]).round("ms")
            ticks = pd.date_range(self.own.index[0], end, periods=3)
            places = dated(day_numbers(ticks))
            axes.set_xticks(places, ticks.strftime("%H:%M:%S" if any(ticks.second) else "%H:%M"))
        axes.set_xlim(places[0], places[-1])

    def _fill(self, axes: Any, values: pd.Series, agent: str, alpha: float) -> None:
        times, levels = held(self.own, values)
        axes.fill_between(dated(times), levels, color=self.style.colours[agent], alpha=alpha, lw=0)

    def _line(self, name: str) -> dict[str, Any]:
        front = {"linewidth": 1.4, "zorder": 3} if name == self.subject.agent else {}
        return {"linewidth": 0.9} | self.style.line(name) | front


def day_figure(subject: Subject, style: Style, date: pd.Timestamp, title: str) -> "Figure":
    """The agent in focus beside the yardstick, or else the baseline, through one day."""
    day = _Day(subject, style, date)
    panels = day.panels()
    height = 0.7 + (1.3 if len(panels) <= 3 else 1.0) * len(panels)
    figure = style.figure(title, height, NARROW)
    for panel, axes in zip(panels, figure.subplots(len(panels), sharex=True), strict=True):
        axes.locator_params(axis="y", nbins=4)
        panel(axes)
        plain_numbers(axes.yaxis)
        axes.xaxis.grid(color=GRID)
    day.clock(figure.axes[-1])
    style.legend(figure, subject.pair, *day.keys)
    return figure


def charge_during(
    result: Result, agent: str, start: pd.Timestamp, end: pd.Timestamp
) -> tuple[Floats, Floats]:
    """The times and the states of charge between two instants, broken at gaps."""
    rows, pieces = books(result, agent, "hours", "episode"), []
    for own, path in zip(stretches(rows), result.soc_paths[agent], strict=True):
        first, steps = rows.index[own.start], path.shape[-1] - 1
        step_hours = rows["hours"].iloc[own].sum() / steps
        low, high = (
            int(np.clip(round((time - first) / pd.Timedelta(hours=1) / step_hours), 0, steps))
            for time in (start, end)
        )
        if low < high:
            days = np.arange(low, high + 1) * step_hours / 24
            times = day_numbers(pd.DatetimeIndex([first])) + days
            pieces.append((times, charge_path(result, path[..., low : high + 1])))
    return joined(pieces)
