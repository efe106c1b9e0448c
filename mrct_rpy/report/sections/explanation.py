"""Why the target differs, in sentences that a clinician can follow."""

import math
from collections.abc import Iterator
from functools import partial

from mrct_rpy.findings.explanation import ExplanationFindings
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.scales import as_read
from mrct_rpy.notes import as_shown, count
from mrct_rpy.report.blocks import Picture, Section, Table
from mrct_rpy.report.plots.explanation import parts_of, plot_explanation, plot_subgroups
from mrct_rpy.report.wording import names


def explanation_section(found: ExplanationFindings, of: Population, title: str = "") -> Section:
    unit = names.effect_unit(of)
    spec = names.format_for([found.gap_se], unit, least=1)
    parts = parts_of(found, of)
    texts = [
        "{} ({} to {})".format(*(names.written(x * unit, spec) for x in own)) for _, *own in parts
    ]
    tests = [
        ["" if math.isnan(x) else f"{x:.2f}", names.p_value_or_ne(p)]
        for x, p in found.table[["imbalance", "modifier_p"]].to_numpy()
    ]
    rows = [["", "imbalance", "modifier p", f"part of the gap ({names.interval_name(of)})"]]
    rows += [
        [name, *own, text]
        for (name, *_), own, text in zip(parts, [["", ""], *tests, ["", ""]], texts, strict=True)
    ]
    return Section(
        title or f"Why does the effect in {of.labels.target} differ from the other regions'?",
        " ".join(_sentences(found, of, texts)),
        f"This is exploratory. It tried {count(len(parts) - 3, 'factor')}, with no allowance for "
        "their number, and each must have been measured before randomisation.",
        Table(rows),
        "A factor has a part only if the target differs in it (imbalance, a standardised "
        "difference), and the effect varies with it in the other regions (modifier p).",
        Picture(partial(plot_explanation, found, of), "Each factor's part in the gap"),
        Picture(partial(plot_subgroups, found, of), "Subgroups"),
    )


def with_notes(found: ExplanationFindings, of: Findings) -> Section:
    section = explanation_section(found, of.first, of.plan.title or "")
    section.blocks += as_shown(of.notes)
    return section


def _sentences(found: ExplanationFindings, of: Population, texts: list[str]) -> Iterator[str]:
    target, write = of.labels.target, names.effect_writer(of)
    own, theirs = (write(as_read(delta, of.plan.scale)) for delta in found.deltas)
    nothing = 1e-9 * found.gap_se  # A part that cannot be learned is zero, but for rounding.
    sides = [int(low > nothing) - int(high < -nothing) for _, _, low, high in parts_of(found, of)]
    yield (
        f"{names.measure_and_unit(of)} for {names.outcome_name(of)}: {own} in {target}, and "
        f"{theirs} in the other regions."
    )
    ending = "." if sides[0] else ", which cannot be told from zero: chance alone could give it."
    if found.has_uniform_arm:
        sides[0] = 0
        ending = (
            f". An arm of {target} has one outcome throughout, so this interval and the "
            "remainder's are far too narrow, and neither shows a difference."
        )
    yield f"The gap is {texts[0]}{names.difference_unit(of)}{ending}"
    factors = found.table[:-1].to_dict("records")
    for row, side, text in zip(factors, sides[1:], texts[1:], strict=False):
        name, share = row["factor"], row["explained"] / (found.gap or math.inf)
        if side and share > 0 and sides[0]:
            much = f"about {share:.0%} of it" if share < 1 else "all of it"
            yield f"The difference in {name} could account for {much}: {text}."
        elif side:
            against = ", against the gap that is seen" * (share < 0)
            yield f"The difference in {name} would by itself give a gap of {text}{against}."
        if row["extrapolates"]:
            yield (
                f"The figure for {name} extrapolates: many patients in {target} lie outside the "
                "other regions' range, so this factor cannot well be told from the region."
            )
    if not any(sides[1:-2]):
        yield "No single factor can be shown to have a part in it."
    yield f"With all of them, {texts[-1]} remains" + (
        "." if sides[-1] else ", which cannot be told from zero."
    )
