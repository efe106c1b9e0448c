"""The checks of ICH E17, section 2.2.7, on what each region gives, however small it is."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
import pandas as pd

from mrct_rpy.analysis.regional_effect import RegionalEffect, by_hc3, regional_effect
from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.findings.consistency import Consistency
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference import consistency
from mrct_rpy.inference.consistency import ChiSquare
from mrct_rpy.inference.conventional import CONVENTIONAL
from mrct_rpy.inference.hierarchical import shrink, unit_information_sd
from mrct_rpy.inference.scales import as_read, contrast, is_logarithmic
from mrct_rpy.inference.score import FARTHEST
from mrct_rpy.inference.wald import Averages, quantile
from mrct_rpy.plan import Label, Plan, Scale
from mrct_rpy.trial.endpoints import endpoint_of
from mrct_rpy.trial.randomisation import has_unequal_allocation

_SHARE_KEPT = 0.5
_ROUNDING = 1e-6
_DEFAULT_PRIOR = 0.25  # of the unit-information SD
_UNTESTED = ChiSquare(math.nan, math.nan)


def with_consistency(found: Findings) -> Findings:
    effects = {label: regional_effect(each, found) for label, each in found.populations.items()}
    checks = check_consistency(effects, found)
    if checks and found.plan.variance in ("plugin", "bootstrap") and not found.plan.is_published:
        safer = [by_hc3(each, found.populations[k]) for k in checks.tested if (each := effects[k])]
        checks = replace(
            checks, p_values_by_hc3=tuple(test.p_value for test in _tests(safer, found.plan))
        )
    return replace(found, consistency=checks)


def check_consistency(
    regions: dict[Label, RegionalEffect | None], found: Findings
) -> Consistency | None:
    """None if fewer than two regions can be judged."""
    plan = found.plan
    method = _method_to_check(found)
    judged = {}
    shown = {}
    for label, effect in regions.items():
        as_shown = effect
        if effect and method == CONVENTIONAL:
            as_shown = _conventional_effect(effect, found.populations[label])
        # Where δ does not exist, the arms' means still give its sign, but not its side of a margin.
        if effect and as_shown and not (math.isnan(as_shown.delta) and plan.null):
            judged[label] = effect
            shown[label] = as_shown
    if len(judged) < 2:
        return None
    criteria = _pmda_criteria(shown, found, method)
    tested = {label: each for label, each in judged.items() if each.arms or each.normal}
    tau2, by_reml = _by_reml(list(judged.values()), plan)
    tau, tau_scale, by_bayes = _by_bayes(list(judged.values()), plan)
    columns = {
        "target": list(judged),
        "share": criteria.shares,
        "pmda_method_1": criteria.meets_method_1,
        **by_reml,
        **by_bayes,
    }
    if criteria.shares_of_reduction is not None:
        columns["share_of_reduction"] = criteria.shares_of_reduction
    columns["chance_of_failing"] = criteria.chances_of_failing
    return Consistency(
        *_tests(list(tested.values()), plan),
        pmda_method_2=criteria.meets_method_2,
        tau2=tau2,
        _regions=pd.DataFrame(columns),
        chance_of_reversal=criteria.chance_of_reversal,
        tau=tau,
        tau_scale=tau_scale,
        tested=tuple(tested),
        unadjusted=tuple(label for label, each in judged.items() if not each.is_adjusted),
        unjudged=tuple(label for label in regions if label not in judged),
        is_conventional=method == CONVENTIONAL,
    )


def _method_to_check(found: Findings) -> str:
    """Name the row that gives the shares. Rows that borrow would agree by construction."""
    overall = found.overall_conventional
    if found.plan.primary == CONVENTIONAL and overall and math.isfinite(overall.delta):
        return CONVENTIONAL
    return found.plan.local


def _conventional_effect(effect: RegionalEffect, region: Population) -> RegionalEffect | None:
    """Put the Conventional row in the place of GC-local's `effect`.

    A region that lacks that row's estimate is judged only if its arms' means already stand in.
    """
    row = region.effect_by(CONVENTIONAL)
    if row and math.isfinite(row.delta):
        return RegionalEffect(row.delta, region.size, (row.delta, row.delta_se**2))
    return None if effect.is_adjusted else effect


@dataclass(frozen=True)
class _Criteria:
    """The PMDA's two Methods. Each array has one entry for each region that is judged."""

    shares: Floats
    shares_of_reduction: Floats | None
    meets_method_1: Mask
    meets_method_2: bool
    chances_of_failing: Floats
    chance_of_reversal: float


def _pmda_criteria(judged: dict[Label, RegionalEffect], found: Findings, method: str) -> _Criteria:
    """Compare the regions' effects by this `method` with the overall effect by the same method."""
    plan = found.plan
    overall = found.overall_by(method)
    assert overall
    deltas = np.array([each.delta for each in judged.values()])
    beyond = deltas - plan.null
    whole = overall.delta - plan.null
    # Equal arms give a δ of rounding error, which is on neither side whatever its sign.
    tie = _ROUNDING * (overall.delta_se if math.isfinite(overall.delta_se) else 1)
    if abs(whole) <= tie:
        whole = 0.0
    sides = np.sign(np.where(np.abs(beyond) > tie, beyond, 0))
    sides = np.where(np.isnan(deltas), np.sign([each.rise for each in judged.values()]), sides)
    wanted = {"higher": 1, "lower": -1, None: np.sign(whole) or math.nan}[plan.better]
    shares = _shares(beyond, whole)
    shares_of_reduction = None
    if is_logarithmic(plan.scale):
        shares_of_reduction = _shares(np.expm1(beyond), math.expm1(whole))

    reversal = math.nan
    failing = np.full(len(judged), np.nan)
    # If the trial itself shows no benefit, it is not chance that fails a criterion.
    if np.sign(whole) == wanted:
        variances = np.array([x.normal[1] if x.normal else np.nan for x in judged.values()])
        has_better_side = plan.better is not None
        reversal = consistency.chance_of_reversal(whole, variances, has_better_side)
        if _overall_averages_the_regions(found, method):
            weights = _weights(judged, found, method)
            failing = consistency.chances_of_failing_method_1(
                whole, overall.delta_se, variances, weights, has_better_side
            )
    return _Criteria(
        shares=shares,
        shares_of_reduction=shares_of_reduction,
        meets_method_1=(shares > _SHARE_KEPT + _ROUNDING) & (sides == wanted),
        meets_method_2=bool((sides == wanted).all()),
        chances_of_failing=failing,
        chance_of_reversal=reversal,
    )


def _overall_averages_the_regions(found: Findings, method: str) -> bool:
    """Say whether the overall effect by this `method` estimates the regions' common effect.

    With unequal allocation, a model that ignores region also compares one region with another.
    """
    if method != CONVENTIONAL or found.plan.region in found.plan.strata:
        return True
    return not has_unequal_allocation(found.first.description.patients)


def _weights(judged: dict[Label, RegionalEffect], found: Findings, method: str) -> Floats:
    """Return how far the overall δ moves, to first order, for a unit change in each region's δ."""
    regions = [found.populations[label] for label in judged]
    endpoint = endpoint_of(found.plan, found.first.labels.event)
    if found.plan.is_published or not endpoint.has_arm_means:
        information = np.array(list(map(_unadjusted_information, regions, judged.values())))
        return np.asarray(information / information.sum())
    arms = [_arms(region) for region in regions]
    sizes = np.array([region.patients for region in arms])
    if endpoint.has_overall_model or method == CONVENTIONAL:
        # One model of the whole trial weights a region as least squares does.
        shares = sizes.prod(axis=1) / sizes.sum(axis=1)
        shares /= shares.sum()
    else:
        shares = sizes.sum(axis=1) / found.first.description.patients.sum()
    assert found.overall
    overall_means = found.overall.mu0, found.overall.mu1
    slopes = [_relative_slope(region.means, overall_means, found.plan.scale) for region in arms]
    return np.asarray(shares * slopes)


def _unadjusted_information(region: Population, effect: RegionalEffect) -> float:
    if effect.is_adjusted and "Ave-local" in region.effects and not region.has_uniform_arm:
        return region.effects["Ave-local"].delta_se ** -2
    return 1 / effect.normal[1] if effect.normal else 0.0


def _arms(region: Population) -> Averages:
    if region.averages:
        return region.averages
    return Averages.of(region.effects["Ave-local"], region.description.patients[0].tolist())


def _relative_slope(
    regional_means: Sequence[float], overall_means: Sequence[float], scale: str | Scale
) -> float:
    """Return the slope of g at the overall means, over its slope at a region's means.

    It is 1 for a difference. For a ratio, a region with more events moves the overall δ more.
    """
    middle = np.full(2, np.mean(regional_means))
    overall_middle = np.full(2, np.mean(overall_means))
    try:
        _, regional_slopes = contrast(scale, middle, "the means")
        _, overall_slopes = contrast(scale, overall_middle, "the means")
    except InputError:
        return math.nan
    return float(overall_slopes[1] / regional_slopes[1])


def _shares(own: Floats, whole: float) -> Floats:
    return own / whole if whole and math.isfinite(whole) else np.full(len(own), np.nan)


def _tests(regions: list[RegionalEffect], plan: Plan) -> tuple[ChiSquare, ChiSquare]:
    if len(regions) < 2:
        return _UNTESTED, _UNTESTED
    statistics = [partial(each.statistic, plan.scale) for each in regions]
    at_null = np.array([z(np.array(plan.null)) for z in statistics])
    opposed = consistency.gail_simon(at_null, np.ones(len(regions)))
    if not any(each.arms or each.df < math.inf for each in regions):
        return consistency.interaction(*np.array([each.normal for each in regions]).T), opposed
    deltas = np.array([each.delta if each.arms else each.normal[0] for each in regions])  # type: ignore[index]
    deltas = np.nan_to_num(deltas, posinf=FARTHEST, neginf=-FARTHEST)
    return consistency.least_squares_of_scores(statistics, deltas.min(), deltas.max()), opposed


def _by_reml(regions: list[RegionalEffect], plan: Plan) -> tuple[float, dict[str, list[float]]]:
    used = np.array([each.is_adjusted for each in regions])
    tau2, (shrunk, errors) = math.nan, np.full((2, len(regions)), np.nan)
    if used.sum() >= 2:
        normal = np.array([each.normal for each in regions if each.is_adjusted])
        tau2, shrunk[used], errors[used] = consistency.random_effects(*normal.T)
    reach = quantile(0.5 + plan.level / 2, np.inf) * errors
    sides = {"shrunk_estimate": 0, "shrunk_low": -1, "shrunk_high": 1}
    return tau2, {
        "shrunk_delta": shrunk.tolist(),
        "shrunk_delta_se": errors.tolist(),
        **{name: [as_read(d, plan.scale) for d in shrunk + s * reach] for name, s in sides.items()},
    }


def _by_bayes(
    regions: list[RegionalEffect], plan: Plan
) -> tuple[float, float, dict[str, list[float]]]:
    used = np.array([each.normal is not None for each in regions])
    tau, scale, quantiles = math.nan, math.nan, np.full((len(regions), 3), np.nan)
    patients = sum(each.patients for each in regions if each.normal)
    if used.sum() >= 2 and (patients or plan.tau_scale):
        deltas, variances = np.array([each.normal for each in regions if each.normal]).T
        scale = plan.tau_scale or _DEFAULT_PRIOR * unit_information_sd(patients, variances)
        tau, quantiles[used] = shrink(deltas, variances, scale, plan.level)
    names = "bayes_estimate", "bayes_low", "bayes_high"
    columns = zip(names, quantiles.T, strict=True)
    return tau, scale, {name: [as_read(d, plan.scale) for d in column] for name, column in columns}
