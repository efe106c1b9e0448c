"""`OneRegion`: what was found for one target."""

from dataclasses import dataclass

from mrct_rpy.arrays import Integers
from mrct_rpy.errors import InputError
from mrct_rpy.estimators.selection import Selection
from mrct_rpy.findings.description import Description
from mrct_rpy.inference.guarded import Evidence, Guarded, with_estimate
from mrct_rpy.inference.one_sided import rejects
from mrct_rpy.inference.wald import Effect
from mrct_rpy.notes import Note, keyword
from mrct_rpy.plan import Plan
from mrct_rpy.resampling.engine import Replicates
from mrct_rpy.tables.load import Origin
from mrct_rpy.trial import Labels, Trial
from mrct_rpy.trial.endpoints import endpoint_of
from mrct_rpy.trial.endpoints.endpoint import Wording


@dataclass(frozen=True, eq=False, kw_only=True)
class OneRegion:
    plan: Plan
    effects: dict[str, Effect]
    """By method."""
    one_sided: dict[str, float]
    """With `better`: each method's p-value against the margin."""
    guarded: Guarded | None
    evidence: Evidence | None
    """These two are None only in what version 0.1 stored."""
    selection: Selection
    resampled: Replicates | None
    description: Description
    notes: tuple[Note, ...]
    """With the warnings first."""
    versions: dict[str, str]
    origin: Origin
    trials: tuple[tuple[Trial, Integers], ...] = ()
    """The patients' own data and folds, for each imputation. JSON does not keep them."""

    def __post_init__(self) -> None:
        guarded = with_estimate(self.guarded, self.evidence, self.plan.scale)
        object.__setattr__(self, "guarded", guarded)

    @property
    def labels(self) -> Labels:
        return self.description.labels

    @property
    def wording(self) -> Wording:
        return endpoint_of(self.plan, self.labels.event)

    @property
    def size(self) -> int:
        """The target's patients or events, whichever its precision depends on."""
        counts = dict(self.description.counts).get(self.wording.sized_by)
        return int(sum(each or 0 for each in counts[0]) if counts else sum(self.target_patients))

    @property
    def target_patients(self) -> list[int]:
        """In the control arm, and in the treated one."""
        return list(self.description.patients[0].tolist())

    @property
    def warnings(self) -> list[Note]:
        return [note for note in self.notes if note.severity == "warning"]

    @property
    def verdict(self) -> bool | None:
        plan = self.plan
        return rejects(self.one_sided[plan.primary], plan.level) if plan.better else None


def patient_data(found: OneRegion, purpose: str) -> tuple[tuple[Trial, Integers], ...]:
    if not found.trials:
        raise InputError(
            f"{purpose} needs the patients' own data, which a result loaded from JSON lacks. "
            "Run the analysis again."
        )
    return found.trials


def only_trial(found: OneRegion, purpose: str) -> Trial:
    (trial, _), *others = patient_data(found, purpose)
    if others:
        raise InputError(
            f"{purpose} takes one complete trial, not several imputations. Analyse one of them, "
            "chosen with " + keyword("where") + "."
        )
    return trial
