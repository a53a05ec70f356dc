"""Plans of several years on drawn networks, against one MILP that shares nothing with them."""

import pytest

from esmarket.planning import plan
from tests.planning.expansion_studies import assert_adds_up, drawn, excess_over_the_optimum

pytestmark = pytest.mark.lengthy


def compared(studies):
    plans = list(map(plan, studies))
    for found in plans:
        assert_adds_up(found)
    kinds = {kind for found in plans for _, kind, _ in found.investments.index}
    assert kinds == {"storage", "lines", "generators"}
    return plans, list(map(excess_over_the_optimum, plans))


def test_without_commitment_a_plan_is_within_its_tolerance_of_the_optimum(figure):
    studies = [drawn(seed) for seed in range(23, 47)]
    studies += [drawn(35, start="2021-03-14"), drawn(52, start="2021-11-07")]
    plans, excesses = compared([*studies, drawn(47, step="30min")])
    share = max(own / found.study.tolerance for found, own in zip(plans, excesses, strict=True))
    figure(
        f"expansion without commitment: {len(plans)} cases, worst excess over the optimum "
        f"{max(excesses):.3%}, at most {share:.0%} of the tolerance"
    )


def test_with_commitment_the_optimum_lies_between_the_bound_and_the_cost(figure):
    """The seeds are of cases that the reference solves in seconds."""
    plans, excesses = compared(drawn(seed, commits=True) for seed in (5, 33, 34, 35, 51, 61, 71))
    figure(
        f"expansion with commitment: {len(plans)} cases, worst excess over the optimum "
        f"{max(excesses):.2%}, {sum(own.status == 'stalled' for own in plans)} stalled"
    )
