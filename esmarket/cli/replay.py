"""`esmarket replay`."""

import json
import os
import sys
from contextlib import redirect_stdout
from typing import Annotated, Any

from typer import Argument, Exit, Option

from esmarket.cli.data import Nodes
from esmarket.cli.results import AGENT_FORMS, End, Out, Overwrite, Start, finish, print_result
from esmarket.cli.scenarios import AsJson, Progress, scenario_from
from esmarket.cli.values import agent_entry, assignments
from esmarket.core.errors import SettingError

_RUN_HELP = "A folder that --out has written; or a dispatch log, with any options as LOG:key=value."
_SET_HELP = "What if a setting were another, such as battery.energy_mwh=50? Repeatable."
_AGENT_HELP = (
    f"A further agent to run beside them. {AGENT_FORMS} For a log, by default every baseline."
)
_ENV_HELP = "For a log, the market or a scenario file; real-time by default."
_DATA_HELP = "For a log, the {0}. For a run, where its {0} went if moved."


def replay_command(
    run: Annotated[str, Argument(metavar="RUN", help=_RUN_HELP)],
    settings: Annotated[
        list[str] | None, Option("--set", metavar="KEY=VALUE", help=_SET_HELP)
    ] = None,
    agent: Annotated[list[str] | None, Option(metavar="A", help=_AGENT_HELP)] = None,
    prices: Annotated[
        list[str] | None, Option(metavar="FILE", help=_DATA_HELP.format("prices"))
    ] = None,
    signal: Annotated[
        list[str] | None, Option(metavar="FILE", help=_DATA_HELP.format("signal"))
    ] = None,
    case: Annotated[
        str | None, Option("--case", metavar="CASE", help=_DATA_HELP.format("case"))
    ] = None,
    env: Annotated[str | None, Option("--env", metavar="ENV", help=_ENV_HELP)] = None,
    node: Nodes = None,
    start: Start = None,
    end: End = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    progress: Progress = None,
) -> None:
    """Confirm a run's books, ask "what if", or settle a dispatch log."""
    # Imported here so that --help does not wait for pandas and Numba.
    from esmarket.agents.logs import is_log_file
    from esmarket.evaluation import replay
    from esmarket.evaluation.logs import settle_log
    from esmarket.reporting import replay_table

    data: dict[str, Any] = {"prices": prices, "signal": signal, "case": case}
    shown = sys.stderr.isatty() if progress is None else progress
    keeping: dict[str, Any] = {"out": out, "overwrite": overwrite, "progress": shown}
    if is_log_file((entry := agent_entry(run))["agent"]) and not os.path.isdir(run):  # noqa: PTH112
        days = {"first_day": start, "last_day": end}
        scenario = scenario_from(env or "real-time", agent, settings, node=node, **data, **days)
        with redirect_stdout(sys.stderr):  # what an agent prints must not spoil the results
            result = settle_log(scenario, entry | {"name": _name_of(entry, run)}, **keeping)
        print_result(result, [], as_json=as_json)
        return finish(result, out)
    for option, value in {"--env": env, "--node": node, "--start": start, "--end": end}.items():
        if value:
            raise SettingError(
                f"{option} is for a dispatch log, and a run has its own. Leave it out."
            )
    others = [agent_entry(text) for text in agent or []]
    with redirect_stdout(sys.stderr):
        replayed = replay(run, assignments(settings or []), agents=others, **data, **keeping)
    print(json.dumps(replayed.to_dict(), indent=2) if as_json else replay_table(replayed))
    finish(replayed.result, out)
    if replayed.mismatches:
        raise Exit(1)
    return None


def _name_of(entry: dict[str, Any], text: str) -> str | None:
    """A name that was given. The options of the one log need not tell it from another."""
    name: str | None = entry.get("name")
    return None if name == text else name
