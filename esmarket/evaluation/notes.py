"""What a reader must know before trusting an evaluation's figures."""

from collections.abc import Iterator

import pandas as pd

from esmarket.envs import MarketEnv
from esmarket.markets.spans import Span

_GAP_WORTH_A_NOTE = 0.01
_LEAD_WORTH_A_NOTE = 0.001


def notes_on(
    market: MarketEnv, span: Span, summary: pd.DataFrame, gaps: dict[str, float]
) -> Iterator[str]:
    """The caveats of a run. `gaps` has, for each oracle, how far it may be from its optimum."""
    if market.synthetic:
        yield "The data is synthetic: these figures describe no real market."
    if str(market.spans.timeline.timezone) == "UTC" and not market.description.clock.timezone:
        yield "Days and gate closure follow UTC. If the market's do not, set its timezone."
    if span.skipped_hours:
        days = " or days that are not whole" if market.spans.whole_days else ""
        yield f"{span.skipped_hours:,.6g} hours were skipped for missing data{days}."
    if len(span.stretches) > 1:
        yield (
            f"Each of the {len(span.stretches):,} stretches between gaps starts the battery anew, "
            "which distorts the comparison if they are short."
        )
    if market.initial_state != "fresh":
        yield "initial_state is for training. An evaluation starts from the battery's initial_soc."
    if not market.settles_end and market.description.price_column:
        yield "With end='truncate', energy left over or missing at the end is not booked."
    for name, gap in gaps.items():
        if gap > max(_GAP_WORTH_A_NOTE * abs(summary.loc[name, "profit"]), 0.01):
            yield (
                f"At negative prices {name!r} is the best schedule found, not a proven optimum. "
                f"Other choices of when to charge could add at most {gap:,.0f}."
            )
    if gaps and market.market == "regulation" and market.description.price_column:
        yield (
            "The oracle stays between zero and the signal. An agent that leaves that range to "
            "trade energy can earn far more."
        )
    leader = summary.loc[summary["profit"].idxmax()]
    if -leader["regret"] > max(_LEAD_WORTH_A_NOTE * abs(leader["profit"]), 0.01):
        yield f"{leader.name!r} beats the oracle, which is therefore no upper bound in this run."
