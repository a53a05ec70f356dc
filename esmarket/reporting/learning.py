"""A training run as text and as a picture."""

from typing import TYPE_CHECKING

from esmarket.evaluation import Training
from esmarket.reporting.comparisons import differences_table
from esmarket.reporting.figures import profit_legend
from esmarket.reporting.tables import aligned, comparison_table, label_of, money_cells

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


def training_table(training: Training) -> str:
    """The policy kept for each seed, and then the test with its confidence interval."""
    chosen, validation = training.chosen, training.validation
    rivals = validation.summary["profit"]
    profits = [*chosen["profit"], *rivals]
    columns = {
        "agent": [f"seed-{s}" for s in chosen.index]
        + [label_of(validation, n) for n in rivals.index],
        "kept at step": [f"{steps:,}" for steps in chosen["steps"]] + ["-"] * len(rivals),
        "profit": money_cells(profits, max(map(abs, profits))),
    }
    first, last = training.days.train
    parts = [
        f"Trained on {first} to {last}.\nValidation: {validation.title}",
        "\n".join(aligned(columns)),
        "These figures chose the policies, and so flatter them.",
    ]
    if training.test is not None:
        parts.append(f"Test: {comparison_table(training.test)}")
    if (comparison := training.comparison) is not None:
        parts.append(differences_table([comparison]))
    return "\n\n".join(parts)


def learning_figure(training: Training) -> "Figure":
    """Each seed's profit on validation as it learns, with the baselines drawn across."""
    from matplotlib.figure import Figure  # slow to import, and a table does not need it

    figure = Figure(figsize=(9, 5), layout="constrained")
    axes, validation, chosen = figure.subplots(), training.validation, training.chosen
    labels = []
    for seed, curve in training.curve.groupby("seed", sort=False):
        axes.plot(curve["steps"], curve["profit"], marker=".")
        labels.append(f"seed-{seed}: {chosen.loc[seed, 'profit']:z,.0f}")
    for number, (name, row) in enumerate(validation.summary.iterrows(), len(labels)):
        style = ":" if row["foresight"] else "--"
        axes.axhline(row["profit"], color=f"C{number}", linestyle=style, linewidth=1.2)
        labels.append(f"{label_of(validation, name)}: {row['profit']:z,.0f}")
    kept = axes.scatter(chosen["steps"], chosen["profit"], s=90, facecolor="none", edgecolor="k")
    profit_legend(axes, [*axes.lines, kept], [*labels, "kept"], validation)
    axes.set(title=validation.title, xlabel="Steps", ylabel="Profit on validation")
    axes.yaxis.set_major_formatter("{x:z,.0f}")
    axes.xaxis.set_major_formatter("{x:,.0f}")
    axes.locator_params(axis="x", nbins=5)
    axes.grid(alpha=0.3)
    axes.spines[["top", "right"]].set_visible(False)
    _leave_out_the_hopeless(axes, training)
    return figure


def _leave_out_the_hopeless(axes: "Axes", training: Training) -> None:
    """An untrained policy or a reckless baseline may lose so much that all else would be flat."""
    rivals, best = training.validation.summary["profit"], training.chosen["profit"]
    top, low = max(rivals.max(), best.max()), min(rivals.get("idle", rivals.min()), best.min())
    if top > low and axes.get_ylim()[0] < low - 0.5 * (top - low):
        axes.set_ylim(low - 0.5 * (top - low), top + 0.07 * (top - low))
