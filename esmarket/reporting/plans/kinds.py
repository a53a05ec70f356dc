"""The text, the tables and the figures of a plan, whatever its kind."""

from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING, Any, NamedTuple

from esmarket.core.errors import SettingError, printable
from esmarket.planning import ExpansionPlan, MerchantPlan, Plan
from esmarket.planning.planner import AnyPlan
from esmarket.reporting.plans import figures, sheets, tables
from esmarket.reporting.plans.columns import heading_of
from esmarket.reporting.plans.drawing import Drawings
from esmarket.reporting.plans.expansion import figures as expansion_figures
from esmarket.reporting.plans.expansion import views as expansion
from esmarket.reporting.plans.merchant import figures as merchant_figures
from esmarket.reporting.plans.merchant import views as merchant
from esmarket.reporting.report.style import finished

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class Views(NamedTuple):
    """What shows one kind of plan. `context` is what its template needs beyond the others'."""

    template: str
    basis: Callable[[Any], str]
    lines: Callable[[Any], list[str]]
    context: Callable[[Any], dict[str, Any]]
    drawings: Callable[[Any], Drawings]


_VIEWS = {
    Plan: Views("plan.html", tables.basis_of, tables.lines_of, sheets.context_of, figures.drawings),
    MerchantPlan: Views(
        "merchant.html",
        merchant.basis_of,
        merchant.lines_of,
        merchant.context_of,
        merchant_figures.drawings,
    ),
    ExpansionPlan: Views(
        "expansion.html",
        expansion.basis_of,
        expansion.lines_of,
        expansion.context_of,
        expansion_figures.drawings,
    ),
}


def views_of(plan: object) -> Views:
    """Anything but a plan is refused."""
    for kind, views in _VIEWS.items():
        if isinstance(plan, kind):
            return views
    raise SettingError(f"Give a Plan, as planning.plan returns, not {plan!r:.80}.")


def plan_table(plan: AnyPlan) -> str:
    """What is built, what it costs and saves, how sure that is, and the notes, as aligned text."""
    views = views_of(plan)
    lines = [heading_of(plan, views.basis(plan)), "", *views.lines(plan), *plan.notes]
    return printable("\n".join(lines).rstrip())


def figures_of(plan: AnyPlan) -> Iterator[tuple[str, "Figure"]]:
    """Each figure that has something to show, with its key."""
    wanted = views_of(plan).drawings(plan)
    return ((key, finished(draw(plan))) for key, (draw, applies) in wanted.items() if applies)
