import copy
import pickle

import gymnasium as gym
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays

from esmarket import EsmarketWarning, agents, data, evaluate
from esmarket.core.errors import ActionError, AgentError, DataError, EpisodeError, SettingError
from esmarket.markets import RegulationOffer as Offer
from esmarket.markets import regulation_rules
from esmarket.policies import Controller
from tests.helpers import make, price_frame, round_battery, run, signal_series

WEARLESS = round_battery(replacement_cost_per_mwh=0)
SIGNAL = data.synthetic_signal(1, seed=6)[: 4 * 1800]


def small(regulation=(10, 30, 50), signal=None, **settings):
    if signal is None:
        signal = signal_series([0.5, -0.5] * len(regulation), "30min")
    prices = price_frame(regulation=regulation, mileage=[2] * len(regulation))
    defaults = {"signal": signal, "prices": prices, "battery": WEARLESS, "controller": "follow"}
    return make("regulation-bidding", **defaults | settings)


def ledger_of(env, *offers):
    action = env.unwrapped.description.action_for_offer(*offers)
    rewards = run(env, lambda _: action, seed=0)[2]
    assert rewards == pytest.approx(env.unwrapped.ledger.profit.to_numpy())
    return env.unwrapped.ledger


def test_segments_clear_up_to_the_recorded_price_and_are_paid_it():
    # With mileage the hours pay 16, 36 and 56.
    ledger = ledger_of(small(), Offer([1, 2, 4], [16, 36, 56.01]))
    assert ledger.capacity_mw.tolist() == [1, 3, 3]
    assert ledger.revenue.tolist() == pytest.approx([16, 3 * 36, 3 * 56])


def test_the_mileage_offer_and_a_poor_past_score_raise_the_rank():
    assert ledger_of(small(), Offer(5, 10, mileage_price=9)).capacity_mw.tolist() == [0, 0, 5]
    env = small(rules=regulation_rules(initial_score=0.5))
    assert ledger_of(env, Offer(5, 20, score=1)).capacity_mw.tolist() == [0, 0, 5]


def test_a_period_without_an_award_has_no_score_and_no_movement():
    row = ledger_of(small(), Offer(5, 20)).iloc[0]
    assert np.isnan(row.score)
    assert (row.soc, row.rolling_score, row.profit) == (0.5, 1, 0)


def test_up_and_down_have_their_own_curves_and_the_dearest_mw_are_cut_first():
    prices = price_frame(regulation_up=[10, 10], regulation_down=[10, 10])
    battery = round_battery(energy_mwh=8, replacement_cost_per_mwh=0)  # can give 2 MW, and take 5
    env = small([0], prices=prices, rules="caiso", battery=battery)
    row = ledger_of(env, Offer([1.5, 3], [0, 5]), Offer([1, 1], [5, 20])).iloc[0]
    assert (row.capacity_up_mw, row.cut_capacity_up_mw, row.capacity_down_mw) == (2, 2.5, 1)


@given(arrays(np.float32, 21, elements=st.floats(-1.5, 1.5, width=32)))
def test_every_action_is_a_curve_within_the_rating_and_the_cap(action):
    (offer,) = DESCRIPTION.offers_for(action)  # an offer refuses to fall
    assert sum(offer.capacity_mw) <= 10 + 1e-9
    assert max(offer.capacity_price, default=0) <= 1000


@given(st.lists(st.tuples(st.integers(1, 100), st.integers(0, 100_000)), max_size=10))
def test_an_offer_in_cents_comes_back_from_its_action_unchanged(segments):
    sizes, prices = [s / 100 for s, _ in segments], sorted(p / 100 for _, p in segments)
    (back,) = DESCRIPTION.offers_for(DESCRIPTION.action_for_offer(Offer(sizes, prices, 0.35)))
    assert back.capacity_mw == pytest.approx(sizes, abs=1e-12)
    assert (list(back.capacity_price), back.mileage_price) == (prices, 0.35)


DESCRIPTION = small().unwrapped.description


def test_zeros_offer_nothing():
    assert DESCRIPTION.offers_for(np.zeros(21))[0].capacity_mw == ()


RIVALS = [
    Offer([20, 20, 20], [10, 25, 45], mileage_price=1),
    {"capacity_mw": 20, "capacity_price": 60},
]


def test_among_rivals_the_agent_moves_the_price():
    env = small(prices=None, rivals=RIVALS, requirement_mw=45)
    assert ledger_of(env, Offer(4)).revenue.tolist() == pytest.approx([4 * 48] * 3)
    ledger = ledger_of(env, Offer(10))
    assert ledger[["capacity_price", "mileage_price"]].to_numpy().tolist() == [[25, 1]] * 3
    # Its own offer can be the marginal one.
    assert ledger_of(env, Offer(10, 40)).revenue.tolist() == pytest.approx([5 * 40] * 3)


def test_more_price_taking_rivals_lower_the_price_until_the_market_is_saturated():
    rows = [
        ledger_of(small(prices=None, rivals=RIVALS + [Offer(20)] * n, requirement_mw=75), Offer(10))
        for n in range(5)
    ]
    assert [r.capacity_price.iloc[0] + 3 * r.mileage_price.iloc[0] for r in rows] == [
        60,
        48,
        28,
        13,
        0,
    ]
    assert rows[-1].capacity_mw.iloc[0] == pytest.approx(75 * 10 / 90)


def test_the_requirement_can_change_with_the_hour():
    env = small(prices=None, rivals=RIVALS, requirement_mw=[15, 35, 500] + [0] * 21)
    assert ledger_of(env, Offer(1)).revenue.tolist() == pytest.approx([13, 28, 1000])


def test_hours_of_shortage_are_noted():
    env = small(prices=None, rivals=RIVALS, requirement_mw=[15, 85, 500] + [0] * 21)
    result = evaluate(env, ["idle", "price-taker"])
    assert result.ledger.unmet_mw.tolist() == [0, 5, 420, 0, 0, 410]
    assert "With 'idle', offers fell short for 2 hours" in " ".join(result.notes)


@pytest.mark.parametrize("token_mw", [0, 0.0001])
def test_a_token_award_for_down_does_not_excuse_recharging(token_mw):
    def recharging(observation):
        return [0.2] if observation[12] > 0 else [-0.1]

    prices = price_frame(regulation_up=[10, 10], regulation_down=[10, 10])
    env = small([0], prices=prices, rules="caiso", controller=recharging)
    row = ledger_of(env, Offer(4), Offer(token_mw)).iloc[0]
    assert row.score_up == pytest.approx(1 - (1 - token_mw) / 2)


class Tiring:
    """Answers two samples in each episode."""

    def reset(self):
        self.left = 2

    def __call__(self, observation):
        self.left -= 1
        return observation[13:14] * (self.left >= 0)


def test_vector_environments_do_not_share_a_controllers_state():
    settings = small(controller=Tiring()).spec.kwargs
    envs = gym.make_vec("esmarket/RegulationBidding-v0", 2, "sync", **settings)
    envs.reset(seed=0)
    action = DESCRIPTION.action_for_offer(Offer(1))
    assert envs.step(np.array([action, action]))[1] == pytest.approx([16, 16])


def test_a_disqualified_seller_clears_nothing():
    rules = regulation_rules(rolling_hours=1)
    env = small(rules=rules, controller=Controller("follow", gain=0))
    ledger = ledger_of(env, Offer(10))
    assert ledger.capacity_mw.tolist() == [10, 0, 0]
    assert ledger.disqualified.tolist() == [0, 1, 1]


def test_the_observation_has_past_prices_only():
    env = small()
    action = env.unwrapped.description.action_for_offer(Offer(4, 20))
    seen = env.unwrapped.description.read(run(env, lambda _: action, seed=0)[0])
    assert seen["last_regulation_price"] == pytest.approx([0, 16, 36, 56])
    assert seen["day_mean_regulation_price"] == pytest.approx([0, 16, 26, 36])
    assert seen["last_award"] == pytest.approx([0, 0, 0.4, 0.4])


@pytest.mark.parametrize("rules", ["linear", "pjm-three-part", "caiso-rem"])
@pytest.mark.parametrize("name", ["follow", "threshold"])
def test_a_users_controller_sees_what_an_agent_in_regulation_v0_sees(rules, name):
    shared = {"signal": SIGNAL, "rules": rules, "basepoint": True}
    single = make("regulation", **shared)
    agent, seen = agents.make(name, single), []
    expected = run(single, agents.attach(agent, single), seed=0)[0][:-1]

    def own(observation):
        seen.append(observation)
        return agent(observation)

    stepped, compiled = single.unwrapped.ledger, evaluate(single, [name]).ledger.loc[name]
    for controller, books in ((own, stepped), (name, compiled), (agent, compiled)):
        env = make("regulation-bidding", **shared, controller=controller)
        ledger = evaluate(env, ["price-taker"]).ledger.loc["price-taker", books.columns]
        assert ledger.to_numpy() == pytest.approx(books.to_numpy(), abs=1e-9, nan_ok=True)
    assert np.array_equal(seen, expected)


class Halving:
    """Stable-Baselines3's kind of agent, counting its steps in its state."""

    def predict(self, observation, state, episode_start, deterministic):
        assert episode_start[0] == (state is None)
        return observation[:, 13:14] / 2, (state or 0) + 1


def test_a_controller_may_predict_or_read_the_view_and_is_copied_with_the_environment():
    def from_view(observation, view):
        return view.action_for(5 * view.signal(days=1).iloc[-1])

    assert ledger_of(small(controller=from_view), Offer(10)).precision.tolist() == [0.5] * 3
    env = small(controller=Halving())
    action = env.unwrapped.description.action_for_offer(Offer(10))
    run(env, lambda _: action, 1, seed=0)
    for twin in (copy.deepcopy(env), pickle.loads(pickle.dumps(env))):
        twin.step(action)
        assert twin.unwrapped.ledger.precision.tolist() == [0.5, 0.5]
    assert len(env.unwrapped.ledger) == 1


def test_a_controllers_bad_action_is_named_and_the_episode_is_not_run_on():
    env = small(controller=lambda observation: [np.nan])
    env.reset(seed=0)
    with pytest.raises(ActionError, match=r"The controller at 2021-06-01 00:00.*NaN"):
        env.unwrapped.step(np.zeros(21))
    with pytest.raises(EpisodeError, match="failed within a period"):
        env.unwrapped.step(np.zeros(21))


@pytest.mark.parametrize("gain", [0, 0.01])
def test_under_the_default_rules_silence_and_slivers_earn_nothing(gain):
    env = make("regulation-bidding", signal=SIGNAL, prices=price_frame(regulation=[90] * 4))
    summary = evaluate(env, {"it": agents.make("price-taker", env, gain=gain)}).summary
    assert (summary.cleared_mwh.item(), summary.revenue.item()) == (40, 0)


def test_a_three_part_comparison_shows_the_sliver_whatever_the_controller():
    signal = signal_series(np.sin(np.arange(1080) / 5), "10s")
    env = small(signal=signal, rules="pjm-three-part", controller="threshold")
    assert evaluate(env, ["idle"]).summary.mean_score["sliver"] == pytest.approx(2.01 / 3)


def instructions(result):
    return (result.ledger.instructed_mw / 10).tolist()


def test_a_signal_from_other_dates_is_repeated_only_when_asked_and_results_say_so():
    signal = signal_series([0.1, 0.2, 0.3], "h", "2020-01-15")
    with pytest.raises(DataError, match=r"\(2020-01-15 to 2020-01-15\).*cycle_signal=True"):
        small([1] * 5, signal)
    result = evaluate(small([1] * 5, signal, cycle_signal=True), ["price-taker"])
    assert instructions(result) == pytest.approx([0.1, 0.2, 0.3, 0.1, 0.2])
    assert "signal of 2020-01-15 to 2020-01-15 is repeated" in " ".join(result.notes)


def test_a_repeated_signal_keeps_its_time_of_day_or_else_its_own_dates():
    day = signal_series(np.arange(24) / 100, "h", "2020-01-15 22:00")
    result = evaluate(small([1] * 2, day, cycle_signal=True), ["price-taker"])
    assert instructions(result) == pytest.approx([0.02, 0.03])
    inside = signal_series([0.1, 0.2, 0.3], "h", "2021-06-01 01:00")
    result = evaluate(small([1] * 5, inside, cycle_signal=True), ["price-taker"])
    assert instructions(result) == pytest.approx([0.3, 0.1, 0.2, 0.3, 0.1])


def test_dates_that_overlap_in_part_are_run_where_they_do_with_a_note():
    result = evaluate(small([1] * 48, signal_series([0.1] * 24, "h")), ["idle"])
    assert result.hours == 24
    assert "cover different days" in " ".join(result.notes)


def test_a_missing_signal_is_made_up_for_the_prices_and_marked():
    prices = price_frame(start="2019-03-01 05:00", regulation=[5] * 30).tz_convert("Asia/Kolkata")
    result = evaluate(make("regulation-bidding", prices=prices.shift(30, freq="min")), ["idle"])
    assert (result.synthetic, result.hours, result.skipped_hours) == (True, pytest.approx(30), 0)


def test_a_neutral_signal_keeps_the_charge_and_is_noted():
    # Shifted by s, 0.8 (0.5 - s) MWh go in for each (0.1 + s) / 0.5 that come out.
    signal = signal_series([-0.5, 0.1] * 3, "30min")
    assert data.energy_neutral(signal, WEARLESS).attrs["shift"] == pytest.approx(0.2 / 2.8)
    result = evaluate(small(signal=signal, neutral_signal=True), ["price-taker"])
    assert result.ledger.soc.tolist() == pytest.approx([0.5] * 3)
    assert "shifted by +0.071" in " ".join(result.notes)


def test_neutral_regd_stays_within_its_limits_and_keeps_the_charge(regd):
    neutral = data.energy_neutral(
        regd, round_battery(charge_efficiency=0.9, discharge_efficiency=0.9)
    )
    assert neutral.abs().max() <= 1
    assert np.where(neutral > 0, neutral / 0.9, neutral * 0.9).mean() == pytest.approx(0, abs=1e-6)


def test_a_slight_overshoot_is_clipped_with_one_warning():
    with pytest.warns(EsmarketWarning, match="clipped") as caught:
        small(signal=signal_series([1.01] * 6, "30min"))
    assert len(caught) == 1


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda d: d.action_for_offer(Offer([1] * 11)), "11 segments, and the market takes 10"),
        (lambda d: d.action_for_offer(Offer(1, 1001)), "above the price cap of 1000"),
        (lambda d: d.action_for_offer(Offer(1), Offer(1)), "one product"),
        (lambda d: d.action_for_offer(5), "must be a markets.RegulationOffer"),
        (lambda d: d.action_for(5), "action_for_offer"),
        (lambda d: d.offers_for([0]), r"takes \(21,\).*action_for_offer"),
    ],
)
def test_bad_offers(call, message):
    with pytest.raises(ActionError, match=message):
        call(DESCRIPTION)


@pytest.mark.parametrize(
    ("settings", "error", "message"),
    [
        ({"signal": signal_series([0, 40], "h")}, DataError, r"outside \[-1, 1\]"),
        ({"controller": "treshold"}, SettingError, "Did you mean 'threshold'"),
        ({"controller": 3}, SettingError, "or an agent for Regulation-v0"),
        ({"controller": {"name": "follow", "depth": 0.1}}, SettingError, "has no depth"),
        ({"rivals": RIVALS}, SettingError, "Add requirement_mw"),
        ({"requirement_mw": 5}, SettingError, "Add rivals"),
        ({"rivals": RIVALS, "requirement_mw": [1, 2]}, SettingError, "each of 24 hours"),
        ({"rivals": [{"mw": 1}], "requirement_mw": 5}, SettingError, "Unknown offer key 'mw'"),
        (
            {"rivals": [{"capacity_mw": [1, 1], "capacity_price": [2, 1]}], "requirement_mw": 5},
            SettingError,
            "curve falls",
        ),
        ({"prices": price_frame(real_time=[1, 2])}, DataError, "column 'regulation'"),
    ],
)
def test_bad_settings(settings, error, message):
    with pytest.raises(error, match=message):
        small(**settings)


def test_a_controller_made_for_other_observations_is_refused():
    with pytest.raises(AgentError, match="other observations"):
        small(controller=agents.make("random", make("regulation")))
