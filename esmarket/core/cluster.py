"""Workers of a Dask cluster that someone else runs."""

import pickle
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

from esmarket.core.errors import SettingError
from esmarket.core.executors import Pool, Value, WorkerError
from esmarket.core.extras import extra


@contextmanager
def cluster(address: str, package: str, version: str) -> Iterator[Pool]:
    """The workers of a scheduler, all of which must have this version of a package.

    Dask's own timeout for connecting also limits the wait for a worker. Leaving cancels the
    calls that remain and lets the cluster run on.
    """
    distributed = extra("distributed", "cluster", "A scheduler needs Dask")
    dask = extra("dask", "cluster", "A scheduler needs Dask")
    patience = dask.utils.parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    with ExitStack() as undo:
        client = _connected(distributed, address, patience)
        undo.callback(client.close)  # whereupon the scheduler drops this client's tasks
        width = _Headcount(client, address, patience)
        while not width():
            time.sleep(0.1)
        _check_workers(client, package, version)
        # By default Dask would answer a call that it has seen before from memory.
        yield Pool(_Sealing(client.get_executor(pure=False)), width)


def _connected(distributed: Any, address: str, patience: float) -> Any:
    try:
        host, port = distributed.comm.get_address_host_port(address)
    except (ValueError, NotImplementedError):
        host = port = None
    if not (host and port and 0 < port < 2**16):
        raise SettingError(f"{address!r} is no scheduler's address. Write it as tcp://HOST:PORT.")
    answer: Future[Any] = Future()

    def connect() -> None:
        try:
            answer.set_result(distributed.Client(address, set_as_default=False))
        except Exception as error:
            answer.set_exception(error)

    # Dask's timeout leaves out the handshake, so a port that is open and silent would hold it.
    threading.Thread(target=connect, daemon=True).start()
    try:
        return answer.result(patience + 1)
    except Exception as error:
        answer.add_done_callback(lambda late: late.exception() or late.result().close())
        raise WorkerError(
            f"No Dask scheduler answers at {address} ({str(error) or 'timed out'}). Check that it "
            "is running, and that the port is not its dashboard's."
        ) from None


class _Headcount:
    """How many workers there are. Dask itself would wait for ever for one to come."""

    def __init__(self, client: Any, address: str, patience: float) -> None:
        self._client, self._address, self._patience = client, address, patience
        self._empty_since: float | None = None

    def __call__(self) -> int:
        try:
            count = len(self._client.nthreads()) if self._client.status == "running" else None
        except (OSError, RuntimeError):
            count = None
        if count is None:
            raise WorkerError(f"The scheduler at {self._address} is gone. Start it again.")
        now = time.monotonic()
        self._empty_since = None if count else self._empty_since or now
        if self._empty_since and now - self._empty_since > self._patience:
            raise WorkerError(
                f"The cluster at {self._address} has no workers. Start some with: dask worker "
                f"{self._address} --nworkers N --nthreads 1"
            )
        return count


def _check_workers(client: Any, package: str, version: str) -> None:
    def installed() -> str | None:  # nested, so that it travels whole and needs nothing there
        try:
            return str(__import__(package).__version__)
        except ImportError:
            return None

    for worker, found in client.run(installed, on_error="ignore").items():
        if found != version:
            has = f"no {package}" if found is None else f"{package} {found}"
            raise WorkerError(
                f"The worker {worker} has {has}, and this is {package} {version}. Install the "
                "same version on every worker and restart them."
            )


class _Sealing(Executor):
    """Sends calls as bytes. The scheduler would otherwise import all that they refer to."""

    def __init__(self, inner: Executor) -> None:
        self._inner = inner

    def submit(self, fn: Callable[..., Value], /, *args: Any, **kwargs: Any) -> Future[Value]:
        def call(sealed: bytes) -> Any:
            return pickle.loads(sealed)()

        return self._inner.submit(call, pickle.dumps(partial(fn, *args, **kwargs)))
