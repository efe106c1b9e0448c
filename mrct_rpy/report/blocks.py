"""What every output is made of. A format renders these, and knows nothing of trials."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from mrct_rpy.notes import Note, Text


class Parts(str):
    """A cell, such as a value and its error, whose parts line up with those of the cells below."""

    parts: tuple[str, ...]

    def __new__(cls, *parts: str) -> Parts:
        cell = super().__new__(cls, "".join(parts))
        cell.parts = parts
        return cell


class Span(str):
    """A cell that also covers the empty ones after it."""

    columns: int

    @classmethod
    def over(cls, text: str, columns: int) -> list[str]:
        cell = cls(text)
        cell.columns = columns
        return [cell, *[""] * (columns - 1)]


def spans(row: Sequence[str]) -> Iterator[tuple[str, int, int]]:
    """Each cell that is shown, with its first column and how many it covers."""
    place = 0
    while place < len(row):
        yield row[place], place, (covered := getattr(row[place], "columns", 1))
        place += covered


@dataclass(frozen=True)
class Table:
    """The first row is the headings. A filed table also has a `spanner`, and a `corner` by it."""

    rows: Sequence[Sequence[str]]
    spanner: str = ""
    corner: str = ""
    align: Literal["left", "right"] = "right"
    labelled: bool = True
    """Whether the first column names the rows."""
    headings: int = 1
    """How many rows they take."""

    @property
    def columns(self) -> list[list[str]]:
        return [list(column) for column in zip(*self.rows, strict=True)]


@dataclass(frozen=True)
class Picture:
    draw: Callable[[], Any]
    description: str


class Gap:
    """An empty line, in a format that does not part its paragraphs."""


Block = Text | Note | Table | Picture | Gap
"""Text is a sentence. A `Note` is shown after its heading."""


class Section:
    """With no `title` it is a report's opening."""

    def __init__(self, title: str, *blocks: Block | None) -> None:
        self.title = title
        self.blocks = [b for b in blocks if b and not (isinstance(b, Table) and not b.rows)]
