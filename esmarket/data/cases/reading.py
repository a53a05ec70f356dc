"""Reading a case by its name or its path."""

import copy
import os
from dataclasses import replace
from functools import cache
from pathlib import Path

from esmarket.core.checks import flag, number
from esmarket.core.errors import DataError, SettingError, unknown
from esmarket.data.cases.case import Case
from esmarket.data.cases.folder import read_folder
from esmarket.data.cases.matpower import read_matpower
from esmarket.data.cases.pglib_uc import read_pglib_uc
from esmarket.data.cases.pjm5 import pjm_5
from esmarket.data.cases.rts_gmlc import packaged_folder, read_rts, source_folder
from esmarket.data.cases.sources import reading

#: The cases that come with esmarket.
CASES = ("rts-gmlc", "rts-24", "pjm-5")

_FILE_READERS = {".m": read_matpower, ".json": read_pglib_uc}
_OFFERED = {"regulation_price": "regulation", "reserve_price": "spinning"}


def read_case(
    source: str | os.PathLike[str],
    *,
    keep_load_bias: bool = False,
    load: float = 1.0,
    renewables: float = 1.0,
    fuel_cost: float = 1.0,
    line_ratings: float = 1.0,
    regulation_price: float | None = None,
    reserve_price: float | None = None,
) -> Case:
    """A network case. docs/cases.md says what is taken from each source.

    Args:
        source: One of `CASES`, a MATPOWER .m file, a pglib-uc .json file, a folder of tables such
            as `write_case` makes, or a folder in the RTS-GMLC's layout.
        keep_load_bias: Leave the RTS-GMLC's real-time load under its forecast, as published.
        load, renewables, fuel_cost, line_ratings: Factors, as in `Case.scaled`.
        regulation_price, reserve_price: Every generator's offer of regulation and of spinning
            reserve, per MW and hour.
    """
    keep_load_bias = flag("keep_load_bias", keep_load_bias)
    if isinstance(source, str) and source in CASES:
        case = copy.deepcopy(_named(source, keep_load_bias))  # frames can be edited in place
    elif isinstance(source, str | os.PathLike):
        case = _at_path(source, keep_load_bias)
    else:
        raise SettingError(f"A case is given by a name or a path, not {source!r:.80}.")
    if regulation_price is not None:
        case = _with_offer(case, "regulation_price", regulation_price)
    if reserve_price is not None:
        case = _with_offer(case, "reserve_price", reserve_price)
    factors = {"load": load, "renewables": renewables}
    factors |= {"fuel_cost": fuel_cost, "line_ratings": line_ratings}
    if all(type(factor) in (int, float) and factor == 1 for factor in factors.values()):
        return case
    scaled = case.scaled(**factors)
    _check_effect(case, factors)
    return scaled


@cache
def _named(name: str, keep_load_bias: bool) -> Case:
    if name == "pjm-5":
        _refuse_bias(name, keep_load_bias)
        return pjm_5()
    folder = packaged_folder()
    with reading(folder):
        area = "1" if name == "rts-24" else None
        return read_rts(folder / "SourceData", name, keep_load_bias=keep_load_bias, area=area)


def _at_path(source: str | os.PathLike[str], keep_load_bias: bool) -> Case:
    path = Path(os.path.expanduser(source))  # noqa: PTH111 (Path's own raises for "~nobody")
    with reading(path):
        found = bool(os.fspath(source)) and path.exists()
        rts = source_folder(path) if found and path.is_dir() else None
        if rts is not None:
            return read_rts(rts, path.resolve().name, keep_load_bias=keep_load_bias)
    if not found and isinstance(source, str) and source in (path.stem, ""):
        raise unknown("case", source, CASES)
    if not found:
        raise DataError(f"{path} does not exist. Check the path.")
    _refuse_bias(path, keep_load_bias)
    with reading(path):
        if path.is_dir():
            return read_folder(path)
        if path.suffix.lower() not in _FILE_READERS:
            raise DataError(
                f"{path} is not a case. Give a MATPOWER .m file, a pglib-uc .json file or a folder."
            )
        return _FILE_READERS[path.suffix.lower()](path)


def _refuse_bias(source: object, keep_load_bias: bool) -> None:
    if keep_load_bias:
        raise SettingError(f"keep_load_bias is for the RTS-GMLC, not {source}. Leave it out.")


def _with_offer(case: Case, column: str, given: float) -> Case:
    price, units, service = number(column, given, at_least=0), case.generators, _OFFERED[column]
    lacking = None
    if not any(product.startswith(service) for product in case.reserves["product"]):
        lacking = f"no {service} requirement"
    elif not (units["holds_reserve"] & (units["max_mw"] > units["min_mw"])).any():
        lacking = "no generators that can hold reserve"
    if lacking:
        raise _not_applying(column, case, lacking)
    return replace(case, generators=units.assign(**{column: price}))


def _not_applying(name: str, case: Case, lacking: object) -> SettingError:
    return SettingError(f"{name} does not apply: {case.name} has {lacking}. Leave it out.")


def _check_effect(case: Case, factors: dict[str, float]) -> None:
    """A sweep over a factor that changes nothing would pass for a finding."""
    limits = [*case.lines["limit_mw"], *case.links["max_mw"], *case.interfaces["max_mw"]]
    limits += [-mw for mw in case.interfaces["min_mw"]]
    lacking = {
        "load": case.loads["fixed"].all() and "no loads that can be scaled",
        "renewables": case.renewables.empty and "no renewables",
        "fuel_cost": case.generators.empty and "no generators",
        "line_ratings": min(limits, default=float("inf")) == float("inf") and "no rated lines",
    }
    for name, factor in factors.items():
        if factor != 1 and lacking[name]:
            raise _not_applying(name, case, lacking[name])
