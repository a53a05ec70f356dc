"""What a reader must know before trusting an evaluation's figures."""

import math
from collections.abc import Iterator

import pandas as pd

from esmarket.envs import MarketEnv, NetworkDescription
from esmarket.markets import RegulationRules
from esmarket.markets.spans import Span

SLIVER, SLIVER_GAIN = "sliver", 0.01

_GAP_WORTH_A_NOTE = 0.01
_LEAD_WORTH_A_NOTE = 0.001


def notes_on(
    market: MarketEnv,
    span: Span,
    ledger: pd.DataFrame,
    summary: pd.DataFrame,
    gaps: dict[str, float],
) -> Iterator[str]:
    """The caveats of a run. `gaps` has, for each oracle, how far it may be from its optimum."""
    if market.synthetic:
        yield "The data is synthetic: these figures describe no real market."
    yield from market.notes
    if str(market.spans.timeline.timezone) == "UTC" and not market.description.clock.timezone:
        yield "Days and gate closure follow UTC. If the market's do not, set its timezone."
    if (lead_in := market.spans.lead_in) and span.stretches[0].start == lead_in.stop:
        yield (
            f"The days before {market.spans.day_at(lead_in.stop)} are left out, as "
            f"{lead_in.reason}. To compare with other settings, give each run the same start."
        )
    if span.skipped_hours:
        days = " or days that are not whole" if market.spans.whole_days else ""
        yield f"{span.skipped_hours:,.6g} hours were skipped for missing data{days}."
    if len(span.stretches) > 1:
        yield (
            f"Each of the {len(span.stretches):,} stretches between gaps starts the battery anew, "
            "which distorts the comparison if they are short."
        )
    if market.starts.initial_state != "fresh":
        yield "initial_state is for training. An evaluation starts from the battery's initial_soc."
    if not market.settles_end and market.description.price_column:
        yield "With end='truncate', energy left over or missing at the end is not booked."
    if market.description.rules is not None:
        yield from _notes_on_scores(market, market.description.rules, ledger, summary)
    if getattr(getattr(market.description, "trading", None), "virtual", False):
        yield "With virtual=True, profit from the spread needs no battery. It is shown apart."
    if isinstance(market.description, NetworkDescription):
        yield from _notes_on_network(market.description, list(gaps))
        return
    for name, gap in gaps.items():
        if math.isinf(gap):
            yield f"Under these rules {name!r} is the best plan found, not a proven optimum."
        elif gap > max(_GAP_WORTH_A_NOTE * abs(summary.loc[name, "profit"]), 0.01):
            yield (
                f"At negative prices {name!r} is the best schedule found, not a proven optimum. "
                f"Other choices of when to charge could add at most {gap:,.0f}."
            )
    if gaps and market.market.startswith("regulation") and market.description.price_column:
        yield (
            "The oracle only answers the signal. An agent that leaves the range between zero and "
            "the signal to trade energy can earn far more."
        )
    yield from notes_on_lead(summary)


def notes_on_lead(summary: pd.DataFrame) -> Iterator[str]:
    """A note if the most profitable agent is clearly ahead of the oracle."""
    leader = summary.loc[summary["profit"].idxmax()]
    if -leader["regret"] > max(_LEAD_WORTH_A_NOTE * abs(leader["profit"]), 0.01):
        yield f"{leader.name!r} beats the oracle, which is therefore no upper bound in this run."


def _notes_on_network(description: NetworkDescription, operators: list[str]) -> Iterator[str]:
    rules = description.clearing
    for name in operators:
        yield (
            f"{name!r} is the fleet dispatched by the operator at its true cost: a benchmark, not "
            "a bound. An agent that moves prices can earn more."
        )
    if not rules.commits:
        yield "Units are dispatched without commitment, which leaves prices flatter than with it."
    elif description.market != "real-time":
        yield (
            f"Each agent's bids get their own commitment, found to within {rules.gap:.2%} of the "
            "cost. Part of any difference between agents comes from that."
        )
    if rules.hedges and description.market == "two-settlement":
        yield (
            f"Day-ahead prices are those of one wind with the {rules.commitment} commitment's "
            "units on. They can average below real-time prices, so the spread can pay an agent."
        )
    if rules.commits and rules.time_limit_seconds is not None:
        yield "With a time limit on commitments, these figures may not repeat."


def _notes_on_scores(
    market: MarketEnv, rules: RegulationRules, ledger: pd.DataFrame, summary: pd.DataFrame
) -> Iterator[str]:
    if market.market.startswith("regulation") and rules.score == "three-part":
        yield (
            f"{SLIVER!r} answers with {SLIVER_GAIN:.0%} of the signal. Correlation ignores scale, "
            "so these rules pay it; an operator would not put up with that."
        )
    for name, hours in summary["disqualified_hours"].items():
        if hours:
            yield f"{name!r} was disqualified by its rolling score, and sat out {hours:,.6g} hours."
    short = (ledger.filter(regex="^unmet") > 0).any(axis=1)
    for name, hours in ledger.loc[short, "hours"].groupby(level="agent", sort=False).sum().items():
        yield f"With {name!r}, offers fell short for {hours:,.6g} hours, which paid the price cap."
    if "confidence" in summary and (summary["foresight"] & summary["confidence"].notna()).any():
        yield "Bidders marked with foresight are in-sample: fitted on the signal that scores them."
