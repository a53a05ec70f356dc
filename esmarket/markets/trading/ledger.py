"""Adding an episode's trades to the ledger of its battery."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats, Ints
from esmarket.markets.trading.terms import TradingTerms

_POSITION_MEANS = ("position_mw", "cut_position_mw")
_POSITION_SUMS = (
    "deviation_mwh",
    "undelivered_mwh",
    "spread_profit",
    "deviation_charge",
    "forfeited_spread",
)


def with_trades(
    ledger: pd.DataFrame,
    firsts: Ints,
    trades: Mapping[str, Floats],
    terms: TradingTerms,
    *,
    reserve: bool,
) -> pd.DataFrame:
    """The ledger with the trades of each interval, whose rows start at `firsts`."""
    counts = np.diff(firsts, append=len(terms))

    def total(values: Floats) -> Floats:
        return np.add.reduceat(values, firsts)

    def mean(values: Floats) -> Floats:
        return total(values) / counts

    # The battery was asked only for what fits beside its other products.
    refused_mw = trades["request_mw"] - trades["dispatch_mw"]
    earned = total(trades["unsettled"] + trades["reserve_payment"] + trades["spread_profit"])
    charged = total(trades["deviation_charge"] + trades["forfeited_spread"])
    columns = {
        "price": mean(terms.dispatch_price),
        "requested_mw": ledger["requested_mw"] + mean(refused_mw),
        "cut_mwh": ledger["cut_mwh"] + total(np.abs(refused_mw)) * terms.step_hours,
        "cleared_mwh": ledger["charge_mwh"] + ledger["discharge_mwh"],
        "energy_revenue": ledger["energy_revenue"] + total(trades["unsettled"]),
        "revenue": ledger["revenue"] + earned,
        "penalty": ledger["penalty"] + charged,
        "profit": ledger["profit"] + earned - charged,
    }
    if "basepoint_mw" in ledger:
        columns["basepoint_mw"] = mean(trades["dispatch_mw"])
    if reserve:
        columns["reserve_price"] = mean(terms.dispatch_reserve_price)
        columns |= {name: mean(trades[name]) for name in ("reserve_mw", "cut_reserve_mw")}
        columns["reserve_payment"] = total(trades["reserve_payment"])
    if "position_mw" in trades:
        columns["day_ahead_price"] = mean(terms.day_ahead_price)
        columns |= {name: mean(trades[name]) for name in _POSITION_MEANS}
        columns |= {name: total(trades[name]) for name in _POSITION_SUMS}
        sold = total(trades["position_mw"] * terms.day_ahead_price) * terms.step_hours
        columns["day_ahead_revenue"] = sold
        columns["real_time_revenue"] = columns["energy_revenue"] + columns["spread_profit"] - sold
    return ledger.assign(**columns)
