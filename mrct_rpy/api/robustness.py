"""What a result's analyses of robustness return. Each prints, and can go into a report."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import pandas as pd

from mrct_rpy.analysis.borrowing import excludes_null, interval_by_difference
from mrct_rpy.findings.robustness import (
    MixturePosterior,
    Robustness,
    SensitivityFindings,
    StressTestFindings,
    TippingPointFindings,
)
from mrct_rpy.notes.public import to_strings
from mrct_rpy.report.formats.text import as_text
from mrct_rpy.report.plots.drawing import Axes, Figure
from mrct_rpy.report.plots.robustness import (
    plot_mixture,
    plot_sensitivity,
    plot_stress_test,
    plot_tipping_point,
)
from mrct_rpy.report.sections.robustness import robustness_section


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class RobustnessAnalysis(Robustness):
    """The base of the classes below: a table and notes that can be printed."""

    result: Any
    """The `Result` whose robustness was analysed."""

    @property
    def notes(self) -> list[str]:
        """What a reader must know about these figures."""
        return to_strings(self.note_records)

    def tidy(self) -> pd.DataFrame:
        """Return the figures as a table. The class's own docstring describes the rows."""
        return self.table.copy()

    def __repr__(self) -> str:
        return as_text(robustness_section(self), titled=False)


@dataclass(frozen=True, eq=False, repr=False)
class TippingPoint(RobustnessAnalysis, TippingPointFindings):
    """The shortest interval that is valid if the regional difference is at most Δ, for each Δ.

    The regional difference is the target's δ less the other regions', both at the target's
    covariates and on g's scale. With `better`, each limit is at the verdict's one-sided level.
    `tidy()` has one row for each Δ (`difference`), with the `weight` that the other regions get.
    """

    def excludes_null(self, difference: float) -> bool:
        """Say whether the interval excludes no effect, when Δ is `difference`.

        With a margin, say whether the interval lies on the better side of the margin.
        """
        target = self.of
        interval_at = interval_by_difference(target)
        return excludes_null(interval_at(difference), target.plan)

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the interval against Δ, with the tipping point marked."""
        return plot_tipping_point(self, ax)


class Sensitivity(RobustnessAnalysis, SensitivityFindings):
    """GC-lasso under other folds, λ rules, codings and sets of regions, one change at a time.

    `tidy()` has one row for each `variation`, with the terms `kept`. The row of a variation that
    failed is blank.
    """

    def plot(self, ax: Axes | None = None) -> Axes:
        """Draw a forest plot of the variations, over GC-local's interval."""
        return plot_sensitivity(self, ax)


class StressTest(RobustnessAnalysis, StressTestFindings):
    """Each method's performance as the other regions' effect moves away from the target's.

    `tidy()` has one row for each `shift` and method, with the measures of `Simulation.tidy`.
    `shift` is in GC-local's standard errors, and `difference` is the same on g's scale.
    `type_1_error` comes from a second set of trials, whose target has no effect (or one at the
    margin). `one_sided_error` is the larger of its two sides.
    """

    def plot(self) -> Figure:
        """Plot bias, RMSE, coverage and type I error against the shift."""
        return plot_stress_test(self)


@dataclass(frozen=True, eq=False, repr=False)
class Mixture(RobustnessAnalysis, MixturePosterior):
    """The posterior under a robust mixture prior. `tidy()` has the same figures at each weight."""

    def plot(self, ax: Axes | None = None) -> Axes:
        """Plot the posterior median and interval against the prior weight."""
        return plot_mixture(self, ax)
