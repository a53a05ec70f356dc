"""A run's Parquet files. Each has its agents one after the other, and their episodes in order."""

from collections.abc import Iterable, Iterator, Mapping
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa

from esmarket.core.arrays import Floats, Ints
from esmarket.markets.network.decision import Proof

SUMMARY, LEDGER, BATTERY_LEDGER = "summary.parquet", "ledger.parquet", "battery_ledger.parquet"
ACTIONS, DAY_BIDS, RESPONSES = "actions.parquet", "day_bids.parquet", "responses.parquet"
SOC, COMMITMENTS = "soc.parquet", "commitments.parquet"
TABLES = (SUMMARY, LEDGER, BATTERY_LEDGER, ACTIONS, DAY_BIDS, RESPONSES, SOC, COMMITMENTS)

_KEYS = ("agent", "episode", "time")
_ROWS_AT_ONCE = 1 << 20

#: An agent's name, its episode's number, a time in nanoseconds for each row, and the rows
Block = tuple[str, int, Ints, Floats]


def _parquet() -> Any:
    """Give it absolute paths, or it takes a folder with a colon in its name for a URI."""
    import pyarrow.parquet  # slow to import, and an evaluation that is not kept does not need it

    return pyarrow.parquet


def write_frame(frame: pd.DataFrame, path: Path) -> None:
    """Save a frame with its index as its first columns."""
    table = pa.Table.from_pandas(frame.reset_index(), preserve_index=False)
    _parquet().write_table(table.replace_schema_metadata(), path, compression="zstd")


def read_frame(path: Path, *keys: str) -> pd.DataFrame:
    """The frame that `write_frame` saved, with its index in the order that it had."""
    # Column by column, or the whole would be in memory several times over.
    with _parquet().ParquetFile(path.absolute()) as file:
        columns = {name: file.read([name])[name].to_pandas() for name in file.schema_arrow.names}
    # With levels in the order of the rows, the index counts as sorted, as a new result's does.
    codes, levels = zip(*(pd.factorize(columns.pop(key)) for key in keys), strict=True)
    index = pd.MultiIndex(levels, codes, names=keys)
    frame = pd.DataFrame(columns, copy=False)
    frame.index = index if keys[1:] else index.get_level_values(0)
    return frame


def write_blocks(blocks: Iterable[Block], names: list[str], zone: Any, path: Path) -> None:
    """Save the rows of episodes under these column names. If there are none, there is no file."""
    with ExitStack() as closing:
        writer = None
        for table in _tables(blocks, names, zone):
            options = {"column_encoding": {"time": "DELTA_BINARY_PACKED"}, "compression": "zstd"}
            writer = writer or closing.enter_context(
                _parquet().ParquetWriter(path, table.schema, use_dictionary=_KEYS[:2], **options)
            )
            writer.write_table(table)


def _tables(blocks: Iterable[Block], names: list[str], zone: Any) -> Iterator[pa.Table]:
    for agent, episode, times, rows in blocks:
        for first in range(0, len(rows), _ROWS_AT_ONCE):
            part = slice(first, first + _ROWS_AT_ONCE)
            zeros = np.zeros(len(rows[part]), np.int32)
            keys = (
                pa.DictionaryArray.from_arrays(zeros, [agent]),
                zeros + episode,
                pa.array(times[part], pa.timestamp("ns", zone)),
            )
            yield pa.table([*keys, *rows[part].T], [*_KEYS, *names])


def read_blocks(path: Path, lengths: Iterable[int]) -> Iterator[Floats]:
    """The rows of each episode, given how many each has."""
    lengths = list(lengths)
    rows = np.zeros((0, 0))
    if any(lengths):
        with _parquet().ParquetFile(path.absolute()) as file:
            names = [name for name in file.schema_arrow.names if name not in _KEYS]
            rows = np.empty((sum(lengths), len(names)))
            for column, name in zip(rows.T, names, strict=True):
                column[:] = file.read([name])[name].to_numpy()
    return iter(np.split(rows, np.cumsum(lengths[:-1], dtype=int)))


def steps_until(path: Path, agent: str, time: pd.Timestamp) -> int:
    """How many of an agent's rows are for this time or an earlier one."""
    chosen = [("agent", "==", agent), ("time", "<=", time)]
    return len(_parquet().read_table(path.absolute(), columns=["episode"], filters=chosen))


def write_commitments(commitments: Mapping[bytes, Any], path: Path) -> None:
    """Save a row for each programme: its digest, who is on in each period, and what was proven."""
    rows = [
        {"programme": key, "on": on.astype(bool).tolist(), **proof._asdict()}
        for key, (on, proof) in commitments.items()
    ]
    _parquet().write_table(pa.Table.from_pylist(rows), path, compression="zstd")


def read_commitments(path: Path) -> dict[bytes, Any]:
    """What `write_commitments` saved."""
    rows = _parquet().read_table(path.absolute()).to_pylist()
    return {row.pop("programme"): (np.array(row.pop("on"), float), Proof(**row)) for row in rows}
