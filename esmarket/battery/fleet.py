"""Batteries at the buses of a network, and the file that lists them."""

import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass
from numbers import Real
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from esmarket.battery.presets import battery_from, preset
from esmarket.battery.ratings import Battery
from esmarket.core.errors import SettingError, blaming
from esmarket.core.settings_file import Settings, read_settings, validated

DEFAULT_BATTERY = "lfp-4h"

Bus: TypeAlias = int | str


def bus_name(given: object) -> Bus:
    """A bus as cases and fleets name it: a whole number however it was written, or else text."""
    if isinstance(given, Real) and not isinstance(given, bool) and float(given).is_integer():
        return int(float(given))
    if not isinstance(given, str) or not (text := given.strip()):
        raise SettingError(f"A bus is a whole number or a name, not {given!r:.80}.")
    return int(text) if text.isascii() and text.isdigit() else text


@dataclass(frozen=True, init=False)
class Site:
    """A battery at a bus.

    Args:
        bus: As the case names it.
        battery: A `Battery` or a preset's name.
        name: What results call it. By default "battery_" and the bus.
        owner: Who acts for it where there are several agents. By default its own name.
    """

    bus: Bus
    battery: Battery
    name: str
    owner: str

    def __init__(
        self,
        bus: Bus,
        battery: Battery | str = DEFAULT_BATTERY,
        *,
        name: str | None = None,
        owner: str | None = None,
    ) -> None:
        battery = preset(battery) if isinstance(battery, str) else battery
        if not isinstance(battery, Battery):
            raise SettingError(f"battery must be a Battery or a preset's name, not {battery!r}.")
        bus = bus_name(bus)
        name = f"battery_{bus}" if name is None else name
        for key, text in (("name", name), ("owner", name if owner is None else owner)):
            if not isinstance(text, str) or not text:
                raise SettingError(f"A site's {key} must be text, not {text!r}.")
            object.__setattr__(self, key, text)
        object.__setattr__(self, "bus", bus)
        object.__setattr__(self, "battery", battery)


@dataclass(frozen=True, init=False)
class Fleet:
    """Sites in a fixed order, which is that of their rows in an action.

    Args:
        sites: `Site`s, or a mapping from bus to battery.
    """

    sites: tuple[Site, ...]

    def __init__(self, sites: Iterable[Site] | Mapping[Bus, Battery | str] = ()) -> None:
        if isinstance(sites, Mapping):
            sites = [Site(bus, battery) for bus, battery in sites.items()]
        listed = tuple(sites) if isinstance(sites, Iterable) else (sites,)
        if not all(isinstance(site, Site) for site in listed):
            raise SettingError(
                "A fleet is a list of Site(bus, battery), a mapping from bus to battery, or the "
                f"path of a fleet file, not {sites!r:.80}."
            )
        object.__setattr__(self, "sites", listed)
        for name in self.names:
            if self.names.count(name) > 1:
                raise SettingError(f"Two batteries are called {name!r}. Give each a name.")

    def __iter__(self) -> Iterator[Site]:
        return iter(self.sites)

    def __len__(self) -> int:
        return len(self.sites)

    @property
    def names(self) -> tuple[str, ...]:
        """Each site's name."""
        return tuple(site.name for site in self.sites)

    @property
    def owners(self) -> tuple[str, ...]:
        """Each owner once, in order of appearance."""
        return tuple(dict.fromkeys(site.owner for site in self.sites))

    def as_one_battery(self) -> Battery:
        """The summed ratings, with the rest weighted by energy. It describes, and is never run."""
        batteries = [site.battery for site in self.sites]
        if len(batteries) == 1:
            return batteries[0]
        energy_mwh = [battery.energy_mwh for battery in batteries]
        means: dict[str, Any] = {
            key: float(np.average([getattr(b, key) for b in batteries], weights=energy_mwh))
            for key, value in vars(batteries[0]).items()
            if key not in ("stress", "half_cycles")
        }
        means["initial_soc"] = min(max(means["initial_soc"], means["min_soc"]), means["max_soc"])
        for key in ("charge_efficiency", "discharge_efficiency", "max_soc", "initial_soc"):
            means[key] = min(means[key], 1.0)  # a mean of ones can round past them
        totals: dict[str, Any] = {
            "power_mw": sum(b.power_mw for b in batteries),
            "energy_mwh": sum(energy_mwh),
        }
        return Battery(**means | totals, stress=batteries[int(np.argmax(energy_mwh))].stress)


class _FleetFile(Settings):
    batteries: list[dict[str, Any]]


def read_fleet(path: str | os.PathLike[str]) -> Fleet:
    """The fleet in a TOML file, with a `[[batteries]]` table for each site."""
    contents = read_settings(Path(path))
    with blaming(path):
        return fleet_from_tables(validated(_FleetFile, contents).batteries)


def fleet_from_tables(tables: Iterable[Mapping[str, Any]]) -> Fleet:
    """Each table has `bus`, any `name` and `owner`, and a battery's `preset` and changes to it."""
    sites = []
    for number, table in enumerate(tables, 1):
        ratings = {"preset": DEFAULT_BATTERY, **table}
        with blaming(f"battery {number}"):
            if "bus" not in ratings:
                raise SettingError("The key 'bus' is missing. Add it.")
            bus, name, owner = (ratings.pop(key, None) for key in ("bus", "name", "owner"))
            sites.append(Site(bus, battery_from(ratings), name=name, owner=owner))
    return Fleet(sites)


def as_fleet(given: Any) -> Fleet:
    """What a `fleet=` argument stands for."""
    if isinstance(given, str | os.PathLike):
        return read_fleet(given)
    return given if isinstance(given, Fleet) else Fleet(() if given is None else given)
