from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from esmarket.planning import MerchantStudy
from esmarket.reporting import plan_table
from esmarket.reporting.plans import page
from esmarket.reporting.plans.merchant.figures import drawings
from tests.reporting.plans_by_hand import merchant_by_hand, rows_of, words_of
from tests.reporting.test_page import SCRIPT, Page

pytestmark = pytest.mark.usefixtures("without_plan_pictures")


def test_the_text_has_the_owner_the_operator_and_the_other_outcomes():
    assert {
        "Merchant plan for little: 2 typical days, proven best within 0.3%",
        "total 30.0 120.0 4.00 1,200.00 1,800.00 1.50",
        "The owner nets 600.00: a profit of 1,800.00 less a capital cost of 1,200.00, on an "
        "investment of 6,000,000.",
        "The operator builds 1 of 3 candidate lines. Without storage it would build 2.",
        "L0 no no 1 to 2 100.0 150.0 700,000 100.00",
        "L2 no yes 1 to 2 100.0 150.0 700,000 100.00",
        "this plan 600.00 1,800.00 1.50 30.0 120.0 1 100 49,300 3,700",  # from 53,000
        "lines alone 0.00 0.00 - 0.0 0.0 2 200 49,700 3,300",
        "storage, then lines -500.00 1,500.00 0.75 50.0 200.0 2 200 48,200 4,800",
        "1 50.0 200.0 3,000.00 -500.00 2",
    } <= set(rows_of(merchant_by_hand()))


def test_the_page_lists_only_the_lines_that_matter_of_hundreds():
    lines = [f"L{number}" for number in range(420)]
    lines += [{"name": f"dear {number}", "cost": 1e6 + number} for number in range(28)]
    text = words_of(merchant_by_hand(448, study=MerchantStudy(case="pjm-5", lines=lines)))
    for expected in (
        "30.0 MW / 120.0 MWh at 2 sites and nets 600 a day",
        "Operator's investment700,000 or 100 a day",
        "saving3,700",
        "It is proven that no fleet within the study's limits nets over 0.3% more.",
        "Capital cost L1 yes yes 1 to 2 100.0 150.0 700,000 100.00 L2 no yes 1 to 2",
        "100.00 The capital cost is per day",
        "L0, L1, L2, L3 and 416 more its rating 927,000 0 60",
        "dear 10 its rating 1,000,010 0 60 and 17 more, on other terms",
        "“Without storage” is with the plan's lines in place.",
    ):
        assert expected in text
    assert "found" not in text


def test_a_plan_that_was_cut_short_claims_no_more_than_it_knows():
    plan = merchant_by_hand(built=0, proven=False, reply_proven=False, status="time limit")
    plan = replace(
        plan,
        lines=plan.lines.assign(built_without_storage=pd.array([None] * 3, "boolean")),
        comparison=plan.comparison[:2],
        rounds=plan.rounds[:0],
        synthetic=True,
    )
    for text in (" ".join(rows_of(plan)), words_of(plan)):
        for expected in (
            "(synthetic)",
            "best found, not proven",
            "not converged (time limit)",
            "No storage is built.",
            "What it would build without storage is not known.",
            "Other upgrades might cost it less",
            "L1 yes not known",
        ):
            assert expected in text
        assert "is proven" not in text
    assert [key for key, (_, shown) in drawings(plan).items() if shown] == [
        *("buses", "days", "comparison")
    ]


def test_without_lines_on_offer_nothing_is_said_of_a_reply():
    plan = merchant_by_hand(0)
    for text in (plan_table(plan), words_of(plan)):
        assert "The study offers the operator no lines." in text
        assert "lines alone" not in text.lower()


def test_a_lines_name_stays_text_and_its_lack_of_a_limit_is_said():
    plan = merchant_by_hand(2)
    lines = plan.lines.set_axis([SCRIPT, "a\x1b[2J\nb"]).assign(limit_mw=np.inf, to_bus="<i>")
    plan = replace(plan, lines=lines, study=MerchantStudy(case="pjm-5", lines=[SCRIPT]))
    assert "a?[2J b yes yes 1 to <i> 100.0 no limit 700,000 100.00" in rows_of(plan)
    shown = Page(page.plan_page(plan))
    assert shown.text.count(SCRIPT) == 2
    assert not shown.all("script") + shown.all("i")


def test_the_figures_show_the_outcomes_and_the_rounds():
    plan = merchant_by_hand()
    compared, rounds = (drawings(plan)[key][0](plan) for key in ("comparison", "rounds"))
    nets, savings = ([bar.get_width() for bar in axes.patches] for axes in compared.axes)
    assert (nets, savings) == ([600, 0, 0, 3000, -500], [3700, 0, 3300, 4000, 4800])
    assert [list(line.get_ydata()) for line in rounds.axes[0].lines] == [[3000, 600], [-500, 600]]
