"""How a conclusion depends on what is borrowed: the tipping point, and the mixture prior.

Δ is the largest difference that is allowed between the target's effect and the other regions'.
"""

import math
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.findings.results import Population
from mrct_rpy.findings.robustness import MixturePosterior, TippingPointFindings
from mrct_rpy.inference import mixture
from mrct_rpy.inference.bounded_bias import Bounded, bounded_interval, matched_to_score
from mrct_rpy.inference.guarded import Evidence, guide_of
from mrct_rpy.inference.scales import back_transform
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import keyword, message
from mrct_rpy.plan import Hypothesis, Plan, checks

# The sides of the null on which an interval can lie.
_ABOVE = 1
_BELOW = -1
_NO_CONCLUSION = 0
# How `matched_to_score` names an interval's limits.
_LOWER_LIMIT = -1
_UPPER_LIMIT = 1

# Values of Δ, in local standard errors. At the last, the interval is GC-local's to four digits.
_SEARCHED_DIFFERENCES = np.append(0, np.geomspace(0.05, 500, 60))
# By default the table of Δ spans this many local standard errors, or this many tipping points.
_TABLE_SPAN_IN_ERRORS = 4
_TABLE_SPAN_IN_TIPPING_POINTS = 1.25
_TABLE_ROWS = 41

_TABULATED_WEIGHTS = tuple(step / 20 for step in range(21))


def run_tipping_point(
    target: Population, differences: Iterable[float] | None = None
) -> TippingPointFindings:
    """Return the smallest Δ at which the conclusion changes, and a table of the interval by Δ.

    `differences` are the values of Δ to tabulate. They do not affect the tipping point.
    """
    tabulated = None if differences is None else _sort_differences(differences)
    local_se = _evidence_matched_to_score(target).local_se
    interval_at = interval_by_difference(target)

    sides = _sides_by_difference(interval_at, local_se, target.plan)
    (_, side_if_alike), *changes = sides
    tipping_point = min((difference for difference, _ in changes), default=None)

    if tabulated is None and target.lacks_own_interval:
        tabulated = [0.0]
    elif tabulated is None:
        tabulated = _default_differences(local_se, tipping_point)
    return TippingPointFindings(
        target,
        _tabulate_intervals(interval_at, tabulated, target.plan),
        point=tipping_point,
        holds_if_alike=side_if_alike != _NO_CONCLUSION,
        sides=tuple(sides),
    )


def interval_by_difference(target: Population) -> Callable[[float], Bounded]:
    """Return the function that gives the target's interval at any Δ.

    Every figure of that interval is NaN if GC-local has no interval.
    """
    if target.lacks_own_interval:
        no_interval = Bounded(weight=math.nan, delta=math.nan, low=math.nan, high=math.nan)
        return lambda _difference: no_interval
    return partial(
        bounded_interval,
        _evidence_matched_to_score(target),
        level=target.plan.level,
        each_side=target.plan.better is not None,
    )


def excludes_null(interval: Bounded, plan: Plan) -> bool:
    """Return whether the interval lies beyond the null on the plan's `better` side.

    If the plan names no better side, either side counts.
    """
    is_above = interval.low > plan.null
    is_below = interval.high < plan.null
    if plan.better == "higher":
        return is_above
    if plan.better == "lower":
        return is_below
    return is_above or is_below


def _sort_differences(differences: Iterable[float]) -> list[float]:
    """Return the user's values of Δ in rising order. There must be some, and none negative."""
    values = checks.several("differences", differences)
    numbers = sorted(checks.number("differences", value) for value in values)
    if not numbers or numbers[0] < 0:
        raise checks.refusal("differences", "one or more numbers, none negative", differences)
    return numbers


def _require_evidence(target: Population) -> Evidence:
    """Return the estimates behind the guarded row, and refuse a result that has none."""
    if target.evidence is None:
        raise InputError("This result has no guarded interval. Run `estimate` again.")
    return target.evidence


def _evidence_matched_to_score(target: Population) -> Evidence:
    """Return the guarded row's evidence, with GC-local's variance matched to its score interval.

    The Wald limit that faces the null then equals the score limit, so the two tests agree when
    nothing is borrowed. Without the score variance, the evidence is unchanged.
    """
    plan = target.plan
    evidence = _require_evidence(target)
    is_tested_above_null = plan.better == "higher" if plan.better else evidence.local > plan.null
    limit_facing_null = _LOWER_LIMIT if is_tested_above_null else _UPPER_LIMIT
    return matched_to_score(evidence, str(plan.scale), plan.level, side=limit_facing_null)


def _sides_by_difference(
    interval_at: Callable[[float], Bounded], local_se: float, plan: Plan
) -> list[tuple[float, int]]:
    """Return Δ = 0 and each Δ at which the conclusion changes, with the side from that Δ on.

    The side is `_ABOVE` or `_BELOW` the null, or `_NO_CONCLUSION`. It can change more than once, so
    the search walks along a grid of Δ, and bisects each step whose ends differ.
    """
    from scipy.optimize import bisect

    def side_at(difference: float) -> int:
        interval = interval_at(difference)
        if not excludes_null(interval, plan):
            return _NO_CONCLUSION
        return _ABOVE if interval.low > plan.null else _BELOW

    def positive_until_change(difference: float, side_before: int) -> float:
        """Return a step function of Δ, so that bisection finds the change as its root."""
        return 0.5 if side_at(difference) == side_before else -0.5

    side = side_at(0)
    sides = [(0.0, side)]
    for near, far in pairwise((_SEARCHED_DIFFERENCES * local_se).tolist()):
        while side_at(far) != side:
            change = bisect(positive_until_change, near, far, args=(side,), xtol=far * 1e-9)
            # Step clear of the rounding at the change itself.
            near = min(change + 1e-5 * far, far)
            side_after = side_at(near)
            if side_after != side:
                sides.append((change, side_after))
                side = side_after
    return sides


def _default_differences(local_se: float, tipping_point: float | None) -> list[float]:
    """Return evenly spaced values of Δ from 0, which reach beyond any tipping point."""
    largest = _TABLE_SPAN_IN_ERRORS * local_se
    if tipping_point is not None:
        largest = max(largest, _TABLE_SPAN_IN_TIPPING_POINTS * tipping_point)
    differences: list[float] = np.linspace(0, largest, _TABLE_ROWS).tolist()
    return differences


def _tabulate_intervals(
    interval_at: Callable[[float], Bounded], differences: Sequence[float], plan: Plan
) -> pd.DataFrame:
    """Return a row for each Δ, with the other regions' weight, the estimate and its interval.

    For a ratio, Δ is on the log scale, but the estimate and its limits are ratios.
    """
    rows = []
    for difference in differences:
        interval = interval_at(difference)
        rows.append(
            {
                "difference": difference,
                "weight": interval.weight,
                "estimate": back_transform(interval.delta, plan.scale),
                "conf_low": back_transform(interval.low, plan.scale),
                "conf_high": back_transform(interval.high, plan.scale),
                "excludes_null": excludes_null(interval, plan),
            }
        )
    return pd.DataFrame(rows)


def run_mixture(
    target: Population, weight: float = 0.5, tau: float = 0, vague_sd: float | None = None
) -> MixturePosterior:
    """Return the posterior of the target's effect under a robust mixture prior.

    The prior's informative part has this `weight`. It is centred on the other regions' estimate,
    and `tau`, the SD of effects between regions, widens it. The vague part is centred on no effect,
    and by default `vague_sd` is the standard error of an estimate from one patient.
    """
    local = target.effects[target.plan.local]
    # The guide is the other regions' estimate, made independent of the target's estimate.
    guide = guide_of(_require_evidence(target))
    if target.has_uniform_arm or not 0 < local.delta_se < math.inf:
        raise InputError(
            f"A mixture prior needs a normal estimate, which {target.labels.target} lacks: an arm "
            "has one outcome throughout."
        )
    if not 0 <= checks.number("weight", weight) <= 1:
        raise checks.refusal("weight", "from 0 to 1", weight)
    if checks.number("tau", tau) < 0:
        raise checks.refusal("tau", "zero or more", tau)
    if guide is None or not guide.variance + tau > 0:
        raise InputError("The other regions give no estimate on which to centre a prior.")

    one_patient_sd = local.delta_se * math.sqrt(target.size) if target.size else math.nan
    if vague_sd is not None:
        vague_sd = checks.positive("vague_sd", vague_sd)
    elif target.size:
        vague_sd = one_patient_sd
    else:
        raise InputError(
            message(
                "The vague prior's default SD is that of one patient. Give {patients}, or {sd}.",
                patients=keyword("patients"),
                sd=keyword("vague_sd"),
            )
        )

    model = _MixtureModel(
        local=local,
        informative=mixture.normal(guide.delta, math.sqrt(guide.variance + tau**2)),
        vague_sd=vague_sd,
        one_patient_sd=one_patient_sd,
        hypothesis=target.plan.hypothesis,
        side=_side_of_success(target.plan.better, guide.delta),
    )
    weights = sorted({float(weight), *_TABULATED_WEIGHTS})
    rows_by_weight = {prior_weight: model.summarise(prior_weight) for prior_weight in weights}
    figures: dict[str, Any] = rows_by_weight[weight] | {"tau": tau, "vague_sd": vague_sd}
    if target.plan.better:
        successful_weights = model.weights_giving_success()
        if successful_weights is not None:
            figures["tipping_weight"], figures["largest_weight"] = successful_weights
    return MixturePosterior(target, pd.DataFrame(rows_by_weight.values()), **figures)


def _side_of_success(better: str | None, others_delta: float) -> int:
    """Return `_ABOVE` or `_BELOW`: the `better` side, or else the sign of `others_delta`."""
    if better == "higher":
        return _ABOVE
    if better == "lower":
        return _BELOW
    return _ABOVE if others_delta >= 0 else _BELOW


@dataclass(frozen=True)
class _MixtureModel:
    """The target's normal estimate and the two parts of its prior, whose weight is left open."""

    local: Effect
    """The target's estimate without borrowing."""
    informative: mixture.Normals
    """The part of the prior that comes from the other regions."""
    vague_sd: float
    one_patient_sd: float
    """The standard error of an estimate from one patient or event, or NaN if that is unknown."""
    hypothesis: Hypothesis
    side: int
    """Whether success is an effect `_ABOVE` or `_BELOW` the null."""

    @property
    def success_probability(self) -> float:
        """The posterior probability that success needs, such as 0.975 at a level of 0.95."""
        return 0.5 + self.hypothesis.level / 2

    def summarise(self, weight: float) -> dict[str, float]:
        """Return the table's row for this prior weight, under the names of `MixturePosterior`."""
        scale = self.hypothesis.scale
        null = self.hypothesis.null
        prior = mixture.robust_prior(self.informative, weight, self.vague_sd)
        posterior = mixture.posterior_of(prior, self.local.delta, self.local.delta_se)
        informative_weight, _vague_weight = posterior.weights
        row = {
            "weight": weight,
            "estimate": back_transform(posterior.quantile(0.5), scale),
            "conf_low": back_transform(posterior.quantile(1 - self.success_probability), scale),
            "conf_high": back_transform(posterior.quantile(self.success_probability), scale),
            "posterior_weight": float(informative_weight),
            "effective_patients": self.one_patient_sd**2 * mixture.local_information(prior),
        }
        if self.hypothesis.better:
            row["probability"] = posterior.above(null, self.side)
        row["type_one_error"] = mixture.type_one_error(
            prior, self.local.delta_se, null, self.side, self.success_probability
        )
        return row

    def weights_giving_success(self) -> tuple[float, float] | None:
        """Return the least and the greatest prior weights that give success, if any does."""
        return mixture.weights_reaching(
            self.informative,
            self.vague_sd,
            estimate=self.local.delta,
            error=self.local.delta_se,
            null=self.hypothesis.null,
            side=self.side,
            wanted=self.success_probability,
        )
