"""Sections as RTF: each is a page of tables, whose sentences are footnotes."""

import struct
from collections.abc import Iterable
from itertools import accumulate

from mrct_rpy.notes import Note, Text, display_width, printable
from mrct_rpy.report.blocks import Block, Picture, Section, Span, Table, spans
from mrct_rpy.report.plots.drawing import picture_of

# In twips, upright and on its side. The text fits both A4 and US Letter.
_PAPERS = {
    False: (9300, r"\paperw11906\paperh16838\margl1300\margr1300\margt1440\margb1440"),
    True: (13800, r"\landscape\paperw16838\paperh11906\margl1300\margr1300\margt1300\margb1100"),
}
_START = r"{\rtf1\ansi\ansicpg1252\uc1\deff0{\fonttbl{\f0\froman Times New Roman;}}"
_TALLEST_PICTURE, _DPI = 8200, 150
_TOP, _BOTTOM = r"\clbrdrt\brdrdb\brdrw10", r"\clbrdrb\brdrs\brdrw10"


def as_rtf(
    sections: Iterable[Section], header: str | None, footer: str | None, wide: bool = False
) -> bytes:
    """The header always has the page's number."""
    page = f"Page {_field('PAGE')} of {_field('NUMPAGES')}"
    margins = (
        rf"{{\header\pard\fs17{_lines(header)}\qr {page}\par}}"
        rf"{{\footer\pard\fs17{_lines(footer)}}}"
    )
    width, paper = _PAPERS[wide]
    pages = (_page(section, width, k > 0) for k, section in enumerate(sections))
    return f"{_START}{paper}\n{margins}{''.join(pages)}}}\n".encode("ascii")


def _lines(text: str | None) -> str:
    lines = (r"\tab ".join(map(_text, line.split("\t"))) for line in (text or "").splitlines())
    return "".join(rf" {line}\par" for line in lines)


def _field(name: str) -> str:
    return rf"{{\field{{\*\fldinst {name}}}{{\fldrslt 1}}}}"


def _page(section: Section, width: int, is_later: bool) -> str:
    blocks, gap = section.blocks, "\\pard\\fs8\\par\n"
    spaced = (
        gap * (k > 0 and isinstance(b, Table)) + _block(b, width) for k, b in enumerate(blocks)
    )
    return _title(section.title, is_later) + "".join(spaced) + gap


def _block(block: Block, width: int) -> str:
    if isinstance(block, Table):
        return _table(block, width)
    if isinstance(block, Picture):
        png = picture_of(block.draw, "png", _DPI)
        wide, tall = struct.unpack(">II", png[16:24])
        twips = min(1440 / _DPI, width / wide, _TALLEST_PICTURE / tall)
        size = rf"\picw{wide}\pich{tall}\picwgoal{wide * twips:.0f}\pichgoal{tall * twips:.0f}"
        return rf"\pard\qc\sb160{{\pict\pngblip{size} " + png.hex("\n", 64) + "}\\par\n"
    text = f"{block.heading}: {block.text}" if isinstance(block, Note) else block
    return rf"\pard\sb60\fs17 {_text(str(text))}\par" + "\n" if isinstance(text, Text) else ""


def _table(table: Table, width: int) -> str:
    """A double rule on top, any heading over the figures, and single rules below."""
    rows, lengths = list(table.rows), [len("Region")] * len(table.rows[0])
    for number, row in enumerate(rows):
        for text, place, covered in spans(row):
            # A heading can wrap between its words, and a figure should not wrap at all.
            longest = max(
                map(display_width, ["", *(text.split() if number < table.headings else [text])])
            )
            for k in range(place, place + covered):
                lengths[k] = max(
                    lengths[k], min(longest // covered, 30 if table.align == "right" else 130)
                )
    edges = list(accumulate(width * (n + 3) // (sum(lengths) + 3 * len(lengths)) for n in lengths))
    rows = [[table.corner, *Span.over(table.spanner, len(edges) - 1)]] * bool(table.spanner) + rows
    headings, size = table.headings + bool(table.spanner), 18 if len(edges) < 11 else 15
    lines = []
    for number, row in enumerate(rows, start=1):
        layout = texts = ""
        for text, place, covered in spans(row):
            is_ruled = number in (headings, len(rows)) or (number < headings and text and place)
            borders = _TOP * (number == 1) + _BOTTOM * bool(is_ruled)
            layout += rf"\clvertal{'b' if table.align == 'right' else 't'}{borders}"
            layout += rf"\cellx{edges[place + covered - 1]}"
            side = "c" if isinstance(text, Span) else table.align[0] if place else "l"
            texts += rf"\pard\intbl\sb40\sa40\q{side}\fs{size} {_text(text)}\cell"
        if any(row):
            lines.append(
                r"\trowd\trgaph70" + r"\trhdr" * (number <= headings) + f"{layout}\n{texts}\\row\n"
            )
    return "".join(lines)


def _title(text: str, on_a_new_page: bool) -> str:
    lines = r"\line ".join(map(_text, text.split("\n")))
    start = r"\pagebb" * on_a_new_page
    return rf"\pard{start}\keepn\qc\sa160{{\b\fs21 {lines}}}\par" + "\n"


def _text(text: str) -> str:
    """RTF's own three characters are escaped, and all beyond ASCII go as signed UTF-16 units."""
    units = memoryview(printable(text).encode("utf-16", "replace")[2:]).cast("h")
    return "".join(
        rf"\u{unit}?" if not 0 <= unit < 127 else "\\" * (chr(unit) in "\\{}") + chr(unit)
        for unit in units
    )
