"""`Result`: what `estimate` returns."""

from __future__ import annotations

import os
from dataclasses import asdict, dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from mrct_rpy.estimators import Selection
from mrct_rpy.inference.scales import scale_name
from mrct_rpy.inference.wald import Effect
from mrct_rpy.messages import Caution
from mrct_rpy.plan import Plan, Reading, Scale
from mrct_rpy.resampling import bootstrap
from mrct_rpy.resampling.engine import Replicates
from mrct_rpy.trial import Labels, Trial

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, eq=False, repr=False)
class Result:
    """The five methods' estimates for one region. Print it for the summary.

    It is immutable and holds no R object. It keeps the analysed rows, so a pickle of it holds
    patient-level data; nothing that `save` writes does.
    """

    plan: Plan
    """The options, as checked."""
    selection: Selection
    """What the lasso chose to borrow."""
    source: str | None
    """The path of the file that was analysed, if it was a file."""
    _trial: Trial
    _effects: tuple[tuple[str, Effect], ...]
    _notes: tuple[str, ...]
    _versions: tuple[tuple[str, str], ...]
    joined: str | None = None
    """The path of the subject-level file that was joined on, if it was a file."""
    reading: Reading = Reading()  # noqa: RUF009 (it is frozen)
    """The options with which the files were read."""
    _resampled: Replicates | None = None

    def tidy(self) -> pd.DataFrame:
        """One row a method.

        `delta` is on g's scale. `estimate`, `conf_low` and `conf_high` are on the scale that
        people read: a ratio as a ratio. `p_value` is two-sided, and tests δ = 0.
        """
        target, scale = self.labels.target, scale_name(self.plan.scale)
        return pd.DataFrame(
            {"target": target, "method": method, "scale": scale, **asdict(effect)}
            for method, effect in self._effects
        )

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
        return self._trial.labels

    @property
    def family(self) -> str:
        """The working model's family, given or inferred."""
        return self._trial.family

    @property
    def patients(self) -> pd.DataFrame:
        """How many patients were analysed, by region (the target first) and arm."""
        labels = self.labels
        return pd.DataFrame(
            self._trial.patients,
            index=pd.Index(labels.regions, name=self.plan.region, tupleize_cols=False),
            columns=pd.Index([labels.control, labels.treated], name=self.plan.treatment),
        )

    @property
    def missing(self) -> pd.DataFrame:
        """How many rows were left out for missing values, by region (before pooling) and arm."""
        counts, labels = self._trial.missing, self.labels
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
        assert self._trial.rows is not None
        return self._trial.rows.copy()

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
        from mrct_rpy.report.plots import plot_forest

        return plot_forest(self, ax)

    def plot_borrowing(self, ax: Axes | None = None) -> Axes:
        """The other regions by the model's terms: which are shared, and which kept apart."""
        from mrct_rpy.report.plots import plot_borrowing

        return plot_borrowing(self, ax)

    def plot_cv(self, ax: Axes | None = None) -> Axes:
        """The cross-validation curve, and the λ chosen on it."""
        from mrct_rpy.report.plots import plot_cv

        return plot_cv(self, ax)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the tidy table (.csv), the summary (.txt) or the forest plot (.png, .svg, .pdf)."""
        from mrct_rpy.report.files import save

        save(self, path)

    def __repr__(self) -> str:
        from mrct_rpy.report.text import as_text

        return as_text(self)

    def _repr_html_(self) -> str:
        from mrct_rpy.report.html import as_html

        return as_html(self)

    def __getstate__(self) -> dict[str, Any]:
        state = dict(vars(self))
        if isinstance(self.plan.scale, Scale):
            state["plan"] = replace(self.plan, scale=self.plan.scale.without_code())
        return state
