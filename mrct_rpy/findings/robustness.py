"""What was found about how far one region's result stands."""

from dataclasses import dataclass, field

import pandas as pd

from mrct_rpy.findings.results import Population
from mrct_rpy.notes import Note


@dataclass(frozen=True, eq=False, repr=False)
class Robustness:
    of: Population
    table: pd.DataFrame
    note_records: list[Note] = field(default_factory=list)
    """Users get these as strings, under the name `notes`."""


class SensitivityFindings(Robustness):
    """Its table has a row for each variation."""


class StressTestFindings(Robustness):
    """Its table has a row for each shift and method."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class TippingPointFindings(Robustness):
    point: float | None
    """The smallest Δ at which the conclusion changes, or None if it never does."""
    holds_if_alike: bool
    """Whether the interval excludes the null when the regions are taken to be the same."""
    sides: tuple[tuple[float, int], ...] = ()
    """Each Δ from which the interval lies above the null (1), below it (−1), or shows nothing."""


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class MixturePosterior(Robustness):
    """The figures at one prior `weight`. Its table has them at each."""

    weight: float
    tau: float
    vague_sd: float
    estimate: float
    """The posterior median."""
    conf_low: float
    conf_high: float
    posterior_weight: float
    """The weight that the data leave on the other regions."""
    effective_patients: float
    """The prior's, by ELIR: events for a hazard ratio, and NaN if the target's are unknown."""
    type_one_error: float
    """One-sided, if the target is at the null and the others are as observed."""
    probability: float | None = None
    """With `better`: that of a benefit, or of being within the margin."""
    tipping_weight: float | None = None
    """With `better`: the smallest weight at which `probability` reaches (1 + `level`) / 2."""
    largest_weight: float = 1.0
    """And the largest, which is below 1 if borrowing weakens the target's own result."""
