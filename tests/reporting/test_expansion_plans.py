"""The years are worth 1, 1/2 and 1/4, and the scenarios have the chances 1/3 and 2/3.

With nothing built, year y costs 50,000y on average: 137,500 in all. The plan halves that, and its
payments are worth 6,000 x 1.75 + 6,000 x 0.75 = 15,000. So it costs 83,750 and saves 53,750. The
bound is a tenth lower, at 75,375, and leaves 62,125 to be saved at most.
"""

from dataclasses import replace

import numpy as np
import pytest

from esmarket.reporting import plan_table
from esmarket.reporting.plans import kinds, page
from esmarket.reporting.plans.expansion.figures import drawings
from tests.reporting.plans_by_hand import expansion_by_hand, rows_of, words_of
from tests.reporting.test_page import SCRIPT, Page

pytestmark = pytest.mark.usefixtures("without_plan_pictures")


def drawn(plan, key):
    return drawings(plan)[key][0](plan)


def labels_of(axes):
    return [label.get_text() for label in axes.get_yticklabels()]


def test_the_text_has_each_investment_year_scenario_and_both_gaps():
    assert {
        "Expansion plan for little: 3 years, 2 scenarios, 1 typical day",
        "1 line L1 1 to 2 - 50.0 - 2 to 11 50,000 8,750",
        "2 storage fading 3 - 40.0 160.0 2 to 11 40,000 3,000",
        "2 generator unit 7 1 20.0 - 3 to 12 20,000 1,500",
        "total 120,000 15,000",
        "3 50.0 90.0 50.0 20.0 12,000 75,000 150,000",  # 40 / 4 + 160 / 2 MWh
        "3 x 1.40 x 1.00 90,000 180,000 30.0 60.0",
        "low 33.3% 41,250 82,500 26,250 x 1.20 x 1.00",
        "high 66.7% 82,500 165,000 67,500 x 1.40 x 1.00",
        "this plan 53,750 62,125 83,750 68,750 15,000",
        "deterministic 53,250 - 84,250 69,250 15,000",
        "this plan 120,000 50.0 90.0 1 20.0",
        "Saving 53,750 of at most 62,125, a gap of 13.5% of the saving.",
        "Cost 83,750 of at least 75,375, a gap of 10.00% of the cost.",
    } <= set(rows_of(expansion_by_hand()))


def test_the_page_has_the_same_figures_the_screening_and_the_assumptions():
    plan = expansion_by_hand()
    text = words_of(replace(plan, study=replace(plan.study, screen_sites=2, screen_generators=1)))
    for expected in (
        "Building 50.0 MW / 200.0 MWh of storage, 1 line and 1 generator (20.0 MW) over 3 years "
        "saves the system 53,750",
        "Gap, of the cost10.00% no plan costs under 75,375",
        "Gap, of the saving13.5% no plan saves over 62,125",
        "2 storage fading 3 \u2013 40.0 160.0 2 to 11 40,000 3,000",
        "3 x 1.40 x 1.00 90,000 180,000 30.0 60.0",
        "No plan of the candidates that screening kept costs less",
        "Sitesfading_3, fading_7 Generatorsnone",
        "fading 500,000 25,000 10 0.125 to 4 81.0% 0.00 6.0% 0",
        "L1 its rating 927,000 0 60 1",
        "20 536,000 60 2 20 all",
    ):
        assert expected in text
    assert "synthetic" not in text.lower()


@pytest.mark.parametrize("builds", [{}, {"builds": ()}], ids=["some", "nothing"])
def test_a_plan_that_was_cut_short_claims_no_more_than_it_knows(builds):
    plan = expansion_by_hand(**builds, lower_bound=-np.inf, status="interrupted", synthetic=True)
    plan = replace(
        plan,
        study=replace(plan.study, compare=True, build=["lines", "storage"], screen_sites=1),
        comparison=plan.comparison[:2],
        alternatives={},
        convergence=plan.convergence[:0],
    )
    for text in (" ".join(rows_of(plan)), words_of(plan)):
        for expected in (
            "(synthetic)",
            "not converged (interrupted)",
            "no bound",
            "cut short: storage alone, lines alone, deterministic.",
        ):
            assert expected in text
        assert ("Nothing is built." in text) == bool(builds)
        assert not any(claim in text.lower() for claim in ("at most", "a gap of", "screening"))
    shown = [key for key, (_, applies) in drawings(plan).items() if applies]
    assert shown == ["investments", "years"] * (not builds) + ["scenarios"]


def test_the_figure_puts_each_investment_at_its_year_and_place():
    storage, lines, units = drawn(expansion_by_hand(), "investments").axes
    assert [labels_of(axes) for axes in (storage, lines, units)] == [["7", "3"], ["L1"], ["7"]]
    dots = storage.collections[-1]
    assert dots.get_offsets().tolist() == [[1, 0], [2, 1]]
    assert dots.get_sizes()[1] / dots.get_sizes()[0] == 4
    served = [band.vertices[:, 0].min() + 0.5 for band in lines.collections[0].get_paths()]
    assert (lines.collections[-1].get_offsets().tolist(), served) == ([[1, 0]], [2, 3])


def test_the_other_figures_show_the_years_the_scenarios_and_the_search():
    plan = expansion_by_hand()
    heights = [[bar.get_height() for bar in axes.patches] for axes in drawn(plan, "years").axes]
    assert heights == [[10, 50, 50], [40, 180, 90], [0, 50, 50], [0, 0, 20]]
    _, shed = drawn(plan, "scenarios").axes
    courses = [list(line.get_ydata()) for line in shed.lines]
    assert courses == [[10, 20, 30], [20, 40, 60], [5, 10, 15], [10, 20, 30]]
    savings = [bar.get_width() for bar in drawn(plan, "comparison").axes[0].patches]
    assert savings == [53_750, 0, 53_250]
    steps = [line.get_ydata() for line in drawn(plan, "convergence").axes[0].lines]
    np.testing.assert_array_equal(steps, [[137_500, 83_750], [np.nan, 75_375]])


def test_of_many_lines_the_figure_has_the_dearest_and_the_table_all():
    builds = [(1 + n // 4, "lines", f"L{n}", n, n + 1, 1 + n, 2 + n // 4) for n in range(80)]
    plan = expansion_by_hand(builds, years=25)
    (axes,) = drawn(plan, "investments").axes
    assert labels_of(axes) == [f"L{n}" for n in range(55, 80)]
    assert "25 of 80" in axes.get_title("left")
    assert sum(" line L" in row for row in rows_of(plan)) == 80


def test_names_stay_text(monkeypatch):
    names = (r"$\nonsense$", "<b>\x1b[2J\u202e", "\u6771\u4eac")
    builds = [(1, "storage", SCRIPT, bus, None, 10, 1) for bus in names]
    plan = expansion_by_hand(builds, scenarios=names, case=SCRIPT, notes=(SCRIPT,), synthetic=True)
    figures = dict(kinds.figures_of(plan))
    assert all("synthetic" in figure.get_suptitle() for figure in figures.values())
    rows = ["Row 2 of the table", "Row 3 of the table"]
    assert labels_of(figures["investments"].axes[0]) == [names[0], *rows]
    # Only these have names, which would fail as they are drawn if they were taken for formulas.
    named = {key: figures[key] for key in ("investments", "scenarios")}
    monkeypatch.setattr(page, "figures_of", lambda plan: named.items())
    shown = Page(page.plan_page(plan))
    assert all(shown.text.count(name) >= 3 for name in (SCRIPT, names[0], "<b>?[2J?", names[2]))
    assert (len(shown.all("img")), shown.all("script")) == (2, [])
    assert plan_table(plan).replace("\n", "").isprintable()
