"""Turns a file's columns of text into numbers, whichever decimal mark they use."""

import math
import re
from collections.abc import Mapping, Sequence
from typing import Any

from mrct_rpy.notes import setting
from mrct_rpy.tables.cells import MISSING_NUMBER_TEXT, as_number, spelling
from mrct_rpy.tables.readers.source import Source

Numbers = Mapping[str, float]

_OTHER_MARK = {".": ",", ",": "."}
_GROUPED = {
    mark: re.compile(rf"[+-]?[1-9]\d{{0,2}}([{other} '’])\d{{3}}(\1\d{{3}})*([{mark}]\d+)?")
    for mark, other in _OTHER_MARK.items()
}
_TYPOGRAPHY = {0x2212: "-", 0xA0: " ", 0x202F: " ", 0x2009: " "}
_TYPOGRAPHY |= {0xFEE0 + ord(plain): plain for plain in "0123456789.,+-"}  # full-width forms


def typed_columns(
    names: Sequence[str],
    columns: Sequence[Sequence[object]],
    others: Sequence[Sequence[object]],
    source: Source,
    usual_mark: str | None,
) -> list[list[object]]:
    """Each column as numbers if all its text is numbers or missing, and otherwise as it stands.

    `usual_mark` is what `1.234` means in this kind of file when nothing in it says otherwise.
    `others` are cells of the columns that are not read.
    """
    texts = [{c for c in set(cells) if isinstance(c, str)} for cells in (*columns, *others)]
    codes = source.missing_codes
    kept = {
        c: c
        for own in texts
        for c in own
        if codes and spelling(c) in codes and _number(c, ".") is None
    }
    texts = [own - kept.keys() for own in texts]
    marks = [source.options.decimal] if source.options.decimal else [".", ","]
    readings = [{mark: n for mark in marks if (n := _numbers(each, mark))} for each in texts]
    proven = {mark for each in readings if len(each) == 1 for mark in each}

    typed: list[list[object]] = []
    for name, cells, own, possible in zip(names, columns, texts, readings, strict=False):
        if source.is_subject_id(name) and _loses_spelling(own, possible):
            typed.append([None if cell == "" else cell for cell in cells])
            continue
        if len(possible) == 2 and possible["."] != possible[","]:
            usual = None if _looks_like_thousands(possible["."]) else usual_mark
            possible = _settled(name, possible, proven or {usual}, source)
        numbers = next(iter(possible.values()), None)
        if numbers and len(marks) == 2 and _has_a_stray_mark(numbers, next(iter(possible))):
            numbers = None
        if numbers is None and not possible and (proven == {","} or marks == [","]):
            # Among decimal commas, only the stray cell should stay text, for an error to show.
            read = {text: v for text in own if (v := _number(text, ",")) is not None}
            if any("," in text for text in read) and len(read) < len(own - MISSING_NUMBER_TEXT):
                cells = [read.get(c, c) if isinstance(c, str) else c for c in cells]
        if numbers is None and all(isinstance(cell, str) for cell in cells):
            typed.append([cell or None for cell in cells])
        elif numbers is None and not own <= MISSING_NUMBER_TEXT:
            typed.append([None if cell == "" else cell for cell in cells])
        else:
            found = {**(numbers or {}), **kept}
            typed.append([found.get(c, math.nan) if isinstance(c, str) else c for c in cells])
    return typed


def _loses_spelling(texts: set[str], readings: dict[str, Any]) -> bool:
    """As numbers, the ids 101.10 and 101.1 would be one, and so would 007 and 7."""
    numbers: dict[str, float] = next(iter(readings.values()), {})
    return len(set(numbers.values())) < len(numbers) or any(
        re.fullmatch(r"\d+[.,]\d*[1-9]\d*", text) for text in texts
    )


def _settled(
    name: str, possible: dict[str, Numbers], evidence: set[str] | set[str | None], source: Source
) -> dict[str, Numbers]:
    """`1,234` is a decimal if the file's other numbers are. It is never guessed to be 1234."""
    cell = min(text for text, value in possible["."].items() if value != possible[","][text])
    mark = "," if "," in cell else "."
    mixed = any(_OTHER_MARK[mark] in text for text in possible[mark])
    if not mixed and (evidence == {mark} or (mark == "." and "." in evidence)):
        return {mark: possible[mark]}
    if mark == "," or mixed or not source.uses(name):
        return {}  # It stays text, and is refused only if the analysis uses it.
    raise source.fault(
        f": in column {name!r}, {cell!r} could be a decimal or a thousand. Set "
        + setting(decimal=".") + " or " + setting(decimal=",") + "."
    )  # fmt: skip


def _looks_like_thousands(numbers: Numbers) -> bool:
    """As in 850, 1.095 and 1.240: small decimals among whole hundreds."""
    pointed = [abs(value) for text, value in numbers.items() if "." in text]
    return max(pointed, default=0) < 10 and max(map(abs, numbers.values())) >= 100


def _has_a_stray_mark(numbers: Numbers, mark: str) -> bool:
    """Among 0.5 and 2.75, `1,234` is more likely a slip of the finger than a thousand."""
    grouped = {text for text in numbers if _OTHER_MARK[mark] in text}
    if not grouped or any(mark in text or text.count(_OTHER_MARK[mark]) > 1 for text in grouped):
        return False
    return all(abs(value) < 100 for text, value in numbers.items() if text not in grouped)


def _numbers(texts: set[str], mark: str) -> Numbers | None:
    numbers = {}
    for text in texts - MISSING_NUMBER_TEXT:
        number = _number(text, mark)
        if number is None:
            return None
        numbers[text] = number
    return numbers


def _number(text: str, mark: str) -> float | None:
    if not text.isascii():
        text = text.translate(_TYPOGRAPHY)
    if grouped := _GROUPED[mark].fullmatch(text):
        text = text.replace(grouped[1], "")
    return None if _OTHER_MARK[mark] in text else as_number(text.replace(mark, "."))
