"""Rubin's rules: one estimate from those of several imputations."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from mrct_rpy.inference.guarded import Evidence
from mrct_rpy.inference.scales import Scale
from mrct_rpy.inference.score import TwoArms, counts_of, effect_of_counts
from mrct_rpy.inference.wald import Effect, effect_from


class Pooled(NamedTuple):
    estimate: float
    variance: float
    df: float


def pool(estimates: Sequence[float], variances: Sequence[float], complete_df: float) -> Pooled:
    """With a finite `complete_df`, the degrees of freedom are Barnard and Rubin's."""
    m = len(estimates)
    between = (1 + 1 / m) * float(np.var(estimates, ddof=1))
    total = float(np.mean(variances)) + between
    share = between / total if total else 0.0
    inverse_df = share**2 / (m - 1)
    if complete_df < math.inf and share < 1:
        inverse_df += (complete_df + 3) / ((complete_df + 1) * complete_df * (1 - share))
    # Beyond this, t is the normal distribution to every digit, and SciPy's t loses accuracy.
    return Pooled(
        float(np.mean(estimates)), total, 1 / inverse_df if inverse_df > 1e-15 else math.inf
    )


def pooled_effect(
    method: str, effects: Sequence[Effect], scale: str | Scale, level: float
) -> Effect:
    """μ0, μ1 and δ are each pooled on their own scale."""
    df = min(effect.df for effect in effects)
    counts = [each for effect in effects if (each := counts_of(effect))]
    parts = [
        pool(
            [getattr(e, name) for e in effects],
            [getattr(e, f"{name}_se") ** 2 for e in effects],
            df,
        )
        for name in ("mu0", "mu1", "delta")
        if all(math.isfinite(getattr(e, name)) for e in effects)
    ]
    errors = [math.sqrt(part.variance) for part in parts]
    if counts:
        together, df = pooled_counts(counts)
        return effect_of_counts(together, [*errors, math.inf], df, str(scale), level)
    return effect_from(method, [part.estimate for part in parts], errors, parts[2].df, scale, level)


def pooled_counts(each: Sequence[TwoArms]) -> tuple[TwoArms, float]:
    """The mean risks, in arms that shrink as the imputations disagree; with degrees of freedom."""
    mu0, mu1 = np.mean([[one.mu0, one.mu1] for one in each], axis=0).tolist()
    within = [float(one.variances.sum()) for one in each]
    pooled = pool([one.mu1 - one.mu0 for one in each], within, math.inf)
    kept = np.mean(within) / pooled.variance if max(within) else 1
    n0, n1 = (kept / np.mean([[1 / one.n0, 1 / one.n1] for one in each], axis=0)).tolist()
    return TwoArms(mu0, mu1, n0, n1), pooled.df


def pooled_evidence(evidences: Sequence[Evidence]) -> Evidence:
    own = [each.local for each in evidences]
    local = pool(own, [each.local_variance for each in evidences], min(e.df for e in evidences))
    theirs = [each.others for each in evidences if each.others is not None]
    counts = None
    if each_count := [each.counts for each in evidences if each.counts]:
        counts, df = pooled_counts(each_count)
        local = local._replace(df=df)
    if len(theirs) < len(own):
        return Evidence(*local, counts=counts)
    others = pool(theirs, [each.others_variance for each in evidences], math.inf)
    between = (1 + 1 / len(own)) * np.cov(own, theirs)[0, 1]
    covariance = float(np.mean([each.covariance for each in evidences]) + between)
    return Evidence(*local, others.estimate, others.variance, covariance, counts)
