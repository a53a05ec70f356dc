"""Merchants' plans against brute force, on seeds that the search was not developed on."""

import numpy as np
import pytest

from esmarket.planning import plan
from tests.planning.merchant_references import most_net
from tests.planning.merchant_studies import KINDS, assert_true_figures, study_of, world_of


@pytest.mark.lengthy
def test_plans_net_what_brute_force_finds(figure):
    cases = [(kind, 4000 + k) for kind in KINDS for k in range(2 if kind == "10 sites" else 4)]
    shares, proven, empty = [], 0, 0
    for case in cases:
        world = world_of(*case)
        found, best = plan(study_of(world)), most_net(world, closer=80)
        assert (found.status, found.reply_proven) == ("converged", True), case
        assert_true_figures(world, found)
        assert not found.proven or best <= found.net_profit * (1 + found.study.tolerance), case
        shares.append(found.net_profit / best if best else 1.0)
        proven, empty = proven + found.proven, empty + (not len(found.fleet))
    close = np.greater_equal(shares, 0.99)
    figure(
        f"Merchant against brute force: {len(cases)} cases, {empty} of them without storage; "
        f"{close.sum()} within 1% of its net profit or above it; worst {min(shares):.1%} "
        f"({cases[np.argmin(shares)][0]}), best {max(shares):.1%}; {proven} proven"
    )
    assert close.all()


@pytest.mark.lengthy
def test_a_narrow_island_along_the_operators_edge_is_found():
    """Brute force misses it too. A little less at the first site, and the operator builds more."""
    world, energy = world_of("interface", 1002), np.array([90.0, 248.0])
    island = world.played(np.array([energy * world.ratios[0], energy])).net
    assert island > 1.02 * most_net(world, closer=80)
    assert plan(study_of(world)).net_profit >= island


@pytest.mark.lengthy
@pytest.mark.parametrize("seed", range(3000, 3004))
def test_a_reply_that_only_a_far_larger_fleet_gets_is_found(seed):
    world = world_of("32 grids", seed)
    assert plan(study_of(world)).net_profit >= 0.99 * most_net(world, closer=80)
