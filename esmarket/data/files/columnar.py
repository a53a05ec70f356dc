"""Parquet files and DataFrames."""

import json
from collections.abc import Iterable, Iterator, Mapping
from functools import partial
from itertools import chain
from typing import IO, Any

import numpy as np
import pandas as pd
import pyarrow as pa

from esmarket.core.errors import DataError
from esmarket.data.files.limits import check_size
from esmarket.data.files.sheet import HEAD_ROWS, Block, Sheet

#: The key of esmarket's own entry in a Parquet file's metadata, and that entry's version.
METADATA_KEY = b"esmarket"
FORMAT_VERSION = 1

_BATCH_ROWS = 2**17


def frame_sheet(name: str, data: Any) -> Sheet:
    """The sheet in a DataFrame or Series. An index is a column unless it only counts rows."""
    frame = data.to_frame(data.name or "value") if isinstance(data, pd.Series) else data
    levels = [frame.index.get_level_values(level) for level in range(frame.index.nlevels)]
    named = [(level.name or "", level) for level in levels if level.dtype.kind != "i" or level.name]
    named = [(header, level) for header, level in named if header not in frame.columns]
    named += list(frame.items())
    columns = [_from_pandas(values) for _, values in named]
    return _sheet(name, [str(header) for header, _ in named], iter([columns]), data.attrs)


def _from_pandas(values: Any) -> pa.Array:
    if isinstance(values.dtype, pd.PeriodDtype):
        values = pd.PeriodIndex(values).to_timestamp()
    try:
        array = pa.array(values, from_pandas=True)
    except (pa.ArrowException, TypeError, OverflowError):
        array = None
    # Arrow gives a column of stamps with differing offsets the first one's.
    if array is None or (values.dtype == object and pa.types.is_timestamp(array.type)):
        return pa.array(["" if value is pd.NaT else str(value) for value in values], pa.string())
    return array.combine_chunks() if isinstance(array, pa.ChunkedArray) else array


def parquet_sheet(name: str, stream: IO[bytes]) -> Sheet:
    """The sheet in a Parquet file."""
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(stream)
    except (pa.ArrowException, OSError):
        raise _damaged(name) from None
    # Runs of equal values take no room in Parquet, so its own sizes say little.
    size = 8 * file.metadata.num_rows * file.metadata.num_columns
    check_size(name, size, size)
    headers = ["" if h.startswith("__index_level") else h for h in file.schema_arrow.names]
    attrs = _attrs(name, file.schema_arrow.metadata or {})
    return _sheet(name, headers, _batches(name, file), attrs)


def _batches(name: str, file: Any) -> Iterator[list[pa.Array]]:
    try:
        for batch in file.iter_batches(_BATCH_ROWS, use_threads=False):
            yield batch.columns
    except (pa.ArrowException, OSError):
        raise _damaged(name) from None


def _damaged(name: str) -> DataError:
    return DataError(f"{name} is a damaged or cut-off Parquet file. Make or download it again.")


def _attrs(name: str, metadata: Mapping[bytes, bytes]) -> dict[str, Any]:
    try:
        attrs = dict(json.loads(metadata.get(METADATA_KEY) or metadata.get(b"PANDAS_ATTRS", "{}")))
    except (ValueError, TypeError):
        raise _damaged(name) from None
    if METADATA_KEY in metadata and attrs.get("format_version") != FORMAT_VERSION:
        raise DataError(
            f"{name} has format_version {attrs.get('format_version')!r}, and this esmarket reads "
            f"version {FORMAT_VERSION}. Upgrade esmarket."
        )
    return attrs


def _sheet(
    name: str, headers: list[str], batches: Iterator[list[pa.Array]], attrs: Mapping[str, Any]
) -> Sheet:
    plain = ([_plain(column) for column in batch] for batch in batches)
    first = next(plain, [])
    sample = [_sample(column[:HEAD_ROWS]) for column in first]
    head = [headers, *map(list, zip(*sample, strict=True))]
    return Sheet(name, head, partial(_blocks, chain([first], plain)), attrs=attrs)


def _sample(column: pa.Array) -> list[str]:
    if pa.types.is_timestamp(column.type):
        column = column.cast(pa.timestamp(column.type.unit))  # needs no database of zones
    cells: list[str] = column.cast(pa.string()).fill_null("").to_pylist()
    return cells


def _plain(column: pa.Array) -> pa.Array:
    kind = column.type
    if pa.types.is_timestamp(kind):
        return column
    if pa.types.is_floating(kind):
        return column.cast(pa.float64())
    try:
        return column.cast(pa.string()).fill_null("")
    except pa.ArrowException:
        return pa.array(["" if cell is None else str(cell) for cell in column.to_pylist()])


def _blocks(batches: Iterable[list[pa.Array]], skip: int, width: int) -> Iterator[Block]:
    """Rows count from 1, and the names of the columns are the head's first row."""
    row, skip = 1, max(skip - 1, 0)
    for columns in batches:
        length = len(columns[0]) if columns else 0
        if length > skip:
            yield Block([column[skip:] for column in columns], row + np.arange(skip, length))
        row, skip = row + length, 0
