"""The table in the paper's layout, as RTF for a clinical study report."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from itertools import accumulate

from mrct_rpy.analysis import Comparison, Result
from mrct_rpy.report.formats.text import columns_of, printable
from mrct_rpy.report.wording import regions
from mrct_rpy.report.wording.consistency import consistency_rows, consistency_sentences
from mrct_rpy.report.wording.names import kind_of, warnings_first
from mrct_rpy.report.wording.summary import summarise

# In twips. The text fits both A4 and US Letter.
_WIDTH, _FIRST_COLUMN = 9300, 1700
_START = (
    r"{\rtf1\ansi\ansicpg1252\uc1\deff0{\fonttbl{\f0\froman Times New Roman;}}"
    r"\paperw11906\paperh16838\margl1300\margr1300\margt1440\margb1440" + "\n"
)
_TOP, _BOTTOM = r"\clbrdrt\brdrdb\brdrw10", r"\clbrdrb\brdrs\brdrw10"


def as_rtf(outcome: Result | Comparison) -> bytes:
    if isinstance(outcome, Result):
        body = _one_region(outcome)
    else:
        summary, checks = summarise(outcome.first), consistency_rows(outcome)
        body = "".join(
            [
                _title(regions.regions_question(outcome)),
                _table(
                    f"{summary.measure} ({summary.headings[-1]})",
                    "Region",
                    regions.regions_rows(outcome),
                ),
                _footnotes([f"{summary.measure}, {summary.model}.", summary.guarded]),
                _table("Consistency", "Region", checks) if checks else "",
                _footnotes([*consistency_sentences(outcome), *_noted(outcome.notes)]),
                *(r"\pard\page" + _one_region(result) for result in outcome.results.values()),
            ]
        )
    return (_START + body + "}\n").encode("ascii")


def _one_region(result: Result) -> str:
    summary, (control, treated) = summarise(result), result.patients.iloc[0]
    rows = summary.table
    rows[0][3] = rows[0][3].capitalize()
    software = ", ".join(f"{name} {result.versions[name]}" for name in ("mrct-rpy", "R", "glmnet"))
    footnotes = [
        f"Estimates (standard errors). {summary.measure}, {summary.model}.",
        f"{result.labels.target} has {control:,} patients on {summary.headings[0]} and "
        f"{treated:,} on {summary.headings[1]}.",
        *(summary.verdict, summary.guarded, summary.borrowed, summary.settings),
        *_noted(result.notes),
        *(summary.missing, f"{software}."),
    ]
    spanner = summary.outcome + (" (%)" if summary.in_percent else "")
    return (
        _title(f"{summary.question} ({summary.patients})")
        + _table(spanner, "Method", rows)
        + _footnotes(footnotes)
    )


def _noted(notes: Iterable[str]) -> list[str]:
    return [f"{kind_of(note)}: {note}" for note in warnings_first(notes)]


def _table(spanner: str, corner: str, rows: Sequence[Sequence[str]]) -> str:
    """A double rule on top, a heading over the figures, and single rules below."""
    # A heading can wrap between its words, and a figure should not wrap at all.
    unbroken = ([*heading.split(), *cells] for heading, *cells in columns_of(rows)[1:])
    lengths = [min(max(map(len, texts)), 30) + 3 for texts in unbroken]
    widths = [(_WIDTH - _FIRST_COLUMN) * length // sum(lengths) for length in lengths]
    edges = list(accumulate([_FIRST_COLUMN, *widths]))
    lines = [
        _row([corner, spanner], [edges[0], edges[-1]], [_TOP, _TOP + _BOTTOM], r"\qc", header=True),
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
        rf"\pard\intbl\sb40\sa40{side}\fs20 {_text(cell)}\cell"
        for side, cell in zip(sides, cells, strict=True)
    )
    return r"\trowd\trgaph70" + r"\trhdr" * header + layout + "\n" + "".join(texts) + "\\row\n"


def _title(text: str) -> str:
    return rf"\pard\keepn\sa160{{\b\fs22 {_text(text)}}}\par" + "\n"


def _footnotes(texts: Iterable[str]) -> str:
    lines = (rf"\pard\sb60\fs17 {_text(text)}\par" for text in texts if text)
    return "\n".join([*lines, r"\pard\par", ""])


def _text(text: str) -> str:
    """RTF's own three characters are escaped, and all beyond ASCII go as signed UTF-16 units."""
    units = memoryview(printable(text).encode("utf-16", "replace")[2:]).cast("h")
    return "".join(
        rf"\u{unit}?" if not 0 <= unit < 127 else "\\" * (chr(unit) in "\\{}") + chr(unit)
        for unit in units
    )
