"""From data and a plan to the findings for one region."""

import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from mrct_rpy import r
from mrct_rpy.analysis.description import describe
from mrct_rpy.analysis.small_samples import (
    doubted_verdict,
    lopsided_verdict,
    rows_without_intervals,
    small_sample_variance,
    strong_skew,
    uniform_arms,
)
from mrct_rpy.errors import FitError, InputError
from mrct_rpy.estimators.conventional import conventional_row
from mrct_rpy.estimators.methods import borrowing_alerts, five_methods, gather_evidence, gc_local
from mrct_rpy.estimators.selection import Selection
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.conventional import CONVENTIONAL
from mrct_rpy.inference.guarded import GUARDED, Evidence, guarded_row
from mrct_rpy.inference.one_sided import one_sided_p
from mrct_rpy.inference.percentile import percentile_effect
from mrct_rpy.inference.rubin import pooled_effect, pooled_evidence
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import Note, keyword, noted, setting, warnings_first
from mrct_rpy.plan import Compute, Label, Plan
from mrct_rpy.plan.plan import check_variance
from mrct_rpy.resampling.bootstrap import bootstrap
from mrct_rpy.resampling.engine import Replicates, for_part
from mrct_rpy.resampling.progress import clock
from mrct_rpy.tables.cells import with_tables_names
from mrct_rpy.tables.load import Inputs
from mrct_rpy.trial import Trial, build_design, check_estimable, choose_folds
from mrct_rpy.trial.endpoints import endpoint_of
from mrct_rpy.trial.estimability import lending_nothing, thin_regions
from mrct_rpy.trial.imputations import build_trials


@dataclass(frozen=True)
class _Analysis:
    """What one complete trial gives, or several imputations together."""

    effects: dict[str, Effect]
    evidence: Evidence
    selection: Selection
    notes: Sequence[Note]
    safer: Effect | None
    """With `better`: the primary method's effect by the variance for small samples."""
    resampled: Replicates | None = None
    by_score: tuple[Effect, Effect] | None = None
    """GC-local with the prognostic score and without it, before any bootstrap."""


def run_plan(inputs: Inputs, plan: Plan, compute: Compute) -> Findings:
    table = inputs.table(plan)
    return Findings.of(analyse_table(table, plan, compute), inputs.origin(table), r.software())


def analyse_table(
    table: pd.DataFrame, plan: Plan, compute: Compute, without: Sequence[Label] = ()
) -> Population:
    """`without` are the regions that `build_trial` is to leave out."""
    if plan.tau_scale is not None:
        raise InputError(keyword("tau_scale") + " is for comparing every region, with no target.")
    trials = build_trials(table, plan, without)
    plan, _ = with_tables_names(plan, table)
    _check_outcome(trials[0], plan)
    with clock(compute, "Fitting the models"):
        if len(trials) == 1:
            analyses = [whole := _analysed(trials[0], plan, compute)]
        else:
            parts = (for_part(compute, f"imputation {k + 1}") for k in range(len(trials)))
            analyses = [_analysed(trial, plan, next(parts)) for trial in trials]
            whole = _pooled(analyses, plan)
    effects, one_sided = whole.effects, one_sided_ps(whole.effects, whole.resampled, plan)
    protocols = {CONVENTIONAL: conventional_row(trials, plan, [x.in_target for x in trials])}
    one_sided |= one_sided_ps({**protocols}, None, plan)
    effects = effects | {GUARDED: guarded_row(whole.evidence, plan.scale, plan.level)}
    for row in rows_without_intervals(effects, trials, plan.variance):
        effects[row] = replace(
            effects[row], conf_low=math.nan, conf_high=math.nan, p_value=math.nan
        )
        if row in one_sided:
            one_sided[row] = math.nan
    notes = [*whole.notes]
    method = plan.selector.method
    if method and effects["GC-local"].has_interval:
        notes += borrowing_alerts(method, effects["GC-local"], effects[method])
    if whole.safer:
        p_value = one_sided[plan.tested]
        variance = small_sample_variance(trials[0], plan.scale)
        notes += doubted_verdict(p_value, whole.safer, variance, plan.hypothesis)
        notes += lopsided_verdict(p_value, trials[0], plan.variance, plan.level)
    effects = {name: endpoint_of(plan).effect_as_shown(effect) for name, effect in effects.items()}
    return Population(
        plan=plan,
        patients=int(trials[0].patients[0].sum()),
        effects=effects | protocols,
        one_sided=one_sided,
        evidence=whole.evidence,
        selection=whole.selection,
        resampled=whole.resampled,
        description=describe(
            _with_scores_width(trials[0], whole, plan), whole.selection.foldids, plan
        ),
        notes=tuple(warnings_first(dict.fromkeys(notes))),
        trials=tuple(
            (trial if trial is trials[0] else replace(trial, rows=None), each.selection.foldids)
            for trial, each in zip(trials, analyses, strict=True)
        ),
    )


def one_sided_ps(
    effects: dict[str, Effect], resampled: Replicates | None, plan: Plan
) -> dict[str, float]:
    deltas = dict(zip(effects, resampled.figures[..., 2].T, strict=True)) if resampled else {}
    return {
        method: one_sided_p(effect, plan.scale, plan.null, plan.better, deltas.get(method))
        for method, effect in effects.items()
        if plan.better
    }


def _analysed(whole: Trial, plan: Plan, compute: Compute) -> _Analysis:
    trial = whole.informative
    design = build_design(trial, plan)
    check_estimable(design, plan)
    folds = choose_folds(trial, plan)
    with r.on_cores(compute.jobs):
        fits, effects, chosen = five_methods(design, folds, plan, check_path=True)
    selection = chosen.within(whole)
    evidence = gather_evidence(design, fits["GC-local"].arms, plan)
    why_uninformative = endpoint_of(plan).uninformative_region.format(at=plan.at)
    notes = [
        *noted("data", trial.notes),
        *noted("fit", lending_nothing(whole, why_uninformative)),
        *noted("fit", [*design.notes, *(thin_regions(design) if plan.selector.method else ())]),
        *noted("sample", uniform_arms(trial, plan)),
        *noted("data", strong_skew(trial) if endpoint_of(plan).time_column(plan) is None else ()),
        *noted("fit", (note for fit in fits.values() for note in fit.notes)),
    ]
    safer = None
    if plan.better and plan.tested in fits:
        variance = small_sample_variance(trial, plan.scale)
        safer = fits[plan.tested].effect(trial, replace(plan, variance=variance))
    by_score = None
    with suppress(FitError, InputError):
        if trial.score:
            unscored = gc_local(build_design(trial.unscored, plan)).effect(trial.unscored, plan)
            by_score = effects["GC-local"], unscored
    if plan.variance != "bootstrap":
        return _Analysis(effects, evidence, selection, notes, safer, None, by_score)
    done = bootstrap(whole, plan, compute, [effect.delta_se for effect in effects.values()])
    effects = {
        method: percentile_effect(effects[method], figures, plan.scale, plan.level)
        for method, figures in zip(effects, done.figures.swapaxes(0, 1), strict=True)
    }
    if not endpoint_of(plan).has_arm_means:
        done = replace(done, figures=done.figures * [math.nan, math.nan, 1])
    return _Analysis(effects, evidence, selection, [*notes, *done.notes], safer, done, by_score)


def _pooled(analyses: list[_Analysis], plan: Plan) -> _Analysis:
    pooled = partial(pooled_effect, scale=plan.scale, level=plan.level)
    effects = {name: pooled(name, [a.effects[name] for a in analyses]) for name in plan.methods}
    note = f"The figures pool {len(analyses)} imputations by Rubin's rules" + (
        ", each with its own selection. What was borrowed, and the patients' description, are the "
        "first one's."
        if plan.selector.method
        else ". The patients' description is the first one's."
    )
    notes = [Note(note, "imputation"), *(note for each in analyses for note in each.notes)]
    evidence = pooled_evidence([each.evidence for each in analyses])
    each_safer = [each.safer for each in analyses if each.safer]
    safer = pooled(plan.tested, each_safer) if each_safer else None
    pairs, by_score = [each.by_score for each in analyses if each.by_score], None
    if len(pairs) == len(analyses):
        by_score = (
            pooled("GC-local", [x[0] for x in pairs]),
            pooled("GC-local", [x[1] for x in pairs]),
        )
    return _Analysis(effects, evidence, analyses[0].selection, notes, safer, None, by_score)


def _with_scores_width(trial: Trial, analysis: _Analysis, plan: Plan) -> Trial:
    if not (trial.score and analysis.by_score):
        return trial
    limits = np.array([(effect.conf_low, effect.conf_high) for effect in analysis.by_score])
    with np.errstate(all="ignore"):
        scored, unscored = np.diff(np.log(limits) if is_logarithmic(plan.scale) else limits).ravel()
        width = float(scored / unscored)
    return replace(trial, score=trial.score._replace(width=width if 0 < width < math.inf else None))


def _check_outcome(trial: Trial, plan: Plan) -> None:
    check_variance(plan, binary=trial.labels.event is not None)
    is_risk = endpoint_of(plan, trial.labels.event).is_risk
    if is_risk and plan.scale == "difference" and plan.margin and abs(plan.margin) >= 1:
        raise InputError(
            f"A margin for a risk difference is a proportion. For {plan.margin:g}%, give "
            + setting(margin=plan.margin / 100)
            + "."
        )
