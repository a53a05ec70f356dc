from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from esmarket import evaluate
from esmarket.core import DataError, SettingError
from esmarket.reporting.report.buses import price_moves
from esmarket.reporting.report.days import daily_books, losses_against, telling_days
from esmarket.reporting.report.draw_days import charge_during
from esmarket.reporting.report.parts import cycle_depths, profit_parts
from esmarket.reporting.report.provenance import without_folders
from esmarket.reporting.report.series import accumulated, extremes
from esmarket.reporting.report.style import money, short_names
from esmarket.reporting.report.subject import subject_of
from tests.helpers import ideal_battery, make, playing, price_frame, round_battery

MARKETS = ["by hand", "gapped", "penalties", "scored", "stacked", "fleet"]


@pytest.mark.parametrize("market", MARKETS)
def test_parts_add_up_to_the_profit_and_cycles_to_the_life_lost(result_of, market):
    result = result_of(market)
    agent = result.summary.index[0]
    ledger = result.ledger.loc[agent]
    assert profit_parts(result).loc[agent].sum() == pytest.approx(ledger["profit"].sum(), abs=1e-6)
    for battery, table in cycle_depths(result, agent).items():
        own = result.battery_ledger.loc[agent].loc[battery] if battery else ledger
        assert table["life_loss"].sum() == pytest.approx(own["life_loss"].sum(), rel=1e-9)


def test_the_parts_of_known_trades(result_of):
    # 2 MWh more are left in the cells. They give 1 MWh, at the mean price of 1920 / 84.
    expected = {
        "Energy sold less bought": -100 + 40 + 150 - 400,
        "Closing of stored energy": 1920 / 84,
    }
    assert profit_parts(result_of("by hand")).loc["mine"].to_dict() == pytest.approx(expected)


@pytest.mark.parametrize("column", ["profit", "aging_cost"])
def test_books_that_do_not_add_up_are_refused(result_of, column):
    result = result_of("gapped")
    changed = replace(result, summary=result.summary.assign(**{column: 1.0}))
    with pytest.raises(DataError, match="add up to"):
        profit_parts(changed) if column == "profit" else cycle_depths(changed, "random")


def test_a_depth_on_a_bin_s_edge_belongs_to_the_bin_that_it_ends():
    battery = round_battery(charge_efficiency=1, discharge_efficiency=1)
    env = make("real-time", prices=price_frame(real_time=[0] * 24), battery=battery)
    result = evaluate(env, {"mine": playing(env, [-10, -10, -10, 10, 10, 10] + [0] * 18)})
    table = cycle_depths(result, "mine")[""]
    assert table.loc[table["cycles"] > 0, "cycles"].to_dict() == {0.3: 1}
    assert table.loc[0.3, "aging_cost"] == pytest.approx(2 * 500 * 0.3**2)


def test_days_leave_out_the_closing_and_a_partial_day_is_not_the_worst(result_of):
    days = daily_books(result_of("by hand"), "mine")
    assert list(days["profit"]) == pytest.approx([-100, 40, 150, -400])
    assert list(days["stored_mwh"]) == pytest.approx([8, -4, -10, 8])
    chosen = {key: date.day for key, date in telling_days(days).items()}
    assert chosen == {"best_day": 3, "typical_day": 2, "worst_day": 1}
    assert list(telling_days(days[1:])) == ["best_day", "worst_day"]
    assert telling_days(days[2:]) == {"one_day": pd.Timestamp("2021-06-03")}
    assert list(telling_days(days.assign(profit=0.0))) == ["typical_day"]


@pytest.mark.parametrize(
    ("start", "hours", "whole"),
    [("2021-03-14", [23, 23], [True, False]), ("2021-11-06", [24, 24], [True, False])],
)
def test_a_day_is_whole_by_its_own_length(start, hours, whole):
    prices = price_frame(real_time=[1] * sum(hours), start=start)
    days = daily_books(evaluate(make("real-time", prices=prices), ["idle"]), "idle")
    assert (list(days["hours"]), list(days["whole"])) == (hours, whole)


def test_the_regret_is_taken_apart_without_a_rest(result_of):
    result = result_of("by hand")
    losses, profit = losses_against(result, "mine", "idle"), -310 + 1920 / 84
    assert (losses.behind, losses.ahead) == pytest.approx((500, 190))
    assert losses.behind - losses.ahead + losses.closing == pytest.approx(-profit)
    assert list(losses.worst.day) == [4, 1]


def test_no_line_crosses_a_gap(result_of):
    result = result_of("gapped")
    rows = result.ledger.loc["idle"]
    lines = (
        accumulated(rows, rows["hours"]),
        charge_during(result, "idle", result.start, result.end),
    )
    for times, values in lines:
        drawn = np.isfinite(values[1:] + values[:-1])
        assert 24 * np.diff(times)[drawn] == pytest.approx([1] * 102)
    assert np.nanmax(lines[0][1]) == 102


def test_thinning_keeps_ends_spikes_and_blanks():
    values = np.zeros(1_000_003)
    values[[123_457, 123_458, 777_777]] = 9, -9, np.nan
    kept = extremes(values, 100)
    assert {0, 123_457, 123_458, 777_777, 1_000_002} <= set(kept)
    assert len(kept) <= 302


def test_price_moves_are_weighted_by_the_energy_traded():
    env = make("day-ahead", case="pjm-5", battery=ideal_battery(), bus=4)
    schedule = [-10, -5, 10] + [0] * 21
    result = evaluate(env, {"mine": playing(env, [schedule]), "idle": "idle"}, end="2021-06-01")
    prices = [24.0, 21.0, 17.0] + [20.0] * 45
    moved = replace(result, battery_ledger=result.battery_ledger.assign(price=prices))
    found = price_moves(moved, "mine", "battery_4")
    assert (found["buying"], found["selling"], found["worth"]) == pytest.approx((3, -3, -75))


@pytest.mark.parametrize(
    ("profits", "expected"),
    [
        ({"a": 1, "b": 2, "threshold": 5, "oracle": 9}, ("b", "threshold")),
        ({"idle": 0, "follow": -2, "threshold": -1, "oracle": 9}, ("threshold", "idle")),
        ({"r/seed-0": 3, "r/seed-1": 2, "idle": 0}, ("r/seed-0", "idle")),
        ({"idle": 0, "oracle": 9}, ("idle", None)),
        ({"oracle": 9}, ("oracle", None)),
    ],
)
def test_who_is_in_focus_and_against_whom(result_of, profits, expected):
    summary = pd.DataFrame({"profit": profits}).assign(foresight=lambda s: s.index == "oracle")
    subject = subject_of(replace(result_of("by hand"), summary=summary), None, None)
    assert (subject.agent, subject.against) == expected


@pytest.mark.parametrize(
    ("agent", "against", "message"),
    [("mien", None, "Did you mean 'mine'"), ("mine", "mine", "with itself")],
)
def test_impossible_choices_are_refused(result_of, agent, against, message):
    with pytest.raises(SettingError, match=message):
        subject_of(result_of("by hand"), agent, against)


def test_labels_fit_differ_and_can_be_drawn():
    twins = [f"{'a' * 20}{n}{'b' * 20}" for n in (1, 2)]
    labels = short_names(["Агент", "代理", *twins, "x" * 30, "Agent 2"], "Agent")
    cut = "x" * 12 + "…" + "x" * 11
    assert list(labels.values()) == ["Агент", "Agent 2", "Agent 3", "Agent 4", cut, "Agent 6"]


def test_money_in_sentences():
    found = money(-1234.6, "$"), money(12.345678, "EUR"), money(-0.001, None)
    assert found == ("\u2212$1,235", "12.35 EUR", "0.00")


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("Error (/home/a b/c/agent.py, line 2)", "Error (agent.py, line 2)"),
        ("No /a/b.zip here (own/c.py, line 2)", "No b.zip here (own/c.py, line 2)"),
        (r"Read C:\Users\me\x.csv and '/tmp/y.csv'", "Read x.csv and 'y.csv'"),
        ("'run/seed-1', 5 MW / 20 MWh, $/MWh", "'run/seed-1', 5 MW / 20 MWh, $/MWh"),
    ],
)
def test_messages_lose_their_folders(text, expected):
    assert without_folders(text) == expected
