"""The plots of a design and of a simulation, against whatever was varied."""

import pandas as pd

from mrct_rpy.findings.planning import DesignFindings
from mrct_rpy.inference.planning import CRITERIA
from mrct_rpy.report.plots import drawing
from mrct_rpy.report.plots.drawing import BLUE, GREY, METHOD_STYLES, ORANGE, PALE, Axes, Figure

_MEASURE_TITLES = {
    "bias": "Bias",
    "sd": "Standard deviation",
    "rmse": "RMSE",
    "coverage": "Coverage",
    "width": "Width",
    "type_1_error": "Type I error",
}
_STUDY_IDEALS = {"bias": 0, "sd": None, "rmse": None, "coverage": 0.95}
"""The measures in the paper's figures, from the top, each with its ideal value if it has one."""
_INCHES_FOR_ONE_LEGEND_ROW = 7


def plot_design(design: DesignFindings, curves: pd.DataFrame, ax: Axes | None = None) -> Axes:
    """Draw each probability of consistency against the target's share, and mark the planned share.

    `curves` has the columns `criterion`, `share`, `probability`, and `given`, which is true
    for a probability that is conditional on a significant overall effect.
    """
    if ax is None:
        ax = drawing.new_axes((7.0, 4.2))
    target = next(iter(design.shares))  # A design lists its target first.
    # The criteria are the PMDA's Methods 1 and 2.
    method_1, _ = CRITERIA
    for (criterion, is_conditional), curve in curves.groupby(["criterion", "given"]):
        colour = BLUE if criterion == method_1 else ORANGE
        line_style = "--" if is_conditional else "-"
        label = f"{criterion}, conditional" if is_conditional else str(criterion)
        ax.plot(curve["share"], curve["probability"], line_style, color=colour, label=label)
    ax.axvline(design.shares[target], color=GREY, linewidth=0.8)
    ax.set(xlabel="The target's share of the patients", ylabel="Probability", xlim=(0, None))
    ax.grid(axis="y", color=PALE)
    return drawing.add_title_and_legend(
        ax, f"Probability of consistency for {target}", legend_columns=2
    )


def study_figure(table: pd.DataFrame, scenario: str) -> Figure:
    """Draw the paper's figure of a scenario, with measures in rows and trial sizes in columns."""
    trial_sizes = table["n"].unique()
    n_columns = len(trial_sizes)
    figure = drawing.new_figure((3.6 * n_columns + 0.8, 9))
    grid = figure.subplots(len(_STUDY_IDEALS), n_columns, sharex=True, sharey="row", squeeze=False)
    for trial_size, column in zip(trial_sizes, grid.T, strict=True):
        rows = table[(table["scenario"] == scenario) & (table["n"] == trial_size)]
        for ax, (measure, ideal) in zip(column, _STUDY_IDEALS.items(), strict=True):
            draw_measure(ax, rows, "q", measure, ideal)
        top, *_, bottom = column
        top.set_title(f"Scenario {scenario}, n = {trial_size}", fontsize=11, fontweight="bold")
        bottom.set_xlabel("q: terms in which the regions differ")
    for ax in grid[:, 1:].flat:  # Only the first column names the measures.
        ax.set_ylabel("")
    add_legend(figure)
    return figure


def draw_measure(
    ax: Axes, table: pd.DataFrame, varied: str, measure: str, ideal: float | None
) -> None:
    """Draw the column `measure` against the column `varied`, with a line for each method.

    A thin horizontal line marks the measure's `ideal` value, if it has one.
    """
    if ideal is not None:
        ax.axhline(ideal, color="black", linewidth=0.6)
    for method, rows in table.groupby("method", sort=False):
        # A method with another selector than the lasso is drawn as GC-lasso is.
        style = METHOD_STYLES.get(str(method), METHOD_STYLES["GC-lasso"])
        ax.plot(rows[varied], rows[measure], label=method, markersize=4, linewidth=1.3, **style)
    ax.set_ylabel(_MEASURE_TITLES[measure])
    ax.spines[["right", "top"]].set_visible(False)
    ax.grid(axis="y", color="#eeeeee")


def add_legend(figure: Figure) -> None:
    """Put one legend under a figure's panels, which lists the methods of the first panel."""
    handles, labels = figure.axes[0].get_legend_handles_labels()
    n_columns = len(labels) if figure.get_figwidth() > _INCHES_FOR_ONE_LEGEND_ROW else 3
    figure.legend(handles, labels, loc="outside lower center", ncols=n_columns, frameon=False)
