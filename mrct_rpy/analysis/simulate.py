"""`simulate`: how the methods perform over many trials of a scenario."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.analysis.calling import raise_warnings, software, take
from mrct_rpy.errors import InputError
from mrct_rpy.inference.scales import contrast, is_logarithmic
from mrct_rpy.notes import keyword
from mrct_rpy.plan import Compute, FilePath, Plan, Scale, Selector, checks
from mrct_rpy.plan.plan import check_variance
from mrct_rpy.resampling.engine import Replicates, run_replicates
from mrct_rpy.simulation import paper
from mrct_rpy.simulation.performance import infinite_estimates, performance
from mrct_rpy.simulation.scenario import Scenario
from mrct_rpy.simulation.trials import FIGURES, ScenarioTrials, method_names


@dataclass(frozen=True, eq=False, repr=False)
class Simulation:
    """Each method's performance over the simulated trials. Print it for the summary."""

    scenario: Scenario
    n: int
    plan: Plan
    truth: float
    """The true δ, on g's scale."""
    _replicates: Replicates
    _versions: tuple[tuple[str, str], ...]

    def tidy(self) -> pd.DataFrame:
        """One row a method: `bias`, `sd`, `rmse`, `coverage`, `width`, `power` and `mean_se`.

        They are on g's scale, and each has its Monte Carlo standard error in a column that ends
        in `_mcse`. `power` is the share of intervals that exclude no effect, or the margin.
        """
        counts = {"replicates": len(self._replicates.numbers), "failed": self.failed}
        logarithmic = is_logarithmic(self.plan.scale)
        return pd.DataFrame(
            {
                "method": method,
                **performance(figures, self.truth, self.plan.null, logarithmic, self.plan.better),
                **counts,
            }
            for method, figures in zip(
                self._methods, self._replicates.figures.swapaxes(0, 1), strict=True
            )
        )

    @property
    def replicates(self) -> pd.DataFrame:
        """Every trial's figures: one row a replicate and method."""
        return self._replicates.table(self._methods, FIGURES)

    @property
    def failed(self) -> int:
        """How many trials could not be analysed. `notes` says why."""
        return self._replicates.failed

    @property
    def notes(self) -> list[str]:
        return [*self._replicates.notes, *infinite_estimates(self._replicates.figures)]

    @property
    def versions(self) -> dict[str, str]:
        return dict(self._versions)

    @property
    def _methods(self) -> list[str]:
        return method_names(self.plan, guarded=self._replicates.figures.shape[1] > 5)

    def __repr__(self) -> str:
        from mrct_rpy.report.sections.simulation import simulation_text

        return simulation_text(self)


@checks.with_keywords_checked
def simulate(
    scenario: str | Scenario,
    q: int | None = None,
    *,
    n: int | None = None,
    replicates: int = 1000,
    seed: int = 0,
    covariates: Iterable[str] | None = None,
    scale: str | Scale = "difference",
    treatment_interactions: bool = True,
    pool: str | None = None,
    folds: int = 10,
    level: float = 0.95,
    selector: str | Selector = "lasso",
    variance: str = "plugin",
    margin: float | None = None,
    better: str | None = None,
    guarded: bool = False,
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
        Add a row for the guarded interval.
    jobs, scheduler, checkpoint, progress
        As in `estimate`. They change no number.
    """
    keywords = dict(locals())
    compute = take(Compute, keywords)
    simulation = run_simulation(compute=compute, **keywords)
    raise_warnings(simulation.notes)
    return simulation


def run_simulation(
    scenario: str | Scenario,
    q: int | None,
    n: int | None,
    replicates: int,
    compute: Compute,
    covariates: Iterable[str] | None = None,
    guarded: bool = False,
    **analysis: Any,
) -> Simulation:
    """The simulation itself. Its warnings are in the result, and are not raised."""
    if not isinstance(scenario, Scenario):
        scenario = paper.scenario(scenario, 0 if q is None else q)
    elif q is not None:
        raise InputError(keyword("q") + " belongs with the name of one of the paper's scenarios.")
    n = scenario.size(n)
    plan = Plan(
        outcome="y",
        treatment="a",
        region="region",
        target=scenario.labels[:1],
        covariates=checks.several(
            "covariates", scenario.covariates if covariates is None else covariates
        ),
        **analysis,
    )
    _check_analysis(plan, scenario)
    truth, _ = contrast(plan.scale, np.array(scenario.truth[:2]), "the scenario's true means")
    done = run_replicates(
        ScenarioTrials(scenario, n, plan, checks.switch("guarded", guarded)),
        checks.whole_number("replicates", replicates, 2),
        compute,
        f"{scenario.name}, n = {n}",
    )
    return Simulation(scenario, n, plan, truth, done, software())


def _check_analysis(plan: Plan, scenario: Scenario) -> None:
    for name in plan.covariates:
        checks.one_of("covariates", name, scenario.covariates)
    checks.whole_number("folds", plan.folds, 3)
    check_variance(plan, binary=scenario.family == "binomial")
    if plan.pool not in ("others", ()):
        raise checks.refusal("pool", "'others' in a simulation", plan.pool)
    if plan.variance == "bootstrap":
        raise InputError(
            "A simulation cannot bootstrap each of its trials. Choose another "
            + keyword("variance")
            + "."
        )
