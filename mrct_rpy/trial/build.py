"""From the user's table to a validated `Trial`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Integers, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import NoteOrText, count, keyword, listing
from mrct_rpy.notes.public import to_record
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.cells import attached, find_column, with_tables_names
from mrct_rpy.tables.column import Column, planned_column, read_column, series_of
from mrct_rpy.tables.subjects import check_one_row_each, subject_column
from mrct_rpy.trial import rows
from mrct_rpy.trial.arms import choose_arms, with_arms_merged
from mrct_rpy.trial.covariates import code_covariates
from mrct_rpy.trial.endpoints import endpoint_of
from mrct_rpy.trial.endpoints.endpoint import Groups
from mrct_rpy.trial.mistakes import (
    averaged_in_error,
    flags_with_blanks,
    imputed_rows,
    repeated_subjects,
)
from mrct_rpy.trial.outcome import time_unit
from mrct_rpy.trial.prognostic import with_score
from mrct_rpy.trial.randomisation import code_strata, unequal_allocation
from mrct_rpy.trial.regions import code_regions
from mrct_rpy.trial.trial import Labels, Trial
from mrct_rpy.trial.visits import Visits, by_subject, carried_to_each_visit

Columns = dict[Label, Column]
_OF_PARAM = {"AVAL": "", "AVALC": "", "CHG": "Change in ", "PCHG": "Percent change in "}


class Patients(NamedTuple):
    """The rows that are analysed, and those that would be but for a missing value."""

    plan: Plan
    columns: Columns
    arms: tuple[Label, Label]
    kept: Mask
    incomplete: Mask
    notes: list[NoteOrText]
    visits: Visits | None


def choose_patients(table: pd.DataFrame, plan: Plan, among: Mask | None = None) -> Patients:
    """Apply `where`, keep the two arms, and leave out rows with missing values."""
    plan, name_notes = with_tables_names(plan, table)
    if len(table) == 0:
        raise InputError("The table has no rows.")
    folds = [plan.folds] if isinstance(plan.folds, str) else []
    columns = {
        name: planned_column(table, plan, name)
        for name in dict.fromkeys([*plan.columns, *plan.strata, *plan.prognostic, *folds])
    }
    spelt = list(columns[plan.treatment].matches(plan.labels_in("treated", "control")))
    treatment, *named = with_arms_merged(columns[plan.treatment], plan)
    columns[plan.treatment], subjects = treatment, subject_column(table, plan)

    rows.warn_of_named_subjects(plan)
    wanted, where_notes = rows.matching_where(table, plan, subjects)
    wanted = wanted if among is None else wanted & among
    if plan.visit is not None and subjects is not None:
        # A baseline row serves even when a condition on the visits leaves it out.
        others = tuple(each for each in plan.where if each[0] != plan.visit)
        at_any_visit = rows.matching_where(table, replace(plan, where=others), subjects)[0]
        for sources in (wanted, at_any_visit if among is None else at_any_visit & among):
            for name in columns.keys() - {plan.outcome, plan.visit}:
                columns[name] = carried_to_each_visit(columns[name], subjects, sources)
        treatment = columns[plan.treatment]
    offered = treatment.keeping(wanted)
    control, treated = (offered.labels[c] for c in choose_arms(offered, *named))
    eligible, arm_notes = rows.in_arms(wanted, treatment, (control, treated))
    visits, doubts = None, list[NoteOrText]()
    if plan.visit is not None:
        doubts += imputed_rows(table, eligible & ~columns[plan.outcome].missing, plan)
        eligible, visits = by_subject(table, columns, subjects, eligible, plan)
    elif subjects is not None:
        advice = "Choose one row a subject with " + keyword("where") + "."
        check_one_row_each(table, subjects, eligible, advice)
    filled = [*plan.covariates] if plan.fill_covariates else []
    filled += [] if plan.fill_outcome is None else [plan.outcome]
    needed = [columns[name] for name in plan.columns if name not in filled]
    doubts += flags_with_blanks(needed, eligible, plan)
    doubts += endpoint_of(plan).warnings_on_missing(columns, eligible, plan)
    if subjects is None:
        doubts += repeated_subjects(table, columns[plan.region], eligible)
    kept, gap_notes = rows.complete(eligible, needed, plan)

    notes = [
        *map(to_record, attached(table, "notes", ())),
        *name_notes,
        *(note for column in columns.values() for note in column.notes),
        *columns[plan.region].matches(
            [*plan.target, *(() if plan.pool == "others" else dict(plan.pool))]
        ),
        *spelt,
        *(columns[plan.visit].matches([plan.at]) if visits else ()),
        *columns[plan.outcome].matches(plan.labels_in("event", "fill_outcome")),
        *where_notes,
        *arm_notes,
        *gap_notes,
        *doubts,
    ]
    return Patients(plan, columns, (control, treated), kept, eligible & ~kept, notes, visits)


def build_trial(
    table: pd.DataFrame,
    plan: Plan,
    among: Mask | None = None,
    without: Sequence[Label] = (),
    has_target: bool = True,
    is_fitted: bool = True,
    scored_by: Plan | None = None,
) -> Trial:
    """`among` marks the rows of one imputation. `without` are regions followed for too short.

    Unless it `has_target`, the plan's target only comes first, need not have an estimate, and has
    no prognostic score.
    Unless it `is_fitted`, it has what was measured, but no pseudo-outcomes.
    `scored_by` is the plan whose regions the score is learned in, if this one merges them.
    """
    plan, whole, arms, kept, incomplete, notes, visits = choose_patients(table, plan, among)
    if without:
        places = whole[plan.region]
        kept = kept & ~np.isin(places.codes, [places.labels.index(label) for label in without])
        notes.append(f"Left out {listing(without)} throughout: follow-up ends before the horizon.")
    own = {name: column.keeping(kept) for name, column in whole.items()}
    treatment = whole[plan.treatment]
    treated = treatment.codes[kept] == treatment.labels.index(arms[1])
    regions = code_regions(own[plan.region], whole[plan.region], plan, may_be_alone=bool(without))
    members = own[plan.region]
    groups = Groups(regions.codes, treated, regions.labels, arms, members.codes, members.labels)
    endpoint = endpoint_of(plan)
    outcome = endpoint.code_outcome(own, groups, plan)
    covariates = code_covariates(
        [own[name] for name in plan.covariates],
        plan.categorical,
        patients=len(treated),
        in_target=int((regions.codes == 0).sum()),
    )
    strata, strata_notes = code_strata([own[name] for name in plan.strata], regions.codes, treated)
    times = endpoint.time_column(plan)
    measured = outcome.measured._replace(outcomes_by_visit=visits.values[kept] if visits else None)
    codes = [own[name].codes for name in plan.strata] or [np.zeros_like(regions.codes)]
    trial = Trial(
        outcome=outcome.values,
        treated=treated,
        region=regions.codes,
        covariates=covariates.values,
        family=outcome.family,
        exposure=outcome.exposure,
        measured=measured._replace(stratum_codes=np.column_stack(codes), n_in_trial=len(treated)),
        strata=strata,
        fixed_folds=_fold_numbers(own[plan.folds]) if isinstance(plan.folds, str) else None,
        labels=Labels(
            *arms,
            outcome.event,
            regions.labels,
            covariates.terms,
            _variable_labels(table, plan, kept),
            covariates.levels,
            "" if times is None else time_unit(table, times, kept),
            visits=visits.labels if visits else (),
            at=visits.at if visits else None,
            of_rows=rows.choosing_rows(table, plan),
        ),
        missing=rows.by_region_and_arm(incomplete, whole[plan.region], treatment, arms),
        rows=_rows_of(table, own, kept),
        notes=(
            *notes,
            *regions.notes,
            *unequal_allocation(groups),
            *outcome.notes,
            *averaged_in_error(table, own, kept, outcome, plan),
            *covariates.notes,
            *strata_notes,
        ),
    )
    if not is_fitted:
        return trial
    if has_target and plan.prognostic:
        source = trial if scored_by is None else build_trial(table, scored_by, is_fitted=False)
        trial = with_score(trial, source, [own[name] for name in plan.prognostic], plan)
    if endpoint.has_pseudo_outcomes and has_target:
        trial = trial.with_outcomes(endpoint.with_pseudo_outcomes, plan)
    elif endpoint.has_pseudo_outcomes:
        trial = trial.with_outcomes(endpoint.with_untargeted_pseudo_outcomes, plan)
    return endpoint.check_trial(trial, plan) if has_target else trial


def _rows_of(table: pd.DataFrame, columns: Columns, kept: Mask) -> pd.DataFrame:
    cells = {name: series_of(table, name).array.take(own.rows) for name, own in columns.items()}
    own = pd.DataFrame(cells, table.index[kept])
    own.attrs = dict(table.attrs)
    return own


def _variable_labels(table: pd.DataFrame, plan: Plan, kept: Mask) -> tuple[tuple[Label, str], ...]:
    """In ADaM it is PARAM that names the endpoint: AVAL's own label says only "Analysis Value"."""
    labels = dict(attached(table, "labels", {}))
    column, start = find_column(table.columns.tolist(), "PARAM"), _OF_PARAM.get(str(plan.outcome))
    if column is not None and start is not None:
        own = read_column(table, column).keeping(kept).labels
        labels |= {plan.outcome: f"{start}{own[0]}"} if len(own) == 1 else {}
    return tuple(
        (name, str(labels[name]))
        for name in dict.fromkeys([*plan.columns, *plan.prognostic])
        if labels.get(name, name) != name
    )


def _fold_numbers(column: Column) -> Integers:
    """The labels as 1…K with no gap, which glmnet requires."""
    column.refuse_missing("fold")
    if len(column.labels) < 3:
        raise InputError(
            f"Column {column.name!r} has {count(len(column.labels), 'fold')}. "
            "Cross-validation needs 3 or more."
        )
    return column.codes + 1
