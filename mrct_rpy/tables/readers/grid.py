"""Finds the table in a hand-saved grid of cells: below its titles, and above its footnotes."""

import re
import statistics
from collections.abc import Sequence
from typing import NamedTuple

import pandas as pd

from mrct_rpy.notes import count, keyword
from mrct_rpy.tables.readers.numbers import typed_columns
from mrct_rpy.tables.readers.source import Source

_SEARCHED = 60
_NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,]*")
_TOTAL = re.compile(
    r"((grand )?totals?|sum|summe|gesamt|mean|average|合計|合计|总计):?", re.IGNORECASE
)


class Row(NamedTuple):
    """A row that is not empty. Its text is trimmed, and an empty cell is ""."""

    number: int
    cells: Sequence[object]

    @property
    def filled(self) -> list[object]:
        return [cell for cell in self.cells if cell != ""]


def table_from(rows: list[Row], source: Source, unit: str, usual_mark: str | None) -> pd.DataFrame:
    """`unit` is what errors call a row."""
    start = _header_position(rows, source, unit) if rows else 0
    if len(rows) < start + 2:
        raise source.fault(" has no rows of data.")
    header, body = rows[start], rows[start + 1 :]
    if start and source.options.header_row is None:
        source.note(
            f"the column names are taken from {unit} {header.number}. If they are elsewhere, set "
            + keyword("header_row")
            + "."
        )
    body = _without_footer(body, header, source, unit)
    if repeats := sum(row.cells == header.cells for row in body):
        body = [row for row in body if row.cells != header.cells]
        source.note(f"skipped {count(repeats, 'repeat')} of the header.")
    if not body:
        raise source.fault(" has no rows of data.")

    width = _width(header, body, source, unit)
    names = [_name(cell) for cell in header.cells[:width]]
    columns = list(zip(*(row.cells for row in body), strict=False))[:width]
    used = [k for k in range(width) if names[k] or any(cell != "" for cell in columns[k])]
    names, columns = [names[k] for k in used], [columns[k] for k in used]
    table = pd.DataFrame(dict(enumerate(typed_columns(names, columns, source, usual_mark))))
    return table.set_axis(names, axis="columns")


def _header_position(rows: list[Row], source: Source, unit: str) -> int:
    if (wanted := source.options.header_row) is not None:
        for position, row in enumerate(rows):
            if row.number == wanted:
                return position
        raise source.fault(f", {unit} {wanted}, is empty: check " + keyword("header_row") + ".")
    sample = [row.filled for row in rows[:_SEARCHED]]
    usual = statistics.median_high(map(len, sample[len(sample) // 2 :]))
    wide = [k for k in range(len(sample)) if _names_given(rows[k]) > usual / 2]
    # The header is the first full row above the first with numbers, or else the fullest.
    first_data = next((k for k in wide if any(map(_is_numeric, sample[k]))), len(sample))
    above = [k for k in wide if k < first_data]
    return max(above, key=lambda k: min(_names_given(rows[k]), usual), default=wide[0])


def _names_given(row: Row) -> int:
    """R and pandas leave the first name empty, above their row labels."""
    return len(row.filled) + (row.cells[0] == "" and len(row.filled) == len(row.cells) - 1)


def _is_numeric(cell: object) -> bool:
    return not isinstance(cell, str) or bool(_NUMERIC.fullmatch(cell))


def _without_footer(body: list[Row], header: Row, source: Source, unit: str) -> list[Row]:
    end, ended = len(body), source.content.rstrip(b"\0").endswith((b"\n", b"\r"))
    while end > 1 and _is_footer(body[end - 1], body[end - 2], header, ended):
        end -= 1
    if end < len(body):
        source.note(
            f"skipped {count(len(body) - end, unit)} below the table, from {unit} "
            f"{body[end].number} ({str(body[end].filled[0])[:40]!r})."
        )
    return body[:end]


def _is_footer(row: Row, above: Row, header: Row, ended: bool) -> bool:
    """A total, or a lone sentence. A row that was merely cut short is neither."""
    first, filled, names = row.filled[0], len(row.filled), len(header.filled)
    if not isinstance(first, str) or filled >= names:
        return False
    whole = ended or len(row.cells) >= names or row.number > above.number + 1
    return bool(_TOTAL.fullmatch(first)) or (filled == 1 and names > 2 and " " in first and whole)


def _width(header: Row, body: list[Row], source: Source, unit: str) -> int:
    """pandas would pad a short row, and take a long row's first cell for an index, in silence."""
    named = max(k for k, cell in enumerate(header.cells) if cell != "") + 1
    width = max(named, min(len(header.cells), len(body[0].cells)))
    for row in body:
        if len(row.cells) < width or any(cell != "" for cell in row.cells[width:]):
            cut = " The file may be cut off." if row is body[-1] and len(row.cells) < width else ""
            raise source.fault(
                f", {unit} {row.number}, has {count(len(row.cells), 'cell')}, "
                f"but the header has {width}.{cut}"
            )
    return width


def _name(cell: object) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
