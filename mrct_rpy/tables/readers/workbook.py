"""Excel workbooks, through openpyxl."""

import io
import warnings
import zipfile
from collections.abc import Iterator
from itertools import islice
from typing import Any

import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword, listing, nearest, setting
from mrct_rpy.tables.cells import spelling
from mrct_rpy.tables.readers.grid import Row, table_from
from mrct_rpy.tables.readers.source import Source

_GLANCE = 60


def read_workbook(source: Source) -> pd.DataFrame:
    import openpyxl

    try:
        with warnings.catch_warnings(), zipfile.ZipFile(io.BytesIO(source.content)) as archive:
            warnings.simplefilter("ignore")  # They concern styles and other things not read.
            source.check_unpacked(sum(member.file_size for member in archive.infolist()))
            book = openpyxl.load_workbook(
                io.BytesIO(source.content), read_only=True, data_only=True
            )
            rows = list(_rows(_sheet(book.worksheets, source), source))
    except InputError:
        raise
    except Exception as error:  # A damaged archive fails in zlib, XML or openpyxl, in many ways.
        raise source.damaged("an Excel workbook", error) from None
    width = max((len(row.cells) for row in rows), default=0)
    source.check_size(len(rows), width)
    padded = [Row(number, [*cells, *[""] * (width - len(cells))]) for number, cells in rows]
    return table_from(iter(padded), source, "row", ".")


def _rows(sheet: Any, source: Source) -> Iterator[Row]:
    sheet.reset_dimensions()  # Some programs record a size smaller than the sheet's.
    for number, values in enumerate(sheet.iter_rows(values_only=True), start=1):
        source.check_size(number, len(values))
        cells = [v.strip() if isinstance(v, str) else "" if v is None else v for v in values]
        if any(cell != "" for cell in cells):
            yield Row(number, cells)


def _sheet(sheets: list[Any], source: Source) -> Any:
    titles, wanted = [sheet.title for sheet in sheets], source.options.sheet
    if wanted is not None:
        by_title = [sheet for sheet in sheets if spelling(sheet.title) == spelling(str(wanted))]
        if by_title and isinstance(wanted, str):
            return by_title[0]
        if str(wanted).isdecimal() and 1 <= int(wanted) <= len(sheets):
            return sheets[int(wanted) - 1]
        raise source.fault(
            f" has no sheet {wanted!r}.{nearest(wanted, titles)} It has {listing(titles)}."
        )
    if len(sheets) == 1:
        return sheets[0]

    tops = {sheet: list(islice(_rows(sheet, source), _GLANCE)) for sheet in sheets}
    tables = [s for s, top in tops.items() if sum(len(row.filled) > 1 for row in top) > 1]
    # A header has the names side by side, while a data dictionary has them one below another.
    asked = set(map(spelling, source.expected))
    found = {
        sheet: max(len(asked & {spelling(str(c)) for c in row.filled}) for row in tops[sheet])
        for sheet in tables
    }
    best = [sheet for sheet in tables if found[sheet] == max(found.values())]
    if len(best) != 1:
        raise source.fault(
            f" has {len(sheets)} sheets: {listing(titles)}. Choose one, for example "
            + setting(sheet=(best or sheets)[0].title)
            + "."
        )
    source.note(f"read sheet {best[0].title!r}. For another, set " + keyword("sheet") + ".")
    return best[0]
