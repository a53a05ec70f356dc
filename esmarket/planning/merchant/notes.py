"""What the reader of a merchant's plan must be told in words."""

from collections.abc import Iterator

from esmarket.planning.merchant.game import Game
from esmarket.planning.merchant.result import STORAGE, THEN_LINES, MerchantPlan
from esmarket.planning.notes import (
    on_a_step,
    on_fade,
    on_own_commitment,
    on_shedding,
    why_cut_short,
)
from esmarket.planning.result import CONVERGED, STALLED
from esmarket.planning.work import Trial


def notes_on(plan: MerchantPlan, game: Game, base: Trial, larger_profit: float) -> Iterator[str]:
    """`base` is the plan's grid without storage, and the profit is of a fleet a little larger."""
    if plan.status == STALLED:
        yield f"The operator still had a new reply after {len(plan.rounds)} rounds."
    elif plan.status != CONVERGED:
        yield _why_stopped(plan, game)
    yield from _on_the_proof(plan, game)
    if not len(plan.fleet) and plan.status == CONVERGED:
        yield _why_empty(plan)
    if len(plan.fleet) and plan.rate_of_return < plan.study.min_return * (1 - 1e-6):
        yield "Cleared anew, the market finds other prices, at which the fleet misses min_return."
    if game.reading.burns:
        yield (
            "The fleet would gain by charging and discharging at once, as at a negative price, "
            "which the market forbids. Where periods tie, a clearing may forbid it otherwise, and "
            "pay another profit."
        )
    yield from on_a_step(plan.profit, larger_profit, plan.cost)
    yield from on_shedding(base)
    yield from on_fade(plan.study.technologies)
    yield from on_own_commitment(base.problem.system, "A merchant's market has none.")
    yield from game.market.problem.system.case.notes


def _why_stopped(plan: MerchantPlan, game: Game) -> str:
    told = why_cut_short(plan.status)
    if game.is_over:
        return f"{told} after the plan was found. Some comparisons may be missing."
    if not len(plan.fleet):
        return f"{told} before a fleet was found. That does not show that none pays."
    return f"{told}. This is the best plan so far."


def _on_the_proof(plan: MerchantPlan, game: Game) -> Iterator[str]:
    if plan.proven:
        yield f"It is proven that no fleet nets over {plan.study.tolerance:.2%} more."
    else:
        yield "This is the best fleet found. It is not proven that no other nets more."
    if plan.reply_proven:
        return
    if game.replied:
        yield (
            "The operator has too many choices to try them all. No one line more or less lowers "
            "its cost, but other upgrades might, and would change the profit."
        )
    else:
        yield (
            "The operator's reply is only the best of those tried so far. A better one may take "
            "away much of the profit."
        )


def _why_empty(plan: MerchantPlan) -> str:
    study, table = plan.study, plan.comparison
    if study.budget_per_day == 0:
        return "No storage is built, because budget_per_day is 0."
    if table.loc[STORAGE, "net_profit"] > 0:
        before, after = table.loc[[STORAGE, THEN_LINES], "net_profit"]
        short = ", and misses min_return" * bool(after > 0)
        return (
            f"No storage is built, because of the upgrades. The fleet that would net {before:,.0f} "
            f"a day on the grid as it is nets {after:,.0f} once the operator has replied{short}."
        )
    best = plan.buses["first_return"]
    if best.max() > study.min_return:
        return (
            f"No storage is built. At the prices without it a site at bus {best.idxmax()} might "
            f"earn {best.max():.0%} of its capital cost, but none that was tried earns min_return "
            "as the market clears."
        )
    return (
        f"No storage is built. A first small site would earn {best.max():.0%} of its capital cost "
        f"at best, at bus {best.idxmax()}, and min_return asks for {study.min_return:.0%}."
    )
