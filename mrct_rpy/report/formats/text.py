"""Writes a section as plain text, for a terminal or a text file."""

import textwrap
from collections.abc import Callable, Iterable, Sequence

from mrct_rpy.notes import Note, NoteOrText, Text, display_width, printable
from mrct_rpy.report.blocks import Cell, Gap, Parts, Section, Table

_LINE_WIDTH = 88
_BETWEEN_COLUMNS = "   "


def as_text(
    section: Section, wording: Callable[[NoteOrText], str] = str, *, titled: bool = True
) -> str:
    """Return a section as plain text, without its pictures and with no final line break.

    `wording` gives the text of each sentence and note, so that the command can name its flags.
    The section's title is the first line, unless `titled` is false.
    """
    lines = []
    if titled:
        lines.append(printable(section.title))
    for block in section.blocks:
        if isinstance(block, Table):
            lines += ["", *_table_lines(block), ""]
        elif isinstance(block, Gap):
            lines.append("")
        elif isinstance(block, Note):
            lines.append(wrapped(f"{block.heading}: {wording(block)}"))
        elif isinstance(block, Text):
            lines.append(wrapped(wording(block)))
    return "\n".join(lines).rstrip("\n")


def _table_lines(table: Table) -> list[str]:
    """Return a line for each row. Figures are aligned on the right, and rows' names on the left."""
    columns = []
    for position, column in enumerate(table.columns):
        heading, *cells = column
        if any(isinstance(cell, Parts) for cell in cells):
            columns.append(_pad_to_one_width([heading, *_line_up_parts(cells)], align_right=False))
        else:
            names_the_rows = position == 0 and table.labelled
            columns.append(_pad_to_one_width(column, align_right=not names_the_rows))
    return [_BETWEEN_COLUMNS.join(row).rstrip() for row in zip(*columns, strict=True)]


def _line_up_parts(cells: Sequence[Cell]) -> list[str]:
    """Return the text of one column's cells, with each part of a `Parts` below the same part.

    A `Parts` is a cell of several pieces of text, such as a value and its standard error.
    """
    parts_by_cell = [cell.parts for cell in cells if isinstance(cell, Parts)]
    # The first parts of all the cells are padded as one narrow column, and so are the later parts.
    narrow_columns = [
        _pad_to_one_width(parts, align_right=True) for parts in zip(*parts_by_cell, strict=True)
    ]
    padded_parts_by_cell = zip(*narrow_columns, strict=True)
    texts = []
    for cell in cells:
        if isinstance(cell, Parts):
            texts.append("".join(next(padded_parts_by_cell)))
        else:
            texts.append(str(cell))
    return texts


def _pad_to_one_width(cells: Iterable[Cell], *, align_right: bool) -> list[str]:
    """Return each cell's text, with the spaces that make all equally wide in a terminal."""
    texts = [printable(str(cell)) for cell in cells]
    widest = max(display_width(text) for text in texts)
    padded = []
    for text in texts:
        spaces = " " * (widest - display_width(text))
        padded.append(spaces + text if align_right else text + spaces)
    return padded


def wrapped(text: str) -> str:
    """Return a paragraph broken at spaces to a terminal's width, with its later lines indented."""
    return textwrap.fill(
        printable(text),
        _LINE_WIDTH,
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )
