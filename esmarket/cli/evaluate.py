"""`esmarket evaluate`."""

import sys
from contextlib import redirect_stdout
from pathlib import Path
from typing import Annotated

from typer import Option

from esmarket.cli.data import Nodes
from esmarket.cli.pictures import check_picture, save_picture
from esmarket.cli.results import AGENT_FORMS, End, Out, Overwrite, Start, finish, print_result
from esmarket.cli.scenarios import (
    AsJson,
    Case,
    Environment,
    Fleet,
    Prices,
    Progress,
    Settings,
    Signal,
    scenario_from,
)
from esmarket.core.checks import one_of
from esmarket.core.errors import SettingError

_AGENT_HELP = f"{AGENT_FORMS} By default every baseline."


def evaluate_command(
    env: Environment,
    agent: Annotated[list[str] | None, Option(metavar="A", help=_AGENT_HELP)] = None,
    prices: Prices = None,
    node: Nodes = None,
    signal: Signal = None,
    case: Case = None,
    fleet: Fleet = None,
    start: Start = None,
    end: End = None,
    settings: Settings = None,
    against: Annotated[
        str | None,
        Option(metavar="NAME", help="Add each difference from this agent, with its interval."),
    ] = None,
    seed: Annotated[int | None, Option(metavar="N", help="For agents that draw at random.")] = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Save a picture as .png, .svg or .pdf.")
    ] = None,
    score_plot: Annotated[
        Path | None, Option(metavar="FILE", help="Save a picture of profit against score.")
    ] = None,
    out: Out = None,
    overwrite: Overwrite = False,
    as_json: AsJson = False,
    progress: Progress = None,
) -> None:
    """Compare agents in one market, with every cost settled."""
    # Imported here so that --help does not wait for pandas and Numba.
    from esmarket.reporting import comparison_figure, score_figure

    wanted = ((plot, comparison_figure), (score_plot, score_figure))
    pictures = [(path, draw) for path, draw in wanted if path is not None]
    for path, _ in pictures:
        check_picture(path)
    if plot is not None and plot == score_plot:
        raise SettingError("--plot and --score-plot name the same file. Give each its own.")
    given = {"first_day": start, "last_day": end, "case": case, "fleet": fleet}
    scenario = scenario_from(
        env, agent, settings, prices=prices, node=node, signal=signal, seed=seed, **given
    )
    if against is not None and scenario.agents:
        labels = {entry.agent: entry.label for entry in scenario.agents}
        named = [entry.label for entry in scenario.agents]
        against = one_of(
            "agent", against if against in named else labels.get(against, against), named
        )
    shown = sys.stderr.isatty() if progress is None else progress
    with redirect_stdout(sys.stderr):  # what an agent prints must not spoil the results
        result = scenario.evaluate(progress=shown, out=out, overwrite=overwrite)
    comparisons = [] if against is None or against in result.failures else result.against(against)
    print_result(result, comparisons, as_json=as_json)
    for path, draw in pictures:
        save_picture(draw(result), path)
    finish(result, out)
