"""Turns a file's columns of text into numbers, whichever decimal mark they use.

A "mark" is a decimal mark: a point or a comma. The other of the two may then group thousands, so
that `1,234` and `1.234` each have two possible values. The rest of the file decides between them.
"""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from mrct_rpy.notes import setting
from mrct_rpy.tables.cells import MISSING_NUMBER_TEXT, as_number, spelling
from mrct_rpy.tables.readers.source import Source

Numbers = Mapping[str, float]
"""The value of each distinct text of a column. The texts that mean missing are left out."""

_OTHER_MARK = {".": ",", ",": "."}
# For each mark, a number whose thousands are grouped. The first group is the separator.
_GROUPED_NUMBER = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} '’])\d{{3}}(\1\d{{3}})*([{mark}]\d+)?")
    for mark, other in _OTHER_MARK.items()
}
_NUMBER_WITH_FRACTION = re.compile(r"\d+[.,]\d*[1-9]\d*")
_FULL_WIDTH_OFFSET = 0xFEE0
_TO_ASCII = {
    ord("\N{MINUS SIGN}"): "-",
    ord("\N{NO-BREAK SPACE}"): " ",
    ord("\N{NARROW NO-BREAK SPACE}"): " ",
    ord("\N{THIN SPACE}"): " ",
    **{_FULL_WIDTH_OFFSET + ord(character): character for character in "0123456789.,+-"},
}


@dataclass(frozen=True)
class _ColumnText:
    """The text in one column, and the numbers that the text could stand for."""

    texts: set[str]
    """The distinct texts, without the analysis's missing codes that are words."""
    numbers_by_mark: dict[str, Numbers]
    """The numbers under each mark that can read all the texts, with the point first.

    It is empty if no mark can read them, or if the column has no text but missing values.
    """


@dataclass(frozen=True)
class _NumberStyle:
    """What is known of how the whole file writes its numbers."""

    stated_mark: str | None
    """The option `decimal`, if the user has set it."""
    proven_marks: set[str]
    """Each mark that is the only one that can read some column."""
    usual_mark: str | None
    """The mark to assume in this kind of file when no column proves one."""
    missing_words: set[str]
    """The texts that are missing codes of the analysis and are not numbers, such as `ND`."""

    @property
    def has_decimal_commas(self) -> bool:
        """Whether the user or the file's columns show that the comma is the only mark."""
        return self.stated_mark == "," or self.proven_marks == {","}


def typed_columns(
    names: Sequence[str],
    columns: Sequence[Sequence[object]],
    unread_columns: Sequence[Sequence[object]],
    source: Source,
    usual_mark: str | None,
) -> list[list[object]]:
    """Return each column as numbers if all its text is numbers or missing, and otherwise as text.

    `names` and `columns` are in the same order. A cell is text, with "" for an empty cell, or a
    value that a workbook has already typed. `unread_columns` are cells of the file's other columns,
    which serve only as evidence of the decimal mark. `usual_mark` is the decimal mark of this kind
    of file when nothing in the file says otherwise.
    """
    texts_by_column = [_distinct_texts(cells) for cells in (*columns, *unread_columns)]
    missing_words = _find_missing_words(texts_by_column, source.missing_codes)
    stated_mark = source.options.decimal
    marks = [stated_mark] if stated_mark else [".", ","]
    column_texts = [_try_marks(texts - missing_words, marks) for texts in texts_by_column]
    style = _NumberStyle(stated_mark, _find_proven_marks(column_texts), usual_mark, missing_words)
    return [
        # `column_texts` ends with the unread columns, which `zip` leaves out.
        _type_column(name, cells, column_text, style, source)
        for name, cells, column_text in zip(names, columns, column_texts, strict=False)
    ]


def _distinct_texts(cells: Sequence[object]) -> set[str]:
    return {cell for cell in set(cells) if isinstance(cell, str)}


def _find_missing_words(texts_by_column: list[set[str]], missing_codes: frozenset[str]) -> set[str]:
    """Return the texts that spell one of the analysis's missing codes, and are not numbers."""
    words: set[str] = set()
    if not missing_codes:
        return words
    for texts in texts_by_column:
        for text in texts:
            if spelling(text) in missing_codes and _parse_number(text, ".") is None:
                words.add(text)
    return words


def _try_marks(texts: set[str], marks: Sequence[str]) -> _ColumnText:
    """Read a column's distinct texts with each decimal mark, and keep the readings that succeed."""
    numbers_by_mark = {}
    for mark in marks:
        numbers = _parse_all(texts, mark)
        if numbers:
            numbers_by_mark[mark] = numbers
    return _ColumnText(texts, numbers_by_mark)


def _find_proven_marks(column_texts: Sequence[_ColumnText]) -> set[str]:
    """Return each mark that is the only one that can read some column, as the point is for 0.5."""
    proven_marks: set[str] = set()
    for column_text in column_texts:
        if len(column_text.numbers_by_mark) == 1:
            proven_marks.update(column_text.numbers_by_mark)
    return proven_marks


def _type_column(
    name: str,
    cells: Sequence[object],
    column_text: _ColumnText,
    style: _NumberStyle,
    source: Source,
) -> list[object]:
    """Return one column's cells as numbers where that is safe, and otherwise as they stand.

    A "mark" is a decimal mark. `column_text` has the column's numbers under each mark that can read
    them, and `style` has what the whole file shows about its mark.
    """
    if source.is_subject_id(name) and _ids_need_their_spelling(column_text):
        return _as_text(cells)

    mark = _choose_mark(name, column_text.numbers_by_mark, style, source)
    if mark is not None:
        numbers = column_text.numbers_by_mark[mark]
        if not style.stated_mark and _has_stray_mark(numbers, mark):
            return _as_text(cells)
        return _as_numbers(cells, numbers, style.missing_words)

    is_all_text_missing = column_text.texts <= MISSING_NUMBER_TEXT
    if is_all_text_missing and not all(isinstance(cell, str) for cell in cells):
        # A workbook has typed the values, and the text among them only marks missing ones.
        return _as_numbers(cells, {}, style.missing_words)
    if style.has_decimal_commas:
        cells = _convert_decimal_commas(cells, column_text.texts)
    return _as_text(cells)


def _as_text(cells: Sequence[object]) -> list[object]:
    """Return the cells as they stand, with None for an empty cell."""
    return [None if cell == "" else cell for cell in cells]


def _as_numbers(cells: Sequence[object], numbers: Numbers, missing_words: set[str]) -> list[object]:
    """Replace each text by its number, or by NaN if it has none.

    The `missing_words` stay as text, for the analysis to count them as its missing codes.
    """
    value_of: dict[str, object] = dict(numbers)
    value_of.update({word: word for word in missing_words})
    return [value_of.get(cell, math.nan) if isinstance(cell, str) else cell for cell in cells]


def _convert_decimal_commas(cells: Sequence[object], texts: set[str]) -> Sequence[object]:
    """Convert the numbers of a column that has decimal commas and some text that is not a number.

    Only the stray text then stays text, so that an error can show it. `texts` are the column's
    distinct texts. A column of any other kind is returned unchanged.
    """
    numbers = {}
    for text in texts:
        number = _parse_number(text, ",")
        if number is not None:
            numbers[text] = number
    has_commas = any("," in text for text in numbers)
    has_stray_text = len(numbers) < len(texts - MISSING_NUMBER_TEXT)
    if has_commas and has_stray_text:
        return [numbers.get(cell, cell) if isinstance(cell, str) else cell for cell in cells]
    return cells


def _ids_need_their_spelling(ids: _ColumnText) -> bool:
    """Return whether subjects' ids must stay text, though they may look like numbers.

    As numbers, the ids 101.10 and 101.1 would be one, and so would 007 and 7.
    """
    # These are the numbers under the first decimal mark that can read the ids, if any can.
    numbers: Numbers = next(iter(ids.numbers_by_mark.values()), {})
    if len(set(numbers.values())) < len(numbers):
        return True
    return any(_NUMBER_WITH_FRACTION.fullmatch(text) for text in ids.texts)


def _choose_mark(
    name: str, numbers_by_mark: Mapping[str, Numbers], style: _NumberStyle, source: Source
) -> str | None:
    """Return the decimal mark to read the column `name` with, or None if it must stay text.

    `numbers_by_mark` has the column's numbers under each mark, "." or ",", that can read them all.
    """
    if not numbers_by_mark:
        return None
    if len(numbers_by_mark) == 2 and numbers_by_mark["."] != numbers_by_mark[","]:
        return _settle_ambiguous_mark(name, numbers_by_mark, style, source)
    return next(iter(numbers_by_mark))


def _settle_ambiguous_mark(
    name: str, numbers_by_mark: Mapping[str, Numbers], style: _NumberStyle, source: Source
) -> str | None:
    """Return the decimal mark of a column that the two marks read as different numbers.

    `1,234` is a decimal if the file's other numbers have decimal commas. It is never guessed to be
    1234. None means that the column stays text, and is refused only if the analysis uses it.
    """
    with_point = numbers_by_mark["."]
    with_comma = numbers_by_mark[","]
    ambiguous_text = min(text for text in with_point if with_point[text] != with_comma[text])
    mark = "," if "," in ambiguous_text else "."
    has_both_marks = any(_OTHER_MARK[mark] in text for text in numbers_by_mark[mark])
    if has_both_marks:
        return None

    # A mark is proven if it alone can read some column of the file, as the point is for 0.5.
    likely_marks = style.proven_marks
    if not likely_marks and style.usual_mark and not _points_look_like_thousands(with_point):
        likely_marks = {style.usual_mark}
    if mark == ",":
        return "," if likely_marks == {","} else None
    if "." in likely_marks:
        return "."
    if not source.uses(name):
        return None
    # Left as text, `1.234` would later be taken for a decimal, so it is refused now.
    raise source.error(
        "{file}: in column {name!r}, {text!r} could be a decimal or a thousand. "
        "Set {point} or {comma}.",
        name=name,
        text=ambiguous_text,
        point=setting(decimal="."),
        comma=setting(decimal=","),
    )


def _points_look_like_thousands(numbers: Numbers) -> bool:
    """Return whether small decimals stand among whole hundreds, as in 850, 1.095 and 1.240."""
    sizes_with_point = [abs(value) for text, value in numbers.items() if "." in text]
    are_decimals_small = max(sizes_with_point, default=0) < 10
    return are_decimals_small and max(map(abs, numbers.values())) >= 100


def _has_stray_mark(numbers: Numbers, mark: str) -> bool:
    """Return whether a separator of thousands is more likely a mistyped decimal mark.

    Among 0.5 and 2.75, `1,234` is more likely a slip of the finger than a thousand. `numbers` maps
    each text of a column to its value when `mark` is the decimal mark.
    """
    separator = _OTHER_MARK[mark]
    grouped_texts = {text for text in numbers if separator in text}
    if not grouped_texts:
        return False
    # Nobody writes 1,234.5 or 1,234,567 by a slip.
    if any(mark in text or text.count(separator) > 1 for text in grouped_texts):
        return False
    return all(abs(value) < 100 for text, value in numbers.items() if text not in grouped_texts)


def _parse_all(texts: set[str], mark: str) -> Numbers | None:
    """Return the number of each text that does not mean missing, or None if one has no number."""
    numbers = {}
    for text in texts - MISSING_NUMBER_TEXT:
        number = _parse_number(text, mark)
        if number is None:
            return None
        numbers[text] = number
    return numbers


def _parse_number(text: str, mark: str) -> float | None:
    """Return the number that a text stands for with this decimal mark, or None if there is none."""
    if not text.isascii():
        text = text.translate(_TO_ASCII)
    grouped_number = _GROUPED_NUMBER[mark].fullmatch(text)
    if grouped_number:
        separator = grouped_number[1]
        text = text.replace(separator, "")
    if _OTHER_MARK[mark] in text:
        return None
    return as_number(text.replace(mark, "."))
