"""Local worker processes that are replaced when they die, and never outlive their parent."""

import multiprocessing
import os
import signal
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future, ProcessPoolExecutor
from contextlib import ExitStack, contextmanager
from multiprocessing.context import SpawnContext, SpawnProcess
from typing import Any

from esmarket.core.executors import Pool, Value, WorkerError

_THREAD_COUNTS = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)


@contextmanager
def processes(count: int) -> Iterator[Pool]:
    """Up to `count` workers, started as they are needed. Leaving ends whatever they are doing."""
    with _Workers() as workers:
        yield Pool(workers, lambda: count)


class _Workers(Executor):
    """A pool for each process, because one death breaks a whole `ProcessPoolExecutor`."""

    def __init__(self) -> None:
        self._workers: list[_Worker] = []

    def submit(self, fn: Callable[..., Value], /, *args: Any, **kwargs: Any) -> Future[Value]:
        for worker in [worker for worker in self._workers if worker.latest.done()]:
            try:
                return worker.submit(fn, *args, **kwargs)
            except BrokenExecutor:
                self._workers.remove(worker)
                worker.bury()
        self._workers.append(_Worker())
        try:
            return self._workers[-1].submit(fn, *args, **kwargs)
        except BrokenExecutor as error:
            dead: Future[Value] = Future()
            dead.set_exception(error)
            return dead

    def shutdown(self, wait: bool = True, *, cancel_futures: bool = False) -> None:
        for worker in self._workers:
            worker.kill()
        while self._workers:
            self._workers.pop().pool.shutdown()


class _Spawner(SpawnContext):
    """Keeps hold of the process, which an executor gives no way to end before Python 3.14."""

    process: SpawnProcess

    def Process(self, **keywords: Any) -> SpawnProcess:  # type: ignore[override]
        self.process = SpawnProcess(**keywords)
        return self.process


class _Worker:
    def __init__(self) -> None:
        self._spawner = _Spawner()
        self.pool = ProcessPoolExecutor(1, self._spawner, initializer=_settle_in)
        with _as_a_worker_starts():
            self._started = self.pool.submit(int)
        self.latest: Future[Any] = self._started

    def submit(self, fn: Callable[..., Value], /, *args: Any, **kwargs: Any) -> Future[Value]:
        self.latest = self.pool.submit(fn, *args, **kwargs)
        return self.latest

    def kill(self) -> None:
        self._spawner.process.kill()

    def bury(self) -> None:
        """Clear up after a death. If it came before any call, no other worker will fare better."""
        self.pool.shutdown()
        if self._started.exception() and (self._spawner.process.exitcode or 0) > 0:
            raise WorkerError(
                "Worker processes cannot start. Each imports the main script, which must be a "
                'file that keeps its work under `if __name__ == "__main__":`.'
            )


@contextmanager
def _as_a_worker_starts() -> Iterator[None]:
    """What a process must inherit, since it loads libraries before any code of ours runs."""
    with ExitStack() as undo:
        for name in _THREAD_COUNTS:
            if name not in os.environ:
                os.environ[name] = "1"
                undo.callback(os.environ.pop, name)
        if hasattr(signal, "pthread_sigmask"):
            before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
            undo.callback(signal.pthread_sigmask, signal.SIG_SETMASK, before)
        yield


def _settle_in() -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to answer
    os.dup2(2, 1)  # standard output is the parent's too
    threading.Thread(target=_follow_parent, daemon=True).start()


def _follow_parent() -> None:
    parent = multiprocessing.parent_process()
    assert parent is not None
    parent.join()
    os._exit(1)
