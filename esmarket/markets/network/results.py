"""What a market cleared, as labelled frames."""

import os
from collections.abc import Iterable, Mapping, Sequence
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from esmarket.battery.fleet import Bus
from esmarket.core.arrays import Floats
from esmarket.core.checks import one_of
from esmarket.data.cases.tables import PRODUCTS
from esmarket.markets.network import decision_frames, export
from esmarket.markets.network.decision import Decision
from esmarket.markets.network.outcome import Outcome, costs_of
from esmarket.markets.network.system import System
from esmarket.markets.timeline import Timeline
from esmarket.solver.linear import grouping


class Run(NamedTuple):
    """Consecutive periods, with the batteries' charge after each and each day's decision."""

    periods: range
    outcome: Outcome
    soc: Floats
    decisions: Sequence[Decision]


class Cleared:
    """Frames have a row for each period. Power is in MW, and prices are per MWh or per MW and hour.

    Attributes:
        market: "day-ahead" or "real-time".
        case, fleet, rules: What was cleared, and how.
        step_hours: The length of a period.
        islands: How many parts the lines leave the network in.
        timed_out: Whether a search for a commitment reached its time limit.
        day_ahead: In real time, the day-ahead market that went before.
    """

    def __init__(self, system: System, run: Run, day_ahead: "Cleared | None" = None) -> None:
        self.market = "day-ahead" if day_ahead is None else "real-time"
        self.case, self.fleet, self.rules = system.case, system.fleet, system.rules
        self._system, self.day_ahead = system, day_ahead
        self._periods, self._outcome, self._soc, self._decisions = run
        self.timed_out = any(own.proof.timed_out for own in self._decisions)
        self._timeline: Timeline = system.periods if day_ahead is None else system.intervals
        self.step_hours = self._timeline.step_hours
        self.islands = int(system.grid.island.max()) + 1

    @cached_property
    def times(self) -> pd.DatetimeIndex:
        """When each period starts. A snapshot's hour has a nominal date."""
        return self._timeline.stamps(self._periods)

    @cached_property
    def costs(self) -> pd.DataFrame:
        """Each period's cost, by what it is for. Storage counts at its true cost."""
        return pd.DataFrame(costs_of(self._system, self._outcome, self.step_hours), self.times)

    @property
    def cost(self) -> float:
        """All of `costs`."""
        return float(self.costs.to_numpy().sum())

    @property
    def gap(self) -> float:
        """The most that better commitments could save, day by day, as a share of `planned_cost`.

        It is 0 where there was no search.
        """
        excess = sum(own.proof.excess for own in self._decisions)
        return decision_frames.gap_of(excess, self.planned_cost)

    @cached_property
    def planned_costs(self) -> pd.DataFrame:
        """For each day, the forecast, expected or worst cost that its commitment was chosen by."""
        return decision_frames.planned_costs(self._system, self._decisions)

    @property
    def planned_cost(self) -> float:
        """All of `planned_costs`."""
        return float(self.planned_costs.to_numpy().sum())

    @cached_property
    def searches(self) -> pd.DataFrame:
        """Each day's `planned_cost`, `gap` and `timed_out`, and the `seconds` that it took."""
        return decision_frames.searches(self.planned_costs.sum(axis=1), self._decisions)

    @property
    def worst_case_is(self) -> str | None:
        """A robust commitment's is "exact" on every day, or "searched" and so may be low."""
        exact = [own.exact for own in self._decisions]
        return None if None in exact else "exact" if all(exact) else "searched"

    @cached_property
    def outcomes(self) -> pd.DataFrame:
        """By period, the totals of each scenario, envelope or worst case that was allowed for."""
        return decision_frames.outcome_totals(self._system, self._decisions)

    @cached_property
    def outcome_dispatch(self) -> pd.DataFrame:
        """The same for `dispatch`."""
        return decision_frames.by_outcome(
            self._system, self._decisions, self.dispatch.columns, lambda own: own.outcome.power_mw
        )

    @cached_property
    def lmp(self) -> pd.DataFrame:
        """The price at each bus."""
        return self._by_bus(self._outcome.lmp)

    @cached_property
    def energy_price(self) -> pd.DataFrame:
        """The part of each bus's price that its island shares: the mean, weighted by load."""
        island, outcome = self._system.grid.island, self._outcome
        members = grouping(island, self.islands)
        weights = np.maximum(outcome.load_mw, 0.0)
        weights = np.where((weights @ members)[:, island] > 0, weights, 1.0)
        return self._by_bus(((outcome.lmp * weights) @ members / (weights @ members))[:, island])

    @cached_property
    def congestion_price(self) -> pd.DataFrame:
        """The rest of each bus's price."""
        return self.lmp - self.energy_price

    @cached_property
    def dispatch(self) -> pd.DataFrame:
        """The injection of each generator, renewable and battery."""
        names = [*self.case.generators.index, *self.case.renewables.index, *self.fleet.names]
        return self._frame(self._outcome.power_mw, names, "unit")

    @cached_property
    def commitment(self) -> pd.DataFrame:
        """Whether each generator is on. In economic dispatch all are."""
        return self._frame(self._outcome.on, self.case.generators.index, "unit")

    @cached_property
    def soc(self) -> pd.DataFrame:
        """Each battery's state of charge at the period's end."""
        return self._frame(self._soc, self.fleet.names, "unit")

    @cached_property
    def flows(self) -> pd.DataFrame:
        """The power on each line, interface and link, positive from its first bus."""
        return self._by_path(self._outcome.flow_mw)

    @cached_property
    def shadow_prices(self) -> pd.DataFrame:
        """What one more MW of each one's limit would save per hour."""
        return self._by_path(self._outcome.shadow_price)

    @cached_property
    def load(self) -> pd.DataFrame:
        """The load at each bus, with what is shed."""
        return self._by_bus(self._outcome.load_mw)

    @cached_property
    def shed(self) -> pd.DataFrame:
        """The load that is not served at each bus."""
        return self._by_bus(self._outcome.shed_mw)

    @cached_property
    def surplus(self) -> pd.DataFrame:
        """The output at each bus that can be neither used nor turned down."""
        return self._by_bus(self._outcome.surplus_mw)

    @cached_property
    def spill(self) -> pd.DataFrame:
        """What each renewable could produce and does not."""
        return self._frame(self._outcome.spill_mw, self.case.renewables.index, "unit")

    @cached_property
    def reserve_prices(self) -> pd.DataFrame:
        """The price of each requirement. A unit is paid those of all that it helps to meet."""
        return self._by_requirement(self._outcome.reserve_price)

    @cached_property
    def reserve_requirements(self) -> pd.DataFrame:
        """The size of each requirement, among them those that a co-optimisation chose."""
        return self._by_requirement(self._outcome.required_mw)

    @cached_property
    def reserve_shortage(self) -> pd.DataFrame:
        """What is not met of each requirement."""
        return self._by_requirement(self._outcome.shortage_mw)

    @cached_property
    def reserves(self) -> Mapping[str, pd.DataFrame]:
        """For each product that is bought, what each generator and battery holds."""
        names, held = [*self.case.generators.index, *self.fleet.names], self._outcome.reserve_mw
        return {
            product: self._frame(held[:, PRODUCTS.index(product)], names, "unit")
            for product in self._system.requirements.response_hours
        }

    @cached_property
    def congestion_rent(self) -> pd.Series:
        """What each period's flows gain by moving power to dearer buses."""
        grid, outcome = self._system.grid, self._outcome
        lines, links = grid.paths.shape
        outflow_mw = outcome.flow_mw[:, :lines] @ grid.line_ends
        outflow_mw += outcome.flow_mw[:, links:] @ grid.link_ends
        rent = -(outflow_mw * outcome.lmp).sum(axis=1) * self.step_hours
        return pd.Series(rent, self.times, name="congestion_rent")

    @cached_property
    def make_whole(self) -> pd.DataFrame:
        """For each day, what each generator is owed because its revenue falls short of its costs.

        In real time it keeps what its day-ahead awards gain on the spread, and any earlier payment.
        """
        own, earlier = self._outcome, self.day_ahead
        loss = own.running_cost + own.start_cost - self._unit_revenue(own, own)
        if earlier is not None:
            repeated = (
                values.repeat(self._system.per_period, axis=0) for values in earlier._outcome
            )
            ahead = Outcome(*repeated)  # type: ignore[arg-type]
            loss -= self._unit_revenue(ahead, ahead) - self._unit_revenue(ahead, own)
        days = decision_frames.days_of(self.times)
        by_day = self._frame(loss, self.case.generators.index, "unit").groupby(days).sum()
        return (by_day if earlier is None else by_day - earlier.make_whole).clip(lower=0.0)

    def _unit_revenue(self, awarded: Outcome, priced: Outcome) -> Floats:
        buses, count = self._system.unit_buses.T, self._system.units.count
        per_hour: Floats = awarded.generator_mw * (priced.lmp @ buses)
        for k, product in enumerate(PRODUCTS):
            by_bus = priced.reserve_price @ self._system.requirements.counting(product).T
            per_hour += awarded.reserve_mw[:, k, :count] * (by_bus @ buses)
        return per_hour * self.step_hours

    def product_prices(self, product: str) -> pd.DataFrame:
        """What a MW of regulation_up, regulation_down or spinning is paid at each bus."""
        requirements = self._system.requirements
        counts = requirements.counting(one_of("product", product, requirements.response_hours))
        return self._by_bus(self._outcome.reserve_price @ counts.T)

    def prices(self, bus: Bus) -> pd.DataFrame:
        """All prices at a bus, in the frame that environments take as `prices=`."""
        return export.prices_at(self, bus)

    def write_prices(
        self, path: str | os.PathLike[str], buses: Iterable[Bus] | None = None
    ) -> None:
        """Save the prices at these buses, or at all, as .csv or .parquet for `data.read_prices`."""
        export.write_prices(self, path, buses)

    def to_dict(self) -> dict[str, Any]:
        """The totals and the mean prices in plain types for JSON."""
        return export.summary_of(self)

    def __repr__(self) -> str:
        return f"Cleared({export.title_of(self)}: cost {self.cost:,.2f})"

    def _by_bus(self, values: Floats) -> pd.DataFrame:
        return pd.DataFrame(values, self.times, self.case.buses.index, copy=True)

    def _by_path(self, values: Floats) -> pd.DataFrame:
        names = [*self.case.lines.index, *self.case.interfaces.index, *self.case.links.index]
        return self._frame(values, names, "path")

    def _by_requirement(self, values: Floats) -> pd.DataFrame:
        return self._frame(values, self._system.requirements.table.index, "requirement")

    def _frame(self, values: Any, names: Any, kind: str) -> pd.DataFrame:
        return pd.DataFrame(values, self.times, pd.Index(names, object, name=kind), copy=True)
