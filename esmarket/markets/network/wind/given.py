"""A user's own scenarios and envelopes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats, Ints
from esmarket.core.checks import known_keys, number
from esmarket.core.errors import DataError, SettingError, listed
from esmarket.markets.network.rules import CO_OPTIMIZED, STOCHASTIC
from esmarket.markets.network.system import System
from esmarket.markets.network.wind.steps import in_steps
from esmarket.markets.network.wind.tables import Table, checked, on_periods, pinned

_SLACK_MW, _SLACK_IN_SUM = 1e-6, 1e-6


@dataclass(frozen=True, eq=False, kw_only=True, repr=False)
class WindOutlook:
    """What uncertain renewables may be able to produce, in MW.

    Each table is a frame with a column for each renewable's name and a row for each time, or maps
    those names to lists or numbers. Undated rows are the day-ahead periods from the start of what
    is cleared, and a number holds throughout. A look-ahead that is not covered takes the forecast.

    Attributes:
        scenarios: A table each. Stochastic and co-optimized commitment need at least one.
        probabilities: One for each scenario. By default they are equal.
        lower, upper: The envelopes. By default the extremes of the scenarios and the forecast.
    """

    scenarios: Sequence[Table] = ()
    probabilities: Sequence[float] | None = None
    lower: Table | None = None
    upper: Table | None = None

    def __post_init__(self) -> None:
        if not isinstance(self.scenarios, Sequence) or isinstance(self.scenarios, str):
            raise SettingError(
                "scenarios must be a list with a frame or a mapping for each scenario, not "
                f"{type(self.scenarios).__name__}."
            )
        tables = {what: checked(what, table) for what, table in self._tables().items()}
        if not tables:
            raise SettingError("A WindOutlook is empty. Give it scenarios, lower or upper.")
        first, names = next((what, list(table)) for what, table in tables.items())
        for what, table in tables.items():
            if set(table) != set(names):
                raise SettingError(
                    f"{what} has the columns {listed(table)}, and {first} has {listed(names)}. "
                    "Give the same renewables in each."
                )
        probabilities = _probabilities(self.probabilities, len(self.scenarios))
        for name, value in (_fields(tables) | {"probabilities": probabilities}).items():
            object.__setattr__(self, name, value)

    def __repr__(self) -> str:
        envelopes = "".join(f", {what}" for what in ("lower", "upper") if what in self._tables())
        return (
            f"WindOutlook({listed(self._names(), 5)}: {len(self.scenarios)} scenarios{envelopes})"
        )

    def dated(self, system: System, whole: range) -> Self:
        """The same with times on every row, checked against all the periods to be cleared."""
        horizon = system.with_look_ahead(whole)
        dated = replace(self, **_fields(self._frames(system, whole, horizon)))
        from_given(system, dated, whole, horizon, 1)
        return dated

    def _tables(self) -> dict[str, Table]:
        tables = {f"scenarios[{k}]": table for k, table in enumerate(self.scenarios)}
        envelopes = {"lower": self.lower, "upper": self.upper}
        return tables | {what: table for what, table in envelopes.items() if table is not None}

    def _names(self) -> list[str]:
        return list(next(iter(self._tables().values())))

    def _frames(self, system: System, own: range, horizon: range) -> dict[str, pd.DataFrame]:
        known_keys("renewable", self._names(), system.case.renewables.index)
        tables = self._tables().items()
        return {what: pinned(what, table, system, own, horizon) for what, table in tables}


def as_wind(given: object) -> WindOutlook | None:
    """What a `wind=` argument stands for."""
    if not isinstance(given, WindOutlook | None):
        raise SettingError(
            f"wind must be a markets.WindOutlook, not {type(given).__name__}. Make one, as in "
            "WindOutlook(scenarios=[frame, ...])."
        )
    return given


def from_given(
    system: System, given: WindOutlook, own: range, horizon: range, steps: int
) -> tuple[Ints, Floats, Floats, Floats, Floats]:
    """The farms, and then as `from_history`. It must cover `own`, which starts the horizon."""
    if not given.scenarios and (method := system.rules.commitment) in (STOCHASTIC, CO_OPTIMIZED):
        raise SettingError(
            f"commitment={method!r} needs scenarios, and wind has envelopes alone. Add some, or "
            "use 'interval' or 'robust'."
        )
    frames, names = given._frames(system, own, horizon), system.case.renewables.index
    farms = np.sort(names.get_indexer(given._names()))
    expected = system.forecast(horizon).most_renewable_mw[:, farms]
    forecast = pd.DataFrame(expected, system.periods.stamps(horizon), names[farms])

    def placed(what: str, steps: int = 1) -> Floats:
        return on_periods(what, frames[what], system, own, forecast, steps)

    count = len(given.scenarios)
    shares = np.array(given.probabilities or [1 / count for _ in range(count)])
    likely = [f"scenarios[{k}]" for k in np.flatnonzero(shares)]
    means = [placed(what) for what in likely]
    lower, upper = (
        placed(what) if what in frames else extreme([expected, *means], axis=0)
        for what, extreme in (("lower", np.min), ("upper", np.max))
    )
    if {"lower", "upper"} <= frames.keys():
        _check_order(forecast, ("lower", lower), ("upper", upper), "The envelopes must not cross")
    rule = "The envelopes must enclose the forecast"
    _check_order(forecast, ("lower", lower), ("the forecast", expected), rule)
    _check_order(forecast, ("the forecast", expected), ("upper", upper), rule)

    paths = means if steps == 1 else [placed(what, steps) for what in likely]
    return (
        farms,
        np.stack(paths or [in_steps(expected, steps)], axis=1),
        shares[shares > 0] if count else np.ones(1),
        np.minimum(lower, expected),
        np.maximum(upper, expected),
    )


def _check_order(
    labels: pd.DataFrame, low: tuple[str, Floats], high: tuple[str, Floats], rule: str
) -> None:
    (low_name, low_mw), (high_name, high_mw) = low, high
    if (wrong := np.argwhere(low_mw > high_mw + _SLACK_MW)).size:
        row, farm = wrong[0]
        raise DataError(
            f"For {labels.columns[farm]!r} at {labels.index[row]}, {low_name} is "
            f"{low_mw[row, farm]:.10g} MW, above {high_name} at {high_mw[row, farm]:.10g} MW. "
            f"{rule}."
        )


def _fields(tables: Mapping[str, Table]) -> dict[str, Any]:
    scenarios = tuple(table for what, table in tables.items() if what.startswith("scenarios"))
    return {"scenarios": scenarios, "lower": tables.get("lower"), "upper": tables.get("upper")}


def _probabilities(given: Any, count: int) -> tuple[float, ...] | None:
    if given is None:
        return None
    given = given.tolist() if hasattr(given, "tolist") else given
    if not isinstance(given, list | tuple):
        raise SettingError(f"probabilities must be a list of numbers, not {given!r:.80}.")
    if len(given) != count:
        raise SettingError(
            f"There are {len(given):,} probabilities for {count:,} scenarios. Give one for each."
        )
    shares = [number(f"probabilities[{k}]", own, at_least=0) for k, own in enumerate(given)]
    total = sum(shares)
    if count and abs(total - 1) > _SLACK_IN_SUM:
        raise SettingError(f"probabilities sum to {total:.9g}. Make them sum to 1.")
    # Those that are right but for the last bit stay as they are, so that a result repeats.
    return tuple(shares if abs(total - 1) < 1e-12 else (share / total for share in shares))
