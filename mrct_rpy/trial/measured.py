"""`Measured`: a trial's data beyond the outcome, arm, region and covariates of its models."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from mrct_rpy.arrays import Floats, Integers, Mask

# How a patient's follow-up ended. The functions in `r_scripts/` take the same codes.
CENSORED = 0
EVENT = 1
COMPETING_EVENT = 2


class FollowUp(NamedTuple):
    """How long each patient was followed, and how the follow-up ended."""

    time: Floats
    event: Floats
    """`CENSORED`, `EVENT` or `COMPETING_EVENT`. The last occurs only for a risk by a horizon."""

    def of(self, rows: Mask) -> FollowUp:
        """Return the follow-up of the marked patients."""
        return FollowUp(self.time[rows], self.event[rows])


class ScoreTraining(NamedTuple):
    """What a prognostic score was learned from, with a row for every patient of the trial."""

    fold: Floats
    """The fold of cross-validation, from 1. It is 0 for a patient who does not train the score."""
    region: Floats
    """The group of regions whose intercept the patient shares, numbered by data and not label."""
    arm: Floats
    """The arm, numbered by its data and not by its label, so 1 need not be the treated arm."""
    terms: Floats
    """The prognostic columns as coded, with NaN for a missing value."""

    def as_matrix(self) -> Floats:
        """Return the fold, region, arm and terms side by side, as they are hashed and pickled."""
        return np.column_stack([self.fold, self.region, self.arm, self.terms])


class Measured(NamedTuple):
    """The data from which pseudo-outcomes, the protocol's analysis and the score are made.

    Each array has a row for each patient. A field is None where it does not apply, and a simulated
    trial has none of them.
    """

    follow_up: FollowUp | None = None
    """With a time to an event: the times, and how they ended."""
    region_before_pooling: Integers | None = None
    """With pseudo-outcomes: the region as it is in the data, numbered from 1.

    It is 0 for a patient who takes the survival curve of the pooled region instead.
    """
    outcomes_by_visit: Floats | None = None
    """With repeated measures: a column for each of `Labels.visits`, with NaN for a missed visit."""
    stratum_codes: Integers | None = None
    """A column of codes for each of the plan's `strata`, or one column of zeros if it has none."""
    n_in_trial: int | None = None
    """The size of the whole trial, which does not change when some of its patients are taken."""
    score_training: ScoreTraining | None = None
    """With a prognostic score: what the score was learned from."""
