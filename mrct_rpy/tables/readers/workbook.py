"""Reads Excel workbooks: .xlsx through openpyxl, and the older .xls through python-calamine."""

import io
import re
import warnings
import zipfile
from bisect import bisect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import islice
from typing import Any, NamedTuple

import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword, listing, nearest, setting
from mrct_rpy.tables.cells import spelling
from mrct_rpy.tables.readers.grid import ROWS_SEARCHED, Row, cells_at, table_from_grid
from mrct_rpy.tables.readers.source import JoinedColumns, Source

# In a sheet's XML, a range of merged cells. The group is the range, such as A2:A5.
_MERGED_RANGE = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
# In a sheet's XML, a cell with a formula and no value. The groups are its column and its row.
# A formula whose value is text says so, and that text may be empty.
_FORMULA_WITHOUT_VALUE = re.compile(
    rb'<(?:\w+:)?c (?![^>]*t="str")[^>]*?\br="([A-Z]+)(\d+)"[^>]*>\s*<(?:\w+:)?f\b[^>]*?'
    rb"(?:/>|>[^<]*</[^>]*>)\s*(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></[^>]*>)?\s*</(?:\w+:)?c>"
)


class _MergedCells(NamedTuple):
    """The leftmost column of a range of merged cells."""

    first_row: int
    """The number of the top row, from 1."""
    last_row: int
    """The number of the bottom row, from 1."""
    position: int
    """The position of the column among a row's cells, from 0."""


class _SubjectSheetMerit(NamedTuple):
    """The signs that a sheet is the subject-level table. A later field only breaks a tie."""

    n_needed_columns: int
    is_named_adsl: bool
    lacks_outcome: bool
    n_subject_columns: int


def read_workbook(source: Source) -> pd.DataFrame:
    """Return the table on one sheet of a workbook, choosing the sheet unless it is given."""
    # An .xlsx file is a zip archive, which begins with "PK".
    if source.content.startswith(b"PK"):
        read_rows = _read_xlsx_rows
        kind = "an Excel workbook"
    else:
        read_rows = _read_xls_rows
        # An .xlsx file with a password is stored in the container of the older format.
        kind = "an Excel workbook with no password"
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The libraries warn of styles, which are not read.
            rows = read_rows(source)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A damaged file fails in zlib, XML or Rust, in many ways.
        raise source.damage_error(kind, error) from None

    width = max((len(row.cells) for row in rows), default=0)
    source.check_size(len(rows), width)
    padded_rows = (Row(row.number, _pad(row.cells, width)) for row in rows)
    return table_from_grid(padded_rows, source, row_noun="row", usual_mark=".")


def _pad(cells: Sequence[object], width: int) -> list[object]:
    """Return the cells, followed by enough empty cells to make at least `width`."""
    padding = [""] * (width - len(cells))
    return [*cells, *padding]


def _read_xlsx_rows(source: Source) -> list[Row]:
    """Return the rows of the chosen sheet of an .xlsx file, with merged cells filled in."""
    import openpyxl
    from openpyxl.utils import range_boundaries

    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        source.check_unpacked_size(sum(member.file_size for member in archive.infolist()))
    book = openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=True)
    sheet_by_title = {sheet.title: sheet for sheet in book.worksheets}

    def rows_of(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # Some programs record a size smaller than the sheet's.
        return _non_empty_rows(sheet.iter_rows(values_only=True), source)

    chosen_title = _choose_sheet(
        list(sheet_by_title), lambda title: rows_of(sheet_by_title[title]), source
    )
    chosen_sheet = book[chosen_title]
    # Read this way, openpyxl tells neither of merged cells nor of formulas.
    xml = chosen_sheet._get_source().read()
    rows = list(rows_of(chosen_sheet))
    _warn_of_formulas_without_values(xml, rows[:ROWS_SEARCHED], source)
    merged_ranges = []
    for cell_range in _MERGED_RANGE.findall(xml):
        left, top, _, bottom = range_boundaries(cell_range.decode())
        merged_ranges.append(_MergedCells(first_row=top, last_row=bottom, position=left - 1))
    return _fill_merged_cells(rows, merged_ranges)


def _warn_of_formulas_without_values(xml: bytes, top_rows: Sequence[Row], source: Source) -> None:
    """Add a warning for each column in use that has formulas whose values were never stored.

    The header is not yet known, so a column is in use if any of its top cells is a name in use.
    """
    from openpyxl.utils import column_index_from_string

    # A later pair replaces an earlier one, so in reverse each column keeps its first row.
    first_row_by_column = dict(reversed(_FORMULA_WITHOUT_VALUE.findall(xml)))
    for column, first_row in first_row_by_column.items():
        letters = column.decode()
        position = column_index_from_string(letters) - 1
        if any(source.uses(cell) for cell in cells_at(position, top_rows)):
            source.add_note(
                "column {letters} has formulas with no stored value, first in row {number}. "
                "They are read as missing.",
                advice="To store them, open the file in Excel and save it.",
                severity="warning",
                letters=letters,
                number=int(first_row),
            )


def _read_xls_rows(source: Source) -> list[Row]:
    """Return the rows of the chosen sheet of an .xls file, with merged cells filled in."""
    try:
        from python_calamine import CalamineWorkbook
    except ImportError:
        raise source.error("{file} needs python-calamine: pip install python-calamine") from None

    book = CalamineWorkbook.from_filelike(io.BytesIO(source.content))

    def rows_of(title: str) -> Iterator[Row]:
        grid = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        return _non_empty_rows(grid, source)

    chosen_title = _choose_sheet(list(dict.fromkeys(book.sheet_names)), rows_of, source)
    rows = list(rows_of(chosen_title))
    merged_ranges = []
    # calamine counts both rows and columns from 0.
    for (top, left), (bottom, _) in book.get_sheet_by_name(chosen_title).merged_cell_ranges or []:
        merged_ranges.append(_MergedCells(first_row=top + 1, last_row=bottom + 1, position=left))
    return _fill_merged_cells(rows, merged_ranges)


def _non_empty_rows(grid: Iterable[Sequence[Any]], source: Source) -> Iterator[Row]:
    """Yield each row that has a value, up to its last value. A cell's colour is not a value."""
    n_rows = 0
    for number, values in enumerate(grid, start=1):
        cells = []
        for value in values:
            if value is None:
                cells.append("")
            elif isinstance(value, str):
                cells.append(value.strip())
            else:
                cells.append(value)
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            n_rows += 1
            source.check_size(n_rows, len(cells))
            yield Row(number, cells)


def _fill_merged_cells(rows: list[Row], merged_ranges: Iterable[_MergedCells]) -> list[Row]:
    """Return the rows, with the value of cells that are merged down a column in each of them."""
    cells_by_number = {row.number: list(row.cells) for row in rows}
    row_numbers = [row.number for row in rows]
    for merged in merged_ranges:
        top_cells = cells_by_number.get(merged.first_row, [])
        if len(top_cells) <= merged.position:
            continue
        # Empty rows are not listed, so the rows below the top one are found by their numbers.
        start = bisect(row_numbers, merged.first_row)
        stop = bisect(row_numbers, merged.last_row)
        for number in row_numbers[start:stop]:
            cells = _pad(cells_by_number[number], merged.position + 1)
            cells[merged.position] = top_cells[merged.position]
            cells_by_number[number] = cells
    return [Row(number, cells) for number, cells in cells_by_number.items()]


def _choose_sheet(
    titles: list[str], rows_of: Callable[[str], Iterator[Row]], source: Source
) -> str:
    """Return the title of the sheet to read. `rows_of` gives the rows of a sheet by its title."""
    if source.options.sheet is not None:
        return _find_stated_sheet(titles, source.options.sheet, source)
    if len(titles) == 1:
        return titles[0]

    top_rows_by_table = {}
    for title in titles:
        top_rows = list(islice(rows_of(title), ROWS_SEARCHED))
        if _holds_table(top_rows):
            top_rows_by_table[title] = top_rows
    # This is the file of `join`, which holds the subject-level table.
    if source.joined is not None:
        return _choose_subject_level_sheet(top_rows_by_table, source.joined, source)
    return _choose_main_sheet(top_rows_by_table, titles, source)


def _find_stated_sheet(titles: list[str], stated_sheet: str | int, source: Source) -> str:
    """Return the title of the sheet that the user has named by its title or its place from 1."""
    if isinstance(stated_sheet, str):
        for title in titles:
            if spelling(title) == spelling(stated_sheet):
                return title
    if str(stated_sheet).isdecimal() and 1 <= int(stated_sheet) <= len(titles):
        return titles[int(stated_sheet) - 1]
    raise source.error(
        "{file} has no sheet {sheet!r}.{suggestion} It has {titles}.",
        sheet=stated_sheet,
        suggestion=nearest(stated_sheet, titles),
        titles=listing(titles),
    )


def _holds_table(top_rows: Sequence[Row]) -> bool:
    """Return whether at least two of a sheet's top rows have at least two values each."""
    rows_with_several_values = [row for row in top_rows if len(row.filled_cells) > 1]
    return len(rows_with_several_values) > 1


def _choose_main_sheet(
    top_rows_by_table: Mapping[str, Sequence[Row]], titles: list[str], source: Source
) -> str:
    """Return the title of the one table whose header has most of the names in `source.expected`.

    `top_rows_by_table` has the top rows of each sheet that holds a table. `titles` are those of
    all the sheets, for the error if no one table is best.
    """
    n_words_by_title = {
        title: _most_words_in_one_row(top_rows, source.expected)
        for title, top_rows in top_rows_by_table.items()
    }
    most_words = max(n_words_by_title.values(), default=0)
    best_titles = [title for title, n_words in n_words_by_title.items() if n_words == most_words]
    if len(best_titles) != 1:
        suggested_titles = best_titles or titles
        raise source.error(
            "{file} has {n_sheets} sheets: {titles}. Choose one, for example {example}.",
            n_sheets=len(titles),
            titles=listing(titles),
            example=setting(sheet=suggested_titles[0]),
        )
    source.add_note(
        "read sheet {title!r}.",
        advice="For another, set {sheet}.",
        title=best_titles[0],
        sheet=keyword("sheet"),
    )
    return best_titles[0]


def _choose_subject_level_sheet(
    top_rows_by_table: Mapping[str, Sequence[Row]], columns: JoinedColumns, source: Source
) -> str:
    """Return the title of the sheet to join, from the top rows of each sheet that holds a table."""
    if not top_rows_by_table:
        raise source.error("{file} has no rows of data.")
    merit_by_title = {}
    for title, top_rows in top_rows_by_table.items():
        merit_by_title[title] = _SubjectSheetMerit(
            n_needed_columns=_most_words_in_one_row(top_rows, columns.needed),
            is_named_adsl=spelling(title) == "adsl",
            lacks_outcome=_most_words_in_one_row(top_rows, [columns.outcome]) == 0,
            n_subject_columns=_most_words_in_one_row(top_rows, columns.of_subjects),
        )
    best_merit = max(merit_by_title.values())
    best_titles = [title for title, merit in merit_by_title.items() if merit == best_merit]
    if len(best_titles) > 1:
        raise source.error(
            "{file} has several sheets that could be the subject-level table for {join}: {titles}. "
            "To choose one, name that sheet ADSL, or save that sheet as a separate file.",
            join=keyword("join"),
            titles=listing(best_titles),
        )
    source.add_note(
        "joined sheet {title!r}.",
        advice="To join another, name that sheet ADSL, or save that sheet as a separate file.",
        title=best_titles[0],
    )
    return best_titles[0]


def _most_words_in_one_row(rows: Sequence[Row], words: Iterable[object]) -> int:
    """Return the largest number of these words that any one row has among its cells.

    Names stand side by side in a header, but one below another in a data dictionary.
    """
    word_spellings = {spelling(str(word)) for word in words}
    counts = []
    for row in rows:
        cell_spellings = {spelling(str(cell)) for cell in row.filled_cells}
        counts.append(len(word_spellings & cell_spellings))
    return max(counts)
