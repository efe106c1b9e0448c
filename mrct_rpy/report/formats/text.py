"""The summary for a terminal."""

from __future__ import annotations

import textwrap
import unicodedata
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING

from mrct_rpy.report.wording.names import kind_of, warnings_first
from mrct_rpy.report.wording.summary import summarise

if TYPE_CHECKING:
    from mrct_rpy.analysis import Result

_LINE = 88


def as_text(result: Result, wording: Callable[[str], str] = str) -> str:
    """`wording` rewrites each note, so that the command can name its flags."""
    summary = summarise(result)
    rows = summary.rows
    cells = [
        _with_errors([row.control for row in rows]),
        _with_errors([row.treated for row in rows]),
        _with_errors([row.effect for row in rows]),
        [f"{low} to {high}" for low, high in _aligned([row.interval for row in rows])],
    ]
    columns = [["", *(row.method + " " for row in rows)]] + [
        [heading, *column] for heading, column in zip(summary.headings, cells, strict=True)
    ]
    if summary.verdict:
        columns.append(["one-sided p", *right_aligned([row.p_one_sided for row in rows])])
    sentences = summary.verdict, summary.guarded, summary.borrowed, wording(summary.settings)
    return "\n".join(
        [
            printable(f"{summary.question} ({summary.patients})"),
            wrapped(f"{summary.measure}, {summary.model}"),
            "",
            *table_lines(columns),
            "",
            *map(wrapped, filter(None, sentences)),
            *note_lines(result.notes, wording),
            *map(wrapped, filter(None, [summary.missing])),
        ]
    )


def table_lines(columns: Sequence[list[str]]) -> list[str]:
    return ["   ".join(line).rstrip() for line in zip(*map(_padded, columns), strict=True)]


def columns_of(rows: Sequence[Sequence[str]]) -> list[list[str]]:
    return [list(column) for column in zip(*rows, strict=True)]


def right_aligned(column: list[str]) -> list[str]:
    return [cell.rjust(max(map(len, column))) for cell in column]


def note_lines(notes: Sequence[str], wording: Callable[[str], str]) -> list[str]:
    return [wrapped(f"{kind_of(note)}: {wording(note)}") for note in warnings_first(notes)]


def printable(text: str) -> str:
    """Spell out control characters, so that a label cannot drive the terminal."""
    return "".join(repr(c)[1:-1] if unicodedata.category(c) == "Cc" else c for c in text)


def wrapped(text: str) -> str:
    return textwrap.fill(
        printable(text),
        _LINE,
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )


def _aligned(pairs: Sequence[tuple[str, str]]) -> list[tuple[str, str]]:
    first, second = (max(map(len, side)) for side in zip(*pairs, strict=True))
    return [(a.rjust(first), b.rjust(second)) for a, b in pairs]


def _with_errors(pairs: Sequence[tuple[str, str]]) -> list[str]:
    bracketed = [(value, f" ({error})" if error else "") for value, error in pairs]
    return [value + error for value, error in _aligned(bracketed)]


def _padded(column: list[str]) -> list[str]:
    column = [printable(cell) for cell in column]
    widest = max(map(_width, column))
    return [cell + " " * (widest - _width(cell)) for cell in column]


def _width(text: str) -> int:
    """Terminal cells: two for a Japanese or Chinese character, none for a combining accent."""
    return sum(
        2 if unicodedata.east_asian_width(c) in "WF" else 1
        for c in text
        if not unicodedata.combining(c)
    )
