"""CSV, TSV and their relatives."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from functools import partial
from itertools import chain, islice

import pandas as pd

from mrct_rpy.notes import keyword
from mrct_rpy.tables.readers.encodings import open_as_text
from mrct_rpy.tables.readers.grid import Row, table_from
from mrct_rpy.tables.readers.source import Source

_DELIMITERS = ",;\t|"
_EXCELS_HINT = re.compile(r'"?sep=([,;\t|])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_SAMPLE = 1_000_000
_QUOTED = r'(?:"[^"]*")+'
_BARE_WORD = re.compile(r"(?!(NA|NaN|Inf|TRUE|FALSE)$)[^\W\d]")
_NOT_TEXT = " is not a text file, nor in any other format that can be read."


def read_delimited(source: Source) -> pd.DataFrame:
    stream = open_as_text(source)
    sample = (stream.read(_SAMPLE) + stream.readline()).lstrip("\ufeff")
    delimiter = source.options.delimiter
    if hint := _EXCELS_HINT.match(sample):
        delimiter, sample = delimiter or hint[1], sample[hint.end() :]
    if "\0" in sample:
        raise source.fault(_NOT_TEXT)
    delimiter = delimiter or _delimiter(sample, source)
    lines: Iterator[str] = _checked(chain(io.StringIO(sample, newline=""), stream), source)
    if by_r := _is_quoted_throughout(sample, delimiter):
        lines = _without_bare_na(lines, delimiter)
    # With commas and no quotes, a further cell in every row could as well be a decimal's.
    may_name_rows = by_r or delimiter != "," or not re.search(r",\d+,\d+[,\r\n]", sample)
    # Semicolons come from places where a point can mark thousands.
    mark = None if delimiter == ";" else "."
    rows = _rows(lines, delimiter, source)
    rows_below = partial(_rows_below, source.content, stream.encoding, delimiter)
    return table_from(rows, source, "line", mark, may_name_rows, rows_below)


def _rows_below(content: bytes, encoding: str, delimiter: str, line: int) -> Iterator[list[str]]:
    """Yield the cells of each row below this line, up to any fault, which `_rows` will report."""
    stream = io.TextIOWrapper(io.BytesIO(content), encoding, newline="")
    lines = islice(stream, line, None)
    with suppress(csv.Error):
        yield from csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)


def _checked(lines: Iterable[str], source: Source) -> Iterator[str]:
    for line in lines:
        if "\0" in line:
            raise source.fault(_NOT_TEXT)
        yield line.rstrip("\x1a")


def _rows(lines: Iterable[str], delimiter: str, source: Source) -> Iterator[Row]:
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        yield from (Row(reader.line_num, raw) for raw in reader if any(map(str.strip, raw)))
    except csv.Error as error:
        raise source.fault(
            f", line {reader.line_num}, is not valid CSV: {error}. "
            "The file may be cut off, or have a stray quotation mark."
        ) from None


def _is_quoted_throughout(sample: str, delimiter: str) -> bool:
    """R quotes every name and all text, so that only its missing value is a bare NA."""
    header, _, rest = sample.partition("\n")
    names = re.fullmatch(rf"{_QUOTED}({re.escape(delimiter)}{_QUOTED})+", header.strip())
    if not names or '"' not in rest.partition("\n")[0]:
        return False
    n_names = len(re.findall(_QUOTED, header))
    for line in re.sub(_QUOTED, '""', rest).splitlines():
        cells = [cell.strip() for cell in line.split(delimiter)]
        # A shorter line may be a footnote.
        if len(cells) >= n_names and any(map(_BARE_WORD.match, cells)):
            return False
    return True


def _without_bare_na(lines: Iterable[str], delimiter: str) -> Iterator[str]:
    edge, in_quotes = re.escape(delimiter), False
    bare = re.compile(rf'("[^"]*"?)|(?<![^{edge}])NA(?![^{edge}\r\n])')
    for line in lines:
        yield (
            bare.sub(lambda m: m[1] or '""', '"' * in_quotes + line)[in_quotes:]
            if "NA" in line
            else line
        )
        in_quotes ^= line.count('"') % 2 == 1


def _delimiter(sample: str, source: Source) -> str:
    """The one that gives the most rows the same number of cells, and then the most cells."""
    scores = {}
    for delimiter in _DELIMITERS:
        rows = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter)
        try:
            widths = Counter(len(row) for row in islice(rows, 500) if len(row) > 1)
        except csv.Error:
            continue
        if widths:
            scores[delimiter] = max((n, width) for width, n in widths.items())
    if _is_quoted_throughout(sample, " "):
        return " "  # As R's write.table has it.
    if not scores and sample.strip():
        raise source.fault(
            " has no commas, semicolons or tabs between its columns. If it has another mark, set "
            + keyword("delimiter")
            + "."
        )
    return max(scores, key=scores.__getitem__, default=",")
