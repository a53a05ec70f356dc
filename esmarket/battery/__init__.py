"""A battery's ratings, physics and wear, and fleets of them."""

from esmarket.battery.fleet import Fleet, Site
from esmarket.battery.fleet_file import read_fleet, write_fleet
from esmarket.battery.planned import Planned, PlannedSite
from esmarket.battery.presets import PRESETS, preset
from esmarket.battery.rainflow import RainflowCounter, life_loss
from esmarket.battery.ratings import Battery
from esmarket.battery.segments import DepthSegments
from esmarket.battery.stress import CycleTable, PowerLaw, Stress

__all__ = [
    "PRESETS",
    "Battery",
    "CycleTable",
    "DepthSegments",
    "Fleet",
    "Planned",
    "PlannedSite",
    "PowerLaw",
    "RainflowCounter",
    "Site",
    "Stress",
    "life_loss",
    "preset",
    "read_fleet",
    "write_fleet",
]
