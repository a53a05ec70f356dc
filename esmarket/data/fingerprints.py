"""Digests that tell whether data is still what it was. Recorded runs keep them."""

import hashlib
import json
from typing import Any

import numpy as np

from esmarket.core.arrays import Floats
from esmarket.data.cases.case import Case
from esmarket.data.cases.tables import TABLES
from esmarket.data.frames import nanoseconds


def fingerprint(values: Floats, *marks: Any) -> str:
    """A digest of numbers, and of `marks` in plain types that say what they are."""
    # Seven digits show a change of a cent, and hide how one machine rounds unlike another.
    with np.errstate(over="ignore"):
        rounded = np.array(values, "<f4", order="C")
    rounded += 0.0  # of the two zeros and the many NaNs, one each
    rounded[np.isnan(rounded)] = np.nan
    digest = hashlib.sha256(json.dumps(marks, sort_keys=True, default=str).encode())
    digest.update(rounded.tobytes())
    return digest.hexdigest()


def case_fingerprints(case: Case) -> dict[str, str]:
    """A digest for each column of each table, for each set of profiles, and for the rules."""
    parts = {"rules": fingerprint(np.zeros(0), case.rules)}
    for table in TABLES:
        frame = getattr(case, table)
        for name, column in frame.items():
            numeric = column.dtype.kind in "fb"
            texts = [] if numeric else column.astype(object).where(column.notna(), None).tolist()
            values = column.to_numpy(float) if numeric else np.zeros(0)
            parts[f"{table}.{name}"] = fingerprint(values, frame.index.tolist(), texts)
    for name, frame in (("forecast", case.forecast), ("actual", case.actual)):
        times = None if frame is None else nanoseconds(frame.index[:2]).tolist()
        values = np.zeros(0) if frame is None else frame.to_numpy(float)
        parts[name] = fingerprint(values, times, [] if frame is None else list(frame))
    return parts


def forecast_fingerprint(case: Case) -> str:
    """One digest of what a planner sees: the tables and the forecast."""
    parts = case_fingerprints(case)
    del parts["rules"], parts["actual"]
    return fingerprint(np.zeros(0), parts)
