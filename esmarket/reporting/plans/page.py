"""A plan as one HTML page that needs nothing else."""

import esmarket
from esmarket.planning.result import CONVERGED, Plan
from esmarket.reporting.pages import picture_of, template
from esmarket.reporting.plans.figures import MOST_SITES, figures_of
from esmarket.reporting.plans.sheets import BEST_BUSES, sheets_of, study_facts
from esmarket.reporting.plans.tables import basis_of, most_saving, title_of
from esmarket.reporting.report.days import CENT
from esmarket.reporting.report.provenance import without_folders


def plan_page(plan: Plan) -> str:
    """The text of the page."""
    page: str = template("plan.html", None).render(
        CENT=CENT,
        MOST_SITES=MOST_SITES,
        BEST_BUSES=BEST_BUSES,
        plan=plan,
        result=plan,  # the macros ask it whether the data is synthetic
        title=title_of(plan),
        basis=basis_of(plan),
        converged=plan.status == CONVERGED,
        most_saving=most_saving(plan),
        pictures={key: picture_of(figure) for key, figure in figures_of(plan)},
        sheets=sheets_of(plan),
        notes=list(map(without_folders, plan.notes)),
        study_facts=list(study_facts(plan)),
        version=esmarket.__version__,
    )
    return page
