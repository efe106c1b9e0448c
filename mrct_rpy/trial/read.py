"""Reads a trial's file into a table."""

from __future__ import annotations

import csv
import io
import math
import os
from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.messages import count
from mrct_rpy.trial.cells import MISSING_TEXT, as_number


def read_trial(path: str | os.PathLike[str]) -> pd.DataFrame:
    """Read a comma-separated UTF-8 file whose first row names the columns.

    A column of numbers becomes numeric, with an empty cell, `.`, `NA` and `NaN` as missing.
    Any other column keeps its text, since in a trial `NA` can be a region and `None` an arm.
    """
    header, *rows = _rows(Path(path))
    table = pd.DataFrame(dict(enumerate(map(_typed, zip(*rows, strict=True)))))
    return table.set_axis([name.strip() for name in header], axis="columns")


def _text(path: Path) -> str:
    advice = "Save it as CSV in UTF-8, or load it into a DataFrame yourself."
    try:
        text = path.expanduser().read_bytes().decode("utf-8-sig")
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. {advice}") from None
    if "\0" in text:
        raise InputError(f"{path} is not a text file. {advice}")
    return text


def _rows(path: Path) -> list[list[str]]:
    # pandas would pad a short row, and take a long row's first cell for an index, in silence.
    reader = csv.reader(io.StringIO(_text(path), newline=""), strict=True)
    rows: list[list[str]] = []
    try:
        for row in reader:
            if not "".join(row).strip():
                continue
            if not rows and len(row) == 1:
                raise InputError(
                    f"{path}, line {reader.line_num}, has no comma. The first row must name the "
                    "columns, with commas between them."
                )
            if rows and len(row) != len(rows[0]):
                raise InputError(
                    f"{path}, line {reader.line_num}, has {count(len(row), 'cell')}, "
                    f"but the header has {len(rows[0])}."
                )
            rows.append(row)
    except csv.Error as error:
        raise InputError(f"{path}, line {reader.line_num}, is not valid CSV: {error}.") from None
    if len(rows) < 2:
        raise InputError(f"{path} has no rows of data.")
    return rows


def _typed(cells: Sequence[str]) -> list[object]:
    texts = {cell: cell.strip() for cell in set(cells)}
    numbers = {cell: as_number(text) for cell, text in texts.items() if text not in MISSING_TEXT}
    if numbers and None not in numbers.values():
        return [numbers.get(cell, math.nan) for cell in cells]
    return [texts[cell] or None for cell in cells]
