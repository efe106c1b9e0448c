"""Reads CSV, TSV and other text files whose cells are separated by a delimiter."""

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
from mrct_rpy.tables.readers.grid import Row, table_from_grid
from mrct_rpy.tables.readers.source import Source

_DELIMITERS = ",;\t|"
_SAMPLE_CHARACTERS = 1_000_000
_SAMPLE_ROWS = 500
_BYTE_ORDER_MARK = "\ufeff"
_DOS_END_OF_FILE = "\x1a"
# Excel takes the delimiter from a first line such as `sep=;`.
_DELIMITER_HINT = re.compile(r'"?sep=(?P<delimiter>[,;\t|])"?[,;\t]*(?=[\r\n])', re.IGNORECASE)
_QUOTED_CELL = r'(?:"[^"]*")+'
# A cell that starts with a letter, unless it is one of the words that R writes without quotes.
_UNQUOTED_WORD = re.compile(r"(?!(NA|NaN|Inf|TRUE|FALSE)$)[^\W\d]")
_POSSIBLE_DECIMAL_COMMA = re.compile(r",\d+,\d+[,\r\n]")
_NOT_TEXT = "{file} is not a text file, nor in any other format that can be read."


def read_delimited(source: Source) -> pd.DataFrame:
    """Return the table in a text file, finding its encoding and delimiter unless they are given."""
    stream = open_as_text(source)
    # The sample is the top of the file, up to the end of a line.
    sample = stream.read(_SAMPLE_CHARACTERS) + stream.readline()
    sample = sample.lstrip(_BYTE_ORDER_MARK)
    delimiter = source.options.delimiter
    hint = _DELIMITER_HINT.match(sample)
    if hint:
        delimiter = delimiter or hint["delimiter"]
        sample = sample[hint.end() :]
    if "\0" in sample:
        raise source.error(_NOT_TEXT)
    if not delimiter:
        delimiter = _guess_delimiter(sample, source)

    lines = _refuse_binary_lines(chain(io.StringIO(sample, newline=""), stream), source)
    is_written_by_r = _is_quoted_throughout(sample, delimiter)
    if is_written_by_r:
        lines = _blank_unquoted_na(lines, delimiter)
    # A row with one cell more than the header may begin with a row name. With commas and no quotes,
    # that cell may instead come from a decimal comma.
    may_have_row_names = (
        is_written_by_r or delimiter != "," or not _POSSIBLE_DECIMAL_COMMA.search(sample)
    )
    # Semicolons come from places where a point can mark thousands, so no decimal mark is assumed.
    usual_mark = None if delimiter == ";" else "."
    return table_from_grid(
        _split_into_rows(lines, delimiter, source),
        source,
        row_noun="line",
        usual_mark=usual_mark,
        may_have_row_names=may_have_row_names,
        reread_below=partial(_reread_below, source.content, stream.encoding, delimiter),
    )


def _guess_delimiter(sample: str, source: Source) -> str:
    """Return the delimiter that gives most rows the same number of cells, and then most cells."""
    score_by_delimiter = {}
    for delimiter in _DELIMITERS:
        rows = csv.reader(io.StringIO(sample, newline=""), delimiter=delimiter)
        try:
            widths = Counter(len(row) for row in islice(rows, _SAMPLE_ROWS) if len(row) > 1)
        except csv.Error:
            continue
        if widths:
            score_by_delimiter[delimiter] = max((n_rows, width) for width, n_rows in widths.items())
    if _is_quoted_throughout(sample, " "):
        return " "  # R's write.table separates its cells with spaces.
    if not score_by_delimiter and sample.strip():
        raise source.error(
            "{file} has no commas, semicolons or tabs between its columns. "
            "If it has another mark, set {delimiter}.",
            delimiter=keyword("delimiter"),
        )
    return max(score_by_delimiter, key=lambda mark: score_by_delimiter[mark], default=",")


def _refuse_binary_lines(lines: Iterable[str], source: Source) -> Iterator[str]:
    """Yield the lines without DOS's mark for the end of a file, and refuse any with a null byte."""
    for line in lines:
        if "\0" in line:
            raise source.error(_NOT_TEXT)
        yield line.rstrip(_DOS_END_OF_FILE)


def _is_quoted_throughout(sample: str, delimiter: str) -> bool:
    """Return whether every name and all text is in quotes, as R writes them.

    In such a file, only a missing value is an NA without quotes.
    """
    header, _, body = sample.partition("\n")
    quoted_names = rf"{_QUOTED_CELL}({re.escape(delimiter)}{_QUOTED_CELL})+"
    if not re.fullmatch(quoted_names, header.strip()):
        return False
    first_row, _, _ = body.partition("\n")
    if '"' not in first_row:
        return False

    n_names = len(re.findall(_QUOTED_CELL, header))
    body_without_quoted_text = re.sub(_QUOTED_CELL, '""', body)
    for line in body_without_quoted_text.splitlines():
        cells = [cell.strip() for cell in line.split(delimiter)]
        # A shorter line may be a footnote.
        if len(cells) >= n_names and any(map(_UNQUOTED_WORD.match, cells)):
            return False
    return True


def _blank_unquoted_na(lines: Iterable[str], delimiter: str) -> Iterator[str]:
    """Yield the lines with an empty cell in place of each NA that is not within quotes."""
    edge = re.escape(delimiter)
    # Quoted text is matched too, so that an NA within it is passed over.
    quoted_text_or_na = re.compile(rf'("[^"]*"?)|(?<![^{edge}])NA(?![^{edge}\r\n])')

    def blank_if_na(match: re.Match[str]) -> str:
        # The group is None if the match is an NA.
        quoted_text = match[1]
        return quoted_text or '""'

    starts_within_quotes = False
    for line in lines:
        if "NA" not in line:
            yield line
        elif starts_within_quotes:
            # The cell began on an earlier line, so an opening quote is added, and then removed.
            yield quoted_text_or_na.sub(blank_if_na, '"' + line).removeprefix('"')
        else:
            yield quoted_text_or_na.sub(blank_if_na, line)
        if line.count('"') % 2 == 1:
            starts_within_quotes = not starts_within_quotes


def _split_into_rows(lines: Iterable[str], delimiter: str, source: Source) -> Iterator[Row]:
    """Yield each row that is not empty, with the number of the line on which it ends."""
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
    try:
        for cells in reader:
            if any(map(str.strip, cells)):
                yield Row(reader.line_num, cells)
    except csv.Error as error:
        raise source.error(
            "{file}, line {number}, is not valid CSV: {reason}. "
            "The file may be cut off, or have a stray quotation mark.",
            number=reader.line_num,
            reason=str(error),
        ) from None


def _reread_below(
    content: bytes, encoding: str, delimiter: str, line_number: int
) -> Iterator[list[str]]:
    """Yield the cells of each row below this line, up to any fault in the CSV.

    The fault is left for `_split_into_rows` to report.
    """
    stream = io.TextIOWrapper(io.BytesIO(content), encoding, newline="")
    lines = islice(stream, line_number, None)
    with suppress(csv.Error):
        yield from csv.reader(lines, delimiter=delimiter, skipinitialspace=True, strict=True)
