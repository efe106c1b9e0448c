"""The summary: what printing a result shows."""

from mrct_rpy.findings.every_region import EveryRegion, Findings
from mrct_rpy.notes import as_shown
from mrct_rpy.report.blocks import Section, Table
from mrct_rpy.report.wording.consistency import consistency_rows, consistency_sentences
from mrct_rpy.report.wording.regions import regions_question, regions_rows
from mrct_rpy.report.wording.summary import summarise


def summary_section(found: Findings) -> Section:
    if isinstance(found, EveryRegion):
        return _every_region(found)
    summary = summarise(found)
    return Section(
        f"{summary.question} ({summary.patients})",
        f"{summary.measure}, {summary.model}",
        Table(summary.table),
        *(summary.verdict, summary.guarded, summary.borrowed, summary.settings),
        *as_shown(found.notes),
        summary.missing,
    )


def _every_region(found: EveryRegion) -> Section:
    summary = summarise(found.first)
    return Section(
        regions_question(found),
        f"{summary.measure} ({summary.headings[-1]}), {summary.model}",
        Table(regions_rows(found)),
        *consistency_sentences(found),
        Table(consistency_rows(found)),
        *(summary.guarded, summary.settings, *as_shown(found.notes), summary.missing),
    )
