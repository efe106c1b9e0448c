"""`TippingPoint`: how alike the regions must be for a conclusion to stand."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from mrct_rpy.inference.bounded_bias import Bounded, bounded_interval
from mrct_rpy.inference.evidence import Evidence
from mrct_rpy.inference.scales import as_read
from mrct_rpy.plan import checks

if TYPE_CHECKING:
    from matplotlib.axes import Axes

    from mrct_rpy.analysis.result import Result

# In local standard errors. At the last, the interval is GC-local's to four digits.
_SEARCHED = np.append(0, np.geomspace(0.05, 500, 60))


@dataclass(frozen=True, eq=False, repr=False)
class TippingPoint:
    """The shortest interval that is valid if the regional difference is at most Δ, for each Δ.

    The regional difference is the target's δ less the other regions', both at the target's
    covariates and on g's scale. With `better`, each limit is at the verdict's one-sided level.
    """

    result: Result
    _evidence: Evidence
    _differences: tuple[float, ...] | None

    @cached_property
    def point(self) -> float | None:
        """The smallest Δ at which the conclusion changes, or None if it never does."""
        from scipy.optimize import bisect

        start, grid = self.excludes_null(0), _SEARCHED * self._evidence.local_se
        for near, far in pairwise(grid.tolist()):
            if self.excludes_null(far) != start:
                return float(
                    bisect(lambda d: self.excludes_null(d) - 0.5, near, far, xtol=far * 1e-9)
                )
        return None

    def excludes_null(self, difference: float) -> bool:
        """Whether the interval excludes no effect or, given a margin, lies on its better side."""
        plan = self.result.plan
        interval, null = self._interval(difference), plan.null
        above, below = interval.low > null, interval.high < null
        return {"higher": above, "lower": below, None: above or below}[plan.better]

    def _interval(self, difference: float) -> Bounded:
        plan = self.result.plan
        return bounded_interval(self._evidence, difference, plan.level, bool(plan.better))

    def tidy(self) -> pd.DataFrame:
        """One row a Δ (`difference`), with the `weight` that the other regions get."""
        plan, differences = self.result.plan, self._differences
        if differences is None:
            end = max(4 * self._evidence.local_se, 1.25 * (self.point or 0))
            differences = tuple(np.linspace(0, end, 41).tolist())
        rows = []
        for difference in differences:
            weight, *figures = self._interval(difference)
            limits = [as_read(figure, plan.scale) for figure in figures]
            rows.append([difference, weight, *limits, self.excludes_null(difference)])
        names = ["difference", "weight", "estimate", "conf_low", "conf_high", "excludes_null"]
        return pd.DataFrame(rows, columns=names)

    def plot(self, ax: Axes | None = None) -> Axes:
        """The interval against Δ, with the tipping point marked."""
        from mrct_rpy.report.plots.further import plot_tipping_point

        return plot_tipping_point(self, ax)

    def __repr__(self) -> str:
        from mrct_rpy.report.sections.further import tipping_point_text

        return tipping_point_text(self)


def checked_differences(differences: Iterable[float] | None) -> tuple[float, ...] | None:
    if differences is None:
        return None
    values = sorted(
        checks.number("differences", d) for d in checks.several("differences", differences)
    )
    if not values or values[0] < 0:
        raise checks.refusal("differences", "one or more numbers, none negative", differences)
    return tuple(values)
