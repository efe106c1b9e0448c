"""`Comparison`: what `compare_regions` returns."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import pandas as pd

from mrct_rpy.analysis.consistency import Consistency, check_consistency
from mrct_rpy.analysis.regional_effects import (
    Averages,
    RegionalEffect,
    from_averages,
    from_estimate,
)
from mrct_rpy.analysis.result import Result
from mrct_rpy.analysis.saving import Saveable
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import Alert, Caution, joined
from mrct_rpy.plan import EACH_REGION, Label, Plan
from mrct_rpy.trial.endpoints import endpoint_of

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True)
class NotEstimated:
    patients: int
    reason: str
    averages: Averages | None = None
    """Its arms' plain means, if it has both arms and they can be compared."""


@dataclass(frozen=True, eq=False, repr=False)
class Comparison(Saveable):
    """Each region in turn as the target. Print it for the summary."""

    overall: Effect
    """The effect over every analysed patient: the regions' own arm means, weighted by size."""
    pool: Any
    """The `pool` option, as checked."""
    _regions: tuple[tuple[Label, Result | NotEstimated], ...]
    tau_scale: float | None = None
    standardised: bool = False
    """False in a comparison stored by version 0.2, whose overall effect ignores region."""
    consistency: Consistency | None = None
    """The customary checks, or None if fewer than two regions can be judged."""

    @property
    def plan(self) -> Plan:
        """The options, as checked."""
        return replace(
            self.first.plan, target=EACH_REGION, pool=self.pool, tau_scale=self.tau_scale
        )

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state)
        if not self.standardised:
            vars(self).update(vars(self.checked()))

    @property
    def results(self) -> dict[Label, Result]:
        """The result for each region that could be estimated."""
        return {label: each for label, each in self._regions if isinstance(each, Result)}

    @property
    def regions(self) -> dict[Label, Result | NotEstimated]:
        return dict(self._regions)

    @property
    def first(self) -> Result:
        """One of the results, for what all share: the options, the arms and the data."""
        return next(iter(self.results.values()))

    def tidy(self) -> pd.DataFrame:
        """Every result's rows, with the target's `patients`.

        A region that could not be estimated has one row, whose `note` says why.
        """
        rows = []
        for label, each in self._regions:
            if isinstance(each, Result):
                extra = {"patients": int(each.patients.iloc[0].sum()), "note": ""}
                rows += [row | extra for row in each.tidy().to_dict("records")]
            else:
                note = f"Not estimated. {each.reason}"
                rows.append({"target": label, "patients": each.patients, "note": note})
        return pd.DataFrame(rows, columns=[*self.first.tidy(), "patients", "note"])

    def checked(self) -> Comparison:
        """With its `consistency`."""
        effects = {label: self._regional_effect(each) for label, each in self._regions}
        return replace(self, consistency=check_consistency(effects, self.overall, self.plan))

    def _regional_effect(self, region: Result | NotEstimated) -> RegionalEffect | None:
        first, local = self.first, None
        if isinstance(region, Result):
            own = Averages.of(region.effect("Ave-local"), region.patients.iloc[0].tolist())
            local = region.effect("GC-local")
            # An arm with one outcome has no standard error, and would outweigh every other region.
            if not own.has_uniform_arm and local.delta_se > 0:
                return from_estimate(local, sum(own.patients))
        elif region.averages:
            own = region.averages
        else:
            return None
        whole = Averages.of(self.overall, first.patients.sum().tolist())
        is_risk = endpoint_of(first.plan, first.labels.event).in_percent
        family = "binomial" if is_risk else first.description.family
        return from_averages(own, local, whole, family, first.plan.scale)

    @property
    def notes(self) -> list[str]:
        """Notes on the whole trial, and each region's serious ones. Its result has the rest."""
        results = self.results
        notes = [n for n in self.first.notes if all(n in r.notes for r in results.values())]
        notes = [note for note in notes if not isinstance(note, Alert)]
        for label, each in self._regions:
            if isinstance(each, NotEstimated):
                notes.append(f"{label} was not estimated. " + each.reason)
            else:
                notes += [Caution(f"For {label}: " + w) for w in each.warnings if w not in notes]
        if alerted := [
            str(k) for k, r in results.items() if any(isinstance(n, Alert) for n in r.notes)
        ]:
            notes.append(
                Alert(
                    f"{self.first.plan.methods[-1]} leans on the other regions in "
                    f"{joined(alerted, separator=', ')}: report the guarded interval."
                )
            )
        return sorted(notes, key=lambda note: not isinstance(note, Caution))

    def plot(self, ax: Axes | None = None) -> Axes:
        """One forest plot of every region, beside the overall effect."""
        from mrct_rpy.report.plots.estimates import plot_regions

        return plot_regions(self, ax)

    def __repr__(self) -> str:
        from mrct_rpy.report.wording.regions import regions_text

        return regions_text(self)

    def _repr_html_(self) -> str:
        from mrct_rpy.report.formats.html import regions_html

        return regions_html(self)


def results_of(outcome: Result | Comparison) -> list[Result]:
    """The one result, or each estimated region's. The first has what they all share."""
    return [outcome] if isinstance(outcome, Result) else list(outcome.results.values())
