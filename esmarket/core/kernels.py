"""The one way to compile a hot loop."""

import hashlib
import inspect
from collections.abc import Callable
from pathlib import Path
from types import CodeType
from typing import Any, TypeVar, cast

import numba

Function = TypeVar("Function", bound=Callable[..., Any])


def kernel(function: Function) -> Function:
    """Compile `function` with Numba and cache it on disk."""
    return _compile(function)


def inner_kernel(function: Function) -> Function:
    """A kernel that runs once per sample and allocates nothing.

    It is inlined into its callers and counts no references to its arrays, which would
    otherwise cost more than its arithmetic.
    """
    return _compile(function, forceinline=True, _nrt=False)


def viewing_kernel(function: Function) -> Function:
    """An inlined kernel that returns arrays, which an inner kernel cannot."""
    return _compile(function, forceinline=True)


def fused_kernel(function: Function) -> Function:
    """An inner kernel that may multiply and add in one instruction."""
    return _compile(function, forceinline=True, _nrt=False, fastmath={"contract"})


def summing_kernel(function: Function) -> Function:
    """A kernel whose sums may be added in any order, which lets them run in vector registers."""
    return _compile(function, fastmath={"reassoc"})


def _compile(function: Function, **options: object) -> Function:
    # Numba drops a cache only when the kernel's own file changes, so an edit to a kernel that
    # it calls would leave old arithmetic in use. The cache is filed under the qualified name.
    function.__qualname__ += f"_{_fingerprint(function)}"
    compiled = numba.njit(nogil=True, error_model="numpy", **options)
    dispatcher = compiled(function)
    try:
        dispatcher.enable_caching()
    except RuntimeError:  # nowhere to write: compile once per process
        return cast(Function, compiled(function))
    return cast(Function, dispatcher)


def _fingerprint(function: Callable[..., Any]) -> str:
    """A digest of the kernel's file and of the kernels and constants that it uses."""
    digest = hashlib.sha256(Path(inspect.getfile(function)).read_bytes())
    for name in _names_in(function.__code__):
        used = function.__globals__.get(name)
        if isinstance(used, int | float | tuple):
            digest.update(repr(used).encode())
        elif isinstance(used, numba.core.dispatcher.Dispatcher):
            digest.update(used.py_func.__qualname__.encode())
    return digest.hexdigest()[:12]


def _names_in(code: CodeType) -> list[str]:
    nested = (_names_in(inner) for inner in code.co_consts if isinstance(inner, CodeType))
    return [*code.co_names, *(name for names in nested for name in names)]
