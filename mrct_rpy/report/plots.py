"""The forest plot, the plot of what was borrowed, and the cross-validation curve."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import ListedColormap
from matplotlib.patches import Patch

from mrct_rpy.errors import InputError
from mrct_rpy.report.drawing import (
    BLUE,
    DARK,
    GREEN,
    GREY,
    LEGEND_ABOVE,
    ORANGE,
    PALE,
    as_typed,
    effect_axis,
    footnote,
    new_axes,
    row_labels,
    title,
)
from mrct_rpy.report.summary import effect_unit, summarise
from mrct_rpy.report.text import printable

if TYPE_CHECKING:
    from mrct_rpy.analysis import Result


def plot_forest(result: Result, ax: Axes | None = None) -> Axes:
    ax = ax or new_axes((7.5, 3.7))
    summary, table, unit = summarise(result), result.tidy(), effect_unit(result)
    figures = table[["conf_low", "estimate", "conf_high"]].to_numpy() * unit
    for y, (method, (low, estimate, high)) in enumerate(zip(table["method"], figures, strict=True)):
        colour = GREY if method.endswith("pooled") else DARK if method.endswith("local") else BLUE
        ax.hlines(y, low, high, color=colour, linewidth=2)
        ax.plot(estimate, y, "s", color=colour, markersize=7)
    if guarded := result.guarded:
        limits = [guarded.conf_low * unit, guarded.conf_high * unit]
        ax.plot(limits, [len(table)] * 2, "|-", color=GREEN, linewidth=2, markersize=10, mew=2)

    effect_axis(ax, result, "x", f"{summary.measure} ({summary.headings[-1]})")
    texts = [f"{row.effect[0]} ({' to '.join(row.interval)})".strip() for row in summary.rows]
    row_labels(ax, [row.method for row in summary.rows], texts)
    title(ax, summary.question)
    if result.warnings:
        footnote(ax, "This result has a warning: read its notes.")
    return ax


def plot_borrowing(result: Result, ax: Axes | None = None) -> Axes:
    shared = result.selection.shared
    regions, terms = shared.shape
    ax = ax or new_axes((max(6.0, 2.5 + 0.55 * terms), 2.2 + 0.36 * regions))
    colours = ListedColormap([PALE, BLUE])
    dropped = set(result.selection.dropped)
    blank = [[(region, term) in dropped for term in shared.columns] for region in shared.index]
    ax.pcolormesh(
        np.ma.array(shared.to_numpy(), mask=blank),
        cmap=colours,
        vmin=0,
        vmax=1,
        edgecolors="white",
        linewidth=2,
    )
    ax.set_ylim(regions, 0)
    rows, columns = ([printable(str(label)) for label in axis] for axis in shared.axes)
    ax.set_yticks(np.arange(regions) + 0.5, rows, **as_typed(*rows))
    ax.set_xticks(
        np.arange(terms) + 0.5,
        columns,
        rotation=35,
        ha="right",
        rotation_mode="anchor",
        **as_typed(*columns),
    )
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    keys = [
        Patch(color=BLUE, label="shared with the target"),
        Patch(color=PALE, label="kept: the region has its own"),
    ]
    if dropped:
        keys.append(Patch(facecolor="white", edgecolor=PALE, label="dropped"))
    ax.legend(handles=keys, **LEGEND_ABOVE)
    title(ax, f"What GC-lasso borrowed for {result.labels.target}", pad=28)
    return ax


def plot_cv(result: Result, ax: Axes | None = None) -> Axes:
    selection = result.selection
    # A logarithmic axis has no place for a λ of zero.
    curve = selection.curve.query("`lambda` > 0")
    if curve.empty:
        raise InputError("There is no cross-validation curve: the lasso had no term to select.")
    ax = ax or new_axes((7.0, 4.0))
    lambdas, deviance, error = (curve[name] for name in ("lambda", "deviance", "deviance_se"))
    ax.fill_between(
        lambdas, deviance - error, deviance + error, color=PALE, label="± 1 standard error"
    )
    ax.plot(lambdas, deviance, "o-", color=BLUE, markersize=3, linewidth=1)
    rule, kept = result.plan.selector.rule, len(selection.kept)
    ax.axvline(
        selection.lambda_,
        color=ORANGE,
        linestyle="--",
        label=f"lambda.{rule} = {selection.lambda_:.3g}: "
        f"{kept} of {selection.shared.size - len(selection.dropped)} region terms kept",
    )
    ax.set_xscale("log")
    ax.set_xlabel("λ (a larger one borrows more)")
    ax.set_ylabel("Mean squared error" if result.family == "gaussian" else "Mean deviance")
    ax.spines[["right", "top"]].set_visible(False)
    ax.legend(**LEGEND_ABOVE)
    title(ax, f"Cross-validation for {result.labels.target}", pad=28)
    return ax
