"""How much of the gap between the target and the other regions a baseline factor accounts for.

A model of the arm, the factor and their interaction is fitted in the other regions alone, and
standardised to the target's patients and to their own (Oaxaca and Blinder).
"""

import math
from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc

from mrct_rpy import r
from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.inference.families import FAMILIES
from mrct_rpy.inference.scales import Scale, contrast
from mrct_rpy.trial import Trial
from mrct_rpy.trial.design import independent


class Part(NamedTuple):
    explained: float
    influence: Floats
    modifier_p: float


def explained_by(trial: Trial, columns: Floats, profiles: Floats, scale: str | Scale) -> Part:
    """The test of modification is that δ is the same at each of the `profiles` of the `columns`."""
    family, others, n = FAMILIES[trial.family], ~trial.in_target, len(columns)

    def design(w: Floats, arm: Floats | Mask | int) -> Floats:
        z = np.column_stack([np.ones(len(w)), w])
        return np.hstack([z, z * np.reshape(arm, (-1, 1))])

    used = independent(every_term := design(columns, trial.treated)[others])
    z, offset = every_term[:, used], trial.offset(others)
    beta = r.fit_glm(z, trial.outcome[others], trial.family, offset).coefficients
    eta = z @ beta + (0 if offset is None else offset)
    weights = family.slope(eta)
    spread = z @ np.linalg.pinv((z.T * weights) @ z, hermitian=True)
    leverage = np.minimum((spread * z).sum(axis=1) * weights, 0.9)
    of_beta = np.zeros((n, len(beta)))
    residuals = (trial.outcome[others] - family.mean(eta)) / (1 - leverage)  # As in HC3.
    of_beta[others] = n * spread * residuals[:, np.newaxis]

    def standardised(w: Floats) -> tuple[float, Floats, Floats]:
        """δ over these patients, its influence through β, and each one's own part in it."""
        arms = [design(w, arm)[:, used] for arm in (0, 1)]
        means = np.array([family.mean(x @ beta) for x in arms])
        delta, gradient = contrast(scale, means.mean(axis=1), "the other regions' means")
        slopes = gradient @ [family.slope(x @ beta) @ x / len(w) for x in arms]
        return delta, of_beta @ slopes, gradient @ (means - means.mean(axis=1, keepdims=True))

    (observed, first, own), (expected, second, theirs) = (
        standardised(columns[rows]) for rows in (~others, others)
    )
    influence = first - second
    influence[~others] += own * n / len(own)
    influence[others] -= theirs * n / len(theirs)
    try:
        deltas, each, _ = zip(*(standardised(x[np.newaxis]) for x in profiles), strict=True)
    except InputError:
        return Part(observed - expected, influence, math.nan)
    steps, errors = np.diff(deltas), np.diff(each, axis=0) / n
    covariance = errors @ errors.T
    df = int(np.linalg.matrix_rank(covariance, hermitian=True)) if len(steps) else 0
    statistic = steps @ np.linalg.pinv(covariance, hermitian=True) @ steps if df else math.nan
    return Part(observed - expected, influence, float(chdtrc(df, statistic)))
