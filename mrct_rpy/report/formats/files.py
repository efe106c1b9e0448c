"""Saves a result in the format that a path's suffix names."""

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.findings.explanation import ExplanationFindings
from mrct_rpy.findings.json_file import as_json, report_as_json
from mrct_rpy.findings.plan_file import as_toml
from mrct_rpy.findings.regional_report import ReportFindings
from mrct_rpy.findings.results import Findings, tidy
from mrct_rpy.findings.robustness import Robustness
from mrct_rpy.notes import keyword
from mrct_rpy.plan import FilePath
from mrct_rpy.report.formats.destinations import check_destination as check_destination
from mrct_rpy.report.formats.destinations import check_destinations as check_destinations
from mrct_rpy.report.formats.destinations import make_folder as make_folder
from mrct_rpy.report.formats.destinations import write_whole as write_whole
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

TABLES, PICTURES = (".csv", ".xlsx", ".json"), (".png", ".svg", ".pdf")
REPORT_SUFFIXES = (*TABLES, ".html", ".rtf", *PICTURES)
EXPLANATION_SUFFIXES = (".html", ".rtf", ".txt", ".xlsx", ".csv", *PICTURES)
_HEADED = (".rtf", ".html", ".toml")
SUFFIXES = (*TABLES, ".html", ".rtf", ".txt", ".R", ".toml", *PICTURES)


def laid_out(found: Findings, layout: Mapping[str, Any]) -> Findings:
    """With these options of `Layout` in place of the plan's own."""
    given = {name: value for name, value in layout.items() if value not in (None, ())}
    own = {k: replace(x, plan=replace(x.plan, **given)) for k, x in found.populations.items()}
    return replace(found, plan=replace(found.plan, **given), populations=own) if given else found


def check_saving(
    found: Findings, path: FilePath, given: Collection[str], other_inputs: Iterable[FilePath] = ()
) -> Path:
    """`given` are the keywords that were set, most of which suit only some formats."""
    path = check_destination(
        path, found.origin.source, found.origin.joined, *other_inputs, suffixes=SUFFIXES
    )
    for name in given:
        suits = {"long": TABLES, "include": (".html",)}.get(name, _HEADED)
        if (suffix := path.suffix.lower()) not in suits:
            raise InputError(keyword(name) + f" applies to {', '.join(suits)}, not to {suffix}.")
    return path


def save(
    found: Findings, path: Path, long: bool = False, analyses: Sequence[Robustness] = ()
) -> str:
    """`path` is one that has been checked. It returns what was written, in words."""
    if path.suffix.lower() != ".r":
        write_whole({path: _content(found, path, long, analyses)})
    elif found.plan.is_published:
        write_whole({path: published_script(found).encode()})
    else:
        script, data = as_r_script(found)
        write_whole({data_path(path): data.encode(), path: script.encode()})
        return f"{path} and {data_path(path)}, which holds patient-level data"
    return str(path)


def _content(found: Findings, path: Path, long: bool, analyses: Sequence[Robustness]) -> bytes:
    table = results_data(found) if long else tidy(found, found.plan.chosen_rows())
    match path.suffix.lower():
        case ".xlsx":
            return as_xlsx(found, table)
        case ".json":
            extra: dict[str, Any] = {"results_data": table.to_dict("records")} if long else {}
            return f"{as_json(found, **extra)}\n".encode()
        case ".rtf":
            return as_rtf(filed_sections(found), found.plan.header, found.plan.footer)
        case ".txt":
            return f"{as_text(summary_section(found))}\n".encode()
        case ".toml":
            return as_toml(found, path.parent).encode()
        case ".html":
            return as_page(*report(found, analyses)).encode()
    return table_or_picture(path, table, partial(plot_forest, found))


def report_laid_out(found: ReportFindings, layout: Mapping[str, Any]) -> ReportFindings:
    given = {name: value for name, value in layout.items() if value not in (None, ())}
    own = {"decimals": given.get("decimals")}
    entries = tuple(
        entry._replace(populations={k: laid_out(x, own) for k, x in entry.populations.items()})
        for entry in found.entries
    )
    return replace(found, entries=entries, layout=replace(found.layout, **given))


def save_report(found: ReportFindings, given: FilePath) -> Path:
    path = check_destination(given, *found.input_files, suffixes=REPORT_SUFFIXES)
    write_whole({path: _reports_content(found, path)})
    return path


def _reports_content(found: ReportFindings, path: Path) -> bytes:
    match path.suffix.lower():
        case ".html":
            sections = regional_report.report_sections(found, titled=False)
            return as_page(regional_report.title_of(found), sections, wide=True).encode()
        case ".rtf":
            sections = regional_report.report_sections(found, titled=True)
            return as_rtf(sections, found.layout.header, found.layout.footer, wide=True)
        case ".json":
            return f"{report_as_json(found)}\n".encode()
        case ".xlsx":
            done = [entry for entry in found.entries if entry.populations]
            notes = [(*x[:2], n.heading, n.text) for x in done for n in x.cells[0].notes]
            sheets = {"Results": found.tidy(), "Baseline": found.baseline}
            sheets["Notes"] = pd.DataFrame(notes, columns=["analysis", "treated", "kind", "note"])
            rows = regional_report.provenance_of(done)
            return as_workbook(
                sheets | {"Provenance": pd.DataFrame(rows, columns=["item", "value"])}
            )
    return table_or_picture(path, found.tidy(), partial(plot_report, found))


def save_explanation(found: ExplanationFindings, of: Findings, given: FilePath) -> Path:
    sources = of.origin.source, of.origin.joined
    path = check_destination(given, *sources, suffixes=EXPLANATION_SUFFIXES)
    section, plot = with_notes(found, of), partial(plot_explanation, found, of.first)
    contents: dict[str, Callable[[], bytes]] = {
        ".html": lambda: as_page(names.question(of), [section]).encode(),
        ".rtf": lambda: as_rtf([section], of.plan.header, of.plan.footer),
        ".txt": lambda: f"{as_text(section)}\n".encode(),
        ".xlsx": lambda: as_workbook({"Factors": found.table, "Subgroups": found.subgroups}),
    }
    content = contents.get(path.suffix.lower(), partial(table_or_picture, path, found.table, plot))
    write_whole({path: content()})
    return path


def table_or_picture(path: Path, table: pd.DataFrame, plot: Callable[[], Any]) -> bytes:
    kind = path.suffix.lower()[1:]
    return as_csv(table) if kind == "csv" else picture_of(plot, kind)
