"""The tables for a clinical study report, in the paper's layout: a section for each page."""

from mrct_rpy.findings.every_region import EveryRegion, Findings, results_of
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.notes import as_shown
from mrct_rpy.report.blocks import Section, Table
from mrct_rpy.report.wording.consistency import consistency_rows, consistency_sentences
from mrct_rpy.report.wording.regions import regions_question, regions_rows
from mrct_rpy.report.wording.summary import summarise


def filed_sections(found: Findings) -> list[Section]:
    pages = [_one_region(each) for each in results_of(found)]
    return [_every_region(found), *pages] if isinstance(found, EveryRegion) else pages


def _every_region(found: EveryRegion) -> Section:
    summary = summarise(found.first)
    return Section(
        regions_question(found),
        Table(regions_rows(found), f"{summary.measure} ({summary.headings[-1]})", "Region"),
        *(f"{summary.measure}, {summary.model}.", summary.guarded),
        Table(consistency_rows(found), "Consistency", "Region"),
        *consistency_sentences(found),
        *as_shown(found.notes),
    )


def _one_region(found: OneRegion) -> Section:
    summary, (control, treated) = summarise(found), found.target_patients
    rows = summary.table
    rows[0][3] = rows[0][3].capitalize()
    software = ", ".join(f"{name} {found.versions[name]}" for name in ("mrct-rpy", "R", "glmnet"))
    return Section(
        f"{summary.question} ({summary.patients})",
        Table(rows, summary.outcome + " (%)" * summary.in_percent, "Method"),
        f"Estimates (standard errors). {summary.measure}, {summary.model}.",
        f"{found.labels.target} has {control:,} patients on {summary.headings[0]} and "
        f"{treated:,} on {summary.headings[1]}.",
        *(summary.verdict, summary.guarded, summary.borrowed, summary.settings),
        *(*as_shown(found.notes), summary.missing, f"{software}."),
    )
