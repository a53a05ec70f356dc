"""Packages that come with an extra."""

from importlib import import_module
from types import ModuleType

from esmarket.core.errors import MissingExtraError


def extra(module: str, name: str, need: str) -> ModuleType:
    """A module that comes with the extra `name`. `need` says who cannot do without it."""
    try:
        return import_module(module)
    except ImportError as error:
        raise MissingExtraError(
            f"{need} ({error}). Install the extra with: pip install 'esmarket[{name}]'"
        ) from error


def stable_baselines(user: str) -> ModuleType:
    """Stable-Baselines3, which `user` cannot do without."""
    return extra("stable_baselines3", "rl", f"{user} needs Stable-Baselines3 and torch")
