"""The summary: what printing a result shows."""

from mrct_rpy.findings.every_region import EveryRegion, Findings
from mrct_rpy.notes import as_shown
from mrct_rpy.report.blocks import Gap, Section, Table
from mrct_rpy.report.wording.answer import answer, answers
from mrct_rpy.report.wording.consistency import consistency_rows, consistency_sentences
from mrct_rpy.report.wording.names import effect_unit
from mrct_rpy.report.wording.regions import regions_question, regions_rows
from mrct_rpy.report.wording.summary import summarise


def summary_section(found: Findings) -> Section:
    if isinstance(found, EveryRegion):
        return _every_region(found)
    summary, which = summarise(found), "five" if found.plan.selector.method else "unpenalised"
    return Section(
        f"{summary.question} ({summary.patients})",
        Gap(),
        *answer(found),
        Gap(),
        f"The paper's {which} methods ({'in %, ' * (effect_unit(found) == 100)}{summary.model})",
        Table(summary.table(guarded=False)),
        *(summary.borrowed, summary.settings),
        *as_shown(found.notes),
        summary.missing,
    )


def _every_region(found: EveryRegion) -> Section:
    summary = summarise(found.first)
    return Section(
        regions_question(found),
        Gap(),
        *answers(found),
        Gap(),
        f"{summary.measure} ({summary.headings[-1]}), {summary.model}",
        Table(regions_rows(found)),
        *consistency_sentences(found),
        Table(consistency_rows(found)),
        *(summary.settings, *as_shown(found.notes), summary.missing),
    )
