"""Writes sections as HTML: one for a notebook, or many in a file that needs no other file."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

from mrct_rpy.notes import Note
from mrct_rpy.report.blocks import (
    Block,
    Cell,
    Gap,
    Picture,
    Section,
    ShownCell,
    Table,
    has_text,
    shown_cells,
)
from mrct_rpy.report.plots.drawing import picture_of

_CELL_STYLE = "padding:0.25em 0.8em;font-variant-numeric:tabular-nums"
_WARNING_STYLE = "border-left:4px solid #d55e00;padding-left:0.6em"
# The classes stop a notebook's MathJax from reading a label's $…$ as mathematics.
_FRAGMENT_START = '<div class="tex2jax_ignore mathjax_ignore" style="max-width:50em">'
_SECURITY_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_PAGE_STYLE = """
body { font: 15px/1.5 system-ui, sans-serif; color: #222; background: #fff; max-width: 54em;
       margin: 2em auto; padding: 0 1em; overflow-wrap: break-word }
h1 { font-size: 1.5em; line-height: 1.25 }
h2 { font-size: 1.15em; margin: 1.8em 0 0.5em; break-after: avoid }
.answer { background: #f3f7fa; border-left: 4px solid #0072b2; padding: 0.1em 1em }
section { overflow-x: auto }
table { border-collapse: collapse; margin: 1em 0; font-size: 0.93em; border-block: 2px solid }
thead th { border-bottom: 1px solid #222; vertical-align: bottom }
tbody th { font-weight: normal; vertical-align: top }
td { overflow-wrap: anywhere }
img { display: block; max-width: 100%; margin: 1em 0 }
tr, img, .answer { break-inside: avoid }
section { break-inside: avoid-page }
@page { margin: 18mm }
@media print { body { font-size: 9.5pt; margin: 0; max-width: none } section { overflow: visible } }
"""
_WIDE_PAGE_STYLE = """\
body { max-width: 78em } p { max-width: 62em; margin: 0.4em 0; font-size: 0.9em }
table { font-size: 0.85em } th, td { padding-right: 0.4em !important } h2 { white-space: pre-line }
@page { size: landscape }
"""


def as_fragment(section: Section) -> str:
    """Return one section as a piece of HTML, for a notebook to show."""
    title = f"<p><strong>{escape(section.title)}</strong></p>"
    return f"{_FRAGMENT_START}{title}{_write_blocks(section)}</div>"


def as_page(title: str, sections: Iterable[Section], *, wide: bool = False) -> str:
    """Return a whole HTML file, whose security policy lets it load nothing and run nothing.

    A `wide` page has room for more columns, and is printed in landscape.
    """
    body = "".join(_write_section(section) for section in sections)
    style = _PAGE_STYLE + _WIDE_PAGE_STYLE if wide else _PAGE_STYLE
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_SECURITY_POLICY}">\n'
        f"<title>{escape(title)}</title>\n<style>{style}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{body}</body></html>\n"
    )


def _write_section(section: Section) -> str:
    """Write one section of a page. The opening, which has no title, is set in a shaded box."""
    blocks = _write_blocks(section)
    if not section.title:
        return f'<div class="answer">{blocks}</div>'
    return f"<section><h2>{escape(section.title)}</h2>{blocks}</section>\n"


def _write_blocks(section: Section) -> str:
    return "".join(_write_block(block) for block in section.blocks)


def _write_block(block: Block) -> str:
    if isinstance(block, Gap):
        return ""
    if isinstance(block, Table):
        return _write_table(block)
    if isinstance(block, Picture):
        return _write_picture(block)
    if isinstance(block, Note):
        return _write_note(block)
    return f"<p>{escape(str(block))}</p>"


def _write_picture(picture: Picture) -> str:
    """Draw a picture as SVG, and write an image element that holds the drawing itself."""
    svg = picture_of(picture.draw, "svg", for_a_page=True)
    encoded = base64.b64encode(svg).decode()
    return f'<img alt="{escape(picture.description)}" src="data:image/svg+xml;base64,{encoded}">'


def _write_note(note: Note) -> str:
    """Write a note after its heading. A warning also has a coloured bar at its side."""
    if note.heading == "Warning":
        return f'<p style="{_WARNING_STYLE}"><strong>Warning:</strong> {escape(note.text)}</p>'
    return f"<p>Note: {escape(note.text)}</p>"


def _write_table(table: Table) -> str:
    """Write a table, without its headings if its first row is empty."""
    heading_rows = table.rows[: table.headings]
    body_rows = table.rows[table.headings :]
    head = ""
    if has_text(heading_rows[0]):
        headings = "".join(_write_heading_row(row, table.align) for row in heading_rows)
        head = f"<thead>{headings}</thead>"
    body = "".join(_write_body_row(row, table.align) for row in body_rows)
    return f"<table>{head}<tbody>{body}</tbody></table>"


def _write_heading_row(row: Sequence[Cell], align: str) -> str:
    cells = [_write_cell(cell, align, heading_of="col") for cell in shown_cells(row)]
    return f"<tr>{''.join(cells)}</tr>"


def _write_body_row(row: Sequence[Cell], align: str) -> str:
    """Write a row whose first cell is marked as the heading of that row."""
    cells = []
    for cell in shown_cells(row):
        heading_of = "row" if cell.column == 0 else None
        cells.append(_write_cell(cell, align, heading_of))
    return f"<tr>{''.join(cells)}</tr>"


def _write_cell(cell: ShownCell, align: str, heading_of: str | None) -> str:
    """Write the heading of a "row" or of a "col", or a cell of data if `heading_of` is None.

    `align` is the table's alignment, which applies to the columns after the first.
    """
    tag = "td"
    attributes = ""
    if heading_of:
        tag = "th"
        attributes += f' scope="{heading_of}"'
    if cell.n_columns > 1:
        attributes += f' colspan="{cell.n_columns}"'

    style = f"{_CELL_STYLE};text-align:{cell.alignment(align)}"
    is_figure = heading_of is None and align == "right"
    if is_figure:
        style += ";white-space:nowrap"
    # A browser ignores the spaces that indent a row's name.
    if cell.text.startswith("  "):
        style += ";padding-left:2em"
    return f'<{tag}{attributes} style="{style}">{escape(cell.text)}</{tag}>'
