"""What was borrowed, and the cross-validation curve."""

import numpy as np

from mrct_rpy.errors import InputError
from mrct_rpy.findings.results import Population
from mrct_rpy.notes import printable
from mrct_rpy.report.plots.drawing import BLUE, ORANGE, PALE, Axes, finish, new_axes
from mrct_rpy.report.plots.fonts import as_typed


def plot_borrowing(result: Population, ax: Axes | None = None) -> Axes:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    result.selection.require("The plot of what was borrowed")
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
    return finish(
        ax, f"What {result.plan.selector.method} borrowed for {result.labels.target}", handles=keys
    )


def plot_cv(result: Population, ax: Axes | None = None) -> Axes:
    selection = result.selection
    selection.require("The cross-validation curve")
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
    ax.set_ylabel(
        "Mean squared error" if result.description.family == "gaussian" else "Mean deviance"
    )
    return finish(ax, f"Cross-validation for {result.labels.target}")
