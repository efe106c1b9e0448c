"""What was found about why the target's effect differs from the other regions'."""

from dataclasses import dataclass

import pandas as pd

ALL = "all"


@dataclass(frozen=True, eq=False, repr=False)
class ExplanationFindings:
    gap: float
    """GC-local's δ in the target, less the same estimate in all other regions together."""
    gap_se: float
    deltas: tuple[float, float]
    """Those two."""
    table: pd.DataFrame
    subgroups: pd.DataFrame
    """The conventional estimate in each level of each factor, for the target and outside it."""
    has_uniform_arm: bool
    """Whether an arm of the target has one outcome throughout, and so adds no variance."""
