"""Several batteries' books as one."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from esmarket.battery.fleet import Fleet

#: The columns that are means, and the rating by which each is weighted. The others are sums.
_MEANS = {
    **dict.fromkeys(("hours", "price", "reserve_price", "day_ahead_price"), "power_mw"),
    **dict.fromkeys(("soc", "max_soc", "life_loss"), "energy_mwh"),
}


def fleet_ledger(fleet: Fleet, ledgers: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """The sum of the ledgers, in the columns that all of them have."""
    if len(ledgers) == 1:
        return ledgers[0]
    columns = {}
    for column in (name for name in ledgers[0] if all(name in ledger for ledger in ledgers)):
        values = np.array([ledger[column] for ledger in ledgers])
        columns[column] = values.sum(axis=0)
        if column in _MEANS and values.size:
            weights = [getattr(site.battery, _MEANS[column]) for site in fleet]
            columns[column] = values[0] + np.average(values - values[0], axis=0, weights=weights)
    return pd.DataFrame(columns, ledgers[0].index)
