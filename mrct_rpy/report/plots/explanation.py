"""The plots of an explanation: the gap with each factor's part in it, and the subgroups."""

import math

from mrct_rpy.findings.explanation import ExplanationFindings
from mrct_rpy.findings.results import Population
from mrct_rpy.inference.wald import Effect
from mrct_rpy.report.plots import drawing
from mrct_rpy.report.plots.drawing import BLUE, DARK, GREY, Axes
from mrct_rpy.report.plots.results import draw_interval
from mrct_rpy.report.wording import names
from mrct_rpy.report.wording.explanation import lines_of


def plot_explanation(
    explanation: ExplanationFindings, target: Population, ax: Axes | None = None
) -> Axes:
    """Draw the gap, each factor's part and the unexplained remainder, with their intervals.

    The gap is the target's effect less the other regions' effect. A factor's part is the amount of
    the gap that the factor explains.
    """
    lines = lines_of(explanation, target.plan.level)
    multiplier = names.effect_multiplier(target)
    if ax is None:
        ax = drawing.new_axes((7.5, 1.3 + 0.32 * len(lines.in_order)))
    labels = []
    for y, line in enumerate(lines.in_order):
        colour = DARK if line is lines.gap or line is lines.remainder else BLUE
        ax.hlines(y, line.low * multiplier, line.high * multiplier, color=colour)
        ax.plot(line.estimate * multiplier, y, "s", color=colour)
        labels.append(f"{line.label} (NE)" if math.isnan(line.estimate) else line.label)
    ax.axvline(0, color=GREY, linewidth=0.8, linestyle="--")
    drawing.label_rows(ax, labels)
    in_unit = names.difference_unit(target).replace(" percentage", " in percentage")
    ax.set_xlabel(f"The target's effect less the others'{in_unit} ({names.interval_name(target)})")
    title = f"Each factor's part in the gap of {target.labels.target}"
    return drawing.add_title_and_legend(ax, title, legend=False)


def plot_subgroups(
    explanation: ExplanationFindings, target: Population, ax: Axes | None = None
) -> Axes:
    """Draw the conventional estimate in each subgroup, in the target and outside the target.

    A subgroup is one level of a factor. The conventional estimate is by the protocol's model.
    """
    subgroups = explanation.subgroups
    if ax is None:
        ax = drawing.new_axes((8.5, 1.4 + 0.24 * len(subgroups)))
    labels = []
    estimates = []
    for y, row in enumerate(subgroups.to_dict("records")):
        effect = Effect(
            estimate=row["estimate"], conf_low=row["conf_low"], conf_high=row["conf_high"]
        )
        if str(row["population"]) == str(target.labels.target):
            draw_interval(ax, target, y, effect, BLUE, marker="s", line_width=1)
        else:
            draw_interval(ax, target, y, effect, DARK, marker="D", line_width=1)
        labels.append(f"{row['factor']} {row['level']}, {row['population']} ({row['patients']:,})")
        estimates.append(names.with_interval(target, effect))
    drawing.set_effect_axis(ax, target, "x", names.measure_heading(target))
    drawing.label_rows(ax, labels, estimates)
    drawing.add_column_headings(ax, "Subgroup (patients)", "Conventional estimate")
    drawing.label_sides_of_no_effect(ax, target)
    title = f"Subgroups, in {target.labels.target} and outside it"
    return drawing.add_title_and_legend(ax, title, legend=False)
