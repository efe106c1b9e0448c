"""What a design, or a simulation of planned trials, found."""

from dataclasses import dataclass

import pandas as pd

from mrct_rpy.notes import Note
from mrct_rpy.plan import Label, Plan
from mrct_rpy.resampling.engine import Replicates
from mrct_rpy.simulation.scenario import Scenario


@dataclass(frozen=True, eq=False, repr=False)
class DesignFindings:
    """A planned trial's chances of showing consistency, computed by formula."""

    shares: dict[Label, float]
    """Each region's share of the patients, with the target first. The shares add to 1."""
    power: float
    """The power of the whole trial."""
    alpha: float
    """The one-sided level of the whole trial's test."""
    table: pd.DataFrame
    """One row for each criterion of consistency, with the probabilities of meeting it."""
    guarded_width: float
    """The guarded interval's expected width, divided by the width without borrowing."""
    guarded_rmse: float
    """The guarded estimate's RMSE, divided by the RMSE without borrowing."""


@dataclass(frozen=True, eq=False, repr=False)
class SimulationFindings:
    """How each method performed in many trials that were drawn from one scenario."""

    scenario: Scenario
    n: int
    """The number of patients in each trial."""
    plan: Plan
    """How each trial was analysed."""
    truth: float
    """The true δ, on g's scale."""
    trials: Replicates
    """Each method's figures in each trial that could be analysed."""
    table: pd.DataFrame
    """One row for each method, with the measures of its performance."""
    note_records: list[Note]
    """Users get these as strings, under the name `notes`."""
    versions: dict[str, str]
    """The version of each piece of software that was used, by name."""
    consistency: pd.DataFrame | None = None
    """With `consistency=True`: the probabilities that `design_regions` has, as simulated."""
