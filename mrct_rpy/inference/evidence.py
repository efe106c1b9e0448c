"""`Evidence`: the two estimates of the target's effect, from its own and from others' outcomes."""

import math
from dataclasses import dataclass

import numpy as np

from mrct_rpy.arrays import Integers
from mrct_rpy.errors import InputError
from mrct_rpy.inference.means import ArmMeans
from mrct_rpy.inference.scales import Scale, contrast
from mrct_rpy.inference.score import TwoArms
from mrct_rpy.inference.score_effect import effective_arms
from mrct_rpy.inference.variance import variance


@dataclass(frozen=True)
class Evidence:
    """GC-local's δ with its HC3 variance, and δ from the other regions' fit, if they have one.

    Both average over the target's covariates, and so they covary.
    """

    local: float
    local_variance: float
    df: float
    others: float | None = None
    others_variance: float = 0.0
    covariance: float = 0.0
    counts: TwoArms | None = None
    """With the score variance: GC-local's risks and effective sizes, whose test is then the one."""

    @property
    def local_se(self) -> float:
        return math.sqrt(self.local_variance)

    def variance_of(self, weight: float) -> float:
        """That of (1 − weight) × local + weight × others."""
        rest = 1 - weight
        own = rest**2 * self.local_variance + weight**2 * self.others_variance
        return max(0.0, own + 2 * rest * weight * self.covariance)


@np.errstate(over="ignore", invalid="ignore")
def evidence_from(
    local: ArmMeans,
    others: ArmMeans | None,
    scale: str | Scale,
    cells: Integers | None,
    patients: Integers | None,
) -> Evidence:
    """With `patients`, by region (the target first) and arm, the test is the score test."""
    assert local.leverage_corrected
    counts, df, own = None, float(local.df), None
    if patients is not None:
        counts, df = (
            effective_arms(local, patients[0], patients.sum(axis=0), str(scale), cells),
            math.inf,
        )
    if counts and not counts.variances.all():
        # The estimate and its variance then only set the tilt, for which they must be finite.
        eased = counts.with_half_an_event()
        delta, gradient = contrast(scale, np.array([eased.mu0, eased.mu1]), "the means")
        alone = Evidence(delta, float(gradient**2 @ eased.variances), df, counts=counts)
    else:
        delta, gradient = contrast(scale, local.means, "GC-local's means")
        own = local.leverage_corrected() @ gradient
        alone = Evidence(delta, variance(own, cells), df, counts=counts)
    if others is None:
        return alone
    try:
        elsewhere, gradient = contrast(scale, others.means, "the other regions' means")
    except InputError:
        return alone
    assert others.leverage_corrected
    theirs = others.leverage_corrected() @ gradient
    spread = variance(theirs, cells)
    covariance = 0.0
    if own is not None:
        covariance = (alone.local_variance + spread - variance(own - theirs, cells)) / 2
    if not math.isfinite(elsewhere + spread + covariance):
        return alone
    return Evidence(delta, alone.local_variance, df, elsewhere, spread, covariance, counts)
