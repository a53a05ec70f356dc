"""What all jobs of a study share. A folder holds the jobs of one such setting."""

from collections.abc import Iterator, Mapping
from dataclasses import asdict
from typing import Any, Self

from esmarket.battery import Fleet
from esmarket.battery.presets import table_of
from esmarket.core.errors import brief, listed
from esmarket.core.settings_file import Settings
from esmarket.core.version import VERSION
from esmarket.data import Case
from esmarket.data.fingerprints import case_fingerprints
from esmarket.evaluation.sweeps.cell import digest_of
from esmarket.markets import ClearingRules
from esmarket.markets.network.planned import notes_on_plan


class Setting(Settings):
    """In plain types. `data` and `fleet` are digests, and `days` is the length of each span."""

    esmarket: str
    case: str
    synthetic: bool
    notes: list[str]
    data: dict[str, str]
    fleet: str | None
    rules: dict[str, Any]
    days: int

    @classmethod
    def of(cls, case: Case, fleet: Fleet, rules: Mapping[str, Any], days: int) -> Self:
        """Rules count as they take effect, so it makes no difference to state a default."""
        clearing = ClearingRules.of(case, rules)
        data, in_force = case_fingerprints(case), asdict(clearing)
        del data["rules"], in_force["commitment"]
        if (limit := in_force["time_limit_seconds"]) is not None:
            in_force["time_limit_seconds"] = float(limit)  # JSON takes none of NumPy's integers
        sites = [(str(site.bus), table_of(site.battery)) for site in fleet]
        notes = [*case.notes, *notes_on_plan(case, fleet, clearing)]
        if case.actual is None:
            notes.append("The case has no actual values, so real time follows the forecast.")
        return cls(
            esmarket=VERSION,
            case=case.name,
            synthetic=case.synthetic,
            notes=notes,
            data=data,
            fleet=digest_of(sites) if sites else None,
            rules=in_force,
            days=days,
        )

    def unlike(self, other: Self) -> Iterator[str]:
        """What this has that would give other figures than `other`, in words."""
        if self.esmarket != other.esmarket:
            yield f"esmarket {self.esmarket}"
        if parts := _differing(self.data, other.data):
            yield f"other data of {self.case} ({listed(parts, 3)})"
        if self.synthetic != other.synthetic:
            yield "synthetic data" if self.synthetic else "data that is not synthetic"
        if self.fleet != other.fleet:
            yield (
                "no fleet" if self.fleet is None else "another fleet" if other.fleet else "a fleet"
            )
        if self.days != other.days:
            yield f"days={self.days}"
        for name in _differing(self.rules, other.rules):
            yield f"{name}={brief(self.rules.get(name))}"


def _differing(one: Mapping[str, Any], other: Mapping[str, Any]) -> list[str]:
    return [key for key in {**one, **other} if one.get(key) != other.get(key)]
