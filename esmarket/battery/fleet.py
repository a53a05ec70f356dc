"""Batteries at the buses of a network."""

import hashlib
import json
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Any, TypeAlias

import numpy as np

from esmarket.battery.planned import Planned
from esmarket.battery.presets import preset, table_of
from esmarket.battery.ratings import Battery
from esmarket.core.errors import SettingError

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

    @property
    def checksum(self) -> str:
        """A short digest that changes with the bus or any of the battery's fields."""
        table = table_of(self.battery) | {"shelf_life_years": float(self.battery.shelf_life_years)}
        return hashlib.sha256(json.dumps([self.bus, table]).encode()).hexdigest()[:12]


@dataclass(frozen=True, init=False)
class Fleet:
    """Sites in a fixed order, which is that of their rows in an action.

    Args:
        sites: `Site`s, or a mapping from bus to battery.
        planned: What a planner expected of them. Fleets that differ only in that are equal.
    """

    sites: tuple[Site, ...]
    planned: Planned | None = field(default=None, compare=False, repr=False)

    def __init__(
        self,
        sites: Iterable[Site] | Mapping[Bus, Battery | str] = (),
        *,
        planned: Planned | None = None,
    ) -> None:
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
        if not isinstance(planned, Planned | None):
            raise SettingError(f"planned must be a Planned or None, not {planned!r:.80}.")
        if planned is not None:
            now = {site.name: site.checksum for site in listed if site.name in planned.sites}
            planned = replace(planned, checksums={**now, **planned.checksums})
        object.__setattr__(self, "planned", planned)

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
