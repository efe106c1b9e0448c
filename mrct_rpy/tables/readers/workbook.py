"""Excel workbooks: .xlsx through openpyxl, and the older .xls through python-calamine."""

import io
import re
import warnings
import zipfile
from bisect import bisect
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from functools import partial
from itertools import islice
from typing import Any

import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.notes import advised, keyword, listing, nearest, setting
from mrct_rpy.tables.cells import spelling
from mrct_rpy.tables.readers.grid import Row, table_from_grid
from mrct_rpy.tables.readers.source import JoinedColumns, Source

_GLANCE = 60
_MERGED = re.compile(rb'<(?:\w+:)?mergeCell ref="([A-Z]+\d+:[A-Z]+\d+)"')
# A formula whose value is text says so, and that text may be empty.
_UNCOMPUTED = re.compile(
    rb'<(?:\w+:)?c (?![^>]*t="str")[^>]*?\br="([A-Z]+)(\d+)"[^>]*>\s*<(?:\w+:)?f\b[^>]*?'
    rb"(?:/>|>[^<]*</[^>]*>)\s*(?:<(?:\w+:)?v ?/>|<(?:\w+:)?v></[^>]*>)?\s*</(?:\w+:)?c>"
)
Span = tuple[tuple[int, int], tuple[int, int]]
"""The first and the last (row, column) of merged cells, from 0."""


def read_workbook(source: Source) -> pd.DataFrame:
    is_old = not source.content.startswith(b"PK")
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # They concern styles and other things not read.
            rows = _of_xls(source) if is_old else _of_xlsx(source)
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A damaged file fails in zlib, XML or Rust, in many ways.
        kind = "an Excel workbook" + " with no password" * is_old
        raise source.damage_error(kind, error) from None
    width = max((len(row.cells) for row in rows), default=0)
    source.check_size(len(rows), width)
    padded = (Row(number, [*cells, *[""] * (width - len(cells))]) for number, cells in rows)
    return table_from_grid(padded, source, row_noun="row", usual_mark=".")


def _of_xlsx(source: Source) -> list[Row]:
    import openpyxl
    from openpyxl.utils import column_index_from_string, range_boundaries

    def rows_of(sheet: Any) -> Iterator[Row]:
        sheet.reset_dimensions()  # Some programs record a size smaller than the sheet's.
        return _rows(sheet.iter_rows(values_only=True), source)

    with zipfile.ZipFile(io.BytesIO(source.content)) as archive:
        source.check_unpacked_size(sum(member.file_size for member in archive.infolist()))
    book = openpyxl.load_workbook(io.BytesIO(source.content), read_only=True, data_only=True)
    sheet = book[_sheet({each.title: partial(rows_of, each) for each in book.worksheets}, source)]
    # Read this way, openpyxl tells neither of merged cells nor of formulas.
    xml, rows = sheet._get_source().read(), list(rows_of(sheet))
    for letters, number in dict(reversed(_UNCOMPUTED.findall(xml))).items():
        place = column_index_from_string(letters.decode()) - 1
        if any(source.uses(row.cells[place]) for row in rows[:_GLANCE] if len(row.cells) > place):
            source.note(
                f"column {letters.decode()} has formulas with no stored value, first in row "
                f"{int(number)}. They are read as missing."
                + advised(" To store them, open the file in Excel and save it."),
                "warning",
            )
    bounds = (range_boundaries(found.decode()) for found in _MERGED.findall(xml))
    return _unmerged(
        rows, [((top - 1, left - 1), (end - 1, right - 1)) for left, top, right, end in bounds]
    )


def _of_xls(source: Source) -> list[Row]:
    try:
        from python_calamine import CalamineWorkbook
    except ImportError:
        raise source.fault(" needs python-calamine: pip install python-calamine") from None

    book = CalamineWorkbook.from_filelike(io.BytesIO(source.content))

    def rows_of(title: str) -> Iterator[Row]:
        return _rows(book.get_sheet_by_name(title).to_python(skip_empty_area=False), source)

    title = _sheet({title: partial(rows_of, title) for title in book.sheet_names}, source)
    return _unmerged(list(rows_of(title)), book.get_sheet_by_name(title).merged_cell_ranges or [])


def _rows(grid: Iterable[Sequence[Any]], source: Source) -> Iterator[Row]:
    """A cell that is only coloured is no data."""
    kept = 0
    for number, values in enumerate(grid, start=1):
        cells = [v.strip() if isinstance(v, str) else "" if v is None else v for v in values]
        while cells and cells[-1] == "":
            cells.pop()
        if cells:
            source.check_size(kept := kept + 1, len(cells))
            yield Row(number, cells)


def _unmerged(rows: list[Row], spans: Iterable[Span]) -> list[Row]:
    """Cells merged down a column hold their value in every row."""
    cells = {row.number - 1: list(row.cells) for row in rows}
    numbers = [row.number - 1 for row in rows]
    for (top, left), (end, _) in spans:
        if len(cells.get(top, ())) > left:
            for number in numbers[bisect(numbers, top) : bisect(numbers, end)]:
                own = cells[number]
                own += [""] * (left + 1 - len(own))
                own[left] = cells[top][left]
    return [Row(number + 1, own) for number, own in cells.items()]


def _sheet(sheets: Mapping[str, Callable[[], Iterator[Row]]], source: Source) -> str:
    titles, wanted = list(sheets), source.options.sheet
    if wanted is not None:
        by_title = [sheet for sheet in sheets if spelling(sheet) == spelling(str(wanted))]
        if by_title and isinstance(wanted, str):
            return by_title[0]
        if str(wanted).isdecimal() and 1 <= int(wanted) <= len(sheets):
            return titles[int(wanted) - 1]
        raise source.fault(
            f" has no sheet {wanted!r}.{nearest(wanted, titles)} It has {listing(titles)}."
        )
    if len(sheets) == 1:
        return titles[0]

    tops = {sheet: list(islice(sheets[sheet](), _GLANCE)) for sheet in sheets}
    tables = [s for s, top in tops.items() if sum(len(row.filled_cells) > 1 for row in top) > 1]
    if source.joined is not None:
        return _subject_level_sheet({title: tops[title] for title in tables}, source.joined, source)
    found = {sheet: _most_in_one_row(tops[sheet], source.expected) for sheet in tables}
    best = [sheet for sheet in tables if found[sheet] == max(found.values())]
    if len(best) != 1:
        raise source.fault(
            f" has {len(sheets)} sheets: {listing(titles)}. Choose one, for example "
            + setting(sheet=(best or titles)[0])
            + "."
        )
    source.note(f"read sheet {best[0]!r}." + advised(" For another, set " + keyword("sheet") + "."))
    return best[0]


def _subject_level_sheet(
    tops: Mapping[str, Sequence[Row]], columns: JoinedColumns, source: Source
) -> str:
    """Choose the sheet to join on, from the top rows of each sheet that holds a table."""
    merits = {}
    for title, top in tops.items():
        # Each merit settles only a tie in those before it.
        merits[title] = (
            _most_in_one_row(top, columns.needed),
            spelling(title) == "adsl",
            _most_in_one_row(top, [columns.outcome]) == 0,
            _most_in_one_row(top, columns.of_subjects),
        )
    best = [title for title in tops if merits[title] == max(merits.values())]
    if not best:
        raise source.fault(" has no rows of data.")
    way_out = "name that sheet ADSL, or save that sheet as a separate file."
    if len(best) > 1:
        raise source.fault(
            " has several sheets that could be the subject-level table for " + keyword("join")
            + f": {listing(best)}. To choose one, {way_out}"
        )  # fmt: skip
    source.note(f"joined sheet {best[0]!r}." + advised(f" To join another, {way_out}"))
    return best[0]


def _most_in_one_row(top: Sequence[Row], words: Iterable[object]) -> int:
    """Count the words that stand side by side, as in a header but not in a data dictionary."""
    asked = {spelling(str(word)) for word in words}
    return max(len(asked & {spelling(str(cell)) for cell in row.filled_cells}) for row in top)
