"""Choosing where work runs: in this process, in others, or on a cluster."""

from collections.abc import Callable
from concurrent.futures import Executor
from contextlib import AbstractContextManager, nullcontext
from functools import partial

from esmarket.core.checks import whole_number
from esmarket.core.cluster import cluster
from esmarket.core.errors import SettingError
from esmarket.core.executors import Pool, serial
from esmarket.core.processes import processes
from esmarket.core.version import VERSION


def workers_for(
    jobs: int, scheduler: str | None, executor: Executor | None
) -> Callable[[], AbstractContextManager[Pool]]:
    """What opens the pool that these ask for. A cluster must have this version of esmarket."""
    count = whole_number("jobs", jobs, at_least=1, at_most=1024)
    if (count > 1) + (scheduler is not None) + (executor is not None) > 1:
        raise SettingError("Give one of jobs, a scheduler and an executor, not several.")
    if scheduler is not None:
        if not isinstance(scheduler, str):
            raise SettingError(f"scheduler is an address, not {scheduler!r:.80}. Give it as text.")
        return partial(cluster, scheduler, "esmarket", VERSION)
    if executor is not None:
        if not isinstance(executor, Executor):
            raise SettingError(
                f"executor must be a concurrent.futures.Executor, not {executor!r:.80}. A Dask "
                "client gives one with get_executor()."
            )
        return lambda: nullcontext(Pool(executor))
    return lambda: processes(count) if count > 1 else nullcontext(serial())
