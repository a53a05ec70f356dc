"""Where profit came from, and which cycles wore the battery."""

import math

import numpy as np
import pandas as pd

from esmarket.battery import Battery
from esmarket.battery.cycles import count_cycles
from esmarket.core.arrays import Floats
from esmarket.core.errors import DataError
from esmarket.envs import NetworkDescription
from esmarket.evaluation import Result

DEPTH_BINS = 20

#: Each part's name, its column of the ledger, and its sign.
_PARTS = (
    ("Energy sold less bought", "energy_revenue", 1),
    ("Day-ahead spread", "spread_profit", 1),
    ("Reserve", "reserve_payment", 1),
    ("Regulation capacity", "capacity_payment", 1),
    ("Regulation mileage", "mileage_payment", 1),
    ("Closing of stored energy", "stored_energy_value", 1),
    ("Deviation charges", "deviation_charge", -1),
    ("Forfeited spread", "forfeited_spread", -1),
    ("Penalties", "penalty", -1),
    ("Variable cost", "variable_cost", -1),
    ("Battery aging", "aging_cost", -1),
)
_WITHIN_PENALTY = ("deviation_charge", "forfeited_spread")
_DEPTH_DECIMALS = 9  # finer than this, a depth is the rounding of a solver


def profit_parts(result: Result) -> pd.DataFrame:
    """A row per agent and a column per part, with costs negative. Each row sums to the profit."""
    parts = [part for part in _PARTS if part[1] in result.ledger]
    by_agent = result.ledger.groupby(level="agent")
    totals = pd.DataFrame({column: by_agent[column].sum() for _, column, _ in parts})
    totals["penalty"] -= totals.filter(_WITHIN_PENALTY).sum(axis=1)
    table = pd.DataFrame({name: sign * totals[column] for name, column, sign in parts})
    table = table.loc[result.summary.index]
    for agent, row in table.iterrows():
        profit = result.summary.loc[agent, "profit"]
        _check_sum(f"parts of {agent!r}'s profit", row.sum(), profit, 1e-9 * row.abs().sum() + 1e-6)
    return table.loc[:, (table.abs() > 1e-6).any()]


def batteries_of(result: Result) -> dict[str, Battery]:
    """Each battery by name. On recorded prices the one battery has the name ""."""
    if isinstance(result.description, NetworkDescription):
        return {site.name: site.battery for site in result.description.fleet}
    return {"": result.description.battery}


def cycle_depths(result: Result, agent: str) -> dict[str, pd.DataFrame]:
    """For each battery, `cycles`, `life_loss` and `aging_cost` by the depth that ends each bin."""
    tables = {}
    for row, (name, battery) in enumerate(batteries_of(result).items()):
        paths = [np.atleast_2d(path)[row] for path in result.soc_paths[agent]]
        cycles, life_loss = sum((_binned(path, battery) for path in paths), np.zeros((2, 1)))
        aging_cost = life_loss * battery.replacement_cost
        tables[name] = pd.DataFrame(
            {"cycles": cycles, "life_loss": life_loss, "aging_cost": aging_cost},
            index=np.arange(1, DEPTH_BINS + 1) / DEPTH_BINS,
        )
    counted = sum(table["aging_cost"].sum() for table in tables.values())
    booked = result.summary.loc[agent, "aging_cost"]
    _check_sum(f"aging costs of {agent!r}'s cycles", counted, booked, 1e-6 * booked + 1e-6)
    return tables


def _binned(path: Floats, battery: Battery) -> Floats:
    depths, counts = count_cycles(path, half_cycles=battery.half_cycles)
    scaled = np.round(depths * DEPTH_BINS, _DEPTH_DECIMALS - 1)
    bins = np.clip(np.ceil(scaled).astype(int) - 1, 0, DEPTH_BINS - 1)
    weights = counts * (scaled > 0), counts * battery.stress(depths)
    return np.array([np.bincount(bins, own, DEPTH_BINS) for own in weights], dtype=float)


def _check_sum(what: str, found: float, booked: float, slack: float) -> None:
    if not math.isclose(found, booked, abs_tol=slack):
        raise DataError(
            f"The {what} add up to {found:,.2f}, and the summary has {booked:,.2f}. The result "
            "has been changed or damaged, so evaluate again."
        )
