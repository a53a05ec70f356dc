"""Fleets and their files."""

import numpy as np
import pytest

from esmarket import Battery, Fleet, Site
from esmarket.battery import preset, read_fleet
from esmarket.core.errors import SettingError
from tests.helpers import ROOT


def test_the_example_file_gives_its_sites_in_order():
    fleet = read_fleet(ROOT / "data/fleet.toml")
    cheap = {"replacement_cost_per_mwh": 40_000}
    assert fleet.sites == (
        Site(
            4, preset("lfp-4h", power_mw=60, energy_mwh=240, **cheap), name="city", owner="utility"
        ),
        Site(3, preset("lfp-4h", **cheap), name="plant", owner="merchant"),
    )


def test_a_bus_is_the_same_however_it_is_written_and_names_its_battery():
    assert {Site(bus) for bus in (101, "101", 101.0, np.int64(101), " 101 ")} == {Site(101)}
    fleet = Fleet({101: "xu-arbitrage", "North": Battery(1, 2)})
    assert fleet.names == fleet.owners == ("battery_101", "battery_North")


def test_a_fleet_is_described_by_its_summed_ratings():
    fleet = Fleet(
        {1: Battery(10, 10, charge_efficiency=0.8), 2: Battery(5, 30, charge_efficiency=1)}
    )
    whole = fleet.as_one_battery()
    assert (whole.power_mw, whole.energy_mwh) == (15, 40)
    assert whole.charge_efficiency == pytest.approx(0.95)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("[[batteries]]\npower_mw = 5", "battery 1: The key 'bus' is missing"),
        ("[[batteries]]\nbus = 1\n[[batteries]]\nbus = 2\npower = 5", "battery 2: .*'power_mw'"),
        ("[[batteries]]\nbus = 1\n[[batteries]]\nbus = 1", "Two batteries are called 'battery_1'"),
        ("[[batteries]]\nbus = 1.5", "whole number or a name"),
        ("[[batteries]]\nbus = 1\nowner = 3", "owner must be text"),
        ("[[batteries]]\nbus = 1\npower_mw = -1", "power_mw must be above 0"),
        ("[[battery]]\nbus = 1", "Did you mean 'batteries'"),
        ("format_version = 2\nbatteries = []", "Upgrade esmarket"),
    ],
)
def test_a_faulty_file_is_named_with_its_fault(tmp_path, text, message):
    (tmp_path / "fleet.toml").write_text(text)
    with pytest.raises(SettingError, match=f"fleet.toml.*{message}"):
        read_fleet(tmp_path / "fleet.toml")
