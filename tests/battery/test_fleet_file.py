"""Writing a fleet and its plan, and reading them back after edits."""

import datetime as dt
import math
import pickle
from dataclasses import replace

import pytest

from esmarket import Battery, CycleTable, Fleet, Site
from esmarket.battery import Planned, PlannedSite, read_fleet, write_fleet
from esmarket.core.errors import DataError, SettingError

EXPECTED = PlannedSite(
    power_mw=1,
    energy_mwh=2,
    energy_revenue=70,
    reserve_revenue=8,
    wear_cost=3,
    capital_cost_per_mw=10,
    capital_cost_per_mwh=20,
)
ODD = 'the "big" one\n\x1b[[batteries]] é'
SITES = (
    Site(3, Battery(1, 2, shelf_life_years=math.inf, half_cycles="discharge"), name="north"),
    Site("a b", Battery(1 / 3, 2, stress=CycleTable([0.5, 1], [9000, 3000])), name=ODD, owner="x"),
)
PLAN = Planned(
    case="pjm-5",
    fingerprint="abc",
    days=(dt.date(2021, 6, 9), dt.date(2021, 6, 2)),
    rules={"commitment": "none", "gap": 0.01, "buy_reserves": True},
    sites={"north": EXPECTED, ODD: EXPECTED},
)


def edited(folder, old, new):
    write_fleet(Fleet(SITES, planned=PLAN), path := folder / "fleet.toml")
    text = path.read_text(encoding="utf-8")
    assert old in text
    path.write_text(text.replace(old, new, 1), encoding="utf-8")
    return read_fleet(path)


@pytest.mark.parametrize(
    ("sites", "plan"), [(SITES, PLAN), (SITES, None), ((), None), ((), replace(PLAN, sites={}))]
)
def test_a_fleet_reads_back_exactly(tmp_path, sites, plan):
    write_fleet(Fleet(sites, planned=plan), tmp_path / "new" / "fleet.toml")
    fleet = pickle.loads(pickle.dumps(read_fleet(tmp_path / "new" / "fleet.toml")))
    assert (fleet.sites, fleet.planned) == (sites, plan)


def test_the_plan_is_no_part_of_a_fleets_identity():
    assert {Fleet(SITES, planned=PLAN), Fleet(SITES)} == {Fleet(SITES)}
    assert EXPECTED.profit == 70 + 8 - 3


def test_a_failed_write_leaves_the_old_file(tmp_path):
    write_fleet(Fleet(SITES), tmp_path / "fleet.toml")
    with pytest.raises(DataError, match=r"name is .* cannot hold"):
        write_fleet(Fleet([Site(1, name="\ud800")]), tmp_path / "fleet.toml")
    assert read_fleet(tmp_path / "fleet.toml").sites == SITES


def test_a_renamed_battery_keeps_its_figures(tmp_path):
    plan = edited(tmp_path, 'name = "north"', 'name = "south"').planned
    assert (list(plan.sites), plan.missing) == (["south", ODD], ())


def test_a_copied_table_is_a_battery_with_no_plan_and_a_deleted_one_is_missed(tmp_path):
    write_fleet(Fleet(SITES, planned=PLAN), path := tmp_path / "fleet.toml")
    head, north, _ = path.read_text(encoding="utf-8").split("\n[[batteries]]\n")
    copied = north.replace('name = "north"', 'name = "copy"', 1)
    path.write_text("\n[[batteries]]\n".join([head, copied, north]), encoding="utf-8")
    fleet = read_fleet(path)
    assert list(fleet.names) == ["copy", "north"]
    assert (list(fleet.planned.sites), fleet.planned.missing) == (["north"], (ODD,))


@pytest.mark.parametrize(
    ("old", "new", "same"),
    [("bus = 3", "bus = 4", False), ("max_soc = 1.0", "max_soc = 1", True)],
)
def test_an_edit_is_known_even_after_writing_again(tmp_path, old, new, same):
    write_fleet(edited(tmp_path, old, new), tmp_path / "again.toml")
    fleet = read_fleet(tmp_path / "again.toml")
    assert [s.checksum == fleet.planned.checksums[s.name] for s in fleet] == [same, True]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("wear_cost = 3.0", "wear = 3.0", "battery 1: planned: .*Did you mean 'wear_cost'"),
        ("wear_cost = 3.0", "wear_cost = nan", "battery 1: planned: wear_cost must be a finite"),
        ("per_mw = 10.0", "per_mw = -1", "capital_cost_per_mw must be at least 0"),
        ("2021-06-09", '"June"', "plan: days has 'June', which is no date"),
        ('case = "pjm-5"', "", "plan: The key 'case' is missing"),
    ],
)
def test_a_faulty_plan_is_named_with_its_fault(tmp_path, old, new, message):
    with pytest.raises(SettingError, match=f"fleet.toml.*{message}"):
        edited(tmp_path, old, new)
