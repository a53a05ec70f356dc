"""Running many calls through `concurrent.futures`, so that one that fails takes no other along."""

from collections import deque
from collections.abc import Callable, Generator, Sequence
from concurrent.futures import FIRST_COMPLETED, BrokenExecutor, Executor, Future, wait
from contextlib import closing
from dataclasses import dataclass
from typing import Any, TypeVar

from esmarket.core.errors import EsmarketError

Item = TypeVar("Item")
Value = TypeVar("Value")

_SECONDS_BETWEEN_LOOKS = 1.0
_QUEUED_IF_SIZE_UNKNOWN = 1024


class WorkerError(EsmarketError, RuntimeError):
    """Workers cannot be reached, cannot start or have died."""


@dataclass(frozen=True)
class Pool:
    """An executor, and how many calls it should have at once.

    `width` is asked again and again, and raises a `WorkerError` if waiting is in vain.
    """

    executor: Executor
    width: Callable[[], int] = lambda: _QUEUED_IF_SIZE_UNKNOWN


class _Serial(Executor):
    def submit(self, fn: Callable[..., Value], /, *args: Any, **kwargs: Any) -> Future[Value]:
        future: Future[Value] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


def serial() -> Pool:
    """One call after another, in this thread."""
    return Pool(_Serial(), lambda: 1)


def completed(
    pool: Pool, function: Callable[[Item], Value], items: Sequence[Item]
) -> Generator[tuple[Item, Value | Exception], None, None]:
    """Each item with what `function` returned for it, or with its exception, as they finish.

    A worker that dies fails all that it had. So what fails is tried once more at the end, with
    nothing beside it, and only that failure counts. Closing the iterator cancels the rest.
    """
    suspects = []
    with closing(_attempts(pool, function, items, alone=False)) as attempts:
        for item, outcome in attempts:
            if isinstance(outcome, Exception):
                suspects.append(item)
            else:
                yield item, outcome
    yield from _attempts(pool, function, suspects, alone=True)


def _attempts(
    pool: Pool, function: Callable[[Item], Value], items: Sequence[Item], *, alone: bool
) -> Generator[tuple[Item, Value | Exception], None, None]:
    waiting = deque(items)
    running: dict[Future[Value], Item] = {}
    try:
        while waiting or running:
            width = max(pool.width(), 1)
            while waiting and len(running) < (1 if alone else width):
                item = waiting.popleft()
                running[_submitted(pool.executor, function, item)] = item
            done = wait(running, _SECONDS_BETWEEN_LOOKS, FIRST_COMPLETED).done
            # Results go first, so that they are kept even if a cancellation ends it all.
            for future in sorted(done, key=Future.cancelled):
                yield running.pop(future), _outcome(future)
    finally:
        for future in running:
            future.cancel()


def _submitted(executor: Executor, function: Callable[[Item], Value], item: Item) -> Future[Value]:
    try:
        return executor.submit(function, item)
    except WorkerError:
        raise
    except RuntimeError as error:  # it is broken or shut down
        raise WorkerError(f"The executor takes no more work ({error}). Start another.") from None


def _outcome(future: Future[Value]) -> Value | Exception:
    if future.cancelled():
        raise WorkerError("The work was cancelled, or its scheduler is gone. Start it again.")
    try:
        return future.result()
    except Exception as error:
        # Dask's is told by its name, because Dask may not be installed.
        if isinstance(error, BrokenExecutor) or type(error).__name__ == "KilledWorker":
            return WorkerError(
                "Its worker died, also when it ran alone. Look for a crash, a call to os._exit or "
                "a lack of memory."
            )
        return error
