"""The checks of consistency between regions, from ICH E17, section 2.2.7.

They are the tests of interaction, the PMDA's Methods 1 and 2, and two shrunken estimates. δ is an
effect on the scale of the analysis, and τ is the standard deviation of δ between regions.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np
import pandas as pd

from mrct_rpy.analysis.regional_effect import (
    NormalEstimate,
    RegionalEffect,
    averages_of_fitted_region,
    regional_effect,
    with_hc3_variance,
)
from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.findings.consistency import Consistency
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference import consistency
from mrct_rpy.inference.consistency import ChiSquare
from mrct_rpy.inference.conventional import CONVENTIONAL
from mrct_rpy.inference.hierarchical import shrink, unit_information_sd
from mrct_rpy.inference.scales import back_transform, contrast, is_logarithmic
from mrct_rpy.inference.score import FARTHEST
from mrct_rpy.inference.wald import critical_value
from mrct_rpy.plan import Label, Scale
from mrct_rpy.trial.endpoints import endpoint_of
from mrct_rpy.trial.randomisation import has_unequal_allocation

# Method 1 asks that a region keeps more than this share of the overall effect.
_SHARE_KEPT = 0.5
# A relative difference this small is taken as rounding error.
_ROUNDING = 1e-6
# The default scale of τ's prior, as a share of the unit-information standard deviation.
_DEFAULT_PRIOR_SHARE = 0.25
_FEWEST_COMPARED = 2
_UNTESTED = ChiSquare(math.nan, math.nan)


class _InteractionTests(NamedTuple):
    """The two tests of whether the regions' effects differ."""

    interaction: ChiSquare
    """The test that every region has the same effect."""
    gail_simon: ChiSquare
    """The test that no two effects lie on opposite sides of the null."""


@dataclass(frozen=True)
class _PmdaCriteria:
    """The PMDA's two Methods. Each array has one entry for each region that is judged."""

    shares: Floats
    """The region's δ over the overall δ, both measured from the null."""
    shares_of_reduction: Floats | None
    """For a ratio, the region's share of 1 − the overall ratio."""
    meets_method_1: Mask
    """Whether the region is on the side of benefit, with over half of the overall effect."""
    meets_method_2: bool
    """Whether every region is on the side of benefit."""
    chances_of_failing: Floats
    """The chance of failing Method 1, if every region has the overall effect."""
    chance_of_reversal: float
    """The chance of failing Method 2, if every region has the overall effect."""


class _RemlShrinkage(NamedTuple):
    """The random-effects model, fitted by restricted maximum likelihood."""

    tau2: float
    columns: dict[str, list[float]]
    """The regions' shrunken estimates, as columns of `Consistency.tidy`."""


class _BayesShrinkage(NamedTuple):
    """The hierarchical model's posterior."""

    tau: float
    """The posterior median of τ."""
    tau_scale: float
    """The scale of τ's half-normal prior."""
    columns: dict[str, list[float]]
    """The regions' medians and intervals, as columns of `Consistency.tidy`."""


def with_consistency(findings: Findings) -> Findings:
    """Return the findings with their checks of consistency, if two regions have an estimate."""
    return replace(findings, consistency=_check_consistency(findings))


def _check_consistency(findings: Findings) -> Consistency | None:
    """Run every check on the regions with a usable effect, or return None if under two have one."""
    plan = findings.plan
    pmda_method = _method_for_pmda(findings)
    effects, pmda_effects = _effects_of_judged_regions(findings, pmda_method)
    if len(effects) < _FEWEST_COMPARED:
        return None

    criteria = _pmda_criteria(pmda_effects, findings, pmda_method)
    reml = _shrink_by_reml(list(effects.values()), plan.scale, plan.level)
    bayes = _shrink_by_bayes(list(effects.values()), plan.scale, plan.level, plan.tau_scale)
    # A region enters the tests of interaction only if it has a score test or a Wald test.
    tested = {
        label: effect for label, effect in effects.items() if effect.score_arms or effect.normal
    }
    tests = _test_interaction(list(tested.values()), plan.scale, plan.null)
    return Consistency(
        interaction=tests.interaction,
        gail_simon=tests.gail_simon,
        pmda_method_2=criteria.meets_method_2,
        tau2=reml.tau2,
        _regions=_table_of_regions(list(effects), criteria, reml, bayes),
        chance_of_reversal=criteria.chance_of_reversal,
        tau=bayes.tau,
        tau_scale=bayes.tau_scale,
        tested=tuple(tested),
        unadjusted=tuple(label for label, effect in effects.items() if not effect.is_adjusted),
        unjudged=tuple(label for label in findings.populations if label not in effects),
        p_values_by_hc3=_p_values_by_hc3(tested, findings),
        is_conventional=pmda_method == CONVENTIONAL,
    )


def _method_for_pmda(findings: Findings) -> str:
    """Name the method whose estimates the PMDA's Methods 1 and 2 compare with the overall effect.

    It is never a method that borrows, since borrowing makes the regions agree by construction.
    """
    overall = findings.overall_conventional
    if findings.plan.primary == CONVENTIONAL and overall and math.isfinite(overall.delta):
        return CONVENTIONAL
    return findings.plan.local


def _effects_of_judged_regions(
    findings: Findings, pmda_method: str
) -> tuple[dict[Label, RegionalEffect], dict[Label, RegionalEffect]]:
    """Return the effects for the tests and the shrinkage, and then those for the PMDA's Methods.

    Both hold the same regions: those with a usable effect, which are called "judged". The two
    effects of a region differ only if `pmda_method` is the Conventional row.
    """
    effects = {}
    pmda_effects = {}
    for label, region in findings.populations.items():
        effect = regional_effect(region, findings)
        if effect is None:
            continue
        if pmda_method == CONVENTIONAL:
            pmda_effect = _conventional_effect(effect, region)
        else:
            pmda_effect = effect
        if pmda_effect is None:
            continue
        # Where δ does not exist, the arms' means still give its sign, but not its side of a margin.
        if math.isnan(pmda_effect.delta) and findings.plan.null != 0:
            continue
        effects[label] = effect
        pmda_effects[label] = pmda_effect
    return effects, pmda_effects


def _conventional_effect(effect: RegionalEffect, region: Population) -> RegionalEffect | None:
    """Put the Conventional row in the place of GC-local's `effect`.

    If that row has no finite estimate, an unadjusted `effect` is kept, and an adjusted one gives
    None, which leaves the region out of the checks.
    """
    row = region.effect_by(CONVENTIONAL)
    if row and math.isfinite(row.delta):
        normal = NormalEstimate(row.delta, row.delta_se**2)
        return RegionalEffect(delta=row.delta, size=region.size, normal=normal)
    return None if effect.is_adjusted else effect


def _table_of_regions(
    labels: list[Label], criteria: _PmdaCriteria, reml: _RemlShrinkage, bayes: _BayesShrinkage
) -> pd.DataFrame:
    """Return the table of `Consistency.tidy`, with one row for each region that is judged."""
    columns = {
        "target": labels,
        "share": criteria.shares,
        "pmda_method_1": criteria.meets_method_1,
        **reml.columns,
        **bayes.columns,
    }
    if criteria.shares_of_reduction is not None:
        columns["share_of_reduction"] = criteria.shares_of_reduction
    columns["chance_of_failing"] = criteria.chances_of_failing
    return pd.DataFrame(columns)


def _pmda_criteria(
    effects: dict[Label, RegionalEffect], findings: Findings, method: str
) -> _PmdaCriteria:
    """Compare the regions' effects by this `method` with the overall effect by the same method.

    The PMDA's Method 1 asks that a region keeps over half of the overall effect. Method 2 asks that
    every region's effect is on the side of benefit.
    """
    plan = findings.plan
    overall = findings.overall_by(method)
    assert overall
    deltas = np.array([effect.delta for effect in effects.values()])
    regions_from_null = deltas - plan.null
    overall_from_null = overall.delta - plan.null

    # Equal arms give a δ of rounding error, which is on neither side whatever its sign.
    tolerance = _ROUNDING * overall.delta_se if math.isfinite(overall.delta_se) else _ROUNDING
    if abs(overall_from_null) <= tolerance:
        overall_from_null = 0.0
    sides = np.sign(np.where(np.abs(regions_from_null) > tolerance, regions_from_null, 0))
    # A ratio that does not exist takes its side from the difference of the arms' means.
    rises = [effect.rise for effect in effects.values()]
    sides = np.where(np.isnan(deltas), np.sign(rises), sides)
    side_of_benefit = _side_of_benefit(plan.better, overall_from_null)
    shows_benefit = sides == side_of_benefit

    shares = _shares_of_overall(regions_from_null, overall_from_null)
    shares_of_reduction = None
    if is_logarithmic(plan.scale):
        shares_of_reduction = _shares_of_overall(
            np.expm1(regions_from_null), math.expm1(overall_from_null)
        )

    chance_of_reversal = math.nan
    chances_of_failing = np.full(len(effects), np.nan)
    # If the trial itself shows no benefit, it is not chance that fails a criterion.
    if np.sign(overall_from_null) == side_of_benefit:
        variances = np.array(
            [effect.normal.variance if effect.normal else np.nan for effect in effects.values()]
        )
        has_better_side = plan.better is not None
        chance_of_reversal = consistency.chance_of_reversal(
            overall_from_null, variances, has_better_side=has_better_side
        )
        if _overall_averages_the_regions(findings, method):
            chances_of_failing = consistency.chances_of_failing_method_1(
                overall_from_null,
                overall.delta_se,
                variances,
                _weights_in_overall(effects, findings, method),
                has_better_side=has_better_side,
            )
    return _PmdaCriteria(
        shares=shares,
        shares_of_reduction=shares_of_reduction,
        meets_method_1=(shares > _SHARE_KEPT + _ROUNDING) & shows_benefit,
        meets_method_2=bool(shows_benefit.all()),
        chances_of_failing=chances_of_failing,
        chance_of_reversal=chance_of_reversal,
    )


def _side_of_benefit(better: str | None, overall_from_null: float) -> float:
    """Return 1 if a region's δ should lie above the null, and −1 if it should lie below.

    Without `better`, that is the overall effect's side. If the overall effect has no side either,
    the result is NaN, which equals no region's side.
    """
    if better == "higher":
        return 1
    if better == "lower":
        return -1
    if overall_from_null == 0:
        return math.nan
    return float(np.sign(overall_from_null))


def _shares_of_overall(regional: Floats, overall: float) -> Floats:
    """Divide each regional effect by the overall one, or give NaN if that is 0 or not finite."""
    if overall == 0 or not math.isfinite(overall):
        return np.full(len(regional), np.nan)
    return regional / overall


def _overall_averages_the_regions(findings: Findings, method: str) -> bool:
    """Say whether the overall effect by this `method` estimates the regions' common effect.

    With unequal allocation, a model that ignores region also compares one region with another.
    """
    if method != CONVENTIONAL or findings.plan.region in findings.plan.strata:
        return True
    return not has_unequal_allocation(findings.first.description.patients)


def _weights_in_overall(
    effects: dict[Label, RegionalEffect], findings: Findings, method: str
) -> Floats:
    """Return how far the overall δ moves, to first order, for a unit change in each region's δ."""
    plan = findings.plan
    regions = [findings.populations[label] for label in effects]
    endpoint = endpoint_of(plan, findings.first.labels.event)
    if plan.is_published or not endpoint.has_arm_means:
        # With no arm means, the weights are those of an inverse-variance mean.
        information = np.array(list(map(_unadjusted_information, regions, effects.values())))
        return np.asarray(information / information.sum())

    region_averages = [region.averages or averages_of_fitted_region(region) for region in regions]
    patients_by_region_and_arm = np.array([averages.patients for averages in region_averages])
    region_sizes = patients_by_region_and_arm.sum(axis=1)
    if endpoint.has_overall_model or method == CONVENTIONAL:
        # One model of the whole trial weights a region as least squares does.
        shares = patients_by_region_and_arm.prod(axis=1) / region_sizes
        shares /= shares.sum()
    else:
        shares = region_sizes / findings.first.description.patients.sum()
    assert findings.overall
    overall_means = (findings.overall.mu0, findings.overall.mu1)
    slopes = [
        _relative_slope(averages.means, overall_means, plan.scale) for averages in region_averages
    ]
    return np.asarray(shares * slopes)


def _unadjusted_information(region: Population, effect: RegionalEffect) -> float:
    """Return 1 over the variance of the region's unadjusted δ, or else of the `effect` itself."""
    if effect.is_adjusted and "Ave-local" in region.effects and not region.has_uniform_arm:
        return region.effects["Ave-local"].delta_se ** -2
    if effect.normal is None:
        return 0.0
    return 1 / effect.normal.variance


def _relative_slope(
    regional_means: Sequence[float], overall_means: Sequence[float], scale: str | Scale
) -> float:
    """Return the slope of the scale's function at the overall means, over that at a region's.

    It is 1 for a difference. For a ratio, a region with more events moves the overall δ more.
    It is NaN if the scale does not allow the means.
    """
    try:
        regional_slope = _slope_between_arms(regional_means, scale)
        overall_slope = _slope_between_arms(overall_means, scale)
    except InputError:
        return math.nan
    return float(overall_slope / regional_slope)


def _slope_between_arms(means: Sequence[float], scale: str | Scale) -> np.float64:
    """Return the slope of the scale's function halfway between the two arms' means."""
    # The gradient of δ = g(μ1) − g(μ0) is (−g′(μ0), g′(μ1)), so its second entry is the slope.
    _, (_, slope) = contrast(scale, np.full(2, np.mean(means)), "the means")
    return np.float64(slope)


def _test_interaction(
    effects: list[RegionalEffect], scale: str | Scale, null: float
) -> _InteractionTests:
    """Test whether the regions' effects differ, and whether they lie on both sides of `null`."""
    if len(effects) < _FEWEST_COMPARED:
        return _InteractionTests(_UNTESTED, _UNTESTED)
    # Each function gives one region's z for any δ that is tested.
    z_functions = [partial(effect.z_statistic, scale) for effect in effects]
    z_at_null = np.array([z_function(np.array(null)) for z_function in z_functions])
    # Gail and Simon's test needs only each z, which is an estimate whose variance is 1.
    gail_simon = consistency.gail_simon(z_at_null, variances=np.ones(len(effects)))

    if any(effect.score_arms or effect.df < math.inf for effect in effects):
        # Cochran's Q needs Wald's z in every region. Other z need a search for the common δ.
        estimates = np.array([_delta_where_z_is_zero(effect) for effect in effects])
        estimates = np.nan_to_num(estimates, posinf=FARTHEST, neginf=-FARTHEST)
        interaction = consistency.least_squares_of_scores(
            z_functions, estimates.min(), estimates.max()
        )
    else:
        deltas, variances = _deltas_and_variances(effects)
        interaction = consistency.interaction(deltas, variances)
    return _InteractionTests(interaction, gail_simon)


def _delta_where_z_is_zero(effect: RegionalEffect) -> float:
    """Return the estimate on which the region's test is centred. A score test's may be infinite."""
    if effect.score_arms:
        return effect.delta
    assert effect.normal
    return effect.normal.delta


def _deltas_and_variances(effects: list[RegionalEffect]) -> tuple[Floats, Floats]:
    """Return the δ and the variances of effects that all have a normal estimate."""
    deltas, variances = np.array([effect.normal for effect in effects]).T
    return deltas, variances


def _p_values_by_hc3(tested: dict[Label, RegionalEffect], findings: Findings) -> tuple[float, ...]:
    """Repeat both tests of interaction with the variance for small samples, for their p-values.

    The test of any interaction is first, and Gail and Simon's is second. The result is empty
    unless the plan's variance is one that can be too small in a small region.
    """
    plan = findings.plan
    if plan.is_published or plan.variance not in ("plugin", "bootstrap"):
        return ()
    effects = [
        with_hc3_variance(effect, findings.populations[label].evidence)
        for label, effect in tested.items()
    ]
    tests = _test_interaction(effects, plan.scale, plan.null)
    return tests.interaction.p_value, tests.gail_simon.p_value


def _shrink_by_reml(
    effects: list[RegionalEffect], scale: str | Scale, level: float
) -> _RemlShrinkage:
    """Fit the random-effects model to the adjusted effects. Any other region's figures are NaN."""
    is_used = np.array([effect.is_adjusted for effect in effects])
    used_effects = [effect for effect in effects if effect.is_adjusted]
    tau2 = math.nan
    shrunk_deltas = np.full(len(effects), np.nan)
    errors = np.full(len(effects), np.nan)
    if len(used_effects) >= _FEWEST_COMPARED:
        deltas, variances = _deltas_and_variances(used_effects)
        fit = consistency.random_effects(deltas, variances)
        tau2 = fit.tau2
        shrunk_deltas[is_used] = fit.estimates
        errors[is_used] = fit.errors
    half_widths = critical_value(level, np.inf) * errors
    columns = {
        "shrunk_delta": shrunk_deltas.tolist(),
        "shrunk_delta_se": errors.tolist(),
        "shrunk_estimate": _back_transform_each(shrunk_deltas, scale),
        "shrunk_low": _back_transform_each(shrunk_deltas - half_widths, scale),
        "shrunk_high": _back_transform_each(shrunk_deltas + half_widths, scale),
    }
    return _RemlShrinkage(tau2, columns)


def _shrink_by_bayes(
    effects: list[RegionalEffect], scale: str | Scale, level: float, tau_scale: float | None
) -> _BayesShrinkage:
    """Fit the hierarchical model to the normal estimates. Any other region's figures are NaN.

    `tau_scale` is the user's scale for τ's prior. Without one, the scale follows from the regions'
    sizes, and there is no fit if those are unknown.
    """
    is_used = np.array([effect.normal is not None for effect in effects])
    used_effects = [effect for effect in effects if effect.normal is not None]
    total_size = sum(effect.size for effect in used_effects)
    tau = math.nan
    prior_scale = math.nan
    quantiles = np.full((len(effects), 3), np.nan)
    if len(used_effects) >= _FEWEST_COMPARED and (total_size or tau_scale):
        deltas, variances = _deltas_and_variances(used_effects)
        prior_scale = tau_scale or _default_tau_scale(total_size, variances)
        tau, used_quantiles = shrink(deltas, variances, prior_scale, level)
        quantiles[is_used] = used_quantiles
    medians, lows, highs = quantiles.T
    columns = {
        "bayes_estimate": _back_transform_each(medians, scale),
        "bayes_low": _back_transform_each(lows, scale),
        "bayes_high": _back_transform_each(highs, scale),
    }
    return _BayesShrinkage(tau, prior_scale, columns)


def _default_tau_scale(total_size: int, variances: Floats) -> float:
    """Return the scale of τ's prior: a fixed share of the unit-information standard deviation."""
    return _DEFAULT_PRIOR_SHARE * unit_information_sd(total_size, variances)


def _back_transform_each(deltas: Floats, scale: str | Scale) -> list[float]:
    """Return each δ as people read it, so that a ratio is a ratio and not its logarithm."""
    return [back_transform(delta, scale) for delta in deltas]
