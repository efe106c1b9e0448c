"""`Description`: all that a report says about the patients, with no patient-level data."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.plan import Label
from mrct_rpy.trial import Labels
from mrct_rpy.trial.trial import Score

# A mean and SD of fewer patients would give away their values.
FEWEST_DESCRIBED = 3


@dataclass(frozen=True)
class Baseline:
    """One covariate, or one of its levels. `values` is by region, arm and statistic.

    The statistics are the mean and SD, or a level's count and share. NaN withholds them.
    """

    covariate: Label
    level: str | None
    values: Floats


@dataclass(frozen=True, repr=False)
class Description:
    labels: Labels
    family: str = ""
    patients: Integers = field(default_factory=lambda: np.zeros((0, 2), np.intp))
    """By region and arm. A published table's region has only its label."""
    missing: tuple[tuple[Label, int, int, int], ...] = ()
    baseline: tuple[Baseline, ...] = ()
    data_sha256: str = ""
    fold_sizes: tuple[int, ...] = ()
    folds_sha256: str = ""
    survival: tuple[tuple[float, ...], ...] = ()
    """For a time to an event: even steps, and each target arm's curve as far as it is known."""
    counts: tuple[tuple[str, tuple[tuple[float | None, ...], ...]], ...] = ()
    """What the endpoint counts, by region and arm. None withholds a figure."""
    at_risk: tuple[tuple[float, ...], ...] = ()
    """Round times, and each target arm's patients at risk then."""
    censored_steps: tuple[tuple[int, ...], ...] = ()
    """For each target arm, the steps of `survival` in which a patient was censored."""
    median_limits: tuple[tuple[float | None, ...], ...] = ()
    """In a regional report: each arm's median time and its limits, where they were reached."""
    medians: tuple[float | None, ...] = ()
    """With a hazard ratio: each target arm's median time, if it was reached."""
    log_rank: tuple[float, ...] = ()
    """The target's statistic, and its p-value."""
    visits: tuple[tuple[tuple[int, float | None, float | None], ...], ...] = ()
    """By visit and arm: the target's patients seen, and their mean with its standard error."""
    score: Score | None = None

    def __repr__(self) -> str:
        own = self.labels
        columns = {"patients": self.patients.ravel()} | {
            f"{x.covariate}, {'n ' + x.level if x.level else 'mean'}": x.values[..., 0].ravel()
            for x in self.baseline
        }
        places = pd.MultiIndex.from_product([own.regions, [own.control, own.treated]])
        return pd.DataFrame(columns, places).to_string(na_rep="–", float_format="{:.4g}".format)
