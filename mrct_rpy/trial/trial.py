"""`Trial`: the analysed patients, coded as outcome Y, arm A, region R and covariates W."""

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
from mrct_rpy.trial.measured import FollowUp, Measured, ScoreTraining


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
    """The unit of the times or of the exposure, such as "days", where the data state it."""
    visits: tuple[Label, ...] = ()
    """With repeated measures: the visits, in order."""
    at: Label = None
    """With repeated measures: the visit whose effect is estimated."""
    of_rows: tuple[Label, ...] = ()
    """The columns whose conditions choose among a patient's rows, and not among patients."""

    @property
    def target(self) -> Label:
        """The label of the target region."""
        return self.regions[0]

    def chosen_visit_index(self) -> int:
        """Return the position among `visits` of the visit whose effect is estimated."""
        return self.visits.index(self.at)


class PseudoOutcomes(NamedTuple):
    """What the methods must know of outcomes that an endpoint made, and that were not observed."""

    lends: Mask | None = None
    """Marks the patients who *lend*: those to whom the models are fitted. None means everyone.

    It is false for the patients of a region that holds no information about the effect.
    """
    dropout: Dropout | None = None
    """With repeated measures: who was seen at the chosen visit, and how the rest bear on HC3."""
    pooled: Floats | None = None
    """Two columns that take the place of the outcome: one in Ave-pooled, then one in GC-pooled."""
    own_figures: Mapping[str, tuple[float, float]] = {}
    """Figures of the endpoint's real model.

    A method's name gives that model's δ and standard error. A test's name gives its statistic and
    p-value.
    """
    within_strata: bool = False
    """Whether the models take each covariate about its stratum's mean."""
    unscored_outcome: Floats | None = None
    """With a prognostic score: the pseudo-outcomes as they are made without the score."""
    unscored: PseudoOutcomes | None = None
    """With a prognostic score: this record for `unscored_outcome`."""


class Score(NamedTuple):
    """Where a prognostic score was learned, and from what. The score is the last column of W."""

    regions: tuple[Label, ...]
    """The regions in which the score was learned."""
    patients: int
    """The number of patients that the score was learned from."""
    coefficients: tuple[tuple[str, float], ...]
    """Each term with its coefficient for one SD in those regions, from the largest in size."""
    width: float | None = None
    """The width of GC-local's interval for δ, over its width without the score."""


class Indicators(NamedTuple):
    """How one categorical covariate is coded."""

    columns: slice
    """The covariate's columns of W, which leave out the reference level."""
    by_level: Floats
    """A row for each patient and a column for each level, with the reference level first."""


@dataclass(frozen=True)
class Trial:
    """The analysed patients. Each array has a row for each patient, in the table's order."""

    outcome: Floats
    """Y: the outcomes that the working models fit, which are pseudo-outcomes for some endpoints."""
    treated: Mask
    """A: true in the treated arm."""
    region: Integers
    """R: 0 for the target, and otherwise the region's position in `labels.regions`."""
    covariates: Floats
    """W: a column for each of `labels.covariates`."""
    family: str
    """The family of the working models: "gaussian", "binomial" or "poisson"."""
    fixed_folds: Integers | None
    """The folds of cross-validation, from 1, if a column of the table gives them."""
    labels: Labels
    rows: pd.DataFrame | None = None
    """The user's rows for these patients, which a simulated or resampled trial lacks."""
    notes: tuple[NoteOrText, ...] = ()
    missing: tuple[tuple[Label, int, int, int], ...] = ()
    """Counts of rows left out for missing values: (region, in control, in treated, in neither)."""
    exposure: Floats | None = None
    """Each patient's time of follow-up, if the outcome is a rate."""
    strata: Integers | None = None
    """Each patient's stratum of the randomisation, if that was stratified."""
    measured: Measured = field(default_factory=Measured)
    """The data behind the `outcome` and the score, which the working models do not take."""
    pseudo: PseudoOutcomes = field(default_factory=PseudoOutcomes)
    score: Score | None = None

    @cached_property
    def in_target(self) -> Mask:
        """True for the patients of the target."""
        return np.equal(self.region, 0)

    @property
    def patients(self) -> Integers:
        """The numbers of patients, with a row for each region and columns control and treated."""
        n_cells = 2 * len(self.labels.regions)
        cell = 2 * self.region + self.treated.astype(np.intp)
        return np.bincount(cell, minlength=n_cells).reshape(-1, 2)

    @property
    def cells(self) -> Integers | None:
        """Each patient's 2 × stratum + arm, if the randomisation was stratified."""
        if self.strata is None:
            return None
        return 2 * self.strata + self.treated.astype(np.intp)

    @property
    def design_cells(self) -> int:
        """About how many numbers the full design matrix holds.

        It has about 2 × (1 + covariates) columns for each region, and a row for each patient.
        """
        return 2 * (self.covariates.size + len(self.outcome)) * len(self.labels.regions)

    @property
    def follow_up(self) -> FollowUp:
        """The times and their endings, which only a time to an event has."""
        assert self.measured.follow_up is not None
        return self.measured.follow_up

    @property
    def outcomes_by_visit(self) -> Floats:
        """The outcomes by patient and visit, which only repeated measures have."""
        assert self.measured.outcomes_by_visit is not None
        return self.measured.outcomes_by_visit

    @property
    def region_before_pooling(self) -> Integers:
        """The regions of the data, which only an endpoint with pseudo-outcomes keeps."""
        assert self.measured.region_before_pooling is not None
        return self.measured.region_before_pooling

    @property
    def stratum_codes(self) -> Integers:
        """The codes of the columns of strata, which only a trial built from a table has."""
        assert self.measured.stratum_codes is not None
        return self.measured.stratum_codes

    def offset(self, rows: Mask | slice = slice(None)) -> Floats | None:
        """Return the logarithm of these patients' exposure, if the outcome is a rate."""
        if self.exposure is None:
            return None
        return np.log(self.exposure[rows])

    def indicators(self, name: Label) -> Indicators:
        """Return a categorical covariate's columns of W, and an indicator for each level."""
        levels = dict(self.labels.levels)[name]
        # Level 0 is the reference and has no column, so the columns start at level 1.
        start = self.labels.covariates.index(f"{name}[{levels[1]}]")
        columns = slice(start, start + len(levels) - 1)
        other_levels = self.covariates[:, columns]
        reference_level = 1 - other_levels.sum(axis=1)
        return Indicators(columns, np.column_stack([reference_level, other_levels]))

    def digest(self) -> str:
        """Return the SHA-256 of the patients as coded: doubles, one column after another."""
        # A score's last digits depend on the machine, so what it was learned from stands for it.
        unscored = self.unscored
        columns: list[Any] = [
            unscored.outcome,
            unscored.treated,
            unscored.region,
            unscored.covariates,
        ]
        if self.fixed_folds is not None:
            columns.append(self.fixed_folds)
        if self.exposure is not None:
            columns.append(self.exposure)
        if self.measured.score_training is not None:
            columns.append(self.measured.score_training.as_matrix())
        data = np.column_stack(columns).astype("<f8")
        return hashlib.sha256(data.tobytes(order="F")).hexdigest()

    def taking(self, patients: Integers) -> Trial:
        """Return the trial of the patients at these positions, who may repeat. `rows` is None."""
        parts = {part.name: _take(getattr(self, part.name), patients) for part in fields(self)}
        parts["rows"] = None
        return Trial(**parts)

    def as_one_region(self) -> Trial:
        """Return the trial with every patient in the target."""
        labels = replace(self.labels, regions=("every region",))
        return replace(self, region=np.zeros_like(self.region), labels=labels)

    def with_target_named(self, name: Label) -> Trial:
        """Return the trial with a new label for its target."""
        labels = replace(self.labels, regions=(name, *self.labels.regions[1:]))
        return replace(self, labels=labels)

    @property
    def unscored(self) -> Trial:
        """The trial without its prognostic score, for the methods that take no score."""
        if self.score is None:
            return self
        labels = replace(self.labels, covariates=self.labels.covariates[:-1])
        trial = replace(self, covariates=self.covariates[:, :-1], labels=labels, score=None)
        if self.pseudo.unscored is None or self.pseudo.unscored_outcome is None:
            return trial
        return replace(trial, outcome=self.pseudo.unscored_outcome, pseudo=self.pseudo.unscored)

    def with_outcomes(self, make_outcomes: Callable[[Trial, Plan], Trial], plan: Plan) -> Trial:
        """Return the trial with the pseudo-outcomes that one of an endpoint's methods makes.

        Pseudo-outcomes can depend on the covariates. So if the trial has a prognostic score, they
        are made a second time without the score, and kept for `unscored`.
        """
        trial = make_outcomes(self, plan)
        if self.score is None:
            return trial
        unscored = make_outcomes(self.unscored, plan)
        pseudo = trial.pseudo._replace(unscored_outcome=unscored.outcome, unscored=unscored.pseudo)
        return replace(trial, pseudo=pseudo)

    def for_ave_pooled(self) -> Trial:
        """Return the trial with the outcomes that Ave-pooled averages over all regions."""
        if self.pseudo.pooled is None:
            return self
        outcome, _ = self.pseudo.pooled.T
        return self._with_pooled_outcome(outcome)

    def for_gc_pooled(self) -> Trial:
        """Return the trial with the outcomes that GC-pooled fits over all regions."""
        if self.pseudo.pooled is None:
            return self
        _, outcome = self.pseudo.pooled.T
        return self._with_pooled_outcome(outcome)

    def _with_pooled_outcome(self, outcome: Floats) -> Trial:
        """Return the trial with these outcomes, which a method that ignores region takes.

        HC3's correction for dropout is set to zero in the target, and is kept elsewhere.
        """
        dropout = self.pseudo.dropout
        if dropout is not None:
            weight = np.where(self.in_target, 0.0, 1.0)[:, np.newaxis]
            dropout = Dropout(dropout.seen, dropout.basis * weight, dropout.missed * weight)
        return replace(self, outcome=outcome, pseudo=self.pseudo._replace(dropout=dropout))

    @cached_property
    def informative(self) -> Trial:
        """The trial that the models are fitted to.

        Patients whose region holds no information about the effect are left out, and the remaining
        regions are numbered again from 0.
        """
        if self.pseudo.lends is None or self.pseudo.lends.all():
            return self
        trial = self.taking(np.flatnonzero(self.pseudo.lends))
        kept_regions, region = np.unique(trial.region, return_inverse=True)
        region_labels = tuple(self.labels.regions[code] for code in kept_regions)
        labels = replace(self.labels, regions=region_labels)
        folds = None if trial.fixed_folds is None else numbered_from_one(trial.fixed_folds)
        return replace(trial, region=region, labels=labels, fixed_folds=folds)

    def informative_folds(self, folds: Integers) -> Integers:
        """Return the folds of the patients in `informative`, numbered consecutively from 1.

        `folds` has a row for each repeat of cross-validation, and a column for every patient.
        """
        if self.pseudo.lends is not None:
            folds = folds[:, self.pseudo.lends]
        renumbered = [numbered_from_one(repeat) for repeat in folds]
        return np.array(renumbered, dtype=np.intp).reshape(folds.shape)


def numbered_from_one(folds: Integers) -> Integers:
    """Return the folds numbered consecutively from 1 in the same order, as glmnet requires."""
    _, positions = np.unique(folds, return_inverse=True)
    return positions + 1


_RECORDS_OF_ARRAYS = (Measured, FollowUp, ScoreTraining, PseudoOutcomes, Dropout)


def _take(part: Any, patients: Integers) -> Any:
    """Return these rows of an array, or of each array in a record. Anything else is unchanged."""
    if isinstance(part, np.ndarray):
        return part[patients]
    if isinstance(part, _RECORDS_OF_ARRAYS):
        taken: list[Any] = [_take(value, patients) for value in part]
        return type(part)(*taken)
    return part
