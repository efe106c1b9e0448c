"""Finds the table in a hand-saved grid of cells: below its titles, and above its footnotes."""

import re
import statistics
import sys
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, filterfalse, islice
from typing import NamedTuple

import pandas as pd

from mrct_rpy import limits
from mrct_rpy.notes import advised, count, keyword
from mrct_rpy.tables.cells import spelling
from mrct_rpy.tables.readers.numbers import typed_columns
from mrct_rpy.tables.readers.source import Source

_SEARCHED = 60
_NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,]*")
_TOTAL = re.compile(
    r"((grand )?totals?|sum|summe|gesamt|mean|average|合計|合计|总计):?", re.IGNORECASE
)


class Row(NamedTuple):
    """A row that is not empty. An empty cell is ""."""

    number: int
    cells: Sequence[object]

    @property
    def filled(self) -> list[object]:
        return [cell for cell in self.cells if cell != ""]

    def trimmed(self) -> "Row":
        return Row(self.number, [*map(_trimmed, self.cells)])


def _trimmed(cell: object) -> object:
    # Most cells repeat, and interning holds each text once.
    return sys.intern(cell.strip()) if isinstance(cell, str) else cell


def table_from(
    rows: Iterator[Row],
    source: Source,
    unit: str,
    usual_mark: str | None,
    may_name_rows: bool = False,
    rows_below: Callable[[int], Iterator[list[str]]] | None = None,
) -> pd.DataFrame:
    """Return the table, with only the columns that are read.

    `unit` is what errors call a row. `rows_below` reads a text file again, quickly, from below a
    given line, so that a file with too many rows is refused before its cells are stored.
    """
    top = [row.trimmed() for row in islice(rows, _SEARCHED + (source.options.header_row or 0))]
    start = _header_position(top, source, unit) if top else 0
    if len(top) < start + 2:
        raise source.fault(" has no rows of data.")
    header, sample = top[start], top[start + 1 :]
    if start and source.options.header_row is None:
        source.note(
            f"the column names are taken from {unit} {header.number}."
            + advised(" If they are elsewhere, set " + keyword("header_row") + ".")
        )
    if may_name_rows and _has_row_names(header, sample):
        header = Row(header.number, ["", *header.cells])
        source.note("each row has a cell more than the header, so its first is taken for its name.")
    named = max(k for k, cell in enumerate(header.cells) if cell != "") + 1
    width = max(named, min(len(header.cells), len(sample[0].cells)))
    names = [_name(cell) for cell in header.cells[:width]]
    columns: dict[int, list[object]] = {k: [] for k in source.choose_columns(names)}
    if rows_below is not None:
        _check_length(rows_below(header.number), header, len(columns), source)
    body = _fitting(_body(chain(sample, rows), header, source, unit), width, source, unit)
    for number, row in enumerate(body, start=1):
        source.check_size(number, len(columns))
        for k, cells in columns.items():
            cells.append(_trimmed(row.cells[k]))
    if not any(columns.values()):
        raise source.fault(" has no rows of data.")
    read = [k for k, cells in columns.items() if names[k] or any(cell != "" for cell in cells)]
    # The top of each other column still shows which decimal mark the file has.
    tops = [
        [row.cells[k] for row in sample if len(row.cells) > k]
        for k in range(width)
        if k not in columns
    ]
    typed = typed_columns(
        [names[k] for k in read], [columns[k] for k in read], tops, source, usual_mark
    )
    table = pd.DataFrame(dict(enumerate(typed))).set_axis([names[k] for k in read], axis="columns")
    # A grid has no missing value of its own, so the text "NA" in these columns may be one.
    table.attrs["untyped"] = tuple(table.columns)
    return table


def _check_length(rows: Iterator[list[str]], header: Row, n_columns: int, source: Source) -> None:
    """Refuse a text file that certainly has more rows of data than the limits allow."""
    most_rows = limits.most_rows(n_columns)
    n_line_ends = max(source.content.count(b"\n"), source.content.count(b"\r"))
    if n_line_ends <= most_rows:
        return
    repeated_header = r"\s*".join(re.escape(str(name)) for name in header.filled)
    # A row of nothing but R's NA is empty.
    not_data = re.compile(rf"(?:NA|[\s\x1a])*|\s*{repeated_header}[\s\x1a]*")
    # These iterators run no Python for a row, and so are many times quicker than a loop.
    data_rows = filterfalse(not_data.fullmatch, map("".join, rows))
    next(islice(data_rows, most_rows - 1, None), None)
    for cells in rows:
        if not_data.fullmatch("".join(cells)):
            continue
        row = Row(0, cells)
        if not _is_footer(row, above=row, header=header, ended=True):
            source.check_size(most_rows + 1, n_columns)


def _has_row_names(header: Row, sample: list[Row]) -> bool:
    """R's write.table gives them no heading."""
    return (
        all(len(row.cells) == len(header.cells) + 1 for row in sample)
        and len({row.cells[0] for row in sample}) == len(sample) > 1
        and any(row.cells[-1] != "" for row in sample)
    )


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
    asked = set(map(spelling, source.used or ()))

    def merit(k: int) -> tuple[int, int]:
        # A row of labels can stand above the names.
        return len(asked & {spelling(str(cell)) for cell in sample[k]}), min(
            _names_given(rows[k]), usual
        )

    return max(above, key=merit, default=wide[0])


def _names_given(row: Row) -> int:
    """R and pandas leave the first name empty, above their row labels."""
    return len(row.filled) + (row.cells[0] == "" and len(row.filled) == len(row.cells) - 1)


def _is_numeric(cell: object) -> bool:
    return not isinstance(cell, str) or bool(_NUMERIC.fullmatch(cell))


def _body(rows: Iterator[Row], header: Row, source: Source, unit: str) -> Iterator[Row]:
    """The rows, without repeats of the header, or the footer."""
    ended = source.content[-8:].rstrip(b"\0").endswith((b"\n", b"\r"))
    held, above, repeats = list[Row](), None, 0
    first = next(k for k, cell in enumerate(header.cells) if cell != "")
    for row in rows:
        cells = row.cells
        if (
            len(cells) > first
            and _trimmed(cells[first]) == header.cells[first]
            and row.trimmed().cells == header.cells
        ):
            repeats += 1
        elif above and _is_footer(row, above, header, ended):
            held.append(row.trimmed())
        else:
            yield from held
            yield row
            held = []
        above = row
    if held:
        source.note(
            f"skipped {count(len(held), unit)} below the table, from {unit} "
            f"{held[0].number} ({str(held[0].filled[0])[:40]!r})."
        )
    if repeats:
        source.note(f"skipped {count(repeats, 'repeat')} of the header.")


def _is_footer(row: Row, above: Row, header: Row, ended: bool) -> bool:
    """A total, or a lone sentence. A row that was merely cut short is neither."""
    first = next(cell for cell in map(_trimmed, row.cells) if cell != "")
    if not isinstance(first, str) or not (" " in first or _TOTAL.fullmatch(first)):
        return False
    filled, names = len(row.trimmed().filled), len(header.filled)
    if filled >= names:
        return False
    whole = ended or len(row.cells) >= names or row.number > above.number + 1
    return bool(_TOTAL.fullmatch(first)) or (filled == 1 and names > 2 and " " in first and whole)


def _fitting(rows: Iterator[Row], width: int, source: Source, unit: str) -> Iterator[Row]:
    """pandas would pad a short row, and take a long row's first cell for an index, in silence."""
    for row in rows:
        if len(row.cells) < width or any(_trimmed(cell) != "" for cell in row.cells[width:]):
            is_cut = len(row.cells) < width and next(rows, None) is None
            raise source.fault(
                f", {unit} {row.number}, has {count(len(row.cells), 'cell')}, "
                f"but the header has {width}.{' The file may be cut off.' * is_cut}"
            )
        yield row


def _name(cell: object) -> str:
    return str(int(cell) if isinstance(cell, float) and cell.is_integer() else cell)
