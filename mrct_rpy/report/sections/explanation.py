"""The section of a report that explores why the target differs from the other regions."""

from functools import partial

from mrct_rpy.findings.explanation import ExplanationFindings
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.scales import Scale
from mrct_rpy.notes import as_shown, count
from mrct_rpy.report.blocks import Picture, Section, Table
from mrct_rpy.report.plots.explanation import plot_explanation, plot_subgroups
from mrct_rpy.report.wording import names
from mrct_rpy.report.wording.explanation import lines_of, sentences, with_interval


def explanation_section(
    explanation: ExplanationFindings, target: Population, title: str = ""
) -> Section:
    """Describe the gap and each factor's part in sentences, a table and two plots.

    The gap is the target's effect less the other regions' effect. A factor's part is the amount of
    the gap that the factor explains.
    """
    lines = lines_of(explanation, target.plan.level)
    rows = [["", "imbalance", "modifier p", f"part of the gap ({names.interval_name(target)})"]]
    for line in lines.in_order:
        imbalance = "" if line.imbalance is None else names.format_number(line.imbalance, ".2f")
        modifier_p = "" if line.modifier_p is None else names.p_value_or_ne(line.modifier_p)
        rows.append([line.label, imbalance, modifier_p, with_interval(line, explanation, target)])
    return Section(
        title or f"Why does the effect in {target.labels.target} differ from the other regions'?",
        " ".join(sentences(explanation, target)),
        f"This is exploratory. It tried {count(len(lines.factors), 'factor')}, with no allowance "
        "for their number, and each must have been measured before randomisation.",
        Table(rows),
        _reading_note(target.plan.scale),
        Picture(partial(plot_explanation, explanation, target), "Each factor's part in the gap"),
        Picture(partial(plot_subgroups, explanation, target), "Subgroups"),
    )


def _reading_note(scale: str | Scale) -> str:
    """Say when a factor explains a part of the target's difference from the other regions.

    Differences and ratios of means are collapsible: a factor that only predicts the outcome leaves
    them unchanged. On any other scale, the note adds that such a factor can matter.
    """
    if scale in ("difference", "ratio"):
        return (
            "A factor has a part only if the target differs in it (imbalance, a standardised "
            "difference), and the effect varies with it in the other regions (modifier p)."
        )
    return (
        "A factor has a part if the target differs in it (imbalance, a standardised "
        "difference), and the effect varies with it in the other regions (modifier p). On this "
        "scale, a factor that only predicts the outcome can also move the effect, by changing the "
        "mix of risks."
    )


def with_notes(explanation: ExplanationFindings, findings: Findings) -> Section:
    """Return the explanation's section as a report by itself, with the notes of `findings`."""
    section = explanation_section(explanation, findings.first, findings.plan.title or "")
    section.blocks += as_shown(findings.notes)
    return section
