"""Battery storage in electricity markets. Importing the package registers its environments."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from esmarket.core.clock import MarketClock
from esmarket.core.errors import EsmarketError, EsmarketWarning
from esmarket.core.version import VERSION
from esmarket.registry import register_environments

if TYPE_CHECKING:
    from esmarket import agents, battery, data, envs, markets, planning, policies
    from esmarket.battery import Battery, CycleTable, Fleet, PowerLaw, Site
    from esmarket.evaluation import Result, evaluate, read_run, replay

__version__ = VERSION

__all__ = [
    "Battery",
    "CycleTable",
    "EsmarketError",
    "EsmarketWarning",
    "Fleet",
    "MarketClock",
    "PowerLaw",
    "Result",
    "Site",
    "agents",
    "battery",
    "data",
    "envs",
    "evaluate",
    "markets",
    "planning",
    "policies",
    "read_run",
    "replay",
]

# These load on first use, because pandas and Numba would hold up `esmarket --help`.
_HOMES = {
    "Battery": "battery",
    "CycleTable": "battery",
    "Fleet": "battery",
    "PowerLaw": "battery",
    "Site": "battery",
    "Result": "evaluation",
    "evaluate": "evaluation",
    "read_run": "evaluation",
    "replay": "evaluation",
}


def __getattr__(name: str) -> Any:
    if name in _HOMES:
        return getattr(import_module(f"esmarket.{_HOMES[name]}"), name)
    if name in __all__ or name == "training":  # which `import *` must not need the extra for
        return import_module(f"esmarket.{name}")
    raise AttributeError(f"module 'esmarket' has no attribute {name!r}")


def __dir__() -> list[str]:
    return sorted({*globals(), *__all__})


register_environments()
