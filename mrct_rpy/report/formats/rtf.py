"""Sections as RTF: each is a page of tables, whose sentences are footnotes."""

from collections.abc import Iterable, Sequence
from itertools import accumulate

from mrct_rpy.notes import Note, display_width, printable
from mrct_rpy.report.blocks import Block, Section, Table

# In twips. The text fits both A4 and US Letter.
_WIDTH = 9300
_START = (
    r"{\rtf1\ansi\ansicpg1252\uc1\deff0{\fonttbl{\f0\froman Times New Roman;}}"
    r"\paperw11906\paperh16838\margl1300\margr1300\margt1440\margb1440" + "\n"
)
_TOP, _BOTTOM = r"\clbrdrt\brdrdb\brdrw10", r"\clbrdrb\brdrs\brdrw10"


def as_rtf(sections: Iterable[Section], header: str | None, footer: str | None) -> bytes:
    """The header always has the page's number."""
    page = f"Page {_field('PAGE')} of {_field('NUMPAGES')}"
    margins = (
        rf"{{\header\pard\fs17{_lines(header)}\qr {page}\par}}"
        rf"{{\footer\pard\fs17{_lines(footer)}}}"
    )
    return (_START + margins + r"\pard\page".join(map(_page, sections)) + "}\n").encode("ascii")


def _lines(text: str | None) -> str:
    lines = (r"\tab ".join(map(_text, line.split("\t"))) for line in (text or "").splitlines())
    return "".join(rf" {line}\par" for line in lines)


def _field(name: str) -> str:
    return rf"{{\field{{\*\fldinst {name}}}{{\fldrslt 1}}}}"


def _page(section: Section) -> str:
    blocks, gap = section.blocks, "\\pard\\par\n"
    spaced = (gap * (k > 0 and isinstance(b, Table)) + _block(b) for k, b in enumerate(blocks))
    return _title(section.title) + "".join(spaced) + gap


def _block(block: Block) -> str:
    if isinstance(block, Table):
        return _table(block)
    text = f"{block.heading}: {block}" if isinstance(block, Note) else block
    return rf"\pard\sb60\fs17 {_text(text)}\par" + "\n" if isinstance(text, str) else ""


def _table(table: Table) -> str:
    """A double rule on top, a heading over the figures, and single rules below."""
    # A heading can wrap between its words, and a figure should not wrap at all.
    unbroken = (["Region", *heading.split(), *cells] for heading, *cells in table.columns)
    lengths = [min(max(map(display_width, texts)), 30) + 3 for texts in unbroken]
    widths = [_WIDTH * length // sum(lengths) for length in lengths]
    edges = list(accumulate(widths))
    rows, spanned = table.rows, [table.corner, table.spanner]
    lines = [
        _row(spanned, [edges[0], edges[-1]], [_TOP, _TOP + _BOTTOM], r"\qc", header=True),
        _row(rows[0], edges, [_BOTTOM] * len(edges), r"\qr", header=True),
    ]
    for number, row in enumerate(rows[1:], start=2):
        lines.append(_row(row, edges, [_BOTTOM * (number == len(rows))] * len(edges), r"\qr"))
    return "".join(lines)


def _row(
    cells: Sequence[str], edges: list[int], borders: list[str], align: str, header: bool = False
) -> str:
    layout = "".join(
        rf"\clvertalb{border}\cellx{edge}" for border, edge in zip(borders, edges, strict=True)
    )
    sides = [r"\ql", *[align] * (len(cells) - 1)]
    texts = (
        rf"\pard\intbl\sb40\sa40{side}\fs18 {_text(cell)}\cell"
        for side, cell in zip(sides, cells, strict=True)
    )
    return r"\trowd\trgaph70" + r"\trhdr" * header + layout + "\n" + "".join(texts) + "\\row\n"


def _title(text: str) -> str:
    lines = r"\line ".join(map(_text, text.split("\n")))
    return rf"\pard\keepn\qc\sa160{{\b\fs21 {lines}}}\par" + "\n"


def _text(text: str) -> str:
    """RTF's own three characters are escaped, and all beyond ASCII go as signed UTF-16 units."""
    units = memoryview(printable(text).encode("utf-16", "replace")[2:]).cast("h")
    return "".join(
        rf"\u{unit}?" if not 0 <= unit < 127 else "\\" * (chr(unit) in "\\{}") + chr(unit)
        for unit in units
    )
