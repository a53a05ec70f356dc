"""How sure a difference in profit is: a paired block bootstrap over days."""

import math
import re
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats
from esmarket.core.checks import known_keys, number, whole_number
from esmarket.core.errors import SettingError

FEWEST_UNITS = 14

_RESAMPLES = 10_000
_FEWEST_BLOCKS = 4


@dataclass(frozen=True, kw_only=True)
class Comparison:
    """An agent, or the mean of one recipe's seeds, against a baseline. NaN is what is undefined.

    Attributes:
        agents, baseline: Their names.
        difference: The agents' mean profit over the span, less the baseline's.
        low, high: The confidence interval of that, for other days of the same kind. It holds the
            policies fixed, and so leaves out the luck of training.
        confidence: Its level.
        unit, block: What was resampled: runs of `block` days, or of hours.
        seed_lowest, seed_highest: The differences of the worst and of the best agent.
        seed_sd: Their standard deviation, if there are several.
        gain_share: The agents' gain over "idle" as a share of the baseline's, if that gains.
    """

    agents: tuple[str, ...]
    baseline: str
    difference: float
    low: float
    high: float
    confidence: float
    unit: str
    block: int
    seed_lowest: float
    seed_highest: float
    seed_sd: float
    gain_share: float

    def to_dict(self) -> dict[str, Any]:
        """The fields in plain types for JSON, with None for what is undefined."""
        plain = {key: None if value != value else value for key, value in asdict(self).items()}
        return plain | {"agents": list(self.agents)}


def compare(
    ledger: pd.DataFrame,
    agents: str | Sequence[str],
    baseline: str,
    confidence: float,
    block: int | None,
    *,
    by_hour_if_short: bool,
) -> Comparison:
    """`Result.compare`. Hours can stand in for days where profit has no daily cycle."""
    names = (agents,) if isinstance(agents, str) else tuple(agents)
    profits = ledger["profit"]
    known_keys("agent", (*names, baseline), profits.index.unique("agent"))
    if not names or len({*names, baseline}) <= len(names):
        raise SettingError(
            "Compare one or more different agents with a baseline that is none of them."
        )
    confidence = number("confidence", confidence, above=0, at_most=0.999)
    unit, table = "day", _summed(profits, "day")
    if len(table) < FEWEST_UNITS and by_hour_if_short:
        unit, table = "hour", _summed(profits, "hour")
    block = whole_number("block", _usual_block(len(table)) if block is None else block, at_least=1)
    differences = table[list(names)].sub(table[baseline], axis=0)
    low, high = _interval(differences.mean(axis=1).to_numpy(), block, confidence)
    totals = differences.sum()
    gain = (table[baseline] - table["idle"]).sum() if "idle" in table else math.nan
    return Comparison(
        agents=names,
        baseline=baseline,
        difference=float(totals.mean()),
        low=low,
        high=high,
        confidence=confidence,
        unit=unit,
        block=block,
        seed_lowest=float(totals.min()),
        seed_highest=float(totals.max()),
        seed_sd=float(totals.std()),
        gain_share=float(1 + totals.mean() / gain) if gain >= 0.01 else math.nan,
    )


def family_of(agent: str) -> str | None:
    """The run of an agent that is named "RUN/seed-N", and "" for "seed-N"."""
    named = re.fullmatch(r"(?:(.*)/)?seed-\d+", agent)
    return None if named is None else named[1] or ""


def _summed(profits: pd.Series, unit: str) -> pd.DataFrame:
    """A column for each agent, and a row for each operating day or each hour."""
    times = profits.index.get_level_values(1)
    # A clock change repeats an hour, but stays within its day.
    units = (
        times.tz_localize(None).floor("D") if unit == "day" else times.tz_convert(None).floor("h")
    )
    return profits.groupby([units, profits.index.get_level_values("agent")]).sum().unstack()


def _usual_block(count: int) -> int:
    """The cube root balances bias and variance. It gives a week for a year."""
    return max(round(count ** (1 / 3)), 1)


def _interval(values: Floats, block: int, confidence: float) -> tuple[float, float]:
    """For the sum of `values`, by resampling runs of them that may wrap around the end."""
    from scipy.stats import norm, t  # slow to import and needed only here

    count, blocks = len(values), len(values) / block
    if count < FEWEST_UNITS or blocks < _FEWEST_BLOCKS:
        return math.nan, math.nan
    running = np.append(0.0, np.cumsum(np.tile(values, 2)))
    generator, sums = np.random.default_rng(0), np.zeros(_RESAMPLES)
    for taken in range(0, count, block):
        firsts = generator.integers(count, size=_RESAMPLES)
        sums += running[firsts + min(block, count - taken)] - running[firsts]
    # Few blocks understate their own spread, so the tails are taken as Student's t would have them.
    tail = norm.cdf(math.sqrt(blocks / (blocks - 1)) * t.ppf((1 - confidence) / 2, blocks - 1))
    low, high = np.quantile(sums, [tail, 1 - tail])
    return float(low), float(high)
