"""The forest plots."""

from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.inference.wald import Effect
from mrct_rpy.plan.plan import LOCAL
from mrct_rpy.report.plots import drawing
from mrct_rpy.report.wording.names import effect_unit, measure_heading, question, with_interval
from mrct_rpy.report.wording.regions import regions_methods, regions_rows

_COLOURS = {
    GUARDED: drawing.GREEN,
    "Ave-pooled": drawing.GREY,
    "GC-pooled": drawing.GREY,
    "Ave-local": drawing.DARK,
    "GC-local": drawing.DARK,
    LOCAL: drawing.DARK,
}
_MARKERS = {GUARDED: "D", "Ave-pooled": "^", "Ave-local": "^", "GC-local": "s", LOCAL: "s"}


def plot_forest(found: Findings, ax: drawing.Axes | None = None) -> drawing.Axes:
    """A target's methods; or where regions are compared, each beside the overall effect."""
    ax = _by_region(found, found.overall, ax) if found.overall else _by_method(found, ax)
    if any(note.severity == "warning" for note in found.notes):
        drawing.footnote(
            ax, f"This {'comparison' if found.overall else 'result'} has a warning: read its notes."
        )
    return ax


def _draw(
    ax: drawing.Axes,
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


def _by_method(found: Findings, ax: drawing.Axes | None) -> drawing.Axes:
    ax, result = ax or drawing.new_axes((7.5, 3.7)), found.first
    rows = list(found.rows(found.plan.chosen_rows(guarded=True), result.labels.target))
    for y, row in enumerate(rows):
        shape = ("D", 2.5) if row.method == GUARDED else ("s", 2)
        _draw(ax, result, y, row.effect, _COLOURS.get(row.method, drawing.BLUE), *shape)
    drawing.effect_axis(ax, result, "x", measure_heading(result))
    drawing.row_labels(
        ax, [row.method for row in rows], [with_interval(result, row.effect) for row in rows]
    )
    return drawing.finish(ax, question(found), legend=False)


def _by_region(found: Findings, overall: Effect, ax: drawing.Axes | None) -> drawing.Axes:
    from matplotlib.lines import Line2D

    first, methods, lines = found.first, regions_methods(found), regions_rows(found)[1:]
    ax, unit = ax or drawing.new_axes((8.5, 1.7 + 0.46 * len(lines))), effect_unit(first)
    keys = {k: (_COLOURS.get(k, drawing.BLUE), _MARKERS.get(k, "o")) for k in methods}
    band = drawing.within_reach(first, overall.conf_low * unit, overall.conf_high * unit)
    ax.axvspan(*band, color=drawing.PALE, zorder=0)
    for y, label in enumerate(found.populations):
        for place, row in enumerate(found.rows(methods, label)):
            nudge = min(0.22, 0.8 / len(methods)) * (place - (len(methods) - 1) / 2)
            _draw(ax, first, y + nudge, row.effect, *keys[row.method], 1.2 if place else 2)
    _draw(ax, first, len(lines) - 1, overall, drawing.DARK, "D", 2)
    drawing.effect_axis(ax, first, "x", measure_heading(first))
    labels = [f"{name} ({patients})" if patients else name for name, patients, *_ in lines]
    drawing.row_labels(ax, labels, [next(filter(None, line[2:])) for line in lines])
    handles = [Line2D([], [], color=c, marker=m, label=name) for name, (c, m) in keys.items()]
    return drawing.finish(ax, question(found), handles=handles)
