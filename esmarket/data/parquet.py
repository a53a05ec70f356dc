"""Converted data: Parquet that keeps the zone, the node and the currency."""

import json
import os
from typing import Any

import pyarrow as pa

from esmarket.core.errors import DataError
from esmarket.core.files import replacing
from esmarket.data.files.columnar import FORMAT_VERSION, METADATA_KEY
from esmarket.data.frames import MARKS, as_frame

_KEPT = ("node", "currency", "steps", *MARKS)


def write_parquet(data: Any, path: str | os.PathLike[str]) -> None:
    """Save prices or a signal for `read_prices` or `read_signal`. pandas reads the file too.

    A file that is there already is replaced only once the new one is whole.
    """
    frame = as_frame(data, f"The data for {path}").rename_axis("interval_start")
    if "signal" in frame and frame["signal"].abs().max() > 1:
        raise DataError(
            f"The data for {path} is beyond [-1, 1], so it is no signal. If it is prices, name "
            "the series for its market, as in .rename('real_time')."
        )
    write_table(frame, {key: frame.attrs[key] for key in _KEPT if key in frame.attrs}, path)


def write_table(frame: Any, attrs: dict[str, Any], path: str | os.PathLike[str]) -> None:
    """Save any table by time in the format of converted data."""
    import pyarrow.parquet

    frame.attrs = {}
    table = pa.Table.from_pandas(frame, preserve_index=True)
    own = {
        METADATA_KEY: json.dumps({"format_version": FORMAT_VERSION, **attrs}, default=str),
        b"PANDAS_ATTRS": json.dumps(attrs, default=str),
    }
    with replacing(path) as file:
        whole = table.replace_schema_metadata(table.schema.metadata | own)
        pyarrow.parquet.write_table(whole, file, compression="zstd")
