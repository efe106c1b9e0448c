"""Replicates that analyse simulated trials, and how each method or criterion did over them."""

import math
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.estimators.methods import five_methods, gather_evidence
from mrct_rpy.estimators.overall import overall_effect, regional_means
from mrct_rpy.inference.guarded import guarded_row
from mrct_rpy.inference.one_sided import one_sided_p, rejects
from mrct_rpy.inference.planning import CRITERIA, Chances
from mrct_rpy.inference.scales import contrast, extended_delta
from mrct_rpy.notes import count
from mrct_rpy.plan import Plan
from mrct_rpy.resampling.task import analysis_settings, stream
from mrct_rpy.simulation.scenario import Scenario
from mrct_rpy.trial import Labels, Trial, build_design, check_estimable, choose_folds

FIGURES = ("delta", "delta_se", "conf_low", "conf_high")
"""What a replicate keeps of each method. The limits are as people read them."""


def analysed(trial: Trial, plan: Plan, guarded: bool) -> Floats:
    """A row of `FIGURES` for each method: the numbers that `estimate` gives on this trial.

    The guarded row has GC-local's HC3 standard error, since it has none of its own.
    """
    trial = trial.informative
    design = build_design(trial, plan)
    check_estimable(design, plan)
    fits, effects, _ = five_methods(design, choose_folds(trial, plan), plan, check_path=False)
    rows = [[getattr(effect, name) for name in FIGURES] for effect in effects.values()]
    if guarded:
        evidence = gather_evidence(design, fits["GC-local"].arms, plan)
        interval = guarded_row(evidence, plan.scale, plan.level)
        rows.append([interval.delta, evidence.local_se, interval.conf_low, interval.conf_high])
    return np.array(rows)


@dataclass(frozen=True)
class ScenarioTrials:
    """Trials of `n` patients. `plan` names the covariates that their analysis adjusts for."""

    scenario: Scenario
    n: int
    plan: Plan
    guarded: bool = False

    @property
    def cells(self) -> int:
        return self.n * 2 * (1 + len(self.plan.covariates)) * len(self.scenario.labels)

    def settings(self) -> dict[str, object]:
        own = {"n": self.n, "adjusted for": self.plan.covariates, "pool": self.plan.pool}
        own |= {"guarded": True} if self.guarded else {}
        return self.scenario.settings() | analysis_settings(self.plan) | own

    def __call__(self, replicate: int) -> Floats:
        return analysed(self.trial(replicate), self.plan, self.guarded)

    def trial(self, replicate: int) -> Trial:
        scenario = self.scenario
        drawn = scenario.patients(self.n, stream(self.plan.seed, replicate))
        coded = scenario.coded(drawn.covariates)
        terms: list[str] = []
        for name in map(str, self.plan.covariates):
            levels = [f"{name}[{level}]" for level in scenario.levels[name]]
            terms += [level for level in levels if coded[level].any()][1:] if levels else [name]

        region = np.minimum(drawn.region, 1) if self.plan.pool else drawn.region
        present = np.bincount(region, minlength=2) > 0
        if not present[0] or present.sum() < 2 or np.ptp(drawn.outcome) == 0:
            raise InputError("The trial drew no target, no other region, or a single outcome.")
        regions = tuple(scenario.labels[code] for code in np.flatnonzero(present))
        event = 1 if scenario.family == "binomial" else None
        return Trial(
            outcome=drawn.outcome,
            treated=drawn.treated,
            region=(np.cumsum(present) - 1)[region],
            covariates=np.array([coded[term] for term in terms]).reshape(-1, self.n).T,
            family=scenario.family,
            fixed_folds=None,
            labels=Labels(0, 1, event, regions, tuple(terms)),
        )


_ROUNDING = 1e-6


@dataclass(frozen=True)
class ConsistencyTrials(ScenarioTrials):
    """A replicate is whether the overall effect is significant, and each method met."""

    def __call__(self, replicate: int) -> Floats:
        trial, plan = self.trial(replicate), self.plan
        overall = overall_effect(trial, plan)
        side = 1 if plan.better == "higher" else -1
        beyond = [
            math.nan if means is None else side * (self._delta(means) - plan.null)
            for means in regional_means(trial, plan)
        ]
        whole, tie = side * (overall.delta - plan.null), _ROUNDING * min(overall.delta_se, 1)
        significant = rejects(one_sided_p(overall, plan.scale, plan.null, plan.better), plan.level)
        return np.array(
            [significant, beyond[0] > whole / 2 + tie, all(b > tie for b in beyond)], np.float64
        )

    def _delta(self, means: Floats) -> float:
        scale = self.plan.scale
        return (
            extended_delta(scale, *means)
            if isinstance(scale, str)
            else contrast(scale, means, "the means")[0]
        )


def chances_met(figures: Floats) -> pd.DataFrame:
    """As `design_regions` has them, each with its Monte Carlo standard error."""
    significant, rows = figures[:, 0] == 1, []
    for criterion, met in zip(CRITERIA, figures.T[1:], strict=True):
        row: dict[str, object] = {"criterion": criterion}
        for name, hits in zip(
            Chances._fields, (met, met * significant, met[significant]), strict=True
        ):
            share = hits.mean() if len(hits) else math.nan
            row |= {name: share, f"{name}_mcse": math.sqrt(share * (1 - share) / max(len(hits), 1))}
        rows.append(row)
    return pd.DataFrame(rows)


def performance(
    figures: Floats, delta: float, null: float, logarithmic: bool, better: str | None = None
) -> dict[str, float]:
    """`figures` has a row a trial: δ's estimate, its standard error, and its interval as read.

    `delta` is the truth, and `null` the value that power is against, both on g's scale.
    """
    (estimates, errors), (low, high) = figures.T[:2], _limits(figures, logarithmic)
    finite = np.isfinite(estimates) & np.isfinite(errors)
    if finite.sum() < 2:
        raise InputError(
            "Nearly every simulated trial has an arm with no events: use a difference."
        )
    estimates, errors, widths = estimates[finite], errors[finite], high[finite] - low[finite]
    squares = (estimates - estimates.mean()) ** 2
    measures = {
        "bias": _mean(estimates - delta),
        # By the fourth moment, since a selected estimate is far from normal.
        "sd": _root(_mean(squares * len(squares) / (len(squares) - 1))),
        "rmse": _root(_mean((estimates - delta) ** 2)),
        "coverage": _share((low <= delta) & (delta <= high)),
        "width": _mean(widths[np.isfinite(widths)]),
        "power": _share(_rejecting(low, high, null, better)),
        "mean_se": _mean(errors),
    }
    values = {name: value for name, (value, _) in measures.items()}
    return values | {f"{name}_mcse": error for name, (_, error) in measures.items()}


def infinite_estimates(figures: Floats) -> list[str]:
    """A note, if any trial's `figures` have a ratio of 0 or infinity."""
    if not (trials := int(np.isinf(figures[..., 0]).any(axis=1).sum())):
        return []
    return [
        f"In {count(trials, 'trial')} a ratio is 0 or infinite. Those count in the coverage and "
        "the error rates, but not in that method's bias, SD, RMSE or width."
    ]


def rejections(
    figures: Floats, null: float, logarithmic: bool, better: str | None
) -> dict[str, float]:
    """The error rates of trials whose true δ is `null`."""
    low, high = _limits(figures, logarithmic)
    error, its_error = _share(_rejecting(low, high, null, better))
    sides = [better] if better else ["higher", "lower"]
    one_sided = max(float(_rejecting(low, high, null, side).mean()) for side in sides)
    return {"type_1_error": error, "type_1_error_mcse": its_error, "one_sided_error": one_sided}


def _limits(figures: Floats, logarithmic: bool) -> Floats:
    with np.errstate(divide="ignore"):
        return np.log(figures.T[2:]) if logarithmic else figures.T[2:]


def _rejecting(low: Floats, high: Floats, null: float, better: str | None) -> Mask:
    return ((low > null) & (better != "lower")) | ((high < null) & (better != "higher"))


def _mean(values: Floats) -> tuple[float, float]:
    return float(values.mean()), float(values.std(ddof=1) / math.sqrt(len(values)))


def _share(hits: Mask) -> tuple[float, float]:
    share = float(hits.mean())
    return share, math.sqrt(share * (1 - share) / len(hits))


def _root(measure: tuple[float, float]) -> tuple[float, float]:
    root = math.sqrt(measure[0])
    return root, measure[1] / (2 * root) if root else 0.0
