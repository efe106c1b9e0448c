"""The functions that plan a trial, by formula or by simulation, and what they return."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from typing import Any, Literal

import pandas as pd

from mrct_rpy.analysis.planning import curves_by_share, run_design, share_needed
from mrct_rpy.analysis.simulation import run_simulation
from mrct_rpy.api.results import raise_warnings
from mrct_rpy.findings.planning import DesignFindings, SimulationFindings
from mrct_rpy.inference.scales import Scale
from mrct_rpy.notes.public import to_strings
from mrct_rpy.plan import Compute, FilePath
from mrct_rpy.plan.declaring import with_keywords_checked
from mrct_rpy.plan.keywords import Better, ScaleName, Variance
from mrct_rpy.plan.selectors import Selector, SelectorName
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.plots.drawing import Axes
from mrct_rpy.report.plots.planning import plot_design
from mrct_rpy.report.sections.planning import design_section, simulation_section
from mrct_rpy.simulation.scenario import Scenario
from mrct_rpy.simulation.trials import FIGURES


class RegionalDesign(DesignFindings):
    """The probability of showing consistency, if the regions have one effect."""

    def tidy(self) -> pd.DataFrame:
        """Return one row for each `criterion`, with three probabilities of meeting it.

        They are `unconditional`, `joint` with the whole trial's significance, and `conditional`
        on that significance.
        """
        return self.table.copy()

    @with_keywords_checked
    def share_needed(
        self,
        probability: float = 0.8,
        criterion: str = "Method 1",
        conditional: bool = False,  # noqa: FBT001, FBT002 (a released signature)
    ) -> float:
        """Return the target's smallest share that meets `criterion` with this `probability`.

        With `conditional`, the probability is conditional on the whole trial's significance. If no
        share reaches the probability, an `InputError` is raised.
        """
        return share_needed(self, probability, criterion, conditional=conditional)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot each probability against the target's share."""
        return plot_design(self, curves_by_share(self), ax)

    def __repr__(self) -> str:
        return as_text(design_section(self))


@with_keywords_checked
def design_regions(
    regions: Mapping[Any, float], power: float = 0.8, alpha: float = 0.025
) -> RegionalDesign:
    """Compute a planned trial's chances of meeting the PMDA's Methods 1 and 2. It needs no R.

    `regions` maps each region to its share or its patients, and the first is the target. `power` is
    the whole trial's, at the one-sided level `alpha`.

    Examples
    --------
    >>> round(design_regions({"Japan": 0.1, "rest": 0.9}).share_needed(0.8), 4)
    0.2841
    """
    findings = run_design(regions, power, alpha)
    return RegionalDesign(**vars(findings))


class Simulation(SimulationFindings):
    """Each method's performance over the simulated trials. Print it for the summary."""

    def tidy(self) -> pd.DataFrame:
        """Return one row for each method, with the measures of its performance.

        The measures are `bias`, `sd`, `rmse`, `coverage`, `width`, `power` and `mean_se`. They are
        on g's scale, and each has its Monte Carlo standard error in a column that ends in `_mcse`.
        `power` is the share of intervals that exclude no effect, or the margin.
        """
        return self.table.copy()

    @property
    def notes(self) -> list[str]:
        """What a reader must know about these figures."""
        return to_strings(self.note_records)

    @property
    def replicates(self) -> pd.DataFrame:
        """Every simulated trial's figures, with one row for each replicate and method."""
        methods = list(self.table["method"])
        return self.trials.table(methods, FIGURES)

    @property
    def failed(self) -> int:
        """How many trials could not be analysed. `notes` says why."""
        return self.trials.failed

    def __repr__(self) -> str:
        return as_text(simulation_section(self))


@with_keywords_checked
def simulate(
    scenario: str | Scenario,
    q: int | None = None,
    *,
    n: int | None = None,
    replicates: int = 1000,
    seed: int = 0,
    covariates: Iterable[str] | None = None,
    scale: ScaleName | Scale = "difference",
    treatment_interactions: bool = True,
    pool: Literal["others"] | None = None,
    folds: int = 10,
    level: float = 0.95,
    selector: SelectorName | Selector = "lasso",
    variance: Variance = "plugin",
    margin: float | None = None,
    better: Better | None = None,
    guarded: bool = False,
    consistency: bool = False,
    jobs: int = 1,
    scheduler: Any = None,
    checkpoint: FilePath | None = None,
    progress: bool = True,
) -> Simulation:
    """Draw many trials from a scenario, and analyse each as `estimate` would.

    Parameters
    ----------
    scenario, q
        One of the paper's ("B0", "B1", "C0" or "C1", with `q` from 0 to 6), or your own `Scenario`.
    n
        The patients in a trial. By default the sum of the regions' sizes: 400 in the paper's.
    replicates, seed
        How many trials, and their random streams.
    covariates
        Those that the analysis adjusts for. By default, all of the scenario's.
    scale, treatment_interactions, pool, folds, level, selector, variance, margin, better
        As in `estimate`. `pool` can only be "others", and `variance` cannot be "bootstrap".
    guarded
        Add the guarded row.
    consistency
        Add how often the PMDA's methods are met. Without `better`, a benefit is in the direction of
        the target's true effect. A checkpoint does not keep this part.
    jobs, scheduler, checkpoint, progress
        As in `estimate`. They change no number.
    """
    compute = Compute(jobs=jobs, scheduler=scheduler, checkpoint=checkpoint, progress=progress)
    findings = run_simulation(
        scenario=scenario,
        q=q,
        n=n,
        replicates=replicates,
        seed=seed,
        covariates=covariates,
        scale=scale,
        treatment_interactions=treatment_interactions,
        pool=pool,
        folds=folds,
        level=level,
        selector=selector,
        variance=variance,
        margin=margin,
        better=better,
        guarded=guarded,
        consistency=consistency,
        compute=compute,
    )
    raise_warnings(findings.note_records)
    return Simulation(**vars(findings))
