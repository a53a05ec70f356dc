"""A plan as one HTML page that needs nothing else."""

import esmarket
from esmarket.planning.planner import AnyPlan
from esmarket.planning.result import CONVERGED
from esmarket.reporting.pages import picture_of, template
from esmarket.reporting.plans.assumptions import offer_sheets, study_facts
from esmarket.reporting.plans.columns import kind_of, title_of
from esmarket.reporting.plans.figures import MOST_SITES
from esmarket.reporting.plans.kinds import figures_of, views_of
from esmarket.reporting.plans.sheets import BEST_BUSES
from esmarket.reporting.report.days import CENT
from esmarket.reporting.report.provenance import without_folders


def plan_page(plan: AnyPlan) -> str:
    """The text of the page."""
    views = views_of(plan)
    page: str = template(views.template, None).render(
        CENT=CENT,
        MOST_SITES=MOST_SITES,
        BEST_BUSES=BEST_BUSES,
        plan=plan,
        result=plan,  # the macros ask it whether the data is synthetic
        kind=kind_of(plan),
        title=title_of(plan),
        basis=views.basis(plan),
        converged=plan.status == CONVERGED,
        pictures={key: picture_of(figure) for key, figure in figures_of(plan)},
        notes=list(map(without_folders, plan.notes)),
        offers=offer_sheets(plan.study),
        study_facts=list(study_facts(plan)),
        version=esmarket.__version__,
        **views.context(plan),
    )
    return page
