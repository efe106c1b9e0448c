"""The records of the analyses that test how robust one region's result is."""

from dataclasses import dataclass, field

import pandas as pd

from mrct_rpy.findings.results import Population
from mrct_rpy.notes import Note


@dataclass(frozen=True, eq=False, repr=False)
class Robustness:
    """What every analysis of robustness holds."""

    of: Population
    """The findings in the target region, whose robustness was analysed."""
    table: pd.DataFrame
    """The figures. Each subclass says what a row is."""
    note_records: list[Note] = field(default_factory=list)
    """Users get these as strings, under the name `notes`."""


class SensitivityFindings(Robustness):
    """GC-lasso under other analytic choices. The table has a row for each variation."""


class StressTestFindings(Robustness):
    """Simulated performance when regions differ. The table has a row for each shift and method."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TippingPointFindings(Robustness):
    """How large a regional difference, Δ, the conclusion survives.

    The table has a row for each Δ.
    """

    point: float | None
    """The smallest Δ at which the conclusion changes, or None if it never does."""
    holds_if_alike: bool
    """Whether the interval excludes the null when the regions are taken to be the same."""
    sides: tuple[tuple[float, int], ...] = ()
    """Pairs of a Δ and the side on which the interval lies from that Δ onwards.

    The side is 1 above the null, −1 below the null, and 0 if the interval shows nothing.
    """


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MixturePosterior(Robustness):
    """The target's posterior under a robust mixture prior, at one prior `weight`.

    The table has the same figures, with a row for each of a range of weights.
    """

    weight: float
    """The prior weight of the informative part, which comes from the other regions."""
    tau: float
    """The SD of δ between regions that the informative part allows for."""
    vague_sd: float
    """The SD of the prior's vague part."""
    estimate: float
    """The posterior median."""
    conf_low: float
    """The lower limit of the credible interval."""
    conf_high: float
    """The upper limit of the credible interval."""
    posterior_weight: float
    """The weight that the data leave on the other regions."""
    effective_patients: float
    """The prior's effective sample size, by the expected local information ratio (ELIR).

    It counts events for a hazard ratio, and is NaN if the target's size is unknown.
    """
    type_one_error: float
    """The one-sided error, if the target is at the null and the other regions are as observed."""
    probability: float | None = None
    """With `better`: the posterior probability of a benefit, or of being within the margin."""
    tipping_weight: float | None = None
    """With `better`: the smallest weight at which `probability` reaches (1 + `level`) / 2."""
    largest_weight: float = 1.0
    """The largest weight at which `probability` reaches (1 + `level`) / 2.

    It is below 1 if borrowing weakens the target's own result.
    """
