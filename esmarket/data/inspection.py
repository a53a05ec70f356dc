"""What is in some files, whether they hold prices or a signal."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from esmarket.core.checks import keywords_of, known_keys
from esmarket.data.files.sources import Sources
from esmarket.data.frames import MINUTE_NS, SECOND_NS
from esmarket.data.gaps import gaps_on_grid
from esmarket.data.nodes import NodeChoice
from esmarket.data.prices import PriceReading, read_prices
from esmarket.data.signal import SignalReading, read_signal
from esmarket.data.stated import PRICE_ROLES, Stated, UnknownLayoutError, UnstatedError

_JSON_VERSION = 1


@dataclass(frozen=True, eq=False)
class Contents:
    """What `inspect` found.

    Attributes:
        data: The prices of one node, or the signal, as its reader returns them.
        layouts: The kinds of file.
        nodes: Every node in them.
        step: The length of an interval.
        notes: What the reader would warn of, besides gaps.
    """

    data: Any
    layouts: tuple[str, ...]
    nodes: tuple[str, ...]
    step: pd.Timedelta
    notes: tuple[str, ...]

    @property
    def gaps(self) -> pd.DataFrame:
        """As `find_gaps` lists them."""
        return gaps_on_grid(pd.DataFrame(self.data), self.step)

    @cached_property
    def statistics(self) -> pd.DataFrame:
        """A row for each column."""
        frame = pd.DataFrame(self.data)
        measures = {
            "values": frame.count(),
            "missing": frame.isna().sum(),
            "mean": frame.mean(),
            "min": frame.min(),
            "median": frame.median(),
            "max": frame.max(),
            "negative": (frame < 0).sum(),
        }
        return pd.DataFrame(measures)

    def to_dict(self) -> dict[str, Any]:
        """All but the data, in plain values for JSON."""
        index, attrs = self.data.index, self.data.attrs
        statistics = self.statistics.astype(object).replace({np.nan: None})
        gaps = self.gaps.to_dict("records")
        return {
            "format_version": _JSON_VERSION,
            "kind": "signal" if isinstance(self.data, pd.Series) else "prices",
            "layouts": list(self.layouts),
            "nodes": list(self.nodes),
            "node": attrs.get("node"),
            "currency": attrs.get("currency"),
            "timezone": str(index.tz),
            "start": index[0].isoformat(),
            "end": (index[-1] + self.step).isoformat(),
            "step_seconds": self.step.value / SECOND_NS,
            "coarser_steps": attrs.get("steps", {}),
            "columns": statistics.to_dict("index"),
            "gaps": [gap | {end: gap[end].isoformat() for end in ("start", "end")} for gap in gaps],
            "notes": list(self.notes),
        }


def inspect(paths: Sources, *, signal: bool | None = None, **keywords: Any) -> Contents:
    """Describe prices or a signal. Where no node is chosen, the first one is described.

    Args:
        paths: As for the readers.
        signal: Whether they hold a signal. By default their contents tell.
        keywords: Those of `read_prices` or of `read_signal`.
    """
    return contents_of(paths, signal, keywords, first_will_do=True)


def contents_of(
    paths: Sources, signal: bool | None, keywords: Mapping[str, Any], *, first_will_do: bool
) -> Contents:
    """Read files with whichever reader fits them and the keywords."""
    own = {False: keywords_of(read_prices), True: keywords_of(read_signal)}
    known = own[signal] if signal is not None else dict.fromkeys(own[False] + own[True])
    known_keys("keyword", keywords, known)
    columns = keywords.get("columns")
    names_signal = isinstance(columns, Mapping) and "signal" in columns
    if signal or names_signal or keywords.keys() - own[False]:
        known_keys("keyword for a signal", keywords, own[True])
        return _signal(paths, keywords)
    may_be_signal = signal is None and not keywords.keys() - own[True]
    try:
        prices = _prices(paths, keywords, first_will_do)
    except UnknownLayoutError as refusal:
        if not may_be_signal:
            raise
        try:
            return _signal(paths, keywords)
        except UnstatedError as error:
            # Values outside [-1, 1] under an unknown header are likelier to be prices.
            raise (refusal if error.keyword in ("capacity_mw", "columns", "") else error) from None
    too_fine = prices.step.value < MINUTE_NS and prices.notes
    return _signal(paths, keywords) if may_be_signal and too_fine else prices


def _prices(paths: Sources, keywords: Mapping[str, Any], first_will_do: bool) -> Contents:
    stated = Stated.of(PRICE_ROLES, **keywords)
    reading = PriceReading(stated, NodeChoice(stated.nodes, first_will_do))
    frame = reading.read(paths)
    layouts, nodes = tuple(reading.layouts), tuple(reading.nodes.names)
    return Contents(frame, layouts, nodes, pd.Timedelta(reading.step_ns), tuple(reading.notes))


def _signal(paths: Sources, keywords: Mapping[str, Any]) -> Contents:
    reading = SignalReading.of(**keywords)
    series = reading.read(paths)
    step = series.index[1] - series.index[0]
    return Contents(series, tuple(reading.layouts), (), step, tuple(reading.notes))
