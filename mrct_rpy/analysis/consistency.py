"""The checks of ICH E17, section 2.2.7."""

import math
from dataclasses import replace
from functools import partial

import numpy as np
import pandas as pd

from mrct_rpy.analysis.regional_effects import RegionalEffect, by_hc3, regional_effect
from mrct_rpy.arrays import Floats
from mrct_rpy.findings.every_region import Consistency, EveryRegion
from mrct_rpy.inference import consistency
from mrct_rpy.inference.consistency import ChiSquare
from mrct_rpy.inference.hierarchical import shrink, unit_information_sd
from mrct_rpy.inference.scales import as_read, is_logarithmic
from mrct_rpy.inference.score import FARTHEST
from mrct_rpy.inference.wald import Effect, quantile
from mrct_rpy.plan import Label, Plan

_SHARE_KEPT = 0.5
_ROUNDING = 1e-6
_DEFAULT_PRIOR = 0.25  # of the unit-information SD
_UNTESTED = ChiSquare(math.nan, math.nan)


def with_consistency(found: EveryRegion) -> EveryRegion:
    effects = {label: regional_effect(each, found) for label, each in found.regions.items()}
    checks = check_consistency(effects, found.overall, found.plan)
    if checks and found.plan.variance in ("plugin", "bootstrap"):
        safer = [by_hc3(each, found.regions[k]) for k in checks.tested if (each := effects[k])]
        checks = replace(
            checks, p_values_by_hc3=tuple(test.p_value for test in _tests(safer, found.plan))
        )
    return replace(found, consistency=checks)


def check_consistency(
    regions: dict[Label, RegionalEffect | None], overall: Effect, plan: Plan
) -> Consistency | None:
    """None if fewer than two regions can be judged."""
    null = plan.null
    # Where δ does not exist, the arms' means still give its sign, but not its side of a margin.
    judged = {
        label: each
        for label, each in regions.items()
        if each and not (math.isnan(each.delta) and null)
    }
    if len(judged) < 2:
        return None
    deltas = np.array([each.delta for each in judged.values()])
    beyond, whole = deltas - null, overall.delta - null
    # Equal arms give a δ of rounding error, which is on neither side whatever its sign.
    tie = _ROUNDING * (overall.delta_se if math.isfinite(overall.delta_se) else 1)
    whole *= abs(whole) > tie
    sides = np.sign(np.where(np.abs(beyond) > tie, beyond, 0))
    sides = np.where(np.isnan(deltas), np.sign([each.rise for each in judged.values()]), sides)
    wanted = {"higher": 1, "lower": -1, None: np.sign(whole) or math.nan}[plan.better]
    table = pd.DataFrame({"target": list(judged), "share": _shares(beyond, whole)})
    table["pmda_method_1"] = (table["share"] > _SHARE_KEPT + _ROUNDING) & (sides == wanted)

    tested = {label: each for label, each in judged.items() if each.arms or each.normal}
    tau2, by_reml = _by_reml(list(judged.values()), plan)
    tau, tau_scale, by_bayes = _by_bayes(list(judged.values()), plan)
    table = table.assign(**by_reml, **by_bayes)
    if is_logarithmic(plan.scale):
        table["share_of_reduction"] = _shares(np.expm1(beyond), math.expm1(whole))
    return Consistency(
        *_tests(list(tested.values()), plan),
        pmda_method_2=bool((sides == wanted).all()),
        tau2=tau2,
        _regions=table,
        tau=tau,
        tau_scale=tau_scale,
        tested=tuple(tested),
        unadjusted=tuple(label for label, each in judged.items() if not each.is_adjusted),
        unjudged=tuple(label for label in regions if label not in judged),
    )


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
