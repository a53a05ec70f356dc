import numpy as np
import pytest

from esmarket import CycleTable, EsmarketWarning, agents, data, evaluate
from esmarket.battery import preset
from esmarket.core.errors import AgentError, DataError, SettingError
from esmarket.markets import regulation_rules
from esmarket.policies import best_depth
from esmarket.policies.bidding import energy_needed, offer_curve
from esmarket.reporting import score_figure
from tests.helpers import make, price_frame, round_battery, run, signal_series

# Wear's slope is 200 u per MWh, and a miss at price p costs (2 / 3) p / 0.5 on both sides.
BATTERY = round_battery(
    energy_mwh=10, charge_efficiency=1, discharge_efficiency=1, replacement_cost_per_mwh=1e6
)
SQUARE = [0.5, -0.5]


def market(regulation=(30,) * 4, values=None, **settings):
    signal = signal_series(SQUARE * len(regulation) if values is None else values, "30min")
    prices = price_frame(regulation=regulation)
    return make(
        "regulation-bidding", signal=signal, prices=prices, **{"battery": BATTERY} | settings
    )


def first_offer(env, **options):
    act = agents.attach(agents.make("bidding", env, **options), env)
    return env.unwrapped.description.offers_for(act(env.reset(seed=0)[0]))[0]


def test_the_energy_that_a_period_needs():
    # Half a store of size g goes out, and then all of it comes in: 1.5 g of the 0.5 MWh asked.
    signal = np.array([0.5, -0.5, 0, 0, np.nan, 1, 1, 1])
    needs = energy_needed(BATTERY, signal, 0.5, 2, share=0.6)
    assert needs == pytest.approx([0.2, 0, 1.2], abs=1e-8)
    # With losses, 0.6 MWh for the grid takes 1.2 from the cells.
    assert energy_needed(round_battery(), signal[-2:], 0.5, 2, 0.6) == pytest.approx([2.4])


@pytest.mark.parametrize(
    ("pricing", "prices"), [("plain", [15, 30, 45, 60]), ("marginal", [15, 45, 75, 105])]
)
def test_the_offer_curve(pricing, prices):
    # C MW need a depth of 0.1 C, whose slope 20 C is met at a price of 7.5 C.
    env = market(battery=round_battery(**vars(BATTERY) | {"max_soc": 0.9}))
    offer = first_offer(env, energy_per_mw=1, step_mw=2, pricing=pricing)
    assert offer.capacity_mw == (2, 2, 2, 2)  # a fifth step would need all 10 MWh
    assert offer.capacity_price == pytest.approx(prices, abs=1.1e-3)


def test_offers_allow_for_the_past_score_and_stop_at_the_cap():
    rules = regulation_rules(initial_score=0.5, price_cap=25)
    offer = first_offer(market(rules=rules), energy_per_mw=1, step_mw=2, pricing="plain")
    assert offer.capacity_price == pytest.approx([7.5, 15, 22.5], abs=1e-3)


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"variable_cost_per_mwh": 7, "charge_cost_per_mwh": 2},
        {"stress": CycleTable([0.05, 0.2, 1], [2e5, 2e4, 700])},
    ],
)
def test_each_segment_is_offered_where_the_best_band_can_back_it(changes):
    battery = preset("xu-regulation", **changes)
    totals_mw, costs = offer_curve(battery, 0.4, marginal=False)
    for total_mw, cost in zip(totals_mw, costs, strict=True):
        below, above = (best_depth(battery, c, c) * 3 / 0.4 for c in (cost - 0.01, cost + 0.01))
        assert below < total_mw <= above
    assert (np.diff(offer_curve(battery, 0.4)[1]) >= 0).all()


def test_gamma_is_the_least_that_serves_the_share_of_periods_asked_for():
    # Ten hours of 0.1 to 1 in one direction. A score of 0.7 takes 55% of the energy.
    history = signal_series(np.repeat(np.arange(1, 11) / 10, 2), "30min", "2020-01-01")
    for confidence, size in ((0.5, 0.5), (0.75, 0.8), (0.9, 0.9), (1, 1)):
        agent = agents.make("bidding", market(), history=history, confidence=confidence)
        assert agent.energy_per_mw == pytest.approx(2 * 0.55 * size)
        assert agent.controller.mean_signal == pytest.approx(0.55)


def test_without_history_it_waits_for_twelve_periods_and_then_reaches_the_minimum():
    env = market((30,) * 20)
    ledger = evaluate(env, ["bidding"]).ledger
    assert (ledger.capacity_mw > 0).tolist() == [False] * 12 + [True] * 8
    assert ledger.score.min() >= 0.7


def test_later_signal_changes_no_offer_and_earlier_signal_does():
    def awards(values):
        env = market((30,) * 40, values)
        return evaluate(env, ["bidding"], start="2021-06-02").ledger.capacity_mw.to_numpy()

    ours = awards(SQUARE * 40)
    assert ours[0] > 0  # it has learnt from before the span
    later = awards(SQUARE * 30 + [1] * 20)
    assert np.array_equal(ours[:7], later[:7])
    assert later[-1] < ours[-1]


def test_history_from_the_scored_span_is_refused_unless_marked():
    signal, prices = data.synthetic_signal(3)[::30], data.synthetic_prices(3)
    env = make("regulation-bidding", signal=signal, prices=prices)

    def result(history, start=None, **options):
        return evaluate(
            env, {"it": agents.make("bidding", env, history=history, **options)}, start=start
        )

    others = data.energy_neutral(signal, BATTERY), data.resample(signal, "15min"), signal[::5]
    for history in (signal, signal["2021-06-03":], *others):
        with pytest.raises(AgentError, match=r"span that is scored.*in_sample=True"):
            result(history, "2021-06-02")
    assert not result(signal[:"2021-06-01"], "2021-06-02").summary.foresight.item()
    assert not result(data.synthetic_signal(3, seed=1)).summary.foresight.item()
    marked = result(signal, in_sample=True)
    assert marked.summary.foresight.item()
    assert "in-sample" in " ".join(marked.notes)


def test_an_in_sample_bidder_gets_through_a_stretch_shorter_than_a_period():
    env = market(values=[*SQUARE * 3, np.nan, 0.5])
    summary = evaluate(env, {"it": agents.make("bidding", env, in_sample=True)}).summary
    assert summary.awarded_hours.item() == 3.5


def test_a_repeated_signal_is_refused_as_history_under_its_own_dates():
    signal = data.synthetic_signal(1, start="2020-01-01")[::30]
    env = make(
        "regulation-bidding", signal=signal, prices=data.synthetic_prices(2), cycle_signal=True
    )
    with pytest.raises(AgentError, match="span that is scored"):
        evaluate(env, {"it": agents.make("bidding", env, history=signal)})


def test_each_bidder_brings_its_controller_unless_the_environment_names_one():
    def moved(env, name="price-taker", **options):
        summary = evaluate(env, {"it": agents.make(name, env, **options)}).summary
        return summary.discharge_mwh.item() / summary.cleared_mwh.item()

    # At a price of 3 the band is 0.4 MWh, and following takes 0.25 MWh for each MW and hour.
    plain, named = market((3,) * 4), market((3,) * 4, controller="threshold")
    assert moved(plain) == moved(named, controller="follow") == pytest.approx(0.25)
    assert moved(named) == moved(plain, controller="threshold") == pytest.approx(0.04)
    assert moved(plain, gain=0.5) == pytest.approx(0.125)
    with pytest.raises(SettingError, match="Add controller='follow'"):
        moved(named, gain=1)
    assert moved(
        market(controller={"name": "follow", "gain": 0.1}), "bidding", energy_per_mw=1
    ) == (pytest.approx(0.025))


def test_a_bare_price_taker_warns_that_its_controller_is_not_in_charge():
    env = market()
    with pytest.warns(EsmarketWarning, match="agents.attach"):
        run(env, agents.make("price-taker", env), seed=0)
    env = market(controller="follow")
    assert run(env, agents.make("price-taker", env), seed=0)[2].sum() > 0


def test_an_agents_basepoint_lasts_for_its_own_episodes():
    env = market(battery=round_battery(initial_soc=0.52))
    named = {"on": agents.make("price-taker", env, basepoint=True), "off": "price-taker"}
    first_hours = evaluate(env, named).ledger.basepoint_mw.groupby(level="agent").first()
    assert first_hours.to_dict() == pytest.approx({"on": 1, "off": 0})


def test_a_minimum_that_no_step_can_reach_is_refused_or_if_learnt_is_warned_of():
    message = "No capacity in steps of 10 MW can reach a score of 0.99 in 90% of periods"
    env, options = market((30,) * 14, [1] * 28), {"minimum_score": 0.99, "step_mw": 10}
    with pytest.raises(SettingError, match=message):
        agents.make("bidding", env, history=signal_series([1, 1], "h", "2020-01-01"), **options)
    with pytest.warns(EsmarketWarning, match=message):
        summary = evaluate(env, {"it": agents.make("bidding", env, **options)}).summary
    assert summary.cleared_mwh.item() == 0


@pytest.mark.parametrize(
    ("name", "options", "error", "message"),
    [
        ("bidding", {"minimum_score": 1.1}, SettingError, "no capacity can reach"),
        ("bidding", {"confidence": 90}, SettingError, "at most 1"),
        ("bidding", {"step_mw": 0.5}, SettingError, "more than the market's 10 segments"),
        ("bidding", {"pricing": "margin"}, SettingError, "Did you mean 'marginal'"),
        ("bidding", {"history": signal_series([1, 1])}, DataError, "no whole period"),
        ("bidding", {"history": "missing.csv"}, DataError, "missing.csv"),
        ("price-taker", {"capacity_mw": 11}, SettingError, "at most 10"),
        ("threshold", {}, SettingError, "does not work in the regulation-bidding market"),
    ],
)
def test_bad_options(name, options, error, message):
    with pytest.raises(error, match=message):
        agents.make(name, market(), **options)


@pytest.mark.parametrize(
    ("settings", "obstacle"),
    [
        ({"rules": "pjm-three-part"}, "a three-part score"),
        ({"forfeit_below": 1}, "no room for rounding"),
        ({"rules": "caiso"}, "separate products"),
        ({"rivals": [], "requirement_mw": 5}, "prices that its own offer moves"),
    ],
)
def test_the_oracle_says_what_it_cannot_plan_for(settings, obstacle):
    env = make("regulation-bidding", signal=data.synthetic_signal(1), **settings)
    assert "oracle" not in agents.baselines_for(env)
    with pytest.raises(SettingError, match=obstacle):
        agents.make("oracle", env)


@pytest.mark.parametrize(("forfeit_below", "capacity_mw"), [(0, 10), (0.7, 4)])
def test_the_oracle_on_an_hour_worked_out_by_arithmetic(forfeit_below, capacity_mw):
    # An hour of full discharge at a price p. Giving D MWh wears 5 D^2.
    # Without a minimum, pay is p (10 / 3 + 2 D / 3). With one it is 0.7 p C, for D = 0.55 C.
    price = 22.5 if forfeit_below == 0 else 10 * 0.55**2 * 4 / 0.7
    delivered = price / 15 if forfeit_below == 0 else 0.55 * capacity_mw
    pay = price * (capacity_mw / 3 + 2 / 3 * delivered)
    env = market((price, 0), [1, 1, 0, 0], forfeit_below=forfeit_below)
    row = evaluate(env, {"it": agents.make("oracle", env, segments=200)}).ledger.iloc[0]
    assert row.capacity_mw == pytest.approx(capacity_mw, rel=0.02)
    assert row.profit == pytest.approx(pay - 5 * delivered**2, rel=1e-3)


@pytest.mark.parametrize("name", ["regulation", "regulation-bidding"])
def test_the_oracle_keeps_clear_of_disqualification(name):
    # At this price the best score is far under the limit of 0.4, which would end the awards.
    rules = regulation_rules(forfeit_below=0.25, rolling_hours=2)
    signal, prices = signal_series(SQUARE * 8, "30min"), price_frame(regulation=[1] * 7 + [500])
    env = make(name, signal=signal, prices=prices, battery=BATTERY, rules=rules)
    result = evaluate(env, ["oracle"])
    assert result.summary.disqualified_hours.item() == 0
    assert result.ledger.revenue.iloc[-1] > 4000


@pytest.mark.parametrize("name", ["regulation", "regulation-bidding"])
@pytest.mark.parametrize("energy_prices", [{}, {"real_time": [40, 40]}])
def test_the_oracle_with_nothing_to_deliver(name, energy_prices):
    prices = price_frame(regulation=[30, 30], **energy_prices)
    given = {"prices": prices, "battery": BATTERY, "rules": "linear"}
    env = make(name, signal=signal_series([0] * 4, "30min"), **given)
    assert evaluate(env, ["oracle"]).summary.profit.item() == pytest.approx(600)
    env = make("regulation", signal=signal_series(SQUARE * 2, "30min"), capacity_mw=0, **given)
    assert evaluate(env, ["oracle"]).summary.profit.item() == 0


def test_the_score_plot_joins_the_bidders_in_order_of_confidence():
    env = make("regulation-bidding", signal=data.synthetic_signal(2)[::5])
    bidders = {str(c): agents.make("bidding", env, confidence=c) for c in (0.9, 0.5, 0.75)}
    result = evaluate(env, bidders | {"idle": "idle", "taker": "price-taker"})
    left, right = score_figure(result).axes
    rows = result.summary.loc[["0.5", "0.75", "0.9"]]
    for axes, column in ((left, "mean_score"), (right, "passed_share")):
        assert np.array_equal(axes.lines[0].get_xydata(), rows[[column, "profit"]])
        assert [text.get_text() for text in axes.texts] == ["50%", "75%", "90%"]
    assert [text.get_text() for text in right.get_legend().get_texts()] == [*bidders, "taker"]
