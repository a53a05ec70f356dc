"""An agent that raised while it was being evaluated."""

from dataclasses import dataclass, field
from typing import Any

import pandas as pd


@dataclass(frozen=True, kw_only=True)
class Failure:
    """Where an agent stopped, and why.

    Attributes:
        agent: Its name.
        step: The step that it did not finish. The span's first is 1.
        time: When that step's interval starts.
        cause: The error in a line.
        error: The exception with its traceback. A recorded run does not keep it.
    """

    agent: str
    step: int
    time: pd.Timestamp
    cause: str
    error: BaseException | None = field(default=None, repr=False, compare=False)

    @property
    def message(self) -> str:
        """All that in a sentence."""
        return f"Agent {self.agent!r} failed at {self.time}, step {self.step:,}: {self.cause}"

    def to_dict(self) -> dict[str, Any]:
        """The step, the time and the cause in plain types for JSON."""
        return {"step": self.step, "time": self.time.isoformat(), "cause": self.cause}

    def __getstate__(self) -> dict[str, Any]:
        return vars(self) | {"error": None}  # a user's exception may not pickle
