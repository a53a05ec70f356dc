"""Candidate lines, the network that they make, and mistakes in a merchant's study."""

import re

import numpy as np
import pytest

from esmarket.core.errors import SettingError
from esmarket.planning import LineCandidate, MerchantStudy, plan
from esmarket.planning.lines import Lines
from tests.network_references import case_of, line, unit

CASE = case_of(
    [unit("gas", 1, 100, 20), unit("apart", 9, 10, 20)],
    {3: [50] * 24},
    [line(1, 2, 40, 0.2), line(2, 3, np.inf, 0.1), line(1, 3, 0, 0.3)],
    interfaces=[{"name": "cut", "min_mw": -30, "max_mw": 35}],
    interface_lines=[{"interface": "cut", "line": "1-2", "coefficient": -0.5}],
)
NEW = {"name": "new", "from_bus": 1, "to_bus": 3, "added_mw": 25, "reactance": 0.4}


def lines_of(*given, case=CASE):
    return Lines.of(case, MerchantStudy(case=case, lines=given).lines)


@pytest.mark.parametrize(
    ("given", "limit_mw", "reactance", "wider_mw"),
    [
        ({"name": "1-2"}, 80, 0.1, 20),
        ({"name": "1-2", "added_mw": 10}, 50, 0.16, 5),
        ({"name": "1-2", "added_mw": 10, "reactance": 0.2, "widens_interfaces": False}, 50, 0.2, 0),
        ({"name": "1-2", "added_mw": 0, "reactance": 0.05}, 40, 0.05, 0),
        ({"name": "2-3", "added_mw": 10}, np.inf, 0.05, 0),
        ({"name": "1-3", "added_mw": 10}, 10, 0.15, 0),
        (NEW, 25, 0.4, 0),
    ],
)
def test_a_candidate_changes_its_line_and_its_interfaces_alone(
    given, limit_mw, reactance, wider_mw
):
    tables, name = lines_of(given).tables_of(CASE), given["name"]
    after = tables["lines"].loc[name, ["limit_mw", "reactance", "shift_degrees"]]
    assert after.tolist() == pytest.approx([limit_mw, reactance, 0])
    assert tables["lines"].drop(name).equals(CASE.lines.drop(name, errors="ignore"))
    ends = tables["interfaces"].loc["cut", ["min_mw", "max_mw"]]
    assert ends.tolist() == [-30 - wider_mw, 35 + wider_mw]
    assert CASE.lines.limit_mw.tolist() == [40, np.inf, 0]


def test_a_star_is_each_line_with_a_rating_and_no_entry_of_its_own():
    assert lines_of("*").table.added_mw.to_dict() == {"1-2": 40}
    every = lines_of({"name": "2-3", "added_mw": 7}, {"name": "*", "added_mw": 5}, NEW)
    assert every.table.added_mw.to_dict() == {"1-2": 5, "2-3": 7, "1-3": 5, "new": 25}


def test_a_line_is_paid_off_as_an_annuity():
    lines = lines_of(LineCandidate(name="1-2", cost=600, cost_per_mw=10, life_years=2))
    assert lines.yearly_costs(0) == pytest.approx([500])
    assert lines.yearly_costs(0.1) == pytest.approx([1000 / (1 / 1.1 + 1 / 1.21)])


@pytest.mark.parametrize(
    ("settings", "told"),
    [
        ({"lines": ["1-4"]}, "'1-4'"),
        ({"lines": ["1-2", {"name": "1-2", "cost": 5}]}, "lines has '1-2' twice. Keep one."),
        ({"lines": ["*", "*"]}, "lines has '*' twice"),
        ({"lines": ["2-3"]}, "'2-3' has no rating to double"),
        ({"lines": ["1-3"]}, "'1-3' has no rating to double"),
        ({"lines": [{"cost": 5}]}, "A line lacks its name"),
        ({"lines": [1.5]}, "A line is a table of its fields, not 1.5"),
        ({"lines": [{"name": "1-2", "costs": 5}]}, "'costs'"),
        ({"lines": [{"name": "1-2", "cost": 0}]}, "'1-2': It costs nothing"),
        ({"lines": [{"name": "1-2", "cost": np.nan}]}, "'1-2': cost"),
        ({"lines": [{"name": "1-2", "added_mw": -1}]}, "'1-2': added_mw"),
        ({"lines": [{"name": "1-2", "added_mw": 0}]}, "'1-2': It changes nothing"),
        ({"lines": [{"name": "1-2", "reactance": 0}]}, "'1-2': reactance"),
        ({"lines": [NEW | {"to_bus": 7}]}, "'new' ends at 7, and case has no such bus"),
        ({"lines": [NEW | {"to_bus": 9}]}, "'new' would join two islands"),
        ({"lines": [NEW | {"to_bus": "1"}]}, "'new': A new line needs two different buses"),
        ({"lines": [NEW | {"reactance": None}]}, "'new': A new line needs from_bus"),
        ({"lines": [NEW | {"name": "*"}]}, "a name of its own"),
        ({"lines": [NEW | {"name": "1-2"}]}, "has a line called '1-2'"),
        ({"buses": [7]}, "buses has 7, and case has no such bus"),
        ({"buses": [1, 1]}, "buses has 1 twice"),
        ({"max_lines": -1}, "max_lines"),
        ({"max_lines": 1.5}, "max_lines"),
        ({"min_return": 0.1}, "min_return"),
        ({"budget_per_day": -1}, "budget_per_day"),
        ({"rules": {"commitment": "deterministic"}}, "Leave out rules.commitment"),
    ],
)
def test_a_mistake_is_named(settings, told):
    with pytest.raises(SettingError, match=re.escape(told)):
        plan(MerchantStudy(case=CASE, days=1, **settings))


def test_a_star_needs_a_line_with_a_rating():
    case = case_of([unit("gas", 1, 100, 20)], {2: 50}, [line(1, 2)])
    with pytest.raises(SettingError, match="has no line with a rating to double"):
        lines_of("*", case=case)
