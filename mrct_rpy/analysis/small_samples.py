"""Warnings that a small target's figures cannot be trusted, each with the option that can be."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from mrct_rpy.estimators.g_computation import POOLED
from mrct_rpy.inference.one_sided import one_sided_p, rejects
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import Note, NoteOrText, advised, count, setting, warning
from mrct_rpy.plan import Plan
from mrct_rpy.trial import Trial

_FEW_EVENTS = 5
_UNEQUAL = 1.5
# A mean is near normal once an arm has this many patients for each unit of squared skewness.
_STRONG_SKEW, _PATIENTS_A_UNIT = 3, 10


def small_sample_plan(trial: Trial, plan: Plan) -> Plan:
    """The plan with the variance that keeps its level in a small target."""
    counted = trial.labels.event is not None and isinstance(plan.scale, str)
    return replace(plan, variance="score" if counted else "hc3")


def doubted_verdict(p_value: float, safer: Effect, plan: Plan) -> Iterator[Note]:
    """`p_value` gave the verdict. `safer` is the same method's effect by `plan`'s variance."""
    its_own = one_sided_p(safer, plan.scale, plan.null, plan.better)
    if rejects(p_value, plan.level) and not rejects(its_own, plan.level):
        yield warning(
            f"The verdict does not stand under the test for small samples, whose one-sided p is "
            f"{its_own:.4f}. The test asked for can err more often than its level says"
            + advised(": use " + setting(variance=plan.variance)) + ".",
            "sample",
        )  # fmt: skip


def lopsided_verdict(p_value: float, trial: Trial, plan: Plan) -> Iterator[Note]:
    """The score test itself errs too often where the arms are unequal and events are few."""
    sizes, total = trial.patients[0], int(trial.outcome[trial.in_target].sum())
    events, kind = min((total, "with"), (int(sizes.sum()) - total, "without"))
    lopsided = sizes.max() > _UNEQUAL * sizes.min() and events < _FEW_EVENTS
    if plan.variance == "score" and lopsided and rejects(p_value, plan.level):
        yield warning(
            f"The verdict rests on {count(events, 'patient')} {kind} the event, in arms of "
            f"{sizes[0]:,} and {sizes[1]:,}. There even the score test can err two or three times "
            "as often as its level says.",
            "sample",
        )


def is_uniform(trial: Trial, arm: int) -> bool:
    """Whether every patient in this arm of the target has the same outcome."""
    outcomes = trial.outcome[trial.in_target & (trial.treated == arm)]
    # Pseudo-values that are equal can differ by rounding.
    return bool(np.ptp(outcomes) <= 1e-12 * np.abs(trial.outcome).max())


def rows_without_intervals(
    effects: Mapping[str, Effect], trials: Sequence[Trial], plan: Plan
) -> list[str]:
    """Name the rows whose intervals would have no width, as in a target with no events.

    GC-lasso's is among them: all of its width would come from how far the penalty moves the fit.
    """
    varies = not all(is_uniform(trial, arm) for trial in trials for arm in (0, 1))
    if varies or plan.variance == "score":
        return []
    pooled = effects["Ave-pooled"]
    rounding = 1e-12 * max(abs(pooled.mu0), abs(pooled.mu1))
    if max(pooled.mu0_se, pooled.mu1_se) <= rounding:
        return list(effects)
    return [row for row in effects if row not in POOLED]


def uniform_arms(trial: Trial, plan: Plan) -> Iterator[NoteOrText]:
    labels, safer = trial.labels, small_sample_plan(trial, plan).variance
    for arm, label in enumerate((labels.control, labels.treated)):
        if not is_uniform(trial, arm):
            continue
        start = f"Every patient in arm {label!r} of {labels.target} has the same outcome. "
        if plan.variance == "score":
            yield start + "The score intervals allow for that, and the standard errors do not."
        else:
            way = " Use " + setting(variance=safer) + "." if safer == "score" else ""
            yield warning(
                start + "That arm's standard error is too small, so the intervals and p-values are "
                "unreliable." + advised(way)
            )


def strong_skew(trial: Trial) -> Iterator[Note]:
    """A small target's own patients understate the skew, so the whole trial's count too."""
    cell = 2 * trial.region + trial.treated
    means = np.bincount(cell, trial.outcome)[cell] / np.bincount(cell)[cell]
    residuals, fewest = trial.outcome - means, int(trial.patients[0].min())
    if len(np.unique(trial.outcome)) < 3 or not residuals.any():
        return
    residuals = residuals / np.abs(residuals).max()
    whole, own = (
        abs(np.mean(each**3)) / np.mean(each**2) ** 1.5 if each.std() > 1e-12 else 0
        for each in (residuals, residuals[trial.in_target])
    )
    # Chance alone can give the target's few patients a skewness that is somewhat high.
    skew = max(whole, own) if own > 1.5 * _STRONG_SKEW else whole
    if skew > _STRONG_SKEW and fewest < _PATIENTS_A_UNIT * skew**2:
        yield warning(
            f"The outcome is strongly skewed (skewness {skew:.1f} within region and arm), and an "
            f"arm of {trial.labels.target} has only {count(fewest, 'patient')}. Every interval, "
            "the guarded one too, can cover well below its level."
            + advised(" Consider analysing its logarithm." * bool(trial.outcome.min() > 0))
        )
