"""The summary and the report of a table of regional estimates."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from pathlib import PureWindowsPath

from mrct_rpy.findings.further import Further
from mrct_rpy.findings.published import Tabled
from mrct_rpy.notes import as_shown
from mrct_rpy.report.blocks import Gap, Picture, Section, Table
from mrct_rpy.report.plots.estimates import plot_published
from mrct_rpy.report.sections.further import further_section
from mrct_rpy.report.wording.consistency import consistency_rows, consistency_sentences
from mrct_rpy.report.wording.names import measure_and_unit
from mrct_rpy.report.wording.regions import published_rows
from mrct_rpy.report.wording.verdict import claim
from mrct_rpy.version import __version__

_METHODS = (
    "The estimates are taken as normal, on the log scale for a ratio, and limits give a standard "
    "error by their width. The overall effect is the regions' inverse-variance mean. Each guarded "
    "row moves a region's own estimate toward that mean of the others, by at most 0.46 of its "
    "standard error, and tilts its tests by it. Consistency was checked by Cochran's Q, Gail and "
    "Simon's test, the PMDA's Methods 1 and 2, and where it is shown, a normal hierarchical model."
)


def published_section(found: Tabled, *pictures: Picture) -> Section:
    rows, (hypothesis, _, rest) = published_rows(found), claim(found.first).partition(" ")
    measure = f"{measure_and_unit(found.first)} ({100 * found.plan.level:.10g}% interval)"
    shown = f"{sum(row[-1] == 'shown' for row in rows)} of {len(found.regions)} regions"
    return Section(
        f"The effect in each of {len(found.regions)} regions, from their estimates",
        Gap(),
        hypothesis and f"{hypothesis.capitalize()} is shown in {shown}, {rest}.",
        "Each region's guarded estimate borrows from the others, and its interval holds however "
        "the regions differ. The regions are taken as independent, and their estimates as normal."
        + " A verdict cannot be read from it: its misses may all fall on one side."
        * bool(hypothesis),
        Gap(),
        measure,
        Table(rows, measure, "Region"),
        *pictures,
        *consistency_sentences(found),
        Table(consistency_rows(found), "Consistency", "Region"),
        *as_shown(found.notes),
    )


def published_report(found: Tabled, analyses: Sequence[Further]) -> tuple[str, list[Section]]:
    main = published_section(found, Picture(partial(plot_published, found), "Forest plot"))
    about = [("", ""), ("mrct-rpy", __version__)]
    about += [("Data file", PureWindowsPath(found.source).name)] if found.source else []
    return main.title, [
        Section("Estimates", *main.blocks),
        *map(further_section, analyses),
        Section("Methods", _METHODS),
        Section("Provenance", Table(about, align="left")),
    ]
