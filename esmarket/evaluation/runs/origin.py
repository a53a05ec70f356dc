"""The scenario that a run keeps, from which its market is made again without any user's code."""

import os
import shutil
from pathlib import Path
from typing import Any

from esmarket.battery.fleet_file import contents_of
from esmarket.data import CASES, Case, write_case, write_parquet
from esmarket.data.frames import checked_prices, checked_signal
from esmarket.envs import FleetDescription, MarketEnv
from esmarket.evaluation.runs.descriptions import plain
from esmarket.evaluation.runs.destination import MANIFEST, SAVED_DATA
from esmarket.markets.spans import Span
from esmarket.policies import Controller
from esmarket.registry import IDS


def scenario_of(
    market: MarketEnv, given: dict[str, Any] | None, span: Span, seed: int, folder: Path
) -> dict[str, Any] | None:
    """The keys of a scenario file, or None for an environment that `gymnasium.make` did not make.

    Without a `given` scenario they follow from the environment's keywords, and data that is only
    in memory is written to `folder`.
    """
    if given is not None:
        scenario = plain(given)
        for key in ("prices", "signal"):
            scenario[key] = [_lasting(path, folder) for path in scenario[key]]
        scenario["case"] = _case_path(scenario["case"], folder)
    elif market.spec is not None and market.spec.id in IDS.values():
        scenario = _from_keywords(market, dict(market.spec.kwargs), folder)
    else:
        return None
    first_day, last_day = market.spans.days_of(span)
    scenario |= plain({"first_day": first_day, "last_day": last_day, "seed": seed})
    if isinstance(market.description, FleetDescription):  # its file may change
        contents = plain(contents_of(market.description.fleet))
        scenario["fleet"] = contents if contents["plan"] else contents["batteries"]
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
            scenario[key] = [f"{SAVED_DATA}/{key}.parquet"]
            write_parquet(data.rename(key) if key == "signal" else data, folder / scenario[key][0])
    case = keywords.pop("case", None)
    if isinstance(case, Case):
        write_case(case, folder / SAVED_DATA / "case")
    scenario["case"] = (
        f"{SAVED_DATA}/case" if isinstance(case, Case) else _case_path(plain(case), folder)
    )
    battery = keywords.pop("battery", {})
    scenario["battery"] = {"preset": battery} if isinstance(battery, str) else plain(battery)
    scenario["clock"] = plain(keywords.pop("clock", {}))
    kept = keywords.keys() - {"fleet", "render_mode", "controller"}
    scenario["settings"] = plain({key: keywords[key] for key in sorted(kept)})
    if "controller" in keywords:
        scenario["settings"]["controller"] = True
    return scenario


def _case_path(case: str | None, folder: Path) -> str | None:
    return case if case is None or case in CASES else _lasting(case, folder)


def _lasting(given: str, folder: Path) -> str:
    """An absolute path. What another run has saved is copied, as that run may be replaced."""
    path = Path(os.path.abspath(os.path.expanduser(given)))  # noqa: PTH100, PTH111 (links stay)
    if not (path.parent.name == SAVED_DATA and path.parent.with_name(MANIFEST).is_file()):
        return str(path)
    if not path.exists():  # a pattern
        return str(path)
    (folder / SAVED_DATA).mkdir(exist_ok=True)
    copy = shutil.copytree if path.is_dir() else shutil.copyfile
    copy(path, folder / SAVED_DATA / path.name)
    return f"{SAVED_DATA}/{path.name}"
