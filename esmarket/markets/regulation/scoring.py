"""Scoring one period's response under a rule set."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from esmarket.core.arrays import Floats
from esmarket.core.checks import number
from esmarket.core.errors import DataError, SettingError
from esmarket.data.frames import SECOND_NS, checked_signal, describe_step
from esmarket.markets.regulation.rules import RegulationRules, rules_from
from esmarket.markets.regulation.score_kernels import (
    block_means,
    correlation_and_delay,
    relative_error,
    series_for_product,
)
from esmarket.markets.timeline import Timeline


class Score(NamedTuple):
    """A product's score and its parts. NaN where there is no award, or the rules have no part."""

    score: float = math.nan
    correlation: float = math.nan
    delay: float = math.nan
    precision: float = math.nan


class Scorer:
    """A rule set's score for a signal with a given step.

    Attributes:
        is_linear: Whether the score is just the linear one, sample by sample.
    """

    def __init__(self, rules: RegulationRules, step_ns: int) -> None:
        self._rules = rules
        sample_ns = round(rules.sample_seconds * SECOND_NS) or step_ns
        if sample_ns % step_ns or rules.period_ns % sample_ns:
            raise SettingError(
                f"The signal's step ({describe_step(step_ns)}) must divide the rules' sample "
                f"({describe_step(sample_ns)}), and that the period "
                f"({describe_step(rules.period_ns)}). Resample the signal, or change "
                "sample_seconds or period_minutes."
            )

        def samples(name: str) -> int:
            count, left_over = divmod(round(getattr(rules, name) * SECOND_NS), sample_ns)
            if left_over or (count == 0 and getattr(rules, name)):
                raise SettingError(
                    f"{name} ({getattr(rules, name):g}) must be a whole number of samples of "
                    f"{describe_step(sample_ns)}."
                )
            return int(count)

        self._block = sample_ns // step_ns
        self._latency = lags = samples("latency_seconds")
        self._windows: tuple[int, int] | None = None
        if rules.score == "three-part":
            self._windows = samples("window_seconds"), samples("window_step_seconds")
            lags += samples("max_delay_seconds")
        self._lead = lags * self._block
        self.is_linear = self._block == 1 and not lags

    def score(
        self, signal: Floats, first: int, response_mw: Floats, awards_mw: Sequence[float]
    ) -> list[Score]:
        """Each product's score for a response, net of the basepoint, from `signal[first]` on."""
        asked = self._with_lead(signal, first, len(response_mw))
        if len(awards_mw) == 1:
            return [self._score(asked, response_mw, awards_mw[0]) if awards_mw[0] else Score()]
        up_mw, down_mw = awards_mw
        return [
            self._score(*series_for_product(asked, response_mw, direction, own, other), own)
            if own
            else Score()
            for direction, own, other in ((1, up_mw, down_mw), (-1, down_mw, up_mw))
        ]

    def _with_lead(self, signal: Floats, first: int, length: int) -> Floats:
        """The signal from a little earlier. Back from a gap, the sample after it is held."""
        if not self._lead:
            return signal[first : first + length]
        start = max(first - self._lead, 0)
        missing = np.flatnonzero(np.isnan(signal[start:first]))
        start += missing[-1] + 1 if len(missing) else 0
        held = np.full(self._lead - (first - start), signal[start])
        return np.concatenate([held, signal[start : first + length]])

    def _score(self, signal: Floats, response: Floats, capacity_mw: float) -> Score:
        rules = self._rules
        if self._block > 1:
            signal, response = block_means(signal, self._block), block_means(response, self._block)
        error = relative_error(signal, response, 1 / capacity_mw, self._latency)
        precision = max(1 - error, 0.0)
        if self._windows is None:
            return Score(max(1 - rules.mismatch_weight * error, 0.0), math.nan, math.nan, precision)
        timing = correlation_and_delay(
            signal, response / capacity_mw, *self._windows, self._latency, rules.flat_below
        )
        total = sum(w * part for w, part in zip(rules.weights, (*timing, precision), strict=True))
        return Score(max(total / sum(rules.weights), 0.0), *timing, precision)


def score_columns(rules: RegulationRules) -> tuple[str, ...]:
    """The fields of `Score` that the rules have."""
    return Score._fields if rules.score == "three-part" else ("score", "precision")


def score_response(
    signal: pd.Series,
    response_mw: ArrayLike,
    capacity_mw: float,
    rules: RegulationRules | str = "linear",
) -> pd.DataFrame:
    """The score and its parts for each period of a recorded response.

    Args:
        signal: A series in [-1, 1]. A period with a gap gets NaN.
        response_mw: The injection for each of its rows, net of any basepoint.
        capacity_mw: What a signal of 1 asks for. With 0 there is no score.
        rules: A rule set or its name.
    """
    rules, samples = rules_from(rules), checked_signal(signal)
    response = _response_on(samples.index, signal.index, response_mw)
    awards_mw = (number("capacity_mw", capacity_mw, at_least=0),) * len(rules.suffixes)
    timeline = Timeline.of(samples.index)
    scorer, values = Scorer(rules, timeline.step_ns), samples.to_numpy(copy=True)
    length, lead = rules.period_ns // timeline.step_ns, timeline.intervals_into(rules.period_ns, 0)
    starts, names, rows = np.arange(-lead, len(values), length), score_columns(rules), []
    for start in starts.tolist():
        part = slice(max(start, 0), start + length)
        scores = [Score()] * len(awards_mw)
        if not np.isnan(values[part] + response[part]).any():
            scores = scorer.score(values, part.start, response[part], awards_mw)
        rows.append([getattr(score, name) for score in scores for name in names])
    columns = [name + suffix for suffix in rules.suffixes for name in names]
    return pd.DataFrame(rows, timeline.stamps(starts), columns)


def _response_on(grid: pd.DatetimeIndex, given: pd.DatetimeIndex, response_mw: ArrayLike) -> Floats:
    try:
        values = np.array(response_mw, dtype=float)
    except (TypeError, ValueError):
        raise DataError("response_mw must be numbers.") from None
    if values.shape != given.shape or np.isinf(values).any():
        raise DataError(
            f"response_mw must have a finite number for each of the signal's {len(given):,} rows, "
            f"and has the shape {values.shape}."
        )
    stamps = getattr(response_mw, "index", None)
    if isinstance(stamps, pd.DatetimeIndex) and (stamps.tz is None or (stamps != given).any()):
        raise DataError("response_mw and the signal have different times. Give both the same.")
    on_grid: Floats = pd.Series(values, given).reindex(grid).to_numpy(copy=True)
    return on_grid
