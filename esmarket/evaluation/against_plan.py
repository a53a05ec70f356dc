"""What a planned fleet earned on days that its planner never saw, beside what was planned."""

import math
from collections.abc import Iterator

import pandas as pd

from esmarket.battery import PlannedSite, Site
from esmarket.envs import NetworkDescription

_MONEY = ["energy_revenue", "reserve_revenue", "penalty", "wear_cost", "profit", "capital_cost"]
#: The figures that are realised. Each has a twin whose name starts with "planned_".
FIGURES = (*_MONEY, "rate_of_return")

_PLANNED = [f"planned_{name}" for name in _MONEY]
_CENT = 0.005


def by_battery(ledger: pd.DataFrame, description: NetworkDescription) -> pd.DataFrame:
    """Money per day by (agent, battery), from a ledger by (agent, battery, interval_start)."""
    fleet, planned = description.fleet, description.fleet.planned
    assert planned is not None
    days = ledger.index.get_level_values("interval_start").tz_localize(None).floor("D")
    unseen = ~days.isin(pd.DatetimeIndex(planned.days))
    if description.market == "two-settlement":  # its first day has cleared without the fleet
        unseen &= days > days.min()
    reserve = ledger.get("reserve_payment", 0.0)
    rows = ledger[["penalty", "profit"]].assign(
        energy_revenue=ledger["revenue"] - reserve,
        reserve_revenue=reserve,
        wear_cost=ledger["aging_cost"] + ledger["variable_cost"],
    )
    count = days[unseen].nunique()
    totals = rows.mul(unseen, axis=0).groupby(level=["agent", "battery"], sort=False).sum()
    fixed = {site.name: _as_planned(site, planned.sites.get(site.name)) for site in fleet}
    table = (totals / (count or math.nan)).join(pd.DataFrame(fixed).T, on="battery")
    return _finished(table.assign(days=count, days_left_out=days.nunique() - count))


def by_agent(batteries: pd.DataFrame) -> pd.DataFrame:
    """The sums of `by_battery`. An added battery has no plan, and makes the capital unknown."""
    groups = batteries.groupby(level="agent", sort=False)
    realised = groups[_MONEY].sum().mask(batteries[_MONEY].isna().groupby(level="agent").any())
    parts = [realised, groups[_PLANNED].sum(min_count=1), groups[["days", "days_left_out"]].first()]
    return _finished(pd.concat(parts, axis=1))


def _as_planned(site: Site, then: PlannedSite | None) -> dict[str, float]:
    if then is None:
        return dict.fromkeys(["capital_cost", *_PLANNED], math.nan)
    figures = {f"planned_{name}": getattr(then, name, 0.0) for name in _MONEY}
    capital_cost = then.capital_cost_of(site.battery.power_mw, site.battery.energy_mwh)
    return figures | {"capital_cost": capital_cost}


def _finished(table: pd.DataFrame) -> pd.DataFrame:
    for side in ("", "planned_"):
        capital = table[f"{side}capital_cost"]
        table[f"{side}rate_of_return"] = table[f"{side}profit"] / capital.where(capital > 0)
    return table[[*FIGURES, *(f"planned_{name}" for name in FIGURES), "days", "days_left_out"]]


def notes_on_plan(table: pd.DataFrame, description: NetworkDescription) -> Iterator[str]:
    """Where `by_agent` is not like for like, even if nothing has changed since the plan."""
    planned, own = description.fleet.planned, table.iloc[0]
    assert planned is not None
    if not own["days"]:
        but = " but the first" * (description.market == "two-settlement")
        yield f"The planner saw every day that was run{but}, so none counts. Run others."
        return
    seen = len(set(planned.days))
    yield (
        f"The plan is a day-ahead dispatch on the forecasts of {seen} day{'s' * (seen != 1)}. "
        "The agent 'operator' is dispatched most like it. Realised wear is counted by rainflow."
    )
    if description.market == "two-settlement":
        yield "The first day cleared without the fleet, so it does not count against the plan."
    if (reserve := own["planned_reserve_revenue"]) >= _CENT:
        sells = description.trading.reserve
        yield (
            f"The plan counts {reserve:,.2f} a day for regulation and reserve, sold day-ahead. "
            + ("Here only spinning reserve is sold, in real time" if sells else "None is sold here")
            + ", so the fleet may fall short by as much."
        )
    if own["planned_capital_cost"] > 0 and math.isnan(own["capital_cost"]):
        yield "A battery that was added has no known capital cost."
