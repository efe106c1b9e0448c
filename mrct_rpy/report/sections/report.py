"""The report: one HTML file that needs nothing else, and prints well."""

from __future__ import annotations

import base64
import math
from collections.abc import Callable, Iterator, Sequence
from html import escape
from typing import Any

from mrct_rpy.analysis import Comparison, Result
from mrct_rpy.analysis.comparison import results_of
from mrct_rpy.analysis.description import FEWEST_DESCRIBED
from mrct_rpy.analysis.sensitivity import Sensitivity
from mrct_rpy.analysis.stress_test import StressTest
from mrct_rpy.analysis.tipping_point import TippingPoint
from mrct_rpy.arrays import Floats
from mrct_rpy.report.formats.html import notes, page, paragraphs, table
from mrct_rpy.report.formats.text import columns_of
from mrct_rpy.report.plots.drawing import picture_of
from mrct_rpy.report.sections import further as robustness
from mrct_rpy.report.wording import regions
from mrct_rpy.report.wording.consistency import consistency_rows, consistency_sentences
from mrct_rpy.report.wording.methods import methods_paragraph
from mrct_rpy.report.wording.names import variable_name
from mrct_rpy.report.wording.provenance import provenance
from mrct_rpy.report.wording.summary import answer, summarise

_COVARIATES_IN_A_TABLE = 5
_ANALYSES: dict[type, tuple[str, Any, Any]] = {
    TippingPoint: (
        "Tipping point",
        robustness.tipping_point_sentence,
        robustness.tipping_point_columns,
    ),
    Sensitivity: ("Sensitivity", robustness.sensitivity_sentence, robustness.sensitivity_columns),
    StressTest: ("Stress test", robustness.stress_test_sentence, robustness.stress_test_columns),
}


def as_report(outcome: Result | Comparison, analyses: Sequence[Any] = ()) -> str:
    """`analyses` are tipping points, sensitivity analyses and stress tests."""
    result = results_of(outcome)[0]
    summary = summarise(result)
    if isinstance(outcome, Result):
        title, parts = summary.question, _one_region(outcome)
    else:
        title, parts = regions.regions_question(outcome), _every_region(outcome)
    sections = [
        *parts,
        _section("Notes", notes(outcome.notes) or paragraphs("There are none.")),
        *map(_analysis, analyses),
        _section("Methods", paragraphs(methods_paragraph(outcome))),
        _section("Provenance", table([("", ""), *provenance(outcome)], align="left")),
    ]
    return page(title, "".join(sections))


def _one_region(result: Result) -> Iterator[str]:
    summary = summarise(result)
    yield f'<div class="answer">{paragraphs(*answer(result))}{notes(result.warnings)}</div>'
    yield _section("Patients", _patients(result))
    yield _section(
        "Estimates",
        paragraphs(f"{summary.measure}, {summary.model}. Standard errors are in brackets."),
        table(summary.table),
        _figure(result.plot, "Forest plot of the estimates"),
        _survival(result),
    )
    yield _section(
        "What was borrowed",
        paragraphs(summary.borrowed, summary.settings),
        _figure(result.plot_borrowing, "Regions by terms, shared or kept"),
    )
    if result.guarded:
        limits = " to ".join(summary.rows[-1].interval)
        own = "score" if result.plan.variance == "score" else "HC3"
        width = f"Its width is {result.guarded.relative_width:.2f} of GC-local's {own} interval."
        yield _section("The guarded interval", paragraphs(f"{limits}. {width}", summary.guarded))


def _every_region(comparison: Comparison) -> Iterator[str]:
    summary = summarise(comparison.first)
    rows, checks = regions.regions_rows(comparison), consistency_rows(comparison)
    overall = f"{summary.measure} ({summary.headings[-1]}), overall: {rows[-1][2]}."
    sentences = paragraphs(overall, *consistency_sentences(comparison))
    yield f'<div class="answer">{sentences}</div>'
    yield _section(
        "Estimates",
        paragraphs(f"{summary.measure}, {summary.model}.", summary.guarded),
        table(rows),
        _figure(comparison.plot, "Forest plot of every region"),
    )
    if checks:
        yield _section("Consistency", table(checks))
    yield _section("Patients", _patients(*comparison.results.values()))
    shown = comparison.notes
    for label, result in comparison.results.items():
        own = summarise(result)
        yield _section(
            f"{label} ({own.patients})",
            table(own.table),
            paragraphs(own.verdict, own.borrowed),
            notes(note for note in result.notes if note not in shown),
            _survival(result),
        )


def _patients(*results: Result) -> str:
    """Every region of one result, or the target of each of several."""
    first = results[0]
    summary = summarise(first)
    places = [(result.description, 0) for result in results]
    if len(results) == 1:
        places = [(places[0][0], code) for code in range(len(first.patients))]
    rows = [["region", "arm", "patients"]]
    for each in places[0][0].baseline:
        name = variable_name(first, each.covariate)
        rows[0].append(
            f"{name}, mean (SD)" if each.level is None else f"{name}: {each.level}, n (%)"
        )
    for own, code in places:
        for arm in (0, 1):
            cells = [_baseline_cell(each.values[code, arm], each.level) for each in own.baseline]
            region = str(own.labels.regions[code]) if arm == 0 else ""
            rows.append([region, summary.headings[arm], f"{own.patients[code, arm]:,}", *cells])
    starts = range(3, max(len(rows[0]), 4), _COVARIATES_IN_A_TABLE)
    tables = [
        table([*row[:3], *row[k : k + _COVARIATES_IN_A_TABLE]] for row in rows) for k in starts
    ]
    withheld = any("–" in row[3:] for row in rows)
    key = f"A dash withholds the values of fewer than {FEWEST_DESCRIBED} patients." * withheld
    return "".join(tables) + paragraphs(key, summary.missing)


def _baseline_cell(values: Floats, level: str | None) -> str:
    first, second = values
    if math.isnan(first):
        return "–"
    if level is not None:
        return f"{first:,.0f} ({100 * second:.0f})"
    places = max(1, 1 - math.floor(math.log10(second))) if second else 1
    return f"{first:.{places}f} ({second:.{places}f})"


def _analysis(analysis: Any) -> str:
    title, sentence, columns = _ANALYSES[type(analysis)]
    return _section(
        f"{title} for {analysis.result.labels.target}",
        paragraphs(sentence(analysis)),
        table(columns_of(columns(analysis))),
        _figure(analysis.plot, title),
        notes(getattr(analysis, "notes", ())),
    )


def _survival(result: Result) -> str:
    return _figure(result.plot_survival, "Kaplan-Meier curves") if result.plan.horizon else ""


def _section(title: str, *parts: str) -> str:
    return f"<section><h2>{escape(title)}</h2>{''.join(parts)}</section>\n"


def _figure(plot: Callable[[], Any], description: str) -> str:
    content = base64.b64encode(picture_of(plot, "svg")).decode()
    return f'<img alt="{escape(description)}" src="data:image/svg+xml;base64,{content}">'
