"""The summary for a notebook."""

from __future__ import annotations

from html import escape
from typing import TYPE_CHECKING

from mrct_rpy.report.summary import Row, summarise

if TYPE_CHECKING:
    from mrct_rpy.analysis import Result

_CELL = "padding:0.25em 0.8em;white-space:nowrap;font-variant-numeric:tabular-nums;text-align:"
_WARNING = "border-left:4px solid #d55e00;padding-left:0.6em"


def as_html(result: Result) -> str:
    summary = summarise(result)
    headings = "".join(
        f'<th scope="col" style="{_CELL}right">{escape(text)}</th>' for text in summary.headings
    )
    notes = "".join(
        f'<p style="{_WARNING}"><strong>Warning:</strong> {escape(note)}</p>'
        if note in result.warnings
        else f"<p>Note: {escape(note)}</p>"
        for note in result.notes
    )
    # The classes stop a notebook's MathJax from reading a label's $…$ as mathematics.
    return (
        '<div class="tex2jax_ignore mathjax_ignore" style="max-width:50em">'
        f"<p><strong>{escape(summary.question)}</strong> ({summary.patients})<br>"
        f"{escape(summary.measure)}, {escape(summary.model)}</p>"
        f"<table><thead><tr><td></td>{headings}</tr></thead>"
        f"<tbody>{''.join(map(_row, summary.rows))}</tbody></table>"
        f"<p>{escape(summary.borrowed)} {escape(summary.settings)}</p>{notes}"
        f"<p>{escape(summary.missing)}</p></div>"
    )


def _row(row: Row) -> str:
    figures = (row.control, row.treated, row.effect)
    texts = [f"{value} ({error})" if error else value for value, error in figures]
    texts.append(" to ".join(row.interval))
    cells = "".join(f'<td style="{_CELL}right">{text}</td>' for text in texts)
    return f'<tr><th scope="row" style="{_CELL}left">{row.method}</th>{cells}</tr>'
