"""What the further analyses of one region found, and what a simulation or a design did."""

from dataclasses import dataclass

import pandas as pd

from mrct_rpy.findings.results import Population
from mrct_rpy.notes import Note
from mrct_rpy.plan import Label, Plan
from mrct_rpy.resampling.engine import Replicates
from mrct_rpy.simulation.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Further:
    of: Population
    table: pd.DataFrame
    notes: tuple[Note, ...]


class Varied(Further):
    """A sensitivity analysis."""


class Stressed(Further):
    """A stress test."""


@dataclass(frozen=True, eq=False)
class Tipping(Further):
    point: float | None
    holds_if_alike: bool
    """Whether the interval excludes the null when the regions are taken to be the same."""


@dataclass(frozen=True, eq=False)
class Simulated:
    scenario: Scenario
    n: int
    plan: Plan
    truth: float
    replicates: Replicates
    table: pd.DataFrame
    notes: tuple[Note, ...]
    versions: dict[str, str]
    consistency: pd.DataFrame | None = None


@dataclass(frozen=True, eq=False)
class Mixed(Further):
    """A mixture prior. `table` runs over the weights, and `posterior` is at one of them."""

    posterior: dict[str, float]
    tau: float
    vague_sd: float
    tipping_weight: float | None


@dataclass(frozen=True, eq=False)
class Planned:
    """A design's probabilities of consistency, and what the guarded row would gain."""

    shares: dict[Label, float]
    power: float
    alpha: float
    table: pd.DataFrame
    guarded_width: float
    guarded_rmse: float
