"""Chapter 4 of Xu's thesis, on two days of real RegD under PJM's prices of July 2022."""

import numpy as np
import pytest

from esmarket import agents, data, evaluate
from esmarket.battery import preset
from esmarket.evaluation import Scenario
from tests.helpers import ROOT, make
from tests.references import aging_cost
from tests.regulation_references import scored_bound, threshold_hours

REGD, JULY_2022 = "series/pjm_regd_2020-07-16_17.csv", "iso/pjm/regulation_market_results.xlsx"
CONFIDENCES = (0.99, 0.9, 0.75, 0.5)
# Recomputed by a separate implementation: profit in k$, and MW x hours.
PROFITS, CLEARED = (32, 94, 112, 154), (348, 1569, 2050, 3416)


@pytest.fixture(scope="module")
def study(real_file):
    files = {"signal": str(real_file(REGD)), "prices": str(real_file(JULY_2022))}
    return lambda name: Scenario.load(ROOT / "envs" / name).with_settings(files)


def described(summary):
    return "; ".join(
        f"{name} {row.profit / 1e3:.1f} k$, {row.cleared_mwh:.0f} MWh, {row.mean_score:.2f}, "
        f"{row.passed_share:.1%}"
        for name, row in summary.iterrows()
    )


def has_the_shape_of_table_4_1(summary):
    taker, bidders = summary.iloc[0], summary.iloc[1:]
    rising = (bidders[["profit", "cleared_mwh"]].diff().iloc[1:] > 0).all(axis=None)
    return rising and bidders.profit.min() > taker.profit


def test_table_4_1(study, figure):
    result = study("xu-bidding.toml").evaluate()
    summary = result.summary
    figure(f"Table 4.1: {described(summary)}")
    assert has_the_shape_of_table_4_1(summary)
    assert (round(summary.profit.iloc[0] / 1e3), summary.cleared_mwh.iloc[0]) == (-6, 7440)
    assert summary.foresight.tolist() == [False, True, True, True, True]
    assert "in-sample" in " ".join(result.notes)
    assert "is repeated" in " ".join(result.notes)


def test_table_4_1s_profits_follow_from_the_gammas_that_give_its_capacities(study, regd, figure):
    env = study("xu-bidding.toml").make_env()
    options = {"history": regd, "in_sample": True, "step_mw": 1, "pricing": "plain"}
    bidders = {
        str(gamma): agents.make("bidding", env, energy_per_mw=gamma, **options)
        for gamma in (0.485, 0.175, 0.14, 0.085)
    }
    summary = evaluate(env, bidders).summary
    figure(f"Table 4.1 at given gammas: {described(summary)}")
    assert summary.cleared_mwh.tolist() == pytest.approx(CLEARED, abs=2)
    assert (summary.profit / 1e3).tolist() == pytest.approx(PROFITS, abs=0.5)


@pytest.mark.parametrize("forfeit_below", [0, 0.7])
def test_the_shape_holds_for_algorithm_2(study, forfeit_below, figure):
    env = study("xu-bidding.toml").with_settings({"forfeit_below": forfeit_below}).make_env()
    bidders = {
        f"{c:.0%}": agents.make("bidding", env, confidence=c, in_sample=True) for c in CONFIDENCES
    }
    summary = evaluate(env, {"price-taker": "price-taker"} | bidders).summary
    figure(f"Algorithm 2, forfeiting below {forfeit_below}: {described(summary)}")
    assert has_the_shape_of_table_4_1(summary)


@pytest.mark.parametrize(
    ("rules", "basepoint"),
    [("linear", False), ("pjm-three-part", False), ("precision", False), ("precision", True)],
)
@pytest.mark.parametrize("pricing", [pytest.param("plain", marks=pytest.mark.lengthy), "marginal"])
def test_out_of_sample_the_minimum_is_met_as_often_as_asked(rules, basepoint, pricing, figure):
    signal, prices = data.synthetic_signal(120, seed=7), data.synthetic_prices(120, seed=7)
    env = make("regulation-bidding", signal=signal, prices=prices, rules=rules, basepoint=basepoint)
    bidders = {
        str(c): agents.make("bidding", env, confidence=c, pricing=pricing) for c in CONFIDENCES
    }
    summary = evaluate(env, bidders, start="2021-07-01").summary.loc[list(bidders)]
    figure(
        f"Out of sample, {rules}, {pricing}, {basepoint=}: {summary.passed_share.round(3).tolist()}"
    )
    assert not summary.foresight.any()
    # Three standard errors of a share among that many hours.
    asked = np.array(CONFIDENCES)
    slack = 3 * np.sqrt(asked * (1 - asked) / summary.awarded_hours)
    met = (summary.passed_share >= asked - slack).tolist()
    # A known limit: a half hour that starts empty fails at any capacity.
    assert met == [rules != "precision" or basepoint, True, True, True]


def test_theorem_3(study, figure):
    profit = study("xu-capacity.toml").evaluate().summary.profit / 1e3
    figure(f"Theorem 3: {profit.round(1).to_dict()}")
    threshold, follow = profit.filter(like="threshold"), profit.filter(like="follow")
    assert (np.diff(threshold) > 0).all()
    assert threshold.iloc[[0, -1]].tolist() == pytest.approx([27, 178], abs=0.5)
    assert follow.iloc[0] > 0 > follow.iloc[-1]


@pytest.mark.parametrize("rules", ["linear", "pjm-three-part"])
def test_what_silence_and_a_sliver_earn(study, real_prices, rules, figure):
    def summary(**settings):
        settings |= {"rules": rules, "forfeit_below": settings.get("forfeit_below")}
        env = study("xu-bidding.toml").with_settings(settings).make_env()
        named = {f"gain {g}": agents.make("price-taker", env, gain=g) for g in (0, 0.01, 1)}
        return evaluate(env, named).summary

    figure(f"Under {rules}: {described(summary())}")
    if rules == "linear":
        assert summary().revenue.tolist()[:2] == [0, 0]
        prices = real_prices(JULY_2022)
        third = 10 * (prices.regulation + 3 * prices.mileage).sum() / 3  # 140 k$
        assert summary(forfeit_below=0).revenue["gain 0"] == pytest.approx(third)
    else:
        assert summary().profit.idxmax() == "sliver"


def test_a_day_of_threshold_control_equals_a_plain_simulation(regd, real_prices):
    battery, prices = preset("xu-regulation"), real_prices(JULY_2022).iloc[:24]
    env = make(
        "regulation-bidding",
        signal=regd,
        prices=prices,
        cycle_signal=True,
        controller={"mean_signal": 0.54},
    )
    row = evaluate(env, {"it": agents.make("price-taker", env, capacity_mw=4)}).summary.iloc[0]
    price = (prices.regulation + 3 * prices.mileage).to_numpy()
    slopes = (1 / 0.95 + 0.95) * (2 / 3 * price / 0.54) / 300_000
    depths = (slopes / (1.57e-3 * 2.03)) ** (1 / 1.03)
    path, scores = threshold_hours(battery, regd.to_numpy().reshape(48, -1)[:24], [4] * 24, depths)
    assert 0 < (scores >= 0.7).sum() < 24
    assert row.revenue == pytest.approx((4 * price * scores)[scores >= 0.7].sum())
    assert row.aging_cost == pytest.approx(aging_cost(path, battery))


@pytest.mark.parametrize(("floor", "least_share"), [(0, 0.99), (0.7, 0.97)])
@pytest.mark.parametrize("day", [0, 1])
def test_the_bidding_oracle_against_a_bound(regd, real_prices, day, floor, least_share, figure):
    hours = slice(24 * day, 24 * day + 24)
    signal, prices = regd.iloc[43200 * day :][:43200], real_prices(JULY_2022).iloc[hours]
    env = make(
        "regulation-bidding", signal=signal, prices=prices, cycle_signal=True, forfeit_below=floor
    )
    profit = evaluate(env, ["oracle"]).summary.profit.item()
    price = (prices.regulation + 3 * prices.mileage).to_numpy()
    depths = np.linspace(0, 0.92, 41) ** 2
    bound = scored_bound(
        preset("xu-regulation"), signal.to_numpy().reshape(24, -1), price, floor, depths
    )
    figure(f"Bidding oracle, day {day + 1}, floor {floor}: {profit / bound:.1%} of {bound:,.0f}")
    assert least_share * bound < profit < 1.001 * bound


def test_the_oracle_at_a_fixed_capacity_against_a_bound(regd, real_prices, figure):
    signal, prices = regd[: 12 * 1800], real_prices(JULY_2022).iloc[12:24]
    signal = signal.set_axis(signal.index - signal.index[0] + prices.index[0])
    env = make("regulation", signal=signal, prices=prices, rules="linear")
    profit = evaluate(env, ["oracle"]).summary.profit.item()
    price = (prices.regulation + 3 * prices.mileage).to_numpy()
    hours, depths = signal.to_numpy().reshape(12, -1), np.linspace(0, 0.92, 25) ** 2
    bound = scored_bound(preset("xu-regulation"), hours, price, 0.7, depths, all_or_nothing=True)
    figure(f"Oracle at 10 MW for 12 hours: {profit / bound:.1%} of {bound:,.0f}")
    assert 0.95 * bound < profit < bound
