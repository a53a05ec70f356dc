"""The figures of the page of a plan of many years."""

from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from esmarket.planning import ExpansionPlan
from esmarket.planning.expansion.study import GENERATORS, LINES, STORAGE
from esmarket.reporting.plans.columns import capital
from esmarket.reporting.plans.drawing import (
    COST,
    WITH,
    Drawings,
    by_sign,
    markers,
    money_bars,
    whole_steps,
)
from esmarket.reporting.plans.expansion.tables import IN_SERVICE, kinds_built, losses, outcomes
from esmarket.reporting.report.style import (
    COLOURS,
    GRID,
    INK,
    MUTED,
    legend_below,
    panel_title,
    plain_numbers,
    short_names,
    titled_figure,
)

if TYPE_CHECKING:
    from matplotlib.figure import Figure

MOST_PLACES, MOST_SCENARIOS = 25, 6

_COLOURS = {STORAGE: WITH, LINES: COST, GENERATORS: "#009E73"}
_PLACES = {STORAGE: "Storage by bus", LINES: "Lines", GENERATORS: "Generators by bus"}
_LOSSES = {"shed_mwh": "Load shed, MWh", "spill_mwh": "Renewable output spilled, MWh"}
_UNDRAWN = "\0"  # which no label that can be drawn has
_LARGEST_DOT, _SMALLEST_DOT = 150, 5  # square points


def drawings(plan: ExpansionPlan) -> Drawings:
    """A single year has no course to draw."""
    built, several = len(plan.investments) > 0, len(plan.years) > 1
    return {
        "investments": (_investments, built),
        "years": (_years, built and several),
        "scenarios": (_scenarios, several),
        "comparison": (_comparison, len(plan.comparison) > 2 and built),
        "convergence": (_convergence, len(_steps(plan).round(2).drop_duplicates()) > 1),
    }


def _investments(plan: ExpansionPlan) -> "Figure":
    every = plan.investments.reset_index()
    every["place"] = every["name"].where(every["kind"] == LINES, every["bus"]).map(str)
    kinds = {kind: every[every["kind"] == kind] for kind in kinds_built(plan)}
    rows = [min(own["place"].nunique(), MOST_PLACES) + 0.4 for own in kinds.values()]
    height = 0.85 + 0.32 * len(rows) + 0.21 * sum(rows)
    figure = titled_figure("Investment by year and place", height, synthetic=plan.synthetic)
    panels = figure.subplots(len(rows), sharex=True, squeeze=False, height_ratios=rows)[:, 0]
    for axes, (kind, own) in zip(panels, kinds.items(), strict=True):
        _places(axes, kind, own, len(plan.years))
    _year_axis(panels[-1], plan)
    (dot,) = panels[0].plot([], [], "o", color=MUTED)
    (band,) = panels[0].plot([], [], color=MUTED, alpha=0.3, linewidth=4)
    legend_below(figure, [(dot, "Decided. The area shows the MW."), (band, "In service")])
    return figure


def _places(axes: Any, kind: str, built: pd.DataFrame, years: int) -> None:
    """A row for each place, in the order in which they are first built on."""
    totals = built.groupby("place", sort=False)["investment"].sum()
    shown = totals.index[totals.index.isin(totals.nlargest(MOST_PLACES).index)]
    built, colour = built[built["place"].isin(shown)], _COLOURS[kind]
    for row, place in enumerate(shown):
        spans = built.loc[built["place"] == place, ["first_year", "last_year"]].to_numpy()
        serving = {year for first, last in spans for year in range(first, min(last, years) + 1)}
        bands = [(year - 0.5, 1) for year in sorted(serving)]
        axes.broken_barh(bands, (row - 0.13, 0.26), color=colour, alpha=0.25, lw=0, aa=False)
    mw = built.groupby(["place", "year"], sort=False)["power_mw"].sum().reset_index()
    most = mw["power_mw"].max()
    areas = (_LARGEST_DOT * mw["power_mw"] / (most or 1)).clip(lower=_SMALLEST_DOT)
    rows = shown.get_indexer(mw["place"])
    axes.scatter(mw["year"], rows, areas, colour, edgecolors="white", linewidths=0.4, zorder=3)
    axes.set_yticks(range(len(shown)), _labels(built["place"]), parse_math=False)
    axes.set_ylim(len(shown) - 0.3, -0.7)
    axes.xaxis.grid(color=GRID)
    some = f", {len(shown)} of {len(totals):,}" * (len(shown) < len(totals))
    panel_title(axes, f"{_PLACES[kind]}{some}. The largest dot is {most:,.1f} MW.")


def _labels(places: pd.Series) -> list[str]:
    """One that cannot be drawn goes by its row, as a bare number would pass for another's name."""
    first = places.drop_duplicates()
    names = short_names(list(first), _UNDRAWN)
    return [
        f"Row {row + 1} of the table" if names[place].startswith(_UNDRAWN) else names[place]
        for row, place in first.items()
    ]


def _years(plan: ExpansionPlan) -> "Figure":
    shown = {}
    for kind in kinds_built(plan):
        shown[IN_SERVICE[kind]] = f"{capital(kind)}, MW{' added' * (kind == LINES)}", _COLOURS[kind]
        if kind == STORAGE:
            shown["storage_mwh"] = "Storage, MWh as faded", WITH
    figure = titled_figure("In service", 0.8 + 1.1 * len(shown), synthetic=plan.synthetic)
    panels = figure.subplots(len(shown), sharex=True, squeeze=False)[:, 0]
    for axes, (key, (title, colour)) in zip(panels, shown.items(), strict=True):
        axes.bar(plan.years.index, plan.years[key], 0.75, color=colour)
        axes.locator_params(axis="y", nbins=3)
        panel_title(axes, title)
        plain_numbers(axes.yaxis)
    _year_axis(panels[-1], plan)
    return figure


def _scenarios(plan: ExpansionPlan) -> "Figure":
    table, built = plan.scenarios, len(plan.investments) > 0
    chances = table["probability"].xs(1, level="year")
    names, shown = short_names(list(chances.index), "Scenario"), chances.nlargest(MOST_SCENARIOS)
    scale, unit = _scale(table[["operating_cost", "operating_cost_without"]])
    titles = {"operating_cost": f"Operating cost{unit}"} | {k: _LOSSES[k] for k in losses(plan)}
    figure = titled_figure("Each year", 0.9 + 1.5 * len(titles), synthetic=plan.synthetic)
    panels = figure.subplots(len(titles), sharex=True, squeeze=False)[:, 0]
    entries = {}
    for axes, (key, title) in zip(panels, titles.items(), strict=True):
        for name, colour in zip(shown.index, COLOURS, strict=False):
            own = table.xs(name, level="scenario") / (scale if key == "operating_cost" else 1)
            (entries[names[name]],) = axes.plot(own[key], color=colour)
            if built:
                axes.plot(own[f"{key}_without"], "--", color=colour, linewidth=1)
        panel_title(axes, title)
        plain_numbers(axes.yaxis)
    _year_axis(panels[-1], plan)
    (dashed,) = panels[0].plot([], [], "--", color=MUTED, linewidth=1)
    named = [(line, name) for name, line in entries.items()]
    legend_below(figure, named + [(dashed, "With nothing built")] * built)
    return figure


def _comparison(plan: ExpansionPlan) -> "Figure":
    savings = outcomes(plan)["saving"]
    scale, unit = _scale(savings)
    values = (savings / scale).round(2).tolist()
    title = f"Present value of the saving{unit}"
    figure = titled_figure(title, 0.8 + 0.3 * len(values), synthetic=plan.synthetic)
    money_bars(figure.subplots(), list(map(capital, savings.index)), values, by_sign(values))
    return figure


def _convergence(plan: ExpansionPlan) -> "Figure":
    steps = _steps(plan)
    scale, unit = _scale(steps["cost"].dropna())
    found, least = steps["cost"] / scale, steps["lower_bound"] / scale
    figure = titled_figure("Convergence", 2.8, synthetic=plan.synthetic)
    axes, marked = figure.subplots(), markers(len(steps))
    (line,) = axes.plot(found, color=WITH, **marked)
    entries = [(line, "The plan so far")]
    if least.notna().any():
        (line,) = axes.plot(least, "--", color=INK, linewidth=1.1, **marked)
        entries.append((line, "Least that any plan costs"))
        # The first bounds can be far below, and would flatten all else.
        if 0 < (span := found.max() - least.max()) < least.max() - least.min():
            axes.set_ylim(least.max() - span, found.max() + 0.08 * span)
    axes.set_ylabel(f"Present cost{unit}")
    whole_steps(axes, "Step")
    plain_numbers(axes.yaxis)
    legend_below(figure, entries)
    return figure


def _steps(plan: ExpansionPlan) -> pd.DataFrame:
    steps = plan.convergence[["cost", "lower_bound"]]
    return steps.where(np.isfinite(steps)).dropna(how="all")


def _scale(money: pd.DataFrame | pd.Series) -> tuple[float, str]:
    """What to divide by, and the words that say so."""
    return (1e6, ", million") if np.abs(money.to_numpy()).max(initial=0) >= 1e7 else (1.0, "")


def _year_axis(axes: Any, plan: ExpansionPlan) -> None:
    years = len(plan.years)
    axes.set(xlim=(0.4, years + 0.6), xlabel="Year")
    step = next(own for own in (1, 5, 10) if years <= 13 * own)
    axes.set_xticks(sorted({1, *range(step, years + 1, step)}))
