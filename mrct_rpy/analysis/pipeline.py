"""From data and a plan to a result."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from mrct_rpy.analysis.calling import software
from mrct_rpy.analysis.result import Result
from mrct_rpy.analysis.small_samples import (
    doubted_verdict,
    lopsided_verdict,
    small_sample_plan,
    uniform_arms,
)
from mrct_rpy.errors import InputError
from mrct_rpy.estimators import Selection
from mrct_rpy.estimators.five_methods import five_methods
from mrct_rpy.estimators.guard import borrowing_alerts, gather_evidence
from mrct_rpy.inference.evidence import Evidence
from mrct_rpy.inference.guarded import guarded_interval
from mrct_rpy.inference.one_sided import one_sided_p
from mrct_rpy.inference.percentile import percentile_effect
from mrct_rpy.inference.rubin import pooled_effect, pooled_evidence
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import keyword, setting
from mrct_rpy.plan import Compute, Label, Plan
from mrct_rpy.plan.plan import check_variance
from mrct_rpy.resampling.bootstrap import bootstrap
from mrct_rpy.resampling.engine import Replicates, for_part
from mrct_rpy.tables.load import Data, Inputs, Origin
from mrct_rpy.tables.spellings import with_tables_names
from mrct_rpy.trial import Trial, build_design, check_estimable, choose_folds
from mrct_rpy.trial.endpoints import check_endpoint, endpoint_of
from mrct_rpy.trial.estimability import thin_regions
from mrct_rpy.trial.imputations import build_trials


@dataclass(frozen=True)
class _Analysis:
    """What one complete trial gives, or several imputations together."""

    effects: Sequence[Effect]
    evidence: Evidence
    selection: Selection
    notes: Sequence[str]
    safer: Effect | None
    """With `better`: the primary method's effect by the variance for small samples."""
    resampled: Replicates | None = None


def run_plan(data: Data | Inputs, plan: Plan, compute: Compute | None = None) -> Result:
    """The analysis itself. Its warnings are in the result, and are not raised."""
    inputs = data if isinstance(data, Inputs) else Inputs(data)
    check_endpoint(plan)
    table = inputs.table(plan)
    return analyse_table(table, inputs.origin(table), plan, compute or Compute())


def analyse_table(
    table: pd.DataFrame, origin: Origin, plan: Plan, compute: Compute, without: Sequence[Label] = ()
) -> Result:
    """`without` are the regions that `build_trial` is to leave out."""
    if plan.tau_scale is not None:
        raise InputError(keyword("tau_scale") + " is for comparing every region, with no target.")
    trials = build_trials(table, plan, without)
    plan, _ = with_tables_names(plan, table.columns.tolist())
    _check_outcome(trials[0], plan)
    safer_plan = small_sample_plan(trials[0], plan)
    if len(trials) == 1:
        analyses = [whole := _analysed(trials[0], plan, compute)]
    else:
        parts = (for_part(compute, f"imputation {k + 1}") for k in range(len(trials)))
        analyses = [_analysed(trial, plan, next(parts)) for trial in trials]
        whole = _pooled(analyses, plan)
    notes = [*whole.notes, *borrowing_alerts(plan.selector.method, *whole.effects[3:])]
    if whole.safer:
        primary = plan.methods.index(plan.primary)
        deltas = whole.resampled.figures[:, primary, 2] if whole.resampled else None
        p_value = one_sided_p(whole.effects[primary], plan.scale, plan.null, plan.better, deltas)
        notes += doubted_verdict(p_value, whole.safer, safer_plan)
        notes += lopsided_verdict(p_value, trials[0], plan)
    return Result(
        plan=plan,
        selection=whole.selection,
        guarded=guarded_interval(whole.evidence, plan.scale, plan.level),
        **origin._asdict(),
        _trial=trials[0],
        _imputations=tuple(
            (replace(trial, rows=None), each.selection.foldids)
            for trial, each in zip(trials[1:], analyses[1:], strict=True)
        ),
        _effects=tuple(zip(plan.methods, whole.effects, strict=True)),
        _notes=tuple(dict.fromkeys(notes)),
        _versions=software(),
        _resampled=whole.resampled,
        _evidence=whole.evidence,
    )


def _analysed(trial: Trial, plan: Plan, compute: Compute) -> _Analysis:
    design = build_design(trial, plan)
    check_estimable(design, plan)
    methods = five_methods(design, choose_folds(trial, plan), plan, check_path=True)
    evidence = gather_evidence(design, methods.fits[3].arms, plan)
    notes = [*trial.notes, *design.notes, *thin_regions(design), *uniform_arms(trial, plan)]
    notes += [note for fit in methods.fits for note in fit.notes]
    safer = None
    if plan.better:
        primary = methods.fits[plan.methods.index(plan.primary)]
        safer = primary.effect(trial, small_sample_plan(trial, plan))
    if plan.variance != "bootstrap":
        return _Analysis(methods.effects, evidence, methods.selection, notes, safer)
    resampled = bootstrap(trial, plan, compute, [e.delta_se for e in methods.effects])
    effects = [
        percentile_effect(e, resampled.figures[:, k], plan.scale, plan.level)
        for k, e in enumerate(methods.effects)
    ]
    notes += resampled.notes
    return _Analysis(effects, evidence, methods.selection, notes, safer, resampled)


def _pooled(analyses: list[_Analysis], plan: Plan) -> _Analysis:
    effects = [
        pooled_effect(method, [each.effects[k] for each in analyses], plan.scale, plan.level)
        for k, method in enumerate(plan.methods)
    ]
    note = (
        f"The figures pool {len(analyses)} imputations by Rubin's rules, each with its own "
        "selection. What was borrowed, and the patients' description, are the first one's."
    )
    notes = [note, *(note for each in analyses for note in each.notes)]
    evidence = pooled_evidence([each.evidence for each in analyses])
    each_safer = [each.safer for each in analyses if each.safer]
    safer = pooled_effect(plan.primary, each_safer, plan.scale, plan.level) if each_safer else None
    return _Analysis(effects, evidence, analyses[0].selection, notes, safer)


def _check_outcome(trial: Trial, plan: Plan) -> None:
    check_variance(plan, binary=trial.labels.event is not None)
    is_risk = endpoint_of(plan, trial.labels.event).in_percent
    if is_risk and plan.scale == "difference" and plan.margin and abs(plan.margin) >= 1:
        raise InputError(
            f"A margin for a risk difference is a proportion. For {plan.margin:g}%, give "
            + setting(margin=plan.margin / 100)
            + "."
        )
