"""`Tabled`: what was found from one estimate a region, with no patient-level data."""

from __future__ import annotations

from dataclasses import dataclass

from mrct_rpy.findings.every_region import Consistency
from mrct_rpy.inference.guarded import Evidence, Guarded
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import Note
from mrct_rpy.plan import Label, Plan
from mrct_rpy.trial import Labels
from mrct_rpy.trial.endpoints import endpoint_of
from mrct_rpy.trial.endpoints.endpoint import Wording


@dataclass(frozen=True)
class Quoted:
    """One region of the table. It reads as a `OneRegion` does, as far as it can."""

    plan: Plan
    labels: Labels
    patients: int | None
    effects: dict[str, Effect]
    """Only its own, under the name `LOCAL`."""
    evidence: Evidence
    guarded: Guarded
    one_sided: float | None

    @property
    def wording(self) -> Wording:
        return endpoint_of(self.plan)


LOCAL = "Local"


@dataclass(frozen=True, eq=False, kw_only=True)
class Tabled:
    plan: Plan
    regions: dict[Label, Quoted | None]
    """None is a region whose figures are missing."""
    overall: Effect
    consistency: Consistency | None
    notes: tuple[Note, ...]
    source: str | None

    @property
    def results(self) -> dict[Label, Quoted]:
        return {label: each for label, each in self.regions.items() if each}

    @property
    def first(self) -> Quoted:
        return next(iter(self.results.values()))
