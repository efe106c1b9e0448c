"""Sections as HTML: one for a notebook, or many in a file that needs nothing else."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from html import escape

from mrct_rpy.notes import Note
from mrct_rpy.report.blocks import Block, Gap, Picture, Section, Span, Table, spans
from mrct_rpy.report.plots.drawing import picture_of

_CELL = "padding:0.25em 0.8em;font-variant-numeric:tabular-nums;text-align:"
_COLUMN, _ROW = 'th scope="col"', 'th scope="row"'
_WARNING = "border-left:4px solid #d55e00;padding-left:0.6em"
# The classes stop a notebook's MathJax from reading a label's $…$ as mathematics.
_AS_TEXT = '<div class="tex2jax_ignore mathjax_ignore" style="max-width:50em">'
_POLICY = "default-src 'none'; img-src data:; style-src 'unsafe-inline'"
_STYLE = """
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
_WIDE = """body { max-width: 78em } p { max-width: 62em; margin: 0.4em 0; font-size: 0.9em }
table { font-size: 0.85em } th, td { padding-right: 0.4em !important } h2 { white-space: pre-line }
@page { size: landscape }
"""


def as_fragment(section: Section) -> str:
    return f"{_AS_TEXT}<p><strong>{escape(section.title)}</strong></p>{_blocks(section)}</div>"


def as_page(title: str, sections: Iterable[Section], wide: bool = False) -> str:
    """A whole file, which may load nothing and run nothing."""
    body = "".join(
        f"<section><h2>{escape(each.title)}</h2>{_blocks(each)}</section>\n"
        if each.title
        else f'<div class="answer">{_blocks(each)}</div>'
        for each in sections
    )
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}{_WIDE * wide}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{body}</body></html>\n"
    )


def _blocks(section: Section) -> str:
    return "".join(map(_block, section.blocks))


def _block(block: Block) -> str:
    if isinstance(block, Gap):
        return ""
    if isinstance(block, Table):
        return _table(block)
    if isinstance(block, Picture):
        content = base64.b64encode(picture_of(block.draw, "svg", for_a_page=True)).decode()
        return f'<img alt="{escape(block.description)}" src="data:image/svg+xml;base64,{content}">'
    if isinstance(block, Note) and block.heading == "Warning":
        return f'<p style="{_WARNING}"><strong>Warning:</strong> {escape(str(block))}</p>'
    return f"<p>{'Note: ' * isinstance(block, Note)}{escape(str(block))}</p>"


def _table(table: Table) -> str:
    """The first column is of headings too."""

    def line(row: Sequence[str], first: str, rest: str) -> Iterator[str]:
        for text, place, covered in spans(row):
            tag, side = (rest, table.align) if place else (first, "left")
            style: str = "center" if isinstance(text, Span) else side
            style += ";white-space:nowrap" * (tag == "td" and table.align == "right")
            style += ";padding-left:2em" * text.startswith("  ")
            wide = f' colspan="{covered}"' * (covered > 1)
            yield f'<{tag}{wide} style="{_CELL}{style}">{escape(text)}</{tag[:2]}>'

    head, body = table.rows[: table.headings], table.rows[table.headings :]
    heading = "".join(f"<tr>{''.join(line(row, _COLUMN, _COLUMN))}</tr>" for row in head)
    lines = "".join(f"<tr>{''.join(line(row, _ROW, 'td'))}</tr>" for row in body)
    return f"<table>{f'<thead>{heading}</thead>' * any(head[0])}<tbody>{lines}</tbody></table>"
