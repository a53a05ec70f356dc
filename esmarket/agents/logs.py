"""A log of what a battery did, as an agent."""

import datetime as dt
import os
from typing import Any

import numpy as np

from esmarket.agents.scheduling import Informed
from esmarket.core.arrays import Floats, Observation
from esmarket.core.checks import keywords_of, known_keys, one_of
from esmarket.core.errors import DataError, SettingError
from esmarket.data.dispatch import LogReading, read_dispatch
from esmarket.data.frames import HOUR_NS, describe_step, step_of
from esmarket.envs import BiddingDescription, Description

_SUFFIXES = (".csv", ".tsv", ".txt", ".gz", ".parquet", ".xlsx", ".xlsm", ".xls", ".ods")


def is_log_file(path: object) -> bool:
    """Whether an agent is given as the path of a table."""
    return isinstance(path, str | os.PathLike) and str(path).lower().endswith(_SUFFIXES)


class DispatchLog(Informed):
    """Asks in each interval for the power that was logged, at any price.

    Args:
        description: The environment's.
        log: A series of MW by time, or whatever else `data.read_dispatch` takes.
        gaps: "refuse" a span that the log does not cover, or "rest" where it does not.
        market_zone: The clock of times with no UTC offset, unless there is a `timezone`.
        **reading: The keywords of `data.read_dispatch`.

    Attributes:
        power_mw: The log as it was read.
        notes: What was assumed of it, each to follow the agent's name.
    """

    def __init__(
        self,
        description: Description,
        log: Any,
        *,
        gaps: str = "refuse",
        market_zone: str | None = None,
        **reading: Any,
    ) -> None:
        known_keys("option of a dispatch log", reading, ["gaps", *keywords_of(read_dispatch)])
        if isinstance(description, BiddingDescription) or len(description.action_shape) > 1:
            raise SettingError(
                "A dispatch log is one battery's power, and holds no offers. Settle it for one "
                "battery in an energy market, or in regulation."
            )
        self.description = description
        self.rests_in_gaps = one_of("choice for gaps", gaps, ("refuse", "rest")) == "rest"
        reader = LogReading(market_zone, **reading)
        self.power_mw, self.notes = reader.read(log), reader.assumed
        self._values, self._first_ns = self.power_mw.to_numpy(), self.power_mw.index[0].value
        self._log_step_ns = step_of(self.power_mw.index, "The log")
        self._step_ns = round(description.step_hours * HOUR_NS)
        if self._log_step_ns < self._step_ns:
            self.notes.append(
                f"is averaged over intervals of {describe_step(self._step_ns)}, which leaves out "
                "the wear and the losses of moves within them."
            )
        self.reset()

    def days_in(self, zone: dt.tzinfo) -> tuple[dt.date, dt.date]:
        """The first and the last day on which anything is logged."""
        logged = self.power_mw.dropna().index[[0, -1]].tz_convert(zone)
        return logged[0].date(), logged[1].date()

    def during(self, first_ns: int, intervals: int) -> Floats:
        """The mean power in the market's intervals from an instant, or NaN where any is lacking."""
        step_ns, log_step_ns = self._step_ns, self._log_step_ns
        fine_ns, coarse_ns = sorted((step_ns, log_step_ns))
        if coarse_ns % fine_ns or (first_ns - self._first_ns) % fine_ns:
            raise DataError(
                f"The log's intervals of {describe_step(log_step_ns)} from "
                f"{self.power_mw.index[0]} do not fit the market's of {describe_step(step_ns)}. "
                "Resample the log."
            )
        instants = first_ns + fine_ns * np.arange(intervals * (step_ns // fine_ns))
        rows = (instants - self._first_ns) // log_step_ns
        inside = (rows >= 0) & (rows < len(self._values))
        logged = np.where(inside, self._values[np.where(inside, rows, 0)], np.nan)
        if self.rests_in_gaps:  # a part of an interval that is logged still counts
            parts = logged.reshape(intervals, -1)
            logged = np.where(np.isnan(parts).all(1, keepdims=True), np.nan, np.nan_to_num(parts))
        mean_mw: Floats = logged.reshape(intervals, -1).mean(axis=1)
        return mean_mw

    def reset(self, seed: int | None = None) -> None:
        """Start an episode."""
        self._today, self._from = np.zeros(0), 0

    def act(self, observation: Observation, view: Any) -> Any:
        """The action for this step."""
        described = self.description
        if view.elapsed >= self._from + len(self._today):
            periods = view.periods()
            day = self.during(periods[0].value, len(periods)) if len(periods) else np.zeros(1)
            self._today, self._from = np.nan_to_num(day), view.elapsed
        ahead = self._today[view.elapsed - self._from :]
        power_mw = ahead if described.market == "day-ahead" else ahead[:1]
        if getattr(getattr(described, "trading", None), "bids", False):
            return described.action_for(power_mw)
        # Not through `action_for`, so that the ledger shows what is logged beyond the rating.
        action = np.zeros(described.action_shape)
        action[: len(power_mw)] = power_mw / described.battery.power_mw
        return action
