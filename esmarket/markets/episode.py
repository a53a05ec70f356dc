"""One battery's run through one stretch of a market."""

from collections.abc import Callable

import numpy as np
import pandas as pd

from esmarket.battery.physics import MAX_SOC
from esmarket.battery.rainflow import points_on
from esmarket.battery.ratings import Battery
from esmarket.core.arrays import Floats, Ints
from esmarket.markets.closing import Closing
from esmarket.markets.settlement import (
    BOOKED,
    Account,
    open_account,
    settle_interval,
    settle_schedule,
)
from esmarket.markets.terms import Terms
from esmarket.markets.timeline import Timeline


class Episode:
    """The state and the books of a run.

    Args:
        battery: The battery that runs.
        timeline: The market's intervals.
        terms: The terms of all those intervals.
        intervals: The ones to run.
        history: Turning points of earlier operation. The last is the starting charge.
        settle_end: Whether the change in stored energy is booked at the end.
        announced_stop: Where agents are told that it ends, if not at `intervals.stop`.
        intervals_per_row: How many intervals a row of the ledger covers.
        responses: How many responses must be kept for a score.

    Attributes:
        period_stop: The interval at which the terms of the market are next set. Without periods,
            that is the end.
        lead: How many intervals pass before an action takes effect.
        requests_mw: If it has a place for each interval, those settled in bulk are noted in it.
    """

    lead = 0

    def __init__(
        self,
        battery: Battery,
        timeline: Timeline,
        terms: Terms,
        intervals: range,
        *,
        history: Floats,
        settle_end: bool,
        announced_stop: int | None = None,
        intervals_per_row: int = 1,
        responses: int = 0,
    ) -> None:
        self.battery = battery
        self.timeline = timeline
        self.intervals = intervals
        self.terms = self._own_terms(terms)
        self.history = history
        self.length = self.period_stop = len(intervals)
        self.announced = range(intervals.start, announced_stop or intervals.stop)
        self.elapsed = 0
        self.requests_mw: Floats = np.zeros(0)
        self.closing: Closing | None = None
        if settle_end and len(self.terms.price):
            self.closing = Closing.after(self.terms.price, battery, float(history[-1]))
        self._closing_value = 0.0
        self._per_row = intervals_per_row
        self._missing = self._row_lead() if intervals_per_row > 1 else 0
        self.account = open_account(
            battery, self.terms, history, self._per_row, self._missing, responses
        )
        _, _, self._stack, _, _, _, self._books, self._path, _ = self.account

    @property
    def soc(self) -> float:
        """The present state of charge."""
        return self._path.item(self.elapsed)

    @property
    def max_soc(self) -> float:
        """The highest state of charge that can still be reached."""
        return self.account[0].item(MAX_SOC)

    @property
    def soc_path(self) -> Floats:
        """The state of charge at the start and after each interval so far, read-only."""
        path = self._path[: self.elapsed + 1]
        path.flags.writeable = False
        return path

    @property
    def turning_points(self) -> Floats:
        """The rainflow residue, ending at the present state of charge."""
        return points_on(self._stack)

    def settle(self, request_mw: float) -> float:
        """Run the next interval and return its profit."""
        return self.advance(1, settle_interval(self.account, self.elapsed, request_mw))

    def settle_schedule(self, requests_mw: Floats) -> float:
        """Run the next intervals, as far as the period goes, and return their profit."""
        requests_mw = requests_mw[: self.period_stop - self.elapsed]
        profit = settle_schedule(self.account, self.elapsed, requests_mw)
        if len(self.requests_mw):
            self.requests_mw[self.elapsed : self.elapsed + len(requests_mw)] = requests_mw
        return self.advance(len(requests_mw), profit)

    def settle_period(self, controller: Callable[[Account, int, int], float]) -> float:
        """Let a compiled controller call `settle_interval` for the rest of the period."""
        profit = controller(self.account, self.elapsed, self.period_stop)
        return self.advance(self.period_stop - self.elapsed, profit)

    def quiet_until(self) -> int:
        """The next interval whose step takes more than its kernel and counting it."""
        return self.period_stop - 1

    def _own_terms(self, terms: Terms) -> Terms:
        return terms.during(self.intervals)

    def _row_lead(self) -> int:
        """How many intervals of the ledger's first row come before the episode."""
        row_ns = self._per_row * self.timeline.step_ns
        return self.timeline.intervals_into(row_ns, self.intervals.start)

    def _row_starts(self) -> Ints:
        """The first interval of each row of the ledger so far."""
        firsts = np.maximum(np.arange(-self._missing, self.elapsed, self._per_row), 0)
        return firsts[firsts < self.elapsed]

    def advance(self, intervals: int, profit: float) -> float:
        """Count intervals that a kernel has settled, and add to their profit what falls due."""
        self.elapsed += intervals
        if self.elapsed == self.length and self.closing is not None:
            self._closing_value = self.closing.value(self.battery, self._stack)
            return profit + self._closing_value
        return profit

    def ledger(self) -> pd.DataFrame:
        """The books so far, a row per settlement interval."""
        firsts = self._row_starts()
        counts = np.diff(firsts, append=self.elapsed)
        hours = counts * self.terms.step_hours
        booked = dict(zip(BOOKED, self._books[: len(firsts)].T, strict=True))
        columns = {"hours": hours}
        if len(self.terms.price):
            columns["price"] = np.add.reduceat(self.terms.price[: self.elapsed], firsts) / counts
        cleared_mwh = booked["charge_mwh"] + booked["discharge_mwh"]
        if len(self.terms.signal):
            columns["instructed_mw"] = booked["instructed_mwh"] / hours
            columns |= {name: booked[name] for name in ("surplus_mwh", "shortfall_mwh")}
            columns |= self._regulation_columns(firsts, hours)
            cleared_mwh = columns["capacity_mw"] * hours
        stored_value = np.where(firsts + counts == self.length, self._closing_value, 0.0)
        payments = columns.get("capacity_payment", 0.0) + columns.get("mileage_payment", 0.0)
        revenue = booked["energy_revenue"] + stored_value + payments
        aging_cost = booked["life_loss"] * self.battery.replacement_cost
        columns |= {
            "requested_mw": booked["requested_mwh"] / hours,
            "power_mw": (booked["discharge_mwh"] - booked["charge_mwh"]) / hours,
            "soc": self._path[firsts + counts],
            **self._fade_columns(booked["faded_soc"]),
            "charge_mwh": booked["charge_mwh"],
            "discharge_mwh": booked["discharge_mwh"],
            "cut_mwh": booked["cut_mwh"],
            "cleared_mwh": cleared_mwh,
            "life_loss": booked["life_loss"],
            "energy_revenue": booked["energy_revenue"],
            "stored_energy_value": stored_value,
            "revenue": revenue,
            "penalty": booked["penalty"],
            "variable_cost": booked["variable_cost"],
            "aging_cost": aging_cost,
            "profit": revenue - booked["penalty"] - booked["variable_cost"] - aging_cost,
        }
        return pd.DataFrame(columns, self.timeline.stamps(self.intervals.start + firsts))

    def _fade_columns(self, faded_soc: Floats) -> dict[str, Floats]:
        if not self.battery.capacity_fade:
            return {}
        return {"max_soc": self.battery.max_soc - np.cumsum(faded_soc)}

    def _regulation_columns(self, firsts: Ints, hours: Floats) -> dict[str, Floats]:
        """What was sold on the rows that start at `firsts`, and what it was paid."""
        return {"capacity_mw": np.full(len(firsts), self.terms.capacity_mw)}
