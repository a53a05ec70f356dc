"""Scenario files: a market, its data, a battery and the agents to compare."""

import datetime as dt
import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Self

import gymnasium as gym
import pydantic

from esmarket.agents import baselines_for, make
from esmarket.agents.bidders import controller_for
from esmarket.agents.catalogue import is_agent_file, located, with_paths_from
from esmarket.battery import Battery
from esmarket.battery.fleet_file import fleet_from
from esmarket.battery.presets import battery_from
from esmarket.core.checks import keywords_of, known_keys
from esmarket.core.clock import MarketClock
from esmarket.core.errors import SettingError, blaming
from esmarket.core.settings_file import Settings, read_settings, validated
from esmarket.data import CASES, read_case, read_prices, read_signal
from esmarket.data.stated import PRICE_ROLES, SIGNAL_ROLES, asking_for_settings, nested
from esmarket.envs.making import KINDS, energy_kind
from esmarket.envs.network.env import network_keywords
from esmarket.envs.unwrapping import market_env
from esmarket.evaluation.comparison import family_of
from esmarket.evaluation.evaluating import evaluate_span
from esmarket.evaluation.result import Result
from esmarket.evaluation.runs.destination import Destination
from esmarket.evaluation.trial_days import span_to_run
from esmarket.markets.regulation.rules import RegulationRules, rules_from
from esmarket.registry import IDS, short_name

# Keywords of the environments that a scenario gives in a form of its own.
_BUILT_HERE = ("prices", "signal", "battery", "clock", "case", "fleet")
_TABLES = ("env", "clock", "settings", "price_file", "signal_file", "case_options")
_READERS: dict[str, Any] = {
    "price_file": (read_prices, PRICE_ROLES),
    "signal_file": (read_signal, SIGNAL_ROLES),
}


def _file_keys(table: str) -> list[str]:
    return [key for key in keywords_of(_READERS[table][0]) if key not in ("node", "timezone")]


def _listed(value: object) -> object:
    return [str(value)] if isinstance(value, str | int) else value


def _as_battery_table(value: object) -> object:
    return {"preset": value} if isinstance(value, str) else value


class AgentEntry(Settings):
    """An agent as `agents.make` takes it, and its name in the results."""

    agent: str
    name: str | None = None
    options: dict[str, Any] = pydantic.Field(default_factory=dict)

    @property
    def label(self) -> str:
        """The name in the results."""
        if self.name or not is_agent_file(self.agent):
            return self.name or self.agent
        path = Path(os.path.abspath(self.agent))  # noqa: PTH100 (a link keeps its own name)
        if family_of(path.name) is not None:
            return f"{path.parent.name}/{path.name}"
        return path.name if path.is_dir() else path.stem


class Scenario(Settings):
    """An evaluation in plain values. Its fields are the keys of a scenario file."""

    env: str
    agents: list[AgentEntry] = pydantic.Field(default_factory=list)
    prices: Annotated[list[str], pydantic.BeforeValidator(_listed)] = pydantic.Field(default=[])
    signal: Annotated[list[str], pydantic.BeforeValidator(_listed)] = pydantic.Field(default=[])
    node: Annotated[list[str], pydantic.BeforeValidator(_listed)] = pydantic.Field(default=[])
    timezone: str | None = None
    price_file: dict[str, Any] = pydantic.Field(default_factory=dict)
    signal_file: dict[str, Any] = pydantic.Field(default_factory=dict)
    case: str | None = None
    case_options: dict[str, Any] = pydantic.Field(default_factory=dict)
    fleet: str | list[dict[str, Any]] | dict[str, Any] | None = None
    first_day: dt.date | str | None = None
    last_day: dt.date | str | None = None
    seed: int = 0
    battery: Annotated[dict[str, Any], pydantic.BeforeValidator(_as_battery_table)] = (
        pydantic.Field(default={})
    )
    clock: dict[str, Any] = pydantic.Field(default_factory=dict)
    settings: dict[str, Any] = pydantic.Field(default_factory=dict)

    @pydantic.field_validator("agents", mode="before")
    @classmethod
    def _entries(cls, agents: object) -> object:
        if not isinstance(agents, list):
            return agents
        return [{"agent": entry} if isinstance(entry, str) else entry for entry in agents]

    @classmethod
    def load(cls, source: str | os.PathLike[str]) -> Self:
        """The scenario in a TOML file, or the default one for an environment's name or id."""
        path = Path(source)
        if path.suffix.lower() != ".toml":
            return cls(env=short_name(source))
        contents = read_settings(path)
        with blaming(path):
            if "grid" in contents:
                raise SettingError("A file with a [grid] is a sweep. Run it with `esmarket sweep`.")
            for entry in agents if isinstance(agents := contents.get("agents"), list) else ():
                if isinstance(entry, dict):
                    validated(AgentEntry, entry)
            scenario = validated(cls, contents).relative_to(path.parent)
            scenario.check()
        return scenario

    def with_settings(self, changes: Mapping[str, Any]) -> Self:
        """A copy with single values changed.

        A key is a field, a keyword of the environment, or a table's, as `battery.KEY` is.
        """
        contents = self.model_dump()
        cased = self.model_copy(update={"case": changes.get("case", self.case)})
        known_keys("key", changes, cased.settable())
        # A whole table goes first, so that `battery=NAME` does not undo `battery.KEY=VALUE`.
        for key in sorted(changes, key=lambda key: "." in key):
            table, _, field = key.partition(".") if "." in key else ("settings", "", key)
            if key in contents:
                contents = validated(type(self), contents | {key: changes[key]}).model_dump()
            elif table == "rules":
                rules = contents["settings"].get("rules", "linear")
                rules = rules if isinstance(rules, dict) else {"preset": rules}
                contents["settings"]["rules"] = rules | {field: changes[key]}
            else:
                contents[table][field] = changes[key]
        return validated(type(self), contents)

    def readings(self) -> dict[str, tuple[list[str], dict[str, Any]]]:
        """For the "prices" and the "signal" that are in files, the paths and the keywords."""
        zone = {"timezone": self.timezone}
        readings = {
            "prices": (self.prices, zone | {"node": self.node} | nested(self.price_file)),
            "signal": (self.signal, zone | nested(self.signal_file)),
        }
        return {kind: reading for kind, reading in readings.items() if reading[0]}

    def read(self, kind: str) -> Any:
        """The data of one of the `readings`."""
        paths, keywords = self.readings()[kind]
        table = "price_file" if kind == "prices" else "signal_file"
        with asking_for_settings(f"{table}."):
            return _READERS[table][0](paths, **keywords)

    def make_env(self, **data: Any) -> gym.Env[Any, Any]:
        """Read the data and make the environment. `prices` or `signal` replace absent files."""
        self.check()
        keywords: dict[str, Any] = dict(self.settings, battery=self._battery(), clock=self._clock())
        keywords |= data | self._network()
        keywords |= {kind: self.read(kind) for kind in self.readings()}
        env_id, controller = IDS[short_name(self.env)], keywords.get("controller")
        if isinstance(controller, str) and is_agent_file(controller):
            # The file's agent is made for the description, so that must exist first.
            plain: Any = market_env(gym.make(env_id, **keywords | {"controller": None}))
            keywords["controller"] = controller_for(controller, plain.description)
        return gym.make(env_id, **keywords)

    def entries_for(self, env: gym.Env[Any, Any]) -> list[AgentEntry]:
        """The scenario's agents, or every baseline if it names none."""
        return self.agents or [AgentEntry(agent=name) for name in baselines_for(env)]

    def make_agents(self, env: gym.Env[Any, Any]) -> dict[str, Any]:
        """Those agents, made and by name."""
        agents = {}
        for entry in self.entries_for(env):
            if entry.label in agents:
                raise SettingError(f"Two agents are called {entry.label!r}. Give each a name.")
            agents[entry.label] = make(entry.agent, env, **entry.options)
        return agents

    def evaluate(
        self,
        *,
        progress: bool = False,
        keep_going: bool = True,
        out: str | os.PathLike[str] | None = None,
        overwrite: bool = False,
    ) -> Result:
        """Run the scenario's agents. The keywords are those of `esmarket.evaluate`.

        With no first or last day, a planned fleet runs for a fortnight.
        """
        destination = None if out is None else Destination(out, overwrite, self.model_dump())
        env = self.make_env()
        agents = self.make_agents(env)
        span, notes = span_to_run(market_env(env), self.first_day, self.last_day)
        return evaluate_span(env, agents, span, self.seed, progress, keep_going, destination, notes)

    def check(self) -> None:
        """Refuse what can be refused without reading any data."""
        self._check_network()
        known_keys(f"{self.env} setting", self.settings, self._env_settings())
        self._battery()
        self._clock()
        rules_from(self.settings.get("rules", "linear"), self.settings.get("forfeit_below"))
        if self.signal and "signal" not in keywords_of(self._env_class()):
            raise SettingError(f"The {self.env} market takes no signal. Leave it out.")
        for table, files in (("price_file", self.prices), ("signal_file", self.signal)):
            known_keys(f"{table} key", nested(getattr(self, table)), _file_keys(table))
            if getattr(self, table) and not files:
                raise SettingError(f"{table} describes files, and there are none. Leave it out.")
        if self.node and not self.prices:
            raise SettingError("A node is chosen but there are no price files. Add the prices.")
        if self.timezone is not None and not (self.prices or self.signal):
            raise SettingError("timezone is for reading files, and there are none. Leave it out.")

    def _network(self) -> dict[str, Any]:
        if self.case is None:
            return {}
        case = {"case": read_case(self.case, **self.case_options)}
        if self.fleet is None:
            return case
        fleet = self.fleet if isinstance(self.fleet, str) else fleet_from(self.fleet)
        return case | {"fleet": fleet, "battery": None}

    def _check_network(self) -> None:
        known_keys("case_options key", self.case_options, keywords_of(read_case))
        if self.case is None and (self.fleet is not None or self.case_options):
            raise SettingError(
                "A fleet and case_options are for a case, and there is none. Add it."
            )
        if self.case is not None and (self.prices or self.signal or self.node):
            raise SettingError(
                "A case makes its own prices. Leave out prices, signal and node; the setting bus "
                "places a battery."
            )
        if self.fleet is not None and self.battery:
            raise SettingError("A fleet has its own batteries. Leave out battery, or the fleet.")

    def _env_class(self) -> Any:
        return KINDS[short_name(self.env)]

    def _env_settings(self) -> list[str]:
        keys = keywords_of(self._env_class())
        if self.case is not None:
            keys = network_keywords(energy_kind(short_name(self.env)))
        return [key for key in keys if key not in _BUILT_HERE]

    def settable(self) -> list[str]:
        """The keys that `with_settings` takes."""
        settings = self._env_settings()
        return [
            *(key for key in type(self).model_fields if key not in _TABLES),
            *settings,
            *(f"{table}.{key}" for table in _READERS for key in _file_keys(table)),
            *(f"{table}.columns.{role}" for table in _READERS for role in _READERS[table][1]),
            *(f"case_options.{key}" for key in keywords_of(read_case)),
            "battery.preset",
            *(f"battery.{field.name}" for field in fields(Battery)),
            *(f"clock.{key}" for key in keywords_of(MarketClock)),
            *(
                f"rules.{key}"
                for key in ("preset", *keywords_of(RegulationRules))
                if "rules" in settings
            ),
        ]

    def _battery(self) -> Battery:
        return battery_from({"preset": self._env_class().default_battery} | self.battery)

    def _clock(self) -> MarketClock:
        known_keys("clock key", self.clock, keywords_of(MarketClock))
        return MarketClock(**self.clock)

    def relative_to(self, folder: Path) -> Self:
        """Paths in a file count from the file's own folder."""
        agents = [
            AgentEntry(
                agent=located(folder, entry.agent),
                name=entry.name,
                options=with_paths_from(folder, entry.options, entry.agent),
            )
            for entry in self.agents
        ]
        return self.model_copy(
            update={
                "agents": agents,
                "prices": [str(folder / path) for path in self.prices],
                "signal": [str(folder / path) for path in self.signal],
                "case": self.case if self.case in (None, *CASES) else str(folder / str(self.case)),
                "fleet": str(folder / self.fleet) if isinstance(self.fleet, str) else self.fleet,
                "settings": with_paths_from(folder, self.settings),
            }
        )
