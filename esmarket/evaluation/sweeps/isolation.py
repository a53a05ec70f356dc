"""Keeping what an agent does to its process from reaching the results or the next cell."""

import ctypes
import importlib
import os
import sys
import warnings
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any

from esmarket.core.errors import EsmarketWarning, printable


@contextmanager
def quiet() -> Iterator[None]:
    """Send standard output to standard error, also that of C libraries and child processes."""
    with ExitStack() as undo:
        _flush()
        with suppress(OSError):  # a process may have been started without either
            saved = os.dup(1)
            undo.callback(os.close, saved)
            undo.callback(os.dup2, saved, 1)
            os.dup2(2, 1)
        undo.callback(_flush)
        undo.enter_context(redirect_stdout(sys.stderr))
        yield


def _flush() -> None:
    for stream in (sys.stdout, sys.__stdout__):
        if stream is not None and not stream.closed:
            stream.flush()
    if os.name == "posix":
        ctypes.CDLL(None).fflush(None)


@contextmanager
def noting_warnings() -> Iterator[list[str]]:
    """Collect esmarket's warnings and print others, whatever filters this process has."""
    notes: list[str] = []

    def show(message: Warning | str, category: type[Warning], *where: Any, **more: Any) -> None:
        if issubclass(category, EsmarketWarning):
            notes.append(str(message))
        else:
            print(printable(f"{category.__name__}: {message}"), file=sys.stderr)

    with warnings.catch_warnings():
        warnings.simplefilter("default")
        for for_developers in (DeprecationWarning, PendingDeprecationWarning, ResourceWarning):
            warnings.simplefilter("ignore", for_developers)
        warnings.showwarning = show
        yield notes


@contextmanager
def forgetting_neighbours(files: Iterable[Path]) -> Iterator[None]:
    """Afterwards, drop the modules that these Python files imported from their own folders.

    Otherwise their globals would carry over, and so would their old code on a long-lived worker.
    """
    folders = {file.resolve().parent for file in files if file.suffix.lower() == ".py"}
    modules, search_path = set(sys.modules), list(sys.path)
    importlib.invalidate_caches()
    try:
        yield
    finally:
        new = sys.modules.keys() - modules
        own = {name for name in new if "." not in name and _lies_in(name, folders)}
        for name in new:
            if name.partition(".")[0] in own:
                del sys.modules[name]
        for folder in set(map(str, folders)).intersection(sys.path).difference(search_path):
            sys.path.remove(folder)


def _lies_in(name: str, folders: set[Path]) -> bool:
    spec = getattr(sys.modules[name], "__spec__", None)
    if spec is None:
        return False
    places = spec.submodule_search_locations or [spec.origin] * spec.has_location
    return any(Path(place).resolve().parent in folders for place in places)
