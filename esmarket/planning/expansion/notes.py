"""What the reader of a plan of many years must be told in words."""

from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from esmarket.planning.expansion.clearing import Cleared
from esmarket.planning.expansion.result import cost_gap_of
from esmarket.planning.expansion.study import GENERATORS
from esmarket.planning.notes import on_own_commitment, why_cut_short
from esmarket.planning.result import CONVERGED, gap_of

if TYPE_CHECKING:
    from esmarket.planning.expansion.findings import Findings

_NOTABLE = 0.01


def notes_on(found: "Findings", best: Cleared, idle: Cleared) -> Iterator[str]:
    """Why it stopped, and what limits the figures."""
    system = best.horizon.problem.system
    if found.status != CONVERGED:
        yield _why_stopped(found, best)
    elif not best.builds.any():
        yield "Nothing is built, because nothing was found that saves more than its payments."
    yield from _on_the_gap(found, best, idle)
    yield from _on_the_candidates(found, best)
    yield from _on_the_days(found, best, idle)
    yield from on_own_commitment(system, "The study's rules say so.")
    yield from system.case.notes


def _on_the_gap(found: "Findings", best: Cleared, idle: Cleared) -> Iterator[str]:
    horizon, bound = best.horizon, min(found.bound, best.cost)
    gap = max(gap_of(best.cost, bound, idle.cost), cost_gap_of(best.cost, bound))
    if found.status == CONVERGED and gap > horizon.study.tolerance:
        extra = best.cost - found.steps[-1][1]
        yield (
            "The search and its bound let units be committed in fractions. Whole commitments cost "
            f"{extra:,.0f} more, which makes most of the gap. The plan may well be nearer the best."
            if _commits(best) and extra > (best.cost - bound) / 2
            else "The search could get no closer. This is the best plan that it found."
        )
    excess = horizon.mean(idle.each("excess"), horizon.probabilities)
    if best.builds.any() and excess > _NOTABLE * (idle.cost - best.cost):
        yield (
            f"The commitments with nothing built may cost up to {excess:,.0f} more than the best, "
            "and the saving may be overstated by as much. A lower rules.gap narrows that."
        )
    doubts = {
        name: horizon.mean(own.each("excess"), horizon.probabilities)
        for name, (own, _) in found.others.items()
    }
    if close := [k for k, (own, _) in found.others.items() if 0 < own.cost - best.cost < doubts[k]]:
        yield (
            f"The plan's lead over {', '.join(map(repr, close))} is less than better commitments "
            "might save there, so it is not proven. A lower rules.gap narrows that."
        )


def _why_stopped(found: "Findings", best: Cleared) -> str:
    told = why_cut_short(found.status)
    if found.finished:
        return f"{told} after the plan was made. Any comparison that is missing was not finished."
    if best.builds.any():
        told += ". This is the best plan so far."
    else:
        told += " before anything was found to pay. That does not show that nothing pays."
    rounded = found.hurried and _commits(best)
    return told + " Commitments were rounded up, which overstates the costs." * rounded


def _commits(cleared: Cleared) -> bool:
    return any(day.on.size for by in cleared.days for year in by for day in year)


def _on_the_candidates(found: "Findings", best: Cleared) -> Iterator[str]:
    assets, nouns = best.assets, {"sites": "sites", "lines": "lines", "plants": "generators"}
    counts = {
        noun: [len(getattr(own, key)) for own in (assets, found.offered)]
        for key, noun in nouns.items()
    }
    if cut := [f"{a:,} of {b:,} {noun}" for noun, (a, b) in counts.items() if a < b]:
        yield f"Screening kept {', '.join(cut)}. The bound and the gap are for those alone."
    full = assets.standing(best.builds).max(axis=0) >= assets.most * (1 - 1e-4)
    if (count := full[assets.columns(GENERATORS)].sum()) > 0:
        yield f"max_units is reached at {count:,} of the buses, so more units might pay."
    study = best.horizon.study
    stated = np.array([[study.max_site_mw or np.inf], [study.max_site_mwh or np.inf]])
    if (full[assets.ratings].any(axis=0) & (assets.largest < stated).all(axis=0)).any():
        yield (
            "A site is as large as any that is considered, at twice all load and generation or "
            "more. The bound and the gap do not hold for larger ones."
        )


def _on_the_days(found: "Findings", best: Cleared, idle: Cleared) -> Iterator[str]:
    horizon, saving = best.horizon, idle.cost - best.cost
    price = horizon.problem.system.rules.shed_price
    without, left = (
        price * horizon.mean(own.each("shed_mwh"), horizon.probabilities) for own in (idle, best)
    )
    if best.builds.any() and without - left > _NOTABLE * abs(saving):
        share = (without - left) / max(idle.operating_cost - best.operating_cost, without - left)
        yield (
            f"Of what the plan saves in operation, {share:.0%} is load that is no longer shed, so "
            f"it depends on the shed_price of {price:,.0f}."
        )
    if left > _NOTABLE * abs(best.cost) and (shed := best.each("shed_mwh") > _NOTABLE).any():
        first = np.flatnonzero(shed.any(axis=(0, 2)))[0] + 1
        share = left / abs(best.cost)
        yield f"Load is still shed, first in year {first}. That is {share:.0%} of the cost."
    burning = (
        "Storage charges and discharges within the same period, to lose energy. The markets allow "
        "one direction in each period, which"
    )
    if found.cost_of_one_way is None:
        if (best.each("two_way_mwh") > _NOTABLE).any():
            yield f"{burning} may leave less of the saving. There was no time to find how much."
    elif found.cost_of_one_way > _NOTABLE * abs(saving):
        left = saving - found.cost_of_one_way
        yield f"{burning} leaves a saving of about {left:,.0f} in place of {saving:,.0f}."
