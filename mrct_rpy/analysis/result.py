"""`Result`: what `estimate` returns."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd

from mrct_rpy.analysis.calling import raise_warnings
from mrct_rpy.analysis.description import Description, describe
from mrct_rpy.analysis.saving import Saveable
from mrct_rpy.analysis.sensitivity import Sensitivity, run_sensitivity
from mrct_rpy.analysis.stress_test import REPLICATES, SHIFTS, StressTest, run_stress_test
from mrct_rpy.analysis.tipping_point import TippingPoint, checked_differences
from mrct_rpy.arrays import Integers
from mrct_rpy.errors import InputError
from mrct_rpy.estimators import Selection
from mrct_rpy.inference.bounded_bias import matched_to_score
from mrct_rpy.inference.evidence import Evidence
from mrct_rpy.inference.guarded import Guarded
from mrct_rpy.inference.one_sided import one_sided_p, rejects
from mrct_rpy.inference.scales import scale_name
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import Alert, Caution, keyword
from mrct_rpy.plan import Compute, FilePath, Plan, Reading, Scale, checks
from mrct_rpy.resampling import bootstrap
from mrct_rpy.resampling.engine import Replicates
from mrct_rpy.resampling.variations import Case
from mrct_rpy.trial import Labels, Trial

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Result(Saveable):
    """The five methods' estimates for one region. Print it for the summary.

    It is immutable and holds no R object. It keeps the analysed rows, so a pickle of it holds
    patient-level data.
    """

    plan: Plan
    """The options, as checked."""
    selection: Selection
    """What the lasso chose to borrow."""
    source: str | None
    """The path of the file that was analysed, if it was a file."""
    _trial: Trial | None
    _effects: tuple[tuple[str, Effect], ...]
    _notes: tuple[str, ...]
    _versions: tuple[tuple[str, str], ...]
    joined: str | None = None
    """The path of the subject-level file that was joined on, if it was a file."""
    reading: Reading = Reading()  # noqa: RUF009 (it is frozen)
    """The options with which the files were read."""
    file_hashes: tuple[str | None, str | None] = (None, None)
    """The SHA-256 of `source` and of `joined`."""
    guarded: Guarded | None = None
    """The interval that holds whatever the other regions show. Version 0.1's pickles have none."""
    _resampled: Replicates | None = None
    _evidence: Evidence | None = None
    _imputations: tuple[tuple[Trial, Integers], ...] = ()
    """The trial and folds of each imputation after the first."""
    _description: Description | None = None
    """What stands in for `_trial` in a result loaded from JSON."""

    def effect(self, method: str) -> Effect:
        """One method's row of `tidy`, as an object."""
        return dict(self._effects)[checks.one_of("method", method, self.plan.methods)]

    def tidy(self) -> pd.DataFrame:
        """One row a method.

        `delta` is on g's scale. `estimate`, `conf_low` and `conf_high` are on the scale that
        people read: a ratio as a ratio. `p_value` is two-sided, and tests δ = 0. With
        `better`, `p_one_sided` tests against the margin. With t intervals, `df` is theirs. With
        the score variance, `n0_effective` and `n1_effective` are the arms' effective sizes.
        """
        target, scale = self.labels.target, scale_name(self.plan.scale)
        table = pd.DataFrame(
            {"target": target, "method": method, "scale": scale, **effect.figures()}
            for method, effect in self._effects
        )
        if self.plan.better:
            table["p_one_sided"] = [self._one_sided(k) for k in range(len(table))]
        return table if np.isfinite(table["df"]).any() else table.drop(columns="df")

    def _one_sided(self, position: int) -> float:
        deltas = self._resampled.figures[:, position, 2] if self._resampled else None
        return one_sided_p(
            self._effects[position][1], self.plan.scale, self.plan.null, self.plan.better, deltas
        )

    @property
    def verdict(self) -> bool | None:
        """Whether the primary method's one-sided test rejects, at half of 1 − `level`.

        None unless `better` was given.
        """
        if not self.plan.better:
            return None
        return rejects(self._one_sided(self.plan.methods.index(self.plan.primary)), self.plan.level)

    def tipping_point(self, differences: Iterable[float] | None = None) -> TippingPoint:
        """The shortest interval that is valid if the regions differ by at most Δ, for each Δ.

        `differences` are the values of Δ, on g's scale.
        """
        if self._evidence is None:
            raise InputError("This result has no guarded interval. Run `estimate` again.")
        plan, above = self.plan, self._evidence.local > self.plan.null
        facing_null = -1 if plan.better == "higher" or (above and not plan.better) else 1
        evidence = matched_to_score(self._evidence, str(plan.scale), plan.level, facing_null)
        return TippingPoint(self, evidence, checked_differences(differences))

    @checks.with_keywords_checked
    def sensitivity(
        self, *, jobs: int = 1, scheduler: Any = None, progress: bool = True
    ) -> Sensitivity:
        """GC-lasso under other folds, λ rules, codings and sets of regions."""
        trial = replace(self._only_trial("A sensitivity analysis"), rows=None)
        compute = Compute(jobs=jobs, scheduler=scheduler, progress=progress)
        found = run_sensitivity(self, Case(trial, self.selection.foldids, self.plan), compute)
        raise_warnings(found.notes)
        return found

    @checks.with_keywords_checked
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
        found = run_stress_test(
            self, self._only_trial("A stress test"), shifts, replicates, compute
        )
        raise_warnings(found.notes)
        return found

    def _patient_data(self, purpose: str) -> list[tuple[Trial, Integers]]:
        """The trial and its folds, or those of each imputation."""
        if self._trial is None:
            raise InputError(
                f"{purpose} needs the patients' own data, which a result loaded from JSON lacks. "
                "Run the analysis again."
            )
        return [(self._trial, self.selection.foldids), *self._imputations]

    def _only_trial(self, purpose: str) -> Trial:
        (trial, _), *others = self._patient_data(purpose)
        if others:
            raise InputError(
                f"{purpose} takes one complete trial, not several "
                f"imputations. Analyse one of them, "
                "chosen with " + keyword("where") + "."
            )
        return trial

    @property
    def _remedied(self) -> bool:
        """Whether any fit may have needed a remedy. Every remedy leaves a note of its own."""
        own = {note for trial, _ in self._patient_data("This") for note in trial.notes}
        return any(note not in own and not isinstance(note, Alert) for note in self._notes)

    @property
    def description(self) -> Description:
        """The patients' baseline covariates by region and arm, and the data's hash."""
        return self._description or describe(*self._patient_data("This")[0], self.plan)

    @property
    def _patients(self) -> Trial | Description:
        return self._trial or self.description

    @property
    def notes(self) -> list[str]:
        """What a reader must know, with the `warnings` first."""
        return sorted(self._notes, key=lambda note: not isinstance(note, Caution))

    @property
    def warnings(self) -> list[str]:
        """Those notes that put a figure in doubt."""
        return [note for note in self._notes if isinstance(note, Caution)]

    @property
    def labels(self) -> Labels:
        """The arms, the event and the regions, as they were found in the data."""
        return self._patients.labels

    @property
    def family(self) -> str:
        """The outcome's family, given or inferred."""
        return self.plan.family or self._patients.family

    @property
    def patients(self) -> pd.DataFrame:
        """How many patients were analysed, by region (the target first) and arm."""
        labels = self.labels
        return pd.DataFrame(
            self._patients.patients,
            index=pd.Index(labels.regions, name=self.plan.region, tupleize_cols=False),
            columns=pd.Index([labels.control, labels.treated], name=self.plan.treatment),
        )

    @property
    def missing(self) -> pd.DataFrame:
        """How many rows were left out for missing values, by region (before pooling) and arm."""
        counts, labels = self._patients.missing, self.labels
        regions = ["no region" if region is None else region for region, *_ in counts]
        table = pd.DataFrame(
            [numbers for _, *numbers in counts],
            index=pd.Index(regions, name=self.plan.region, tupleize_cols=False),
            columns=pd.Index([labels.control, labels.treated, "no arm"], name=self.plan.treatment),
        )
        return table if table.iloc[:, 2].any() else table.iloc[:, :2]

    @property
    def rows(self) -> pd.DataFrame:
        """The analysed rows of the columns in use, in the table's order."""
        rows = self._patient_data("`rows`")[0][0].rows
        assert rows is not None
        return rows.copy()

    @property
    def replicates(self) -> pd.DataFrame | None:
        """The bootstrap's `mu0`, `mu1` and `delta`, one row a replicate and method, if it ran."""
        methods = [method for method, _ in self._effects]
        return self._resampled.table(methods, bootstrap.FIGURES) if self._resampled else None

    @property
    def versions(self) -> dict[str, str]:
        """The software that computed this result."""
        return dict(self._versions)

    def plot(self, ax: Axes | None = None) -> Axes:
        """A forest plot of the five methods."""
        from mrct_rpy.report.plots.estimates import plot_forest

        return plot_forest(self, ax)

    def plot_borrowing(self, ax: Axes | None = None) -> Axes:
        """The other regions by the model's terms: which are shared, and which kept apart."""
        from mrct_rpy.report.plots.estimates import plot_borrowing

        return plot_borrowing(self, ax)

    def plot_cv(self, ax: Axes | None = None) -> Axes:
        """The cross-validation curve, and the λ chosen on it."""
        from mrct_rpy.report.plots.estimates import plot_cv

        return plot_cv(self, ax)

    def plot_survival(self, ax: Axes | None = None) -> Axes:
        """The target's Kaplan-Meier curves, for a time to an event."""
        from mrct_rpy.report.plots.estimates import plot_survival

        return plot_survival(self, ax)

    def __repr__(self) -> str:
        from mrct_rpy.report.formats.text import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from mrct_rpy.report.formats.html import as_html

        return as_html(self)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        if isinstance(self.plan.scale, Scale):
            state["plan"] = replace(self.plan, scale=self.plan.scale.without_code())
        return state
