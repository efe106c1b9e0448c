"""A section for a terminal."""

import textwrap
from collections.abc import Callable, Iterable

from mrct_rpy.notes import Note, NoteOrText, Text, display_width, printable
from mrct_rpy.report.blocks import Gap, Parts, Section, Table

_LINE = 88


def as_text(
    section: Section, wording: Callable[[NoteOrText], str] = str, titled: bool = True
) -> str:
    """`wording` rewrites each sentence, so that the command can name its flags."""
    lines = [printable(section.title)] * titled
    for block in section.blocks:
        if isinstance(block, Table):
            lines += ["", *_table(block), ""]
        elif isinstance(block, Gap):
            lines.append("")
        elif isinstance(block, Note):
            lines.append(wrapped(f"{block.heading}: {wording(block)}"))
        elif isinstance(block, Text):
            lines.append(wrapped(wording(block)))
    return "\n".join(lines).rstrip("\n")


def _table(table: Table) -> list[str]:
    columns = []
    for number, (heading, *cells) in enumerate(table.columns):
        if parts := [cell.parts for cell in cells if isinstance(cell, Parts)]:
            lined_up = zip(*(_padded(p, right=True) for p in zip(*parts, strict=True)), strict=True)
            cells = ["".join(next(lined_up)) if isinstance(c, Parts) else c for c in cells]
            columns.append(_padded([heading, *cells], right=False))
        else:
            columns.append(_padded([heading, *cells], right=number > 0 or not table.labelled))
    return ["   ".join(line).rstrip() for line in zip(*columns, strict=True)]


def _padded(cells: Iterable[str], right: bool) -> list[str]:
    column = [printable(cell) for cell in cells]
    widest = max(map(display_width, column))
    gaps = [" " * (widest - display_width(cell)) for cell in column]
    return [gap + cell if right else cell + gap for gap, cell in zip(gaps, column, strict=True)]


def wrapped(text: str) -> str:
    return textwrap.fill(
        printable(text),
        _LINE,
        subsequent_indent="  ",
        break_long_words=False,
        break_on_hyphens=False,
    )
