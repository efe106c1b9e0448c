"""The pages of a regional report, from its first to its provenance."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from itertools import chain, pairwise
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.findings.description import FEWEST_DESCRIBED
from mrct_rpy.findings.regional_report import Entry, ReportFindings
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.conventional import CONVENTIONAL
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.notes import as_filed, warning
from mrct_rpy.report.blocks import Block, Cell, Picture, Section, Span, Table
from mrct_rpy.report.plots.regional_report import by_visit, plot_by_visit, plot_curves, plot_report
from mrct_rpy.report.sections.explanation import explanation_section
from mrct_rpy.report.sections.report import baseline_cell, score_blocks
from mrct_rpy.report.wording import methods, names, summary
from mrct_rpy.report.wording.answer import guarded_caveats
from mrct_rpy.report.wording.target_table import counts_of_arms

_MOST_ARM_COLUMNS = 12


def title_of(found: ReportFindings) -> str:
    """Return the user's title for the report, or else one that names the target."""
    return found.layout.title or f"The treatment effect in {found.target}, beside the whole trial"


def first_page(found: ReportFindings, title: str = "") -> Section:
    """The line of each analysis and dose."""
    rows = [["Analysis", "Treated", "Measure", found.target, "Overall", "Interaction p"]]
    for entry in found.entries:
        figures = ["", "failed", "", ""]
        if cells := entry.cells:
            own = (names.with_interval(cells[0], cells[k].effects[CONVENTIONAL]) for k in (0, -1))
            figures = [
                names.measure_and_unit(cells[0]),
                *own,
                names.p_value_or_ne(entry.interaction_p),
            ]
        rows.append([entry.analysis, str(entry.treated or ""), *figures])
    levels = dict.fromkeys(names.interval_name(x.cells[0]) for x in found.entries if x.populations)
    key = (
        f"Each estimate, with its {' or '.join(levels)}, is the conventional analysis of that "
        f"population alone, against control. The interaction test compares {found.target} with the "
        "patients outside it. No p-value or interval is adjusted for multiplicity."
    )
    return Section(title or title_of(found), Table(rows), key * bool(levels))


def report_summary(found: ReportFindings) -> Section:
    """The first page, with what the analyst must act on."""
    section = first_page(found)
    section.blocks += [*found.notes, *(warning("Failed: " + text) for text in found.failures)]
    return section


def report_sections(found: ReportFindings, *, titled: bool) -> list[Section]:
    """Unless they are `titled` by the first, the page itself has the report's title."""
    done, layout = [entry for entry in found.entries if entry.populations], found.layout
    start = f"{layout.table_number}." if layout.table_number else ""
    doubted = dict.fromkeys(f"{x.analysis}, {x.treated}" for x in done if x.cells[0].warnings)
    opening = first_page(found, title_of(found) if titled else "Summary")
    opening.blocks += [f"The tables of these have warnings: {'; '.join(doubted)}."] * bool(doubted)
    opening.blocks += [Picture(partial(plot_report, found), "Forest plot")] * bool(done)
    sections = [opening]
    left_out = as_filed(found.baseline_notes)
    if len(found.baseline):
        heading = f"Table {start}1. Baseline characteristics\n{found.baseline_of}"
        sections.append(Section(heading, *_baseline(found.baseline), *left_out))
    else:
        opening.blocks += left_out
    for number, entry in enumerate(found.entries, start=1 + bool(len(found.baseline))):
        sections += _pages(entry, f"{start}{number}", layout.population)
    return [*sections, *_methods(done), *_provenance(done)]


def _baseline(table: pd.DataFrame) -> Iterator[Block]:
    populations, arms = (list(table[name].unique()) for name in ("population", "arm"))
    step, width = max(1, _MOST_ARM_COLUMNS // len(arms)), len(arms)
    for first in range(0, len(populations), step):
        shown = populations[first : first + step]
        own, last = table[table["population"].isin(shown)], ["Std. diff."] * (first == 0)
        headings = chain(*(Span.over(str(x), width) for x in shown))
        rows: list[Sequence[Cell]] = [["", *headings, *[""] * len(last)]]
        rows.append(["", *map(str, arms * len(shown)), *last])
        rows.append(
            [
                "Patients",
                *(f"{n:,}" for n in own["patients"][: width * len(shown)]),
                *[""] * len(last),
            ]
        )
        for _, variable in own.groupby("variable", sort=False):
            label = variable["label"].iloc[0]
            if variable["level"].notna().all():
                rows.append([f"{label}, n (%)", *[""] * (len(rows[0]) - 1)])
            for level, cells in variable.groupby("level", sort=False, dropna=False):
                rows.append(_baseline_row(label, level, cells)[: len(rows[0])])
        yield Table(rows, headings=2)
    yield (
        f"Std. diff. is the standardised difference of {populations[0]} from the patients outside "
        "it, over all arms."
    )
    if table["n"].isna().any():
        yield f"A dash withholds the values of fewer than {FEWEST_DESCRIBED} patients."


def _baseline_row(label: str, level: Any, cells: pd.DataFrame) -> list[str]:
    name = None if pd.isna(level) else str(level)
    pairs = cells[["mean", "sd"]] if name is None else cells[["n", "percent"]] / [1, 100]
    figures = (baseline_cell(pair, name) for pair in pairs.to_numpy(np.float64))
    gap = names.format_number(cells["standardised_difference"].iloc[0], ".2f")
    return [f"{label}, mean (SD)" if name is None else f"   {name}", *figures, gap]


def _pages(entry: Entry, number: str, population: str | None) -> Iterator[Section]:
    if entry.failure:
        failure = warning("This analysis failed. " + entry.shareable_failure)
        yield Section(f"Table {number}. {entry.analysis}", failure)
        return
    target, found = entry.cells[0], next(iter(entry.populations.values()))
    control, treated = names.arm_names(target)
    heading = f"{number}. {entry.analysis}: {treated} against {control}"
    who = ": ".join(
        filter(None, [target.plan.population or population, methods.population(found, "the trial")])
    )
    yield Section(
        f"Table {heading}\n{who}", Table(list(_rows(entry)), headings=2), *_footnotes(entry)
    )
    if entry.cells[-1].description.survival:
        key = "A tick marks a step of the curve in which a patient was censored."
        yield Section(f"Figure {heading}", Picture(partial(plot_curves, entry), "Curves"), key)
    if visits := target.labels.visits:
        rows = [[f"Difference ({names.interval_name(target)})", *map(str, entry.populations)]]
        write = names.effect_writer(target)
        for k, visit in enumerate(visits):
            figures = (by_visit(cell)[k] for cell in entry.cells)
            rows.append(
                [
                    str(visit),
                    *(
                        "NE"
                        if x[0] is None
                        else "{} ({} to {})".format(*(write(y or 0) for y in x))
                        for x in figures
                    ),
                ]
            )
        table = Table(rows)
        yield Section(f"Figure {heading}", table, Picture(partial(plot_by_visit, entry), "Visits"))
    if blocks := list(score_blocks(target)):
        yield Section(f"Prognostic score {heading}", *blocks)
    if entry.explanation:
        yield explanation_section(entry.explanation, target, f"Exploration {heading}")


def _rows(entry: Entry) -> Iterator[list[Cell]]:
    cells, target = entry.cells, entry.cells[0]
    rows = [cell.effects[CONVENTIONAL] for cell in cells]

    def across(name: str, texts: Sequence[str]) -> list[Cell]:
        padded = [*texts, *[""] * (len(cells) - len(texts))]
        return [name, *chain(*(Span.over(text, 2) for text in padded))]

    yield across("", list(map(str, entry.populations)))
    yield ["", *names.arm_names(target) * len(cells)]
    by_arm = [_by_arm(cell, target) for cell in cells]
    for name in dict.fromkeys(chain(*by_arm)):
        yield [name, *chain(*(own.get(name, ["–", "–"]) for own in by_arm))]
    yield across(names.measure_heading(target), [names.with_interval(target, row) for row in rows])
    yield across("Two-sided p", [names.p_value_or_ne(row.p_value) for row in rows])
    if target.plan.margin is not None:
        tests = [names.p_value_or_ne(cell.one_sided[CONVENTIONAL]) for cell in cells]
        yield across(f"One-sided p against {names.null_name(target)}", tests)
    yield across(
        "Share of the overall effect", [names.format_number(x, ".2f") for x in entry.shares]
    )
    yield across("Interaction p", [names.p_value_or_ne(entry.interaction_p)])
    if borrowing := [k for k in (GUARDED, target.plan.selector.method) if k in target.effects]:
        yield across("Supportive: borrowing from other regions", [])
    for method in borrowing:
        estimate = names.with_interval(target, target.effects[method])
        yield across(f"   {names.ROW_WORDS.get(method, method)}", [estimate])


def _by_arm(cell: Population, target: Population) -> dict[str, list[str]]:
    description, row = cell.description, cell.effects[CONVENTIONAL]
    sizes, counts = description.patients[0], counts_of_arms(cell)
    rows = {"Patients": [f"{n:,}" for n in sizes]}
    for name, texts in counts.items():
        if name == "events" and "patients" not in counts:
            events = zip(dict(description.counts)[name][0], sizes, strict=True)
            rows["Events, n (%)"] = [_events_cell(total, size) for total, size in events]
        elif name != "patients":
            rows[name[:1].upper() + name[1:]] = texts
    if description.median_limits:
        own = [
            ["NE" if x is None else f"{x:,.{(x < 100) + (x < 1)}f}" for x in arm]
            for arm in description.median_limits
        ]
        rows[f"Median {cell.labels.time_unit or 'time'}"] = [median for median, *_ in own]
        rows[f"   {names.interval_name(cell)}"] = [f"{low} to {high}" for _, low, high in own]
    if cell.labels.event is None and not math.isnan(row.mu0):
        unit, most = 100 if cell.endpoint.is_risk else 1, target.effects[CONVENTIONAL]
        spec = names.format_for_errors([most.mu0_se, most.mu1_se], unit, least=1)
        is_linear = cell.plan.family in (None, "gaussian")
        name = "Least-squares mean" if is_linear else f"Arm's estimate{' in %' * (unit > 1)}"
        rows[f"{name} (SE)"] = [
            f"{names.format_number(x * unit, spec)} ({names.format_number(se * unit, spec)})"
            for x, se in ((row.mu0, row.mu0_se), (row.mu1, row.mu1_se))
        ]
    return rows


def _events_cell(events: float | None, patients: int) -> str:
    """Write an arm's events with their percentage, or a dash if they are withheld."""
    if events is None:
        return "–"
    return f"{events:,.0f} ({100 * events / max(patients, 1) + 1e-9:.0f})"


def _untested(target: Population) -> Population:
    """The report gives no verdict, so no sentence may speak of one."""
    return replace(target, plan=replace(target.plan, better=None, margin=None))


def _footnotes(entry: Entry) -> Iterator[Block]:
    target, found = entry.cells[0], next(iter(entry.populations.values()))
    plan, name = target.plan, next(iter(entry.populations))
    model = names.conventional_model(target)
    yield f"{methods.estimand(found)['Variable']} Each population is analysed alone: {model}."
    yield from summary.not_estimable(
        {k: x.first.effects[CONVENTIONAL] for k, x in entry.populations.items()}
    )
    if any(None in arm for cell in entry.cells for arm in cell.description.median_limits):
        yield "A median or limit is NE, not estimable, where the curve does not reach it."
    scale = ", on the log scale" * is_logarithmic(plan.scale) + ", from the margin" * bool(
        plan.null
    )
    whole = entry.cells[-1].effects[CONVENTIONAL]
    none = plan.null_as_read if plan.null else float(is_logarithmic(plan.scale))
    unsure = f" The overall interval includes {names.null_name(target)}, so a share means little."
    yield (
        f"A share is that population's effect over the overall one{scale}."
        + unsure * (whole.conf_low <= (none or 0) <= whole.conf_high)
        + f" The interaction test is Wald's, of {name} against the patients outside it."
    )
    if GUARDED in target.effects:
        lasso = plan.selector.method
        paper = f" {names.ROW_WORDS.get(lasso)} is the paper's {lasso}, whose interval can miss "
        paper += "if the regions differ."
        yield (
            f"The guarded estimate moves {name}'s own adjusted one toward the other regions' when "
            f"they agree. Its interval is as reliable as {name}'s own."
            + guarded_caveats([_untested(target)])
            + paper * bool(lasso)
        )
    yield summary.score_sentence(target)
    yield from as_filed(note for note in target.notes if note.severity != "alert")
    yield summary.missing_sentence(target)


def _methods(entries: Sequence[Entry]) -> Iterator[Section]:
    """What every analysis shares is said once."""
    firsts: dict[str, Findings] = {}
    said: dict[str, list[str]] = {}
    for entry in entries:
        found = next(iter(entry.populations.values()))
        firsts.setdefault(entry.analysis, found)
        has_supportive_rows = set(found.first.effects) != {CONVENTIONAL}
        if has_supportive_rows and entry.analysis not in said:
            sentences = methods.target_sentences(_untested(found.first), found.plan.pool)
            said[entry.analysis] = list(sentences)
    shared = [
        text for text in next(iter(said.values()), []) if all(text in x for x in said.values())
    ]
    none_fitted = ["No supportive row was estimated for this analysis."]
    each = (
        f"{name}. {methods.estimand(found)['Missing data']} "
        + " ".join(text for text in said.get(name, none_fitted) if text not in shared)
        for name, found in firsts.items()
    )
    opening = (
        "Each table's footnote names its conventional analysis, which ignores region unless the "
        "strata name it. Medians and their limits are those of R's survfit. The rest of this "
        "section is of the supportive rows, and of the other rows that the data files hold."
    )
    yield from [Section("Methods", opening, " ".join(shared), *each)] * bool(entries)


def provenance_of(entries: Sequence[Entry]) -> list[tuple[str, str]]:
    """What every analysis shares comes first, and once."""
    own = {
        f"{x.analysis}, {x.treated}": methods.provenance(next(iter(x.populations.values())))
        for x in entries
    }
    shared = [row for row in next(iter(own.values()), []) if all(row in x for x in own.values())]
    rest = {
        f"{name}: {k}": text
        for name, rows in own.items()
        for k, text in rows
        if (k, text) not in shared
    }
    for earlier, later in pairwise(entries):  # A further dose differs only in its patients.
        for key in ("Options", "Data file") * (earlier.analysis == later.analysis):
            rest.pop(f"{later.analysis}, {later.treated}: {key}", None)
    return [*shared, *rest.items()]


def _provenance(entries: Sequence[Entry]) -> list[Section]:
    rows = [("", ""), *provenance_of(entries)]
    return [Section("Provenance", Table(rows, align="left"))] * bool(entries)
