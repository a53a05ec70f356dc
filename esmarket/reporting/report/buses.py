"""The prices at each battery's bus, and how agents moved them."""

import math

import pandas as pd

from esmarket.evaluation import Result

_IDLE = "idle"


def untouched_by(result: Result) -> str | None:
    """The agent whose prices are those without the fleet: "idle", if it ran and did rest."""
    summary = result.summary
    return _IDLE if _IDLE in summary.index and not summary.loc[_IDLE, "cleared_mwh"] else None


def bus_books(result: Result, agent: str, battery: str) -> pd.DataFrame:
    """One battery's ledger, with `moved`: its price less that with the fleet at rest, or NaN."""
    ledger, idle = result.battery_ledger, untouched_by(result)
    assert ledger is not None
    own = ledger.loc[agent].loc[battery]
    at_rest = math.nan if idle is None else ledger["price"].loc[idle].loc[battery]
    return own.assign(moved=own["price"] - at_rest)


def price_moves(result: Result, agent: str, battery: str) -> dict[str, float]:
    """A battery's profit and mean price, and how far the price had moved when it traded.

    `selling` and `buying` are weighted by energy. `worth` is what the moves added to the revenue
    from the energy that was delivered.
    """
    own = bus_books(result, agent, battery)

    def mean(column: str, weight: str) -> float:
        total = own[weight].sum()
        return float((own[column] * own[weight]).sum(skipna=False) / total) if total else math.nan

    sold_mwh = own["discharge_mwh"] - own["charge_mwh"]
    return {
        "profit": float(own["profit"].sum()),
        "price": mean("price", "hours"),
        "selling": mean("moved", "discharge_mwh"),
        "buying": mean("moved", "charge_mwh"),
        "worth": float((own["moved"] * sold_mwh).sum(skipna=False)),
    }
