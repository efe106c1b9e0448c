"""The sentences, tables and pictures that every output is made of.

A format renders these blocks, and knows nothing of trials.
"""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any, Literal

from mrct_rpy.notes import Note, Text


@dataclass(frozen=True, init=False)
class Parts:
    """A cell of several parts, such as a value and its error: `Parts("1.2", " (0.3)")`.

    In plain text, each part lines up with the same part of the column's other cells. So all the
    `Parts` of one column must have the same number of parts.
    """

    parts: tuple[str, ...]

    def __init__(self, *parts: str) -> None:
        object.__setattr__(self, "parts", parts)

    def __str__(self) -> str:
        return "".join(self.parts)


@dataclass(frozen=True)
class Span:
    """A centred cell that also covers the empty cells after it."""

    text: str
    columns: int
    """The number of columns that the cell covers, including its first."""

    @classmethod
    def over(cls, text: str, columns: int) -> list[Cell]:
        """Return a span and the empty cells that it covers, so that its row keeps its length."""
        covered_cells = [""] * (columns - 1)
        return [cls(text, columns), *covered_cells]

    def __str__(self) -> str:
        return self.text


Cell = str | Parts | Span
"""One cell of a table. `str(cell)` is its text."""


@dataclass(frozen=True)
class ShownCell:
    """A cell that no span covers, with its place in its row."""

    text: str
    column: int
    """The cell's first column, counted from 0."""
    n_columns: int
    """The number of columns that the cell covers."""
    is_span: bool

    def alignment(self, table_alignment: str) -> str:
        """Return "center" for a span, "left" in the first column, and else the table's side."""
        if self.is_span:
            return "center"
        return "left" if self.column == 0 else table_alignment


def shown_cells(row: Sequence[Cell]) -> Iterator[ShownCell]:
    """Yield a row's cells from left to right, without those that a span covers."""
    column = 0
    while column < len(row):
        cell = row[column]
        n_columns = cell.columns if isinstance(cell, Span) else 1
        yield ShownCell(str(cell), column, n_columns, is_span=isinstance(cell, Span))
        column += n_columns


def has_text(row: Sequence[Cell]) -> bool:
    """Return whether any of a row's cells holds text."""
    return any(str(cell) for cell in row)


@dataclass(frozen=True)
class Table:
    """Rows of cells, all of one length. The first row, or the first few, hold the headings."""

    rows: Sequence[Sequence[Cell]]
    spanner: str = ""
    """In RTF: a further heading, above all the columns but the first."""
    corner: str = ""
    """In RTF: the heading of the first column, beside the `spanner`."""
    align: Literal["left", "right"] = "right"
    """The alignment of the columns after the first: "right" for figures, and "left" for prose."""
    labelled: bool = True
    """Whether the first column names the rows."""
    headings: int = 1
    """The number of rows that hold headings."""

    @classmethod
    def from_columns(cls, columns: Sequence[Sequence[Cell]], *, labelled: bool = True) -> Table:
        """Return the table with these columns, each of which begins with its heading."""
        return cls(list(zip(*columns, strict=True)), labelled=labelled)

    @property
    def columns(self) -> list[list[Cell]]:
        """The columns from left to right, each of which begins with its heading."""
        return [list(column) for column in zip(*self.rows, strict=True)]


@dataclass(frozen=True)
class Picture:
    """A plot, which is drawn only if the format can show pictures."""

    draw: Callable[[], Any]
    """The function that draws the plot with matplotlib."""
    description: str
    """A few words for a reader who cannot see the plot."""


class Gap:
    """An empty line in plain text. The other formats already leave space between paragraphs."""


Block = Text | Note | Table | Picture | Gap
"""One item of a section. Text is a paragraph, and a `Note` is shown after its heading."""


class Section:
    """A title and the blocks below it. A section with an empty title is a report's opening.

    None, empty text and a table with no rows are left out, so a caller can pass a block that may
    have nothing to say.
    """

    def __init__(self, title: str, *blocks: Block | None) -> None:
        self.title = title
        self.blocks = [block for block in blocks if block and not _is_table_without_rows(block)]


def _is_table_without_rows(block: Block) -> bool:
    return isinstance(block, Table) and not block.rows
