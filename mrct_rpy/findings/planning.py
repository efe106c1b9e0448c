"""What a design, or a simulation of planned trials, found."""

from dataclasses import dataclass

import pandas as pd

from mrct_rpy.notes import Note
from mrct_rpy.plan import Label, Plan
from mrct_rpy.resampling.engine import Replicates
from mrct_rpy.simulation.scenario import Scenario


@dataclass(frozen=True, eq=False)
class Planned:
    """A design's probabilities of consistency, and what the guarded row would gain."""

    shares: dict[Label, float]
    power: float
    alpha: float
    table: pd.DataFrame
    guarded_width: float
    guarded_rmse: float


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
