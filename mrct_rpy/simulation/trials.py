"""Replicates that analyse simulated trials, and how each method or criterion did over them."""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.estimators.methods import five_methods, gather_evidence
from mrct_rpy.estimators.overall import overall_effect, regional_means
from mrct_rpy.inference.guarded import guarded_row
from mrct_rpy.inference.one_sided import one_sided_p, rejects
from mrct_rpy.inference.planning import CRITERIA
from mrct_rpy.inference.scales import Scale, contrast, delta_or_infinity
from mrct_rpy.notes import count
from mrct_rpy.plan import Plan
from mrct_rpy.resampling.task import analysis_settings, stream
from mrct_rpy.simulation.scenario import Scenario
from mrct_rpy.trial import Labels, Trial, build_design, check_estimable, choose_folds

FIGURES = ("delta", "delta_se", "conf_low", "conf_high")
"""What a replicate keeps of each method. A ratio's limits are ratios, but its δ is a logarithm."""

_DELTA = FIGURES.index("delta")
_DELTA_SE = FIGURES.index("delta_se")
_LIMITS = slice(FIGURES.index("conf_low"), FIGURES.index("conf_high") + 1)
# Effects that differ by less than this share of a standard error are tied, but for rounding.
_TIE_TOLERANCE = 1e-6


def analyse_replicate(trial: Trial, plan: Plan, *, guarded: bool) -> Floats:
    """Return a row of `FIGURES` for each method: the numbers that `estimate` gives on this trial.

    With `guarded`, a last row has the guarded estimate, which borrows from the other regions with
    an interval that stays valid if they differ. It has no standard error, so it is given the HC3
    standard error of GC-local.
    """
    trial = trial.informative  # Only the patients to whom the models are fitted.
    design = build_design(trial, plan)
    check_estimable(design, plan)
    fits, effects, _ = five_methods(design, choose_folds(trial, plan), plan, check_path=False)
    rows = []
    for effect in effects.values():
        rows.append([getattr(effect, name) for name in FIGURES])
    if guarded:
        evidence = gather_evidence(design, fits["GC-local"].arms, plan)
        interval = guarded_row(evidence, plan.scale, plan.level)
        rows.append([interval.delta, evidence.local_se, interval.conf_low, interval.conf_high])
    return np.array(rows)


@dataclass(frozen=True)
class ScenarioTrials:
    """A task whose replicates each draw a trial of `n` patients from a scenario, and analyse it."""

    scenario: Scenario
    n: int
    plan: Plan
    """The analysis. It names the covariates to adjust for, which need not be all of them."""
    guarded: bool = False
    """Whether each replicate also has the guarded row."""

    @property
    def cells(self) -> int:
        """About how many numbers one replicate's design matrix holds."""
        # The intercept and each covariate count twice: alone, and multiplied by the arm.
        terms_per_region = 2 * (1 + len(self.plan.covariates))
        return self.n * terms_per_region * len(self.scenario.labels)

    def settings(self) -> dict[str, object]:
        """Return all that decides the replicates, by which a checkpoint recognises them."""
        settings = self.scenario.settings() | analysis_settings(self.plan)
        settings |= {"n": self.n, "adjusted for": self.plan.covariates, "pool": self.plan.pool}
        if self.guarded:
            settings["guarded"] = True
        return settings

    def __call__(self, replicate: int) -> Floats:
        """Return a row of `FIGURES` for each method, on the trial of this replicate."""
        return analyse_replicate(self.trial(replicate), self.plan, guarded=self.guarded)

    def trial(self, replicate: int) -> Trial:
        """Draw the trial of this replicate, without the regions that drew no patient."""
        scenario = self.scenario
        drawn = scenario.patients(self.n, stream(self.plan.seed, replicate))
        column_by_term = scenario.coded(drawn.covariates)
        terms = self._terms_to_adjust_for(column_by_term)

        # The target is region 0, and pooling makes all of the others region 1.
        region = np.minimum(drawn.region, 1) if self.plan.pool else drawn.region
        has_patients = np.bincount(region, minlength=2) > 0
        has_target = has_patients[0]
        has_other_region = has_patients[1:].any()
        if not has_target or not has_other_region or np.ptp(drawn.outcome) == 0:
            raise InputError("The trial drew no target, no other region, or a single outcome.")
        # At each old code, this holds the region's code once the empty regions are left out.
        consecutive_codes = np.cumsum(has_patients) - 1
        labels = Labels(
            control=0,
            treated=1,
            event=1 if scenario.family == "binomial" else None,
            regions=tuple(scenario.labels[code] for code in np.flatnonzero(has_patients)),
            covariates=tuple(terms),
        )
        return Trial(
            outcome=drawn.outcome,
            treated=drawn.treated,
            region=consecutive_codes[region],
            covariates=np.array([column_by_term[term] for term in terms]).reshape(-1, self.n).T,
            family=scenario.family,
            fixed_folds=None,
            labels=labels,
        )

    def _terms_to_adjust_for(self, column_by_term: dict[str, Floats]) -> list[str]:
        """Name the columns of the plan's covariates. The first category drawn is the reference.

        The reference gets no column, and nor does a category that no patient drew. `column_by_term`
        has the drawn values, under names such as "age" and "sex[F]".
        """
        terms = []
        for name in map(str, self.plan.covariates):
            levels = self.scenario.levels[name]
            if levels:
                indicators = [f"{name}[{level}]" for level in levels]
                drawn_indicators = [term for term in indicators if column_by_term[term].any()]
                terms.extend(drawn_indicators[1:])
            else:
                terms.append(name)
        return terms


@dataclass(frozen=True)
class ConsistencyTrials(ScenarioTrials):
    """A task whose replicates each draw a trial, and judge it by the criteria of consistency."""

    def __call__(self, replicate: int) -> Floats:
        """Return 1 or 0 for overall significance, for Method 1 and for Method 2, in that order.

        Method 1 asks that the target keep more than half of the overall benefit. Method 2 asks that
        every region show a benefit. A benefit is how far δ lies beyond the plan's null, in the
        better direction.
        """
        plan = self.plan
        trial = self.trial(replicate)
        overall = overall_effect(trial, plan)
        direction = 1 if plan.better == "higher" else -1
        regional_benefits = [
            direction * (_delta_of_means(means, plan.scale) - plan.null)
            for means in regional_means(trial, plan)
        ]
        target_benefit = regional_benefits[0]  # The target is the first region.
        overall_benefit = direction * (overall.delta - plan.null)
        tolerance = _TIE_TOLERANCE * min(overall.delta_se, 1)

        p_value = one_sided_p(overall, plan.scale, plan.null, plan.better)
        is_significant = rejects(p_value, plan.level)
        meets_method_1 = target_benefit > overall_benefit / 2 + tolerance
        meets_method_2 = all(benefit > tolerance for benefit in regional_benefits)
        return np.array([is_significant, meets_method_1, meets_method_2], np.float64)


def _delta_of_means(arm_means: Floats | None, scale: str | Scale) -> float:
    """Return a region's effect δ from its two arms' means, or NaN if it has no means."""
    if arm_means is None:
        return math.nan
    if isinstance(scale, str):
        return delta_or_infinity(scale, *arm_means)
    delta, _ = contrast(scale, arm_means, "the means")
    return delta


class _Measure(NamedTuple):
    """A summary of simulated trials, with its Monte Carlo standard error."""

    value: float
    mcse: float


def chances_met(figures: Floats) -> pd.DataFrame:
    """Return each criterion's chances, as `design_regions` has them, with Monte Carlo errors.

    `figures` has a row for each replicate of `ConsistencyTrials`. Its columns are 1 or 0 for
    overall significance, and then for each of `CRITERIA`. The chances are of meeting the criterion
    at all, together with significance, and given significance.
    """
    significance, *met_by_criterion = figures.T
    is_significant = significance == 1
    rows = []
    for criterion, met in zip(CRITERIA, met_by_criterion, strict=True):
        is_met = met == 1
        measures = {
            "unconditional": _proportion(is_met),
            "joint": _proportion(is_met & is_significant),
            "conditional": _proportion(is_met[is_significant]),
        }
        row: dict[str, object] = {"criterion": criterion}
        for name, measure in measures.items():
            row[name] = measure.value
            row[f"{name}_mcse"] = measure.mcse
        rows.append(row)
    return pd.DataFrame(rows)


def performance(
    figures: Floats,
    delta: float,
    null: float,
    *,
    logarithmic: bool,
    better: str | None = None,
) -> dict[str, float]:
    """Return one method's bias, SD, RMSE, coverage, width, power and mean standard error.

    `figures` has a row of `FIGURES` for each trial. `delta` is the truth, and `null` the value that
    power is against. Both are on the scale of δ, which is `logarithmic` for a ratio. Each measure's
    Monte Carlo standard error is under its name with "_mcse" added. `better` is "higher" or "lower"
    for one-sided power, and None for two-sided.
    """
    low, high = _limits_of_delta(figures, logarithmic=logarithmic)
    is_finite = np.isfinite(figures[:, _DELTA]) & np.isfinite(figures[:, _DELTA_SE])
    if is_finite.sum() < 2:
        raise InputError(
            "Nearly every simulated trial has an arm with no events: use a difference."
        )
    estimates = figures[is_finite, _DELTA]
    standard_errors = figures[is_finite, _DELTA_SE]
    widths = high[is_finite] - low[is_finite]

    # The SD's error comes from the fourth moment, since a selected estimate is far from normal.
    n_finite = len(estimates)
    squared_deviations = (estimates - estimates.mean()) ** 2
    variance = _mean(squared_deviations * n_finite / (n_finite - 1))
    measures = {
        "bias": _mean(estimates - delta),
        "sd": _square_root(variance),
        "rmse": _square_root(_mean((estimates - delta) ** 2)),
        "coverage": _proportion((low <= delta) & (delta <= high)),
        "width": _mean(widths[np.isfinite(widths)]),
        "power": _proportion(_rejects_null(low, high, null, better)),
        "mean_se": _mean(standard_errors),
    }
    values = {name: measure.value for name, measure in measures.items()}
    errors = {f"{name}_mcse": measure.mcse for name, measure in measures.items()}
    return values | errors


def infinite_estimates(figures: Floats) -> list[str]:
    """Return a note if any trial has a ratio of 0 or infinity, and otherwise no note.

    The axes of `figures` are the trials, the methods and `FIGURES`.
    """
    is_infinite = np.isinf(figures[..., _DELTA])
    n_trials = int(is_infinite.any(axis=1).sum())
    if n_trials == 0:
        return []
    return [
        f"In {count(n_trials, 'trial')} a ratio is 0 or infinite. Those count in the coverage and "
        "the error rates, but not in that method's bias, SD, RMSE or width."
    ]


def rejections(
    figures: Floats, null: float, *, logarithmic: bool, better: str | None
) -> dict[str, float]:
    """Return one method's error rates, from a row of `FIGURES` for each trial whose δ is `null`.

    If `better` names no side, the one-sided error is that of the side with more rejections.
    """
    low, high = _limits_of_delta(figures, logarithmic=logarithmic)
    type_1_error = _proportion(_rejects_null(low, high, null, better))
    sides = [better] if better else ["higher", "lower"]
    one_sided_error = max(float(_rejects_null(low, high, null, side).mean()) for side in sides)
    return {
        "type_1_error": type_1_error.value,
        "type_1_error_mcse": type_1_error.mcse,
        "one_sided_error": one_sided_error,
    }


def _limits_of_delta(figures: Floats, *, logarithmic: bool) -> Floats:
    """Return a row of the trials' lower limits and a row of upper limits, on the scale of δ.

    `figures` has a row of `FIGURES` for each trial. A ratio's confidence limits are kept there as
    ratios, so `logarithmic` takes their logarithms.
    """
    limits = figures.T[_LIMITS]
    if not logarithmic:
        return limits
    with np.errstate(divide="ignore"):
        return np.log(limits)


def _rejects_null(low: Floats, high: Floats, null: float, better: str | None) -> Mask:
    """Return whether each interval lies beyond `null`: on the `better` side, or else on either."""
    if better == "higher":
        return low > null
    if better == "lower":
        return high < null
    return (low > null) | (high < null)


def _mean(values: Floats) -> _Measure:
    """Return the mean of one value for each trial, with its standard error."""
    return _Measure(float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values))))


def _proportion(holds: Mask) -> _Measure:
    """Return the share of trials in which something holds, with its binomial standard error."""
    if len(holds) == 0:
        return _Measure(math.nan, math.nan)
    share = float(holds.mean())
    return _Measure(share, math.sqrt(share * (1 - share) / len(holds)))


def _square_root(measure: _Measure) -> _Measure:
    """Return a measure's square root, with its standard error by the delta method."""
    root = math.sqrt(measure.value)
    if root == 0:
        return _Measure(root, 0.0)
    return _Measure(root, measure.mcse / (2 * root))
