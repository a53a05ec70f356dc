"""Profit by operating day, the days worth a close look, and those that lost most."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from esmarket.core.arrays import Floats
from esmarket.data.frames import when_shown
from esmarket.evaluation import Result
from esmarket.reporting.report.subject import books

CENT = 0.005  # less than this shows as nothing

_MOST_LOSSES = 10


class Losses(NamedTuple):
    """An agent's regret taken apart. `behind - ahead + closing` is all of it.

    Attributes:
        daily: The yardstick's profit less the agent's, for each day.
        worst: The days on which that is largest, largest first.
        behind, ahead: The sums over the days that the agent lost, and won.
        closing: The same difference in the closing of stored energy.
    """

    daily: pd.Series
    worst: pd.DatetimeIndex
    behind: float
    ahead: float
    closing: float


def daily_books(result: Result, agent: str) -> pd.DataFrame:
    """A row for each operating day that was run, by its date.

    `profit` leaves out the closing of stored energy, which settles a whole stretch and only falls
    on its last day. `stored_mwh` is the energy gained by the cells, and `whole` tells whether all
    of the day's 23, 24 or 25 hours were run.
    """
    rows = books(result, agent, "hours", "profit", "stored_energy_value", "soc", "episode")
    before = rows["soc"].shift().to_numpy(copy=True)
    firsts = np.flatnonzero(rows["episode"].diff() != 0)
    before[firsts] = [charge_path(result, path[..., :1])[0] for path in result.soc_paths[agent]]
    table = pd.DataFrame(
        {
            "hours": rows["hours"],
            "profit": rows["profit"] - rows["stored_energy_value"],
            "stored_mwh": (rows["soc"] - before) * result.description.battery.energy_mwh,
        }
    )
    days = table.groupby(rows.index.tz_localize(None).floor("D")).sum()
    starts, ends = (when_shown(days.index + pd.Timedelta(days=n), rows.index.tz) for n in (0, 1))
    return days.assign(whole=days["hours"] > (ends - starts) / pd.Timedelta(hours=1) - 1e-6)


def telling_days(days: pd.DataFrame) -> dict[str, pd.Timestamp]:
    """The best, the typical and the worst of the whole days, as far as these differ.

    The typical day is the median, or the lower of two. With fewer than two whole days there is no
    ranking, and the longest day is shown alone.
    """
    profit = days.loc[days["whole"], "profit"].sort_values(kind="stable")
    if len(profit) < 2:
        return {"one_day": profit.index[0] if len(profit) else days["hours"].idxmax()}
    middle = profit.index[(len(profit) - 1) // 2]
    if profit.iloc[-1] - profit.iloc[0] < CENT:
        return {"typical_day": middle}
    typical = {"typical_day": middle} if len(profit) > 2 else {}
    return {"best_day": profit.index[-1], **typical, "worst_day": profit.index[0]}


def losses_against(result: Result, agent: str, yardstick: str) -> Losses:
    """Where an agent fell behind the yardstick."""
    daily = daily_books(result, yardstick)["profit"] - daily_books(result, agent)["profit"]
    closings = result.summary["stored_energy_value"]
    return Losses(
        daily=daily,
        worst=daily[daily >= CENT].nlargest(_MOST_LOSSES).index,
        behind=float(daily.clip(lower=0).sum()),
        ahead=float((-daily).clip(lower=0).sum()),
        closing=float(closings[yardstick] - closings[agent]),
    )


def charge_path(result: Result, path: Floats) -> Floats:
    """One of `soc_paths`, with a fleet's rows weighted by rated energy as in the ledger."""
    if path.ndim == 1:
        return path
    fleet = getattr(result.description, "fleet", ())
    weighted: Floats = np.average(path, axis=0, weights=[site.battery.energy_mwh for site in fleet])
    return weighted
