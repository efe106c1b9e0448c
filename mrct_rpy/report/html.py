"""The summary for a notebook, and the tables and notes that a report shares with it."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from html import escape
from typing import TYPE_CHECKING

from mrct_rpy.report.summary import Summary, kind_of, summarise

if TYPE_CHECKING:
    from mrct_rpy.analysis import Result

_CELL = "padding:0.25em 0.8em;font-variant-numeric:tabular-nums;text-align:"
_WARNING = "border-left:4px solid #d55e00;padding-left:0.6em"


def as_html(result: Result) -> str:
    summary = summarise(result)
    sentences = summary.verdict, summary.guarded, summary.missing
    # The classes stop a notebook's MathJax from reading a label's $…$ as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="max-width:50em">'
        f"<p><strong>{escape(summary.question)}</strong> ({summary.patients})<br>"
        f"{escape(summary.measure)}, {escape(summary.model)}</p>{estimates_table(summary)}"
        f"{paragraphs(*sentences, summary.borrowed, summary.settings)}{notes(result.notes)}</div>"
    )


def estimates_table(summary: Summary) -> str:
    rows = [["", *summary.headings, "one-sided p"]]
    rows += [[row.method, *row.cells, row.p_one_sided] for row in summary.rows]
    return table([row if summary.verdict else row[:-1] for row in rows])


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
    return f"<table><thead>{heading}</thead><tbody>{lines}</tbody></table>"


def paragraphs(*texts: str) -> str:
    return "".join(f"<p>{escape(text)}</p>" for text in texts if text)


def notes(texts: Iterable[str]) -> str:
    return "".join(
        f"<p>Note: {escape(note)}</p>"
        if kind_of(note) == "Note"
        else f'<p style="{_WARNING}"><strong>Warning:</strong> {escape(note)}</p>'
        for note in texts
    )
