"""What a commitment that allows for forecast errors asks of an environment: a known history."""

import re

from esmarket.core.arrays import Floats
from esmarket.core.clock import MarketClock
from esmarket.core.errors import DataError, SettingError
from esmarket.data.frames import MINUTE_NS
from esmarket.markets.network.system import System
from esmarket.markets.network.wind.history import uncertain_farms
from esmarket.markets.network.wind.outlook import first_day_with_history
from esmarket.markets.spans import LeadIn
from esmarket.markets.timeline import Timeline

#: A remedy for the clearing functions alone: an environment takes no outlook.
_OWN_OUTLOOK = re.compile(r"[,;] or [^,;]*\bwind=(?=\.$)")


def first_day_of(system: System, clock: MarketClock) -> int:
    """The first day that can be cleared. Every later one can, on values that are published."""
    if not system.rules.hedges:
        return 0
    try:
        first_day = first_day_with_history(system)
    except (DataError, SettingError) as error:
        raise type(error)(_OWN_OUTLOOK.sub("", str(error))) from None
    _check_published(system, clock, first_day)
    return first_day


def _check_published(system: System, clock: MarketClock, first_day: int) -> None:
    """A day's outlook reads actual values up to the midnight before its gate closure."""
    periods = system.periods
    days = range(first_day, int(periods.day_of(periods.length - 1)) + 1)
    midnights = periods.instant(periods.day_starts[days.start - 1 : days.stop - 1])
    most = max((periods.on_eves(clock.gate_closure, days) - midnights).min(), 0) / MINUTE_NS
    if clock.real_time_delay_minutes > most:
        raise SettingError(
            f"commitment={system.rules.commitment!r} draws on actual values up to the midnight "
            f"before gate closure ({clock.gate_closure:%H:%M}), and with real_time_delay_minutes="
            f"{clock.real_time_delay_minutes:g} those are not all published by then. Lower it to "
            f"{most:g}, or close the gate later."
        )


def lead_in_of(system: System, timeline: Timeline, first_day: int) -> LeadIn | None:
    """The days before the first that can be cleared, if there are any."""
    if not first_day:
        return None
    return LeadIn(
        int(timeline.day_starts[first_day]),
        f"the first {first_day:,} days of {system.case.name} have too little history of forecast "
        f"errors for commitment={system.rules.commitment!r}",
    )


def wind_so_far(system: System, periods: int) -> list[Floats]:
    """The forecast and actual MW in the first periods that outlooks are drawn from, if any are."""
    if not system.rules.hedges:
        return []
    case, farms = system.case, system.case.renewables.iloc[uncertain_farms(system)]
    stops = (case.forecast, periods), (case.actual, periods * system.per_period)
    return [
        profiles[farms["profile"]].to_numpy(float)[:stop] * farms["mw"].to_numpy(float)
        for profiles, stop in stops
        if profiles is not None
    ]
