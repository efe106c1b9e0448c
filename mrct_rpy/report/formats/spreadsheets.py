"""Results for other programs: one statistic a row, and CSV and xlsx with no live formula."""

import io
import math
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.findings.results import Findings
from mrct_rpy.inference.guarded import GUARDED, Guarded
from mrct_rpy.notes import as_shown, printable
from mrct_rpy.r import locate
from mrct_rpy.report.wording.methods import provenance
from mrct_rpy.report.wording.names import size_noun
from mrct_rpy.report.wording.regions import unjudged_clause

_ARMS = "control", "treated"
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
    **{
        f"{name}_{arm}": f"{label} in the {arm} arm"
        for name, label in (("events", "Events"), ("censored", "Censored"), ("person_time", "Time"))
        for arm in _ARMS
    },
    "share": "Share of the overall effect",
    "statistic": "Test statistic",
    "met": "Criterion met",
    "tau2": "Variance between regions",
    "share_of_reduction": "Share of 1 less the overall ratio",
    "tau": "SD between regions, posterior median",
    "tau_scale": "Scale of that SD's prior",
}


_INTERVAL = "estimate", "conf_low", "conf_high"


def results_data(found: Findings) -> pd.DataFrame:
    """`context` is the method or check, and so is `group2_level`, by which cards tells rows apart.

    `fmt_fun` is a number of decimals.
    """
    plan, rows = found.plan, list[tuple[object, ...]]()
    labels = _STATISTICS | {"N": size_noun(plan).capitalize()}

    def add(region: object, context: str, figures: Any, warning: str = "", error: str = "") -> None:
        rows.extend(
            (region, context, name, labels[name], float(value), warning, error)
            for name, value in figures.items()
            if name in _STATISTICS and not (name.startswith("mu") and math.isnan(value))
        )

    for region, result in found.populations.items():
        sizes = result.description.patients[:1].ravel().tolist()
        patients: dict[str, float] = dict(zip(("n_control", "n_treated"), sizes, strict=False))
        patients = patients or {"N": math.nan if result.patients is None else result.patients}
        add(region, "patients", patients, error=str(result.reason))
        for name, (sums, *_) in result.description.counts:
            add(region, "counts", {f"{name}_{arm}": x for arm, x in zip(_ARMS, sums, strict=True)})
        for row in found.rows(plan.chosen_rows(guarded=True), region):
            figures = row.effect.figures() | {"p_one_sided": row.p_one_sided, "level": plan.level}
            given = {
                name: x
                for name, x in figures.items()
                if not math.isnan(x) and (name, x) != ("df", math.inf)
            }
            # An alert concerns the methods that borrow, and advises the guarded row.
            notes = result.warnings if row.method == GUARDED else as_shown(result.notes)
            add(region, row.method, given, " ".join(n.text for n in notes if n.severity != "note"))
    if found.overall:
        add(None, "Overall", {k: v for k, v in found.overall.figures().items() if k != "df"})
        if checks := found.consistency:
            add(None, "Interaction", checks.interaction._asdict())
            add(None, "Gail-Simon", checks.gail_simon._asdict())
            add(None, "PMDA Method 2", {"met": checks.pmda_method_2}, unjudged_clause(checks))
            add(None, "Shrinkage", {"tau2": checks.tau2})
            add(None, "Hierarchical", {"tau": checks.tau, "tau_scale": checks.tau_scale})
            for own in checks.tidy().to_dict("records"):
                add(own["target"], "PMDA Method 1", own | {"met": own["pmda_method_1"]})
                for context, start in (("Shrinkage", "shrunk"), ("Hierarchical", "bayes")):
                    shrunk = (own[f"{start}_{name}"] for name in ("estimate", "low", "high"))
                    add(own["target"], context, dict(zip(_INTERVAL, shrunk, strict=True)))
    names = ["group1_level", "context", "stat_name", "stat_label", "stat", "warning", "error"]
    table = pd.DataFrame(rows, columns=names, dtype=object)
    table.insert(0, "group1", pd.Series([plan.region] * len(rows), dtype=object))
    table.insert(2, "variable", pd.Series([found.analysis] * len(rows), dtype=object))
    is_whole = table["stat_name"].str.match("N$|n_|events|censored|met")
    return table.astype({"stat": float}).assign(
        group2="method", group2_level=table["context"], fmt_fun=np.where(is_whole, 0, 3)
    )


def as_csv(table: pd.DataFrame) -> bytes:
    safe = pd.DataFrame({name: table[name].astype(object).map(_not_a_formula) for name in table})
    text = safe.to_csv(index=False, lineterminator="\n")
    # Excel needs a byte-order mark to see that text is UTF-8.
    return text.encode("utf-8" if text.isascii() else "utf-8-sig")


def _not_a_formula(label: object) -> object:
    """A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first."""
    risky = isinstance(label, str) and label.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{label}" if risky else label


def as_xlsx(found: Findings, table: pd.DataFrame) -> bytes:
    guarded = [(label, each.effects.get(GUARDED)) for label, each in found.results.items()]
    sheets = {
        "Results": table,
        "Guarded": pd.DataFrame(
            {"target": label, **row.own_figures()}
            for label, row in guarded
            if isinstance(row, Guarded)
        ),
        "Notes": pd.DataFrame(
            [(note.heading, note.text) for note in found.notes], columns=["kind", "note"]
        ),
        "Provenance": pd.DataFrame(provenance(found), columns=["item", "value"]),
    }
    if found.overall:
        long = results_data(found)[["group1_level", "context", "stat_label", "stat", "warning"]]
        sheets["Consistency"] = long[
            ~long["context"].isin(["patients", "counts", *found.first.effects])
        ]
    return as_workbook(sheets)


def as_workbook(sheets: dict[str, pd.DataFrame]) -> bytes:
    from openpyxl import Workbook
    from openpyxl.styles import Font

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
    # openpyxl writes each sheet to a temporary file, and fails untidily if there is no room.
    with locate.scratch() as folder:
        (room := folder / "room").write_bytes(bytes(200 * sum(x.size for x in sheets.values())))
        room.unlink()
        book.save(stream)
    return stream.getvalue()


def _cell_value(value: Any) -> object:
    if pd.isna(value):
        return None
    is_number = isinstance(value, int | float) and math.isfinite(value)
    return value if is_number else printable(str(value))
