"""From data and a plan to the findings for one region, which is called the target.

`analyse_table` has the steps of the whole analysis, and `_analyse_trial` has those of the paper's
method. A "row" is one method's line in the table of results.
"""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrct_rpy import r
from mrct_rpy.analysis.description import describe
from mrct_rpy.analysis.small_samples import (
    lopsided_target_warnings,
    notes_on_uniform_arms,
    rows_without_intervals,
    skewness_warnings,
    small_sample_test_warnings,
    small_sample_variance,
)
from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.errors import FitError, InputError
from mrct_rpy.estimators.conventional import conventional_row
from mrct_rpy.estimators.g_computation import Fit
from mrct_rpy.estimators.methods import borrowing_alerts, five_methods, gather_evidence, gc_local
from mrct_rpy.estimators.selection import Selection
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.conventional import CONVENTIONAL
from mrct_rpy.inference.guarded import GUARDED, Evidence, guarded_row
from mrct_rpy.inference.one_sided import one_sided_p
from mrct_rpy.inference.percentile import percentile_effect
from mrct_rpy.inference.rubin import pooled_effect, pooled_evidence
from mrct_rpy.inference.scales import Scale, is_logarithmic
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import Note, keyword, message, noted, setting, warnings_first
from mrct_rpy.plan import Compute, Label, Plan
from mrct_rpy.plan.conflicts import check_variance
from mrct_rpy.resampling.bootstrap import FIGURES as BOOTSTRAP_FIGURES
from mrct_rpy.resampling.bootstrap import bootstrap
from mrct_rpy.resampling.engine import Replicates, for_part
from mrct_rpy.resampling.progress import clock
from mrct_rpy.tables.cells import respell_columns
from mrct_rpy.tables.load import Inputs
from mrct_rpy.trial import Design, Trial, build_design, check_estimable, choose_folds
from mrct_rpy.trial.endpoints import endpoint_of
from mrct_rpy.trial.estimability import lending_nothing, thin_regions
from mrct_rpy.trial.imputations import build_trials

_DELTA = BOOTSTRAP_FIGURES.index("delta")


class _ScoreComparison(NamedTuple):
    """GC-local's effect with the prognostic score and without it, before any bootstrap."""

    with_score: Effect
    without_score: Effect


@dataclass(frozen=True, kw_only=True)
class _Analysis:
    """What the paper's methods give on one complete trial, or on several imputations together."""

    effects: dict[str, Effect]
    """Each method's effect, by the method's name."""
    evidence: Evidence
    """The target's and the other regions' estimates, from which the guarded row is made."""
    selection: Selection
    """What GC-lasso chose to borrow, and the folds of its cross-validation."""
    notes: Sequence[Note]
    small_sample_effect: Effect | None
    """With `better`: the tested method's effect by the variance for small samples."""
    score_comparison: _ScoreComparison | None
    """With a prognostic score: what the score changes, if GC-local can be fitted without it."""
    resampled: Replicates | None = None
    """With the bootstrap of one complete trial: μ0, μ1 and δ, by resample and method."""


def run_plan(inputs: Inputs, plan: Plan, compute: Compute) -> Findings:
    """Load the data, analyse the plan's target, and record the data's origin and the software."""
    table = inputs.table(plan)
    target = analyse_table(table, plan, compute)
    return Findings.of(target, inputs.origin(table), r.software())


def analyse_table(
    table: pd.DataFrame, plan: Plan, compute: Compute, without: Sequence[Label] = ()
) -> Population:
    """Estimate the target's treatment effect by every method, from a table of the trial's data.

    The rows are the paper's five methods, the guarded row, and the protocol's conventional
    analysis. The regions in `without` are left out of the trial.
    """
    if plan.tau_scale is not None:
        raise InputError(
            message(
                "{option} is for comparing every region, with no target.",
                option=keyword("tau_scale"),
            )
        )

    # 1. Choose and code the patients. There is one trial, or one for each imputation.
    trials = build_trials(table, plan, without)
    first_trial = trials[0]
    plan, _ = respell_columns(plan, table)
    _check_options_suit_outcome(first_trial, plan)

    # 2. Fit the paper's methods, and pool any imputations by Rubin's rules.
    with clock(compute, "Fitting the models"):
        analyses = _analyse_each_trial(trials, plan, compute)
        analysis = analyses[0] if len(analyses) == 1 else _pool_imputations(analyses, plan)

    # 3. Add the protocol's analysis of the target alone, and the guarded row.
    conventional = conventional_row(trials, plan, [trial.in_target for trial in trials])
    guarded = guarded_row(analysis.evidence, plan.scale, plan.level)
    effects = analysis.effects | {GUARDED: guarded}

    # 4. Test on the better side, if the plan names one. The guarded row has no such test.
    one_sided = one_sided_p_values(analysis.effects, analysis.resampled, plan)
    one_sided |= one_sided_p_values({CONVENTIONAL: conventional}, resampled=None, plan=plan)

    # 5. Withhold any interval that would have no width, and its tests.
    for method in rows_without_intervals(effects, trials, plan.variance):
        effects[method] = _without_interval(effects[method])
        if method in one_sided:
            one_sided[method] = math.nan

    # 6. Say where borrowing or a small sample puts the result in doubt.
    notes = [
        *analysis.notes,
        *_alerts_on_borrowing(effects, plan.selector.method),
        *_warnings_on_verdict(one_sided, analysis.small_sample_effect, first_trial, plan),
    ]
    distinct_notes = dict.fromkeys(notes)

    # 7. Describe the patients, and leave out arm means that mean nothing for this endpoint.
    described_trial = _with_score_width(first_trial, analysis.score_comparison, plan.scale)
    endpoint = endpoint_of(plan)
    shown_effects = {method: endpoint.effect_as_shown(effect) for method, effect in effects.items()}
    return Population(
        plan=plan,
        patients=int(first_trial.in_target.sum()),
        effects=shown_effects | {CONVENTIONAL: conventional},
        one_sided=one_sided,
        evidence=analysis.evidence,
        selection=analysis.selection,
        resampled=analysis.resampled,
        description=describe(described_trial, analysis.selection.foldids, plan),
        notes=tuple(warnings_first(distinct_notes)),
        trials=_trials_with_folds(trials, analyses),
    )


def _analyse_each_trial(trials: Sequence[Trial], plan: Plan, compute: Compute) -> list[_Analysis]:
    """Analyse the only trial, or else each imputation's trial with a separate checkpoint file."""
    if len(trials) == 1:
        return [_analyse_trial(trials[0], plan, compute)]
    return [
        _analyse_trial(trial, plan, for_part(compute, f"imputation {number}"))
        for number, trial in enumerate(trials, start=1)
    ]


def _analyse_trial(trial: Trial, plan: Plan, compute: Compute) -> _Analysis:
    """Fit the paper's five methods to one complete trial, with the plan's variance."""
    # A region that holds no information about the effect is left out of the models.
    fitted_trial = trial.informative
    design = build_design(fitted_trial, plan)
    check_estimable(design, plan)
    folds = choose_folds(fitted_trial, plan)
    with r.on_cores(compute.jobs):
        fits, effects, selection = five_methods(design, folds, plan, check_path=True)

    analysis = _Analysis(
        effects=effects,
        selection=selection.within(trial),
        evidence=gather_evidence(design, fits["GC-local"].arms, plan),
        notes=_notes_on_data_and_fits(trial, design, fits, plan),
        small_sample_effect=_small_sample_effect(fits, fitted_trial, plan),
        score_comparison=_compare_without_score(effects["GC-local"], fitted_trial, plan),
    )
    if plan.variance == "bootstrap":
        return _with_bootstrap(analysis, trial, plan, compute)
    return analysis


def _with_bootstrap(analysis: _Analysis, trial: Trial, plan: Plan, compute: Compute) -> _Analysis:
    """Resample the trial, and replace the plug-in intervals by percentile intervals."""
    plug_in_errors = [effect.delta_se for effect in analysis.effects.values()]
    resampled = bootstrap(trial, plan, compute, plug_in_errors)
    effects = {}
    for index, (method, plug_in) in enumerate(analysis.effects.items()):
        method_figures = resampled.figures[:, index]
        effects[method] = percentile_effect(plug_in, method_figures, plan.scale, plan.level)

    if not endpoint_of(plan).has_arm_means:
        # The arms' means have no meaning for this endpoint, so only the replicates of δ are kept.
        only_deltas = np.full_like(resampled.figures, math.nan)
        only_deltas[..., _DELTA] = resampled.figures[..., _DELTA]
        resampled = replace(resampled, figures=only_deltas)
    notes = [*analysis.notes, *resampled.notes]
    return replace(analysis, effects=effects, notes=notes, resampled=resampled)


def _pool_imputations(analyses: Sequence[_Analysis], plan: Plan) -> _Analysis:
    """Pool the imputations' effects by Rubin's rules. The selection is the first imputation's."""

    def pool(method: str, by_imputation: list[Effect]) -> Effect:
        return pooled_effect(method, by_imputation, scale=plan.scale, level=plan.level)

    effects = {}
    for method in plan.methods:
        effects[method] = pool(method, [analysis.effects[method] for analysis in analyses])
    evidence = pooled_evidence([analysis.evidence for analysis in analyses])

    notes = [_note_on_pooling(len(analyses), has_selector=bool(plan.selector.method))]
    small_sample_effects = []
    comparisons = []
    for analysis in analyses:
        notes += analysis.notes
        if analysis.small_sample_effect is not None:
            small_sample_effects.append(analysis.small_sample_effect)
        if analysis.score_comparison is not None:
            comparisons.append(analysis.score_comparison)

    small_sample_effect = None
    if small_sample_effects:
        small_sample_effect = pool(plan.tested, small_sample_effects)
    score_comparison = None
    if len(comparisons) == len(analyses):
        score_comparison = _ScoreComparison(
            with_score=pool("GC-local", [pair.with_score for pair in comparisons]),
            without_score=pool("GC-local", [pair.without_score for pair in comparisons]),
        )
    return _Analysis(
        effects=effects,
        evidence=evidence,
        selection=analyses[0].selection,
        notes=notes,
        small_sample_effect=small_sample_effect,
        score_comparison=score_comparison,
    )


def one_sided_p_values(
    effects: Mapping[str, Effect], resampled: Replicates | None, plan: Plan
) -> dict[str, float]:
    """Return each method's one-sided p-value, or nothing if the plan names no `better` side.

    With the bootstrap, `resampled` has the same methods as `effects`, in the same order.
    """
    if not plan.better:
        return {}
    resampled_deltas: dict[str, Floats] = {}
    if resampled is not None:
        resampled_deltas = dict(zip(effects, resampled.figures[..., _DELTA].T, strict=True))
    p_values = {}
    for method, effect in effects.items():
        deltas = resampled_deltas.get(method)
        p_values[method] = one_sided_p(effect, plan.scale, plan.null, plan.better, deltas)
    return p_values


def _check_options_suit_outcome(trial: Trial, plan: Plan) -> None:
    """Refuse a variance that the outcome does not allow, and a risk's margin in percent."""
    check_variance(plan, binary=trial.labels.event is not None)
    is_risk = endpoint_of(plan, trial.labels.event).is_risk
    is_risk_difference = is_risk and plan.scale == "difference"
    if is_risk_difference and plan.margin is not None and abs(plan.margin) >= 1:
        raise InputError(
            message(
                "A margin for a risk difference is a proportion. For {percent:g}%, give {margin}.",
                percent=plan.margin,
                margin=setting(margin=plan.margin / 100),
            )
        )


def _without_interval(effect: Effect) -> Effect:
    """Return the effect with NaN for its confidence limits and its p-value."""
    return replace(effect, conf_low=math.nan, conf_high=math.nan, p_value=math.nan)


def _trials_with_folds(
    trials: Sequence[Trial], analyses: Sequence[_Analysis]
) -> tuple[tuple[Trial, Integers], ...]:
    """Pair each trial with its folds, for later refits. Only the first keeps the user's table."""
    first_trial, *later_trials = trials
    kept_trials = [first_trial, *(replace(trial, rows=None) for trial in later_trials)]
    folds = [analysis.selection.foldids for analysis in analyses]
    return tuple(zip(kept_trials, folds, strict=True))


def _notes_on_data_and_fits(
    trial: Trial, design: Design, fits: Mapping[str, Fit], plan: Plan
) -> list[Note]:
    """Return the notes on one trial: on its data, its design, its target's size, and each fit.

    `trial` has every patient, and `design` has only the patients who were fitted.
    """
    endpoint = endpoint_of(plan)
    fitted_trial = trial.informative
    notes = noted("data", fitted_trial.notes)
    why_uninformative = endpoint.uninformative_region.format(at=plan.at)
    notes += noted("fit", lending_nothing(trial, why_uninformative))
    notes += noted("fit", design.notes)
    if plan.selector.method:
        notes += noted("fit", thin_regions(design))
    notes += noted("sample", notes_on_uniform_arms(fitted_trial, plan.scale, plan.variance))
    if endpoint.time_column(plan) is None:
        notes += noted("data", skewness_warnings(fitted_trial))
    for fit in fits.values():
        notes += noted("fit", fit.notes)
    return notes


def _note_on_pooling(n_imputations: int, *, has_selector: bool) -> Note:
    """Return the note that says which results are pooled, and which are the first imputation's."""
    if has_selector:
        text = (
            f"The figures pool {n_imputations} imputations by Rubin's rules, each with its own "
            "selection. What was borrowed, and the patients' description, are the first one's."
        )
    else:
        text = (
            f"The figures pool {n_imputations} imputations by Rubin's rules. "
            "The patients' description is the first one's."
        )
    return Note(text, "imputation")


def _alerts_on_borrowing(effects: Mapping[str, Effect], selector_method: str | None) -> list[Note]:
    """Return an alert if the selector's row, such as GC-lasso, departs far from GC-local's."""
    local = effects["GC-local"]
    if not selector_method or not local.has_interval:
        return []
    return borrowing_alerts(selector_method, local, effects[selector_method])


def _small_sample_effect(fits: Mapping[str, Fit], trial: Trial, plan: Plan) -> Effect | None:
    """Return the effect that gives the verdict, with the variance for small samples instead.

    The verdict is the one-sided test, by the method that `plan.tested` names. The result is None if
    there is no verdict, or if the verdict is not by one of the paper's methods.
    """
    if not plan.better or plan.tested not in fits:
        return None
    variance = small_sample_variance(trial, plan.scale)
    return fits[plan.tested].effect_with_variance(trial, plan, variance)


def _warnings_on_verdict(
    one_sided: Mapping[str, float], small_sample_effect: Effect | None, trial: Trial, plan: Plan
) -> list[Note]:
    """Return warnings if the target is too small for its verdict to be trusted.

    The verdict is the one-sided test, and `one_sided` has each method's p-value. Warnings need a
    `small_sample_effect`, which is the tested method's effect by the variance for small samples.
    """
    if small_sample_effect is None:
        return []
    p_value = one_sided[plan.tested]
    variance = small_sample_variance(trial, plan.scale)
    return [
        *small_sample_test_warnings(p_value, small_sample_effect, variance, plan.hypothesis),
        *lopsided_target_warnings(p_value, trial, plan.variance, plan.level),
    ]


def _compare_without_score(local: Effect, trial: Trial, plan: Plan) -> _ScoreComparison | None:
    """Refit GC-local without the prognostic score, and return that effect beside `local`.

    It is None if the trial has no score, or if the refit fails.
    """
    if trial.score is None:
        return None
    try:
        unscored_trial = trial.unscored
        fit = gc_local(build_design(unscored_trial, plan))
        return _ScoreComparison(with_score=local, without_score=fit.effect(unscored_trial, plan))
    except (FitError, InputError):
        return None


def _with_score_width(
    trial: Trial, comparison: _ScoreComparison | None, scale: str | Scale
) -> Trial:
    """Record how the trial's prognostic score changes the width of GC-local's interval.

    The score's `width` becomes the width with the score, divided by the width without the score.
    """
    if trial.score is None or comparison is None:
        return trial
    with np.errstate(all="ignore"):
        width_with_score = _interval_width(comparison.with_score, scale)
        width_without_score = _interval_width(comparison.without_score, scale)
        ratio = float(np.divide(width_with_score, width_without_score))
    relative_width = ratio if 0 < ratio < math.inf else None
    return replace(trial, score=trial.score._replace(width=relative_width))


def _interval_width(effect: Effect, scale: str | Scale) -> float:
    """Return the width of an effect's interval, which for a ratio is on the log scale."""
    if is_logarithmic(scale):
        return float(np.log(effect.conf_high) - np.log(effect.conf_low))
    return effect.conf_high - effect.conf_low
