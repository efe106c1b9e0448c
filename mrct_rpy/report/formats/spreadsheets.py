"""Tables as CSV and xlsx, in which no label can run as a formula."""

import io
import math
from typing import Any

import pandas as pd

from mrct_rpy.findings.results import Findings
from mrct_rpy.inference.guarded import GUARDED, Guarded
from mrct_rpy.notes import printable
from mrct_rpy.report.formats.long import results_data
from mrct_rpy.report.wording.methods import provenance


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
            [(note.heading, note) for note in found.notes], columns=["kind", "note"]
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
    book.save(stream)
    return stream.getvalue()


def _cell_value(value: Any) -> object:
    if pd.isna(value):
        return None
    is_number = isinstance(value, int | float) and math.isfinite(value)
    return value if is_number else printable(str(value))
