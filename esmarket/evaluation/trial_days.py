"""The days on which a planned fleet is tried when none are asked for."""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from esmarket.core.arrays import Floats
from esmarket.envs import MarketEnv, NetworkEnv
from esmarket.markets.spans import Span

TRIAL_DAYS = 14

_LEVELS = np.linspace(0, 1, 101)


def span_to_run(market: MarketEnv, start: object, end: object) -> tuple[Span, list[str]]:
    """The span, with a note if it was chosen here.

    A year of a network takes minutes for each agent. So a planned fleet gets the fortnight with the
    fewest of the planner's days, and of those the one whose net load is most like the whole case's.
    """
    spans = market.spans
    whole = spans.span(start, end)
    if start is not None or end is not None or not isinstance(market, NetworkEnv):
        return whole, []
    (intervals,), planned = whole.stretches, market.description.fleet.planned
    midnights = spans.timeline.day_starts
    midnights = midnights[(midnights >= intervals.start) & (midnights <= intervals.stop)].tolist()
    days = [spans.day_at(midnight) for midnight in midnights[:-1]]
    if planned is None or len(days) <= TRIAL_DAYS:
        return whole, []
    seen = sliding_window_view([day in planned.days for day in days], TRIAL_DAYS).sum(axis=1)
    net_mw = market.net_load_mw()
    usual = _duration_curve(net_mw[intervals.start : intervals.stop])

    def oddness(first: int) -> float:
        own = _duration_curve(net_mw[midnights[first] : midnights[first + TRIAL_DAYS]])
        return float(np.abs(own - usual).mean())

    first = min(np.flatnonzero(seen == seen.min()).tolist(), key=oddness)
    among = f"the case's {len(days):,}" + (" with enough history" if spans.lead_in else "")
    note = (
        f"No days were given, so {TRIAL_DAYS} of {among} were run: those in a row "
        f"with {'the fewest' if seen.min() else 'none'} of the planner's and the most usual net "
        f"load. Other days can earn far more or less. To run all, give --start {days[0]}."
    )
    return spans.span(days[first], days[first + TRIAL_DAYS - 1]), [note]


def _duration_curve(values: Floats) -> Floats:
    return np.quantile(values, _LEVELS)
