"""`Findings`: the rows of one analysis by population and method, and their plain tables."""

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
from mrct_rpy.notes import Note, Text, keyword, message
from mrct_rpy.plan import Label, Plan, Scale
from mrct_rpy.resampling.engine import Replicates
from mrct_rpy.tables.load import Origin
from mrct_rpy.trial import Labels, Trial
from mrct_rpy.trial.endpoints import endpoint_of
from mrct_rpy.trial.endpoints.endpoint import Endpoint

_ARM_COLUMNS = ("mu0", "mu0_se", "mu1", "mu1_se")


class Row(NamedTuple):
    """One method's effect in one population."""

    analysis: Label
    """The column of the outcome, or of a published table's estimates."""
    population: Label
    method: str
    effect: Effect
    p_one_sided: float
    """The p-value against the margin. It is NaN if there is no one-sided test."""


@dataclass(frozen=True, eq=False, kw_only=True)
class Population:
    """What was found in one set of patients: a region, or several regions taken together."""

    plan: Plan
    description: Description
    patients: int | None
    """The number of patients analysed, which a published table may not give."""
    effects: dict[str, Effect] = field(default_factory=dict)
    """Each method's effect, which is called its row. If there are none, `reason` says why."""
    one_sided: dict[str, float] = field(default_factory=dict)
    """With `better`: each method's p-value against the margin."""
    evidence: Evidence | None = None
    """The estimates and variances from which the guarded row is made."""
    selection: Selection = field(default_factory=lambda: Selection.of_nothing((None,), None))
    """What the selector chose to borrow from the other regions."""
    resampled: Replicates | None = None
    """The bootstrap's replicates, if there was a bootstrap."""
    notes: tuple[Note, ...] = ()
    """The notes on this result, with the warnings first."""
    trials: tuple[tuple[Trial, Integers], ...] = ()
    """The patients' data and folds, for each imputation. JSON does not keep them."""
    reason: Text = ""
    """With no rows: why there are none."""
    averages: Averages | None = None
    """With no rows: the arms' plain means, if there are both arms and they can be compared."""
    conventional: Effect | None = None
    """With no rows: the protocol's analysis, if that row is primary. It needs no working model."""

    @classmethod
    def named(cls, label: Label, plan: Plan, patients: int | None, **fields: Any) -> Population:
        """Return a population that has a label, but no description of its patients.

        `fields` are any of the class's other fields.
        """
        labels = Labels(None, None, None, regions=(label,), covariates=())
        return cls(plan=plan, description=Description(labels), patients=patients, **fields)

    def effect_by(self, method: str) -> Effect | None:
        """Return one method's effect, or None if these patients have none by that method."""
        if method == CONVENTIONAL and not self.effects:
            return self.conventional
        return self.effects.get(method)

    @property
    def labels(self) -> Labels:
        """The data's labels for the arms, the event, the regions and the covariates."""
        return self.description.labels

    @property
    def endpoint(self) -> Endpoint:
        """The kind of outcome. A published table's estimates are taken as those of means."""
        return endpoint_of(self.plan, self.labels.event)

    @property
    def size(self) -> int:
        """The number of patients or of events, whichever the precision depends on; 0 if unknown."""
        counts_by_region_and_arm = dict(self.description.counts).get(self.endpoint.sized_by)
        if not counts_by_region_and_arm:
            return self.patients or 0
        target_counts = counts_by_region_and_arm[0]  # Region 0 is the target.
        # A count that is withheld is None.
        return int(sum(count for count in target_counts if count is not None))

    @property
    def spread_rows(self) -> list[Effect]:
        """The effects whose standard errors set a table's decimals, whichever rows it shows.

        The Conventional row is among them only if there is no other row.
        """
        effects = [effect for method, effect in self.effects.items() if method != CONVENTIONAL]
        return effects or list(self.effects.values())

    @property
    def has_uniform_arm(self) -> bool:
        """Whether an arm has one outcome throughout, or GC-local has no interval."""
        unadjusted = self.effects.get("Ave-local", Effect())
        averages = Averages.of(unadjusted, patients=[])
        return averages.has_uniform_arm or self.lacks_own_interval

    @property
    def lacks_own_interval(self) -> bool:
        """Whether GC-local has an estimate but no interval, as it does with no events at all."""
        local = self.effects.get(self.plan.local)
        return local is not None and not local.has_interval

    @property
    def warnings(self) -> list[Note]:
        """The notes that put a figure in doubt."""
        return [note for note in self.notes if note.severity == "warning"]

    @property
    def verdict(self) -> bool | None:
        """Whether the one-sided test rejects. It is None if no test was asked for, or exists."""
        plan = self.plan
        # `conventional` is set only with no working model, and has no entry in `one_sided`.
        if self.conventional and plan.better:
            p_value = one_sided_p(self.conventional, plan.scale, plan.null, plan.better)
        else:
            p_value = self.one_sided.get(plan.tested, math.nan)
        if math.isnan(p_value):
            return None
        return rejects(p_value, plan.level)

    def patient_data(self, purpose: str) -> tuple[tuple[Trial, Integers], ...]:
        """Return each imputation's trial and folds, or refuse if this result does not hold them.

        `purpose` names what needs the data, and begins the error's sentence.
        """
        if self.trials:
            return self.trials
        if self.plan.is_published:
            raise InputError(
                f"{purpose} needs the patients' own data, which a published table lacks."
            )
        raise InputError(
            f"{purpose} needs the patients' own data, which a result loaded from JSON lacks. "
            "Run the analysis again."
        )

    def only_trial(self, purpose: str) -> Trial:
        """Return the patients' data, or refuse if there are none or there are several imputations.

        `purpose` names what needs the data, and begins the error's sentence.
        """
        (trial, _), *other_imputations = self.patient_data(purpose)
        if other_imputations:
            raise InputError(
                message(
                    "{purpose} takes one complete trial, not several imputations. "
                    "Analyse one of them, chosen with {where}.",
                    purpose=purpose,
                    where=keyword("where"),
                )
            )
        return trial


@dataclass(frozen=True, eq=False, kw_only=True)
class Findings:
    """One analysis: of a target, of each region in turn, or of a published table."""

    plan: Plan
    populations: dict[Label, Population]
    """The target, or every region that is compared, including those that have no rows."""
    notes: tuple[Note, ...]
    origin: Origin
    """Where the data came from."""
    versions: dict[str, str]
    """The version of each piece of software that was used."""
    overall: Effect | None = None
    """The whole trial's effect, where the regions are compared."""
    overall_method: str = ""
    """How the overall effect was found, if not as the endpoint's usual sentence says."""
    overall_caveat: str = ""
    """What a reader must know about an overall effect that was found in that other way."""
    consistency: Consistency | None = None
    """The checks of consistency, if two or more regions can be judged."""
    overall_conventional: Effect | None = None
    """The protocol's analysis of every patient."""

    @classmethod
    def of(cls, target: Population, origin: Origin, versions: dict[str, str]) -> Findings:
        """Return the findings of an analysis that has this one target."""
        return cls(
            plan=target.plan,
            populations={target.labels.target: target},
            notes=target.notes,
            origin=origin,
            versions=versions,
        )

    def only(self, label: Label) -> Findings:
        """Return one population's findings, as if it had been the only target."""
        return Findings.of(self.populations[label], self.origin, self.versions)

    @property
    def results(self) -> dict[Label, Population]:
        """The populations whose effects were estimated."""
        return {
            label: population
            for label, population in self.populations.items()
            if population.effects
        }

    @property
    def first(self) -> Population:
        """The target, or a result that stands for what all share, such as the arms and the data.

        A heading names this result's model. So it is the first result that has a prognostic
        score, or else simply the first.
        """
        # True ranks above False, and `max` returns the first of those that tie.
        return max(self.results.values(), key=lambda result: result.description.score is not None)

    @property
    def checked_method(self) -> str:
        """The name of the method whose estimates are checked for consistency.

        The checks are each region's share of the overall effect, and the PMDA's Methods 1 and 2.
        """
        if self.consistency and self.consistency.is_conventional:
            return CONVENTIONAL
        return self.plan.local

    def overall_by(self, method: str) -> Effect | None:
        """Return the whole trial's effect by this method, or None, as for a method that borrows."""
        if method == CONVENTIONAL:
            return self.overall_conventional
        if method == self.plan.local:
            return self.overall
        return None

    @property
    def analysis(self) -> Label:
        """The analysis's name: the column of the outcome, or of a published table's estimates."""
        return self.plan.labels_in("outcome", "estimate")[0]

    def rows(self, methods: Sequence[str], label: Label) -> Iterator[Row]:
        """Yield one population's rows in the order of `methods`, skipping any that it lacks."""
        population = self.populations[label]
        for method in methods:
            if method in population.effects:
                p_one_sided = population.one_sided.get(method, math.nan)
                yield Row(self.analysis, label, method, population.effects[method], p_one_sided)


def tidy(findings: Findings, methods: Sequence[str]) -> pd.DataFrame:
    """Return a table of figures, with one line for each population and each of these `methods`.

    Where regions are compared, a region with no estimates has a line whose `note` says why.
    """
    lines = []
    for label in findings.populations:
        lines += _lines_of_population(findings, methods, label)
    if CONVENTIONAL in methods and findings.overall_conventional:
        n_patients = int(findings.first.description.patients.sum())
        line = _conventional_line(findings.overall_conventional, findings.plan)
        lines.append({"target": "Overall", "patients": n_patients} | line)
    return pd.DataFrame(lines, columns=_tidy_columns(findings, methods))


def _lines_of_population(
    findings: Findings, methods: Sequence[str], label: Label
) -> list[dict[str, Any]]:
    """Return one population's lines of `tidy`, each of which holds values by column."""
    plan = findings.plan
    population = findings.populations[label]
    lines = [
        _line_of_effect(row.effect, row.method, row.p_one_sided, plan.scale)
        for row in findings.rows(methods, label)
    ]
    if not population.effects:
        reason = str(population.reason)
        lines.append({"note": reason if plan.is_published else f"Not estimated. {reason}"})
    if population.conventional and CONVENTIONAL in methods:
        lines.append(_conventional_line(population.conventional, plan))
    return [{"target": label, "patients": population.patients} | line for line in lines]


def _line_of_effect(
    effect: Effect, method: str, p_one_sided: float, scale: str | Scale
) -> dict[str, Any]:
    """Return one effect's values in `tidy`, by column."""
    return effect.figures() | {
        "method": method,
        "scale": scale_name(scale),
        "p_one_sided": p_one_sided,
        # Only a Conventional row can hold a reason for having no estimate.
        "note": getattr(effect, "reason", ""),
    }


def _conventional_line(effect: Effect, plan: Plan) -> dict[str, Any]:
    """Return the values in `tidy` of a Conventional row that has no stored one-sided p-value."""
    p_one_sided = one_sided_p(effect, plan.scale, plan.null, plan.better)
    return _line_of_effect(effect, CONVENTIONAL, p_one_sided, plan.scale)


def _tidy_columns(findings: Findings, methods: Sequence[str]) -> list[str]:
    """Name the columns of `tidy`, leaving out those that mean nothing for this analysis."""
    plan = findings.plan
    effects = _effects_that_set_columns(findings, methods)
    unused: list[str] = []
    if plan.is_published:
        unused += _ARM_COLUMNS
    if all(effect.df == math.inf for effect in effects):
        unused.append("df")

    columns = ["target", "method", "scale"]
    columns += [name for name in effects[0].figures() if name not in unused]
    if plan.better:
        columns.append("p_one_sided")
    if findings.overall:
        columns += ["patients", "note"]
    return columns


def _effects_that_set_columns(findings: Findings, methods: Sequence[str]) -> list[Effect]:
    """Return the effects whose figures decide which columns `tidy` has.

    They are those by the plan's methods, and the Conventional rows if `methods` has them.
    """
    deciding_methods = list(findings.plan.methods)
    if CONVENTIONAL in methods and CONVENTIONAL in findings.first.effects:
        deciding_methods.append(CONVENTIONAL)
    effects = []
    for result in findings.results.values():
        effects += [result.effects[name] for name in deciding_methods if name in result.effects]
    return effects or findings.first.spread_rows


def patients_table(population: Population) -> pd.DataFrame:
    """Return the numbers of patients analysed, by region and arm."""
    labels = population.labels
    arms = [labels.control, labels.treated]
    return _table_of_counts(population.description.patients, labels.regions, arms, population.plan)


def missing_table(population: Population) -> pd.DataFrame:
    """Return the numbers of patients left out for a missing value, by region and arm.

    The table has a column for patients with no arm only if there are some.
    """
    regions = []
    counts = []
    for region, n_control, n_treated, n_without_arm in population.description.missing:
        regions.append("no region" if region is None else region)
        counts.append([n_control, n_treated, n_without_arm])
    arms = [population.labels.control, population.labels.treated, "no arm"]
    table = _table_of_counts(counts, regions, arms, population.plan)
    # The last column is found by its place, since a real arm could have the label "no arm".
    if table.iloc[:, -1].any():
        return table
    return table.iloc[:, :-1]


def _table_of_counts(
    counts: Integers | list[list[int]], regions: Sequence[Label], arms: list[Label], plan: Plan
) -> pd.DataFrame:
    """Label counts by region and arm. The axes have the names of the plan's two columns."""
    index = pd.Index(list(regions), name=plan.region, tupleize_cols=False)
    columns = pd.Index(arms, name=plan.treatment)
    return pd.DataFrame(counts, index, columns, copy=True)
