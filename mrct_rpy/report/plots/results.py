"""A result's plots: its estimates, its outcomes over time, and what was borrowed."""

from typing import Any

import numpy as np

from mrct_rpy.errors import InputError
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.conventional import CONVENTIONAL
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.inference.scales import as_read
from mrct_rpy.inference.wald import Effect, quantile
from mrct_rpy.notes import joined, keyword, printable
from mrct_rpy.plan import Label
from mrct_rpy.plan.plan import LOCAL
from mrct_rpy.report.plots import drawing
from mrct_rpy.report.plots.drawing import BLUE, DARK, GREEN, GREY, ORANGE, PALE, Axes
from mrct_rpy.report.plots.fonts import as_typed
from mrct_rpy.report.wording.names import (
    arm_names,
    curves_name,
    difference_unit,
    effect_unit,
    measure_and_unit,
    measure_heading,
    outcome_name,
    question,
    size_noun,
    with_interval,
)
from mrct_rpy.report.wording.regions import estimates_rows, regions_methods

_COLOURS = {
    GUARDED: GREEN,
    "Ave-pooled": GREY,
    "GC-pooled": GREY,
    "Ave-local": DARK,
    "GC-local": DARK,
    LOCAL: DARK,
    CONVENTIONAL: "black",
}
_MARKERS = {GUARDED: "D", "Ave-pooled": "^", "Ave-local": "^", "GC-local": "s", LOCAL: "s"}


def plot_forest(found: Findings, ax: Axes | None = None) -> Axes:
    """A target's methods; or where regions are compared, each beside the overall effect."""
    ax = _by_region(found, found.overall, ax) if found.overall else _by_method(found, ax)
    if any(note.severity == "warning" for note in found.notes):
        drawing.footnote(
            ax, f"This {'comparison' if found.overall else 'result'} has a warning: read its notes."
        )
    return ax


def draw_interval(
    ax: Axes,
    result: Population,
    y: float,
    own: Effect,
    colour: str,
    marker: str,
    width: float,
) -> None:
    figures = (x * effect_unit(result) for x in (own.conf_low, own.estimate, own.conf_high))
    low, estimate, high = drawing.within_reach(result, *figures)
    ax.hlines(y, low, high, color=colour, linewidth=width)
    ax.plot(estimate, y, marker, color=colour, markersize=3 + 2 * width)


def _by_method(found: Findings, ax: Axes | None) -> Axes:
    ax, result = ax or drawing.new_axes((7.5, 3.7)), found.first
    methods = found.plan.with_primary(found.plan.chosen_rows(guarded=True))
    rows = list(found.rows(methods, result.labels.target))
    for y, row in enumerate(rows):
        shape = ("D", 2.5) if row.method == GUARDED else ("s", 2)
        draw_interval(ax, result, y, row.effect, _COLOURS.get(row.method, BLUE), *shape)
    drawing.effect_axis(ax, result, "x", measure_heading(result))
    drawing.row_labels(
        ax, [row.method for row in rows], [with_interval(result, row.effect) for row in rows]
    )
    control, treated = result.description.patients[0]
    drawing.column_headings(ax, f"{treated:,} treated, {control:,} control", "Estimate")
    drawing.favours(ax, result)
    return drawing.finish(ax, question(found), legend=False)


def _by_region(found: Findings, overall: Effect, ax: Axes | None) -> Axes:
    from matplotlib.lines import Line2D

    first = found.first
    methods = regions_methods(found)
    lines = estimates_rows(found, methods)[1:]
    ax, unit = ax or drawing.new_axes((8.5, 1.7 + 0.46 * len(lines))), effect_unit(first)
    lead = found.plan.leading if found.plan.leading in methods else methods[0]
    column, methods = 2 + methods.index(lead), methods if found.plan.rows else [lead]
    keys = {k: (_COLOURS.get(k, BLUE), _MARKERS.get(k, "o")) for k in methods}
    if lead == CONVENTIONAL and found.overall_conventional:
        overall = found.overall_conventional
    band = drawing.within_reach(first, overall.conf_low * unit, overall.conf_high * unit)
    ax.axvspan(*band, color=PALE, zorder=0)
    for y, label in enumerate(found.populations):
        for place, row in enumerate(found.rows(methods, label)):
            nudge = min(0.22, 0.8 / len(methods)) * (place - (len(methods) - 1) / 2)
            draw_interval(
                ax,
                first,
                y + nudge,
                row.effect,
                *keys[row.method],
                2 if row.method == lead else 1.2,
            )
    draw_interval(ax, first, len(lines) - 1, overall, DARK, "D", 2)
    drawing.effect_axis(ax, first, "x", measure_heading(first))
    labels = [f"{name} ({patients})" if patients else name for name, patients, *_ in lines]
    drawing.row_labels(ax, labels, [x[column] or next(filter(None, x[2:])) for x in lines])
    heading = f"Region ({size_noun(found.plan)})" if lines[0][1] else "Region"
    drawing.column_headings(ax, heading, f"{lead} estimate")
    drawing.favours(ax, first)
    handles = [Line2D([], [], color=c, marker=m, label=name) for name, (c, m) in keys.items()]
    return drawing.finish(ax, question(found), len(methods) > 1, handles=handles)


def plot_funnel(found: Findings, target: Label = None, ax: Axes | None = None) -> Axes:
    """The funnel holds a region at the plan's level, if every one has the overall effect."""
    assert found.overall
    first, whole, unit = found.first, found.overall, effect_unit(found.first)
    rows = {label: each.effects[found.plan.local] for label, each in found.results.items()}
    rows = {k: x for k, x in rows.items() if 0 < x.delta_se < np.inf and np.isfinite(x.delta)}
    ax, tallest = (
        ax or drawing.new_axes((7.0, 4.6)),
        max([whole.delta_se, *(x.delta_se for x in rows.values())]),
    )
    errors = np.linspace(whole.delta_se, 1.1 * tallest, 200)
    reach = quantile(0.5 + found.plan.level / 2, np.inf) * np.sqrt(errors**2 - whole.delta_se**2)
    low, high = (
        [as_read(whole.delta + side * x, found.plan.scale) * unit for x in reach]
        for side in (-1, 1)
    )
    ax.fill_betweenx(
        errors * unit, low, high, color=PALE, label=f"{found.plan.level:.0%} of regions, by chance"
    )
    ax.axvline(whole.estimate * unit, color=DARK, linewidth=0.8, label="overall")
    for label, row in rows.items():
        place, text = (row.estimate * unit, row.delta_se * unit), printable(str(label))
        ax.plot(*place, "D" if label == target else "o", color=ORANGE if label == target else BLUE)
        ax.annotate(text, place, (5, 3), textcoords="offset points", fontsize=8, **as_typed(text))
    drawing.effect_axis(ax, first, "x", measure_and_unit(first))
    ax.set(
        ylim=(errors[-1] * unit, 0),
        ylabel=f"Standard error{difference_unit(first).replace(' percentage', ', in')}",
    )
    if undrawn := [printable(str(label)) for label in found.populations if label not in rows]:
        drawing.footnote(
            ax, f"Not drawn, for want of a standard error: {joined(undrawn, 5, ', ')}."
        )
    return drawing.finish(ax, "Each region's own estimate, by its precision")


def plot_visits(result: Population, ax: Axes | None = None) -> Axes:
    if not result.description.visits:
        raise InputError("Only repeated measures have visits: see " + keyword("visit") + ".")
    ax, names = ax or drawing.new_axes((7.0, 4.0)), arm_names(result)
    arms = np.array(result.description.visits, dtype=np.float64).transpose(1, 2, 0)
    lines = [
        ax.errorbar(
            np.arange(len(means)) + nudge, means, errors, fmt=style, color=colour, capsize=3
        )
        for (_, means, errors), nudge, style, colour in zip(
            arms, (-0.04, 0.04), ("o--", "s-"), (DARK, BLUE), strict=True
        )
    ]
    visits = [printable(str(visit)) for visit in result.labels.visits]
    ax.set_xticks(range(len(visits)), visits, rotation=35 * (len(visits) > 6), **as_typed(*visits))
    label = printable(f"{outcome_name(result)}, mean ± SE")
    ax.set_ylabel(label, **as_typed(label))
    return drawing.finish(
        ax, f"Observed means for {result.labels.target}", handles=lines, labels=names
    )


def plot_survival(result: Population, ax: Axes | None = None) -> Axes:
    if not (curves := result.description.survival):
        raise InputError("Only a time to an event has Kaplan-Meier curves.")
    ax, names = ax or drawing.new_axes((7.0, 4.0)), arm_names(result)
    times, *arms = curves
    lines = [
        ax.step(
            times[: len(curve)], 100 * np.array(curve), where="post", color=colour, linestyle=style
        )[0]
        for curve, colour, style in zip(arms, (DARK, BLUE), ("--", "-"), strict=True)
    ]
    for line, steps in zip(lines, result.description.censored_steps, strict=False):
        marked = np.array(line.get_xydata())[list(steps)]
        ax.scatter(
            marked[:, 0], marked[:, 1], s=18, marker="|", linewidths=0.8, color=line.get_color()
        )
    ax.set(xlim=(0, times[-1]), ylim=(0, 101), ylabel="Free of the event, %")
    unit = result.labels.time_unit
    label = printable(outcome_name(result)) + f", in {unit}" * bool(
        unit and unit not in outcome_name(result).lower()
    )
    marks, *at_risk = result.description.at_risk or [()]
    if marks:
        ticks = (
            "\n".join([f"{x:g}", "", *(f"{n:,}" for n in ns)])
            for x, *ns in zip(marks, *at_risk, strict=True)
        )
        ax.set_xticks(marks, list(ticks))
        rows = "\n".join(["", "At risk", *map(printable, names)])
        place: dict[str, Any] = {"xycoords": "axes fraction", "textcoords": "offset points"}
        ax.annotate(rows, (0, 0), (-18, -7), ha="right", va="top", **place, **as_typed(rows))
    ax.set_xlabel(label, **as_typed(label))
    return drawing.finish(
        ax, f"{curves_name(result)} for {result.labels.target}", handles=lines, labels=names
    )


def plot_borrowing(result: Population, ax: Axes | None = None) -> Axes:
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    result.selection.require("The plot of what was borrowed")
    shared = result.selection.shared
    regions, terms = shared.shape
    ax = ax or drawing.new_axes((max(6.0, 2.5 + 0.55 * terms), 2.2 + 0.36 * regions))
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
    return drawing.finish(
        ax, f"What {result.plan.selector.method} borrowed for {result.labels.target}", handles=keys
    )


def plot_cv(result: Population, ax: Axes | None = None) -> Axes:
    selection = result.selection
    selection.require("The cross-validation curve")
    # A logarithmic axis has no place for a λ of zero.
    curve = selection.curve.query("`lambda` > 0")
    if curve.empty:
        raise InputError("There is no cross-validation curve: the lasso had no term to select.")
    ax = ax or drawing.new_axes((7.0, 4.0))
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
    return drawing.finish(ax, f"Cross-validation for {result.labels.target}")
