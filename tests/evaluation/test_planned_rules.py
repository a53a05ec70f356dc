"""A planned fleet brings its rules to a clearing and to a study, on days worked out by hand."""

import pytest

from esmarket import Fleet, Site
from esmarket.battery import Planned
from esmarket.data.fingerprints import forecast_fingerprint
from esmarket.evaluation import compare_commitments
from esmarket.markets import clear_day_ahead, clear_real_time
from tests.evaluation.commitments_by_hand import FIRST, FLEET, SHORT, WITH, WITHOUT, three_days

CASE = three_days()


def planned(**rules):
    plan = Planned(
        case=CASE.name, fingerprint=forecast_fingerprint(CASE), days=[FIRST], rules=rules, sites={}
    )
    return Fleet([Site(1, FLEET[1])], planned=plan)


def plan_notes(notes):
    return [note for note in notes if "plan" in note]


@pytest.mark.parametrize(("given", "price"), [(None, 1000), (2000, 2000)])
def test_a_clearing_sheds_at_the_plans_price_unless_given_another(given, price):
    cleared = clear_real_time(CASE, SHORT, fleet=planned(shed_price=1000), shed_price=given)
    assert cleared.costs["shed"].sum() == pytest.approx(5 * price)
    note = "These rules are those of the fleet's plan, and not the case's: shed_price=1000."
    assert plan_notes(cleared.to_dict()["notes"]) == ([] if given else [note])


def test_a_battery_planned_without_reserve_holds_none_and_units_are_not_committed():
    case = CASE.with_reserves(load_share=0, renewable_share=0, spinning_share=0.02)
    fleet = planned(storage_reserves=False, commitment="deterministic")
    cleared = clear_day_ahead(case, FIRST, fleet=fleet)
    # The generators hold 2% of 12 hours at 60 MW and 12 at 120.
    assert cleared.reserves["spinning"][["base", "peaker"]].sum().sum() == pytest.approx(43.2)
    assert cleared.rules.commitment == "none"
    assert "this case has other data" in plan_notes(cleared.to_dict()["notes"])[0]


def test_a_study_has_the_plans_rules_without_the_fleet_too():
    fleet = planned(shed_price=1000)
    study = compare_commitments(CASE, SHORT, methods="deterministic", fleet=fleet)
    # 10 MWh are shed without the battery and 5 with it, each for 4,000 less.
    expected = [WITHOUT[2] - 10 * 4000, WITH[2] - 5 * 4000]
    assert study.days["real_time_cost"].tolist() == pytest.approx(expected)
    assert "shed_price=1000" in plan_notes(study.notes)[0]
