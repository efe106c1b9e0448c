"""What the summary of every region says. `text`, `html` and `rtf` lay it out."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from mrct_rpy.analysis.result import Result
from mrct_rpy.report.formats.text import columns_of, note_lines, right_aligned, table_lines, wrapped
from mrct_rpy.report.wording.consistency import consistency_rows, consistency_sentences
from mrct_rpy.report.wording.names import effect_writer
from mrct_rpy.report.wording.summary import summarise

if TYPE_CHECKING:
    from mrct_rpy.analysis import Comparison


def regions_question(comparison: Comparison) -> str:
    return f"{summarise(comparison.first).contrast}, in each of {len(comparison.regions)} regions"


def regions_rows(comparison: Comparison) -> list[list[str]]:
    """The headings, a row for each region, and the overall effect."""
    first, write = comparison.first, effect_writer(comparison.first)
    borrowing = first.plan.methods[-1]

    def cell(low: float, high: float, estimate: float | None = None) -> str:
        limits = f"{write(low)} to {write(high)}"
        return limits if estimate is None else f"{write(estimate)} ({limits})"

    rows = [["", "patients", "GC-local", "guarded", borrowing, "verdict"]]
    for label, each in comparison.regions.items():
        if not isinstance(each, Result):
            rows.append([str(label), f"{each.patients:,}", "not estimated", "", "", ""])
            continue
        local, borrowed = (
            cell(e.conf_low, e.conf_high, e.estimate)
            for e in map(each.effect, ("GC-local", borrowing))
        )
        guarded = cell(each.guarded.conf_low, each.guarded.conf_high) if each.guarded else ""
        verdict = "shown" if each.verdict else "not shown"
        rows.append(
            [str(label), f"{each.patients.iloc[0].sum():,}", local, guarded, borrowed, verdict]
        )
    overall = comparison.overall
    whole = cell(overall.conf_low, overall.conf_high, overall.estimate)
    rows.append(["Overall", f"{first.patients.to_numpy().sum():,}", whole, "", "", ""])
    return [row if first.plan.better else row[:-1] for row in rows]


def regions_text(comparison: Comparison, wording: Callable[[str], str] = str) -> str:
    summary = summarise(comparison.first)

    def table(rows: list[list[str]]) -> list[str]:
        first, *rest = columns_of(rows) or [[]]
        return ["", *table_lines([first, *map(right_aligned, rest)]), ""] if rows else []

    lines = [
        wrapped(regions_question(comparison)),
        wrapped(f"{summary.measure} ({summary.headings[-1]}), {summary.model}"),
        *table(regions_rows(comparison)),
        *map(wrapped, consistency_sentences(comparison)),
        *table(consistency_rows(comparison)),
        *map(wrapped, filter(None, [summary.guarded, wording(summary.settings)])),
        *note_lines(comparison.notes, wording),
        *map(wrapped, filter(None, [summary.missing])),
    ]
    return "\n".join(lines)
