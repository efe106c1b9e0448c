"""Why the target differs: which baseline factors account for its gap from the other regions.

The "gap" is the target's effect less the other regions' effect. A factor's "part" is the amount of
that gap that the factor explains.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy import r
from mrct_rpy.analysis.description import describe
from mrct_rpy.analysis.factors import Factor, all_together, code_factor
from mrct_rpy.analysis.small_samples import notes_on_uniform_arms
from mrct_rpy.analysis.subgroups import subgroup_rows, values_in_every_arm
from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import FitError, InputError
from mrct_rpy.estimators.explanation.part import Contrast, Part
from mrct_rpy.estimators.explanation.reweighting import part_of_hazard_ratio
from mrct_rpy.estimators.explanation.standardisation import (
    part_of_means,
    part_of_repeated_measures,
)
from mrct_rpy.estimators.methods import gc_local
from mrct_rpy.estimators.overall import overall_means
from mrct_rpy.findings.explanation import ExplanationFindings
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.means import ArmMeans
from mrct_rpy.inference.scales import HAZARD_RATIO, Scale, contrast, is_logarithmic
from mrct_rpy.inference.wald import critical_value, wald_effect
from mrct_rpy.limits import within_memory
from mrct_rpy.notes import (
    NoteOrText,
    as_filed,
    count,
    keyword,
    message,
    noted,
    setting,
    warning,
    warnings_first,
)
from mrct_rpy.plan import Label, Plan, checks
from mrct_rpy.plan.plan import adjusted_for, from_keywords
from mrct_rpy.tables.cells import find_column, respell_columns
from mrct_rpy.tables.column import Column, planned_column
from mrct_rpy.tables.load import Inputs
from mrct_rpy.trial import Trial, build_design, check_estimable
from mrct_rpy.trial.build import build_merged_trial, choose_patients
from mrct_rpy.trial.endpoints import check_endpoint, endpoint_of
from mrct_rpy.trial.measured import CENSORED
from mrct_rpy.trial.regions import members_of

_NOT_ESTIMABLE = Part(explained=None, modifier_p=math.nan)
# How often chance alone raises a warning on censoring, over all of the factors.
_FALSE_ALARMS = 0.01


def with_factors(plan: Plan, factors: Sequence[Label]) -> Plan:
    """Check the factors, and return a plan that has their columns read from a file and joined.

    The factors are added to the plan's strata, since the columns of strata are always read.
    """
    if not factors:
        raise checks.refusal("factors", "one or more baseline columns", list(factors))
    if plan.imputation is not None:
        raise InputError(
            message(
                "{factors} takes one complete trial, and no imputations.",
                factors=keyword("factors"),
            )
        )
    roles = plan.outcome, plan.treatment, plan.region, plan.endpoint_column
    role_columns = [name for name in roles if name is not None]
    for name in factors:
        if find_column(role_columns, name) is not None:
            raise InputError(f"{name!r} is the outcome, the arm or the region, and not a factor.")
    return replace(plan, strata=tuple(dict.fromkeys([*plan.strata, *factors])), variance="hc3")


@within_memory()
def explained(inputs: Inputs, keywords: dict[str, Any]) -> tuple[ExplanationFindings, Findings]:
    """Return each factor's part in the gap between the target's effect and the other regions'.

    `keywords` holds "factors" and the arguments of `estimate`. The `Findings` that are also
    returned describe the target and the data.
    """
    factors = checks.several("factors", keywords.pop("factors", None))
    categorical = checks.several("categorical", keywords.pop("categorical", None))
    covariates = adjusted_for(keywords)
    # "categorical" may name a factor that is not a covariate. The plan does not take such a name.
    categorical_in_plan = [
        name for name in categorical if name in covariates or name not in factors
    ]
    plan = from_keywords(keywords | {"categorical": categorical_in_plan})
    check_endpoint(plan)
    plan_for_reading = with_factors(plan, factors)
    table = inputs.table(plan_for_reading)
    respell_columns(plan_for_reading, table)  # This refuses a factor that the table lacks.
    explanation, target = run_explanation(table, plan, factors, categorical)
    return explanation, Findings.of(target, inputs.origin(table), r.software())


def run_explanation(
    table: pd.DataFrame, plan: Plan, factors: Sequence[Label], categorical: Sequence[Label]
) -> tuple[ExplanationFindings, Population]:
    """Estimate the gap and each factor's part in the gap, and describe the target for a report.

    The gap is the target's effect less the other regions', and a part is the amount that a factor
    explains. The factors named in `categorical` have levels, even if their values are numbers.
    """
    table = table.reset_index(drop=True)
    table_columns = _read_factors(table, plan, factors, categorical)
    plan, _ = respell_columns(plan, table)
    regions = planned_column(table, plan, plan.region)
    merged_trial = _target_and_the_rest(table, plan, regions)
    assert merged_trial.rows is not None
    is_analysed = np.asarray(table.index.isin(merged_trial.rows.index))
    # `lends` is false for the patients of a region that holds no information about the effect.
    is_informative = is_analysed.copy()
    if merged_trial.pseudo.lends is not None:
        is_informative[is_analysed] = merged_trial.pseudo.lends

    trial = merged_trial.informative
    if len(trial.labels.regions) < 2:
        raise InputError("The other regions hold no information about the effect.")
    coded = [code_factor(column.keeping(is_informative), trial) for column in table_columns]
    others = _other_regions(trial, regions.keeping(is_informative), plan)
    gap = _estimate_gap(trial, others, plan)
    parts = _table_of_parts(coded, others, gap.contrast, plan)

    subgroups: list[dict[str, Any]] = []
    for column in table_columns:
        trial_values = values_in_every_arm(table, plan, column)
        subgroups += subgroup_rows(merged_trial, column.keeping(is_analysed), trial_values, plan)

    doubts = as_filed(noted("sample", notes_on_uniform_arms(trial, plan.scale, variance="hc3")))
    notes = [*merged_trial.notes, *_notes_on_missing_values(table_columns, is_analysed), *doubts]
    if plan.horizon is not None:
        notes += _warnings_on_censoring(coded, others, plan.horizon)
    target = Population(
        plan=plan,
        description=describe(merged_trial, np.empty((0, 0), np.intp), plan),
        patients=int(merged_trial.in_target.sum()),
        effects={"GC-local": wald_effect(gap.target_means, plan.scale, plan.level, hc3=True)},
        notes=tuple(warnings_first(noted("data", notes))),
    )
    explanation = ExplanationFindings(
        gap=gap.contrast.estimate,
        gap_se=gap.contrast.standard_error,
        deltas=(gap.target_delta, gap.others_delta),
        table=parts,
        subgroups=pd.DataFrame(subgroups),
        has_uniform_arm=bool(doubts),
    )
    return explanation, target


def _read_factors(
    table: pd.DataFrame, plan: Plan, factors: Sequence[Label], categorical: Sequence[Label]
) -> list[Column]:
    """Read each factor at every row of the table. A baseline value serves each of the visits."""
    names = list(dict.fromkeys(find_column(table.columns.tolist(), name) for name in factors))
    patients = choose_patients(table, plan, further_columns=names)
    # A factor has levels if the user calls it categorical, or if it is one of the strata.
    marked = [find_column(names, name) for name in (*categorical, *plan.categorical, *plan.strata)]
    columns = [patients.columns[name] for name in names]
    return [
        replace(column, is_categorical=True) if column.name in marked else column
        for column in columns
    ]


def _target_and_the_rest(table: pd.DataFrame, plan: Plan, regions: Column) -> Trial:
    """Build the trial with two regions: the target, and all other regions together."""
    members = [member for label in plan.target for member in members_of(regions, plan, label)]
    trial = build_merged_trial(table, replace(plan, pool="others", target=members), plan)
    if tuple(members) == plan.target:
        return trial
    # The plan's target names a pooled group, so the trial takes that name and not its regions'.
    return trial.with_target_named(" + ".join(map(str, plan.target)))


def _other_regions(trial: Trial, regions: Column, plan: Plan) -> Trial:
    """Take the patients outside the target as a trial, whose regions are those of the data.

    `regions` holds each patient's region in the data. Any strata are split by region. The plan's
    `pool` is ignored, since merged regions can differ in both allocation and outcome.
    """
    others = trial.taking(np.flatnonzero(~trial.in_target))
    regions = regions.keeping(~trial.in_target)
    labels = replace(others.labels, regions=regions.labels)
    others = replace(others, region=regions.codes, labels=labels)
    if others.strata is not None:
        within_regions = others.strata * len(regions.labels) + regions.codes
        others = replace(others, strata=np.unique(within_regions, return_inverse=True)[1])
    endpoint = endpoint_of(plan)
    if not endpoint.sets_target_apart:
        return others
    # These pseudo-outcomes depend on which region is the target, so they are made again with none.
    return others.with_outcomes(endpoint.with_untargeted_pseudo_outcomes, plan)


@dataclass(frozen=True)
class _Gap:
    """The target's effect, the other regions' effect, and the `contrast` of the two."""

    target_means: ArmMeans
    target_delta: float
    others_delta: float
    contrast: Contrast


def _estimate_gap(trial: Trial, others: Trial, plan: Plan) -> _Gap:
    """Compare GC-local's effect with the overall effect of the other regions."""
    design = build_design(trial, plan)
    check_estimable(design, plan)
    target_means = gc_local(design).arms
    others_means = overall_means(others, plan)
    target_delta, trial_contributions = _delta_and_contributions(target_means, plan.scale)
    others_delta, others_contributions = _delta_and_contributions(others_means, plan.scale)
    difference = Contrast(
        target_delta - others_delta, trial_contributions[trial.in_target], -others_contributions
    )
    return _Gap(target_means, target_delta, others_delta, difference)


def _delta_and_contributions(arms: ArmMeans, scale: str | Scale) -> tuple[float, Floats]:
    """Return δ, and each patient's contribution to its error, corrected as in HC3."""
    if is_logarithmic(scale) and scale != HAZARD_RATIO and arms.means.min() <= 0:
        raise InputError(
            message(
                "An arm's mean is not above zero. Use {scale}.", scale=setting(scale="difference")
            )
        )
    delta, gradient = contrast(scale, arms.means, "the arms' means")
    assert arms.leverage_corrected
    influence = arms.leverage_corrected() @ gradient
    return delta, influence / len(influence)


def _table_of_parts(
    factors: Sequence[Factor], others: Trial, gap: Contrast, plan: Plan
) -> pd.DataFrame:
    """Return a row for each factor, with the part of the `gap` that the factor explains.

    A last row takes together the factors whose parts can be estimated. `others` holds the patients
    outside the target.
    """
    rows = []
    estimable = []
    part_together = _NOT_ESTIMABLE
    for factor in factors:
        part = _estimate_part(factor, others, plan)
        rows.append(_row(factor, part, gap))
        if part.explained is not None:
            estimable.append(factor)
            part_together = part  # This stands if no other factor is estimable.
    together = all_together(estimable or factors)
    if len(estimable) > 1:
        part_together = _estimate_part(together, others, plan)
    rows.append(_row(together, part_together, gap))

    table = pd.DataFrame(rows)
    z = critical_value(plan.level, math.inf)
    for figure in ("explained", "remainder"):
        table[f"{figure}_low"] = table[figure] - z * table[f"{figure}_se"]
        table[f"{figure}_high"] = table[figure] + z * table[f"{figure}_se"]
    return table


def _estimate_part(factor: Factor, others: Trial, plan: Plan) -> Part:
    """Estimate how much of the target's difference from the other regions this factor explains.

    The endpoint's real model, such as Cox's, is fitted to the `others`, who are outside the target.
    The part is not estimable if the factor has no columns, the outcome is constant, the fit fails,
    or most of the target's patients are in levels that are too small in the other regions.
    """
    if not factor.columns.others.shape[1] or np.ptp(others.outcome) == 0:
        return _NOT_ESTIMABLE
    endpoint = endpoint_of(plan)
    try:
        if endpoint.models_hazards:
            part = part_of_hazard_ratio(others, factor.columns, plan.ties)
        elif endpoint.has_visits:
            part = part_of_repeated_measures(others, factor.columns, plan.scale)
        else:
            part = part_of_means(others, factor.columns, plan.scale)
    except (FitError, InputError):
        return _NOT_ESTIMABLE
    return part if factor.covers_target else replace(part, explained=None)


def _row(factor: Factor, part: Part, gap: Contrast) -> dict[str, Any]:
    """Lay out one factor's figures, with NaN for those that cannot be estimated."""
    figures = dict.fromkeys(("explained", "explained_se", "remainder", "remainder_se"), math.nan)
    if part.explained is not None:
        remainder = gap - part.explained
        figures = {
            "explained": part.explained.estimate,
            "explained_se": part.explained.standard_error,
            "remainder": remainder.estimate,
            "remainder_se": remainder.standard_error,
        }
    return {
        "factor": factor.name,
        "imbalance": factor.imbalance,
        "modifier_p": part.modifier_p,
        **figures,
        "extrapolates": factor.extrapolates,
    }


def _notes_on_missing_values(factors: Sequence[Column], is_analysed: Mask) -> list[NoteOrText]:
    """Say how many of the analysed patients lack each factor."""
    notes: list[NoteOrText] = []
    for factor in factors:
        n_missing = int(factor.missing[is_analysed].sum())
        if n_missing:
            notes.append(
                f"{factor.name} is missing for {count(n_missing, 'patient')}, who take the "
                "average of the target or of the other regions, whichever they are in."
            )
            if factor.has_doubtful_na:
                notes.append(warning(factor.doubtful_na_note))
    return notes


def _warnings_on_censoring(
    factors: Sequence[Factor], others: Trial, horizon: float
) -> list[NoteOrText]:
    """Warn of each factor on which censoring before the horizon depends, in the other regions.

    The survival curves assume no such dependence. The tests share their level, as Bonferroni's do.
    """
    follow_up = others.follow_up
    is_censored = (follow_up.event == CENSORED) & (follow_up.time < horizon)
    if not is_censored.any():
        return []
    notes: list[NoteOrText] = []
    for factor in factors:
        if not factor.columns.others.shape[1]:
            continue
        p_value = r.fit(
            "censoring_p",
            "a Cox model",
            time=follow_up.time,
            is_censored=is_censored,
            arm_of_region=2 * others.region + others.treated,
            x=factor.columns.others,
        ).item()
        if p_value < _FALSE_ALARMS / len(factors):
            notes.append(
                warning(
                    f"Censoring before the horizon depends on {factor.name} in the other regions. "
                    "The curves assume that it does not, so the gap and the parts can be biased."
                )
            )
    return notes
