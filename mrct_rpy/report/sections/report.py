"""The whole report, from its answer to its provenance."""

import math
from collections.abc import Iterator, Sequence
from functools import partial

from mrct_rpy.arrays import Floats
from mrct_rpy.findings.description import FEWEST_DESCRIBED
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.findings.robustness import Robustness
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.notes import as_shown
from mrct_rpy.report.blocks import Block, Cell, Picture, Section, Span, Table
from mrct_rpy.report.plots.results import (
    plot_borrowing,
    plot_forest,
    plot_funnel,
    plot_survival,
    plot_visits,
)
from mrct_rpy.report.sections.robustness import robustness_section
from mrct_rpy.report.wording import names, regions, summary
from mrct_rpy.report.wording.methods import estimand, methods_paragraph, provenance


def report(found: Findings, analyses: Sequence[Robustness] = ()) -> tuple[str, list[Section]]:
    """Its title, and its sections."""
    title, attributes = names.question(found), estimand(found).items()
    notes = [note for note in found.notes if note.severity != "warning"]
    rows = found.plan.chosen_rows()
    opening = _opening(found) if found.overall else summary.answer(found.first)
    sections = [
        Section("", *opening, *(note for note in found.notes if note not in notes)),
        Section("Estimand", Table([("", ""), *attributes], align="left") if attributes else None),
        *(_every_region if found.overall else _one_region)(found),
        Section("Notes", *summary.conventional_sentences(found, rows), *as_shown(notes)),
        *map(robustness_section, analyses),
        Section("Methods", methods_paragraph(found)),
        Section("Provenance", Table([("", ""), *provenance(found)], align="left")),
    ]
    return found.plan.title or title, [section for section in sections if section.blocks]


def _one_region(found: Findings) -> Iterator[Section]:
    own = found.first
    methods = found.plan.chosen_rows(guarded=True)
    key = " Standard errors are in brackets." * summary.has_standard_errors(own, methods)
    yield patients_section(own)
    yield Section(
        "Estimates",
        f"{names.with_model(names.measure_and_unit(own), own)}.{key}",
        Table(summary.methods_table(own, methods)),
        Picture(partial(plot_forest, found), "Forest plot of the estimates"),
        *_over_time(own),
    )
    yield Section("The prognostic score", *score_blocks(own))
    if borrowed := summary.borrowed_sentence(own):
        picture = Picture(partial(plot_borrowing, own), "Regions by terms, shared or kept")
        yield Section(
            "What was borrowed", borrowed, summary.settings_sentence(own.plan.selector), picture
        )


def _opening(found: Findings) -> list[str]:
    verdicts, *claims = summary.answers(found)
    lead = found.plan.leading
    each = "; ".join(
        f"{label} {names.with_interval(found.first, own.effect_by(lead)) or 'not estimated'}"
        for label, own in found.populations.items()
    )
    by = f", by {lead}" * (lead != GUARDED)
    return [verdicts, f"{names.measure_heading(found.first)}{by}: {each}.", *claims]


def _every_region(found: Findings) -> Iterator[Section]:
    forest = Picture(partial(plot_forest, found), "Forest plot of every region")
    measure = names.with_model(names.measure_heading(found.first), found.first)
    yield Section("Estimates", f"{measure}.", Table(regions.regions_rows(found)), forest)
    yield Section(
        "Consistency", *regions.consistency_sentences(found), Table(regions.consistency_rows(found))
    )
    yield Section("Chance", Picture(partial(plot_funnel, found), "Funnel plot"))
    if found.plan.is_published:
        return
    yield patients_section(*found.results.values())
    for label, own in found.results.items():
        yield Section(
            f"{label} ({names.share_of_trial(own)})",
            Table(summary.methods_table(own, found.plan.chosen_rows(guarded=True))),
            *(summary.verdict_sentence(own), summary.borrowed_sentence(own)),
            *(*regions.own_notes(own, found), *_over_time(own), *score_blocks(own)),
        )


def _over_time(found: Population) -> Iterator[Block]:
    yield summary.log_rank_sentence(found)
    if found.description.survival:
        yield Picture(partial(plot_survival, found), names.curves_name(found))
    if visits := found.description.visits:
        rows = [
            [str(visit), *(f"{seen:,}" for seen, _, _ in arms)]
            for visit, arms in zip(found.labels.visits, visits, strict=True)
        ]
        yield Table([[f"patients seen in {found.labels.target}", *names.arm_names(found)], *rows])
        yield Picture(partial(plot_visits, found), "Means at each visit")


_LARGEST_COEFFICIENTS = 8


def score_blocks(found: Population) -> Iterator[Block]:
    if score := found.description.score:
        shown = score.coefficients[:_LARGEST_COEFFICIENTS]
        spec = names.format_for([abs(value) for _, value in shown], 1, least=2)
        heading = f"largest {len(shown)} of {len(score.coefficients):,} terms"
        rows = [[term, names.written(value, spec)] for term, value in shown]
        yield summary.score_sentence(found)
        yield Table([[heading, "coefficient for one SD"], *rows])


_REGIONS_IN_A_TABLE = 3


def patients_section(*results: Population) -> Section:
    """Every region of one result, or the target of each of several, with their arms across."""
    first = results[0]
    places = [(result, 0) for result in results]
    if len(results) == 1:
        places = [(first, code) for code in range(len(first.labels.regions))]
    rows: list[list[Cell]] = [[""], [""]]
    for name in summary.counts_of_arms(first):
        rows.append([name])
    for each in first.description.baseline:
        name = names.variable_name(first, each.covariate)
        rows.append(
            [f"{name}, mean (SD)" if each.level is None else f"{name}: {each.level}, n (%)"]
        )
    for result, code in places:
        own = result.description
        pairs: list[Sequence[Cell]] = [
            Span.over(str(own.labels.regions[code]), 2),
            names.arm_names(first),
            *summary.counts_of_arms(result, code).values(),
            *([baseline_cell(arm, x.level) for arm in x.values[code]] for x in own.baseline),
        ]
        for row, pair in zip(rows, pairs, strict=True):
            row += pair
    tables = [
        Table([[row[0], *row[k : k + 2 * _REGIONS_IN_A_TABLE]] for row in rows], headings=2)
        for k in range(1, len(rows[0]), 2 * _REGIONS_IN_A_TABLE)
    ]
    withheld = any(str(cell).startswith("–") for row in rows[2:] for cell in row[1:])
    key = f"A dash withholds the values of fewer than {FEWEST_DESCRIBED} patients." * withheld
    return Section("Patients", *tables, key, summary.missing_sentence(first))


def baseline_cell(values: Floats, level: str | None) -> str:
    first, second = values
    if math.isnan(first):
        return "–"
    if level is not None:  # A half rounds up, as in SAS.
        return f"{first:,.0f} ({100 * second + 1e-9:.0f})"
    places = max(1, 1 - math.floor(math.log10(second))) if second else 1
    return f"{first:.{places}f} ({second:.{places}f})"
