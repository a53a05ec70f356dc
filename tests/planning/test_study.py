"""Studies, their files and their technologies."""

import datetime as dt
from dataclasses import replace

import pytest

from esmarket import EsmarketError, data
from esmarket.battery import life_loss
from esmarket.core.errors import SettingError
from esmarket.planning import TECHNOLOGIES, Study, Technology, plan, read_study
from tests.helpers import ROOT
from tests.planning.references import peak_case, study_of, technology

STUDIES = sorted((ROOT / "envs/studies").glob("*.toml"))


@pytest.mark.parametrize(
    ("rate", "years", "yearly"), [(0.05, 20, 0.0802426), (0.05, 10, 0.1295046), (0, 8, 0.125)]
)
def test_capital_is_paid_off_as_an_annuity(rate, years, yearly):
    assert 365 * technology(life_years=years).daily_share(rate) == pytest.approx(yearly, rel=1e-6)


@pytest.mark.parametrize(
    ("name", "per_kw", "per_kwh", "years", "hours", "round_trip", "wear"),
    [
        ("lithium-ion", 409, 468, 20, (0.25, 10), 0.9, 87),
        ("compressed-air", 1250, 150, 20, (4, 20), 0.72, 0),
        ("low-cost", 500, 20, 10, (6, 6), 0.81, 0),
        ("high-cost", 1500, 100, 10, (6, 6), 0.81, 0),
    ],
)
def test_the_presets_are_the_papers(name, per_kw, per_kwh, years, hours, round_trip, wear):
    own = TECHNOLOGIES[name]
    assert (own.name, own.building_costs, own.life_years) == (
        name,
        (1e3 * per_kw, 1e3 * per_kwh),
        years,
    )
    assert (1 / own.max_power_ratio, 1 / own.min_power_ratio) == pytest.approx(hours)
    assert own.charge_efficiency * own.discharge_efficiency == pytest.approx(round_trip)
    battery = own.battery(5, 10)
    full_cycle = life_loss([0, 1, 0], battery.stress) * battery.replacement_cost
    assert full_cycle == pytest.approx(wear * 10 * battery.discharge_efficiency)


MILP = {"method": "milp"}


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"buses": [1, 77]}, "buses has 77, and case has no such bus. Choose from: 1"),
        ({"buses": []}, "buses is empty"),
        ({"buses": [1, "1"]}, "buses has 1 twice"),
        ({"weights": [-1]}, "The weight of 2021-06-01 must be at least 0, not -1"),
        ({"days": 1, "weights": [1]}, "weights are for days that are named"),
        ({"days": 2}, "Cannot choose 2 typical days"),
        ({"days": 1.5}, "days must be a whole number"),
        ({"days": "2021-06-02"}, "does not have 2021-06-02"),
        ({"first_day": "2021-06-01"}, "the days are named"),
        (
            {"technologies": [{"preset": "lithium-ion", "min_power_ratio": 5}]},
            r"ratios is empty: min_power_ratio \(5\) is above max_power_ratio \(4\)",
        ),
        ({"technologies": "lithium"}, "Did you mean 'lithium-ion'"),
        ({"technologies": [3]}, "A technology is a name or a table"),
        ({"technologies": {"preset": "low-cost", "life": 3}}, "Unknown technology key 'life'"),
        ({"technologies": {"life_years": 3}}, "lacks power_cost_per_mw"),
        ({"technologies": ["low-cost", "low-cost"]}, "has 'low-cost' twice. Give each a name"),
        ({"method": "benders"}, "Unknown method 'benders'"),
        ({"tolerance": 0}, "tolerance must be at least 1e-06"),
        ({"min_return": 0.1}, "min_return must be at least 1"),
        ({"budget_per_day": float("nan")}, "budget_per_day must be a finite number"),
        ({"max_sites": 2}, 'max_sites needs method = "milp"'),
        ({"screen": True}, 'screen needs method = "milp"'),
        ({"rules": {"commitment": "deterministic"}}, 'A commitment needs method = "milp"'),
        ({"rules": {"commitment": "robust"}}, 'rules.commitment cannot be "robust"'),
        *(
            (MILP | {"rules": {"commitment": kind}}, f'rules.commitment cannot be "{kind}"')
            for kind in ("stochastic", "interval", "robust", "co-optimized")
        ),
        ({"rules": {"scenarios": 3}}, "rules.scenarios does not apply to a plan"),
        ({"rules": {"spill": 3}}, "Did you mean 'spill_price'"),
        ({"rules": {"spill_price": -3}}, "spill_price must be at least 0"),
        ({"rules": {"look_ahead_hours": 6}}, "does not apply to a plan"),
        ({"rules": {"wear_segments": 4}}, "whose wear is flat"),
        ({"tolerance": 1}, "at most 0.5"),
        ({"technologies": {"preset": "low-cost", "cost_factor": 1e18}}, "at most 1000"),
        ({"rules": 3}, "rules must be a table"),
        (MILP | {"max_sites": 2}, "max_sites needs a largest site"),
        (MILP | {"min_return": 1.1}, "A MILP weighs profit by profit_weight"),
        (MILP | {"curve": [0.5]}, "grows without end"),
        ({"case_options": {"load": 2}}, "Use Case.scaled"),
        ({"case": 3}, "case is a Case, a name or a path"),
        ({"case": "pjm-5", "days": 400}, "typical days|snapshot"),
        ({"solver": "nonesuch"}, "nonesuch"),
    ],
)
def test_bad_input_is_named(changes, message):
    with pytest.raises(EsmarketError, match=message):
        plan(replace(study_of(peak_case()), **changes))


def test_free_storage_and_other_things_than_studies_are_refused():
    with pytest.raises(SettingError, match="both 0"):
        Technology(power_cost_per_mw=0, energy_cost_per_mwh=0, life_years=1)
    with pytest.raises(SettingError, match="Give a Study or the path"):
        plan({"case": "rts-24"})


@pytest.fixture
def file(tmp_path):
    data.write_case(peak_case(), tmp_path / "grid")
    path = tmp_path / "study.toml"
    path.write_text(
        'case = "grid"\ndays = [2021-06-01]\ninterest_rate = 0\nbudget_per_day = 1000\n'
        "[rules]\nspill_price = 3\n"
        "[[technologies]]\npower_cost_per_mw = 36500\nenergy_cost_per_mwh = 9125\nlife_years = 1\n"
        "charge_efficiency = 1\ndischarge_efficiency = 1\n"
        "stress = {coefficient = 1e-4, exponent = 1}\n"
    )
    return path


def test_a_file_is_planned_with_its_case_beside_it(file):
    found = plan(file)
    assert found.saving == pytest.approx(5 * 120, rel=0.05)
    assert found.fleet.planned.days == (dt.date(2021, 6, 1),)
    assert found.fleet.planned.rules["spill_price"] == 3


def test_settings_change_a_file(file):
    changes = {"budget_per_day": "none", "technology.cost_factor": 0.5, "rules.shed_price": 900}
    study = Study.load(file, changes | {"case_options.load": 2, "buses": 1})
    assert (study.budget_per_day, study.buses, study.case_options) == (None, (1,), {"load": 2})
    assert study.rules == {"spill_price": 3, "shed_price": 900}
    assert study.technologies[0].building_costs == (18250, 4562.5)
    with pytest.raises(SettingError, match=r"Did you mean 'technology\.cost_factor'"):
        Study.load(file, {"cost_factor": 0.5})


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("days = 3", "The key 'case' is missing"),
        ('case = "rts-24"\nday = 3', "Unknown key 'day'. Did you mean 'days'"),
        ('case = "rts-24"\ndays = true', "days must be a finite number"),
        ('format_version = 2\ncase = "rts-24"', "Upgrade esmarket"),
    ],
)
def test_a_bad_file_is_named(tmp_path, text, message):
    (tmp_path / "bad.toml").write_text(text)
    with pytest.raises(SettingError, match=rf"bad\.toml.*{message}"):
        Study.load(tmp_path / "bad.toml")


@pytest.mark.parametrize("path", STUDIES, ids=lambda path: path.stem)
def test_the_shipped_studies_load(path):
    assert read_study(path).technologies
