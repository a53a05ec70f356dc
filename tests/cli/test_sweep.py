"""The command, in this process, in worker processes and on a real cluster, with real kills."""

import itertools
import json
import logging
import os
import re
import signal
import subprocess
import sys
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from types import SimpleNamespace

import dask
import distributed
import psutil
import pytest

import esmarket
from esmarket import data
from esmarket.cli import main
from esmarket.core.cluster import cluster
from esmarket.core.executors import WorkerError, completed
from esmarket.evaluation import Sweep, sweep
from tests.helpers import ROOT

SWEEP = """
env = "day-ahead"
prices = "prices.csv"
agents = ["random", "gate.py", "oracle"]
grid.battery.power_mw = [1, 2, 3]
"""
# Files beside it, which no key covers, make it stop at 2 MW or die at 3 MW.
GATE = """
import ctypes, os, pathlib, time

def make_agent(description):
    here, power_mw = pathlib.Path(__file__).parent, description.battery.power_mw
    print("from Python"), os.write(1, b"from the system"), ctypes.CDLL(None).printf(b"from C")
    if power_mw == 3 and (here / "die").exists():
        os._exit(1)
    if power_mw == 2 and (here / "hold").exists():
        (here / "hold").write_text(str(os.getpid()))
        (here / "hold").rename(here / "held")
        while (here / "held").exists():
            time.sleep(0.02)
    return lambda observation: [0.3] * 25
"""
LONG_ENOUGH = 120  # seconds; only a failing test waits this long


def write_project(folder):
    data.synthetic_prices(3).to_csv(folder / "prices.csv")
    (folder / "sweep.toml").write_text(SWEEP)
    (folder / "gate.py").write_text(GATE)
    return folder


@pytest.fixture
def project(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield write_project(tmp_path)
    (tmp_path / "held").unlink(missing_ok=True)


@pytest.fixture(scope="module")
def serial_table(tmp_path_factory):
    folder = write_project(tmp_path_factory.mktemp("serial"))
    table = sweep(folder / "sweep.toml", out=folder / "out").table
    assert table["profit"].nunique() == 9
    return (folder / "out/table.csv").read_bytes()


@pytest.fixture
def command(capfd):
    def run(*arguments, file="sweep.toml"):
        with pytest.raises(SystemExit) as stop:
            main(["sweep", str(file), *map(str, arguments)])
        return stop.value.code, *capfd.readouterr()

    return run


def local_cluster(workers):
    """On 127.0.0.1 alone. It gives a task up at its first death, so that our own retry shows."""
    with dask.config.set({"distributed.scheduler.allowed-failures": 0}):
        return distributed.LocalCluster(
            n_workers=workers,
            threads_per_worker=1,
            host="127.0.0.1",
            dashboard_address=None,
            scheduler_kwargs={"dashboard_address": "127.0.0.1:0"},  # for its health checks
            silence_logs=logging.CRITICAL,
        )


@pytest.fixture(scope="module")
def scheduler():
    with local_cluster(2) as running:
        own = [psutil.Process(), *psutil.Process().children(recursive=True)]
        sockets = [s for process in own for s in process.net_connections() if s.status == "LISTEN"]
        assert {found.laddr.ip for found in sockets} == {"127.0.0.1"}
        yield running


@pytest.fixture
def workers(request):
    if request.param == "processes":
        return "--jobs", "2"
    running = request.getfixturevalue("scheduler")
    running.wait_for_workers(2, timeout=LONG_ENOUGH)
    return "--scheduler", running.scheduler_address


everywhere = pytest.mark.parametrize("workers", ["processes", "cluster"], indirect=True)


def until(condition):
    deadline = time.monotonic() + LONG_ENOUGH
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def table_in(project):
    return (project / "out/sweep/table.csv").read_bytes()


@contextmanager
def held_command(project, *arguments, cells):
    """The command in its own process group, with that many cells done and one standing still."""
    (project / "hold").touch()
    line = [sys.executable, "-m", "esmarket", "sweep", "sweep.toml", *arguments]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    with subprocess.Popen(line, start_new_session=True, **pipes) as running:
        try:
            done = lambda: len(list(project.glob("out/sweep/cells/[!.]*"))) == cells  # noqa: E731
            until(lambda: running.poll() is not None or ((project / "held").exists() and done()))
            assert running.poll() is None, running.communicate()
            yield running
        finally:
            with suppress(ProcessLookupError):
                os.killpg(running.pid, signal.SIGKILL)


@everywhere
def test_a_killed_worker_costs_nothing_and_a_fatal_cell_only_itself(
    workers, project, command, serial_table
):
    def kill():
        until((project / "held").exists)
        os.kill(int((project / "held").read_text()), signal.SIGKILL)

    (project / "hold").touch()
    (project / "die").touch()
    with ThreadPoolExecutor(1) as thread:
        killed = thread.submit(kill)
        code, output, _ = command(*workers, "--json")
        killed.result()
    assert code == 1
    assert "worker died" in json.loads(output)["rows"][7]["error"]
    lines, expected = table_in(project).splitlines(), serial_table.splitlines()
    assert [n for n, line in enumerate(expected) if line != lines[n]] == [8]
    (project / "die").unlink()
    assert "1 run, 8 kept" in command()[2]
    assert table_in(project) == serial_table


@everywhere
def test_a_killed_command_is_resumed(workers, project, command, serial_table):
    with held_command(project, *workers, cells=8) as running:
        assert "Another sweep is running" in command()[2]
        running.kill()
        # The pipes close only when every worker that has inherited them has gone too.
        assert running.communicate(timeout=LONG_ENOUGH)[0] == ""
    (project / "held").unlink()
    code, _, errors = command(*workers) if "--scheduler" in workers else command()
    assert (code, table_in(project)) == (0, serial_table)
    assert "1 run, 8 kept" in errors


def test_ctrl_c_says_how_to_go_on_and_nothing_else(project):
    one_cell = "--set", "grid.battery.power_mw=[2]", "--set", "agents=['gate.py']"
    with held_command(project, "--jobs", "2", *one_cell, cells=0) as running:
        os.killpg(running.pid, signal.SIGINT)
        output, errors = running.communicate(timeout=LONG_ENOUGH)
    assert (running.returncode, output) == (130, "")
    assert re.sub(r"from (Python\n|the system|C)", "", errors) == (
        "Interrupted. Finished cells are kept in out/sweep. Run the same command to go on.\n"
    )


def test_a_cluster_remembers_no_result_and_runs_on_without_our_work(scheduler):
    draw = "__import__('os').urandom(8)"
    with cluster(scheduler.scheduler_address, "dask", dask.__version__) as pool:
        first = pool.executor.submit(eval, draw)
        assert first.result() != next(completed(pool, eval, [draw]))[1]
        for _ in range(100):
            pool.executor.submit(time.sleep, 0.1)
    until(lambda: not scheduler.scheduler.tasks)
    assert scheduler.scheduler.workers


def test_a_client_s_own_executor_never_answers_from_an_earlier_run(scheduler, project):
    agents = {"agents": ["gate.py"], "grid.battery.power_mw": [2]}
    plan = Sweep.load("sweep.toml", settings=agents)
    with distributed.Client(scheduler, set_as_default=False) as client:
        executor, kept, submit = client.get_executor(), [], client.submit
        client.submit = lambda *call, **more: kept.append(submit(*call, **more)) or kept[-1]
        for _ in range(2):
            assert sweep(plan, executor=executor).failed.empty
        assert len({future.key for future in kept}) == 2


def test_workers_with_other_software_are_refused(scheduler, project, command, monkeypatch):
    with pytest.raises(WorkerError, match=r"127\.0\.0\.1:\d+ has no absent_package"):
        cluster(scheduler.scheduler_address, "absent_package", "1").__enter__()
    theirs = esmarket.__version__
    monkeypatch.setattr("esmarket.core.workers.VERSION", "9")
    code, output, errors = command("--scheduler", scheduler.scheduler_address)
    assert (code, output) == (2, "")
    assert f"has esmarket {theirs}, and this is esmarket 9" in errors


def test_workers_that_see_other_files_give_no_numbers(scheduler, project, command):
    # An agent's own option counts from the working folder, and the workers have another.
    (project / "code").mkdir()
    (project / "code/own.py").write_text("def make_agent(description, weights): pass")
    (project / "weights.txt").write_text("1")
    agent = "agents=[{agent='code/own.py', options={weights='weights.txt'}}]"
    code, output, _ = command("--scheduler", scheduler.scheduler_address, "--set", agent)
    assert code == 1
    assert "Rows 1-3 failed: weights.txt: not what the sweep started with. Every" in output


def test_a_cluster_without_workers_is_not_waited_for_for_ever(project, command, monkeypatch):
    clock = SimpleNamespace(monotonic=itertools.count(1, 20).__next__, sleep=lambda seconds: None)
    monkeypatch.setattr("esmarket.core.cluster.time", clock)
    with local_cluster(0) as empty:
        code, _, errors = command("--scheduler", empty.scheduler_address)
    assert code == 2
    assert "has no workers" in errors


def test_a_scheduler_that_goes_away_ends_the_wait():
    with local_cluster(0) as brief:
        worker = brief.sync(_start_worker, brief.scheduler_address)
        with cluster(brief.scheduler_address, "dask", dask.__version__) as pool:
            brief.sync(worker.close)
            waiting = completed(pool, eval, ["1"])
            brief.close()
            with pytest.raises(WorkerError, match="is gone"):
                next(waiting)


async def _start_worker(address):
    local = {"host": "127.0.0.1", "dashboard": False, "dashboard_address": "127.0.0.1:0"}
    return await distributed.Worker(address, nthreads=1, **local)


def test_results_go_to_standard_output_and_all_else_to_standard_error(project, command):
    code, output, errors = command("--json", "--progress", "--out", "there")
    found = json.loads(output)
    assert (code, found["format_version"], found["axes"]) == (0, 1, ["battery.power_mw"])
    assert [row["agent"] for row in found["rows"]] == ["random", "gate", "oracle"] * 3
    for chatter in ("from Python", "from the system", "from C", "100%", "9 run, 0 kept"):
        assert chatter in errors
    (project / "gate.py").write_text("agent = lambda observation: 1 / 0")
    code, output, errors = command("--out", "there")
    assert code == 1
    assert "Warning: 3 kept cells are run again, because of a change in gate.py." in errors
    assert re.search(r"\n2 +1 +gate +- +- +failed", output)
    assert re.search(r"Rows 2, 5, 8 failed: Agent 'gate' failed .*step 1: ZeroDivision", output)
    assert (project / "there/table.csv").read_text().count("failed,") == 3


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["--jobs", 1, "--scheduler", ""], "Give one"),
        (["--jobs", 0], "at least 1"),
        (["--set", "sead=1"], "Did you mean 'seed'"),
        (["--out", "."], "not empty"),
    ],
)
def test_bad_input_is_one_message(project, command, arguments, message):
    code, output, errors = command(*arguments)
    assert (code, output, errors.count("\n")) == (2, "", 1)
    assert message in errors


def test_the_example_and_the_manuals_file_run(project, command):
    one_day = "--set", "first_day=2021-06-02", "--set", "last_day=2021-06-02"
    code, output, _ = command("--out", "example", *one_day, file=ROOT / "envs/sweeps/sizes.toml")
    assert (code, output.splitlines()[0]) == (
        0,
        "Sweep of 12 rows, 2021-06-02 to 2021-06-02, synthetic data",
    )
    (text,) = re.findall(r"^```toml\n(.*?)^```", (ROOT / "docs/sweeps.md").read_text(), re.M | re.S)
    (project / "manual.toml").write_text(text)
    for name, node in (("nyiso", "N.Y.C."), ("ercot", "HB_WEST")):
        (project / name).mkdir()
        data.synthetic_prices(2).assign(node=node).to_csv(project / name / "2019.csv")
    code, output, _ = command("--json", file="manual.toml")
    assert (code, len(json.loads(output)["rows"])) == (0, 2 * 2 * 2 * 3)
