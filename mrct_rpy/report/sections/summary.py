"""The answer and its table, as printing shows them and as a clinical study report files them."""

from dataclasses import replace

from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.notes import NoteOrText, as_filed, as_shown, printable
from mrct_rpy.plan import Label, Plan
from mrct_rpy.report.blocks import Gap, Section, Table
from mrct_rpy.report.sections.report import patients_section
from mrct_rpy.report.wording import names, regions
from mrct_rpy.report.wording.answer import answer, answers, verdict_sentence
from mrct_rpy.report.wording.methods import estimand, population
from mrct_rpy.report.wording.summary import (
    borrowed_sentence,
    conventional_sentences,
    log_rank_sentence,
    missing_sentence,
    score_sentence,
    settings_sentence,
)
from mrct_rpy.report.wording.target_table import has_standard_errors, methods_table

# A filed page's title gives the population, and no option states a strategy for such events.
_ATTRIBUTES_NOT_FILED = ("Population", "Intercurrent events")
_SOFTWARE = ("mrct-rpy", "R", "glmnet")
# In the table of methods, the effect follows the row's name and the two arms.
_EFFECT_COLUMN = 3


def summary_section(findings: Findings) -> Section:
    """Return what printing a result shows, for one region or for a comparison of regions."""
    if findings.overall:
        return _comparison_summary(findings)
    return _target_summary(findings)


def _comparison_summary(findings: Findings) -> Section:
    """Return a comparison's answer, each region's estimates, and the checks of consistency."""
    return Section(
        names.question(findings),
        Gap(),
        *answers(findings),
        Gap(),
        names.with_model(names.measure_heading(findings.first), findings.first),
        Table(regions.regions_rows(findings)),
        *regions.consistency_sentences(findings),
        Table(regions.consistency_rows(findings)),
        *_summary_ending(findings),
    )


def _target_summary(findings: Findings) -> Section:
    """Return the answer for one region, its table of methods, and what it borrowed."""
    target = findings.first
    model = names.model_name(target)
    # A risk difference is multiplied by 100, and so is in percentage points.
    if names.effect_multiplier(target) == 100:
        model = f"in %, {model}"
    return Section(
        f"{names.question(findings)} ({names.share_of_trial(target)})",
        Gap(),
        *answer(target),
        Gap(),
        f"{_methods_heading(findings.plan)} ({model})",
        Table(methods_table(target, findings.plan.chosen_rows())),
        borrowed_sentence(target),
        *_summary_ending(findings),
    )


def _methods_heading(plan: Plan) -> str:
    """Return the heading of the table of methods, which cites the paper if it has just its rows.

    The paper is that of Zhang and others, and `plan.methods` are its methods. `plan.rows` has any
    rows that the user chose instead. Without a selector's method, there is no penalised row.
    """
    if plan.rows or plan.primary not in plan.methods:
        return "Estimates"
    if plan.selector.method:
        return "The paper's five methods"
    return "The paper's unpenalised methods"


def _summary_ending(findings: Findings) -> list[NoteOrText]:
    """Return the sentences and notes that end every summary. Those that do not apply are empty."""
    return [
        score_sentence(*findings.results.values()),
        *conventional_sentences(findings, findings.plan.chosen_rows()),
        settings_sentence(findings.plan.selector),
        *as_shown(findings.notes),
        missing_sentence(findings.first),
    ]


def filed_sections(findings: Findings) -> list[Section]:
    """Return the pages for a clinical study report, each of which has tables and footnotes.

    A comparison has one page for all regions, and then a page for each region with patients' data.
    A page that describes the patients comes last, if there are baseline covariates.
    """
    if findings.overall:
        pages = [_comparison_page(findings)]
        if not findings.plan.is_published:
            for number, label in enumerate(findings.results, start=1):
                pages.append(_region_page(findings, label, number))
    else:
        pages = [_target_page(findings)]
    if findings.first.description.baseline:
        patients = patients_section(*findings.results.values())
        pages.append(Section("Patients, outcomes and baseline", *patients.blocks))
    return pages


def _comparison_page(findings: Findings) -> Section:
    """Return the study report's page of every region's estimates and the checks of consistency."""
    first = findings.first
    patients = f"{first.description.patients.sum():,} patients"
    estimates = regions.regions_rows(findings, names.ROW_WORDS)
    return Section(
        _page_title(findings, findings.plan, patients),
        Table(estimates, spanner=names.measure_heading(first), corner="Region"),
        *answers(findings),
        f"{names.with_model(names.measure_and_unit(first), first)}.",
        _estimand_footnote(findings),
        *conventional_sentences(findings, findings.plan.chosen_rows()),
        score_sentence(*findings.results.values()),
        Table(regions.consistency_rows(findings), spanner="Consistency", corner="Region"),
        *regions.consistency_sentences(findings),
        *as_filed(findings.notes),
        missing_sentence(first),
        names.papers_names(regions.regions_methods(findings)),
    )


def _target_page(findings: Findings) -> Section:
    """Return the study report's page for an analysis of one region."""
    target = findings.first
    return Section(
        _page_title(findings, findings.plan, names.share_of_trial(target)),
        _filed_methods_table(target, findings.plan),
        *answer(target),
        *as_filed(findings.notes),
        missing_sentence(target),
        *_methods_footnotes(findings, findings.plan),
        _estimand_footnote(findings),
        _software_footnote(findings),
    )


def _region_page(comparison: Findings, label: Label, number: int) -> Section:
    """Return the study report's page for one region of a comparison.

    `number` counts the regions from 1, and follows the table's number, as in 14.2.1.
    The comparison's first page has the estimand and the warnings, so they are not repeated.
    """
    region = comparison.populations[label]
    findings = comparison.only(label)
    return Section(
        _page_title(findings, comparison.plan, names.share_of_trial(region), f".{number}"),
        _filed_methods_table(region, comparison.plan),
        verdict_sentence(region),
        "The first table's warnings apply." if region.warnings else None,
        *as_filed(regions.notes_of_region(region, comparison)),
        *_methods_footnotes(findings, comparison.plan),
        _software_footnote(findings),
    )


def _page_title(findings: Findings, plan: Plan, patients: str, number_suffix: str = "") -> str:
    """Return the lines above a study report's table: its number, its title and its population.

    `plan` is the plan of the whole document, and may give any of the three lines. `patients` is
    a phrase such as "450 patients", and `number_suffix`, such as ".1", follows the table's number.
    """
    headings = []
    if plan.table_number:
        number = plan.table_number + number_suffix
        headings.append(f"Table {number}" if number[0].isdigit() else number)
    headings.append(plan.title or names.question(findings))
    if not plan.is_published:
        headings.append(f"{plan.population or population(findings)} ({patients})")
    elif plan.population:
        headings.append(plan.population)
    lines = [line for heading in headings for line in heading.splitlines()]
    return "\n".join(printable(line.expandtabs(1)) for line in lines)


def _filed_methods_table(region: Population, plan: Plan) -> Table:
    """Tabulate the methods that `plan` chooses for one region, named as a study report has them."""
    headings, *rows = methods_table(region, plan.chosen_rows(guarded=True), names.ROW_WORDS)
    headings[_EFFECT_COLUMN] = str(headings[_EFFECT_COLUMN]).capitalize()
    outcome = names.outcome_name(region)
    if region.endpoint.is_risk:
        outcome += " (%)"
    return Table([headings, *rows], spanner=outcome, corner="Method")


def _methods_footnotes(findings: Findings, plan: Plan) -> list[NoteOrText]:
    """Return the footnotes that say what the rows and figures of one region's table are.

    `findings` are those of that region alone. `plan` is the plan of the whole document, which
    chooses the rows. Footnotes that do not apply are empty.
    """
    region = findings.first
    label = region.labels.target
    methods = plan.chosen_rows(guarded=True)
    measure = names.with_model(names.measure_and_unit(region), region)
    if has_standard_errors(region, methods):
        legend = f"Counts are those of {label}. Estimates (standard errors): {measure}."
    else:
        legend = f"Counts are those of {label}. Estimates: {measure}."
    return [
        names.papers_names(plan.with_primary(methods)),
        *conventional_sentences(replace(findings, plan=plan), methods),
        legend,
        log_rank_sentence(region),
        score_sentence(region),
        borrowed_sentence(region),
        settings_sentence(plan.selector),
    ]


def _estimand_footnote(findings: Findings) -> str:
    """Return the estimand's attributes as one paragraph, in which each follows its name."""
    return " ".join(
        f"{attribute}: {text}"
        for attribute, text in estimand(findings).items()
        if attribute not in _ATTRIBUTES_NOT_FILED
    )


def _software_footnote(findings: Findings) -> str:
    """Return the versions of this package, R and glmnet that made the findings."""
    return ", ".join(f"{name} {findings.versions[name]}" for name in _SOFTWARE) + "."
