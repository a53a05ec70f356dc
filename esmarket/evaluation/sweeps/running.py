"""Running the cells of a sweep that are not yet done."""

import os
import uuid
from collections.abc import Callable, Iterable, Sequence
from concurrent.futures import Executor
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import cache
from pathlib import Path

import esmarket
from esmarket.agents.user import describe_failure
from esmarket.core.checks import flag
from esmarket.core.errors import SettingError, printable
from esmarket.core.executors import Pool, WorkerError, completed
from esmarket.core.progress import progress_bar
from esmarket.core.workers import workers_for
from esmarket.evaluation.scenario import AgentEntry, Scenario
from esmarket.evaluation.sweeps.cell import Cell, Outcome
from esmarket.evaluation.sweeps.files import Digests
from esmarket.evaluation.sweeps.grid import Sweep
from esmarket.evaluation.sweeps.store import Store, opened
from esmarket.evaluation.sweeps.table import SweepResult, rows_at, table_of, write_table
from esmarket.evaluation.sweeps.worker import forget, run_cell

# Which baselines apply shows only in the environment. This one always does, and goes to look.
_SCOUT = AgentEntry(agent="idle")


def sweep(
    source: Sweep | str | os.PathLike[str],
    *,
    out: str | os.PathLike[str] | None = None,
    jobs: int = 1,
    scheduler: str | None = None,
    executor: Executor | None = None,
    fresh: bool = False,
    progress: bool = False,
) -> SweepResult:
    """Evaluate each agent at each point of a grid. A cell that fails gets a row that says why.

    Args:
        source: A sweep, or its file.
        out: A folder for the table and the finished cells, which a later call does not run again.
            Without one, nothing is written.
        jobs: How many processes to run cells in. With 1 they run in this one.
        scheduler: In place of `jobs`, the address of a running Dask scheduler.
        executor: In place of either, any executor. It is left running.
        fresh: Whether to delete the cells that are kept in `out` first.
        progress: Whether to show a progress bar.
    """
    workers = workers_for(jobs, scheduler, executor)
    fresh = flag("fresh", fresh)
    plan = source if isinstance(source, Sweep) else Sweep.load(source)
    digests, run = Digests(plan._folder), uuid.uuid4().hex
    cells = [_cells(point.scenario, digests, run) for point in plan._points]
    with ExitStack() as undo:
        undo.callback(forget)
        store = None if out is None else undo.enter_context(opened(_apart(out, plan), fresh=fresh))
        work = _Work(cache(lambda: undo.enter_context(workers())), store, progress)
        work.finish(cell for own in cells for cell in own)
        for point, own in zip(plan._points, cells, strict=True):
            if not point.scenario.agents:
                own += _other_baselines(own[0], work.outcomes[own[0].key])
        work.finish(cell for own in cells for cell in own)
        result = work.result(plan, cells)
        if out is not None:
            write_table(result.table, Path(out))
    return result


class _Work:
    """The cells that are done, by key. Workers are called on only once there is work for them."""

    def __init__(self, pool: Callable[[], Pool], store: Store | None, progress: bool) -> None:
        self._pool, self._store, self._progress = pool, store, progress
        self.outcomes: dict[str, Outcome | str] = {}
        self._ran = 0

    def finish(self, cells: Iterable[Cell]) -> None:
        new = {cell.key: cell for cell in cells if cell.key not in self.outcomes}
        if self._store is not None:
            self.outcomes |= self._store.kept(list(new.values()))
        if left := _grouped_by_data(cell for key, cell in new.items() if key not in self.outcomes):
            self._run(left)

    def result(self, plan: Sweep, cells: Sequence[Sequence[Cell]]) -> SweepResult:
        rows = []
        for point, own in zip(plan._points, cells, strict=True):
            rows += rows_at(point.labels, {cell.agent: self.outcomes[cell.key] for cell in own})
        table, reused = table_of(rows, plan.axes), len(self.outcomes) - self._ran
        return SweepResult(table=table, axes=plan.axes, ran=self._ran, reused=reused)

    def _run(self, cells: Sequence[Cell]) -> None:
        pool = self._pool()
        if self._store is not None:
            self._store.remove_table()
        with (
            closing(completed(pool, run_cell, cells)) as finished,
            progress_bar(f"{len(cells):,} cells", len(cells), shown=self._progress) as report,
        ):
            for done, (cell, outcome) in enumerate(finished, 1):
                if isinstance(outcome, Outcome) and self._store is not None:
                    self._store.keep(cell, outcome)
                self.outcomes[cell.key] = _told(outcome)
                self._ran += 1
                report(done)


def _cells(scenario: Scenario, digests: Digests, run: str) -> list[Cell]:
    each = (_alone(scenario, entry) for entry in scenario.agents or [_SCOUT])
    return [Cell(own, digests.folder, digests.of(own), esmarket.__version__, run) for own in each]


def _other_baselines(scout: Cell, found: Outcome | str) -> list[Cell]:
    """These take the scout's digests, so that a point's rows cannot be of different data."""
    names = found.baselines if isinstance(found, Outcome) else []
    others = (AgentEntry(agent=name) for name in names if name != scout.agent)
    return [replace(scout, scenario=_alone(scout.scenario, entry)) for entry in others]


def _alone(scenario: Scenario, entry: AgentEntry) -> Scenario:
    return scenario.model_copy(update={"agents": [entry]})


def _grouped_by_data(cells: Iterable[Cell]) -> list[Cell]:
    """A worker remembers only the latest data, so cells that share theirs go together."""
    groups: dict[str, list[Cell]] = {}
    for cell in cells:
        groups.setdefault(repr(cell.scenario.readings()), []).append(cell)
    return [cell for group in groups.values() for cell in group]


def _told(outcome: Outcome | str | Exception) -> Outcome | str:
    if not isinstance(outcome, Exception):
        return outcome
    if isinstance(outcome, WorkerError):
        return str(outcome)
    return printable(f"Its worker could not run it: {describe_failure(outcome)}")


def _apart(out: str | os.PathLike[str], plan: Sweep) -> Path:
    """The folder for the results, which the next run must not mistake for data."""
    folder = Path(out)
    scenarios = [point.scenario for point in plan._points]
    for source in {path for own in scenarios for path in (*own.prices, *own.signal)}:
        if folder.resolve().is_relative_to(Path(source).resolve()):
            raise SettingError(f"{folder} lies in {source}, which is read as data. Choose another.")
    return folder
