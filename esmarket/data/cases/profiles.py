"""Giving a snapshot profiles: a user's own, or synthetic ones."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from esmarket.core.clock import calendar_day, zone
from esmarket.core.errors import DataError, SettingError
from esmarket.data.synthetic import DEFAULT_START, DEFAULT_ZONE, synthetic_load

if TYPE_CHECKING:
    from esmarket.data.cases.case import Case

_PROFILE = "load"

#: What to do about a snapshot where days are needed.
GIVE_PROFILES = (
    "Give it profiles, as `Case.with_profiles` and `esmarket clear --synthetic-profiles` do."
)


def profiled(case: "Case", load: Any, actual: Any, **made_up: Any) -> dict[str, Any]:
    """The fields that `Case.with_profiles` changes."""
    if case.forecast is not None:
        raise SettingError(f"{case.name} has profiles already. Replace its forecast instead.")
    given = {key: value for key, value in made_up.items() if value is not None}
    synthetic = load is None
    if synthetic and actual is not None:
        raise SettingError("actual needs the forecast that it departs from. Give load too.")
    if synthetic:
        load, actual = synthetic_load(**given)
    elif given.keys() & {"days", "seed"}:
        raise SettingError("days and seed are for synthetic profiles. Leave them out.")
    elif given and isinstance(load, pd.Series | pd.DataFrame):
        raise SettingError("load has times of its own. Leave out start and timezone.")
    day = calendar_day("start", given.get("start", DEFAULT_START))
    first = pd.Timestamp(day).tz_localize(zone(given.get("timezone", DEFAULT_ZONE)))
    forecast = _in_time(load, "load", first, "h")
    if actual is not None:
        actual = _in_time(actual, "actual", forecast.index[0], "5min")
    loads = case.loads.assign(profile=_profile_of_each_load(case, forecast))
    return {
        "loads": loads,
        "forecast": forecast,
        "actual": actual,
        "synthetic": case.synthetic or synthetic,
    }


def _in_time(given: Any, name: str, first: Any, step: str) -> pd.DataFrame:
    if isinstance(given, pd.DataFrame):
        return given.rename(columns=str)
    if isinstance(given, pd.Series):
        return given.to_frame(_PROFILE)
    try:
        values = np.array(given, float)
    except (TypeError, ValueError):
        values = np.zeros(())
    if values.ndim != 1 or not isinstance(first, pd.Timestamp):
        raise DataError(f"{name} must be a list of numbers, or a Series or a frame by time.")
    times = pd.date_range(first, periods=len(values), freq=step)
    if name == "load" and (not len(times) or (times[-1] + times.freq).hour):
        raise DataError(
            f"load has {len(values):,} hours, which from {first.date()} are not whole days. Give "
            "a value for each hour of each day."
        )
    return pd.DataFrame({_PROFILE: values}, times)


def _profile_of_each_load(case: "Case", forecast: pd.DataFrame) -> list[str]:
    """A bus's own column goes before its area's."""
    loads, areas = case.loads, case.buses["area"]
    if list(forecast.columns) == [_PROFILE]:
        return ["" if fixed else _PROFILE for fixed in loads["fixed"]]
    places = {*map(str, areas.index), *areas}
    if strange := [column for column in forecast if column not in places]:
        raise DataError(f"load has the column {strange[0]!r}, which is no bus or area. Rename it.")
    by_area = set(forecast.columns) <= set(areas)
    chosen = []
    for bus, fixed in zip(loads["bus"], loads["fixed"], strict=True):
        names = [areas[bus]] if by_area else [str(bus), areas[bus]]
        found = [name for name in names if name in forecast]
        if not (found or fixed):
            raise DataError(f"load has no column for the bus {bus!r} or its area. Add one.")
        chosen.append("" if fixed else found[0])
    return chosen
