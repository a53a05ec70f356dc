"""The figures of a merchant's page."""

from typing import TYPE_CHECKING

from esmarket.planning import MerchantPlan
from esmarket.reporting.plans.columns import capital
from esmarket.reporting.plans.drawing import (
    WITH,
    Drawings,
    by_sign,
    markers,
    money_bars,
    whole_steps,
)
from esmarket.reporting.plans.figures import site_drawings
from esmarket.reporting.plans.merchant.views import outcomes
from esmarket.reporting.report.days import CENT
from esmarket.reporting.report.style import (
    INK,
    legend_below,
    panel_title,
    plain_numbers,
    titled_figure,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_COMPARED = {"net_profit": "The owner's net profit", "saving": "The system's saving"}


def drawings(plan: MerchantPlan) -> Drawings:
    """Those of any sites, and those of the game."""
    differ = outcomes(plan)[list(_COMPARED)].abs().max().max() >= CENT
    nets = plan.rounds[["expected_net_profit", "net_profit"]].round(2)
    return site_drawings(plan) | {
        "comparison": (_comparison, differ and len(plan.lines) > 0),
        "rounds": (_rounds, len(nets.drop_duplicates()) > 1),
    }


def _comparison(plan: MerchantPlan) -> "Figure":
    table = outcomes(plan)
    figure = titled_figure("Outcomes per day", 1.1 + 0.3 * len(table), synthetic=plan.synthetic)
    panels = figure.subplots(1, 2, sharey=True)
    for axes, (key, title) in zip(panels, _COMPARED.items(), strict=True):
        values = table[key].round(2).tolist()
        money_bars(axes, list(map(capital, table.index)), values, by_sign(values), room=0.4)
        axes.locator_params(axis="x", nbins=3)
        panel_title(axes, title)
    return figure


def _rounds(plan: MerchantPlan) -> "Figure":
    rounds, marked = plan.rounds, markers(len(plan.rounds))
    figure = titled_figure("Rounds", 2.6, synthetic=plan.synthetic)
    axes = figure.subplots()
    (hoped,) = axes.plot(rounds["expected_net_profit"], "--", color=INK, linewidth=1.1, **marked)
    (left,) = axes.plot(rounds["net_profit"], color=WITH, **marked)
    axes.set_ylabel("Net profit per day")
    whole_steps(axes, "Round")
    plain_numbers(axes.yaxis)
    legend_below(figure, [(hoped, "As the owner expects"), (left, "After the operator's reply")])
    return figure
