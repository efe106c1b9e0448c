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
    """The baseline summary of a numeric covariate, or of one level of a categorical covariate."""

    covariate: Label
    level: str | None
    """None for a numeric covariate."""
    values: Floats
    """Two statistics, with shape (regions, arms, 2). NaN withholds a figure.

    The statistics are the mean and SD, or a level's count and share.
    """


@dataclass(frozen=True, repr=False)
class Description:
    """Summaries of the analysed patients, from which a report is written.

    Wherever a field runs over the arms, the control arm is first. A field that does not apply to
    the endpoint is empty.
    """

    labels: Labels
    family: str = ""
    """The kind of outcome, such as "binomial"."""
    patients: Integers = field(default_factory=lambda: np.zeros((0, 2), np.intp))
    """The numbers analysed, with shape (regions, arms). It is empty for a published table."""
    missing: tuple[tuple[Label, int, int, int], ...] = ()
    """Those left out for a missing value: a region, then counts of control, treated and no arm."""
    baseline: tuple[Baseline, ...] = ()
    data_sha256: str = ""
    """The hash of the analysed data, by which a saved plan notices other data."""
    fold_sizes: tuple[int, ...] = ()
    """The number of patients in each fold, in the first draw of the lasso's folds."""
    folds_sha256: str = ""
    """The hash of every draw of the folds."""
    survival: tuple[tuple[float, ...], ...] = ()
    """For a time to an event: evenly spaced times, then each target arm's curve as far as known."""
    counts: tuple[tuple[str, tuple[tuple[float | None, ...], ...]], ...] = ()
    """Pairs of a name, such as "events", and its sums by region and arm. None withholds a sum."""
    at_risk: tuple[tuple[float, ...], ...] = ()
    """Times that are round numbers, then each target arm's patients at risk at those times."""
    censored_steps: tuple[tuple[int, ...], ...] = ()
    """For each target arm, the steps of `survival` in which a patient was censored."""
    median_limits: tuple[tuple[float | None, ...], ...] = ()
    """In a regional report: each arm's median time and its limits, where they were reached."""
    medians: tuple[float | None, ...] = ()
    """With a hazard ratio: each target arm's median time, if it was reached."""
    log_rank: tuple[float, ...] = ()
    """The log-rank statistic in the target, and its p-value."""
    visits: tuple[tuple[tuple[int, float | None, float | None], ...], ...] = ()
    """By visit and arm: the target's patients seen, and their mean with its standard error."""
    score: Score | None = None
    """The prognostic score that the model adjusts for, if there is one."""

    def __repr__(self) -> str:
        columns: dict[str, Integers | Floats] = {"patients": self.patients.ravel()}
        for summary in self.baseline:
            if summary.level:
                heading = f"{summary.covariate}, n {summary.level}"
            else:
                heading = f"{summary.covariate}, mean"
            mean_or_count = summary.values[..., 0]
            columns[heading] = mean_or_count.ravel()
        arms = [self.labels.control, self.labels.treated]
        regions_and_arms = pd.MultiIndex.from_product([self.labels.regions, arms])
        table = pd.DataFrame(columns, index=regions_and_arms)
        return table.to_string(na_rep="–", float_format="{:.4g}".format)
