"""The numbers of a report, worked out once for both its figures and its text."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from esmarket.reporting.report.days import Losses, daily_books, losses_against, telling_days
from esmarket.reporting.report.parts import cycle_depths, profit_parts
from esmarket.reporting.report.subject import Subject


@dataclass(frozen=True, eq=False)
class Findings:
    """What a report adds to the summary.

    Attributes:
        parts: Each agent's `profit_parts`.
        days: The `daily_books` of the agent in focus and the one beside it.
        shown_days: The `telling_days` of the agent in focus.
        losses: Its losses against the yardstick, if there is one.
        depths: The `cycle_depths` of the same two agents, if they moved at all.
    """

    parts: pd.DataFrame
    days: dict[str, pd.DataFrame]
    shown_days: dict[str, pd.Timestamp]
    losses: Losses | None
    depths: dict[str, dict[str, pd.DataFrame]]

    @classmethod
    def of(cls, subject: Subject) -> Self:
        """Those of a subject."""
        result, agent, yardstick = subject.result, subject.agent, subject.yardstick
        days = {name: daily_books(result, name) for name in subject.pair}
        moved_mwh = result.summary["charge_mwh"] + result.summary["discharge_mwh"]
        return cls(
            parts=profit_parts(result),
            days=days,
            shown_days=telling_days(days[agent]),
            losses=None if yardstick is None else losses_against(result, agent, yardstick),
            depths={name: cycle_depths(result, name) for name in subject.pair if moved_mwh[name]},
        )
