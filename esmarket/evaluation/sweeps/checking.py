"""Mistakes that one evaluation finds soon enough, and a sweep must find before it starts."""

from esmarket.agents.catalogue import _CATALOGUE, is_agent_file
from esmarket.core.checks import keywords_of, known_keys, one_of, whole_number
from esmarket.core.clock import calendar_day, zone
from esmarket.core.errors import SettingError
from esmarket.evaluation.scenario import AgentEntry, Scenario


def check_point(scenario: Scenario) -> None:
    """Refuse what can be refused without reading any data."""
    scenario.check()
    whole_number("seed", scenario.seed, at_least=0)
    if scenario.timezone is not None:
        zone(scenario.timezone)
    span = {"first_day": scenario.first_day, "last_day": scenario.last_day}
    days = [calendar_day(key, day) for key, day in span.items() if day is not None]
    if days != sorted(days):
        raise SettingError(f"last_day ({days[1]}) is before first_day ({days[0]}). Swap them.")
    labels: set[str] = set()
    for entry in scenario.agents:
        if entry.label in labels:
            raise SettingError(f"Two agents are called {entry.label!r}. Give each a name.")
        labels.add(entry.label)
        if not is_agent_file(entry.agent):
            _check_baseline(entry, scenario)


def _check_baseline(entry: AgentEntry, scenario: Scenario) -> None:
    name = one_of("agent", entry.agent, _CATALOGUE)
    build, markets = _CATALOGUE["operator" if scenario.case and name == "oracle" else name]
    if scenario.env not in markets:
        fitting = [other for other, (_, own) in _CATALOGUE.items() if scenario.env in own]
        raise SettingError(
            f"The agent {name!r} does not work in the {scenario.env} market. Choose from: "
            f"{', '.join(fitting)}."
        )
    known_keys(f"{name} option", entry.options, keywords_of(build))
