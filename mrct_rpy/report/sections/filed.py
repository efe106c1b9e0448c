"""The tables for a clinical study report, in the paper's layout: a section for each page."""

from __future__ import annotations

from mrct_rpy.findings.every_region import EveryRegion, Findings
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.notes import as_shown, printable
from mrct_rpy.plan import Plan
from mrct_rpy.report.blocks import Section, Table
from mrct_rpy.report.wording.answer import answer, answers
from mrct_rpy.report.wording.consistency import consistency_rows, consistency_sentences
from mrct_rpy.report.wording.methods import estimand, population
from mrct_rpy.report.wording.regions import own_notes, regions_question, regions_rows
from mrct_rpy.report.wording.summary import log_rank_sentence, summarise
from mrct_rpy.report.wording.verdict import verdict_sentence


def filed_sections(found: Findings) -> list[Section]:
    if isinstance(found, OneRegion):
        footnotes = *answer(found), *as_shown(found.notes), summarise(found).missing
        return [_one_region(found, found.plan, "", *footnotes)]
    return [_every_region(found)] + [
        _one_region(each, found.plan, f".{k}", verdict_sentence(each), *_notes_for(each, found))
        for k, each in enumerate(found.results.values(), start=1)
    ]


def _notes_for(result: OneRegion, found: EveryRegion) -> list[str]:
    return ["The first table's warnings apply." * bool(result.warnings), *own_notes(result, found)]


def _titles(found: Findings, plan: Plan, part: str, question: str, patients: str) -> str:
    number = (
        plan.table_number and "Table " * plan.table_number[:1].isdigit() + plan.table_number + part
    )
    lines = number, plan.title, question, f"{plan.population or population(found)} ({patients})"
    return "\n".join(printable(line) for text in lines if text for line in text.splitlines())


def _estimand(found: Findings) -> str:
    return " ".join(f"{name}: {text}" for name, text in estimand(found).items())


def _every_region(found: EveryRegion) -> Section:
    summary, patients = summarise(found.first), found.first.description.patients.sum()
    return Section(
        _titles(found, found.plan, "", regions_question(found), f"{patients:,} patients"),
        Table(regions_rows(found), f"{summary.measure} ({summary.headings[-1]})", "Region"),
        *(*answers(found), f"{summary.measure}, {summary.model}.", _estimand(found)),
        Table(consistency_rows(found), "Consistency", "Region"),
        *consistency_sentences(found),
        *(*as_shown(found.notes), summary.missing),
    )


def _one_region(found: OneRegion, plan: Plan, part: str, *footnotes: str) -> Section:
    """`part` follows the table's number, where this is a page of a comparison."""
    summary = summarise(found)
    rows = summary.table()
    rows[0][3] = rows[0][3].capitalize()
    software = ", ".join(f"{name} {found.versions[name]}" for name in ("mrct-rpy", "R", "glmnet"))
    return Section(
        _titles(found, plan, part, summary.question, summary.patients),
        Table(rows, summary.outcome + " (%)" * summary.in_percent, "Method"),
        *footnotes,
        f"Counts are those of {found.labels.target}. Estimates (standard errors): "
        f"{summary.measure}, {summary.model}.",
        log_rank_sentence(found),
        *(summary.borrowed, summary.settings, "" if part else _estimand(found), f"{software}."),
    )
