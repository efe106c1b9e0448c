"""Finds the table in a hand-saved grid of cells: below its titles, and above its footnotes."""

import re
import statistics
import string
import sys
from collections.abc import Callable, Iterator, Sequence
from itertools import chain, filterfalse, islice
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrct_rpy import limits
from mrct_rpy.notes import count, keyword
from mrct_rpy.tables.cells import spelling
from mrct_rpy.tables.readers.numbers import typed_columns
from mrct_rpy.tables.readers.source import Source, table_of_columns

ROWS_SEARCHED = 60
"""The number of rows at the top of a grid among which its header is looked for."""

_LONGEST_QUOTE = 40  # Characters of a footer that a note shows.
_LINE_END_BYTES = 8  # Enough for a line's end in UTF-32.
# A count of lines may include this many that are titles or footers, and not data.
_MOST_TITLES_AND_FOOTERS = 10_000
_LOOKS_NUMERIC = re.compile(r"[-+]?[.,]?\d[\d.,]*")
_WORD_FOR_TOTAL = re.compile(
    r"((grand )?totals?|sum|summe|gesamt|mean|average|合計|合计|总计):?", re.IGNORECASE
)


class Row(NamedTuple):
    """A row of a grid that is not empty."""

    number: int
    """The line of the text file or the row of the sheet, from 1."""
    cells: Sequence[object]
    """The cells from the left. An empty cell is ""."""

    @property
    def filled_cells(self) -> list[object]:
        """The cells that are not empty."""
        return [cell for cell in self.cells if cell != ""]

    def trimmed(self) -> "Row":
        """Return the row without the spaces around each cell's text."""
        return Row(self.number, list(map(_trim, self.cells)))


def _trim(cell: object) -> object:
    """Return text without the spaces around it, and any other cell as it is."""
    # Most cells repeat, and interning holds each text once.
    return sys.intern(cell.strip()) if isinstance(cell, str) else cell


def table_from_grid(
    rows: Iterator[Row],
    source: Source,
    *,
    row_noun: str,
    usual_mark: str | None,
    may_have_row_names: bool = False,
    reread_below: Callable[[int], Iterator[list[str]]] | None = None,
) -> pd.DataFrame:
    """Return the table that stands in these rows, with only the columns that are read.

    `row_noun` is what messages call a row: "line" or "row". `usual_mark` is the decimal mark of
    this kind of file, if it has one. `may_have_row_names` allows each row a first cell with no
    heading. `reread_below` reads a text file again, quickly, from below a given line, so that a
    file with too many rows is refused before its cells are stored.
    """
    header, first_rows = _read_top(rows, source, row_noun)
    if may_have_row_names and _has_row_names(header, first_rows):
        header = Row(header.number, ["", *header.cells])
        source.add_note(
            "each row has a cell more than the header, so its first is taken for its name."
        )
    names = _column_names(header, first_rows[0])
    positions = source.choose_columns(names)
    if reread_below is not None:
        _check_length(reread_below(header.number), header, len(positions), source)

    data_rows = _skip_repeated_headers_and_footer(chain(first_rows, rows), header, source, row_noun)
    data_rows = _refuse_ragged_rows(data_rows, len(names), source, row_noun)
    cells_by_position = _collect_columns(data_rows, positions, source)

    kept_names = []
    kept_columns = []
    for position, cells in cells_by_position.items():
        if names[position] or any(cell != "" for cell in cells):
            kept_names.append(names[position])
            kept_columns.append(cells)
    # The top of each other column still shows which decimal mark the file has.
    unread_columns = [
        cells_at(position, first_rows)
        for position in range(len(names))
        if position not in cells_by_position
    ]
    columns = typed_columns(kept_names, kept_columns, unread_columns, source, usual_mark)
    table = table_of_columns(kept_names, columns)
    # A grid has no missing value of its own, so the text "NA" in these columns may be one.
    table.attrs["untyped"] = tuple(table.columns)
    return table


def _read_top(rows: Iterator[Row], source: Source, row_noun: str) -> tuple[Row, list[Row]]:
    """Take the top rows from the iterator, and return the header and the rows taken below it.

    `row_noun` is what messages call a row: "line" or "row".
    """
    stated_number = source.options.header_row
    n_top_rows = ROWS_SEARCHED + (stated_number or 0)
    top_rows = [row.trimmed() for row in islice(rows, n_top_rows)]
    if not top_rows:
        raise source.error("{file} has no rows of data.")
    if stated_number is None:
        position = _guess_header_position(top_rows, source.used or ())
    else:
        position = _find_stated_header(top_rows, stated_number, source, row_noun)

    header = top_rows[position]
    rows_below = top_rows[position + 1 :]
    if not rows_below:
        raise source.error("{file} has no rows of data.")
    if stated_number is None and position > 0:
        source.add_note(
            "the column names are taken from {row_noun} {number}.",
            advice="If they are elsewhere, set {header_row}.",
            row_noun=row_noun,
            number=header.number,
            header_row=keyword("header_row"),
        )
    return header, rows_below


def _find_stated_header(rows: list[Row], number: int, source: Source, row_noun: str) -> int:
    """Return the position among `rows` of the row whose number the user gave as `header_row`."""
    for position, row in enumerate(rows):
        if row.number == number:
            return position
    raise source.error(
        "{file}, {row_noun} {number}, is empty: check {header_row}.",
        row_noun=row_noun,
        number=number,
        header_row=keyword("header_row"),
    )


def _guess_header_position(rows: list[Row], used_names: Sequence[str]) -> int:
    """Return the position of the header among the top rows of a grid.

    A row is wide if it would name more than half as many columns as a row of data usually fills.
    The candidates are the wide rows above the first wide row that holds a number. With no
    candidate, the first wide row is the header.

    A row of labels can stand above the names, so the candidate with the most of the analysis's
    `used_names` wins. A tie goes to the row that names the most columns, up to the usual width,
    and then to the earliest row.
    """
    lower_half = rows[len(rows) // 2 :]
    usual_width = statistics.median_high(len(row.filled_cells) for row in lower_half)
    wide_positions = [
        position for position, row in enumerate(rows) if _count_names(row) > usual_width / 2
    ]
    candidates = []
    for position in wide_positions:
        if any(map(_looks_numeric, rows[position].filled_cells)):
            break
        candidates.append(position)
    used_spellings = set(map(spelling, used_names))

    def merit(position: int) -> tuple[int, int]:
        row = rows[position]
        spellings = {spelling(str(cell)) for cell in row.filled_cells}
        n_used_names = len(used_spellings & spellings)
        n_names_up_to_usual = min(_count_names(row), usual_width)
        return n_used_names, n_names_up_to_usual

    return max(candidates, key=merit, default=wide_positions[0])


def _count_names(row: Row) -> int:
    """Return the number of columns that this row would name if it were the header."""
    n_filled = len(row.filled_cells)
    # R and pandas leave the first name empty, above their row labels.
    if row.cells[0] == "" and n_filled == len(row.cells) - 1:
        return len(row.cells)
    return n_filled


def _looks_numeric(cell: object) -> bool:
    """Return whether a cell is text like a number, or any value that is not text."""
    return not isinstance(cell, str) or bool(_LOOKS_NUMERIC.fullmatch(cell))


def _has_row_names(header: Row, first_rows: list[Row]) -> bool:
    """Return whether each row begins with a name that has no heading, as from R's write.table."""
    if any(len(row.cells) != len(header.cells) + 1 for row in first_rows):
        return False
    first_cells = {row.cells[0] for row in first_rows}
    has_repeated_name = len(first_cells) < len(first_rows)
    if len(first_rows) < 2 or has_repeated_name:
        return False
    # If every last cell is empty, the extra cell comes from a delimiter at the end of each line.
    return any(row.cells[-1] != "" for row in first_rows)


def _column_names(header: Row, first_row: Row) -> list[str]:
    """Return the name of each column, with "" for a column that has no heading.

    Empty cells at the end of the header are columns only as far as the first row of data reaches.
    """
    last_named = max(position for position, cell in enumerate(header.cells) if cell != "")
    shared_width = min(len(header.cells), len(first_row.cells))
    width = max(last_named + 1, shared_width)
    return [_heading_as_text(cell) for cell in header.cells[:width]]


def _heading_as_text(cell: object) -> str:
    """Return a heading as text, in which a workbook's 12.0 is "12"."""
    if isinstance(cell, float) and cell.is_integer():
        return str(int(cell))
    return str(cell)


def _check_length(rows: Iterator[list[str]], header: Row, n_columns: int, source: Source) -> None:
    """Refuse a text file that certainly has more rows of data than the limits allow.

    `rows` are the cells of each row below the header.
    """
    most_rows = limits.most_rows(n_columns)
    n_line_ends = max(source.content.count(b"\n"), source.content.count(b"\r"))
    if n_line_ends <= most_rows:
        return
    if _count_plain_data_lines(source.content, header) > most_rows + _MOST_TITLES_AND_FOOTERS:
        source.check_size(most_rows + 1, n_columns)
    # The patterns are matched against a row's cells, joined with nothing between them.
    repeated_header = r"\s*".join(re.escape(str(name)) for name in header.filled_cells)
    # A row of nothing but R's NA is empty. \x1a is DOS's mark for the end of a file.
    not_data = re.compile(rf"(?:NA|[\s\x1a])*|\s*{repeated_header}[\s\x1a]*")

    # Pass over as many rows of data as are allowed. These iterators run no Python for a row, and
    # so are many times quicker than a loop.
    data_rows = filterfalse(not_data.fullmatch, map("".join, rows))
    next(islice(data_rows, most_rows - 1, None), None)

    # Any further row that is neither empty, a repeated header nor a footer is one too many.
    for cells in rows:
        if not_data.fullmatch("".join(cells)):
            continue
        row = Row(number=0, cells=cells)
        if not _is_footer(row, above=row, header=header, has_final_line_end=True):
            source.check_size(most_rows + 1, n_columns)


def _count_plain_data_lines(content: bytes, header: Row) -> int:
    """Count, without parsing, the lines that are neither empty nor a repeated header.

    Such a line starts with a digit or a letter, but not as "NA" or the header starts. The count is
    0 for a file with quotes or in UTF-16, where a line's bytes need not be one row.
    """
    if b'"' in content or b"\0" in content:
        return 0
    header_start = str(header.filled_cells[0]).strip()[:1]
    data_starts = set(string.ascii_letters + string.digits) - {"N", header_start}
    codes = np.frombuffer(content, dtype=np.uint8)
    line_starts = codes[1:][codes[:-1] == ord("\n")]
    return int(np.isin(line_starts, [ord(character) for character in data_starts]).sum())


def _skip_repeated_headers_and_footer(
    rows: Iterator[Row], header: Row, source: Source, row_noun: str
) -> Iterator[Row]:
    """Yield the rows of data, and then add a note on each kind of row that was skipped."""
    # In UTF-16 and UTF-32, zero bytes can follow the byte that ends a line.
    last_bytes = source.content[-_LINE_END_BYTES:].rstrip(b"\0")
    has_final_line_end = last_bytes.endswith((b"\n", b"\r"))
    first_named = next(position for position, cell in enumerate(header.cells) if cell != "")
    first_name = header.cells[first_named]

    # Rows that look like a footer are held back. They are data after all if more data follow.
    footer: list[Row] = []
    above = None
    n_repeats = 0
    for row in rows:
        # One cell is compared first, because trimming every whole row would be slow.
        starts_like_header = (
            len(row.cells) > first_named and _trim(row.cells[first_named]) == first_name
        )
        if starts_like_header and row.trimmed().cells == header.cells:
            n_repeats += 1
        elif above is not None and _is_footer(
            row, above, header, has_final_line_end=has_final_line_end
        ):
            footer.append(row.trimmed())
        else:
            if footer:
                yield from footer
                footer = []
            yield row
        above = row

    if footer:
        first_footer_row = footer[0]
        source.add_note(
            "skipped {rows} below the table, from {row_noun} {number} ({text!r}).",
            rows=count(len(footer), row_noun),
            row_noun=row_noun,
            number=first_footer_row.number,
            text=str(first_footer_row.filled_cells[0])[:_LONGEST_QUOTE],
        )
    if n_repeats > 0:
        source.add_note("skipped {repeats} of the header.", repeats=count(n_repeats, "repeat"))


def _is_footer(row: Row, above: Row, header: Row, *, has_final_line_end: bool) -> bool:
    """Return whether a row is a total or a lone sentence. A row that was cut short is neither.

    `above` is the nearest row above it that is not empty. `has_final_line_end` tells whether the
    file ends with the end of a line, as a file that was cut off seldom does.
    """
    first_cell = next(cell for cell in map(_trim, row.cells) if cell != "")
    if not isinstance(first_cell, str):
        return False
    is_total = _WORD_FOR_TOTAL.fullmatch(first_cell) is not None
    # Text with no space is not a sentence.
    if not is_total and " " not in first_cell:
        return False

    n_filled = len(row.trimmed().filled_cells)
    n_names = len(header.filled_cells)
    if n_filled >= n_names:
        return False
    if is_total:
        return True
    is_lone_sentence = n_filled == 1 and n_names > 2
    follows_empty_row = row.number > above.number + 1
    is_complete = has_final_line_end or len(row.cells) >= n_names or follows_empty_row
    return is_lone_sentence and is_complete


def _refuse_ragged_rows(
    rows: Iterator[Row], width: int, source: Source, row_noun: str
) -> Iterator[Row]:
    """Yield the rows, but refuse one with fewer than `width` cells or with a value beyond them.

    pandas would pad a short row, and take a long row's first cell for an index, in silence.
    """
    for row in rows:
        is_short = len(row.cells) < width
        if is_short or any(_trim(cell) != "" for cell in row.cells[width:]):
            # A short row that is also the last row suggests a file that was cut off.
            if is_short and next(rows, None) is None:
                template = (
                    "{file}, {row_noun} {number}, has {cells}, but the header has {width}. "
                    "The file may be cut off."
                )
            else:
                template = "{file}, {row_noun} {number}, has {cells}, but the header has {width}."
            cells = count(len(row.cells), "cell")
            raise source.error(
                template, row_noun=row_noun, number=row.number, cells=cells, width=width
            )
        yield row


def _collect_columns(
    rows: Iterator[Row], positions: Sequence[int], source: Source
) -> dict[int, list[object]]:
    """Return the trimmed cells of the column at each position, within the limits on size."""
    cells_by_position: dict[int, list[object]] = {position: [] for position in positions}
    n_columns = len(cells_by_position)
    for n_rows, row in enumerate(rows, start=1):
        source.check_size(n_rows, n_columns)
        row_cells = row.cells
        for position, column in cells_by_position.items():
            column.append(_trim(row_cells[position]))
    if not any(cells_by_position.values()):
        raise source.error("{file} has no rows of data.")
    return cells_by_position


def cells_at(position: int, rows: Sequence[Row]) -> list[object]:
    """Return the cell at this position of each row that is long enough to have one."""
    return [row.cells[position] for row in rows if len(row.cells) > position]
