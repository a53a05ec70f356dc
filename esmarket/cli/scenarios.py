"""The arguments that describe a scenario, which several commands share."""

from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from esmarket.cli.values import agent_entry, assignments
from esmarket.registry import IDS

if TYPE_CHECKING:
    from esmarket.evaluation import Scenario

_SET_HELP = "Change a setting, such as battery=xu-arbitrage or battery.power_mw=10. Repeatable."

Environment = Annotated[str, Argument(metavar="ENV", help=f"{', '.join(IDS)}, or a scenario file.")]
Prices = Annotated[
    list[str] | None, Option(metavar="FILE", help="Prices. Repeatable. Synthetic by default.")
]
Signal = Annotated[
    list[str] | None, Option(metavar="FILE", help="A regulation signal. Repeatable.")
]
Case = Annotated[
    str | None,
    Option(
        "--case", metavar="CASE", help="A network to clear in place of prices: a name or a path."
    ),
]
Fleet = Annotated[
    str | None, Option("--fleet", metavar="FILE", help="Batteries at the buses of the case.")
]
Settings = Annotated[list[str] | None, Option("--set", metavar="KEY=VALUE", help=_SET_HELP)]
AsJson = Annotated[bool, Option("--json", help="Print JSON in place of the table.")]
Progress = Annotated[bool | None, Option(help="Show progress bars. By default only on a terminal.")]


def scenario_from(
    env: str, agents: list[str] | None, settings: list[str] | None, **fields: Any
) -> "Scenario":
    """The scenario of ENV, changed by `--set` and by those of the other options that were given."""
    from esmarket.evaluation import Scenario

    given = fields | {"agents": [agent_entry(text) for text in agents or []]}
    changes = {key: value for key, value in given.items() if value is not None and value != []}
    return Scenario.load(env).with_settings(assignments(settings or []) | changes)
