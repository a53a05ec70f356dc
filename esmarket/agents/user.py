"""Loading a user's own agent from a Python file."""

import hashlib
import inspect
import sys
import traceback
import types
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from esmarket.core.checks import known_keys
from esmarket.core.errors import AgentError, blaming
from esmarket.envs import Description


def load_agent(path: Path, description: Description, options: Mapping[str, Any]) -> Any:
    """Run the file, and return `make_agent(description, **options)` or else its `agent`."""
    module = _run(path)
    if hasattr(module, "make_agent"):
        with _failures_of(path):
            takes = inspect.getfullargspec(module.make_agent)
        if takes.varkw is None:
            with blaming(path):
                known_keys("option", options, takes.args[1:] + takes.kwonlyargs)
        with _failures_of(path):
            return module.make_agent(description, **options)
    if not hasattr(module, "agent"):
        raise AgentError(
            f"{path} has no agent. Define `agent(observation)`, or `make_agent(description)` "
            "returning one."
        )
    with blaming(path):
        known_keys("option", options, ())
    return module.agent


def describe_failure(error: BaseException) -> str:
    """An exception in a user's code as one line, with the last place in that code."""
    package = Path(__file__).parents[1]
    frames = [
        frame
        for frame in traceback.extract_tb(error.__traceback__)
        if not Path(frame.filename).is_relative_to(package) and "contextlib" not in frame.filename
    ]
    own = [frame for frame in frames if "site-packages" not in frame.filename] or frames
    place = f" ({own[-1].filename}, line {own[-1].lineno})" if own else ""
    return f"{type(error).__name__}: {error}{place}"


def _run(path: Path) -> types.ModuleType:
    try:
        source = path.read_bytes()
    except OSError as error:
        raise AgentError(f"{path} cannot be read: {error.strerror}. Check the path.") from None
    digest = hashlib.sha256(bytes(path.resolve())).hexdigest()
    module = types.ModuleType(f"esmarket_agent_{digest[:12]}")
    module.__file__ = str(path)
    sys.modules[module.__name__] = module  # dataclasses and pickle look a module up by name
    folder = str(path.resolve().parent)
    if folder not in sys.path:
        sys.path.append(folder)  # the file may import its neighbours at any time, as a script can
    with _failures_of(path):
        exec(compile(source, path, "exec", dont_inherit=True), module.__dict__)
    return module


@contextmanager
def _failures_of(path: Path) -> Iterator[None]:
    try:
        yield
    except Exception as error:
        raise AgentError(f"{path} failed to load: {describe_failure(error)}") from error
