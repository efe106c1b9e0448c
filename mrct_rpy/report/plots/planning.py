"""The plots of a design and of a simulation, against whatever was varied."""

from typing import Any

import pandas as pd

from mrct_rpy.findings.planning import DesignFindings
from mrct_rpy.inference.planning import CRITERIA
from mrct_rpy.report.plots import drawing


def plot_design(
    found: DesignFindings, curves: pd.DataFrame, ax: drawing.Axes | None = None
) -> drawing.Axes:
    ax, (target, share) = ax or drawing.new_axes((7.0, 4.2)), next(iter(found.shares.items()))
    for (criterion, given), rows in curves.groupby(["criterion", "given"]):
        colour = drawing.BLUE if criterion == CRITERIA[0] else drawing.ORANGE
        label = f"{criterion}{', conditional' * bool(given)}"
        ax.plot(
            rows["share"], rows["probability"], "--" if given else "-", color=colour, label=label
        )
    ax.axvline(share, color=drawing.GREY, linewidth=0.8)
    ax.set(xlabel="The target's share of the patients", ylabel="Probability", xlim=(0, None))
    ax.grid(axis="y", color=drawing.PALE)
    return drawing.finish(ax, f"Probability of consistency for {target}", ncols=2)


_TITLES = {
    "bias": "Bias",
    "sd": "Standard deviation",
    "rmse": "RMSE",
    "coverage": "Coverage",
    "width": "Width",
    "type_1_error": "Type I error",
}


def study_figure(table: pd.DataFrame, scenario: str) -> drawing.Figure:
    """One of the paper's figures: a row for each measure, and a column for each trial size."""
    sizes = table["n"].unique()
    figure = drawing.new_figure((3.6 * len(sizes) + 0.8, 9))
    grid = figure.subplots(4, len(sizes), sharex=True, sharey="row", squeeze=False)
    for n, axes in zip(sizes, grid.T, strict=True):
        cell = table[(table["scenario"] == scenario) & (table["n"] == n)]
        for measure, ax in zip(("bias", "sd", "rmse", "coverage"), axes, strict=True):
            draw_measure(ax, cell, "q", measure, {"bias": 0, "coverage": 0.95}.get(measure))
        axes[0].set_title(f"Scenario {scenario}, n = {n}", fontsize=11, fontweight="bold")
        axes[-1].set_xlabel("q: terms in which the regions differ")
    for ax in grid[:, 1:].flat:
        ax.set_ylabel("")
    add_legend(figure)
    return figure


def draw_measure(ax: Any, table: pd.DataFrame, x: str, measure: str, ideal: float | None) -> None:
    if ideal is not None:
        ax.axhline(ideal, color="black", linewidth=0.6)
    for method, rows in table.groupby("method", sort=False):
        style = drawing.METHOD_STYLES.get(str(method), drawing.METHOD_STYLES["GC-lasso"])
        ax.plot(rows[x], rows[measure], label=method, markersize=4, linewidth=1.3, **style)
    ax.set_ylabel(_TITLES[measure])
    ax.spines[["right", "top"]].set_visible(False)
    ax.grid(axis="y", color="#eeeeee")


def add_legend(figure: drawing.Figure) -> None:
    handles, labels = figure.axes[0].get_legend_handles_labels()
    columns = len(labels) if figure.get_figwidth() > 7 else 3
    figure.legend(handles, labels, loc="outside lower center", ncols=columns, frameon=False)
