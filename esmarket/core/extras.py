"""Packages that come with an extra."""

from importlib import import_module
from types import ModuleType

from esmarket.core.errors import MissingExtraError


def stable_baselines(user: str) -> ModuleType:
    """Stable-Baselines3, which `user` cannot do without."""
    try:
        return import_module("stable_baselines3")
    except ImportError as error:
        raise MissingExtraError(
            f"{user} needs Stable-Baselines3 and torch ({error}). Install them with: "
            "pip install 'esmarket[rl]'"
        ) from error
