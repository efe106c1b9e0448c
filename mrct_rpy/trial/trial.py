"""`Trial`: the analysed patients, coded as Y, A, R and W."""

from __future__ import annotations

import hashlib
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.inference.means import Dropout
from mrct_rpy.notes import NoteOrText
from mrct_rpy.plan import Label, Plan


@dataclass(frozen=True)
class Labels:
    """The user's words for what the model holds as numbers."""

    control: Label
    treated: Label
    event: Label
    """The outcome that counts as 1, or None when the outcome is not binary."""
    regions: tuple[Label, ...]
    """The target, then the other regions in the model's order."""
    covariates: tuple[str, ...]
    """The columns of W, such as `age` and `sex[male]`."""
    variables: tuple[tuple[Label, str], ...] = ()
    """Each column in the model that has a variable label, with that label."""
    levels: tuple[tuple[Label, tuple[Label, ...]], ...] = ()
    """Each categorical covariate, with its levels from the reference on."""
    time_unit: str = ""
    """That of the times or of the exposure, such as "days", where the data state it."""
    visits: tuple[Label, ...] = ()
    at: Label = None
    """With repeated measures: the visits, and the one whose effect is estimated."""
    of_rows: tuple[Label, ...] = ()
    """The columns whose conditions choose among a patient's rows, and not among patients."""

    @property
    def target(self) -> Label:
        return self.regions[0]


class PseudoOutcomes(NamedTuple):
    """What an endpoint says of the outcomes that it made, which are not whole observations."""

    lends: Mask | None = None
    """False for the patients of a region that holds no information about the effect."""
    dropout: Dropout | None = None
    pooled: Floats | None = None
    """What the two pooled methods take in place of the outcome, a column each."""
    own_figures: Mapping[str, tuple[float, float]] = {}
    """By method, its own model's δ and standard error; and by name, a test's statistic and p."""
    within_strata: bool = False
    """Whether the models take each covariate about its stratum's mean."""
    unscored_outcome: Floats | None = None
    unscored: PseudoOutcomes | None = None
    """With a prognostic score: the outcomes as they are made without it."""


class Score(NamedTuple):
    """Where a prognostic score was learned. It is the last column of W."""

    regions: tuple[Label, ...]
    patients: int
    coefficients: tuple[tuple[str, float], ...]
    """Each term's, for one SD of it there, from the largest."""
    width: float | None = None
    """That of GC-local's interval on g's scale, over its width without the score."""


@dataclass(frozen=True)
class Trial:
    """The analysed patients, in the table's order."""

    outcome: Floats
    treated: Mask
    region: Integers
    covariates: Floats
    family: str
    fixed_folds: Integers | None
    labels: Labels
    rows: pd.DataFrame | None = None
    """The user's own rows, which a simulated or resampled trial lacks."""
    notes: tuple[NoteOrText, ...] = ()
    missing: tuple[tuple[Label, int, int, int], ...] = ()
    """The rows left out for missing values, as `rows.by_region_and_arm` counts them."""
    exposure: Floats | None = None
    strata: Integers | None = None
    measured: Mapping[str, Any] = field(default_factory=dict)
    """The endpoint's own arrays, with a row a patient, from which it makes the `outcome`."""
    pseudo: PseudoOutcomes = field(default_factory=PseudoOutcomes)
    score: Score | None = None

    @property
    def unscored(self) -> Trial:
        """As it is with no prognostic score, for the rows that take none."""
        if self.score is None:
            return self
        labels, pseudo = replace(self.labels, covariates=self.labels.covariates[:-1]), self.pseudo
        own = replace(self, covariates=self.covariates[:, :-1], labels=labels, score=None)
        if pseudo.unscored is None or pseudo.unscored_outcome is None:
            return own
        return replace(own, outcome=pseudo.unscored_outcome, pseudo=pseudo.unscored)

    def with_outcomes(self, made: Callable[[Trial, Plan], Trial], plan: Plan) -> Trial:
        """With an endpoint's pseudo-outcomes, which can depend on the covariates."""
        trial = made(self, plan)
        if self.score is None:
            return trial
        own = made(self.unscored, plan)
        pseudo = trial.pseudo._replace(unscored_outcome=own.outcome, unscored=own.pseudo)
        return replace(trial, pseudo=pseudo)

    def pooled(self, method: int) -> Trial:
        """As Ave-pooled (0) or GC-pooled (1) takes it."""
        pooled, dropout = self.pseudo.pooled, self.pseudo.dropout
        if pooled is None:
            return self
        if dropout:
            others = ~self.in_target[:, np.newaxis]
            dropout = Dropout(dropout.seen, dropout.basis * others, dropout.missed * others)
        return replace(
            self, outcome=pooled[:, method], pseudo=self.pseudo._replace(dropout=dropout)
        )

    @cached_property
    def informative(self) -> Trial:
        """What the models are fitted to: the patients who lend, in the regions that have any."""
        if self.pseudo.lends is None or self.pseudo.lends.all():
            return self
        trial = self.taking(np.flatnonzero(self.pseudo.lends))
        codes, region = np.unique(trial.region, return_inverse=True)
        labels = replace(self.labels, regions=tuple(self.labels.regions[code] for code in codes))
        folds = trial.fixed_folds
        folds = None if folds is None else np.unique(folds, return_inverse=True)[1] + 1
        return replace(trial, region=region, labels=labels, fixed_folds=folds)

    def informative_folds(self, folds: Integers) -> Integers:
        """From folds of every patient, those of `informative`, with no gap."""
        own = folds if self.pseudo.lends is None else folds[:, self.pseudo.lends]
        renumbered = [np.unique(each, return_inverse=True)[1] + 1 for each in own]
        return np.array(renumbered, dtype=np.intp).reshape(own.shape)

    def as_one_region(self) -> Trial:
        """The trial with every patient in the target."""
        labels = replace(self.labels, regions=("every region",))
        return replace(self, region=np.zeros_like(self.region), labels=labels)

    def with_target_named(self, name: Label) -> Trial:
        return replace(self, labels=replace(self.labels, regions=(name, *self.labels.regions[1:])))

    @property
    def cells(self) -> Integers | None:
        """2 × stratum + arm, if the randomisation was stratified."""
        return None if self.strata is None else 2 * self.strata + self.treated

    def indicators(self, name: Label) -> tuple[slice, Floats]:
        """A categorical covariate's columns of W, and an indicator for each of its levels."""
        levels = dict(self.labels.levels)[name]
        start = self.labels.covariates.index(f"{name}[{levels[1]}]")
        columns = slice(start, start + len(levels) - 1)
        own = self.covariates[:, columns]
        return columns, np.column_stack([1 - own.sum(axis=1), own])

    def taking(self, patients: Integers) -> Trial:
        """These patients, who may repeat, without the user's own rows."""

        def taken(part: Any) -> Any:
            if isinstance(part, dict):
                return {name: taken(each) for name, each in part.items()}
            if isinstance(part, PseudoOutcomes | Dropout):
                return type(part)(*map(taken, part))
            return part[patients] if isinstance(part, np.ndarray) else part

        parts = {each.name: getattr(self, each.name) for each in fields(self)}
        return Trial(**taken(parts | {"rows": None}))

    def digest(self) -> str:
        """SHA-256 of the patients as coded, in order: doubles, one column after another."""
        # A score's last digits depend on the machine, so what it was learned from stands for it.
        own, optional = (
            self.unscored,
            (self.fixed_folds, self.exposure, self.measured.get("prognostic")),
        )
        columns = own.outcome, own.treated, own.region, own.covariates, *optional
        data = np.column_stack([each for each in columns if each is not None])
        return hashlib.sha256(data.astype("<f8").tobytes(order="F")).hexdigest()

    @property
    def design_cells(self) -> int:
        """About how many numbers the full design holds."""
        return 2 * (self.covariates.size + len(self.outcome)) * len(self.labels.regions)

    def offset(self, rows: Mask | slice = slice(None)) -> Floats | None:
        """The logarithm of these patients' exposure, if the outcome is a rate."""
        return None if self.exposure is None else np.log(self.exposure[rows])

    @cached_property
    def in_target(self) -> Mask:
        return np.equal(self.region, 0)

    @property
    def patients(self) -> Integers:
        """How many there are, by region and arm."""
        cells = 2 * len(self.labels.regions)
        return np.bincount(2 * self.region + self.treated, minlength=cells).reshape(-1, 2)
