"""The answer and its table, as printing shows them and as a clinical study report files them."""

from dataclasses import replace

from mrct_rpy.findings.results import Findings
from mrct_rpy.notes import NoteOrText, as_filed, as_shown, printable
from mrct_rpy.plan import Plan
from mrct_rpy.report.blocks import Gap, Section, Table
from mrct_rpy.report.sections.report import patients_section
from mrct_rpy.report.wording import names, regions
from mrct_rpy.report.wording.methods import estimand, population
from mrct_rpy.report.wording.summary import (
    answer,
    answers,
    borrowed_sentence,
    conventional_sentences,
    has_standard_errors,
    log_rank_sentence,
    methods_table,
    missing_sentence,
    score_sentence,
    settings_sentence,
    verdict_sentence,
)

# The title has the population, and the options say nothing of the other.
_UNFILED = "Population", "Intercurrent events"


def summary_section(found: Findings) -> Section:
    first, plan = found.first, found.plan
    ending: list[NoteOrText] = [score_sentence(*found.results.values())]
    ending += conventional_sentences(found, plan.chosen_rows())
    ending += [settings_sentence(plan.selector), *as_shown(found.notes), missing_sentence(first)]
    if found.overall:
        return Section(
            names.question(found),
            Gap(),
            *answers(found),
            Gap(),
            names.with_model(names.measure_heading(first), first),
            Table(regions.regions_rows(found)),
            *regions.consistency_sentences(found),
            Table(regions.consistency_rows(found)),
            *ending,
        )
    which = "five" if plan.selector.method else "unpenalised"
    heading = (
        "Estimates"
        if plan.rows or plan.primary not in plan.methods
        else f"The paper's {which} methods"
    )
    return Section(
        f"{names.question(found)} ({names.share_of_trial(first)})",
        Gap(),
        *answer(first),
        Gap(),
        f"{heading} ({'in %, ' * (names.effect_unit(first) == 100)}{names.model_name(first)})",
        Table(methods_table(first, plan.chosen_rows())),
        borrowed_sentence(first),
        *ending,
    )


def filed_sections(found: Findings) -> list[Section]:
    if not found.overall:
        footnotes: list[NoteOrText] = [
            *answer(found.first),
            *as_filed(found.notes),
            missing_sentence(found.first),
        ]
        return [_one_region(found, found.plan, "", *footnotes), *_baseline(found)]
    pages = [_every_region(found)]
    for k, (label, each) in enumerate(
        () if found.plan.is_published else found.results.items(), start=1
    ):
        warned = "The first table's warnings apply." * bool(each.warnings)
        footnotes = [verdict_sentence(each), warned, *as_filed(regions.own_notes(each, found))]
        pages.append(_one_region(found.only(label), found.plan, f".{k}", *footnotes))
    return [*pages, *_baseline(found)]


def _baseline(found: Findings) -> list[Section]:
    if not found.first.description.baseline:
        return []
    return [
        Section(
            "Patients, outcomes and baseline", *patients_section(*found.results.values()).blocks
        )
    ]


def _titles(found: Findings, plan: Plan, part: str, patients: str) -> str:
    number = (
        plan.table_number and "Table " * plan.table_number[:1].isdigit() + plan.table_number + part
    )
    who = (
        plan.population
        if plan.is_published
        else f"{plan.population or population(found)} ({patients})"
    )
    lines = number, plan.title or names.question(found), who
    return "\n".join(
        printable(line.expandtabs(1)) for text in lines if text for line in text.splitlines()
    )


def _estimand(found: Findings) -> str:
    return " ".join(
        f"{name}: {text}" for name, text in estimand(found).items() if name not in _UNFILED
    )


def _every_region(found: Findings) -> Section:
    first = found.first
    return Section(
        _titles(found, found.plan, "", f"{first.description.patients.sum():,} patients"),
        Table(regions.regions_rows(found, names.ROW_WORDS), names.measure_heading(first), "Region"),
        *(
            *answers(found),
            f"{names.with_model(names.measure_and_unit(first), first)}.",
            _estimand(found),
        ),
        *conventional_sentences(found, found.plan.chosen_rows()),
        score_sentence(*found.results.values()),
        Table(regions.consistency_rows(found), "Consistency", "Region"),
        *regions.consistency_sentences(found),
        *as_filed(found.notes),
        missing_sentence(first),
        names.papers_names(regions.regions_methods(found)),
    )


def _one_region(found: Findings, plan: Plan, part: str, *footnotes: NoteOrText) -> Section:
    """`part` follows the table's number, where this is a page of a comparison."""
    own = found.first
    rows = methods_table(own, methods := plan.chosen_rows(guarded=True), names.ROW_WORDS)
    key = " (standard errors)" * has_standard_errors(own, methods)
    rows[0][3] = str(rows[0][3]).capitalize()
    software = ", ".join(f"{name} {found.versions[name]}" for name in ("mrct-rpy", "R", "glmnet"))
    return Section(
        _titles(found, plan, part, names.share_of_trial(own)),
        Table(rows, names.outcome_name(own) + " (%)" * own.endpoint.is_risk, "Method"),
        *footnotes,
        names.papers_names(plan.with_primary(methods)),
        *conventional_sentences(replace(found, plan=plan), methods),
        f"Counts are those of {own.labels.target}. Estimates{key}: "
        f"{names.with_model(names.measure_and_unit(own), own)}.",
        *(log_rank_sentence(own), score_sentence(own)),
        *(borrowed_sentence(own), settings_sentence(plan.selector)),
        *("" if part else _estimand(found), f"{software}."),
    )
