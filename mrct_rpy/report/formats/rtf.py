"""Writes sections as RTF. Each section is a page of tables, whose sentences are footnotes.

RTF measures lengths in twips, of which an inch has 1,440, and the sizes of fonts in half points.
"""

import struct
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from itertools import accumulate

from mrct_rpy.notes import Note, display_width, printable
from mrct_rpy.report.blocks import (
    Block,
    Cell,
    Gap,
    Picture,
    Section,
    ShownCell,
    Span,
    Table,
    has_text,
    shown_cells,
)
from mrct_rpy.report.plots.drawing import picture_of


@dataclass(frozen=True)
class _Paper:
    """The size of a page, whose text fits both A4 and US Letter."""

    text_width: int
    """The width between the margins, in twips."""
    settings: str
    """RTF's control words for the page's size and margins."""


_PORTRAIT = _Paper(9300, r"\paperw11906\paperh16838\margl1300\margr1300\margt1440\margb1440")
_LANDSCAPE = _Paper(
    13800, r"\landscape\paperw16838\paperh11906\margl1300\margr1300\margt1300\margb1100"
)
_DOCUMENT_START = r"{\rtf1\ansi\ansicpg1252\uc1\deff0{\fonttbl{\f0\froman Times New Roman;}}"
_THIN_EMPTY_LINE = "\\pard\\fs8\\par\n"
_ASCII_DELETE = 127

_TWIPS_PER_INCH = 1440
_PICTURE_DPI = 150
_TALLEST_PICTURE_TWIPS = 8200
_PNG_WIDTH_AND_HEIGHT = slice(16, 24)
_PICTURE_BYTES_PER_LINE = 64

_DOUBLE_RULE_ABOVE = r"\clbrdrt\brdrdb\brdrw10"
_SINGLE_RULE_BELOW = r"\clbrdrb\brdrs\brdrw10"
_ALIGNMENTS = {"left": r"\ql", "center": r"\qc", "right": r"\qr"}
_TABLE_FONT = r"\fs18"
_SMALL_TABLE_FONT = r"\fs15"
_COLUMNS_NEEDING_SMALL_FONT = 11

# Columns share a page's width in proportion to their lengths, which are counted in characters.
_SHORTEST_COLUMN = len("Region")
_LONGEST_COLUMN_OF_FIGURES = 30
_LONGEST_COLUMN_OF_PROSE = 130
_COLUMN_PADDING = 3


def as_rtf(
    sections: Iterable[Section], header: str | None, footer: str | None, *, wide: bool = False
) -> bytes:
    """Return an RTF file in which each section begins a page. A `wide` file is in landscape.

    Every page has the `header`, then the page's number, and the `footer`.
    """
    paper = _LANDSCAPE if wide else _PORTRAIT
    page_number = f"Page {_write_field('PAGE')} of {_write_field('NUMPAGES')}"
    header_and_footer = (
        rf"{{\header\pard\fs17{_write_margin_lines(header)}\qr {page_number}\par}}"
        rf"{{\footer\pard\fs17{_write_margin_lines(footer)}}}"
    )
    pages = "".join(
        _write_section(section, paper.text_width, on_a_new_page=position > 0)
        for position, section in enumerate(sections)
    )
    return f"{_DOCUMENT_START}{paper.settings}\n{header_and_footer}{pages}}}\n".encode("ascii")


def _write_margin_lines(text: str | None) -> str:
    """Write each line of a header or a footer as a paragraph, and keep its tabs."""
    paragraphs = []
    for line in (text or "").splitlines():
        with_tabs = r"\tab ".join(_escape(piece) for piece in line.split("\t"))
        paragraphs.append(rf" {with_tabs}\par")
    return "".join(paragraphs)


def _write_field(name: str) -> str:
    """Write a field, such as PAGE, whose value the word processor fills in."""
    return rf"{{\field{{\*\fldinst {name}}}{{\fldrslt 1}}}}"


def _write_section(section: Section, text_width: int, *, on_a_new_page: bool) -> str:
    """Write a section's title and blocks, within `text_width` twips."""
    pieces = [_write_title(section.title, on_a_new_page=on_a_new_page)]
    for position, block in enumerate(section.blocks):
        if position > 0 and isinstance(block, Table):
            pieces.append(_THIN_EMPTY_LINE)
        pieces.append(_write_block(block, text_width))
    pieces.append(_THIN_EMPTY_LINE)
    return "".join(pieces)


def _write_title(title: str, *, on_a_new_page: bool) -> str:
    """Write a title of one or more lines, centred and in bold."""
    lines = r"\line ".join(_escape(line) for line in title.split("\n"))
    page_break = r"\pagebb" if on_a_new_page else ""
    return rf"\pard{page_break}\keepn\qc\sa160{{\b\fs21 {lines}}}\par" + "\n"


def _write_block(block: Block, text_width: int) -> str:
    if isinstance(block, Gap):
        return ""
    if isinstance(block, Table):
        return _write_table(block, text_width)
    if isinstance(block, Picture):
        return _write_picture(block, text_width)
    if isinstance(block, Note):
        return _write_footnote(f"{block.heading}: {block.text}")
    return _write_footnote(str(block))


def _write_footnote(text: str) -> str:
    return rf"\pard\sb60\fs17 {_escape(text)}\par" + "\n"


def _write_picture(picture: Picture, text_width: int) -> str:
    """Draw a picture as PNG, and write it centred. It is shrunk if it would not fit the page."""
    png = picture_of(picture.draw, "png", _PICTURE_DPI)
    pixels_wide, pixels_high = struct.unpack(">II", png[_PNG_WIDTH_AND_HEIGHT])
    twips_per_pixel = min(
        _TWIPS_PER_INCH / _PICTURE_DPI,
        text_width / pixels_wide,
        _TALLEST_PICTURE_TWIPS / pixels_high,
    )
    twips_wide = pixels_wide * twips_per_pixel
    twips_high = pixels_high * twips_per_pixel
    size = rf"\picw{pixels_wide}\pich{pixels_high}"
    size += rf"\picwgoal{twips_wide:.0f}\pichgoal{twips_high:.0f}"
    hexadecimal = png.hex("\n", _PICTURE_BYTES_PER_LINE)
    return rf"\pard\qc\sb160{{\pict\pngblip{size} {hexadecimal}}}\par" + "\n"


def _write_table(table: Table, text_width: int) -> str:
    """Write a table that is `text_width` twips wide, with any spanner as a first row of headings.

    A spanner is one heading above all the columns but the first. A row with no text is left out.
    """
    right_edges = _right_edges(table, text_width)
    rows = list(table.rows)
    n_heading_rows = table.headings
    if table.spanner:
        rows.insert(0, [table.corner, *Span.over(table.spanner, len(right_edges) - 1)])
        n_heading_rows += 1

    written_rows = []
    for number, row in enumerate(rows, start=1):
        if has_text(row):
            place = _RowPlace(number, n_heading_rows, n_rows=len(rows))
            written_rows.append(_write_row(row, place, right_edges, table.align))
    return "".join(written_rows)


def _right_edges(table: Table, text_width: int) -> list[int]:
    """Return the distance in twips from the left margin to the right edge of each column."""
    lengths = [length + _COLUMN_PADDING for length in _column_lengths(table)]
    return list(accumulate(text_width * length // sum(lengths) for length in lengths))


def _column_lengths(table: Table) -> list[int]:
    """Return how many characters each column needs. A span's need is shared among its columns."""
    limit = _LONGEST_COLUMN_OF_FIGURES if table.align == "right" else _LONGEST_COLUMN_OF_PROSE
    lengths = [_SHORTEST_COLUMN] * len(table.rows[0])
    for position, row in enumerate(table.rows):
        is_heading = position < table.headings
        for cell in shown_cells(row):
            # A heading can wrap between its words, and a figure should not wrap at all.
            unbroken_texts = cell.text.split() if is_heading else [cell.text]
            longest = max((display_width(text) for text in unbroken_texts), default=0)
            needed = min(longest // cell.n_columns, limit)
            for column in range(cell.column, cell.column + cell.n_columns):
                lengths[column] = max(lengths[column], needed)
    return lengths


@dataclass(frozen=True)
class _RowPlace:
    """Where a row stands in its table, which decides the rules above and below its cells."""

    number: int
    """The row's number, counted from 1."""
    n_heading_rows: int
    n_rows: int

    @property
    def is_heading(self) -> bool:
        """Whether the row holds headings, which are repeated on each page of a long table."""
        return self.number <= self.n_heading_rows

    def rules_of(self, cell: ShownCell) -> str:
        """Return RTF's control words for the rules, or horizontal lines, at one cell of this row.

        A double rule lies above the table. A single rule lies below the table, below the last
        row of headings, and below each heading that groups columns of figures.
        """
        rules = _DOUBLE_RULE_ABOVE if self.number == 1 else ""
        ends_headings_or_table = self.number in (self.n_heading_rows, self.n_rows)
        groups_columns = self.number < self.n_heading_rows and cell.column > 0 and cell.text != ""
        if ends_headings_or_table or groups_columns:
            rules += _SINGLE_RULE_BELOW
        return rules


def _write_row(
    row: Sequence[Cell], place: _RowPlace, right_edges: Sequence[int], align: str
) -> str:
    """Write one row. RTF takes the rules and edges of all its cells first, and then their texts.

    `right_edges` has each column's distance from the left margin, in twips.
    `align` is the table's alignment. Figures stand at the foot of a cell, and prose at its top.
    """
    vertical_alignment = r"\clvertalb" if align == "right" else r"\clvertalt"
    font = _TABLE_FONT if len(right_edges) < _COLUMNS_NEEDING_SMALL_FONT else _SMALL_TABLE_FONT
    layouts = ""
    texts = ""
    for cell in shown_cells(row):
        right_edge = right_edges[cell.column + cell.n_columns - 1]
        layouts += rf"{vertical_alignment}{place.rules_of(cell)}\cellx{right_edge}"
        alignment = _ALIGNMENTS[cell.alignment(align)]
        texts += rf"\pard\intbl\sb40\sa40{alignment}{font} {_escape(cell.text)}\cell"
    repeat_on_each_page = r"\trhdr" if place.is_heading else ""
    return f"\\trowd\\trgaph70{repeat_on_each_page}{layouts}\n{texts}\\row\n"


def _escape(text: str) -> str:
    """Escape backslashes and braces, and write what lies beyond ASCII as signed UTF-16 units."""
    # The first two bytes are the byte order mark.
    utf16 = printable(text).encode("utf-16", "replace")[2:]
    escaped = []
    # The format "h" reads each two bytes as a signed integer, which is what RTF expects.
    for code_unit in memoryview(utf16).cast("h"):
        if not 0 <= code_unit < _ASCII_DELETE:
            escaped.append(rf"\u{code_unit}?")
        elif chr(code_unit) in "\\{}":
            escaped.append("\\" + chr(code_unit))
        else:
            escaped.append(chr(code_unit))
    return "".join(escaped)
