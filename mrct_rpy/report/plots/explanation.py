"""The gap with each factor's part in it, and the subgroups."""

from mrct_rpy.findings.explanation import ExplanationFindings
from mrct_rpy.findings.results import Population
from mrct_rpy.inference.wald import Effect, quantile
from mrct_rpy.report.plots import drawing
from mrct_rpy.report.plots.drawing import BLUE, DARK, GREY, Axes
from mrct_rpy.report.plots.results import draw_interval
from mrct_rpy.report.wording import names


def parts_of(found: ExplanationFindings, of: Population) -> list[tuple[str, float, float, float]]:
    """The gap, each factor, all of them and the remainder: each a name, a figure and its limits."""
    reach, table = quantile(0.5 + of.plan.level / 2, float("inf")) * found.gap_se, found.table
    labels = [*map(str, table["factor"][:-1]), "All factors together"]
    labels = [k + " (extrapolates)" * x for k, x in zip(labels, table["extrapolates"], strict=True)]
    own, rest = (table[[k, f"{k}_low", f"{k}_high"]].to_numpy() for k in ("explained", "remainder"))
    return [
        ("The gap", found.gap, found.gap - reach, found.gap + reach),
        *((label, x, low, high) for label, (x, low, high) in zip(labels, own, strict=True)),
        ("The remainder", rest[-1, 0], rest[-1, 1], rest[-1, 2]),
    ]


def plot_explanation(found: ExplanationFindings, of: Population, ax: Axes | None = None) -> Axes:
    parts, unit = parts_of(found, of), names.effect_unit(of)
    ax = ax or drawing.new_axes((7.5, 1.3 + 0.32 * len(parts)))
    for y, (_, middle, low, high) in enumerate(parts):
        colour = DARK if y in (0, len(parts) - 1) else BLUE
        ax.hlines(y, low * unit, high * unit, color=colour)
        ax.plot(middle * unit, y, "s", color=colour)
    ax.axvline(0, color=GREY, linewidth=0.8, linestyle="--")
    drawing.row_labels(ax, [name for name, *_ in parts])
    in_unit = names.difference_unit(of).replace(" percentage", " in percentage")
    ax.set_xlabel(f"The target's effect less the others'{in_unit} ({names.interval_name(of)})")
    return drawing.finish(ax, f"Each factor's part in the gap of {of.labels.target}", legend=False)


def plot_subgroups(found: ExplanationFindings, of: Population, ax: Axes | None = None) -> Axes:
    table, left, right = found.subgroups, list[str](), list[str]()
    ax = ax or drawing.new_axes((8.5, 1.4 + 0.24 * len(table)))
    for y, row in enumerate(table.to_dict("records")):
        own = Effect(**{k: row[k] for k in ("estimate", "conf_low", "conf_high")})
        draw_interval(ax, of, y, own, *((DARK, "D") if y % 2 else (BLUE, "s")), 1)
        left.append(f"{row['factor']} {row['level']}, {row['population']} ({row['patients']:,})")
        right.append(names.with_interval(of, own))
    drawing.effect_axis(ax, of, "x", names.measure_heading(of))
    drawing.row_labels(ax, left, right)
    drawing.column_headings(ax, "Subgroup (patients)", "Conventional estimate")
    drawing.favours(ax, of)
    return drawing.finish(ax, f"Subgroups, in {of.labels.target} and outside it", legend=False)
