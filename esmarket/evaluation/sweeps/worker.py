"""Running a cell, in whichever process or thread it lands, as if nothing had run there before."""

import copy
import threading
from contextlib import chdir
from dataclasses import dataclass, field
from typing import Any

import esmarket
from esmarket.agents import baselines_for
from esmarket.agents.user import describe_failure
from esmarket.core.errors import DataError, EsmarketError, listed, printable
from esmarket.core.executors import WorkerError
from esmarket.evaluation.evaluating import evaluate
from esmarket.evaluation.result import Result
from esmarket.evaluation.scenario import Scenario
from esmarket.evaluation.sweeps.cell import Cell, Outcome
from esmarket.evaluation.sweeps.files import Digests, differing, shortened
from esmarket.evaluation.sweeps.isolation import forgetting_neighbours, noting_warnings, quiet

_WITHOUT_FILES: dict[str, Any] = {
    "prices": [],
    "signal": [],
    "node": [],
    "timezone": None,
    "price_file": {},
    "signal_file": {},
}


@dataclass
class _Memory:
    """What one run of a sweep has read in this process: the latest prices and signal."""

    run: str
    digests: Digests
    data: dict[str, tuple[object, Any, list[str]]] = field(default_factory=dict)


# Warnings, standard output, imports and an agent's globals belong to the whole process.
_ONE_AT_A_TIME = threading.Lock()
_memory: _Memory | None = None


def run_cell(cell: Cell) -> Outcome | str:
    """A cell's outcome, or why there is none."""
    global _memory
    with _ONE_AT_A_TIME:
        if _memory is None or _memory.run != cell.run:
            _memory = _Memory(cell.run, Digests(cell.folder))
        try:
            files = [cell.folder / name for name in cell.files]
            with quiet(), chdir("."), forgetting_neighbours(files):  # an agent may wander off
                return _outcome(cell, _memory)
        except (Exception, SystemExit) as error:
            cause = str(error) if isinstance(error, EsmarketError) else describe_failure(error)
            return _one_line(cause, cell)


def forget() -> None:
    """Let go of the data that cells have read in this process."""
    global _memory
    with _ONE_AT_A_TIME:
        _memory = None


def _outcome(cell: Cell, memory: _Memory) -> Outcome:
    scenario = cell.scenario
    _check_inputs(cell, memory)
    with noting_warnings() as warned:
        data = _data(cell, memory, warned)
        env = scenario.model_copy(update=_WITHOUT_FILES).make_env(**data)
        span: dict[str, Any] = {"start": scenario.first_day, "end": scenario.last_day}
        agents = scenario.make_agents(env)
        result = evaluate(env, agents, **span, seed=scenario.seed, keep_going=False)
    _check_inputs(cell, memory)
    return Outcome(
        summary=result.summary.to_dict(orient="index"),
        facts=_facts(result),
        notes=[_one_line(note, cell) for note in dict.fromkeys([*result.notes, *warned])],
        yardstick=result.yardstick == cell.agent,
        baselines=baselines_for(env),
    )


def _check_inputs(cell: Cell, memory: _Memory) -> None:
    """The numbers are kept under a key, so they must come from what that key stands for."""
    if esmarket.__version__ != cell.version:
        raise WorkerError(
            f"The worker has esmarket {esmarket.__version__}, and the sweep {cell.version}. "
            "Install the same version on every worker and restart them."
        )
    remedy = "Every worker needs the same files at the same paths, and none may change in a sweep."
    try:
        changed = differing(memory.digests.of(cell.scenario), cell.files)
    except EsmarketError as error:
        raise DataError(f"A file that the sweep started with is lost. {error} {remedy}") from None
    if changed:
        raise DataError(f"{listed(changed, 5)}: not what the sweep started with. {remedy}")


def _data(cell: Cell, memory: _Memory, warned: list[str]) -> dict[str, Any]:
    """Copies of the prices and the signal, which are read only if the last cell had others."""
    data = {}
    for kind, (paths, keywords) in cell.scenario.readings().items():
        # What is read is remembered by the files' contents, and only if they stayed the same.
        digests = memory.digests.of(Scenario(env=cell.scenario.env, prices=paths))
        wanted = repr((paths, keywords, digests))
        if kind not in memory.data or memory.data[kind][0] != wanted:
            memory.data.pop(kind, None)
            with noting_warnings() as notes:
                found = cell.scenario.read(kind)
            _check_inputs(cell, memory)
            memory.data[kind] = wanted, found, notes
        data[kind] = copy.deepcopy(memory.data[kind][1])
        warned += memory.data[kind][2]
    return data


def _facts(result: Result) -> dict[str, Any]:
    return {
        "span_start": result.start.isoformat(),
        "span_end": result.end.isoformat(),
        "hours": float(result.hours),
        "skipped_hours": float(result.skipped_hours),
        "currency": result.currency,
        "synthetic": bool(result.synthetic),
    }


def _one_line(text: str, cell: Cell) -> str:
    return printable(" ".join(shortened(text, cell.folder).splitlines()))
