"""`Findings`: every result is rows, found by their analysis, population and method."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import pandas as pd

from mrct_rpy.arrays import Integers
from mrct_rpy.errors import InputError
from mrct_rpy.estimators.selection import Selection
from mrct_rpy.findings.consistency import Consistency
from mrct_rpy.findings.description import Description
from mrct_rpy.inference.conventional import CONVENTIONAL
from mrct_rpy.inference.guarded import Evidence
from mrct_rpy.inference.one_sided import one_sided_p, rejects
from mrct_rpy.inference.scales import scale_name
from mrct_rpy.inference.wald import Averages, Effect
from mrct_rpy.notes import Note, Text, keyword
from mrct_rpy.plan import Label, Plan
from mrct_rpy.resampling.engine import Replicates
from mrct_rpy.tables.load import Origin
from mrct_rpy.trial import Labels, Trial
from mrct_rpy.trial.endpoints import endpoint_of
from mrct_rpy.trial.endpoints.endpoint import Endpoint


class Row(NamedTuple):
    analysis: Label
    population: Label
    method: str
    effect: Effect
    p_one_sided: float


@dataclass(frozen=True, eq=False, kw_only=True)
class Population:
    """What was found in one set of patients: a region, or several taken together."""

    plan: Plan
    description: Description
    patients: int | None
    effects: dict[str, Effect] = field(default_factory=dict)
    """Its rows, by method. If there are none, `reason` says why."""
    one_sided: dict[str, float] = field(default_factory=dict)
    """With `better`: each method's p-value against the margin."""
    evidence: Evidence | None = None
    selection: Selection = field(default_factory=lambda: Selection.of_nothing((None,), None))
    resampled: Replicates | None = None
    notes: tuple[Note, ...] = ()
    """With the warnings first."""
    trials: tuple[tuple[Trial, Integers], ...] = ()
    """The patients' own data and folds, for each imputation. JSON does not keep them."""
    reason: Text = ""
    averages: Averages | None = None
    """With no rows: its arms' plain means, if it has both arms and they can be compared."""
    conventional: Effect | None = None
    """With no rows: the protocol's analysis, if that row is primary. It needs no working model."""

    def effect_by(self, method: str) -> Effect | None:
        """Return one method's effect, or None if these patients have none by that method."""
        if method == CONVENTIONAL and not self.effects:
            return self.conventional
        return self.effects.get(method)

    @classmethod
    def named(cls, label: Label, plan: Plan, patients: int | None, **parts: Any) -> Population:
        """One whose patients are not described."""
        description = Description(Labels(None, None, None, (label,), ()))
        return cls(plan=plan, description=description, patients=patients, **parts)

    @property
    def labels(self) -> Labels:
        return self.description.labels

    @property
    def endpoint(self) -> Endpoint:
        """The kind of outcome. A published table's estimates are taken as those of means."""
        return endpoint_of(self.plan, self.labels.event)

    @property
    def size(self) -> int:
        """Its patients or its events, whichever its precision depends on. 0 if unknown."""
        counts = dict(self.description.counts).get(self.endpoint.sized_by)
        return int(sum(each or 0 for each in counts[0])) if counts else self.patients or 0

    @property
    def spread_rows(self) -> list[Effect]:
        """Those whose standard errors set a table's decimals, whichever rows it shows."""
        own = [effect for name, effect in self.effects.items() if name != CONVENTIONAL]
        return own or list(self.effects.values())

    @property
    def has_uniform_arm(self) -> bool:
        averages = Averages.of(self.effects.get("Ave-local", Effect()), [])
        return averages.has_uniform_arm or self.lacks_own_interval

    @property
    def lacks_own_interval(self) -> bool:
        """Whether GC-local has an estimate but no interval, as it does with no events at all."""
        local = self.effects.get(self.plan.local)
        return local is not None and not local.has_interval

    @property
    def warnings(self) -> list[Note]:
        return [note for note in self.notes if note.severity == "warning"]

    @property
    def verdict(self) -> bool | None:
        """Whether the one-sided test rejects. It is None if no test was asked for, or exists."""
        plan = self.plan
        p_value = self.one_sided.get(plan.tested, math.nan)
        if self.conventional and plan.better:
            p_value = one_sided_p(self.conventional, plan.scale, plan.null, plan.better)
        return None if math.isnan(p_value) else rejects(p_value, self.plan.level)

    def patient_data(self, purpose: str) -> tuple[tuple[Trial, Integers], ...]:
        if not self.trials:
            lacks = "a result loaded from JSON lacks. Run the analysis again"
            raise InputError(
                f"{purpose} needs the patients' own data, which "
                f"{'a published table lacks' if self.plan.is_published else lacks}."
            )
        return self.trials

    def only_trial(self, purpose: str) -> Trial:
        (trial, _), *others = self.patient_data(purpose)
        if others:
            raise InputError(
                f"{purpose} takes one complete trial, not several imputations. Analyse one of "
                "them, chosen with " + keyword("where") + "."
            )
        return trial


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """One analysis: of a target, of each region in turn, or of a published table."""

    plan: Plan
    populations: dict[Label, Population]
    notes: tuple[Note, ...]
    origin: Origin
    versions: dict[str, str]
    overall: Effect | None = None
    """The whole trial's effect, where the regions are compared."""
    overall_method: str = ""
    overall_caveat: str = ""
    """How that was found, if not as the endpoint says, and what a reader must then know."""
    consistency: Consistency | None = None
    overall_conventional: Effect | None = None
    """The protocol's analysis of every patient."""

    @classmethod
    def of(cls, target: Population, origin: Origin, versions: dict[str, str]) -> Findings:
        own = {target.labels.target: target}
        return cls(
            plan=target.plan, populations=own, notes=target.notes, origin=origin, versions=versions
        )

    def only(self, label: Label) -> Findings:
        return Findings.of(self.populations[label], self.origin, self.versions)

    @property
    def results(self) -> dict[Label, Population]:
        """The populations that have rows."""
        return {label: each for label, each in self.populations.items() if each.effects}

    @property
    def first(self) -> Population:
        """The target; or one of the results, for what all share, such as the arms and the data.

        A heading names its model, so it has a prognostic score if any has.
        """
        return max(self.results.values(), key=lambda each: each.description.score is not None)

    @property
    def checked_method(self) -> str:
        """The row whose estimates give the shares and the PMDA's Methods."""
        if self.consistency and self.consistency.is_conventional:
            return CONVENTIONAL
        return self.plan.local

    def overall_by(self, method: str) -> Effect | None:
        """Return the whole trial's effect that stands under this method's rows, if it has one."""
        return {self.plan.local: self.overall, CONVENTIONAL: self.overall_conventional}.get(method)

    @property
    def analysis(self) -> Label:
        return self.plan.labels_in("outcome", "estimate")[0]

    def rows(self, methods: Sequence[str], label: Label) -> Iterator[Row]:
        own = self.populations[label]
        for method in filter(own.effects.__contains__, methods):
            p_one_sided = own.one_sided.get(method, math.nan)
            yield Row(self.analysis, label, method, own.effects[method], p_one_sided)


def tidy(found: Findings, methods: Sequence[str]) -> pd.DataFrame:
    """Where regions are compared, one with no rows has a line whose `note` says why."""
    plan, lines = found.plan, list[dict[str, Any]]()
    for label, each in found.populations.items():
        own = {"target": label, "patients": each.patients}
        lines += [
            own
            | row._asdict()
            | row.effect.figures()
            | {"scale": scale_name(plan.scale), "note": getattr(row.effect, "reason", "")}
            for row in found.rows(methods, label)
        ]
        if not each.effects:
            lines.append(
                own | {"note": "Not estimated. " * (not plan.is_published) + str(each.reason)}
            )
        if each.conventional and CONVENTIONAL in methods:
            lines.append(own | _conventional_line(each.conventional, plan))
    if CONVENTIONAL in methods and (whole := found.overall_conventional):
        own = {"target": "Overall", "patients": int(found.first.description.patients.sum())}
        lines.append(own | _conventional_line(whole, plan))
    shown = [*plan.methods, *{CONVENTIONAL} & {*methods} & {*found.first.effects}]
    effects = [x.effects[k] for x in found.results.values() for k in shown if k in x.effects]
    effects = effects or found.first.spread_rows
    unused = ["mu0", "mu0_se", "mu1", "mu1_se"] * plan.is_published
    unused += ["df"] * all(effect.df == math.inf for effect in effects)
    columns = ["target", "method", "scale", *(k for k in effects[0].figures() if k not in unused)]
    columns += ["p_one_sided"] * bool(plan.better) + ["patients", "note"] * bool(found.overall)
    return pd.DataFrame(lines, columns=columns)


def _conventional_line(effect: Effect, plan: Plan) -> dict[str, Any]:
    """Lay out a Conventional row that stands by itself, for `tidy`."""
    return effect.figures() | {
        "method": CONVENTIONAL,
        "scale": scale_name(plan.scale),
        "p_one_sided": one_sided_p(effect, plan.scale, plan.null, plan.better),
        "note": getattr(effect, "reason", ""),
    }


def patients_table(found: Population) -> pd.DataFrame:
    return _by_region_and_arm(found, found.description.patients, found.labels.regions)


def missing_table(found: Population) -> pd.DataFrame:
    counts = found.description.missing
    regions = ["no region" if region is None else region for region, *_ in counts]
    table = _by_region_and_arm(found, [numbers for _, *numbers in counts], regions, "no arm")
    return table if table.iloc[:, 2].any() else table.iloc[:, :2]


def _by_region_and_arm(
    found: Population, counts: Any, regions: Sequence[Label], *more: str
) -> pd.DataFrame:
    arms = [found.labels.control, found.labels.treated, *more]
    index = pd.Index(list(regions), name=found.plan.region, tupleize_cols=False)
    return pd.DataFrame(counts, index, pd.Index(arms, name=found.plan.treatment), copy=True)
