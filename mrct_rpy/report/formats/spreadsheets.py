"""Results for other programs: one statistic a row, and CSV and xlsx with no live formula."""

import io
import math
from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrct_rpy.findings.consistency import Consistency
from mrct_rpy.findings.results import Findings, Population, Row
from mrct_rpy.inference.guarded import GUARDED, Guarded
from mrct_rpy.notes import as_shown, printable
from mrct_rpy.plan import Label
from mrct_rpy.r import locate
from mrct_rpy.report.wording.methods import provenance
from mrct_rpy.report.wording.names import size_noun
from mrct_rpy.report.wording.regions import unjudged_clause

_LABEL_BY_STATISTIC = {
    "mu0": "Control mean",
    "mu0_se": "Control mean's standard error",
    "mu1": "Treated mean",
    "mu1_se": "Treated mean's standard error",
    "delta": "Effect on g's scale",
    "delta_se": "Standard error on g's scale",
    "estimate": "Estimate",
    "conf_low": "Lower confidence limit",
    "conf_high": "Upper confidence limit",
    "p_value": "Two-sided p-value",
    "p_one_sided": "One-sided p-value",
    "df": "Degrees of freedom",
    "n0_effective": "Control arm's effective size",
    "n1_effective": "Treated arm's effective size",
    "level": "Confidence level",
    "n_control": "Control patients",
    "n_treated": "Treated patients",
    "N": "Patients",
    "events_control": "Events in the control arm",
    "events_treated": "Events in the treated arm",
    "censored_control": "Censored in the control arm",
    "censored_treated": "Censored in the treated arm",
    "person_time_control": "Time in the control arm",
    "person_time_treated": "Time in the treated arm",
    "share": "Share of the overall effect",
    "statistic": "Test statistic",
    "met": "Criterion met",
    "tau2": "Variance between regions",
    "share_of_reduction": "Share of 1 less the overall ratio",
    "tau": "SD between regions, posterior median",
    "tau_scale": "Scale of that SD's prior",
}
"""The statistics that `results_data` reports. It leaves out any figure with another name."""
_WHOLE_NUMBER_PATTERN = "N$|n_|events|censored|met"
"""This matches the start of the name of each statistic that is shown without decimals."""
_DECIMALS = 3

_FORMULA_STARTS = ("=", "+", "-", "@")
"""A spreadsheet runs a CSV cell that starts with one of these, unless an apostrophe comes first."""

# The widths of a sheet's columns, in characters.
_NUMBER_WIDTH = 10
_MAX_TEXT_WIDTH = 100
_COLUMN_PADDING = 2
_SCRATCH_BYTES_PER_CELL = 200


class _StatisticGroup(NamedTuple):
    """The statistics of one method or check in one region. Each becomes a row of `results_data`."""

    region: Label
    """It is None for statistics of the whole trial."""
    context: str
    """The name of the method or check, or "patients" or "counts"."""
    figures: Mapping[Any, Any]
    """Each statistic's value, by its name."""
    warning: str = ""
    error: str = ""


def results_data(findings: Findings) -> pd.DataFrame:
    """Return the results with one statistic in each row, in the columns of R's cards package.

    `context` is the method or check, and so is `group2_level`, by which cards tells rows apart.
    `fmt_fun` is a number of decimals.
    """
    labels = _LABEL_BY_STATISTIC | {"N": size_noun(findings.plan).capitalize()}
    rows = []
    for region, context, figures, warning, error in _statistic_groups(findings):
        for name, value in figures.items():
            if _is_reported(name, value):
                rows.append((region, context, name, labels[name], float(value), warning, error))

    columns = ["group1_level", "context", "stat_name", "stat_label", "stat", "warning", "error"]
    table = pd.DataFrame(rows, columns=columns, dtype=object)
    table.insert(0, "group1", pd.Series([findings.plan.region] * len(rows), dtype=object))
    table.insert(2, "variable", pd.Series([findings.analysis] * len(rows), dtype=object))
    is_whole_number = table["stat_name"].str.match(_WHOLE_NUMBER_PATTERN)
    return table.astype({"stat": float}).assign(
        group2="method",
        group2_level=table["context"],
        fmt_fun=np.where(is_whole_number, 0, _DECIMALS),
    )


def _is_reported(name: str, value: float) -> bool:
    """Return whether a figure gets a row. An arm's mean (`mu0`, `mu1`) gets none if it is NaN."""
    if name not in _LABEL_BY_STATISTIC:
        return False
    is_missing_mean = name.startswith("mu") and math.isnan(value)
    return not is_missing_mean


def _statistic_groups(findings: Findings) -> Iterator[_StatisticGroup]:
    """Yield each region's sizes and effects, and then any overall effect and checks."""
    methods = findings.plan.chosen_rows(guarded=True)
    for region, population in findings.populations.items():
        yield from _size_groups(region, population)
        for row in findings.rows(methods, region):
            figures = _method_figures(row, findings.plan.level)
            warning = _method_warning(row.method, population)
            yield _StatisticGroup(region, row.method, figures, warning)

    if not findings.overall:
        return
    overall_figures = findings.overall.figures()
    overall_figures.pop("df", None)
    yield _StatisticGroup(None, "Overall", overall_figures)
    if findings.consistency:
        yield from _consistency_groups(findings.consistency)


def _size_groups(region: Label, population: Population) -> Iterator[_StatisticGroup]:
    """Yield a region's numbers of patients, and whatever its endpoint counts, such as events."""
    description = population.description
    # The target is the description's first region. A published table describes no patients.
    arm_sizes = description.patients[:1].ravel().tolist()
    sizes: dict[str, float]
    if arm_sizes:
        sizes = dict(zip(("n_control", "n_treated"), arm_sizes, strict=False))
    elif population.patients is None:
        sizes = {"N": math.nan}
    else:
        sizes = {"N": population.patients}
    yield _StatisticGroup(region, "patients", sizes, error=str(population.reason))

    for name, counts_by_region in description.counts:
        # Region 0 is the population itself.
        in_control, in_treated = counts_by_region[0]
        counts = {f"{name}_control": in_control, f"{name}_treated": in_treated}
        yield _StatisticGroup(region, "counts", counts)


def _method_figures(row: Row, level: float) -> dict[str, float]:
    """Return a method's figures, without missing ones or a normal interval's infinite `df`."""
    figures = row.effect.figures() | {"p_one_sided": row.p_one_sided, "level": level}
    if figures.get("df") == math.inf:
        del figures["df"]
    return {name: value for name, value in figures.items() if not math.isnan(value)}


def _method_warning(method: str, population: Population) -> str:
    """Return the warnings and alerts that concern one method's figures, as one text."""
    # A severity is "warning", "alert" or "note". An alert advises reporting the method `GUARDED` in
    # place of the other methods that borrow, so that method gets only the warnings.
    notes = population.warnings if method == GUARDED else as_shown(population.notes)
    return " ".join(note.text for note in notes if note.severity != "note")


def _consistency_groups(checks: Consistency) -> Iterator[_StatisticGroup]:
    """Yield the checks of consistency: first those of the whole trial, and then each region's."""
    yield _StatisticGroup(None, "Interaction", checks.interaction._asdict())
    yield _StatisticGroup(None, "Gail-Simon", checks.gail_simon._asdict())
    yield _StatisticGroup(
        None, "PMDA Method 2", {"met": checks.pmda_method_2}, warning=unjudged_clause(checks)
    )
    yield _StatisticGroup(None, "Shrinkage", {"tau2": checks.tau2})
    yield _StatisticGroup(None, "Hierarchical", {"tau": checks.tau, "tau_scale": checks.tau_scale})

    for figures in checks.tidy().to_dict("records"):
        region = figures["target"]
        yield _StatisticGroup(region, "PMDA Method 1", figures | {"met": figures["pmda_method_1"]})
        for context, prefix in (("Shrinkage", "shrunk"), ("Hierarchical", "bayes")):
            shrunk_effect = {
                "estimate": figures[f"{prefix}_estimate"],
                "conf_low": figures[f"{prefix}_low"],
                "conf_high": figures[f"{prefix}_high"],
            }
            yield _StatisticGroup(region, context, shrunk_effect)


def as_csv(table: pd.DataFrame) -> bytes:
    """Return a table as a CSV file in UTF-8, in which no cell can run as a formula."""
    escaped = pd.DataFrame(
        {name: table[name].astype(object).map(_escape_formula) for name in table}
    )
    text = escaped.to_csv(index=False, lineterminator="\n")
    # Excel needs a byte-order mark to see that text is UTF-8.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _escape_formula(cell: object) -> object:
    """Put an apostrophe before any text that a spreadsheet would run as a formula."""
    if isinstance(cell, str) and cell.lstrip().startswith(_FORMULA_STARTS):
        return f"'{cell}"
    return cell


def as_xlsx(findings: Findings, table: pd.DataFrame) -> bytes:
    """Return a workbook of `table`, the guarded rows, the notes and the provenance.

    Where regions are compared, a last sheet has the overall effect and the checks of consistency.
    """
    notes = [(note.heading, note.text) for note in findings.notes]
    sheets = {
        "Results": table,
        "Guarded": _guarded_sheet(findings),
        "Notes": pd.DataFrame(notes, columns=["kind", "note"]),
        "Provenance": pd.DataFrame(provenance(findings), columns=["item", "value"]),
    }
    if findings.overall:
        sheets["Consistency"] = _consistency_sheet(findings)
    return as_workbook(sheets)


def _guarded_sheet(findings: Findings) -> pd.DataFrame:
    """Return the figures of the guarded row, with a line for each region that has that row.

    The guarded estimate is GC-local's, moved a limited way toward the other regions'.
    """
    lines = []
    for region, population in findings.results.items():
        guarded = population.effects.get(GUARDED)
        if isinstance(guarded, Guarded):
            lines.append({"target": region, **guarded.own_figures()})
    return pd.DataFrame(lines)


def _consistency_sheet(findings: Findings) -> pd.DataFrame:
    """Return the rows of `results_data` that hold the overall effect and the checks."""
    columns = ["group1_level", "context", "stat_label", "stat", "warning"]
    statistics = results_data(findings)[columns]
    is_size_or_method = statistics["context"].isin(["patients", "counts", *findings.first.effects])
    return statistics[~is_size_or_method]


def as_workbook(sheets: dict[str, pd.DataFrame]) -> bytes:
    """Return an xlsx file that has a sheet for each table, under the table's key as its title."""
    from openpyxl import Workbook

    workbook = Workbook()
    workbook.remove(workbook.active)
    for title, table in sheets.items():
        _fill_sheet(workbook.create_sheet(title), table)

    n_cells = sum(table.size for table in sheets.values())
    stream = io.BytesIO()
    with locate.scratch() as folder:
        # openpyxl writes each sheet to a temporary file, and fails untidily if there is no room.
        # So a file of about that size is written first, to fail tidily if the disk is full.
        probe = folder / "room"
        probe.write_bytes(bytes(_SCRATCH_BYTES_PER_CELL * n_cells))
        probe.unlink()
        workbook.save(stream)
    return stream.getvalue()


def _fill_sheet(sheet: Any, table: pd.DataFrame) -> None:
    """Write a table to an openpyxl sheet, under bold headings that stay in view."""
    from openpyxl.styles import Font

    for row in (table.columns, *table.astype(object).to_numpy()):
        sheet.append([_cell_value(value) for value in row])
    for column in sheet.columns:
        for cell in column:
            if isinstance(cell.value, str):
                # openpyxl takes "=…" for a formula and "#N/A" for an error.
                cell.data_type = "s"
        heading = column[0]
        heading.font = Font(bold=True)
        widest = max(_cell_width(cell.value) for cell in column)
        sheet.column_dimensions[heading.column_letter].width = widest + _COLUMN_PADDING
    sheet.freeze_panes = "A2"


def _cell_width(value: object) -> int:
    """Return the number of characters to allow for a cell's value."""
    if isinstance(value, str):
        return min(len(value), _MAX_TEXT_WIDTH)
    return _NUMBER_WIDTH


def _cell_value(value: Any) -> object:
    """Return a finite number as it is, None for a missing value, and anything else as text."""
    if pd.isna(value):
        return None
    if isinstance(value, int | float) and math.isfinite(value):
        return value
    return printable(str(value))
