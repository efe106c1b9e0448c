"""What a result's further analyses return. Each prints, and goes into a report with `include`."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, TypeVar

import pandas as pd

from mrct_rpy.analysis.borrowing import excludes_null, interval_of
from mrct_rpy.findings.robustness import Further, Mixed, Stressed, Tipping, Varied
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.plots.robustness import (
    plot_mixture,
    plot_sensitivity,
    plot_stress_test,
    plot_tipping_point,
)
from mrct_rpy.report.sections.robustness import further_section

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

F = TypeVar("F", bound=Further)


@dataclass(frozen=True, eq=False, repr=False)
class FurtherAnalysis(Generic[F]):
    result: Any
    """The `Result` that it is of."""
    _found: F

    def tidy(self) -> pd.DataFrame:
        return self._found.table.copy()

    @property
    def notes(self) -> list[str]:
        return list(self._found.notes)

    def __repr__(self) -> str:
        return as_text(further_section(self._found), titled=False)


class TippingPoint(FurtherAnalysis[Tipping]):
    """The shortest interval that is valid if the regional difference is at most Δ, for each Δ.

    The regional difference is the target's δ less the other regions', both at the target's
    covariates and on g's scale. With `better`, each limit is at the verdict's one-sided level.
    `tidy()` has one row a Δ (`difference`), with the `weight` that the other regions get.
    """

    @property
    def point(self) -> float | None:
        """The smallest Δ at which the conclusion changes, or None if it never does."""
        return self._found.point

    def excludes_null(self, difference: float) -> bool:
        """Whether the interval excludes no effect or, given a margin, lies on its better side."""
        return excludes_null(interval_of(self._found.of)(difference), self._found.of.plan)

    def plot(self, ax: Axes | None = None) -> Axes:
        """The interval against Δ, with the tipping point marked."""
        return plot_tipping_point(self._found, ax)


class Sensitivity(FurtherAnalysis[Varied]):
    """GC-lasso under other folds, λ rules, codings and sets of regions, one change at a time.

    `tidy()` has one row a `variation`, with the terms `kept`. One that failed is blank.
    """

    def plot(self, ax: Axes | None = None) -> Axes:
        """A forest plot of the variations, over GC-local's interval."""
        return plot_sensitivity(self._found, ax)


class StressTest(FurtherAnalysis[Stressed]):
    """Each method's performance as the other regions' effect moves away from the target's.

    `tidy()` has one row a `shift` and method, with the measures of `Simulation.tidy`. `shift` is
    in GC-local's standard errors, and `difference` is the same on g's scale. `type_1_error` comes
    from a second set of trials, whose target has no effect (or one at the margin);
    `one_sided_error` is the larger of its two sides.
    """

    def plot(self) -> Figure:
        """Bias, RMSE, coverage and type I error against the shift."""
        return plot_stress_test(self._found)


class Mixture(FurtherAnalysis[Mixed]):
    """The posterior under a robust mixture prior. `tidy()` has the same figures at each weight."""

    @property
    def estimate(self) -> float:
        """The posterior median."""
        return self._found.posterior["estimate"]

    @property
    def conf_low(self) -> float:
        return self._found.posterior["conf_low"]

    @property
    def conf_high(self) -> float:
        return self._found.posterior["conf_high"]

    @property
    def posterior_weight(self) -> float:
        """The weight that the data leave on the other regions."""
        return self._found.posterior["posterior_weight"]

    @property
    def effective_patients(self) -> float:
        """The prior's, by ELIR: events for a hazard ratio, and NaN if the target's are unknown."""
        return self._found.posterior["effective_patients"]

    @property
    def type_one_error(self) -> float:
        """One-sided, if the target is at the null and the others are as observed."""
        return self._found.posterior["type_one_error"]

    @property
    def probability(self) -> float | None:
        """With `better`: that of a benefit, or of being within the margin."""
        return self._found.posterior.get("probability")

    @property
    def tipping_weight(self) -> float | None:
        """With `better`: the smallest weight at which `probability` reaches (1 + `level`) / 2."""
        return self._found.tipping_weight

    def plot(self, ax: Axes | None = None) -> Axes:
        """The posterior median and interval against the prior weight."""
        return plot_mixture(self._found, ax)
