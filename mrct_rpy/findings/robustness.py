"""What was found about how far one region's result stands."""

from dataclasses import dataclass

import pandas as pd

from mrct_rpy.findings.results import Population
from mrct_rpy.notes import Note


@dataclass(frozen=True, eq=False)
class Further:
    of: Population
    table: pd.DataFrame
    notes: tuple[Note, ...]


class Varied(Further):
    """A sensitivity analysis."""


class Stressed(Further):
    """A stress test."""


@dataclass(frozen=True, eq=False)
class Tipping(Further):
    point: float | None
    holds_if_alike: bool
    """Whether the interval excludes the null when the regions are taken to be the same."""


@dataclass(frozen=True, eq=False)
class Mixed(Further):
    """A mixture prior. `table` runs over the weights, and `posterior` is at one of them."""

    posterior: dict[str, float]
    tau: float
    vague_sd: float
    tipping_weight: float | None
