"""The calls are Python text for `eval`, so that a worker has next to nothing to import."""

import os
import signal
import socket
import subprocess
import sys
import threading
from concurrent.futures import Executor, Future, ThreadPoolExecutor

import dask
import distributed
import psutil
import pytest

from esmarket.core.cluster import cluster
from esmarket.core.errors import MissingExtraError, SettingError
from esmarket.core.executors import Pool, WorkerError, completed, serial
from esmarket.core.processes import processes

PID = "__import__('os').getpid()"
DIE = "__import__('os')._exit(3)"


def outcomes(pool, *calls):
    found = dict(completed(pool, eval, calls))
    return [found[call] for call in calls]


def test_an_error_is_an_outcome_and_the_others_still_run():
    one, error, other = outcomes(serial(), "1 + 1", "1 / 0", "2 * 3")
    assert (one, type(error), other) == (2, ZeroDivisionError, 6)


def test_serial_hands_over_each_result_before_it_starts_the_next_call():
    started = []
    assert next(completed(serial(), started.append, [1, 2, 3])) == (1, None)
    assert started == [1]


def test_ctrl_c_is_no_outcome():
    with pytest.raises(KeyboardInterrupt):
        outcomes(serial(), "exec('raise KeyboardInterrupt')")


class SharedFate(Executor):
    """Like one worker with several threads: "fatal" fails all that is running beside it."""

    def __init__(self):
        self.running, self.batches = {}, []

    def submit(self, function, item):
        self.running[item] = Future()
        return self.running[item]

    def width(self):
        self.batches += [list(self.running)] if self.running else []
        for item, future in self.running.items():
            if "fatal" in self.running:
                future.set_exception(type("KilledWorker", (Exception,), {})())
            else:
                future.set_result(item.upper())
        self.running = {}
        return 2


def test_what_fell_with_another_call_is_tried_alone(monkeypatch):
    monkeypatch.setattr("esmarket.core.executors._SECONDS_BETWEEN_LOOKS", 0)
    shared = SharedFate()
    found = dict(completed(Pool(shared, shared.width), None, ["a", "fatal", "b"]))
    assert (found["a"], found["b"], type(found["fatal"])) == ("A", "B", WorkerError)
    assert shared.batches[:2] == [["a", "fatal"], ["b"]]
    assert sorted(shared.batches[2:]) == [["a"], ["fatal"]]


def test_closing_cancels_what_has_not_started():
    go, started = threading.Event(), []

    def call(item):
        started.append(item)
        return item == 0 or go.wait()

    with ThreadPoolExecutor(1) as threads:
        finished = completed(Pool(threads), call, range(9))
        next(finished)
        finished.close()
        go.set()
    assert started in ([0], [0, 1])


def test_an_executor_that_is_shut_down_is_named_as_the_cause():
    with ThreadPoolExecutor(1) as threads:
        pass
    with pytest.raises(WorkerError, match="takes no more work"):
        outcomes(Pool(threads), "1")


def both_pids(pool, folder):
    """Each call waits for the other, or a quick worker would take both."""
    folder.mkdir()
    wait = f"""import os, time
os.mkdir(os.path.join({str(folder)!r}, str(os.getpid())))
for _ in range(6000):
    time.sleep(0.01 * (len(os.listdir({str(folder)!r})) < 2))"""
    return outcomes(pool, *(f"exec({wait!r}) or {sign}{PID}" for sign in ("", "+")))


def test_workers_have_one_thread_and_no_say_on_standard_output_or_ctrl_c(
    capfd, monkeypatch, tmp_path
):
    monkeypatch.delenv("OPENBLAS_NUM_THREADS", raising=False)
    monkeypatch.setenv("MKL_NUM_THREADS", "3")
    counts = "[__import__('os').environ[f'{lib}_NUM_THREADS'] for lib in ('OPENBLAS', 'MKL')]"
    with processes(2) as pool:
        pids = both_pids(pool, tmp_path / "before")
        for pid in pids:
            os.kill(pid, signal.SIGINT)
        assert outcomes(pool, counts, "print('chatter', flush=True)") == [["1", "3"], None]
        assert set(both_pids(pool, tmp_path / "after")) == set(pids)
    assert len({*pids, os.getpid()}) == 3
    assert not any(map(psutil.pid_exists, pids))
    assert "OPENBLAS_NUM_THREADS" not in os.environ
    assert capfd.readouterr() == ("", "chatter\n")


def test_a_killed_worker_costs_nothing_and_a_fatal_call_only_itself(tmp_path):
    mark = f"__import__('pathlib').Path({str(tmp_path / 'killed')!r})"
    once = f"{mark}.exists() or [{mark}.touch(), __import__('signal').raise_signal(9)]"
    with processes(2) as pool:
        killed, fatal, *others = outcomes(pool, once, DIE, "1 + 1", "2 * 3")
    assert (killed, others) == (True, [2, 6])
    assert "worker died" in str(fatal)


def test_leaving_ends_a_call_that_never_would():
    with processes(1) as pool:
        (pid,) = outcomes(pool, PID)
        pool.executor.submit(eval, "__import__('threading').Event().wait()")
    assert not psutil.pid_exists(pid)


def test_a_script_without_a_main_guard_is_told_so(tmp_path):
    (tmp_path / "script.py").write_text(
        "from esmarket.core.executors import completed\n"
        "from esmarket.core.processes import processes\n"
        "with processes(2) as pool:\n"
        "    list(completed(pool, abs, [1]))\n"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert "WorkerError: Worker processes cannot start" in done.stderr


@pytest.mark.parametrize("listens", [False, True], ids=["refuses", "is silent"])
def test_a_scheduler_that_does_not_answer(listens):
    with socket.socket() as own, dask.config.set({"distributed.comm.timeouts.connect": "0.2s"}):
        own.bind(("127.0.0.1", 0))
        if listens:
            own.listen()
        address = f"127.0.0.1:{own.getsockname()[1]}"
        with pytest.raises(WorkerError, match=f"No Dask scheduler answers at {address}"):
            cluster(address, "dask", "").__enter__()


@pytest.mark.parametrize("address", ["", "127.0.0.1", "127.0.0.1:port", "nothing://127.0.0.1:0"])
def test_what_is_no_address_is_refused_before_connecting(address, monkeypatch):
    monkeypatch.setattr(distributed, "Client", None)
    with pytest.raises(SettingError, match="tcp://HOST:PORT"):
        cluster(address, "dask", "").__enter__()


def test_a_missing_extra_is_named(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(MissingExtraError, match=r"esmarket\[cluster\]"):
        cluster("", "dask", "").__enter__()
