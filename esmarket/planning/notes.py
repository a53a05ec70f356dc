"""What a plan's reader must be told in words."""

import math
from collections.abc import Iterable, Iterator
from functools import partial

from esmarket.core.arrays import Floats
from esmarket.markets.network.rules import HEDGED
from esmarket.markets.network.system import System
from esmarket.planning.record import Record
from esmarket.planning.result import CONVERGED, INTERRUPTED, TIMED_OUT, gap_of, rounding_of
from esmarket.planning.technologies import Technology
from esmarket.planning.work import Trial, Work

_NOTABLE = 0.01
LARGER, _STEEP = 1.01, 0.9  # a fleet that much larger earns less than that share


def notes_on(record: Record, first_returns: Floats) -> Iterator[str]:
    """Why it stopped, why nothing is built, and what limits the figures."""
    if record.status != CONVERGED:
        yield _why_stopped(record)
    elif not len(record.best.built):
        yield _why_empty(record, first_returns)
    yield from record.notes
    yield from _on_the_gap(record)
    yield from _on_the_days(record)
    yield from record.base.problem.system.case.notes


def doubts_about(work: Work, record: Record) -> Iterator[str]:
    """What shows when the plan's days are cleared again a little otherwise."""
    best = record.best
    if not len(best.built):
        return
    clear = partial(work.trial, on=[day.on for day in best.days], keep=True, timed=False)
    if (two_way_mwh := best.mean("two_way_mwh").sum()) > 1e-6:
        saving, lost = (
            record.base.cost - best.cost,
            clear(best.ratings, one_way=True).cost - best.cost,
        )
        if lost > _NOTABLE * abs(saving):
            yield (
                f"The fleet charges and discharges {two_way_mwh:,.1f} MWh a day within the same "
                "period, to lose energy. The markets allow one direction in each period, which "
                f"leaves a saving of about {saving - lost:,.0f} a day in place of {saving:,.0f}."
            )
    yield from on_a_step(best.profit(), clear(best.ratings * LARGER).profit(), best.cost)


def on_a_step(profit: float, larger_profit: float, cost: float) -> Iterator[str]:
    """Where a fleet that is `LARGER` earns much less. `cost` is the system's."""
    if larger_profit < _STEEP * profit - rounding_of(cost):
        yield (
            f"The profit rests on a step in prices: a fleet {LARGER - 1:.0%} larger would earn "
            f"{larger_profit / profit:.0%} of it."
        )


def why_cut_short(status: str) -> str:
    """The start of a sentence."""
    cause = {TIMED_OUT: "The time limit was reached", INTERRUPTED: "The search was interrupted"}
    return cause.get(status, "The solver's accuracy let the search get no closer")


def _why_stopped(record: Record) -> str:
    study, told = record.base.problem.study, why_cut_short(record.status)
    if not len(record.best.built):
        return f"{told} before a fleet was found. That does not show that none pays."
    if study.profit_weight and study.profit_weight not in record.curve:
        return f"{told} before profit_weight was taken into account. This plan ignores it."
    unfinished = " The curve lacks the weights that were not finished." * bool(study.curve)
    return f"{told}. This is the best plan so far.{unfinished}"


def _why_empty(record: Record, first_returns: Floats) -> str:
    problem, site = record.base.problem, int(first_returns.argmax())
    study, sites, best = problem.study, problem.sites, first_returns[site]
    if study.budget_per_day == 0:
        return "Nothing is built, because budget_per_day is 0."
    technology = sites.technologies[sites.kind[site]]
    bus, share = (
        problem.system.case.buses.index[sites.bus[site]],
        math.floor(1e3 * best + 1e-6) / 1e3,
    )
    earning = (
        f"The best site, {technology.name} at bus {bus}, would earn {share:.1%} of its capital cost"
    )
    if problem.commits:  # prices do not show the starts that it could save
        return (
            "Nothing is built, because no fleet was found that saves more than it costs. "
            f"{earning} at the prices without storage."
        )
    if best < 1e-6:
        return (
            "Nothing is built. At no bus do prices move enough to cover the losses and the wear of "
            "storage, so it would earn nothing even if it were free."
        )
    if best <= 1:
        return (
            f"Nothing is built, because storage is too dear. {earning}. It would break even at a "
            f"cost_factor of {technology.cost_factor * best:.3g}."
        )
    if study.min_return is not None:
        return (
            f"Nothing is built, because no fleet was found that earns a min_return of "
            f"{study.min_return:.0%}. {earning} at the prices without storage, and less at those "
            "that it causes."
        )
    return (
        f"Nothing is built. {earning} at the prices without storage, but the search found no size "
        "that saves more than it costs."
    )


def _on_the_gap(record: Record) -> Iterator[str]:
    best, base = record.best, record.base
    study = base.problem.study
    gap = gap_of(best.cost, record.lower_bound, base.cost)
    if gap > study.tolerance and record.status == CONVERGED:
        for name in ("min_return", "profit_weight"):
            if getattr(study, name):
                yield f"The lower bound ignores {name}, so the gap includes what that costs."
        cheapest = record.curve.get(0.0, best).cost
        unproven = gap_of(cheapest, record.lower_bound, base.cost) > study.tolerance
        if base.problem.commits and unproven and not study.screen:
            yield (
                f"The search for commitments stops within {base.problem.system.rules.gap:.2%} of "
                "the whole cost, which leaves much of the saving in doubt. A lower rules.gap "
                "narrows that."
            )
    if len(best.built) and (excess := base.mean("excess")) > rounding_of(base.cost):
        yield (
            f"The commitments without storage may cost up to {excess:,.0f} a day more than the "
            "best, and the saving may be overstated by as much."
        )


def _on_the_days(record: Record) -> Iterator[str]:
    best, base = record.best, record.base
    if not best.earns(1 - _NOTABLE):
        yield (
            f"The fleet earns {best.profit() / best.capital_cost:.0%} of its capital cost at the "
            "prices that it causes, so it does not pay for itself."
        )
    yield from on_shedding(base)
    yield from on_fade(base.problem.study.technologies)
    yield from on_own_commitment(base.problem.system, "Only a MILP plans with one.")


def on_shedding(base: Trial) -> Iterator[str]:
    """Where the days without storage leave load unserved."""
    if (shed_mwh := base.mean("shed_mwh")) > _NOTABLE:
        yield (
            f"Without storage {shed_mwh:,.1f} MWh of load a day are shed, so the plan depends on "
            f"the shed_price of {base.problem.system.rules.shed_price:,.0f}."
        )


def on_fade(technologies: Iterable[Technology]) -> Iterator[str]:
    """For a plan in which one year stands for all."""
    if fading := [own.name for own in technologies if own.fade_per_year]:
        yield f"The fade of {', '.join(fading)} is left out. Only a plan of several years has it."


def on_own_commitment(system: System, why: str) -> Iterator[str]:
    """Where a plan does not commit units as its case would."""
    if (own := system.case.rules.get("commitment", "none")) in HEDGED:
        how = "Units are committed for the forecast alone"
        how = how if system.rules.commits else "Units are dispatched without commitment"
        yield f"The case's commitment ({own}) is left out, as no plan allows for errors. {how}."
    elif own != "none" and not system.rules.commits:
        yield f"The case's commitment ({own}) is left out. {why}"
