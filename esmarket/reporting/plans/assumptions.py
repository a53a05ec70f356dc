"""What a study assumed, for the end of its plan's page."""

from collections.abc import Iterator, Mapping, Sequence

from esmarket.core.errors import brief, listed
from esmarket.planning import ExpansionStudy, GeneratorCandidate, LineCandidate, Study, Technology
from esmarket.planning.lines import EVERY_LINE
from esmarket.planning.planner import AnyPlan
from esmarket.planning.reading import AnyStudy
from esmarket.reporting.plans.columns import Columns, capital, sheet_of
from esmarket.reporting.plans.files import study_table
from esmarket.reporting.report.sheets import Sheet
from esmarket.reporting.tables import cells, money_cells

MOST_LISTED = 12

_NAMED_IN_A_CELL = 4


def offer_sheets(study: AnyStudy) -> dict[str, Sheet]:
    """The terms of all that may be built, by kind."""
    by_years = isinstance(study, ExpansionStudy)
    offers = {"storage": _technologies(study.technologies, by_years)}
    if not isinstance(study, Study) and study.lines:
        offers["lines"] = _lines(study.lines, by_years)
    if isinstance(study, ExpansionStudy):
        offers["generators"] = _generators(study.generators)
        offers = {kind: offers[kind] for kind in study.kinds}
    return {kind: sheet_of(columns) for kind, columns in offers.items()}


def study_facts(plan: AnyPlan) -> Iterator[tuple[str, str]]:
    """The keys of the study that bear on the plan, without the folders of the machine."""
    study = plan.study
    table = study_table(study) | {"case": plan.case, "buses": study.buses or "all"}
    idle = ["technologies", "lines", "generators", "scenarios"]  # which have tables of their own
    idle += [] if isinstance(study.days, int) else ["clustering"]
    idle += [] if isinstance(study.days, int) and study.clustering == "k-means" else ["seed"]
    if isinstance(study, Study):
        idle += ["tolerance"] if study.method == "direct" else []
        idle += [] if study.method == "milp" else ["profit_weight", "screen"]
    for key, value in table.items():
        if value is not None and key not in idle:
            yield capital(key.replace("_mw", ", MW").replace("_", " ")), _plain(value)


def _plain(value: object) -> str:
    if isinstance(value, Mapping):
        return ", ".join(f"{key} = {_plain(own)}" for key, own in value.items())
    if isinstance(value, list | tuple):
        return listed(map(_plain, value), MOST_LISTED)
    if isinstance(value, bool):
        return "yes" if value else "no"
    return f"{value:,.10g}" if isinstance(value, float) else brief(value)


def _technologies(each: Sequence[Technology], by_years: bool) -> Columns:
    per_mw, per_mwh = zip(*(own.building_costs for own in each), strict=True)
    ratios = [dict.fromkeys((own.min_power_ratio, own.max_power_ratio)) for own in each]
    columns = {
        "technology": [own.name for own in each],
        "cost per MW": money_cells(per_mw, max(per_mw + per_mwh)),
        "cost per MWh": money_cells(per_mwh, max(per_mw + per_mwh)),
        "life, years": cells([own.life_years for own in each], "g"),
        "MW per MWh": [" to ".join(cells(ends, ".3g")) for ends in ratios],
        "round trip": cells([o.charge_efficiency * o.discharge_efficiency for o in each], ".1%"),
        "wear per MWh": cells([own.wear_cost_per_mwh for own in each], ",.2f"),
    }
    if by_years:
        columns["fade per year"] = cells([own.fade_per_year for own in each], ".1%")
        columns["delay, years"] = [str(own.delay_years) for own in each]
    return columns


def _lines(each: Sequence[LineCandidate], by_years: bool) -> Columns:
    """There may be hundreds, so those on the same terms share a row."""
    headers = ["added MW", "cost", "cost per MW", "life, years", *["delay, years"] * by_years]
    every = "every line" if len(each) == 1 else "every other line"
    alike: dict[tuple[str, ...], list[str]] = {}
    for own in each:
        terms = own.added_mw, own.cost, own.cost_per_mw, own.life_years, own.delay_years
        texts = ["its rating" if term is None else _plain(term) for term in terms[: len(headers)]]
        alike.setdefault(tuple(texts), []).append(every if own.name == EVERY_LINE else own.name)
    rows = [(listed(names, _NAMED_IN_A_CELL), *texts) for texts, names in alike.items()]
    if more := sum(map(len, list(alike.values())[MOST_LISTED:])):
        rows[MOST_LISTED:] = [(f"and {more:,} more, on other terms", *["-"] * len(headers))]
    return dict(zip(["line", *headers], map(list, zip(*rows, strict=True)), strict=True))


def _generators(each: Sequence[GeneratorCandidate]) -> Columns:
    def column(name: str, otherwise: str = "-") -> list[str]:
        values = (getattr(own, name) for own in each)
        return [otherwise if value in (None, {}) else _plain(value) for value in values]

    return {
        "generator": column("name"),
        "like": column("like"),
        "MW": column("mw"),
        "price per MWh": column("price"),
        "cost per MW": column("cost_per_mw"),
        "life, years": column("life_years"),
        "delay, years": column("delay_years"),
        "most at a bus": column("max_units"),
        "buses": column("buses", "all"),
        "also": column("columns"),
    }
