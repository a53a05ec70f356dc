"""Mistakes that one evaluation finds soon enough, and a sweep must find before it starts."""

from esmarket.agents.catalogue import checked_baseline, is_agent_file
from esmarket.core.checks import whole_number
from esmarket.core.clock import calendar_day, zone
from esmarket.core.errors import SettingError
from esmarket.evaluation.scenario import Scenario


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
            name = "operator" if scenario.case and entry.agent == "oracle" else entry.agent
            checked_baseline(name, scenario.env, entry.options)
