"""`Hypothesis`: the effect that a test is against, its direction, and its level."""

import math
from dataclasses import dataclass

from mrct_rpy.inference.scales import Scale, is_logarithmic
from mrct_rpy.plan.keywords import Better, ScaleName


@dataclass(frozen=True)
class Hypothesis:
    """The options of a plan that turn an estimate into an interval, a test and a verdict."""

    better: Better | None
    """Whether a higher or a lower effect favours the treated arm. With None there is no verdict."""
    margin: float | None
    """The non-inferiority margin as the user gave it, or None for a test against no effect."""
    scale: ScaleName | Scale
    """The effect's measure."""
    level: float
    """The confidence level of two-sided intervals, such as 0.95."""

    @property
    def null_as_read(self) -> float | None:
        """The margin as a difference or a ratio on the worse side of no effect, if there is one."""
        if self.margin is None:
            return None
        mirrored_margin = 1 / self.margin if is_logarithmic(self.scale) else -self.margin
        if self.better == "higher":
            worse_side = min(self.margin, mirrored_margin)
        else:
            worse_side = max(self.margin, mirrored_margin)
        return worse_side + 0.0  # Adding zero turns -0.0, which prints with a sign, into 0.0.

    @property
    def null(self) -> float:
        """The effect under the null hypothesis: the margin (for a ratio, its logarithm), or 0."""
        margin = self.null_as_read
        if margin is None:
            return 0.0
        return math.log(margin) if is_logarithmic(self.scale) else margin
