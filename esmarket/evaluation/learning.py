"""What a training run found."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import pandas as pd

from esmarket.agents.trained.card import Data
from esmarket.evaluation.comparison import Comparison
from esmarket.evaluation.result import JSON_FORMAT_VERSION, Result


@dataclass(frozen=True, eq=False, kw_only=True)
class Training:
    """The outcome of `esmarket.training.train`.

    Attributes:
        folder: The run's.
        days: Its spans.
        curve: A row for each validation: `seed`, `steps` and `profit`.
        validation: The baselines on the validation span.
        test: The policies, named "seed-N", and the baselines on the test span, if there is one.
    """

    folder: Path
    days: Data
    curve: pd.DataFrame = field(repr=False)
    validation: Result = field(repr=False)
    test: Result | None = field(repr=False)

    @property
    def chosen(self) -> pd.DataFrame:
        """By seed, the `steps` and the validation `profit` of the policy that was kept."""
        best_rows = self.curve.groupby("seed", sort=False)["profit"].idxmax()
        return self.curve.loc[best_rows].set_index("seed")

    @property
    def best_seed(self) -> int:
        """The seed that did best on validation."""
        return int(self.chosen["profit"].idxmax())

    @property
    def comparison(self) -> Comparison | None:
        """On the test span, all seeds against the best there of the baselines without foresight."""
        if self.test is None:
            return None
        policies = [f"seed-{seed}" for seed in self.chosen.index]
        rivals = self.test.summary.drop(policies)
        causal = rivals.loc[~rivals["foresight"], "profit"]
        return self.test.compare(policies, causal.idxmax()) if len(causal) else None

    def to_dict(self) -> dict[str, Any]:
        """All of it in plain types for JSON."""
        comparison = self.comparison
        return {
            "format_version": JSON_FORMAT_VERSION,
            "days": self.days.model_dump(mode="json"),
            "best_seed": self.best_seed,
            "curve": self.curve.to_dict(orient="records"),
            "validation": self.validation.to_dict(),
            "test": None if self.test is None else self.test.to_dict(),
            "comparison": None if comparison is None else comparison.to_dict(),
        }
