"""The scenario that a run keeps, from which its market is made again without any user's code."""

import os
from pathlib import Path
from typing import Any

from esmarket.data import CASES, Case, write_case, write_parquet
from esmarket.data.frames import checked_prices, checked_signal
from esmarket.envs import FleetDescription, MarketEnv
from esmarket.evaluation.runs.descriptions import plain
from esmarket.markets.spans import Span
from esmarket.policies import Controller
from esmarket.registry import IDS

#: The folder within a run for data that came from no file.
DATA = "data"


def scenario_of(
    market: MarketEnv, given: dict[str, Any] | None, span: Span, seed: int, folder: Path
) -> dict[str, Any] | None:
    """The keys of a scenario file, or None for an environment that `gymnasium.make` did not make.

    Without a `given` scenario they follow from the environment's keywords, and data that is only
    in memory is written to `folder`.
    """
    if given is not None:
        scenario = plain(given)
        scenario |= {key: list(map(_absolute, scenario[key])) for key in ("prices", "signal")}
        scenario["case"] = _case_path(scenario["case"])
    elif market.spec is not None and market.spec.id in IDS.values():
        scenario = _from_keywords(market, dict(market.spec.kwargs), folder)
    else:
        return None
    first_day, last_day = market.spans.days_of(span)
    scenario |= plain({"first_day": first_day, "last_day": last_day, "seed": seed})
    if isinstance(market.description, FleetDescription):  # its file may change
        sites = plain(market.description.fleet.sites)
        scenario["fleet"] = [site.pop("battery") | site for site in sites]
    if scenario["settings"].pop("controller", None) is not None:
        controller = getattr(market, "controller", None)
        if isinstance(controller, Controller):  # the tapes have any other's responses
            scenario["settings"]["controller"] = plain(controller)
    return dict(scenario)


def relative_paths(scenario: dict[str, Any] | None, folder: Path) -> dict[str, str]:
    """The way from a run's folder to each file outside it, for when they are moved together."""
    paths = [*scenario["prices"], *scenario["signal"], scenario["case"] or ""] if scenario else []
    return {
        path: Path(os.path.relpath(path, folder)).as_posix()
        for path in paths
        if Path(path).anchor == folder.anchor
    }


def _from_keywords(market: MarketEnv, keywords: dict[str, Any], folder: Path) -> dict[str, Any]:
    keywords = {key: value for key, value in keywords.items() if value is not None}
    scenario: dict[str, Any] = {"env": market.market, "prices": [], "signal": []}
    for key, checked in (("prices", checked_prices), ("signal", checked_signal)):
        if key in keywords:
            data = checked(keywords.pop(key))
            scenario[key] = [f"{DATA}/{key}.parquet"]
            write_parquet(data.rename(key) if key == "signal" else data, folder / scenario[key][0])
    case = keywords.pop("case", None)
    if isinstance(case, Case):
        write_case(case, folder / DATA / "case")
    scenario["case"] = f"{DATA}/case" if isinstance(case, Case) else _case_path(plain(case))
    battery = keywords.pop("battery", {})
    scenario["battery"] = {"preset": battery} if isinstance(battery, str) else plain(battery)
    scenario["clock"] = plain(keywords.pop("clock", {}))
    kept = keywords.keys() - {"fleet", "render_mode", "controller"}
    scenario["settings"] = plain({key: keywords[key] for key in sorted(kept)})
    if "controller" in keywords:
        scenario["settings"]["controller"] = True
    return scenario


def _case_path(case: str | None) -> str | None:
    return case if case is None or case in CASES else _absolute(case)


def _absolute(path: str) -> str:
    return os.path.abspath(os.path.expanduser(path))  # noqa: PTH100, PTH111 (links stay links)
