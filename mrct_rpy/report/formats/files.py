"""Saves a result, a regional report or an explanation in the format that a path's suffix names.

`_WRITERS` is the table of formats. To add a format, add its row there.
"""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Any, Literal

import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.findings.explanation import ExplanationFindings
from mrct_rpy.findings.json_file import as_json, report_as_json
from mrct_rpy.findings.plan_file import as_toml
from mrct_rpy.findings.regional_report import ReportFindings
from mrct_rpy.findings.results import Findings, tidy
from mrct_rpy.findings.robustness import Robustness
from mrct_rpy.notes import keyword, message
from mrct_rpy.plan import FilePath
from mrct_rpy.report.formats.destinations import (
    check_destination,
    write_whole,
)
from mrct_rpy.report.formats.html import as_page
from mrct_rpy.report.formats.r_script import as_r_script, data_path, published_script
from mrct_rpy.report.formats.rtf import as_rtf
from mrct_rpy.report.formats.spreadsheets import as_csv, as_workbook, as_xlsx, results_data
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.plots.drawing import picture_of
from mrct_rpy.report.plots.explanation import plot_explanation
from mrct_rpy.report.plots.regional_report import plot_report
from mrct_rpy.report.plots.results import plot_forest
from mrct_rpy.report.sections import regional_report
from mrct_rpy.report.sections.explanation import with_notes
from mrct_rpy.report.sections.report import report
from mrct_rpy.report.sections.summary import filed_sections, summary_section
from mrct_rpy.report.wording import names


@dataclass(frozen=True)
class _ResultToSave:
    """A result of `estimate`, `compare_regions` or `from_estimates`, and how to save it."""

    findings: Findings
    folder: Path
    """Where the file will be. A plan's paths start from there."""
    long: bool
    """Whether the table has one statistic in each row."""
    analyses: Sequence[Robustness]
    """The analyses of robustness that the HTML report includes."""

    def table(self) -> pd.DataFrame:
        """Return the results with a row for each statistic if `long`, or else for each method."""
        if self.long:
            return results_data(self.findings)
        return tidy(self.findings, self.findings.plan.chosen_rows())


@dataclass(frozen=True)
class _ExplanationToSave:
    """An explanation, and the analysis of the target that gives its labels and its notes."""

    findings: ExplanationFindings
    target: Findings


@dataclass(frozen=True)
class _ScriptWithData:
    """An R script, and the patient-level data that it reads from a second file."""

    script: bytes
    data: bytes


def _result_csv(result: _ResultToSave) -> bytes:
    return as_csv(result.table())


def _result_xlsx(result: _ResultToSave) -> bytes:
    return as_xlsx(result.findings, result.table())


def _result_json(result: _ResultToSave) -> bytes:
    if result.long:
        text = as_json(result.findings, results_data=result.table().to_dict("records"))
    else:
        text = as_json(result.findings)
    return _text_file(text)


def _result_html(result: _ResultToSave) -> bytes:
    title, sections = report(result.findings, result.analyses)
    return as_page(title, sections).encode()


def _result_rtf(result: _ResultToSave) -> bytes:
    plan = result.findings.plan
    return as_rtf(filed_sections(result.findings), plan.header, plan.footer)


def _result_txt(result: _ResultToSave) -> bytes:
    return _text_file(as_text(summary_section(result.findings)))


def _result_r_script(result: _ResultToSave) -> bytes | _ScriptWithData:
    """Return the script that recomputes a result. That of a published table needs no data file."""
    if result.findings.plan.is_published:
        return published_script(result.findings).encode()
    script, data = as_r_script(result.findings)
    return _ScriptWithData(script.encode(), data.encode())


def _result_toml(result: _ResultToSave) -> bytes:
    return as_toml(result.findings, result.folder).encode()


def _result_picture(file_type: str, result: _ResultToSave) -> bytes:
    return picture_of(partial(plot_forest, result.findings), file_type)


def _report_csv(findings: ReportFindings) -> bytes:
    return as_csv(findings.tidy())


def _report_xlsx(findings: ReportFindings) -> bytes:
    """Return a workbook of the results, the baseline table, the target's notes and provenance."""
    # An entry is one analysis of one treated arm. Its `cells` are populations, the target first.
    completed = [entry for entry in findings.entries if entry.populations]
    note_rows = []
    for entry in completed:
        target = entry.cells[0]
        for note in target.notes:
            note_rows.append((entry.analysis, entry.treated, note.heading, note.text))
    provenance_rows = regional_report.provenance_of(completed)
    sheets = {
        "Results": findings.tidy(),
        "Baseline": findings.baseline,
        "Notes": pd.DataFrame(note_rows, columns=["analysis", "treated", "kind", "note"]),
        "Provenance": pd.DataFrame(provenance_rows, columns=["item", "value"]),
    }
    return as_workbook(sheets)


def _report_json(findings: ReportFindings) -> bytes:
    return _text_file(report_as_json(findings))


def _report_html(findings: ReportFindings) -> bytes:
    sections = regional_report.report_sections(findings, titled=False)
    return as_page(regional_report.title_of(findings), sections, wide=True).encode()


def _report_rtf(findings: ReportFindings) -> bytes:
    sections = regional_report.report_sections(findings, titled=True)
    return as_rtf(sections, findings.layout.header, findings.layout.footer, wide=True)


def _report_picture(file_type: str, findings: ReportFindings) -> bytes:
    return picture_of(partial(plot_report, findings), file_type)


def _explanation_csv(explanation: _ExplanationToSave) -> bytes:
    return as_csv(explanation.findings.table)


def _explanation_xlsx(explanation: _ExplanationToSave) -> bytes:
    findings = explanation.findings
    return as_workbook({"Factors": findings.table, "Subgroups": findings.subgroups})


def _explanation_html(explanation: _ExplanationToSave) -> bytes:
    section = with_notes(explanation.findings, explanation.target)
    return as_page(names.question(explanation.target), [section]).encode()


def _explanation_rtf(explanation: _ExplanationToSave) -> bytes:
    section = with_notes(explanation.findings, explanation.target)
    plan = explanation.target.plan
    return as_rtf([section], plan.header, plan.footer)


def _explanation_txt(explanation: _ExplanationToSave) -> bytes:
    section = with_notes(explanation.findings, explanation.target)
    return _text_file(as_text(section))


def _explanation_picture(file_type: str, explanation: _ExplanationToSave) -> bytes:
    plot = partial(plot_explanation, explanation.findings, explanation.target.first)
    return picture_of(plot, file_type)


def _text_file(text: str) -> bytes:
    """Return the text in UTF-8, with a final newline."""
    return f"{text}\n".encode()


@dataclass(frozen=True)
class _Writers:
    """The functions that make one format's bytes. None means that the format is not offered."""

    holds: Literal["table", "document", "picture"]
    result: Callable[[_ResultToSave], bytes | _ScriptWithData]
    report: Callable[[ReportFindings], bytes] | None = None
    explanation: Callable[[_ExplanationToSave], bytes] | None = None


def _picture_writers(file_type: str) -> _Writers:
    """Return the writers of the plots as "png", "svg" or "pdf"."""
    return _Writers(
        "picture",
        result=partial(_result_picture, file_type),
        report=partial(_report_picture, file_type),
        explanation=partial(_explanation_picture, file_type),
    )


# Messages list the suffixes in this order, and spell them as they are spelt here.
_WRITERS = {
    ".csv": _Writers("table", _result_csv, _report_csv, _explanation_csv),
    ".xlsx": _Writers("table", _result_xlsx, _report_xlsx, _explanation_xlsx),
    ".json": _Writers("table", _result_json, _report_json),
    ".html": _Writers("document", _result_html, _report_html, _explanation_html),
    ".rtf": _Writers("document", _result_rtf, _report_rtf, _explanation_rtf),
    ".txt": _Writers("document", _result_txt, explanation=_explanation_txt),
    ".R": _Writers("document", _result_r_script),
    ".toml": _Writers("document", _result_toml),
    ".png": _picture_writers("png"),
    ".svg": _picture_writers("svg"),
    ".pdf": _picture_writers("pdf"),
}


def _suffixes_holding(content: str) -> tuple[str, ...]:
    """Return the suffixes of the formats that hold a "table", a "document" or a "picture"."""
    return tuple(suffix for suffix, writers in _WRITERS.items() if writers.holds == content)


SUFFIXES = tuple(_WRITERS)
TABLE_SUFFIXES = _suffixes_holding("table")
PICTURE_SUFFIXES = _suffixes_holding("picture")
REPORT_SUFFIXES = tuple(suffix for suffix in SUFFIXES if _WRITERS[suffix].report)
# An explanation is mostly read as a page, so its message lists the documents first.
EXPLANATION_SUFFIXES = tuple(
    suffix
    for suffix in (*_suffixes_holding("document"), *reversed(TABLE_SUFFIXES), *PICTURE_SUFFIXES)
    if _WRITERS[suffix].explanation
)


def _writers_for(path: Path) -> _Writers:
    """Return the writers for a checked path, whose suffix may be in upper or lower case."""
    by_lower_case = {suffix.lower(): writers for suffix, writers in _WRITERS.items()}
    return by_lower_case[path.suffix.lower()]


def check_saving(
    findings: Findings,
    path: FilePath,
    keywords: Collection[str],
    other_inputs: Iterable[FilePath] = (),
) -> Path:
    """Return the path at which to `save` a result, or refuse it.

    `keywords` are the names of the options that the user set, each of which must suit the format.
    The path must be neither the analysed data nor one of `other_inputs`.
    """
    sources = [findings.origin.source, findings.origin.joined, *other_inputs]
    path = check_destination(path, *sources, suffixes=SUFFIXES)
    suffix = path.suffix.lower()
    for name in keywords:
        suitable_suffixes = _suffixes_that_use(name)
        if suffix not in suitable_suffixes:
            raise InputError(
                message(
                    "{option} applies to {suitable}, not to {suffix}.",
                    option=keyword(name),
                    suitable=", ".join(suitable_suffixes),
                    suffix=suffix,
                )
            )
    return path


def _suffixes_that_use(option: str) -> tuple[str, ...]:
    """Return the suffixes of the formats to which an option of `save` applies.

    Any option but `long` and `include` is one of layout, such as a title.
    """
    if option == "long":
        return TABLE_SUFFIXES
    if option == "include":
        return (".html",)
    return (".rtf", ".html", ".toml")


def save(
    findings: Findings,
    path: Path,
    *,
    long: bool = False,
    analyses: Sequence[Robustness] = (),
) -> str:
    """Save a result at a path that has been checked, and return the words for what was written.

    With `long`, a table has one statistic in each row. An HTML report includes the `analyses`.
    """
    write = _writers_for(path).result
    content = write(_ResultToSave(findings, path.parent, long, analyses))
    if isinstance(content, _ScriptWithData):
        write_whole({data_path(path): content.data, path: content.script})
        return f"{path} and {data_path(path)}, which holds patient-level data"
    write_whole({path: content})
    return str(path)


def save_report(findings: ReportFindings, path: FilePath) -> Path:
    """Check the path, save a regional report there, and return the path."""
    path = check_destination(path, *findings.input_files, suffixes=REPORT_SUFFIXES)
    write = _writers_for(path).report
    assert write is not None
    write_whole({path: write(findings)})
    return path


def save_explanation(explanation: ExplanationFindings, target: Findings, path: FilePath) -> Path:
    """Check the path, save there the explanation of why the target differs, and return the path."""
    origin = target.origin
    path = check_destination(path, origin.source, origin.joined, suffixes=EXPLANATION_SUFFIXES)
    write = _writers_for(path).explanation
    assert write is not None
    write_whole({path: write(_ExplanationToSave(explanation, target))})
    return path


def table_or_picture(path: Path, table: pd.DataFrame, plot: Callable[[], Any]) -> bytes:
    """Return the table as CSV if the path ends in .csv, and otherwise what `plot` draws."""
    file_type = path.suffix.lower().removeprefix(".")
    if file_type == "csv":
        return as_csv(table)
    return picture_of(plot, file_type)


def with_layout(findings: Findings, layout: Mapping[str, Any]) -> Findings:
    """Return the findings with these options of `Layout` in place of those in their plans."""
    changes = _options_set_in(layout)
    if not changes:
        return findings
    populations = {
        label: replace(population, plan=replace(population.plan, **changes))
        for label, population in findings.populations.items()
    }
    return replace(findings, plan=replace(findings.plan, **changes), populations=populations)


def report_with_layout(findings: ReportFindings, layout: Mapping[str, Any]) -> ReportFindings:
    """Return a regional report with these options of `Layout` in place of its own.

    The headings belong to the whole report. Only `decimals` also reaches each analysis.
    """
    changes = _options_set_in(layout)
    decimals = {"decimals": changes.get("decimals")}
    entries = []
    for entry in findings.entries:
        populations = {
            label: with_layout(population, decimals)
            for label, population in entry.populations.items()
        }
        entries.append(entry._replace(populations=populations))
    return replace(findings, entries=tuple(entries), layout=replace(findings.layout, **changes))


def _options_set_in(layout: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options that have a value. None and () both mean that an option was not set."""
    return {name: value for name, value in layout.items() if value not in (None, ())}
