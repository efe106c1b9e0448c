"""The summary for a notebook, and the tables and notes that a report shares with it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

from mrct_rpy.report.wording import regions
from mrct_rpy.report.wording.consistency import consistency_rows, consistency_sentences
from mrct_rpy.report.wording.names import kind_of, warnings_first
from mrct_rpy.report.wording.summary import summarise

if TYPE_CHECKING:
    from mrct_rpy.analysis import Comparison, Result

_CELL = "padding:0.25em 0.8em;font-variant-numeric:tabular-nums;text-align:"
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


def as_html(result: Result) -> str:
    summary = summarise(result)
    sentences = summary.verdict, summary.guarded, summary.missing
    return (
        f"{_AS_TEXT}<p><strong>{escape(summary.question)}</strong> ({summary.patients})<br>"
        f"{escape(summary.measure)}, {escape(summary.model)}</p>{table(summary.table)}"
        f"{paragraphs(*sentences, summary.borrowed, summary.settings)}{notes(result.notes)}</div>"
    )


def regions_html(comparison: Comparison) -> str:
    summary, checks = summarise(comparison.first), consistency_rows(comparison)
    return (
        f"{_AS_TEXT}<p><strong>{escape(regions.regions_question(comparison))}</strong><br>"
        f"{escape(summary.measure)} ({summary.headings[-1]}), {escape(summary.model)}</p>"
        f"{table(regions.regions_rows(comparison))}"
        f"{paragraphs(*consistency_sentences(comparison))}{table(checks) if checks else ''}"
        f"{paragraphs(summary.guarded, summary.missing)}{notes(comparison.notes)}</div>"
    )


def page(title: str, body: str) -> str:
    """A whole file, which may load nothing and run nothing."""
    return (
        '<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">\n'
        '<meta name="viewport" content="width=device-width, initial-scale=1">\n'
        f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">\n'
        f"<title>{escape(title)}</title>\n<style>{_STYLE}</style></head>\n"
        f"<body><h1>{escape(title)}</h1>\n{body}</body></html>\n"
    )


def table(rows: Iterable[Sequence[object]], align: str = "right") -> str:
    """The first row and the first column are headings."""
    head, *body = ([escape(str(cell)) for cell in row] for row in rows)
    sides = ["left", *[align] * (len(head) - 1)]
    wrap = ";white-space:nowrap" if align == "right" else ""

    def line(row: list[str], first: str, rest: str) -> str:
        tags = [first, *[rest] * (len(row) - 1)]
        cells = (
            f'<{tag} style="{_CELL}{side}{wrap if tag == "td" else ""}">{text}</{tag[:2]}>'
            for tag, side, text in zip(tags, sides, row, strict=True)
        )
        return f"<tr>{''.join(cells)}</tr>"

    heading = line(head, 'th scope="col"', 'th scope="col"')
    lines = "".join(line(row, 'th scope="row"', "td") for row in body)
    heading = f"<thead>{heading}</thead>" if any(head) else ""
    return f"<table>{heading}<tbody>{lines}</tbody></table>"


def paragraphs(*texts: str) -> str:
    return "".join(f"<p>{escape(text)}</p>" for text in texts if text)


def notes(texts: Iterable[str]) -> str:
    return "".join(
        f"<p>Note: {escape(note)}</p>"
        if kind_of(note) == "Note"
        else f'<p style="{_WARNING}"><strong>Warning:</strong> {escape(note)}</p>'
        for note in warnings_first(texts)
    )
