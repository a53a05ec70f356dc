"""The fixed facts about an environment on a network, for one battery or a fleet."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, fields, replace
from typing import Any, ClassVar

import numpy as np
from numpy.typing import ArrayLike

from esmarket.battery.fleet import Fleet
from esmarket.core.arrays import Action, Floats, one_for_each
from esmarket.core.checks import known_keys
from esmarket.core.errors import ActionError
from esmarket.envs.energy_actions import EnergyDescription
from esmarket.markets.network.rules import ClearingRules


@dataclass(frozen=True, kw_only=True)
class NetworkDescription(EnergyDescription):
    """The description of one battery at a bus. Its spaces are those on recorded prices.

    Attributes:
        case: The name of the case.
        fleet: The batteries and their buses.
        clearing: How the markets are cleared.
        members: Each battery's description as a taker of prices.
    """

    case: str
    fleet: Fleet
    clearing: ClearingRules
    members: tuple[EnergyDescription, ...]

    @property
    def marks(self) -> dict[str, Any]:
        """What a trained policy's card notes of the network."""
        buses = [site.bus for site in self.fleet]
        return {"case": self.case, "buses": buses, "clearing": asdict(self.clearing)}

    def of_sites(self, rows: Sequence[int], *, stacked: bool) -> "NetworkDescription":
        """The description of just these batteries: as a fleet, or unless `stacked` of one alone."""
        members, fleet = (
            tuple(self.members[k] for k in rows),
            Fleet(self.fleet.sites[k] for k in rows),
        )
        return describe(
            members, stacked=stacked, case=self.case, fleet=fleet, clearing=self.clearing
        )

    def split(self, observation: ArrayLike) -> Any:
        """An observation with a row for each battery."""
        self.checked_observation(observation)
        values = np.asarray(observation)
        return values.reshape(*values.shape[:-1], len(self.members), -1)


@dataclass(frozen=True, kw_only=True)
class FleetDescription(NetworkDescription):
    """The description of a fleet.

    An action has a row for each battery. An observation is theirs one after the other, with slots
    named "battery.slot". `battery` has the summed ratings, and only describes.
    """

    _ACTION_HINT: ClassVar[str] = "Build it with description.action_for({name: power_mw})."

    def action_for(self, power_mw: Any = None, **further: Any) -> Action:
        """Each battery's `action_for`, stacked. A battery that nothing is asked of rests.

        Each argument maps names to values, lists a value for each battery, or is one for all.
        """
        return stacked_action(self, self.members, {"power_mw": power_mw, **further})

    def power_for(self, action: ArrayLike) -> Floats:
        """Each battery's, with a row for each."""
        rows = zip(self.members, self.checked_action(action), strict=True)
        return np.array([member.power_for(row) for member, row in rows])

    def bids_for(self, action: ArrayLike) -> list[Any]:
        """Each battery's, in a list."""
        rows = zip(self.members, self.checked_action(action), strict=True)
        return [member.bids_for(row) for member, row in rows]


def stacked_action(described: FleetDescription, makers: Any, given: Mapping[str, Any]) -> Action:
    """The rows that `makers` build with their `action_for`, each from its part of the arguments."""
    names, action = described.fleet.names, np.zeros(described.action_shape, np.float32)
    asked: list[dict[str, Any]] = [{} for _ in names]
    for key, values in given.items():
        if hasattr(values, "items"):
            known_keys("battery", values.keys(), names)
            values = [values.get(name) for name in names]
        if len(listed := one_for_each(values, len(names))) != len(names):
            raise ActionError(
                f"{key} has {len(listed)} entries, and the fleet has {len(names)} batteries. Give "
                "one for each, or map their names to values."
            )
        for own, value in zip(asked, listed, strict=True):
            own.update({} if value is None else {key: value})
    for row, maker, own in zip(action, makers, asked, strict=True):
        row[:] = maker.action_for(**own) if own else 0.0
    return action


def describe(
    members: tuple[EnergyDescription, ...], *, stacked: bool, **network: Any
) -> NetworkDescription:
    """The description of these batteries together. Unless `stacked`, there is just one."""
    shared = {field.name: getattr(members[0], field.name) for field in fields(members[0])}
    if not stacked:
        return NetworkDescription(**shared, members=members, **network)
    fleet: Fleet = network["fleet"]
    shared |= {
        "battery": fleet.as_one_battery(),
        "action_shape": (len(members), *members[0].action_shape),
        "slots": tuple(
            replace(slot, name=f"{name}.{slot.name}")
            for name in fleet.names
            for slot in members[0].slots
        ),
    }
    return FleetDescription(**shared, members=members, **network)
