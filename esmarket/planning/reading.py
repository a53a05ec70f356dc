"""A study file of any planner."""

import os
from collections.abc import Mapping
from pathlib import Path
from typing import Any, TypeAlias

from esmarket.core.errors import blaming
from esmarket.core.settings_file import read_settings
from esmarket.planning.expansion.study import ExpansionStudy
from esmarket.planning.merchant.study import MerchantStudy
from esmarket.planning.study import Study
from esmarket.planning.study_base import planner_in

AnyStudy: TypeAlias = Study | MerchantStudy | ExpansionStudy

_KINDS: tuple[type[AnyStudy], ...] = (Study, MerchantStudy, ExpansionStudy)


def read_study(path: str | os.PathLike[str], settings: Mapping[str, Any] | None = None) -> AnyStudy:
    """The kind of study that the file's key `planner` names. `Study.load` has the arguments."""
    contents = read_settings(Path(path))
    with blaming(Path(path)):
        planner = planner_in(contents)
    return next(kind for kind in _KINDS if kind.planner == planner).load(path, settings)
