"""A result's plots: its estimates, its outcomes over time, and what was borrowed."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from mrct_rpy.errors import InputError
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.conventional import CONVENTIONAL
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.inference.scales import Scale, back_transform
from mrct_rpy.inference.wald import Effect, critical_value
from mrct_rpy.notes import joined, keyword, message, printable
from mrct_rpy.plan import Label
from mrct_rpy.plan.plan import LOCAL
from mrct_rpy.report.plots import drawing
from mrct_rpy.report.plots.drawing import BLUE, DARK, GREEN, GREY, ORANGE, PALE, Axes
from mrct_rpy.report.plots.fonts import as_typed
from mrct_rpy.report.wording.names import (
    arm_names,
    curves_name,
    difference_unit,
    effect_multiplier,
    measure_and_unit,
    measure_heading,
    outcome_name,
    question,
    size_noun,
    with_interval,
)
from mrct_rpy.report.wording.regions import estimates_rows, regions_methods


class _MethodStyle(NamedTuple):
    """How a method's estimate is drawn in a forest plot."""

    colour: str
    marker: str


_METHOD_STYLES = {
    GUARDED: _MethodStyle(GREEN, "D"),
    "Ave-pooled": _MethodStyle(GREY, "^"),
    "GC-pooled": _MethodStyle(GREY, "o"),
    "Ave-local": _MethodStyle(DARK, "^"),
    "GC-local": _MethodStyle(DARK, "s"),
    LOCAL: _MethodStyle(DARK, "s"),
    CONVENTIONAL: _MethodStyle("black", "o"),
}
_OTHER_METHOD_STYLE = _MethodStyle(BLUE, "o")


class _ArmStyle(NamedTuple):
    """How an arm's outcomes are drawn over time."""

    colour: str
    line: str
    marker: str
    offset: float
    """How far to the right of a visit the arm is drawn, so that the arms' bars do not overlap."""


_ARM_STYLES = (
    _ArmStyle(colour=DARK, line="--", marker="o", offset=-0.04),  # The control arm.
    _ArmStyle(colour=BLUE, line="-", marker="s", offset=0.04),  # The treated arm.
)

# In a forest plot of regions, one region's methods share a row, whose height is 1.
_HEIGHT_FOR_METHODS = 0.8
_LARGEST_GAP_BETWEEN_METHODS = 0.22

_FUNNEL_POINTS = 200
_FUNNEL_HEADROOM = 1.1
_MOST_REGIONS_IN_FOOTNOTE = 5
_MOST_UPRIGHT_VISITS = 6
_SLANT_DEGREES = 35


def plot_forest(findings: Findings, ax: Axes | None = None) -> Axes:
    """Draw the target's methods, or in a comparison each region beside the overall effect."""
    if findings.overall:
        ax = _plot_regions(findings, findings.overall, ax)
        caution = "This comparison has a warning: read its notes."
    else:
        ax = _plot_methods(findings, ax)
        caution = "This result has a warning: read its notes."
    if any(note.severity == "warning" for note in findings.notes):
        drawing.add_footnote(ax, caution)
    return ax


def draw_interval(
    ax: Axes,
    result: Population,
    y: float,
    effect: Effect,
    colour: str,
    marker: str,
    line_width: float,
) -> None:
    """Draw an estimate and its interval at the height `y`, in the scale and unit of `result`."""
    multiplier = effect_multiplier(result)
    interval = [
        effect.conf_low * multiplier,
        effect.estimate * multiplier,
        effect.conf_high * multiplier,
    ]
    low, estimate, high = drawing.clip_ratios(interval, result.plan.scale)
    ax.hlines(y, low, high, color=colour, linewidth=line_width)
    ax.plot(estimate, y, marker, color=colour, markersize=3 + 2 * line_width)


def _style_of(method: str) -> _MethodStyle:
    return _METHOD_STYLES.get(method, _OTHER_METHOD_STYLE)


def _plot_methods(findings: Findings, ax: Axes | None) -> Axes:
    """Draw a forest plot with a row for each method's estimate in the target."""
    if ax is None:
        ax = drawing.new_axes((7.5, 3.7))
    result = findings.first
    methods = findings.plan.with_primary(findings.plan.chosen_rows(guarded=True))
    rows = list(findings.rows(methods, result.labels.target))
    for y, row in enumerate(rows):
        colour = _style_of(row.method).colour
        if row.method == GUARDED:
            draw_interval(ax, result, y, row.effect, colour, marker="D", line_width=2.5)
        else:
            draw_interval(ax, result, y, row.effect, colour, marker="s", line_width=2)

    drawing.set_effect_axis(ax, result, "x", measure_heading(result))
    estimates = [with_interval(result, row.effect) for row in rows]
    drawing.label_rows(ax, [row.method for row in rows], estimates)
    n_control, n_treated = result.description.patients[0]  # The target is the first region.
    drawing.add_column_headings(ax, f"{n_treated:,} treated, {n_control:,} control", "Estimate")
    drawing.label_sides_of_no_effect(ax, result)
    return drawing.add_title_and_legend(ax, question(findings), legend=False)


class _ForestRow(NamedTuple):
    """The text beside one row of a forest plot of regions."""

    name: str
    size: str
    """The number of patients or events, which is empty if it is unknown."""
    estimate: str
    """The estimate with its interval, or the words that say that there is none."""


def _plot_regions(findings: Findings, overall: Effect, ax: Axes | None) -> Axes:
    """Draw a forest plot with a row for each region, and a last row for the overall effect.

    The leading method is the one that the headline gives. It is drawn alone, unless the option
    `rows` names the methods to show. A pale band marks the overall effect's interval.
    """
    from matplotlib.lines import Line2D

    first = findings.first  # Every region has the same scale and unit.
    methods = regions_methods(findings)
    leading_method = findings.plan.leading if findings.plan.leading in methods else methods[0]
    drawn_methods = methods if findings.plan.rows else [leading_method]
    rows = _forest_rows(findings, methods, leading_method)
    if leading_method == CONVENTIONAL and findings.overall_conventional:
        overall = findings.overall_conventional
    if ax is None:
        ax = drawing.new_axes((8.5, 1.7 + 0.46 * len(rows)))

    multiplier = effect_multiplier(first)
    overall_limits = [overall.conf_low * multiplier, overall.conf_high * multiplier]
    overall_low, overall_high = drawing.clip_ratios(overall_limits, first.plan.scale)
    ax.axvspan(overall_low, overall_high, color=PALE, zorder=0)
    _draw_regions(ax, findings, drawn_methods, leading_method)
    draw_interval(ax, first, len(rows) - 1, overall, DARK, marker="D", line_width=2)

    drawing.set_effect_axis(ax, first, "x", measure_heading(first))
    labels = [f"{row.name} ({row.size})" if row.size else row.name for row in rows]
    drawing.label_rows(ax, labels, [row.estimate for row in rows])
    heading = f"Region ({size_noun(findings.plan)})" if rows[0].size else "Region"
    drawing.add_column_headings(ax, heading, f"{leading_method} estimate")
    drawing.label_sides_of_no_effect(ax, first)

    handles = []
    for method in drawn_methods:
        style = _style_of(method)
        handles.append(Line2D([], [], color=style.colour, marker=style.marker, label=method))
    return drawing.add_title_and_legend(
        ax, question(findings), legend=len(drawn_methods) > 1, handles=handles
    )


def _forest_rows(findings: Findings, methods: list[str], leading_method: str) -> list[_ForestRow]:
    """Return the text for each region and for the overall effect, as the table of regions has it.

    A row shows the estimate by `leading_method`, or failing that its first cell that is not empty.
    """
    _headings, *table_rows = estimates_rows(findings, methods)
    rows = []
    for name, size, *cells in table_rows:
        estimate = cells[methods.index(leading_method)]
        if not estimate:
            estimate = next(cell for cell in cells if cell)
        rows.append(_ForestRow(name, size, estimate))
    return rows


def _draw_regions(ax: Axes, findings: Findings, methods: list[str], leading_method: str) -> None:
    """Draw each region's intervals, one for each method, spread about the region's row.

    The regions' rows are at y = 0, 1, 2 and so on. `leading_method` gets a thicker line.
    """
    spacing = min(_LARGEST_GAP_BETWEEN_METHODS, _HEIGHT_FOR_METHODS / len(methods))
    middle_position = (len(methods) - 1) / 2
    for region_y, region in enumerate(findings.populations):
        for position, row in enumerate(findings.rows(methods, region)):
            y = region_y + spacing * (position - middle_position)
            style = _style_of(row.method)
            line_width = 2 if row.method == leading_method else 1.2
            draw_interval(ax, findings.first, y, row.effect, style.colour, style.marker, line_width)


def plot_funnel(findings: Findings, target: Label = None, ax: Axes | None = None) -> Axes:
    """Draw each region's local estimate against its standard error, and mark any `target`.

    If every region has the overall effect, a region lies inside the funnel with the probability
    that is the plan's level.
    """
    overall = findings.overall
    assert overall
    first = findings.first  # Every region has the same scale and unit.
    multiplier = effect_multiplier(first)
    effects = _local_effects_with_errors(findings)
    if ax is None:
        ax = drawing.new_axes((7.0, 4.6))

    largest_error = max([overall.delta_se, *(effect.delta_se for effect in effects.values())])
    bottom_error = _FUNNEL_HEADROOM * largest_error
    _draw_funnel(ax, overall, bottom_error, findings.plan.level, findings.plan.scale, multiplier)
    for region, effect in effects.items():
        point = (effect.estimate * multiplier, effect.delta_se * multiplier)
        if region == target:
            ax.plot(*point, "D", color=ORANGE)
        else:
            ax.plot(*point, "o", color=BLUE)
        name = printable(str(region))
        ax.annotate(name, point, (5, 3), textcoords="offset points", fontsize=8, **as_typed(name))

    drawing.set_effect_axis(ax, first, "x", measure_and_unit(first))
    in_unit = difference_unit(first).replace(" percentage", ", in")
    ax.set(ylim=(bottom_error * multiplier, 0), ylabel=f"Standard error{in_unit}")
    undrawn = [printable(str(region)) for region in findings.populations if region not in effects]
    if undrawn:
        names = joined(undrawn, _MOST_REGIONS_IN_FOOTNOTE, ", ")
        drawing.add_footnote(ax, f"Not drawn, for want of a standard error: {names}.")
    return drawing.add_title_and_legend(ax, "Each region's own estimate, by its precision")


def _local_effects_with_errors(findings: Findings) -> dict[Label, Effect]:
    """Return each region's effect without borrowing, if it is finite with a positive, finite SE."""
    effects = {}
    for region, result in findings.results.items():
        effect = result.effects[findings.plan.local]
        if 0 < effect.delta_se < np.inf and np.isfinite(effect.delta):
            effects[region] = effect
    return effects


def _draw_funnel(
    ax: Axes,
    overall: Effect,
    bottom_error: float,
    level: float,
    scale: str | Scale,
    multiplier: int,
) -> None:
    """Draw the overall effect, and shade where a region's estimate falls by chance.

    The y axis is the standard error, which grows downwards. The funnel runs from the overall
    effect's standard error to `bottom_error`. `multiplier` is 100 for effects in %, and else 1.
    """
    errors = np.linspace(overall.delta_se, bottom_error, _FUNNEL_POINTS)
    # A region is a part of the whole, so the variance of its distance from the overall effect
    # is its variance less that of the overall effect.
    distance_errors = np.sqrt(errors**2 - overall.delta_se**2)
    half_widths = critical_value(level, np.inf) * distance_errors
    lows = [
        back_transform(overall.delta - half_width, scale) * multiplier for half_width in half_widths
    ]
    highs = [
        back_transform(overall.delta + half_width, scale) * multiplier for half_width in half_widths
    ]
    label = f"{level:.0%} of regions, by chance"
    ax.fill_betweenx(errors * multiplier, lows, highs, color=PALE, label=label)
    ax.axvline(overall.estimate * multiplier, color=DARK, linewidth=0.8, label="overall")


def plot_visits(result: Population, ax: Axes | None = None) -> Axes:
    """Draw the observed mean of each of the target's arms at each visit, ± 1 standard error."""
    if not result.description.visits:
        raise InputError(
            message("Only repeated measures have visits: see {visit}.", visit=keyword("visit"))
        )
    if ax is None:
        ax = drawing.new_axes((7.0, 4.0))

    # The shape (visits, arms, statistics) becomes (arms, statistics, visits).
    statistics_by_arm = np.array(result.description.visits, dtype=np.float64).transpose(1, 2, 0)
    lines = []
    for (_n_seen, means, errors), style in zip(statistics_by_arm, _ARM_STYLES, strict=True):
        positions = np.arange(len(means)) + style.offset
        line_format = style.marker + style.line
        line = ax.errorbar(positions, means, errors, fmt=line_format, color=style.colour, capsize=3)
        lines.append(line)

    visits = [printable(str(visit)) for visit in result.labels.visits]
    rotation = _SLANT_DEGREES if len(visits) > _MOST_UPRIGHT_VISITS else 0
    ax.set_xticks(range(len(visits)), visits, rotation=rotation, **as_typed(*visits))
    label = printable(f"{outcome_name(result)}, mean ± SE")
    ax.set_ylabel(label, **as_typed(label))
    title = f"Observed means for {result.labels.target}"
    return drawing.add_title_and_legend(ax, title, handles=lines, labels=arm_names(result))


def plot_survival(result: Population, ax: Axes | None = None) -> Axes:
    """Draw the target's Kaplan-Meier curves, with marks for censoring and the numbers at risk."""
    description = result.description
    if not description.survival:
        raise InputError("Only a time to an event has Kaplan-Meier curves.")
    if ax is None:
        ax = drawing.new_axes((7.0, 4.0))

    # The curves are the control arm's and the treated arm's. One may end before the last time.
    times, *curves = description.survival
    lines = []
    for curve, style in zip(curves, _ARM_STYLES, strict=True):
        known_times = times[: len(curve)]
        percentages = 100 * np.array(curve)
        (line,) = ax.step(
            known_times, percentages, where="post", color=style.colour, linestyle=style.line
        )
        lines.append(line)
    for line, censored_steps in zip(lines, description.censored_steps, strict=False):
        _mark_censoring(ax, line, censored_steps)
    ax.set(xlim=(0, times[-1]), ylim=(0, 101), ylabel="Free of the event, %")

    arms = arm_names(result)
    if description.at_risk:
        tick_times, *at_risk_by_arm = description.at_risk
        if tick_times:
            _write_numbers_at_risk(ax, tick_times, at_risk_by_arm, arms)
    label = _time_axis_label(outcome_name(result), result.labels.time_unit)
    ax.set_xlabel(label, **as_typed(label))
    title = f"{curves_name(result)} for {result.labels.target}"
    return drawing.add_title_and_legend(ax, title, handles=lines, labels=arms)


def _mark_censoring(ax: Axes, curve_line: Any, censored_steps: Sequence[int]) -> None:
    """Put a small upright mark on a drawn curve at each step in which a patient was censored.

    `censored_steps` are positions among the points of `curve_line`, counted from 0.
    """
    times, percentages = np.array(curve_line.get_xydata())[list(censored_steps)].T
    ax.scatter(times, percentages, s=18, marker="|", linewidths=0.8, color=curve_line.get_color())


def _write_numbers_at_risk(
    ax: Axes,
    times: Sequence[float],
    at_risk_by_arm: Sequence[Sequence[float]],
    arms: Sequence[str],
) -> None:
    """Write each arm's patients at risk under the time axis, as further lines of its ticks."""
    tick_labels = []
    for time, *counts in zip(times, *at_risk_by_arm, strict=True):
        count_lines = [f"{count:,}" for count in counts]
        tick_labels.append("\n".join([f"{time:g}", "", *count_lines]))
    ax.set_xticks(times, tick_labels)
    row_names = "\n".join(["", "At risk", *map(printable, arms)])
    ax.annotate(
        row_names,
        xy=(0, 0),
        xycoords="axes fraction",
        xytext=(-18, -7),
        textcoords="offset points",
        ha="right",
        va="top",
        **as_typed(row_names),
    )


def _time_axis_label(outcome: str, time_unit: str | None) -> str:
    """Return the outcome's name, with the unit of time unless the name already has it."""
    if time_unit and time_unit not in outcome.lower():
        return f"{printable(outcome)}, in {time_unit}"
    return printable(outcome)


def plot_borrowing(result: Population, ax: Axes | None = None) -> Axes:
    """Draw a grid of the other regions by the model's terms, coloured where a term is shared.

    A region's term is shared if it has the target's coefficient, and kept if the region has a
    coefficient of its own. A dropped term is left white. It is aliased, or its
    region's data cannot be used.
    """
    from matplotlib.colors import ListedColormap
    from matplotlib.patches import Patch

    result.selection.require("The plot of what was borrowed")
    shared = result.selection.shared
    n_regions, n_terms = shared.shape
    if ax is None:
        ax = drawing.new_axes((max(6.0, 2.5 + 0.55 * n_terms), 2.2 + 0.36 * n_regions))

    dropped = set(result.selection.dropped)
    is_dropped = []
    for region in shared.index:
        is_dropped.append([(region, term) in dropped for term in shared.columns])
    ax.pcolormesh(
        np.ma.array(shared.to_numpy(), mask=is_dropped),
        cmap=ListedColormap([PALE, BLUE]),
        vmin=0,
        vmax=1,
        edgecolors="white",
        linewidth=2,
    )
    _label_grid(ax, row_labels=list(shared.index), column_labels=list(shared.columns))

    handles = [
        Patch(color=BLUE, label="shared with the target"),
        Patch(color=PALE, label="kept: the region has its own"),
    ]
    if dropped:
        handles.append(Patch(facecolor="white", edgecolor=PALE, label="dropped"))
    title = f"What {result.plan.selector.method} borrowed for {result.labels.target}"
    return drawing.add_title_and_legend(ax, title, handles=handles)


def _label_grid(ax: Axes, row_labels: Sequence[Label], column_labels: Sequence[Label]) -> None:
    """Name the rows of a grid of unit squares from the top, and its columns from the left."""
    rows = [printable(str(label)) for label in row_labels]
    columns = [printable(str(label)) for label in column_labels]
    ax.set_ylim(len(rows), 0)
    ax.set_yticks(np.arange(len(rows)) + 0.5, rows, **as_typed(*rows))
    ax.set_xticks(
        np.arange(len(columns)) + 0.5,
        columns,
        rotation=_SLANT_DEGREES,
        ha="right",
        rotation_mode="anchor",
        **as_typed(*columns),
    )
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)


def plot_cv(result: Population, ax: Axes | None = None) -> Axes:
    """Draw the cross-validated deviance against the penalty λ, and mark the λ that was chosen."""
    selection = result.selection
    selection.require("The cross-validation curve")
    # A logarithmic axis has no place for a λ of zero.
    curve = selection.curve.query("`lambda` > 0")
    if curve.empty:
        raise InputError("There is no cross-validation curve: the lasso had no term to select.")
    if ax is None:
        ax = drawing.new_axes((7.0, 4.0))

    low = curve["deviance"] - curve["deviance_se"]
    high = curve["deviance"] + curve["deviance_se"]
    ax.fill_between(curve["lambda"], low, high, color=PALE, label="± 1 standard error")
    ax.plot(curve["lambda"], curve["deviance"], "o-", color=BLUE, markersize=3, linewidth=1)

    # `shared` has a cell for each other region and term. Dropped ones were not candidates.
    n_candidates = selection.shared.size - len(selection.dropped)
    chosen_label = (
        f"lambda.{result.plan.selector.rule} = {selection.lambda_:.3g}: "
        f"{len(selection.kept)} of {n_candidates} region terms kept"
    )
    ax.axvline(selection.lambda_, color=ORANGE, linestyle="--", label=chosen_label)
    ax.set_xscale("log")
    ax.set_xlabel("λ (a larger one borrows more)")
    is_gaussian = result.description.family == "gaussian"
    ax.set_ylabel("Mean squared error" if is_gaussian else "Mean deviance")
    return drawing.add_title_and_legend(ax, f"Cross-validation for {result.labels.target}")
