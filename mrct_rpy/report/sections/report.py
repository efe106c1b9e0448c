"""The whole report, from its answer to its provenance."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from mrct_rpy.arrays import Floats
from mrct_rpy.findings.description import FEWEST_DESCRIBED
from mrct_rpy.findings.every_region import EveryRegion, Findings
from mrct_rpy.findings.further import Further
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.notes import as_shown
from mrct_rpy.report.blocks import Block, Picture, Section, Table
from mrct_rpy.report.plots.estimates import plot_forest, plot_regions
from mrct_rpy.report.plots.over_time import plot_survival, plot_visits
from mrct_rpy.report.plots.selection import plot_borrowing
from mrct_rpy.report.sections.further import further_section
from mrct_rpy.report.wording.answer import answer, answers
from mrct_rpy.report.wording.consistency import consistency_rows, consistency_sentences
from mrct_rpy.report.wording.methods import estimand, methods_paragraph, provenance
from mrct_rpy.report.wording.names import arm_names, variable_name
from mrct_rpy.report.wording.regions import own_notes, regions_question, regions_rows
from mrct_rpy.report.wording.summary import counts_of_arms, log_rank_sentence, summarise


def report(found: Findings, analyses: Sequence[Further] = ()) -> tuple[str, list[Section]]:
    """Its title, and its sections."""
    if isinstance(found, OneRegion):
        title, own = summarise(found).question, _one_region(found)
    else:
        title, own = regions_question(found), _every_region(found)
    notes = [note for note in found.notes if note.severity != "warning"]
    opening = answer(found) if isinstance(found, OneRegion) else _opening(found)
    return title if found.plan.title is None else f"{found.plan.title}: {title}", [
        Section("", *opening, *(note for note in found.notes if note not in notes)),
        Section("Estimand", Table([("", ""), *estimand(found).items()], align="left")),
        *own,
        *([Section("Notes", *as_shown(notes))] if notes else []),
        *map(further_section, analyses),
        Section("Methods", methods_paragraph(found)),
        Section("Provenance", Table([("", ""), *provenance(found)], align="left")),
    ]


def _one_region(found: OneRegion) -> Iterator[Section]:
    summary = summarise(found)
    yield patients_section(found)
    yield Section(
        "Estimates",
        f"{summary.measure}, {summary.model}. Standard errors are in brackets.",
        Table(summary.table()),
        Picture(partial(plot_forest, found), "Forest plot of the estimates"),
        *_over_time(found),
    )
    if summary.borrowed:
        borrowing = Picture(partial(plot_borrowing, found), "Regions by terms, shared or kept")
        yield Section("What was borrowed", summary.borrowed, summary.settings, borrowing)


def _opening(found: EveryRegion) -> list[str]:
    summary, (verdicts, claim) = summarise(found.first), answers(found)
    each = "; ".join(f"{name} {guarded}" for name, _, guarded, *_ in regions_rows(found)[1:-1])
    return [verdicts, f"{summary.measure} ({summary.headings[-1]}): {each}.", claim]


def _every_region(found: EveryRegion) -> Iterator[Section]:
    summary, rows = summarise(found.first), regions_rows(found)
    forest = Picture(partial(plot_regions, found), "Forest plot of every region")
    measure = f"{summary.measure} ({summary.headings[-1]}), {summary.model}."
    yield Section("Estimates", measure, Table(rows), forest)
    yield Section("Consistency", *consistency_sentences(found), Table(consistency_rows(found)))
    yield patients_section(*found.results.values())
    for label, result in found.results.items():
        own, notes = summarise(result), own_notes(result, found)
        blocks = (
            Table(own.table()),
            own.verdict,
            own.borrowed,
            *notes,
            *_over_time(result),
        )
        yield Section(f"{label} ({own.patients})", *blocks)


def _over_time(found: OneRegion) -> Iterator[Block]:
    yield log_rank_sentence(found)
    if found.description.survival:
        yield Picture(partial(plot_survival, found), "Kaplan-Meier curves")
    if visits := found.description.visits:
        rows = [
            [str(visit), *(f"{seen:,}" for seen, _, _ in arms)]
            for visit, arms in zip(found.labels.visits, visits, strict=True)
        ]
        yield Table([[f"patients seen in {found.labels.target}", *arm_names(found)], *rows])
        yield Picture(partial(plot_visits, found), "Means at each visit")


_COVARIATES_IN_A_TABLE = 4


def patients_section(*results: OneRegion) -> Section:
    """Every region of one result, or the target of each of several."""
    first = results[0]
    summary = summarise(first)
    places = [(result, 0) for result in results]
    if len(results) == 1:
        places = [(first, code) for code in range(len(first.labels.regions))]
    rows = [["region", "arm", *counts_of_arms(first)]]
    fixed = len(rows[0])
    for each in first.description.baseline:
        name = variable_name(first, each.covariate)
        rows[0].append(
            f"{name}, mean (SD)" if each.level is None else f"{name}: {each.level}, n (%)"
        )
    for result, code in places:
        own, counts = result.description, counts_of_arms(result, code).values()
        for arm in (0, 1):
            cells = [_baseline_cell(each.values[code, arm], each.level) for each in own.baseline]
            region = str(own.labels.regions[code]) if arm == 0 else ""
            rows.append([region, summary.headings[arm], *(each[arm] for each in counts), *cells])
    starts = range(fixed, max(len(rows[0]), fixed + 1), _COVARIATES_IN_A_TABLE)
    tables = [
        Table([[*row[:fixed], *row[k : k + _COVARIATES_IN_A_TABLE]] for row in rows])
        for k in starts
    ]
    withheld = any(cell.startswith("–") for row in rows for cell in row[2:])
    key = f"A dash withholds the values of fewer than {FEWEST_DESCRIBED} patients." * withheld
    return Section("Patients", *tables, key, summary.missing)


def _baseline_cell(values: Floats, level: str | None) -> str:
    first, second = values
    if math.isnan(first):
        return "–"
    if level is not None:
        return f"{first:,.0f} ({100 * second:.0f})"
    places = max(1, 1 - math.floor(math.log10(second))) if second else 1
    return f"{first:.{places}f} ({second:.{places}f})"
