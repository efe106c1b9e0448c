"""The sections of the whole report, from its answer to its provenance."""

import math
from collections.abc import Iterable, Iterator, Sequence
from functools import partial
from typing import NamedTuple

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
from mrct_rpy.report.wording.answer import answer, answers, verdict_sentence
from mrct_rpy.report.wording.methods import estimand, methods_paragraph, provenance
from mrct_rpy.report.wording.target_table import counts_of_arms, has_standard_errors, methods_table

_COEFFICIENTS_SHOWN = 8
_REGIONS_IN_A_TABLE = 3
_WITHHELD = "–"
# Python rounds an exact half to the even number. With this added, a half rounds up, as in SAS.
_ROUND_HALF_UP = 1e-9


class Report(NamedTuple):
    """A whole report, ready for a format to render."""

    title: str
    sections: list[Section]


def report(findings: Findings, analyses: Sequence[Robustness] = ()) -> Report:
    """Return the report on one region or on a comparison of regions.

    Each of the `analyses` of robustness adds a section. A section with nothing to say is left out.
    """
    if findings.overall:
        opening = _comparison_answer(findings)
        results = _comparison_sections(findings)
    else:
        opening = answer(findings.first)
        results = _target_sections(findings)
    # The warnings stand beside the answer, and the other notes follow the results.
    later_notes = [note for note in findings.notes if note.severity != "warning"]
    warnings = [note for note in findings.notes if note not in later_notes]
    conventional = summary.conventional_sentences(findings, findings.plan.chosen_rows())
    attributes = estimand(findings)
    sections = [
        Section("", *opening, *warnings),
        Section("Estimand", _table_of_named_texts(attributes.items()) if attributes else None),
        *results,
        Section("Notes", *conventional, *as_shown(later_notes)),
        *(robustness_section(analysis) for analysis in analyses),
        Section("Methods", methods_paragraph(findings)),
        Section("Provenance", _table_of_named_texts(provenance(findings))),
    ]
    title = findings.plan.title or names.question(findings)
    return Report(title, [section for section in sections if section.blocks])


def _table_of_named_texts(named_texts: Iterable[tuple[str, str]]) -> Table:
    """Return a table with no headings, in which each row is a name and its text."""
    return Table([("", ""), *named_texts], align="left")


def _target_sections(findings: Findings) -> Iterator[Section]:
    """Yield the results for one region: its patients, its estimates, and what it borrowed."""
    target = findings.first
    methods = findings.plan.chosen_rows(guarded=True)
    yield patients_section(target)

    caption = f"{names.with_model(names.measure_and_unit(target), target)}."
    if has_standard_errors(target, methods):
        caption += " Standard errors are in brackets."
    yield Section(
        "Estimates",
        caption,
        Table(methods_table(target, methods)),
        Picture(partial(plot_forest, findings), "Forest plot of the estimates"),
        *_blocks_over_time(target),
    )
    yield Section("The prognostic score", *score_blocks(target))

    borrowed = summary.borrowed_sentence(target)
    if borrowed:
        yield Section(
            "What was borrowed",
            borrowed,
            summary.settings_sentence(target.plan.selector),
            Picture(partial(plot_borrowing, target), "Regions by terms, shared or kept"),
        )


def _comparison_answer(findings: Findings) -> list[str]:
    """Return a comparison's opening: the verdicts, each region's estimate, and the caveats."""
    verdicts, *caveats = answers(findings)
    # The leading method is the one that the headline gives.
    method = findings.plan.leading
    estimates = []
    for label, region in findings.populations.items():
        estimate = names.with_interval(findings.first, region.effect_by(method))
        estimates.append(f"{label} {estimate or 'not estimated'}")
    measure = names.measure_heading(findings.first)
    if method != GUARDED:
        measure += f", by {method}"
    return [verdicts, f"{measure}: {'; '.join(estimates)}.", *caveats]


def _comparison_sections(findings: Findings) -> Iterator[Section]:
    """Yield a comparison's estimates and checks of consistency, and then each region's details."""
    measure = names.with_model(names.measure_heading(findings.first), findings.first)
    yield Section(
        "Estimates",
        f"{measure}.",
        Table(regions.regions_rows(findings)),
        Picture(partial(plot_forest, findings), "Forest plot of every region"),
    )
    yield Section(
        "Consistency",
        *regions.consistency_sentences(findings),
        Table(regions.consistency_rows(findings)),
    )
    yield Section("Chance", Picture(partial(plot_funnel, findings), "Funnel plot"))
    # A published table has estimates alone, so it has no patients or models to describe.
    if findings.plan.is_published:
        return
    yield patients_section(*findings.results.values())
    for label, region in findings.results.items():
        yield Section(
            f"{label} ({names.share_of_trial(region)})",
            Table(methods_table(region, findings.plan.chosen_rows(guarded=True))),
            verdict_sentence(region),
            summary.borrowed_sentence(region),
            *regions.notes_of_region(region, findings),
            *_blocks_over_time(region),
            *score_blocks(region),
        )


def _blocks_over_time(region: Population) -> Iterator[Block]:
    """Yield a region's log-rank test, survival curves or means by visit, where it has them."""
    yield summary.log_rank_sentence(region)
    if region.description.survival:
        yield Picture(partial(plot_survival, region), names.curves_name(region))
    if region.description.visits:
        yield _patients_seen_table(region)
        yield Picture(partial(plot_visits, region), "Means at each visit")


def _patients_seen_table(region: Population) -> Table:
    """Tabulate how many of a region's patients were seen at each visit, in each arm."""
    rows = [[f"patients seen in {region.labels.target}", *names.arm_names(region)]]
    for visit, arms in zip(region.labels.visits, region.description.visits, strict=True):
        rows.append([str(visit), *(f"{n_seen:,}" for n_seen, _mean, _error in arms)])
    return Table(rows)


def score_blocks(region: Population) -> Iterator[Block]:
    """Yield a sentence on a region's prognostic score, and a table of its largest coefficients.

    Nothing is yielded for a region with no score.
    """
    score = region.description.score
    if not score:
        return
    largest = score.coefficients[:_COEFFICIENTS_SHOWN]
    sizes = [abs(coefficient) for _term, coefficient in largest]
    # The coefficients' sizes set the decimals, as standard errors do in other tables.
    number_format = names.format_for_errors(sizes, 1, least=2)
    heading = f"largest {len(largest)} of {len(score.coefficients):,} terms"
    rows = [
        [term, names.format_number(coefficient, number_format)] for term, coefficient in largest
    ]
    yield summary.score_sentence(region)
    yield Table([[heading, "coefficient for one SD"], *rows])


class _RegionColumns(NamedTuple):
    """One region's two columns in the table of patients."""

    label: str
    figures: list[list[str]]
    """For each row below the headings, the control arm's cell and the treated arm's cell."""


def patients_section(*results: Population) -> Section:
    """Return the section that gives counts and baseline covariates, by region and arm.

    For one result it shows every region of that result. For several, it shows the target of each.
    """
    first = results[0]
    if len(results) == 1:
        columns = [_describe_region(first, code) for code in range(len(first.labels.regions))]
    else:
        # Region 0 of each result is its target.
        columns = [_describe_region(result, region_code=0) for result in results]

    blocks: list[Block] = []
    for start in range(0, len(columns), _REGIONS_IN_A_TABLE):
        blocks.append(_patients_table(first, columns[start : start + _REGIONS_IN_A_TABLE]))
    if any(_has_withheld_figure(region) for region in columns):
        blocks.append(f"A dash withholds the values of fewer than {FEWEST_DESCRIBED} patients.")
    return Section("Patients", *blocks, summary.missing_sentence(first))


def _describe_region(result: Population, region_code: int) -> _RegionColumns:
    """Write the counts and baseline figures of one of a result's regions. Code 0 is the target."""
    figures = list(counts_of_arms(result, region_code).values())
    for baseline in result.description.baseline:
        arms = baseline.values[region_code]
        figures.append([baseline_cell(statistics, baseline.level) for statistics in arms])
    return _RegionColumns(str(result.labels.regions[region_code]), figures)


def _has_withheld_figure(region: _RegionColumns) -> bool:
    """Return whether any cell has a dash, which hides a figure of too few patients."""
    return any(cell.startswith(_WITHHELD) for row in region.figures for cell in row)


def _patients_table(result: Population, columns: Sequence[_RegionColumns]) -> Table:
    """Set some regions' columns side by side. `result` gives the names of the arms and rows."""
    arm_names = names.arm_names(result)
    region_headings: list[Cell] = [""]
    arm_headings = [""]
    rows = [[name] for name in _patients_row_names(result)]
    for region in columns:
        region_headings += Span.over(region.label, len(arm_names))
        arm_headings += arm_names
        for row, cells in zip(rows, region.figures, strict=True):
            row.extend(cells)
    return Table([region_headings, arm_headings, *rows], headings=2)


def _patients_row_names(result: Population) -> list[str]:
    """Name the rows of the table of patients: the counts, and then each covariate or level."""
    row_names = list(counts_of_arms(result))
    for baseline in result.description.baseline:
        covariate = names.variable_name(result, baseline.covariate)
        if baseline.level is None:
            row_names.append(f"{covariate}, mean (SD)")
        else:
            row_names.append(f"{covariate}: {baseline.level}, n (%)")
    return row_names


def baseline_cell(statistics: Floats, level: str | None) -> str:
    """Write one arm's baseline figures as "mean (SD)", or as "n (%)" for a covariate's `level`.

    `statistics` holds the mean and the SD, or the level's count and its share from 0 to 1.
    Withheld figures are NaN, and are written as a dash.
    """
    if math.isnan(statistics[0]):
        return _WITHHELD
    if level is not None:
        n_patients, share = statistics
        return f"{n_patients:,.0f} ({100 * share + _ROUND_HALF_UP:.0f})"
    mean, sd = statistics
    # The SD gets two digits, and at least one decimal.
    decimals = max(1, 1 - math.floor(math.log10(sd))) if sd else 1
    return f"{mean:.{decimals}f} ({sd:.{decimals}f})"
