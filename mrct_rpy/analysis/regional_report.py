"""Each analysis and dose of a regional report, in the target and the populations beside it."""

import math
import os
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrct_rpy import r
from mrct_rpy.analysis.baseline import baseline_table, why_left_out
from mrct_rpy.analysis.description import describe, without_tiny_arms
from mrct_rpy.analysis.explanation import run_explanation, with_factors
from mrct_rpy.analysis.pipeline import analyse_table, one_sided_p_values
from mrct_rpy.arrays import Mask
from mrct_rpy.errors import FitError, InputError
from mrct_rpy.estimators.conventional import conventional_row
from mrct_rpy.findings.description import FEWEST_DESCRIBED, Description
from mrct_rpy.findings.regional_report import OVERALL, Entry, ReportFindings
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.findings.sharing import shareable_cause
from mrct_rpy.inference.conventional import CONVENTIONAL, Conventional
from mrct_rpy.inference.wald import Effect
from mrct_rpy.limits import within_memory
from mrct_rpy.notes import (
    Note,
    advised,
    count,
    keyword,
    listing,
    noted,
    setting,
    warning,
    warnings_first,
)
from mrct_rpy.plan import Compute, FilePath, Label, Plan, Reading
from mrct_rpy.plan.report import Analysis, ReportPlan, in_analysis
from mrct_rpy.plan.where import in_words
from mrct_rpy.resampling.engine import for_part
from mrct_rpy.tables.cells import attached, find_column, respell_columns, spelling
from mrct_rpy.tables.column import Column, planned_column
from mrct_rpy.tables.conditions import rows_meeting
from mrct_rpy.tables.load import Data, Inputs, Origin, joined_columns, load_table
from mrct_rpy.tables.readers.source import JoinedColumns
from mrct_rpy.tables.subjects import subject_column
from mrct_rpy.trial import Trial
from mrct_rpy.trial.build import choose_patients, code_patients
from mrct_rpy.trial.endpoints import check_endpoint
from mrct_rpy.trial.endpoints.times import median_limits
from mrct_rpy.trial.imputations import imputation_rows
from mrct_rpy.trial.outcome import events_in
from mrct_rpy.trial.regions import members_of
from mrct_rpy.trial.rows import matching_where

# These files hold one table, and state its columns' names and types.
_SELF_DESCRIBING = (".xpt", ".sas7bdat", ".dta", ".sav", ".zsav", ".parquet", ".pq")
_WITHHELD = f"an arm has fewer than {FEWEST_DESCRIBED} patients with an outcome, so it is withheld"


@within_memory()
def run_report(report: ReportPlan, compute: Compute) -> ReportFindings:
    """Check every analysis, then run each dose. A failure is recorded, and stops no other."""
    files, tables = _Files(report), []
    for analysis in report.analyses:
        with in_analysis(analysis.name):
            tables.append(_checked_table(analysis, files))
    baseline = _baseline(report, files)
    entries: list[Entry] = []
    for analysis, table in zip(report.analyses, tables, strict=True):
        origin = Inputs(analysis.data, join=analysis.join, **vars(analysis.reading)).origin(table)
        for plan in analysis.plans:
            try:
                part = for_part(compute, f"analysis {len(entries) + 1}")
                entries.append(_entry(analysis, table, plan, origin, part, report.categorical))
            except (FitError, InputError) as error:
                entries.append(Entry(analysis.name, plan.treated, {}, error.message))
    target = " + ".join(map(str, report.analyses[0].plans[0].target))
    return ReportFindings(
        target=target,
        entries=tuple(entries),
        baseline=baseline.table,
        layout=report.layout,
        baseline_of=baseline.whose,
        planned_files=_paths(report),
        baseline_notes=baseline.notes,
    )


def _paths(report: ReportPlan) -> tuple[str, ...]:
    """Return the full path of each file that an analysis names."""
    paths: list[str | None] = []
    for analysis in report.analyses:
        paths += Inputs(analysis.data, join=analysis.join).paths
    return tuple(path for path in dict.fromkeys(paths) if path is not None)


class _Files:
    """Reads each analysis's files as if the report had no other analysis.

    What an analysis asks for chooses a file's sheet, header row and encoding, and which cells are
    numbers. So two analyses share a table only if they ask the same of the file.
    """

    def __init__(self, report: ReportPlan) -> None:
        self._report = report
        self._read: dict[object, pd.DataFrame] = {}

    def data(self, analysis: Analysis) -> pd.DataFrame:
        columns = analysis.plans[0].named_columns
        return self._table_of(analysis.data, analysis.reading, analysis, columns)

    def subject_level(self, analysis: Analysis) -> pd.DataFrame | None:
        if analysis.join is None:
            return None
        plan = analysis.plans[0]
        if analysis.factors:
            plan = with_factors(plan, analysis.factors)
        joined = joined_columns(self.data(analysis), plan)
        reading = replace(analysis.reading, sheet=None, header_row=None)
        return self._table_of(analysis.join, reading, analysis, joined.needed, joined)

    def table(self, analysis: Analysis, plan: Plan) -> pd.DataFrame:
        return Inputs(self.data(analysis), join=self.subject_level(analysis)).table(plan)

    def _table_of(
        self,
        data: Data,
        reading: Reading,
        analysis: Analysis,
        columns: Sequence[Label],
        joined: JoinedColumns | None = None,
    ) -> pd.DataFrame:
        plan = analysis.plans[0]
        expected: list[object] = [*columns, *plan.labels_in("target", "control")]
        if not isinstance(data, str | os.PathLike):
            return load_table(data, reading, expected, plan)
        path = Path(data).resolve()
        readers: Sequence[Analysis] = self._report.analyses
        asked: tuple[object, ...]
        if _is_a_pipe(data):
            asked = ()  # A pipe can be read only once.
        elif path.suffix.lower() in _SELF_DESCRIBING:
            # Only the encoding is guessed, and only words that are not ASCII bear on that.
            asked = tuple(word for word in expected if not str(word).isascii())
        else:
            readers = [analysis]
            asked = (tuple(expected), plan.id, plan.missing_codes, joined)
        wanted = [*self._report.baseline]
        for reader in readers:
            wanted += [*reader.plans[0].named_columns, *reader.factors]
        key = (path, reading, asked, frozenset(wanted))
        if key not in self._read:
            self._read[key] = load_table(data, reading, expected, plan, wanted, joined)
        return self._read[key]


def _is_a_pipe(path: FilePath) -> bool:
    try:
        return Path(path).is_fifo()
    except OSError:
        return False  # The reader says what is wrong with the path.


def _checked_table(analysis: Analysis, files: _Files) -> pd.DataFrame:
    """Refuses the plan's mistakes: an option, a file, a column or a label."""
    check_endpoint(plan := analysis.plans[0])
    wanted = with_factors(plan, analysis.factors) if analysis.factors else plan
    respell_columns(wanted, table := files.table(analysis, wanted))
    plan, _ = respell_columns(plan, table)
    arms = planned_column(table, plan, plan.treatment)
    for each in analysis.plans:
        for side, key in (("control", "control"), ("treated", analysis.treated_key)):
            for label in each.labels_in(side):
                arms.code_of(label, key)
    if len(arms.labels) > 2 and None in (plan.treated, plan.control):
        raise InputError(
            f"Column {arms.name!r} has {len(arms.labels)} arms. Name them with "
            + keyword("control") + " and " + keyword("doses") + "."
        )  # fmt: skip
    if plan.visit is not None:
        planned_column(table, plan, plan.visit).code_of(plan.at, "at")
    if plan.event is not None and plan.fill_outcome is None:
        ending = plan.outcome if plan.status is None else plan.status
        endings = planned_column(table, plan, ending)
        events_in(endings.keeping(~endings.missing), plan.event)
    for condition in plan.conditions:
        if condition.column not in attached(table, "applied", ()):
            rows_meeting(table, plan, condition)
    _populations(analysis, planned_column(table, plan, plan.region), plan)
    return table


def _populations(
    analysis: Analysis, regions: Column, plan: Plan, *, must_have: bool = True
) -> dict[Label, Mask]:
    """Each one's rows of `regions`, which `must_have` every label that is named."""

    def among(labels: tuple[Label, ...], option: str) -> Mask:
        members = [x for label in labels for x in members_of(regions, plan, label)]
        codes = [regions.code_of(x, option) if must_have else regions.find(x) for x in members]
        return np.isin(regions.codes, [code for code in codes if code is not None])

    name, target = " + ".join(map(str, plan.target)), among(plan.target, "target")
    pooled = {label: among(own, "populations") for label, own in analysis.populations.items()}
    found = {name: target, **pooled, f"Outside {name}": ~target & ~regions.missing}
    if len(found := found | {OVERALL: ~regions.missing}) < len(pooled) + 3:
        raise InputError("A population has the target's name, or one that the report uses itself.")
    return found


def _entry(
    analysis: Analysis,
    table: pd.DataFrame,
    plan: Plan,
    origin: Origin,
    compute: Compute,
    codes: tuple[Label, ...],
) -> Entry:
    named, _ = respell_columns(plan, table)
    # The protocol's models need no region but the target to stand on its own.
    regions = planned_column(table, named, named.region)
    whole = plan if None in map(regions.find, plan.target) else replace(plan, pool="others")
    trials = [
        code_patients(table, choose_patients(table, whole, rows))
        for _, rows in imputation_rows(table, plan)
    ]
    each = [
        _populations(analysis, _regions(trial, named), named, must_have=False) for trial in trials
    ]
    cells = {label: _cell(label, trials, [own[label] for own in each], named) for label in each[0]}
    name, target = next(iter(cells.items()))
    try:
        if _has_a_tiny_arm(target.description):  # Any row would give that arm's outcomes away.
            raise InputError(f"An arm of {name} has fewer than {FEWEST_DESCRIBED} patients.")
        own = analyse_table(table, plan, compute)
        limits = target.description.median_limits
        cells[name] = replace(own, description=replace(own.description, median_limits=limits))
    except (FitError, InputError) as error:
        if math.isnan(cells[OVERALL].effects[CONVENTIONAL].delta):
            raise
        cause = shareable_cause(error.message)
        lack = warning("No row that borrows could be estimated. " + cause)
        cells[name] = replace(
            target, notes=tuple(warnings_first([lack, *noted("data", trials[0].notes)]))
        )
    notes = [*cells[name].notes, *_lost_to_covariates(table, whole, trials[0])]
    factors = [find_column(table.columns.tolist(), factor) for factor in analysis.factors]
    notes += _doubts_about_na(planned_column(table, named, factor) for factor in factors)
    explanation = None
    try:
        explanation = (
            run_explanation(table, plan, analysis.factors, codes)[0] if analysis.factors else None
        )
    except (FitError, InputError) as error:
        cause = shareable_cause(error.message)
        notes.append(warning("The factors could not be explored. " + cause))
    cells[name] = replace(cells[name], notes=tuple(warnings_first(notes)))
    found = partial(Findings.of, origin=origin, versions=r.software())
    treated = trials[0].labels.treated
    return Entry(
        analysis.name,
        treated,
        {label: found(cell) for label, cell in cells.items()},
        "",
        explanation,
    )


def _doubts_about_na(columns: Iterable[Column]) -> Iterator[Note]:
    """Warn of each column in which an "NA" that may be a label is read as missing."""
    for column in columns:
        if column.has_doubtful_na and column.missing.any():
            yield warning(column.doubtful_na_note, "data")


def _lost_to_covariates(table: pd.DataFrame, plan: Plan, trial: Trial) -> Iterator[Note]:
    """Only ANCOVA and the MMRM need the covariates, but every row has the same patients."""
    is_linear = plan.family in (None, "gaussian") and trial.labels.event is None
    if plan.covariates and trial.missing and not is_linear:
        bare, rows = (
            replace(plan, covariates=(), prognostic=(), categorical=()),
            imputation_rows(table, plan)[0].rows,
        )
        if lost := len(code_patients(table, choose_patients(table, bare, rows)).treated) - len(
            trial.treated
        ):
            yield warning(
                "The conventional analysis uses no covariate, but leaves out "
                f"{count(lost, 'patient')} for a missing one, so it may not be the protocol's."
                + advised(" To keep them, set " + setting(fill_covariates=True) + ".")
            )


def _regions(trial: Trial, plan: Plan) -> Column:
    assert trial.rows is not None
    return planned_column(trial.rows, plan, plan.region)


def _cell(label: Label, trials: list[Trial], rows: list[Mask], plan: Plan) -> Population:
    own = trials[0].taking(np.flatnonzero(rows[0])).as_one_region().with_target_named(label)
    description = describe(
        own, np.empty((0, 0), np.intp), replace(plan, covariates=(), prognostic=(), categorical=())
    )
    description = replace(description, median_limits=median_limits(own, plan))
    if _has_a_tiny_arm(description):
        row = Conventional(reason=_WITHHELD)
    else:
        row = _without_tiny_visits(conventional_row(trials, plan, rows), description)
    effects: dict[str, Effect] = {CONVENTIONAL: row}
    return Population(
        plan=replace(plan, primary=CONVENTIONAL),
        description=without_tiny_arms(description),
        patients=len(own.treated),
        effects=effects,
        one_sided=one_sided_p_values(effects, None, plan),
    )


def _has_a_tiny_arm(description: Description) -> bool:
    """Tell whether the effect, with the other arm's mean, would give a patient's outcome away."""
    sizes: list[int] = description.patients[0].tolist()
    if description.visits:
        at = description.labels.chosen_visit_index()
        sizes = [seen for seen, _, _ in description.visits[at]]
    return 0 < min(sizes) < FEWEST_DESCRIBED


def _without_tiny_visits(row: Conventional, description: Description) -> Conventional:
    """Withhold the effect at each visit at which an arm had very few patients."""
    by_visit = list(row.by_visit)
    for visit, arms in enumerate(description.visits):
        if by_visit and min(seen for seen, _, _ in arms) < FEWEST_DESCRIBED:
            by_visit[visit] = (None, None, None)
    return replace(row, by_visit=tuple(by_visit))


class _Baseline(NamedTuple):
    table: pd.DataFrame
    whose: str
    notes: tuple[Note, ...]


def _baseline(report: ReportPlan, files: _Files) -> _Baseline:
    """Of the subject-level table, if it has every column; or else of the first analysis's rows."""
    first, given = report.analyses[0], report.analyses[0].plans[0]
    table = files.subject_level(first)
    names = report.baseline or tuple(
        name
        for name in dict.fromkeys(given.labels_in("covariates", "strata"))
        if table is None or find_column(table.columns.tolist(), name) is not None
    )
    extra = [name for name in names if name not in given.columns]
    plan, shared = (
        replace(given, covariates=(*given.covariates, *extra)),
        replace(given, where=report.where),
    )
    needed = [plan.treatment, plan.region, *names, *(each.column for each in shared.conditions)]
    whose = "Subjects of the subject-level table"
    if table is None or any(find_column(table.columns.tolist(), x) is None for x in needed):
        table, shared = files.table(first, plan), given
        needed += [each.column for each in shared.conditions]
        respell_columns(plan, table)
        whose = f"Subjects with a row for {first.name}"
    spelt = {name: find_column(table.columns.tolist(), name) for name in needed}
    shared = replace(shared, where=tuple((spelt[name], *rest) for name, *rest in shared.where))
    column = partial(_baseline_column, table, report)
    treatment, kept = column(spelt[plan.treatment]), matching_where(table, shared, None)[0]
    arms = dict(
        arm
        for x in report.analyses
        if x.plans[0].treatment == plan.treatment
        for arm in _arms(x, treatment)
    )
    kept &= np.any([*arms.values()], axis=0)
    if shared.imputation is not None and shared.imputation in table:
        kept &= np.asarray(imputation_rows(table, given)[0].rows)
    if (subjects := subject_column(table, plan)) is not None:
        kept[np.flatnonzero(kept)[pd.Index(subjects.codes[kept]).duplicated()]] = False
    populations = _populations(
        first, column(spelt[plan.region]).keeping(kept), plan, must_have=False
    )
    columns = [column(name).keeping(kept) for name in dict.fromkeys(map(spelt.get, names))]
    arms = {label: rows[kept] for label, rows in arms.items()}
    codes = [spelt.get(x) for x in (*report.categorical, *plan.categorical, *plan.strata)]
    if shared.where:
        whose += f", where {in_words(shared.conditions, plan.id)}"
    shown: list[Column] = []
    notes: list[Note] = []
    for candidate in columns:
        note = why_left_out(candidate, codes, plan.id)
        if note is None:
            shown.append(candidate)
        else:
            notes.append(note)
    notes += _doubts_about_na(shown)
    notes += _codes_taken_as_values(shown, report)
    figures = baseline_table(shown, attached(table, "labels", {}), populations, arms, codes)
    return _Baseline(figures, whose, tuple(notes))


def _baseline_column(table: pd.DataFrame, report: ReportPlan, name: Label) -> Column:
    """Read a column of the baseline table, in a way that the order of analyses cannot change.

    A missing code applies if the top has the code, or every analysis, or one that uses the column.
    """
    plans = [analysis.plans[0] for analysis in report.analyses]
    codes = set(report.missing_codes)
    codes |= set.intersection(*(set(plan.missing_codes) for plan in plans))
    for analysis, plan in zip(report.analyses, plans, strict=True):
        if spelling(str(name)) in map(spelling, map(str, [*plan.named_columns, *analysis.factors])):
            codes.update(plan.missing_codes)
    na_label = {column for plan in plans for column in plan.na_label}
    na_missing = {column for plan in plans for column in plan.na_missing} - na_label
    plan = replace(plans[0], missing_codes=codes, na_label=na_label, na_missing=na_missing)
    return planned_column(table, plan, name)


def _codes_taken_as_values(columns: Iterable[Column], report: ReportPlan) -> Iterator[Note]:
    """Warn of each baseline column that still holds a missing code of some analysis."""
    codes = {code for analysis in report.analyses for code in analysis.plans[0].missing_codes}
    for column in columns:
        present = [code for code in sorted(codes, key=str) if column.find(code) is not None]
        if present:
            finding = (
                f"The baseline table counts {listing(present)} as a value of {column.name!r}, "
                "although an analysis of other columns reads that as missing."
            )
            advice = " If it is missing here too, set " + keyword("missing_codes") + " at the top."
            yield warning(finding + advised(advice), "data")


def _arms(analysis: Analysis, treatment: Column) -> Iterator[tuple[Label, Mask]]:
    sides = [
        analysis.plans[0].labels_in("control"),
        *(x.labels_in("treated") for x in analysis.plans),
    ]
    if not all(sides):
        sides = [[label] for label in treatment.labels]
    for labels in sides:
        codes = [treatment.code_of(label, "treated") for label in labels]
        yield " + ".join(str(treatment.labels[k]) for k in codes), np.isin(treatment.codes, codes)
