"""What was found about why the target's effect differs from the other regions'."""

from dataclasses import dataclass

import pandas as pd

ALL = "all"
"""The label of the table's last row, which takes all of the factors together."""


@dataclass(frozen=True, eq=False, repr=False)
class ExplanationFindings:
    """The target's gap from the other regions, and each factor's part in that gap."""

    gap: float
    """GC-local's δ in the target, less the overall effect of the other regions."""
    gap_se: float
    """The standard error of `gap`."""
    deltas: tuple[float, float]
    """The δ of the target, and the δ of the other regions."""
    table: pd.DataFrame
    """One row for each factor, and a last row for all. `Explanation.tidy` lists the columns."""
    subgroups: pd.DataFrame
    """The conventional estimate in each level of each factor, for the target and outside it."""
    has_uniform_arm: bool
    """Whether an arm of the target has one outcome throughout, and so adds no variance."""
