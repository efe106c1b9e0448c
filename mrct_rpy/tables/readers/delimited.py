"""CSV, TSV and their relatives."""

import csv
import io
import re
import sys
from collections import Counter
from itertools import islice

import pandas as pd

from mrct_rpy.notes import keyword
from mrct_rpy.tables.readers.encodings import decoded
from mrct_rpy.tables.readers.grid import Row, table_from
from mrct_rpy.tables.readers.source import Source

_DELIMITERS = ",;\t|"
_EXCELS_HINT = re.compile(r'"?sep=([,;\t|])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_SAMPLE = 1_000_000


def read_delimited(source: Source) -> pd.DataFrame:
    text = decoded(source)
    if "\0" in text:
        raise source.fault(" is not a text file, nor in any other format that can be read.")
    delimiter = source.options.delimiter
    if hint := _EXCELS_HINT.match(text):
        delimiter, text = delimiter or hint[1], text[hint.end() :]
    delimiter = delimiter or _delimiter(text[:_SAMPLE], source)
    lines = max(text.count("\n"), text.count("\r"), 1)
    source.check_size(lines, text.count(delimiter) // lines + 1)

    reader = csv.reader(
        io.StringIO(text, newline=""), delimiter=delimiter, skipinitialspace=True, strict=True
    )
    rows = []
    try:
        for raw in reader:
            # Most cells repeat, and interning holds each text once.
            if any(cells := [sys.intern(cell.strip()) for cell in raw]):
                rows.append(Row(reader.line_num, cells))
    except csv.Error as error:
        raise source.fault(
            f", line {reader.line_num}, is not valid CSV: {error}. "
            "The file may be cut off, or have a stray quotation mark."
        ) from None
    # Semicolons come from places where a point can mark thousands.
    return table_from(rows, source, "line", None if delimiter == ";" else ".")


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
    if not scores and sample.strip():
        raise source.fault(
            " has no commas, semicolons or tabs between its columns. If it has another mark, set "
            + keyword("delimiter")
            + "."
        )
    return max(scores, key=scores.__getitem__, default=",")
