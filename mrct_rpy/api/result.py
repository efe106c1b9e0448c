"""`Result`: what `estimate` returns."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, cast

import pandas as pd

from mrct_rpy.analysis.borrowing import run_mixture, run_tipping_point
from mrct_rpy.analysis.robustness import REPLICATES, SHIFTS, run_sensitivity, run_stress_test
from mrct_rpy.api.calling import raise_warnings
from mrct_rpy.api.further import Mixture, Sensitivity, StressTest, TippingPoint
from mrct_rpy.api.saving import Shown
from mrct_rpy.estimators.selection import Selection
from mrct_rpy.findings.description import Description
from mrct_rpy.findings.one_region import OneRegion, patient_data
from mrct_rpy.findings.tidy import missing_table, patients_table, tidy
from mrct_rpy.inference.guarded import Guarded
from mrct_rpy.inference.wald import Effect
from mrct_rpy.plan import Compute, FilePath, Reading, checks
from mrct_rpy.plan.keywords import with_keywords_checked
from mrct_rpy.report.plots.estimates import plot_forest
from mrct_rpy.report.plots.over_time import plot_survival, plot_visits
from mrct_rpy.report.plots.selection import plot_borrowing, plot_cv
from mrct_rpy.trial import Labels

if TYPE_CHECKING:
    from matplotlib.axes import Axes

from mrct_rpy.resampling.bootstrap import FIGURES


@dataclass(frozen=True, eq=False, repr=False)
class Result(Shown[OneRegion]):
    """The five methods' estimates for one region. Print it for the summary.

    It is immutable and holds no R object. It keeps the analysed rows, so a pickle of it holds
    patient-level data.
    """

    def effect(self, method: str) -> Effect:
        """One method's row of `tidy`, as an object."""
        return self._found.effects[checks.one_of("method", method, self.plan.methods)]

    def tidy(self, *, guarded: bool = False) -> pd.DataFrame:
        """One row a method. `guarded` adds the sixth, which has no arm means or standard error.

        `delta` is on g's scale. `estimate`, `conf_low` and `conf_high` are on the scale that
        people read: a ratio as a ratio. `p_value` is two-sided, and tests δ = 0. With
        `better`, `p_one_sided` tests against the margin. With t intervals, `df` is theirs. With
        the score variance, `n0_effective` and `n1_effective` are the arms' effective sizes.
        """
        return tidy(self._found, checks.switch("guarded", guarded))

    def tipping_point(self, differences: Iterable[float] | None = None) -> TippingPoint:
        """The shortest interval that is valid if the regions differ by at most Δ, for each Δ.

        `differences` are the values of Δ, on g's scale.
        """
        return TippingPoint(self, run_tipping_point(self._found, differences))

    @with_keywords_checked
    def mixture(
        self, weight: float = 0.5, tau: float = 0, vague_sd: float | None = None
    ) -> Mixture:
        """GC-local under a robust mixture prior from the other regions.

        The prior is `weight` × N(their estimate, its variance + `tau`²), and otherwise N(no effect,
        `vague_sd`²), on g's scale. `vague_sd` is by default that of one patient of the target.
        """
        return Mixture(self, run_mixture(self._found, weight, tau, vague_sd))

    @with_keywords_checked
    def sensitivity(
        self, *, jobs: int = 1, scheduler: Any = None, progress: bool = True
    ) -> Sensitivity:
        """GC-lasso under other folds, λ rules, codings and sets of regions."""
        compute = Compute(jobs=jobs, scheduler=scheduler, progress=progress)
        found = run_sensitivity(self._found, compute)
        raise_warnings(found.notes)
        return Sensitivity(self, found)

    @with_keywords_checked
    def stress_test(
        self,
        shifts: Iterable[float] = SHIFTS,
        replicates: int = REPLICATES,
        *,
        jobs: int = 1,
        scheduler: Any = None,
        checkpoint: FilePath | None = None,
        progress: bool = True,
    ) -> StressTest:
        """Simulate trials like this one, with the other regions' effect shifted.

        `shifts` are in GC-local's standard errors, and each takes twice `replicates` trials. The
        other keywords are as in `estimate`, but `checkpoint` is a folder.
        """
        compute = Compute(jobs=jobs, scheduler=scheduler, checkpoint=checkpoint, progress=progress)
        found = run_stress_test(self._found, compute, shifts, replicates)
        raise_warnings(found.notes)
        return StressTest(self, found)

    @property
    def verdict(self) -> bool | None:
        """With `better`: whether the primary method's one-sided test rejects."""
        return self._found.verdict

    @property
    def guarded(self) -> Guarded:
        """The row to report: `estimate`, `conf_low`, `conf_high` and `p_value`. None from 0.1."""
        return cast(Guarded, self._found.guarded)

    @property
    def selection(self) -> Selection:
        """What the lasso chose to borrow."""
        return self._found.selection

    @property
    def warnings(self) -> list[str]:
        """Those notes that put a figure in doubt."""
        return list(self._found.warnings)

    @property
    def description(self) -> Description:
        """The patients' baseline covariates by region and arm, and the data's hash."""
        return self._found.description

    @property
    def labels(self) -> Labels:
        """The arms, the event and the regions, as they were found in the data."""
        return self._found.labels

    @property
    def family(self) -> str:
        """The outcome's family, given or inferred."""
        return self.plan.family or self.description.family

    @property
    def patients(self) -> pd.DataFrame:
        """How many patients were analysed, by region (the target first) and arm."""
        return patients_table(self._found)

    @property
    def missing(self) -> pd.DataFrame:
        """How many rows were left out for missing values, by region (before pooling) and arm."""
        return missing_table(self._found)

    @property
    def source(self) -> str | None:
        """The path of the file that was analysed, if it was a file."""
        return self._found.origin.source

    @property
    def joined(self) -> str | None:
        """The path of the subject-level file that was joined on, if it was a file."""
        return self._found.origin.joined

    @property
    def file_hashes(self) -> tuple[str | None, str | None]:
        """The SHA-256 of `source` and of `joined`."""
        return self._found.origin.file_hashes

    @property
    def reading(self) -> Reading:
        """The options with which the files were read."""
        return self._found.origin.reading

    @property
    def versions(self) -> dict[str, str]:
        """The software that computed this result."""
        return dict(self._found.versions)

    @property
    def rows(self) -> pd.DataFrame:
        """The analysed rows of the columns in use, in the table's order."""
        (trial, _), *_ = patient_data(self._found, "`rows`")
        assert trial.rows is not None
        return trial.rows.copy()

    @property
    def replicates(self) -> pd.DataFrame | None:
        """The bootstrap's `mu0`, `mu1` and `delta`, one row a replicate and method, if it ran."""
        done = self._found.resampled
        return done.table(self.plan.methods, FIGURES) if done else None

    def plot(self, ax: Axes | None = None) -> Axes:
        """A forest plot of the five methods."""
        return plot_forest(self._found, ax)

    def plot_borrowing(self, ax: Axes | None = None) -> Axes:
        """The other regions by the model's terms: which are shared, and which kept apart."""
        return plot_borrowing(self._found, ax)

    def plot_cv(self, ax: Axes | None = None) -> Axes:
        """The cross-validation curve, and the λ chosen on it."""
        return plot_cv(self._found, ax)

    def plot_survival(self, ax: Axes | None = None) -> Axes:
        """The target's Kaplan-Meier curves, for a time to an event."""
        return plot_survival(self._found, ax)

    def plot_visits(self, ax: Axes | None = None) -> Axes:
        """The target's observed means at each visit, for repeated measures."""
        return plot_visits(self._found, ax)
