"""Recorded prices and signal, each with the time at which it became known."""

import hashlib
from typing import Any

import numpy as np

from esmarket.core.clock import MarketClock
from esmarket.core.errors import DataError
from esmarket.data.fingerprints import fingerprint
from esmarket.data.frames import (
    MINUTE_NS,
    ancillary_column,
    checked_prices,
    checked_signal,
    is_day_ahead,
    is_synthetic,
)
from esmarket.markets.recorded import Recorded, on_own_steps
from esmarket.markets.timeline import Timeline


def source_of(data: object) -> str:
    """Whether a frame or a series is "real" or "synthetic"."""
    return "synthetic" if is_synthetic(data) else "real"


class Record:
    """All the data of one environment, and the one place that says who knows what, when.

    Attributes:
        sources: For the "prices" and the "signal" that there are, "real" or "synthetic".
        labels: The prices' "node" and "currency", where they are known.
    """

    def __init__(self, prices: object, signal: object, clock: MarketClock) -> None:
        self.clock = clock
        self.series: dict[str, Recorded] = {}
        self.sources: dict[str, str] = {}
        self.labels: dict[str, str] = {}
        if prices is not None:
            frame = checked_prices(prices)
            self.labels = {k: str(frame.attrs[k]) for k in ("node", "currency") if k in frame.attrs}
            self.sources["prices"] = source_of(frame)
            self.series = on_own_steps(Timeline.of(frame.index, clock.timezone), frame)
        if signal is not None:
            samples = checked_signal(signal)
            self.sources["signal"] = source_of(samples)
            values = samples.to_numpy(copy=True)
            self.series["signal"] = Recorded(Timeline.of(samples.index, clock.timezone), values)
        self._set_publications()

    @classmethod
    def of(cls, series: dict[str, Recorded], clock: MarketClock) -> "Record":
        """A record of series that a market fills in before each value is published."""
        record = cls(None, None, clock)
        record.series = series
        record._set_publications()
        return record

    def _set_publications(self) -> None:
        self._publications = {
            column: series.timeline.on_eves(self.clock.day_ahead_publication)
            for column, series in self.series.items()
            if is_day_ahead(column)
        }

    @property
    def synthetic(self) -> bool:
        """Whether any of it is made up."""
        return "synthetic" in self.sources.values()

    def digest(self, first_ns: int, stop_ns: int) -> bytes:
        """Changes with any value of any series between two instants."""
        digest = hashlib.sha256()
        for column, series in sorted(self.series.items()):
            first, last = (series.timeline.containing(ns) for ns in (first_ns, stop_ns - 1))
            digest.update(
                column.encode() + series.values[max(first, 0) : max(last + 1, 0)].tobytes()
            )
        return digest.digest()

    def fingerprints(self, stop_ns: int) -> dict[str, str]:
        """A digest of each series up to an instant, so that data can be added after it."""
        parts = {}
        for column, series in self.series.items():
            timeline = series.timeline
            values = series.values[: max(timeline.containing(stop_ns - 1) + 1, 0)]
            parts[column] = fingerprint(values, timeline.first_ns, timeline.step_ns)
        return parts

    @property
    def price_columns(self) -> tuple[str, ...]:
        """The prices that there are."""
        return tuple(column for column in self.series if column != "signal")

    def require(self, column: str, user: str) -> Recorded:
        """The series `column`, which `user` cannot do without."""
        if column not in self.series:
            raise DataError(
                f"{user} needs the column {column!r}, and the prices have "
                f"{', '.join(map(repr, self.price_columns)) or 'none'}. Add a file that has it."
            )
        return self.series[column]

    def ancillary(self, name: str) -> str | None:
        """The column at which a product is paid, if there is one."""
        return ancillary_column(name, self.series)

    def published(self, column: str, now_ns: Any) -> Any:
        """At each instant, the first interval of a series that is not yet known.

        This follows from the clock alone, so it may lie before or after the data.
        """
        timeline = self.series[column].timeline
        if column == "signal":
            return timeline.containing(now_ns) + 1
        if is_day_ahead(column):
            days = self._publications[column].searchsorted(now_ns, side="right")
            return timeline.day_starts[np.minimum(days, len(timeline.day_starts) - 1)]
        running = timeline.containing(
            now_ns - round(self.clock.real_time_delay_minutes * MINUTE_NS)
        )
        own_starts = self.series[column].own_starts
        if own_starts is None:
            return running
        inside = np.clip(running, 0, len(own_starts) - 1)
        return np.where(running == inside, own_starts[inside], running)
