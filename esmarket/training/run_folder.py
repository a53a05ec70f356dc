"""A training run's folder: what marks it, who may write to it, and its learning curve."""

import hashlib
import json
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from esmarket.agents.trained.card import Data, settings_of
from esmarket.core.errors import SettingError, listed
from esmarket.core.files import replacing
from esmarket.core.settings_file import check_version
from esmarket.envs import MarketEnv
from esmarket.evaluation import Training
from esmarket.reporting import learning_figure
from esmarket.training.recipe import Recipe

FORMAT_VERSION = 1
CHECKPOINT = "checkpoint.pt"

_MARK = "training.json"


@contextmanager
def open_run(
    out: Path, market: MarketEnv, recipe: Recipe, days: Data, *, resume: bool
) -> Iterator[None]:
    """Check that `out` is free or holds this same run, and mark it if the block succeeds."""
    mark = {
        "format_version": FORMAT_VERSION,
        "recipe": recipe.model_dump(mode="json", exclude_defaults=True),
        "environment": settings_of(market.description) | {"settles_end": market.settles_end},
        "spans": days.model_dump(mode="json", exclude={"test"}),
        "data": _digest(market, days),
    }
    if (out / _MARK).exists():
        _check_same_run(out, mark, resume=resume)
    elif out.exists() and (not out.is_dir() or any(out.iterdir())):
        raise SettingError(f"{out} is in use, and holds no training run. Choose a new folder.")
    yield
    mark["test"] = days.model_dump(mode="json")["test"]  # may change, as nothing is learned from it
    with replacing(out / _MARK) as file:
        file.write(f"{json.dumps(mark, indent=2)}\n".encode())


def begun_with(out: Path) -> tuple[list[int], Any]:
    """The seeds that a run in this folder has started, and its test span."""
    if not (out / _MARK).exists():
        return [], None
    names = (
        re.fullmatch(r"seed-(0|[1-9]\d*)", path.parent.name) for path in out.glob(f"*/{CHECKPOINT}")
    )
    return [int(name[1]) for name in names if name], _read_mark(out).get("test")


def write_curve(training: Training) -> None:
    """Save the learning curve as a table and as a picture."""
    with replacing(training.folder / "curve.csv") as file:
        file.write(training.curve.to_csv(index=False).encode())
    with replacing(training.folder / "curve.png") as file:
        learning_figure(training).savefig(file, format="png", dpi=120)


def _check_same_run(out: Path, mark: dict[str, Any], *, resume: bool) -> None:
    if not resume:
        raise SettingError(
            f"{out} already holds a training run. Add --resume (resume=True) to go on with it, or "
            "choose a new folder."
        )
    if changed := [key for key in _changed(_read_mark(out), mark) if key != "test"]:
        raise SettingError(
            f"The run in {out} began with other settings: {listed(changed)}. Give the same as in "
            f"its {_MARK}, or choose a new folder."
        )


def _read_mark(out: Path) -> dict[str, Any]:
    try:
        mark = dict(json.loads((out / _MARK).read_bytes()))
    except (OSError, ValueError, TypeError):
        raise SettingError(f"{out / _MARK} is damaged. Train into a new folder.") from None
    check_version(out / _MARK, mark.get("format_version"), FORMAT_VERSION)
    return mark


def _changed(earlier: dict[str, Any], now: dict[str, Any], prefix: str = "") -> Iterator[str]:
    # Settings that an environment gained after the run began are not in its mark.
    for key in earlier if prefix.startswith("environment") else earlier | now:
        if isinstance(earlier.get(key), dict) and isinstance(now.get(key), dict):
            yield from _changed(earlier[key], now[key], f"{prefix}{key}.")
        elif earlier.get(key) != now.get(key):
            yield prefix + key


def _digest(market: MarketEnv, days: Data) -> str:
    """Tells whether training and validation have the same prices and signal as before."""
    digest = hashlib.sha256()
    for span in (days.train, days.validation):
        for stretch in market.spans.span(*span).stretches:
            digest.update(market.digest(stretch))
    return digest.hexdigest()
