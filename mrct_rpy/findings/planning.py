"""What a design, or a simulation of planned trials, found."""

from dataclasses import dataclass

import pandas as pd

from mrct_rpy.notes import Note
from mrct_rpy.plan import Label, Plan
from mrct_rpy.resampling.engine import Replicates
from mrct_rpy.simulation.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class DesignFindings:
    shares: dict[Label, float]
    power: float
    alpha: float
    table: pd.DataFrame
    guarded_width: float
    """The guarded interval's expected width, over that of the target's own."""
    guarded_rmse: float
    """The guarded estimate's RMSE, over that of the target's own."""


@dataclass(frozen=True, eq=False, repr=False)
class SimulationFindings:
    scenario: Scenario
    n: int
    plan: Plan
    truth: float
    """The true δ, on g's scale."""
    trials: Replicates
    table: pd.DataFrame
    note_records: list[Note]
    """Users get these as strings, under the name `notes`."""
    versions: dict[str, str]
    consistency: pd.DataFrame | None = None
    """With `consistency=True`: the probabilities that `design_regions` has, as simulated."""
