"""`EveryRegion`: what was found with each region in turn as the target."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import pandas as pd

from mrct_rpy.estimators.methods import REPORT_GUARDED
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.inference.consistency import ChiSquare
from mrct_rpy.inference.wald import Averages, Effect
from mrct_rpy.notes import Note, advised, joined, setting, warning, warnings_first
from mrct_rpy.plan import EACH_REGION, Label, Plan

# Of a test of interaction.
_SUGGESTIVE, _CONCLUSIVE = 0.1, 0.001


@dataclass(frozen=True)
class NotEstimated:
    patients: int
    reason: str
    averages: Averages | None = None
    """Its arms' plain means, if it has both arms and they can be compared."""


@dataclass(frozen=True, eq=False)
class Consistency:
    """Checks on GC-local's estimates, since borrowed ones agree by construction.

    With a margin, effects are measured from it.
    """

    interaction: ChiSquare
    """The treatment-by-region test, on one degree of freedom fewer than the regions `tested`."""
    gail_simon: ChiSquare
    """The test for qualitative interaction."""
    pmda_method_2: bool
    """Whether each region but the `unjudged` lies on the `better` side, or else the overall's."""
    tau2: float
    """The variance of δ between regions, by REML."""
    _regions: pd.DataFrame
    tau: float = math.nan
    """The hierarchical model's posterior median of the SD of δ between regions."""
    tau_scale: float = math.nan
    """The scale of its half-normal prior."""
    tested: tuple[Label, ...] = ()
    unadjusted: tuple[Label, ...] = ()
    """The regions judged from their arms' means, for want of a model or of a standard error."""
    unjudged: tuple[Label, ...] = ()
    """The regions that enter no check."""
    p_values_by_hc3: tuple[float, ...] = ()
    """The two tests' by the variance for small samples, if the plan has another."""

    @property
    def doubts(self) -> list[Note]:
        """A tiny region's plug-in standard error can be small enough to make an interaction."""
        tests = {"interaction": self.interaction, "qualitative interaction": self.gail_simon}
        return [
            warning(
                f"The test of {name} rests on small regions' standard errors, which can be far "
                f"too small. With those for small samples its p is {safer:.2g}"
                + advised(": use " + setting(variance="hc3")) + ".",
                "sample",
            )
            for (name, test), safer in zip(tests.items(), self.p_values_by_hc3, strict=False)
            if test.p_value < min(_SUGGESTIVE, safer / 2) and safer > _CONCLUSIVE
        ]  # fmt: skip

    def tidy(self) -> pd.DataFrame:
        """One row a judged region: its `share` of the overall δ, and whether that is over a half.

        `bayes_…` is the hierarchical model's median and interval, and `shrunk_…` is metafor's
        `blup`. For a ratio, `share_of_reduction` is the share of 1 − the ratio.
        """
        return self._regions.copy()


@dataclass(frozen=True, eq=False, kw_only=True)
class EveryRegion:
    plan: Plan
    regions: dict[Label, OneRegion | NotEstimated]
    overall: Effect
    consistency: Consistency | None = None
    standardised: bool = True
    """False in what version 0.2 stored, whose overall effect ignores region."""

    @property
    def results(self) -> dict[Label, OneRegion]:
        return {label: each for label, each in self.regions.items() if isinstance(each, OneRegion)}

    @property
    def first(self) -> OneRegion:
        """One of the results, for what all share: the options, the arms and the data."""
        return next(iter(self.results.values()))

    @property
    def notes(self) -> list[Note]:
        """Notes on the whole trial, and each region's serious ones. Its result has the rest."""
        results = self.results
        notes = [n for n in self.first.notes if all(n in r.notes for r in results.values())]
        notes = [note for note in notes if note.severity != "alert"]
        for label, each in self.regions.items():
            if isinstance(each, NotEstimated):
                notes.append(Note(f"{label} was not estimated. " + each.reason, "sample"))
            else:
                notes += [w.after(f"For {label}: ") for w in each.warnings if w not in notes]
        notes += self.consistency.doubts if self.consistency else []
        alerted = [k for k, r in results.items() if any(n.severity == "alert" for n in r.notes)]
        if alerted:
            text = (
                f"{self.plan.selector.method} leans on the other regions in "
                f"{joined(map(str, alerted), separator=', ')}" + REPORT_GUARDED
            )
            notes.append(Note(text, "borrowing", "alert"))
        return warnings_first(notes)


Findings = OneRegion | EveryRegion


def results_of(found: Findings) -> list[OneRegion]:
    """The one result, or each estimated region's. The first has what they all share."""
    return [found] if isinstance(found, OneRegion) else list(found.results.values())


def plan_of_all(regions: Iterable[object], pool: Any, tau_scale: float | None = None) -> Plan:
    """A stored comparison's plan, from that of its first estimated region."""
    first = next(each for each in regions if isinstance(each, OneRegion))
    return replace(first.plan, target=EACH_REGION, pool=pool, tau_scale=tau_scale)
