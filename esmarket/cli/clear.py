"""`esmarket clear`."""

import json
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Option

from esmarket.cli.networks import CaseSettings, CaseSource, options_and_rules
from esmarket.cli.pictures import check_picture, save_picture
from esmarket.cli.scenarios import AsJson, Fleet
from esmarket.core.clock import calendar_day
from esmarket.core.errors import SettingError

if TYPE_CHECKING:
    from esmarket.data import Case

_KIND_HELP = (
    "none, deterministic to turn units on and off, or stochastic, interval, robust or "
    "co-optimized to allow for errors of the wind forecast too."
)


def clear_command(
    case: CaseSource,
    date: Annotated[
        str | None, Option(metavar="DAY", help="The first day. By default the case's first.")
    ] = None,
    days: Annotated[int | None, Option(metavar="N", help="How many days; 1 by default.")] = None,
    commitment: Annotated[str | None, Option(metavar="KIND", help=_KIND_HELP)] = None,
    real_time: Annotated[
        bool, Option("--real-time", help="Clear real time after the day-ahead market.")
    ] = False,
    fleet: Fleet = None,
    profiles: Annotated[
        bool, Option("--synthetic-profiles", help="Give a snapshot made-up load for these days.")
    ] = False,
    settings: CaseSettings = None,
    plot: Annotated[
        Path | None, Option(metavar="FILE", help="Save a picture of prices and congestion.")
    ] = None,
    export: Annotated[
        Path | None, Option(metavar="FILE", help="Save the prices as .csv or .parquet.")
    ] = None,
    bus: Annotated[
        list[str] | None, Option(metavar="B", help="Export just this bus. Repeatable.")
    ] = None,
    as_json: AsJson = False,
) -> None:
    """Clear a network's markets. The operator dispatches any fleet."""
    # Imported here so that --help does not wait for pandas and Numba.
    from esmarket.markets import Operator
    from esmarket.markets.network.export import check_export
    from esmarket.reporting import clearing_figure, clearing_table

    if plot is not None:
        check_picture(plot)
    if bus and export is None:
        raise SettingError("--bus chooses the prices to export. Add --export FILE.")
    if date is not None:
        calendar_day("--date", date)
    options, rules = options_and_rules(settings)
    network = _read(
        case, options, {"start": date, "days": 1 if days is None else days} if profiles else None
    )
    if export is not None:
        check_export(network, export, bus)
    operator = Operator(
        network, fleet=fleet, **rules | ({"commitment": commitment} if commitment else {})
    )
    cleared = (operator.clear_real_time if real_time else operator.clear_day_ahead)(date, days=days)
    print(json.dumps(cleared.to_dict(), indent=2) if as_json else clearing_table(cleared))
    if export is not None:
        cleared.write_prices(export, bus or None)
        print(f"Saved the prices as {export}", file=sys.stderr)
    if plot is not None:
        save_picture(clearing_figure(cleared), plot)


def _read(source: str, options: dict[str, Any], profiles: dict[str, Any] | None) -> "Case":
    from esmarket.data import read_case

    case = read_case(source, **options)
    return case if profiles is None else case.with_profiles(**profiles)
