"""The design matrix of the working model.

With A the arm (1 for treated), W the covariates and R the region (0 for the target),

    Z           = (1, A, W, A·W)
    full design = (Z, I(R = 1)·Z, I(R = 2)·Z, ...)

The columns of the full design that follow Z are the *region terms*. glmnet's answer depends on
the order of the columns, so this order must not change.

The smaller forms at the end of this module are for large trials, and change no fit's answer.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.sparse import csc_array

from mrct_rpy.arrays import Columns, Floats, Integers, Mask
from mrct_rpy.inference.means import triangular_factor
from mrct_rpy.limits import check_design_size
from mrct_rpy.notes import NoteOrText, listing
from mrct_rpy.plan import Plan
from mrct_rpy.trial.trial import Trial

# These are positions among the columns of Z. The intercept is column 0.
_ARM = 1
_FIRST_COVARIATE = 2

# A column is aliased when less than this share of its length lies outside the earlier columns.
_ALIASED = 1e-9

# Below this many cells in the full design, sparse or region-by-region fits save no time.
LARGE = 200_000
# A linear fit works on cross-products, so sparse columns save it only memory. It takes them only
# when the design is this many times `LARGE`.
_TIMES_LARGER_IF_LINEAR = 10
# glmnet takes longer over each number of a sparse matrix, so most must be zeros.
_SPARSE_BELOW = 0.2
# glmnet's sparse variance is E(x²) − E(x)², which loses digits if a mean is many SDs from zero.
_FAR_FROM_ZERO = 1000


@dataclass(frozen=True)
class Design:
    """Z = (1, A, W, A·W) for a trial. The full design is Z, then I(R = r)·Z for each other r."""

    trial: Trial
    shared: Floats
    """Z, which all regions share. It has a row for each patient, and a column for each term."""
    terms: tuple[str, ...]
    """The names of the columns of Z."""
    target_by_arm: tuple[Floats, Floats]
    """The target's rows of Z with A set to control, and with A set to treated."""
    notes: tuple[NoteOrText, ...] = ()
    """The note on the aliased terms that were dropped from Z, if there were any."""

    @property
    def region_terms_shape(self) -> tuple[int, int]:
        """The shape of an array over the region terms: (other regions, terms of Z)."""
        n_other_regions = len(self.trial.labels.regions) - 1
        return n_other_regions, len(self.terms)

    def with_region_terms(self, wanted: Mask) -> Floats:
        """Return the columns of Z, followed by the wanted region terms, region by region.

        `wanted` has a row for each other region, and a column for each term of Z.
        """
        n_shared = len(self.terms)
        other_regions, terms = np.nonzero(wanted)
        columns = np.empty((len(self.shared), n_shared + len(terms)), order="F")
        columns[:, :n_shared] = self.shared
        # Row 0 of `wanted` is region 1, since region 0 is the target.
        in_region = self.trial.region == other_regions[:, np.newaxis] + 1
        # I(R = r)·Z is written in place, which saves a copy of the largest part of the design.
        np.multiply(self.shared.T[terms], in_region, out=columns.T[n_shared:])
        return columns

    def keeping(self, terms: Mask) -> Design:
        """Return the design with only the marked columns of Z, the terms that all regions share."""
        if terms.all():
            return self
        as_control, as_treated = self.target_by_arm
        return replace(
            self,
            shared=self.shared[:, terms],
            terms=tuple(compress(self.terms, terms)),
            target_by_arm=(as_control[:, terms], as_treated[:, terms]),
        )

    def list_terms(self, terms: Mask, most: int = 6) -> str:
        """Return the quoted names of the marked terms for a message, cut off after `most`."""
        return listing(compress(self.terms, terms), most)

    @cached_property
    def roots(self) -> list[Floats]:
        """For each region, the triangular factor of the QR decomposition of its rows of Z."""
        n_regions = len(self.trial.labels.regions)
        return [
            triangular_factor(self.shared[self.trial.region == region])
            for region in range(n_regions)
        ]

    @cached_property
    def has_full_rank(self) -> bool:
        """Whether the full design has full rank, as it has exactly when Z has in every region."""
        return all(_has_full_rank(root) for root in self.roots)

    def estimable_in(self, regions: slice) -> Mask:
        """Mark the terms of Z that are not aliased in these regions, a slice of region codes."""
        if self.has_full_rank:
            return np.ones(len(self.terms), dtype=bool)
        return independent_columns(np.vstack(self.roots[regions]))

    @cached_property
    def estimable_differences(self) -> Mask:
        """The region terms that the full design does not alias, as (other regions, terms of Z)."""
        if self.has_full_rank:
            return np.ones(self.region_terms_shape, dtype=bool)
        is_estimable = independent_columns(condensed_full_design(self.roots))
        by_block = is_estimable.reshape(-1, len(self.terms))
        # The first block is Z itself.
        return by_block[1:]


def build_design(trial: Trial, plan: Plan, *, center: bool = False) -> Design:
    """Form Z = (1, A, W, A·W) for a trial, and drop the terms that are aliased in the whole trial.

    A is the arm (1 for treated), and W is the covariates.
    A·W is left out unless the plan has `treatment_interactions`. With `center`, A and W are taken
    about the target's means before Z is formed.
    """
    arm = trial.treated.astype(np.float64)
    covariates = _modelled_covariates(trial)
    arm_origin = 0.0
    if center:
        arm_origin = arm[trial.in_target].mean()
        covariates = covariates - covariates[trial.in_target].mean(axis=0)

    interactions = plan.treatment_interactions
    terms = ["(Intercept)", str(plan.treatment), *trial.labels.covariates]
    if interactions:
        terms += [f"{plan.treatment}:{term}" for term in trial.labels.covariates]
    # Only a selector fits the full design, which has a block like Z for each region.
    n_blocks = len(trial.labels.regions) if plan.selector.method else 1
    check_design_size(len(arm), len(terms) * n_blocks, "The full model")

    target_covariates = covariates[trial.in_target]
    design = Design(
        trial,
        shared=_form_z(arm - arm_origin, covariates, interactions=interactions),
        terms=tuple(terms),
        target_by_arm=(
            _form_z(0.0 - arm_origin, target_covariates, interactions=interactions),
            _form_z(1.0 - arm_origin, target_covariates, interactions=interactions),
        ),
    )
    return _without_aliased_terms(design)


def _form_z(arm: Floats | float, covariates: Floats, *, interactions: bool) -> Floats:
    """Return (1, A, W, A·W), or (1, A, W) without `interactions`, with a row for each patient.

    `arm` is A, for each patient or as one value for all. `covariates` is W.
    """
    n_patients, n_covariates = covariates.shape
    first_interaction = _FIRST_COVARIATE + n_covariates
    n_terms = first_interaction + n_covariates if interactions else first_interaction
    z = np.ones((n_patients, n_terms), order="F")
    z[:, _ARM] = arm
    z[:, _FIRST_COVARIATE:first_interaction] = covariates
    if interactions:
        z[:, first_interaction:] = z[:, _ARM, np.newaxis] * covariates
    return z


def _modelled_covariates(trial: Trial) -> Floats:
    """Return the covariates W as the working model takes them, with a row for each patient.

    If the endpoint compares within strata, each covariate is shifted so that its mean in each
    stratum equals its mean in that stratum's region.
    """
    if not trial.pseudo.within_strata or trial.strata is None:
        return trial.covariates
    region_means = _group_means(trial.covariates, trial.region)
    stratum_means = _group_means(trial.covariates, trial.strata)
    return trial.covariates + region_means - stratum_means


def _group_means(columns: Floats, group: Integers) -> Floats:
    """Return `columns` with each patient's row replaced by the mean row of that patient's group."""
    sums = np.zeros((group.max() + 1, columns.shape[1]))
    np.add.at(sums, group, columns)
    sizes = np.bincount(group)
    return np.asarray(sums[group] / sizes[group, np.newaxis])


def _without_aliased_terms(design: Design) -> Design:
    """Drop the terms of Z that even the whole trial cannot estimate, and name them in a note."""
    every_region = slice(None)
    estimable = design.estimable_in(every_region)
    # The intercept and the arm always stay. A trial of one arm is refused by `check_estimable`.
    estimable[:_FIRST_COVARIATE] = True
    if estimable.all():
        return design
    note = (
        f"Dropped from every model: {design.list_terms(~estimable)}. "
        "Each is constant, or a combination of earlier terms."
    )
    return replace(design.keeping(estimable), notes=(note,))


def _has_full_rank(root: Floats) -> bool:
    """Return whether no column of a matrix is aliased, given its QR decomposition's factor R."""
    n_rows, n_columns = root.shape
    if n_rows != n_columns:
        return False
    squared_lengths = (root * root).sum(axis=0)
    # The diagonal holds the length of the part of each column that lies outside the earlier ones.
    return bool((root.diagonal() ** 2 > _ALIASED**2 * squared_lengths).all())


def independent_columns(columns: Floats) -> Mask:
    """Mark the columns that are not aliased, by Gram-Schmidt from left to right.

    An aliased column is a combination of earlier columns. R would report its coefficient as NA.
    """
    # The first `rank` rows are orthonormal, and span the columns that have been seen so far.
    basis = np.empty((min(columns.shape), len(columns)))
    rank = 0
    is_independent = np.zeros(columns.shape[1], dtype=bool)
    for position, column in enumerate(columns.T):
        earlier = basis[:rank]
        residual = column
        for _ in range(2):  # The second pass removes the first one's rounding error.
            residual = residual - (earlier @ residual) @ earlier
        residual_length = np.linalg.norm(residual)
        if residual_length > _ALIASED * np.linalg.norm(column):
            basis[rank] = residual / residual_length
            rank += 1
            is_independent[position] = True
    return is_independent


def condensed_full_design(roots: Sequence[Floats]) -> Floats:
    """Return the full design with each region's rows of Z replaced by their triangular factor.

    The result has the full design's cross-products, and no more rows than columns. With T0, T1
    and T2 as the `roots` of the target and of two other regions, it is

        T0  0   0
        T1  T1  0
        T2  0   T2
    """
    n_terms = roots[0].shape[1]
    rows_by_region = []
    for region, root in enumerate(roots):
        rows = np.zeros((len(root), n_terms * len(roots)))
        rows[:, :n_terms] = root
        rows[:, n_terms * region : n_terms * (region + 1)] = root
        rows_by_region.append(rows)
    return np.vstack(rows_by_region)


def is_large(design: Design, times: int = 1) -> bool:
    """Return whether the full design has at least `times` × `LARGE` cells."""
    n_cells = design.shared.size * len(design.trial.labels.regions)
    return n_cells >= times * LARGE


class _SparseColumn(NamedTuple):
    """A column of the full design, which equals a column of Z in some rows and is otherwise 0."""

    term: int
    """The position of that column in Z."""
    nonzero_rows: NDArray[np.int32]


def compact_columns(design: Design, wanted: Mask) -> Columns:
    """Return `design.with_region_terms(wanted)`, as a sparse matrix where that is quicker.

    `wanted` marks the region terms, with a row for each other region and a column for each term.
    """
    size_multiple = _TIMES_LARGER_IF_LINEAR if design.trial.family == "gaussian" else 1
    if not is_large(design, size_multiple):
        return design.with_region_terms(wanted)
    z = design.shared
    columns = _sparse_columns(z, design.trial.region, wanted)
    n_nonzero = [len(column.nonzero_rows) for column in columns]
    is_too_dense = sum(n_nonzero) > _SPARSE_BELOW * len(z) * len(columns)
    if is_too_dense or _has_term_far_from_zero(z):
        return design.with_region_terms(wanted)
    values = np.concatenate([z[column.nonzero_rows, column.term] for column in columns])
    rows = np.concatenate([column.nonzero_rows for column in columns])
    column_starts = np.cumsum([0, *n_nonzero], dtype=np.int32)
    return csc_array((values, rows, column_starts), shape=(len(z), len(columns)))


def _sparse_columns(z: Floats, region: Integers, wanted: Mask) -> list[_SparseColumn]:
    """Find the rows that are not 0 in each column of Z, and then in each wanted region term.

    `wanted` has a column for each term, and a row for each region but the target, region 0.
    """

    def column_within(patients: Integers, term: int) -> _SparseColumn:
        nonzero_rows = patients[z[patients, term] != 0]
        return _SparseColumn(term, nonzero_rows.astype(np.int32))

    n_patients, n_terms = z.shape
    every_patient = np.arange(n_patients)
    columns = [column_within(every_patient, term) for term in range(n_terms)]
    for region_code, wanted_terms in enumerate(wanted, start=1):
        patients = np.flatnonzero(region == region_code)
        columns += [column_within(patients, term) for term in np.flatnonzero(wanted_terms).tolist()]
    return columns


def _has_term_far_from_zero(z: Floats) -> bool:
    """Return whether a column of Z, other than the intercept, has a mean of very many SDs."""
    terms = z[:, _ARM:]
    return bool((np.abs(terms.mean(axis=0)) > _FAR_FROM_ZERO * terms.std(axis=0)).any())


def without_copies(design: Design) -> tuple[Design, Integers | None]:
    """Return a design with one row for each set of identical patients, and each patient's row.

    Patients are identical if they share a region, a row of Z, an outcome and any exposure. If all
    patients differ, return the design as it is, and None.
    """
    trial = design.trial
    # A continuous outcome with no ties shows, far more quickly, that all patients differ.
    if trial.family == "gaussian" and np.diff(np.sort(trial.outcome)).all():
        return design, None
    columns = [trial.region, design.shared, trial.outcome]
    if trial.exposure is not None:
        columns.append(trial.exposure)
    patients = np.ascontiguousarray(np.column_stack(columns))
    # Each row is viewed as one string of bytes, so that whole rows are compared at once.
    bytes_in_a_row = patients.strides[0]
    as_bytes = patients.view(f"V{bytes_in_a_row}").ravel()
    _, first_copies, row_of_patient = np.unique(as_bytes, return_index=True, return_inverse=True)
    if len(first_copies) == len(row_of_patient):
        return design, None
    distinct = replace(design, trial=trial.taking(first_copies), shared=design.shared[first_copies])
    return distinct, row_of_patient
