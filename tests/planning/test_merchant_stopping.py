"""A merchant's search that is cut short, or too large to finish, claims no more than it knows."""

import itertools
import signal
from functools import cache

import numpy as np
import pytest

from esmarket.planning import plan
from esmarket.planning.deadline import Deadline
from esmarket.planning.merchant import operator
from esmarket.planning.sharing import Sharing
from tests.planning.merchant_references import most_net
from tests.planning.merchant_studies import assert_true_figures, fleet_of, study_of, world_of

KINDS = ("one site", "32 grids")


@cache
def game(kind):
    world = world_of(kind, 1, days=1)
    return world, study_of(world, time_limit_seconds=1e3)


def planned(study, status=None, after=None):
    """Stop before the solver's task of that number. Also gives the tasks that a clock can stop."""
    calls, each, timed = itertools.count(), Sharing.each, []
    with pytest.MonkeyPatch.context() as patch:

        def counted(*arguments, **keywords):
            timed.append(keywords.get("timed", True))
            if next(calls) == after:
                if status == "interrupted":
                    signal.raise_signal(signal.SIGINT)
                patch.setattr(Deadline, "elapsed", 1e4)
            return each(*arguments, **keywords)

        patch.setattr(Sharing, "each", counted)
        return plan(study), sum(timed)


@cache
def whole(kind):
    return planned(game(kind)[1])


@cache
def best(kind):
    return most_net(game(kind)[0], points=100, closer=25)


def stops():
    quick = {("one site", "interrupted", 0.5), ("one site", "time limit", 0)}
    for own in itertools.product(KINDS, ["interrupted", "time limit"], [0, 0.1, 0.5, 1]):
        yield pytest.param(*own, marks=[] if own in quick else pytest.mark.lengthy)
    yield pytest.param("10 sites", "interrupted", 0.5, marks=pytest.mark.lengthy)


@pytest.mark.parametrize(("kind", "status", "share"), list(stops()))
def test_a_stopped_plan_has_true_figures_and_flags(kind, status, share):
    world, study = game(kind)
    found, _ = planned(study, status, int(share * (whole(kind)[1] - 1)))
    assert found.status == status
    assert_true_figures(world, found)
    assert not found.proven or found.net_profit >= 0.997 * best(kind)
    assert found.reply_proven != any("only the best of those tried" in own for own in found.notes)
    assert found.notes[0].startswith(("The time limit was reached", "The search was interrupted"))
    if share == 0:
        assert (len(found.fleet), found.proven) == (0, False)
        assert "does not show that none pays" in found.notes[0]
    elif share >= 0.5:
        assert found.net_profit > 0


@pytest.mark.lengthy
def test_ctrl_c_while_the_tables_are_made_loses_nothing():
    unstopped, tasks = whole("one site")
    found, _ = planned(game("one site")[1], "interrupted", tasks + 1)
    assert (found.status, found.comparison.equals(unstopped.comparison)) == ("converged", True)


def test_a_reply_among_too_many_grids_is_unproven_and_no_one_line_improves_it(monkeypatch):
    monkeypatch.setattr(operator, "_MOST_GRIDS", 31)
    world, study = game("32 grids")
    found = plan(study)
    assert (found.status, found.proven, found.reply_proven) == ("converged", False, False)
    assert any("too many choices" in own for own in found.notes)
    assert_true_figures(world, found)
    fleet, built = fleet_of(world, found), set(np.flatnonzero(found.lines.built).tolist())
    others = [world.cleared(tuple(sorted(built ^ {line})), fleet).cost for line in range(5)]
    assert min(others) > found.operating_cost + found.line_cost
