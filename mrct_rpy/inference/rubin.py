"""Rubin's rules: one estimate from those of several imputations."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrct_rpy.inference.guarded import Evidence
from mrct_rpy.inference.scales import Scale
from mrct_rpy.inference.score import TwoArms, counts_of, effect_of_counts
from mrct_rpy.inference.wald import Effect, effect_from

# Below this 1 / df, t is the normal distribution to every digit, and SciPy's t loses accuracy.
_LEAST_INVERSE_DF = 1e-15


class Pooled(NamedTuple):
    """The mean of the imputations' estimates, with its total variance and degrees of freedom."""

    estimate: float
    variance: float
    df: float


def pool(estimates: Sequence[float], variances: Sequence[float], complete_df: float) -> Pooled:
    """Combine the estimates and variances of m imputations by Rubin's (1987) rules.

    `complete_df` is the degrees of freedom that complete data would have. If it is finite, the
    pooled degrees of freedom are those of Barnard and Rubin (1999).
    """
    m = len(estimates)
    between_variance = (1 + 1 / m) * float(np.var(estimates, ddof=1))
    total_variance = float(np.mean(variances)) + between_variance
    share_between = between_variance / total_variance if total_variance != 0 else 0.0
    inverse_df = share_between**2 / (m - 1)
    if complete_df < math.inf and share_between < 1:
        inverse_df += (complete_df + 3) / ((complete_df + 1) * complete_df * (1 - share_between))
    df = 1 / inverse_df if inverse_df > _LEAST_INVERSE_DF else math.inf
    return Pooled(float(np.mean(estimates)), total_variance, df)


def pooled_effect(
    method: str, effects: Sequence[Effect], scale: str | Scale, level: float
) -> Effect:
    """Pool one method's effects over the imputations. `method` is the name in an error.

    μ0, μ1 and δ are pooled separately. Effects with score intervals get a score interval, from
    their pooled counts.
    """
    complete_df = min(effect.df for effect in effects)
    pooled = {}
    for name in ("mu0", "mu1", "delta"):
        estimates = [getattr(effect, name) for effect in effects]
        if all(map(math.isfinite, estimates)):
            variances = [getattr(effect, f"{name}_se") ** 2 for effect in effects]
            pooled[name] = pool(estimates, variances, complete_df)
    errors = [math.sqrt(figure.variance) for figure in pooled.values()]

    counts_by_imputation = [counts for counts in map(counts_of, effects) if counts is not None]
    if counts_by_imputation:
        counts, df = pooled_counts(counts_by_imputation)
        if "delta" not in pooled:  # A ratio is 0 or infinite in some imputation.
            errors.append(math.inf)
        return effect_of_counts(counts, errors, df, str(scale), level)
    estimates = [figure.estimate for figure in pooled.values()]
    return effect_from(method, estimates, errors, pooled["delta"].df, scale, level)


def pooled_counts(imputations: Sequence[TwoArms]) -> tuple[TwoArms, float]:
    """Return the imputations' mean risks with effective sizes, and the risk difference's df.

    An arm's size is the harmonic mean of its sizes, times the share of the risk difference's
    variance that lies within imputations. So the arms shrink as the imputations disagree.
    """
    mu0, mu1 = np.mean([[arms.mu0, arms.mu1] for arms in imputations], axis=0).tolist()
    within_variances = [float(arms.variances.sum()) for arms in imputations]
    difference = pool([arms.mu1 - arms.mu0 for arms in imputations], within_variances, math.inf)
    share_within = np.mean(within_variances) / difference.variance if max(within_variances) else 1
    mean_inverse_sizes = np.mean([[1 / arms.n0, 1 / arms.n1] for arms in imputations], axis=0)
    n0, n1 = (share_within / mean_inverse_sizes).tolist()
    return TwoArms(mu0, mu1, n0, n1), difference.df


def pooled_evidence(evidences: Sequence[Evidence]) -> Evidence:
    """Pool GC-local's δ, the other regions' δ and their covariance over the imputations.

    The other regions' estimate is kept only if every imputation has one.
    """
    local_deltas = [evidence.local for evidence in evidences]
    local_variances = [evidence.local_variance for evidence in evidences]
    complete_df = min(evidence.df for evidence in evidences)
    local = pool(local_deltas, local_variances, complete_df)

    counts = None
    df = local.df
    counts_by_imputation = [evidence.counts for evidence in evidences if evidence.counts]
    if counts_by_imputation:
        counts, df = pooled_counts(counts_by_imputation)

    others_deltas = [evidence.others for evidence in evidences if evidence.others is not None]
    if len(others_deltas) < len(evidences):
        return Evidence(local.estimate, local.variance, df, counts=counts)
    others = pool(others_deltas, [evidence.others_variance for evidence in evidences], math.inf)
    within_covariance = np.mean([evidence.covariance for evidence in evidences])
    between_covariance = (1 + 1 / len(evidences)) * np.cov(local_deltas, others_deltas)[0, 1]
    return Evidence(
        local=local.estimate,
        local_variance=local.variance,
        df=df,
        others=others.estimate,
        others_variance=others.variance,
        covariance=float(within_covariance + between_covariance),
        counts=counts,
    )
