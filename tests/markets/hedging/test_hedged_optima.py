"""Each method's least cost against its extensive form, and the laws that those costs obey."""

import itertools
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

from esmarket.markets import WindOutlook, clear_day_ahead
from esmarket.markets.network.hedging import worst_case
from tests.hedging_references import METHODS, Whole, corners, random_toy, seeds, some_quick, toy_for
from tests.helpers import round_battery, stamps
from tests.network_references import case_of, random_case, unit

NOISE = 1e-4
#: Co-optimisation breaks ties at 0.0001 per MWh, and a toy moves and holds under 500 MWh.
TIES = 0.05


def slack(method):
    return TIES if method == "co-optimized" else NOISE


@pytest.mark.parametrize("seed", seeds(16, 10))
@pytest.mark.parametrize("method", METHODS)
def test_the_least_cost_is_that_of_the_extensive_form(method, seed, figure):
    toy = toy_for(method, seed)
    whole, cleared = Whole(toy, method), toy.cleared(method)
    least = whole.least()
    figure(f"{method}, toy {seed}: {cleared.planned_cost / least - 1:.1e} from the extensive form")
    assert least - NOISE <= cleared.planned_cost <= least + slack(method)
    assert whole.least(cleared.commitment) == pytest.approx(least, abs=slack(method))
    assert cleared.gap < 1e-6
    assert not cleared.timed_out


def test_robust_commitment_takes_in_outcomes_while_it_cuts_the_relaxation():
    toy = toy_for("robust", 2)  # its ramps bind, so that each outcome adds variables
    least = Whole(toy, "robust").least()
    assert toy.cleared("robust").planned_cost == pytest.approx(least, abs=NOISE)


@pytest.mark.lengthy
def test_the_toys_have_what_makes_the_search_hard():
    toy = toy_for("stochastic", 1)
    whole = Whole(toy, "deterministic")
    cleared, least = toy.cleared("stochastic"), whole.least()
    on = cleared.commitment
    assert (on["twin a"] != on["twin b"]).any()
    assert cleared.dispatch["b"].abs().max() > 1
    assert Whole(replace(toy, limits=(999,) * 3), "deterministic").least() < least - 1
    slow = toy.units[0]
    assert slow["initial_mw"] - slow["min_mw"] > slow["ramp"]


@pytest.mark.lengthy
def test_warm_starts_lower_the_cost_of_some_toys():
    def saving(toy):
        cold = [own | {"warm": (1, own["start_cost"])} for own in toy.units]
        dear, cheap = (Whole(own, "stochastic").least() for own in (replace(toy, units=cold), toy))
        return dear - cheap

    assert sum(saving(toy_for("stochastic", seed)) > 1 for seed in range(16)) >= 3


@pytest.mark.parametrize("method", some_quick(METHODS, "interval"))
def test_a_dear_unit_that_starts_high_ramps_down_before_it_stops(method):
    toy = random_toy(2, periods=4, farms=1)
    dear = {"min_mw": 20, "initial_mw": 95, "ramp": 30, "cost_at_min_per_hour": 90_000}
    toy = replace(toy, units=[toy.units[0] | dear | {"stop_limit_mw": 110}, *toy.units[1:]])
    cleared = toy.cleared(method)
    assert cleared.commitment["slow"].tolist() == [True, True, False, False]  # 75, 45, 15 above
    least = Whole(toy, method).least(cleared.commitment)
    assert cleared.planned_cost == pytest.approx(least, abs=slack(method))


@pytest.mark.parametrize("seed", seeds(4, 3))
@pytest.mark.parametrize("method", some_quick(METHODS, "stochastic"))
def test_a_kept_commitment_costs_what_the_extensive_form_says(method, seed):
    toy = toy_for(method, seed)
    on = toy.cleared("deterministic", wind=None).commitment
    cleared = toy.cleared(method, keep_commitment=on)
    pd.testing.assert_frame_equal(cleared.commitment, on)
    assert cleared.planned_cost == pytest.approx(Whole(toy, method).least(on), abs=slack(method))


@pytest.mark.parametrize("seed", seeds(5, 2))
@pytest.mark.parametrize("method", some_quick(METHODS, "robust"))
@pytest.mark.parametrize("limit", [{"gap": 0.1}, {"time_limit_seconds": 1e-6}], ids=str)
def test_the_reported_gap_covers_the_optimum(limit, method, seed):
    toy = toy_for(method, seed)
    whole, cleared = Whole(toy, method), toy.cleared(method, **limit)
    assert whole.least(cleared.commitment) <= cleared.planned_cost + NOISE
    assert cleared.planned_cost * (1 - cleared.gap) <= whole.least() + slack(method)
    assert cleared.timed_out == ("time_limit_seconds" in limit)
    assert cleared.timed_out or cleared.gap <= 0.1


def certain(seed):
    """In turn: as drawn, with a battery, short of units, and with output to dump."""
    case = random_case(seed, periods=4, buses=5, spare=0.4 if seed % 4 == 2 else 1)
    if seed % 4 == 3:
        case = replace(case, renewables=case.renewables.assign(mw=1500, minimum_profile="wind"))
    battery = round_battery(charge_efficiency=0.95, discharge_efficiency=0.95, initial_soc=0.5)
    return case, {"gap": 0, "fleet": {3: battery} if seed % 4 == 1 else None}


@pytest.mark.parametrize("seed", seeds(12, 3))
def test_with_no_uncertainty_each_method_gives_the_deterministic_cost(seed):
    case, keywords = certain(seed)
    plain = clear_day_ahead(case, commitment="deterministic", **keywords)
    assert seed % 4 != 2 or plain.shed.to_numpy().sum() > 1
    assert seed % 4 != 3 or plain.surplus.to_numpy().sum() > 1
    wind = WindOutlook(scenarios=[case.forecast[["wind"]] * case.renewables["mw"].item()])
    for method in METHODS[:3]:
        cleared = clear_day_ahead(case, commitment=method, wind=wind, **keywords)
        assert (cleared.planned_cost, cleared.cost) == pytest.approx([plain.cost] * 2, rel=1e-8)


@pytest.mark.parametrize("seed", seeds(4, 2))
def test_stochastic_cost_lies_between_foresight_and_the_deterministic_commitment(seed):
    toy = random_toy(seed)
    known = [replace(toy, forecast=wind) for wind in toy.hourly_paths]
    foresight = np.dot(toy.chances, [Whole(own, "deterministic").least() for own in known])
    on = toy.cleared("deterministic", wind=None).commitment
    kept = toy.cleared("stochastic", keep_commitment=on).planned_cost
    margin = 1.0 if seed == 2 else -NOISE  # that one is strictly between
    assert foresight + margin < toy.cleared("stochastic").planned_cost < kept - margin


@pytest.mark.parametrize("seed", seeds(3, 0))
def test_robust_cost_never_falls_as_the_budget_grows(seed):
    toy = random_toy(seed, periods=2, kinds=2)
    toys = [toy.under(uncertainty_budget=budget) for budget in (0, 0.4, 1, 1.5, 2, 7)]
    costs = [own.cleared("robust").planned_cost for own in toys]
    assert np.diff(costs).min() > -NOISE
    assert costs[0] == pytest.approx(Whole(toy, "deterministic").least(), abs=NOISE)
    assert costs[1] == pytest.approx(Whole(toys[1], "robust").least(), abs=NOISE)
    assert costs[3] == pytest.approx(Whole(toys[3], "robust").least(), abs=NOISE)
    assert costs[0] + 1 < costs[4] == pytest.approx(costs[5], abs=NOISE)


@pytest.mark.parametrize("seed", seeds(2, 0))
@pytest.mark.parametrize("ramps", [False, True])
@pytest.mark.parametrize("must_take", [False, True])
def test_robust_cost_is_the_least_over_commitments_of_the_most_over_corners(must_take, ramps, seed):
    toy = random_toy(
        seed, periods=2, farms=1, kinds=2, ramps=ramps, battery=False, must_take=must_take
    ).under(spill_price=0 if must_take else 150)
    days = [Whole(replace(toy, forecast=wind), "deterministic") for wind in corners(toy)]
    commitments = np.reshape(list(itertools.product((0, 1), repeat=4)), (-1, 2, 2))
    least = min(max(day.least(on) for day in days) for on in commitments)
    cleared = toy.cleared("robust")
    assert cleared.planned_cost == pytest.approx(least, abs=NOISE)
    assert cleared.worst_case_is == "exact"


@pytest.mark.parametrize("seed", seeds(20, 15))
def test_a_searched_worst_case_is_never_worse_than_the_exact_one(seed, monkeypatch, figure):
    toy = random_toy(seed, periods=3, battery=False)
    exact = toy.cleared("robust")
    monkeypatch.setattr(worst_case, "MOST_TRIED", 0)
    kept, free = toy.cleared("robust", keep_commitment=exact.commitment), toy.cleared("robust")
    assert (exact.worst_case_is, kept.worst_case_is, free.worst_case_is) == (
        "exact",
        "searched",
        "searched",
    )
    shares = [own.planned_cost / exact.planned_cost for own in (kept, free)]
    figure(f"robust, toy {seed}: searched is {shares[0]:.6f} of exact, {shares[1]:.6f} if free")
    assert max(shares) < 1 + 1e-8
    assert kept.planned_cost >= kept.cost - NOISE


def can_follow(units, on, net_mw):
    """Whether the units that are on can serve just this, within their limits and ramps."""
    least, most, ramp = (
        np.array([own[key] for own in units])
        for key in ("min_mw", "max_mw", "ramp_up_mw_per_minute")
    )
    hours, each = np.eye(len(on)), np.eye(len(units))
    change, reach = np.kron(np.diff(hours, axis=0), each), np.tile(60 * ramp, len(on) - 1)
    above_mw = net_mw - on @ least
    rows = [(change, -reach, reach), (np.kron(hours, np.ones(len(units))), above_mw, above_mw)]
    bounds = optimize.Bounds(0, (on * (most - least)).ravel())
    return optimize.milp(np.zeros(on.size), constraints=rows, bounds=bounds).status == 0


@pytest.mark.parametrize("seed", seeds(3, 2))
@pytest.mark.parametrize("must_take", some_quick([False, True], True))
def test_an_interval_commitment_can_follow_any_path_between_its_envelopes(must_take, seed):
    draw = np.random.default_rng(seed)
    units = [
        unit(f"g{k}", 1, 300 - 70 * k, 10 + 10 * k, min_mw=10, cost_at_min_per_hour=400 + 100 * k)
        | dict.fromkeys(("ramp_up_mw_per_minute", "ramp_down_mw_per_minute"), (25 + 15 * k) / 60)
        for k in range(4)
    ]
    load, forecast = draw.uniform(215, 225, 4), draw.uniform(55, 65, 4)
    lower, upper = forecast - draw.uniform(15, 35, 4), forecast + draw.uniform(15, 35, 4)
    farm = {"name": "wind", "bus": 1, "mw": 1, "profile": "wind"}
    case = case_of(
        units,
        {1: load},
        renewables=[farm | {"minimum_profile": "wind" * must_take}],
        forecast=pd.DataFrame({"at 1": load, "wind": forecast}, stamps(4)),
    )
    rules = {"gap": 0, "spill_price": 0 if must_take else 5000}
    wind = WindOutlook(lower={"wind": lower}, upper={"wind": upper})
    hedged = clear_day_ahead(case, commitment="interval", wind=wind, **rules).commitment
    plain = clear_day_ahead(case, commitment="deterministic", **rules).commitment
    shares = [*itertools.product((0, 1), repeat=4), *draw.uniform(size=(10, 4))]
    paths = load - lower - np.array(shares) * (upper - lower)
    assert all(can_follow(units, hedged.to_numpy(), path) for path in paths)
    assert not all(can_follow(units, plain.to_numpy(), path) for path in paths)
    assert not hedged.all(axis=None)
