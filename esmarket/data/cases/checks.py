"""What must hold between the tables of a case. Each error names the row at fault."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pandas as pd

from esmarket.core.errors import DataError, listed
from esmarket.data.cases.tables import PRODUCTS
from esmarket.data.frames import describe_step, on_grid, step_of

Tables = Mapping[str, pd.DataFrame]

#: How far a block's price may lie under the one before it, for costs that were rounded.
_ROUNDING_PRICE = 1e-3
_ROUNDING_MW = 1e-6

#: table, column, and the table whose rows it names
_REFERENCES = (
    *((table, end, "buses") for table in ("lines", "links") for end in ("from_bus", "to_bus")),
    *((table, "bus", "buses") for table in ("loads", "generators", "renewables")),
    ("interface_lines", "interface", "interfaces"),
    ("interface_lines", "line", "lines"),
    ("offers", "generator", "generators"),
    ("warm_starts", "generator", "generators"),
)
PROFILE_COLUMNS = (
    ("loads", "profile"),
    ("renewables", "profile"),
    ("renewables", "minimum_profile"),
    ("reserves", "profile"),
)


def check_tables(tables: Tables) -> None:
    """Refuse tables that describe no network that could be cleared."""
    if tables["buses"].index.empty:
        raise DataError("The case has no buses. Add at least one.")
    for table, column, target in _REFERENCES:
        bad = ~tables[table][column].isin(tables[target].index)
        _refuse(tables, table, bad, _not_among(column, target))
    _check_branches(tables)
    _check_generators(tables)
    _check_offers(tables)
    _check_reserves(tables)


def _refuse(tables: Tables, table: str, bad: Any, cause: Callable[[Any], str]) -> None:
    if np.any(bad):
        frame, place = tables[table], int(np.argmax(bad))
        name = frame.index.tolist()[place] if frame.index.name else place + 1
        row = frame.iloc[[place]].to_dict("records")[0]
        raise DataError(f"{table}, row {name!r}: {cause(row)}")


def _not_among(column: str, target: str) -> Callable[[Any], str]:
    return lambda row: f"{column} {row[column]!r} is not among the {target}. Correct it, or add it."


def _check_branches(tables: Tables) -> None:
    zero = "its reactance is zero, so no flow follows from it. Give it one, or merge its buses."
    _refuse(tables, "lines", tables["lines"]["reactance"] == 0, lambda _: zero)
    for table in ("links", "interfaces", "generators"):
        crossed = tables[table]["min_mw"] > tables[table]["max_mw"]
        text = "min_mw ({min_mw:g}) is above max_mw ({max_mw:g}). Correct one."
        _refuse(tables, table, crossed, text.format_map)
    shared = "a {} has the same name, and results list both. Rename one."
    for table, other in (("links", "lines"), ("interfaces", "lines"), ("interfaces", "links")):
        twice = tables[table].index.isin(tables[other].index)
        _refuse(tables, table, twice, shared.format(other[:-1]).format_map)
    twice = tables["renewables"].index.isin(tables["generators"].index)
    _refuse(tables, "renewables", twice, shared.format("generator").format_map)


def _check_generators(tables: Tables) -> None:
    units = tables["generators"]
    text = "min_mw is negative, as only a unit that always runs can have it. Set must_run."
    _refuse(tables, "generators", (units["min_mw"] < 0) & ~units["must_run"], lambda _: text)
    for limit in ("start_limit_mw", "stop_limit_mw"):
        cause = f"{limit} is under min_mw, so the unit could never do it. Raise it."
        _refuse(tables, "generators", units[limit] < units["min_mw"], cause.format_map)
    zero = "initial_hours is 0. Make it positive for a unit that is on, or negative."
    _refuse(tables, "generators", units["initial_hours"] == 0, lambda _: zero)
    starts = tables["warm_starts"]
    ordered = starts.sort_values("within_hours")
    colder = ordered.groupby("generator")["cost"].shift(-1).reindex(starts.index).to_numpy(float)
    cold = units["start_cost"].reindex(starts["generator"]).to_numpy()
    dearer = "this start of {generator!r} costs more than a colder one. Correct the costs."
    _refuse(tables, "warm_starts", starts["cost"] > np.fmin(colder, cold), dearer.format_map)


def _check_offers(tables: Tables) -> None:
    units, offers = tables["generators"], tables["offers"]
    by_unit = offers.groupby("generator", sort=False)
    before = by_unit[["up_to_mw", "price"]].shift()
    lowest = before["up_to_mw"].fillna(offers["generator"].map(units["min_mw"])).astype(float)
    empty = "{generator!r} offers up to {up_to_mw:g} MW, which is not above its min_mw or its "
    empty += "offer before. List each generator's offers by rising output."
    _refuse(tables, "offers", offers["up_to_mw"] <= lowest, empty.format_map)
    concave = "the cost of {generator!r} is not convex: its price falls to {price:g} on the way "
    concave += "to {up_to_mw:g} MW. Prices must rise with output."
    falls = offers["price"] < before["price"] - _ROUNDING_PRICE
    _refuse(tables, "offers", falls, concave.format_map)
    highest = by_unit["up_to_mw"].last().reindex(units.index).astype(float).fillna(units["min_mw"])
    short = "its offers stop short of max_mw ({max_mw:g}). Add one that goes up to it."
    _refuse(tables, "generators", highest < units["max_mw"] - _ROUNDING_MW, short.format_map)


def _check_reserves(tables: Tables) -> None:
    reserves = tables["reserves"]
    text = f"the product {{product!r}} is unknown. Choose from: {', '.join(PRODUCTS)}."
    _refuse(tables, "reserves", ~reserves["product"].isin(PRODUCTS), text.format_map)
    nowhere = ~reserves["area"].isin(["", *tables["buses"]["area"]])
    text = "no bus is in the area {area!r}. Correct it, or leave it blank for the whole system."
    _refuse(tables, "reserves", nowhere, text.format_map)
    first = reserves.groupby("product")["response_minutes"].transform("first")
    text = "response_minutes differs from that of the other {product} rows. Make them equal."
    _refuse(tables, "reserves", reserves["response_minutes"] != first, text.format_map)


def checked_profiles(given: object, name: str) -> pd.DataFrame:
    """Profiles as finite floats, with a row for every interval."""
    if not isinstance(given, pd.DataFrame):
        raise DataError(f"{name} must be a DataFrame of profiles, not {type(given).__name__}.")
    frame = on_grid(given, name).rename(columns=lambda column: str(column).strip())
    frame.index = frame.index.as_unit("ns").rename("interval_start")
    if frame.columns.empty or "" in frame:
        raise DataError(f"{name} needs a named column for each profile. Name them.")
    if frame.columns.has_duplicates:
        twice = frame.columns[frame.columns.duplicated()][0]
        raise DataError(f"{name} has the profile {twice!r} twice. Keep one.")
    for column, kind in frame.dtypes.items():
        if kind.kind not in "fiu":
            raise DataError(f"The profile {column!r} of {name} holds {kind}, not numbers.")
    frame = frame.astype(float)
    for column in frame:
        if not (finite := np.isfinite(frame[column].to_numpy())).all():
            raise DataError(
                f"The profile {column!r} of {name} has {finite.sum():,} values for {len(frame):,} "
                f"intervals: it lacks {frame.index[np.argmin(finite)]}. Give one for each."
            )
    return frame


def check_profiles(
    tables: Tables, forecast: pd.DataFrame | None, actual: pd.DataFrame | None
) -> None:
    """Refuse profiles that are missing, that do not cover the same time, or that cross."""
    known = ["", *([] if forecast is None else forecast.columns)]
    for table, column in PROFILE_COLUMNS:
        missing = ~tables[table][column].isin(known)
        _refuse(tables, table, missing, _not_among(column, "forecast's profiles"))
    if actual is not None:
        _check_actual(forecast, actual)
    for name, frame in (("forecast", forecast), ("actual", actual)):
        if frame is not None:
            _check_renewables(tables["renewables"], frame, name)


def _check_actual(forecast: pd.DataFrame | None, actual: pd.DataFrame) -> None:
    if forecast is None:
        raise DataError("The case has actual profiles and no forecast. Give the forecast too.")
    if extra := [column for column in actual if column not in forecast]:
        raise DataError(f"actual has {listed(extra, 5)}, which the forecast lacks. Add them there.")
    coarse, fine = step_of(forecast.index, "forecast"), step_of(actual.index, "actual")
    if coarse % fine:
        raise DataError(
            f"The forecast's periods of {describe_step(coarse)} must hold whole intervals of "
            f"actual, which has {describe_step(fine)}. Resample one."
        )
    wanted = len(forecast) * coarse // fine
    if actual.index[0] != forecast.index[0] or len(actual) != wanted:
        raise DataError(
            f"actual has {len(actual):,} intervals from {actual.index[0]}, and the forecast's "
            f"span takes {wanted:,} from {forecast.index[0]}. Give both for the same time."
        )


def _check_renewables(renewables: pd.DataFrame, frame: pd.DataFrame, name: str) -> None:
    for most, least in renewables[["profile", "minimum_profile"]].drop_duplicates().to_numpy():
        if any(profile and profile not in frame for profile in (most, least)):
            continue
        high = frame[most].to_numpy() if most else np.ones(len(frame))
        low = frame[least].to_numpy() if least else np.zeros(len(frame))
        if (bad := (low > high) | (low < 0)).any():
            fault = f"under its minimum {least!r}, or that under zero" if least else "negative"
            raise DataError(
                f"In {name}, the renewable profile {most!r} is {fault} at "
                f"{frame.index[np.argmax(bad)]}. Correct it."
            )
