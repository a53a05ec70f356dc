"""The errors that bad input raises. Each message names the field, the cause and the remedy."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from difflib import get_close_matches


class EsmarketError(Exception):
    """Base of every error that esmarket raises on purpose."""


class SettingError(EsmarketError, ValueError):
    """An argument, option or scenario key is unknown or has an impossible value."""


class DataError(EsmarketError, ValueError):
    """A file or frame cannot be used as it is."""


class ActionError(EsmarketError, ValueError):
    """An action has the wrong shape or is not a number."""


class EpisodeError(EsmarketError, RuntimeError):
    """An environment was used outside an episode."""


class AgentError(EsmarketError, RuntimeError):
    """An agent could not be loaded, or failed while acting."""


class SolverError(EsmarketError, RuntimeError):
    """An optimisation has no solution."""


class MissingExtraError(EsmarketError, ImportError):
    """A package that comes with one of esmarket's extras is not installed."""


class EsmarketWarning(UserWarning):
    """Input was usable, but the user should know what was done with it."""


def unknown(kind: str, name: object, known: Iterable[str]) -> SettingError:
    """The error for a name outside `known`, with the nearest one suggested."""
    choices = list(known)
    by_spelling = {_bare(choice): choice for choice in choices}
    # A name typed without its table ("power_mw" for "battery.power_mw") is not close by spelling.
    nearest = [choice for choice in choices if choice.endswith((f".{name}", f"|{name}"))]
    nearest += [by_spelling[close] for close in get_close_matches(_bare(name), by_spelling, n=1)]
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listing = f" Choose from: {listed(choices, 60)}." if choices else " There are none to set."
    return SettingError(f"Unknown {kind} {name!r}.{hint}{listing}")


def listed(names: Iterable[str], most: int = 30) -> str:
    """Names for a message, cut short if there are many."""
    every = list(names)
    more = f" and {len(every) - most:,} more" if len(every) > most else ""
    return ", ".join(every[:most]) + more


def brief(value: object) -> str:
    """A setting's value in few characters."""
    if isinstance(value, tuple):
        return "+".join(map(brief, value))
    return f"{value:g}" if isinstance(value, float) else str(value)


def printable(text: str) -> str:
    """Text that may quote a file, with nothing in it that could drive a terminal."""
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)


def _bare(name: object) -> str:
    return "".join(filter(str.isalnum, str(name).lower()))


@contextmanager
def blaming(source: object) -> Iterator[None]:
    """Start the message of any `SettingError` raised inside with where the setting came from."""
    try:
        yield
    except SettingError as error:
        raise SettingError(f"{source}: {error}") from None
