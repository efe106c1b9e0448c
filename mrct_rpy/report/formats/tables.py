"""Results for other programs: tidy and long tables, as CSV and xlsx."""

from __future__ import annotations

import io
import math
from typing import Any

import pandas as pd

from mrct_rpy.analysis import Comparison, Result
from mrct_rpy.analysis.comparison import results_of
from mrct_rpy.report.formats.text import printable
from mrct_rpy.report.wording.consistency import unjudged_clause
from mrct_rpy.report.wording.names import kind_of
from mrct_rpy.report.wording.provenance import provenance

_STATISTICS = {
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
    "share": "Share of the overall effect",
    "statistic": "Test statistic",
    "met": "Criterion met",
    "tau2": "Variance between regions",
    "share_of_reduction": "Share of 1 less the overall ratio",
    "tau": "SD between regions, posterior median",
    "tau_scale": "Scale of that SD's prior",
}
_INTERVAL = "estimate", "conf_low", "conf_high"


def results_data(outcome: Result | Comparison) -> pd.DataFrame:
    """`context` is the method or check. `warning` and `error` are as in R's cards."""
    first = results_of(outcome)[0]
    rows: list[tuple[object, ...]] = []

    def add(region: object, context: str, figures: Any, warning: str = "", error: str = "") -> None:
        rows.extend(
            (
                first.plan.region,
                region,
                first.plan.outcome,
                context,
                name,
                _STATISTICS[name],
                float(value),
                warning,
                error,
            )
            for name, value in figures.items()
            if name in _STATISTICS
        )

    regions = {first.labels.target: first} if isinstance(outcome, Result) else outcome.regions
    for region, result in regions.items():
        if not isinstance(result, Result):
            add(region, "patients", {"N": result.patients}, error=result.reason)
            continue
        add(
            region,
            "patients",
            dict(zip(("n_control", "n_treated"), result.patients.iloc[0], strict=True)),
        )
        warning = " ".join(note for note in result.notes if kind_of(note) == "Warning")
        for row in result.tidy().to_dict("records"):
            add(region, row["method"], row | {"level": result.plan.level}, warning)
        if result.guarded:
            add(region, "Guarded", vars(result.guarded), " ".join(result.warnings))
    if isinstance(outcome, Comparison):
        add(None, "Overall", {k: v for k, v in outcome.overall.figures().items() if k != "df"})
        if checks := outcome.consistency:
            add(None, "Interaction", checks.interaction._asdict())
            add(None, "Gail-Simon", checks.gail_simon._asdict())
            add(None, "PMDA Method 2", {"met": checks.pmda_method_2}, unjudged_clause(checks))
            add(None, "Shrinkage", {"tau2": checks.tau2})
            add(None, "Hierarchical", {"tau": checks.tau, "tau_scale": checks.tau_scale})
            for row in checks.tidy().to_dict("records"):
                add(row["target"], "PMDA Method 1", row | {"met": row["pmda_method_1"]})
                for context, start in (("Shrinkage", "shrunk"), ("Hierarchical", "bayes")):
                    figures = (row[f"{start}_{name}"] for name in ("estimate", "low", "high"))
                    add(row["target"], context, dict(zip(_INTERVAL, figures, strict=True)))
    names = ["group1", "group1_level", "variable", "context", "stat_name", "stat_label", "stat"]
    table = pd.DataFrame(rows, columns=[*names, "warning", "error"], dtype=object)
    return table.astype({"stat": float})


def as_csv(table: pd.DataFrame) -> bytes:
    safe = pd.DataFrame({name: table[name].astype(object).map(_not_a_formula) for name in table})
    text = safe.to_csv(index=False, lineterminator="\n")
    # Excel needs a byte-order mark to see that text is UTF-8.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _not_a_formula(label: object) -> object:
    """A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first."""
    risky = isinstance(label, str) and label.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{label}" if risky else label


def as_xlsx(outcome: Result | Comparison, table: pd.DataFrame) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font

    results = results_of(outcome)
    sheets = {
        "Results": table,
        "Guarded": pd.DataFrame(
            {"target": r.labels.target, **vars(r.guarded)} for r in results if r.guarded
        ),
        "Notes": pd.DataFrame(
            [(kind_of(note), note) for note in outcome.notes], columns=["kind", "note"]
        ),
        "Provenance": pd.DataFrame(provenance(outcome), columns=["item", "value"]),
    }
    if isinstance(outcome, Comparison):
        long = results_data(outcome).iloc[:, [1, 3, 5, 6, 7]]
        sheets["Consistency"] = long[
            long["context"].str.match("Overall|Inter|Gail|PMDA|Shrink|Hier")
        ]
    book = Workbook()
    book.remove(book.active)
    for title, content in sheets.items():
        sheet = book.create_sheet(title)
        for row in (content.columns, *content.astype(object).to_numpy()):
            sheet.append([_cell_value(value) for value in row])
        for column in sheet.columns:
            for cell in column:
                if isinstance(cell.value, str):
                    # openpyxl takes "=…" for a formula and "#N/A" for an error.
                    cell.data_type = "s"
            column[0].font = Font(bold=True)
            widest = max(len(cell.value) if isinstance(cell.value, str) else 10 for cell in column)
            sheet.column_dimensions[column[0].column_letter].width = min(widest, 100) + 2
        sheet.freeze_panes = "A2"
    stream = io.BytesIO()
    book.save(stream)
    return stream.getvalue()


def _cell_value(value: Any) -> object:
    if pd.isna(value):
        return None
    is_number = isinstance(value, int | float) and math.isfinite(value)
    return value if is_number else printable(str(value))
