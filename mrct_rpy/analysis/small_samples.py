"""Warnings that a small target's figures cannot be trusted, with advice on a safer option."""

from collections.abc import Mapping, Sequence

import numpy as np

from mrct_rpy.arrays import Floats
from mrct_rpy.estimators.g_computation import POOLED
from mrct_rpy.inference.one_sided import one_sided_p, rejects
from mrct_rpy.inference.scales import Scale
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import Note, NoteOrText, Text, advised, count, message, setting, warning
from mrct_rpy.plan import Hypothesis
from mrct_rpy.plan.keywords import Variance
from mrct_rpy.trial import Trial

_ARMS = (0, 1)
# A difference below this share of the figures compared is only rounding.
_ROUNDING = 1e-12

# The score test errs too often with fewer events than this, in arms that are this unequal.
_FEW_EVENTS = 5
_UNEQUAL_ARMS = 1.5

_STRONG_SKEW = 3
# Chance alone can give the target's few patients a skewness that is somewhat high.
_STRONG_SKEW_IN_TARGET = 1.5 * _STRONG_SKEW
# A mean is near normal once an arm has this many patients for each unit of squared skewness.
_PATIENTS_PER_SQUARED_SKEW = 10


def small_sample_variance(trial: Trial, scale: str | Scale) -> Variance:
    """Return the variance that keeps its level in a small target.

    It is the score variance for a binary outcome on a built-in scale, and otherwise HC3.
    """
    is_binary = trial.labels.event is not None
    is_built_in_scale = isinstance(scale, str)
    return "score" if is_binary and is_built_in_scale else "hc3"


def small_sample_test_warnings(
    p_value: float, small_sample_effect: Effect, variance: Variance, hypothesis: Hypothesis
) -> list[Note]:
    """Return a warning if the test asked for rejects, but the test for small samples does not.

    `p_value` is the one-sided p-value that gave the verdict. `small_sample_effect` is the same
    method's effect by `variance`, which is the variance for small samples.
    """
    small_sample_p = one_sided_p(
        small_sample_effect, hypothesis.scale, hypothesis.null, hypothesis.better
    )
    if not rejects(p_value, hypothesis.level) or rejects(small_sample_p, hypothesis.level):
        return []
    text = message(
        "The verdict does not stand under the test for small samples, whose one-sided p is "
        "{p:.4f}. The test asked for can err more often than its level says{advice}.",
        p=small_sample_p,
        advice=advised(message(": use {variance}", variance=setting(variance=variance))),
    )
    return [warning(text, "sample")]


def lopsided_target_warnings(
    p_value: float, trial: Trial, variance: Variance, level: float
) -> list[Note]:
    """Return a warning if the score test rejects in a target with unequal arms and few events.

    There the score test itself errs too often, as it does if few patients lack the event.
    `p_value` is the one-sided p-value that gave the verdict, by `variance`.
    """
    if variance != "score" or not rejects(p_value, level):
        return []
    arm_sizes = trial.patients[0]  # Region 0 is the target.
    n_with_event = int(trial.outcome[trial.in_target].sum())
    n_without_event = int(arm_sizes.sum()) - n_with_event
    has_unequal_arms = arm_sizes.max() > _UNEQUAL_ARMS * arm_sizes.min()
    if not has_unequal_arms or min(n_with_event, n_without_event) >= _FEW_EVENTS:
        return []

    if n_with_event <= n_without_event:
        few_patients = f"{count(n_with_event, 'patient')} with the event"
    else:
        few_patients = f"{count(n_without_event, 'patient')} without the event"
    n_control, n_treated = arm_sizes
    text = (
        f"The verdict rests on {few_patients}, in arms of {n_control:,} and {n_treated:,}. "
        "There even the score test can err two or three times as often as its level says."
    )
    return [warning(text, "sample")]


def rows_without_intervals(
    effects: Mapping[str, Effect], trials: Sequence[Trial], variance: Variance
) -> list[str]:
    """Name the methods whose intervals would have no width, as in a target with no events.

    That happens if each arm of the target has one outcome throughout. GC-lasso is named too, since
    all of its width would come from how far the penalty moves the fit. The methods that ignore
    region are named only if the whole trial's arms are uniform too.
    `trials` has one trial for each imputation. A score interval always has a width.
    """
    if variance == "score":
        return []
    if not all(_is_uniform(trial, arm) for trial in trials for arm in _ARMS):
        return []
    pooled = effects["Ave-pooled"]
    negligible_error = _ROUNDING * max(abs(pooled.mu0), abs(pooled.mu1))
    is_whole_trial_uniform = max(pooled.mu0_se, pooled.mu1_se) <= negligible_error
    if is_whole_trial_uniform:
        return list(effects)
    return [method for method in effects if method not in POOLED]


def notes_on_uniform_arms(trial: Trial, scale: str | Scale, variance: str) -> list[NoteOrText]:
    """Return a note for each arm of the target in which every patient has the same outcome.

    The note is a warning, unless the `variance` in use is the score variance.
    """
    labels = trial.labels
    advice: Text = ""
    if small_sample_variance(trial, scale) == "score":
        advice = advised(message(" Use {variance}.", variance=setting(variance="score")))

    notes: list[NoteOrText] = []
    for arm, arm_label in enumerate((labels.control, labels.treated)):
        if not _is_uniform(trial, arm):
            continue
        finding = f"Every patient in arm {arm_label!r} of {labels.target} has the same outcome."
        if variance == "score":
            notes.append(
                f"{finding} The score intervals allow for that, and the standard errors do not."
            )
        else:
            text = message(
                "{finding} That arm's standard error is too small, so the intervals and p-values "
                "are unreliable.{advice}",
                finding=finding,
                advice=advice,
            )
            notes.append(warning(text))
    return notes


def _is_uniform(trial: Trial, arm: int) -> bool:
    """Return whether every patient in this arm of the target has the same outcome."""
    outcomes = trial.outcome[trial.in_target & (trial.treated == arm)]
    # Pseudo-values that are equal can differ by rounding.
    return bool(np.ptp(outcomes) <= _ROUNDING * np.abs(trial.outcome).max())


def skewness_warnings(trial: Trial) -> list[Note]:
    """Return a warning if the outcome is too skewed for the size of the target's smaller arm."""
    skew = _skewness_within_cells(trial)
    smaller_arm = int(trial.patients[0].min())  # Region 0 is the target.
    if not (skew > _STRONG_SKEW and smaller_arm < _PATIENTS_PER_SQUARED_SKEW * skew**2):
        return []
    advice = " Consider analysing its logarithm." if trial.outcome.min() > 0 else ""
    text = message(
        "The outcome is strongly skewed (skewness {skew:.1f} within region and arm), and an arm of "
        "{target} has only {patients}. Every interval, the guarded one too, can cover well below "
        "its level.{advice}",
        skew=skew,
        target=trial.labels.target,
        patients=count(smaller_arm, "patient"),
        advice=advised(advice),
    )
    return [warning(text)]


def _skewness_within_cells(trial: Trial) -> float:
    """Return the outcome's absolute skewness about the mean of each region and arm.

    A small target's patients understate the skew, so it is the whole trial's, unless the target's
    is very strong and larger. It is 0 for an outcome that has only two values.
    """
    cell = 2 * trial.region + trial.treated
    cell_means = np.bincount(cell, trial.outcome)[cell] / np.bincount(cell)[cell]
    residuals = trial.outcome - cell_means
    if len(np.unique(trial.outcome)) <= 2 or not residuals.any():
        return 0.0
    # Skewness has no unit, and the cubes of residuals on this scale cannot overflow.
    residuals = residuals / np.abs(residuals).max()
    trial_skew = _absolute_skewness(residuals)
    target_skew = _absolute_skewness(residuals[trial.in_target])
    if target_skew > _STRONG_SKEW_IN_TARGET:
        return max(trial_skew, target_skew)
    return trial_skew


def _absolute_skewness(residuals: Floats) -> float:
    """Return the absolute skewness of the residuals, or 0 if they do not vary.

    The residuals must have the mean 0, and be scaled to lie between −1 and 1. On that scale, a
    standard deviation of `_ROUNDING` or less is rounding error.
    """
    if residuals.std() > _ROUNDING:
        return float(abs(np.mean(residuals**3)) / np.mean(residuals**2) ** 1.5)
    return 0.0
