"""What a study of several years takes, from Python and from a file, and what it refuses."""

from functools import cache

import pytest

from esmarket import EsmarketError
from esmarket.planning import ExpansionStudy, Growth, plan, read_study
from tests.network_references import case_of, line, unit
from tests.planning.expansion_studies import study_of

FILE = """
planner = "expansion"
case = "pjm-5"
years = 4
lines = ["*"]

[[generators]]
price = 30

[[scenarios]]
name = "high"
load_per_year = 0.02
"""
NEW_LINE = {"name": "new", "from_bus": 1, "to_bus": 9, "added_mw": 5, "reactance": 0.1}


@cache
def case():
    units = [unit("coal", 1, 100, 20, min_mw=10), unit("pump", 1, 10, 5, min_mw=-10, must_run=True)]
    return case_of(units, {2: [10] * 24}, [line(1, 2, 40), line(2, 3)])


@pytest.fixture
def file(tmp_path):
    (path := tmp_path / "study.toml").write_text(FILE)
    return path


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"years": 0}, "years"),
        ({"years": 2.5}, "years"),
        ({"build": ["lines"]}, "build has 'lines', and the study lists none"),
        ({"build": ["dams"]}, "dams"),
        ({"build": []}, "build is empty"),
        ({"screen_lines": 0}, "screen_lines"),
        ({"reserve_load_share": 5}, "reserve_load_share"),
        ({"rules": {"commitment": "robust"}}, "robust"),
        ({"buses": [9]}, "buses has 9"),
        ({"lines": ["1-3"]}, "'1-3'"),
        ({"lines": ["1-2", "1-2"]}, "'1-2' twice"),
        ({"lines": ["2-3"]}, "'2-3' has no rating"),
        ({"lines": NEW_LINE}, "'new' ends at 9"),
        ({"lines": {"name": "1-2", "delay_years": 3}}, "line '1-2' has a delay_years of 3"),
        ({"lines": {"name": "1-2", "life_years": 1.5}}, "line '1-2' has a life_years of 1.5"),
        ({"generators": ["gas"]}, "'new_gas'.*'gas'"),
        ({"generators": [101]}, "'new_101'.*'101'"),
        ({"generators": ["pump"]}, "'pump' draws power"),
        ({"generators": ["coal"], "years": 2}, "generator 'new_coal' has a delay_years of 2"),
        ({"generators": {"mw": 5}}, "'unit'.*price"),
        ({"generators": {"price": 5, "buses": [9]}}, "'unit'.*buses has 9"),
        ({"generators": {"price": 5, "max_units": 0}}, "'unit'.*max_units"),
        ({"generators": {"price": 5, "columns": {"colour": 1}}}, "'unit'.*colour"),
        ({"generators": {"price": 5, "columns": {"min_mw": 99}}}, "'unit'.*min_mw"),
        ({"generators": {"price": 5, "columns": {"start_cost": -1}}}, "'unit_.*start_cost is -1"),
        ({"generators": {"like": "coal", "columns": {"min_mw": 1}}}, "'unit'.*price too"),
        ({"generators": [{"price": 5}, {"price": 6}]}, "'unit' twice"),
        ({"scenarios": []}, "scenarios is empty"),
        ({"scenarios": [{}, {}]}, "'base' twice"),
        ({"scenarios": {"weight": 0}}, "'base'.*weight"),
        ({"scenarios": {"load_factors": [1, 2]}}, "2 load_factors for 3 years"),
        ({"scenarios": {"load_factors": [1, 2, float("nan")]}}, "'base'.*load_factors"),
        ({"scenarios": {"load_factors": [1] * 3, "load_per_year": 0.1}}, "not both"),
        ({"scenarios": {"load_per_year": -0.6}}, "load below zero in year 3"),
        ({"scenarios": {"wind_per_year": 0.1}}, "goes by wind"),
    ],
)
def test_a_mistake_is_named(fields, words):
    with pytest.raises(EsmarketError, match=words):
        plan(study_of(case(), **fields))


def test_growth_is_a_share_of_the_first_year():
    factors = Growth(load_per_year=0.1, wind_factors=[2, 0, 3, 9]).factors(3)
    assert factors.T.tolist() == [pytest.approx([1, 1.1, 1.2]), [2, 0, 3]]


def test_a_delay_matters_only_for_what_may_be_built():
    assert study_of(case(), years=1, lines=["1-2"], build="storage").kinds == ("storage",)


def test_settings_change_every_entry_of_a_file(file):
    settings = {"line.cost": 5, "generator.mw": 9, "scenario.wind_per_year": 0.1}
    study = read_study(file, settings | {"technology.fade_per_year": 0.02, "years": 6})
    assert isinstance(study, ExpansionStudy)
    assert (study.lines[0].cost, study.generators[0].mw, study.years) == (5, 9, 6)
    assert study.scenarios == (Growth(name="high", load_per_year=0.02, wind_per_year=0.1),)
    assert (study.technologies[0].name, study.technologies[0].fade_per_year) == ("fading", 0.02)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"line.cost": -1}, "study.toml as changed.*cost"),
        ({"line.cots": 1}, "line.cots.*line.cost"),
        ({"generator.delay_years": 4}, "study.toml as changed.*'unit' has a delay_years of 4"),
        ({"technology.delay_years": 4}, "'fading' has a delay_years of 4"),
        ({"scenario.load_factors": [1]}, "'high'.*not both"),
        ({"method": "milp"}, "method"),
    ],
)
def test_a_mistake_in_a_setting_is_named(file, settings, words):
    with pytest.raises(EsmarketError, match=words):
        read_study(file, settings)


def test_a_mistake_in_a_file_names_the_file(file):
    file.write_text(FILE.replace("price", "prize"))
    with pytest.raises(EsmarketError, match=r"study\.toml.*prize.*price"):
        read_study(file)
