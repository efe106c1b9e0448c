"""The columns of the working model, in the order that fixes glmnet's answer.

Their smaller forms, for large trials, leave every fit's answer as it is.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import compress

import numpy as np
from scipy.sparse import csc_array

from mrct_rpy.arrays import Columns, Floats, Integers, Mask
from mrct_rpy.inference.means import triangular_factor
from mrct_rpy.limits import check_design_size
from mrct_rpy.notes import NoteOrText, listing
from mrct_rpy.plan import Plan
from mrct_rpy.trial.trial import Trial


@dataclass(frozen=True)
class Design:
    """Z = (1, A, W, A·W) for a trial. The full design is Z, then I(R = r)·Z for each other r."""

    trial: Trial
    shared: Floats
    """Z: a row a patient, and a column for each of `terms`."""
    terms: tuple[str, ...]
    target_by_arm: tuple[Floats, Floats]
    """The target's rows of Z with A set to control, and with A set to treated."""
    notes: tuple[NoteOrText, ...] = ()

    @property
    def region_terms(self) -> tuple[int, int]:
        """The shape of anything that has a value for each other region and term."""
        return len(self.trial.labels.regions) - 1, len(self.terms)

    def with_region_terms(self, wanted: Mask) -> Floats:
        """Z, then the wanted region terms."""
        m = len(self.terms)
        others, terms = np.nonzero(wanted)
        columns = np.empty((len(self.shared), m + len(terms)), order="F")
        columns[:, :m] = self.shared
        in_region = self.trial.region == others[:, np.newaxis] + 1
        np.multiply(self.shared.T[terms], in_region, out=columns.T[m:])
        return columns

    def keeping(self, terms: Mask) -> Design:
        """The design with only these columns of Z."""
        if terms.all():
            return self
        control, treated = (z[:, terms] for z in self.target_by_arm)
        names = tuple(compress(self.terms, terms))
        return replace(
            self, shared=self.shared[:, terms], terms=names, target_by_arm=(control, treated)
        )

    def named(self, terms: Mask, most: int = 6) -> str:
        return listing(compress(self.terms, terms), most)

    @cached_property
    def roots(self) -> list[Floats]:
        """The triangular factor of each region's rows of Z."""
        regions = range(len(self.trial.labels.regions))
        return [triangular_factor(self.shared[self.trial.region == r]) for r in regions]

    @cached_property
    def has_full_rank(self) -> bool:
        """The full design has full rank exactly when Z has, within every region."""
        return all(map(has_full_rank, self.roots))

    def estimable_in(self, regions: slice) -> Mask:
        """The terms of Z that these regions' patients determine."""
        if self.has_full_rank:
            return np.ones(len(self.terms), dtype=bool)
        return independent(np.vstack(self.roots[regions]))

    @cached_property
    def estimable_differences(self) -> Mask:
        """The region terms that are not aliased in the full design."""
        if self.has_full_rank:
            return np.ones(self.region_terms, dtype=bool)
        return independent(condensed_full_design(self.roots)).reshape(-1, len(self.terms))[1:]


def build_design(trial: Trial, plan: Plan, center: bool = False) -> Design:
    """With `center`, A and W are taken about the target's means before Z is formed."""
    target = trial.in_target
    arm, covariates = trial.treated.astype(np.float64), trial.covariates
    if trial.pseudo.within_strata and trial.strata is not None:
        covariates = (
            covariates + _means(covariates, trial.region) - _means(covariates, trial.strata)
        )
    arm_origin = 0.0
    if center:
        arm_origin = arm[target].mean()
        covariates = covariates - covariates[target].mean(axis=0)

    terms = ["(Intercept)", str(plan.treatment), *trial.labels.covariates]
    if plan.treatment_interactions:
        terms += [f"{plan.treatment}:{term}" for term in trial.labels.covariates]
    copies = len(trial.labels.regions) if plan.selector.method else 1
    check_design_size(len(arm), len(terms) * copies, "The full model")

    def z(arm: Floats | float, w: Floats) -> Floats:
        columns = np.ones((len(w), len(terms)), order="F")
        columns[:, 1] = arm - arm_origin
        columns[:, 2 : 2 + w.shape[1]] = w
        if plan.treatment_interactions:
            columns[:, 2 + w.shape[1] :] = columns[:, 1:2] * w
        return columns

    local = covariates[target]
    design = Design(trial, z(arm, covariates), tuple(terms), (z(0.0, local), z(1.0, local)))
    return _without_aliased_terms(design)


def _means(columns: Floats, group: Integers) -> Floats:
    """Each patient's group's."""
    sums = np.zeros((group.max() + 1, columns.shape[1]))
    np.add.at(sums, group, columns)
    return np.asarray(sums[group] / np.bincount(group)[group, np.newaxis])


def _without_aliased_terms(design: Design) -> Design:
    estimable = design.estimable_in(slice(None))
    estimable[:2] = True  # A trial of one arm is refused by `check_estimable`, with its counts.
    if estimable.all():
        return design
    note = (
        f"Dropped from every model: {design.named(~estimable)}. "
        "Each is constant, or a combination of earlier terms."
    )
    return replace(design.keeping(estimable), notes=(note,))


# A column is aliased when less than this share of its length lies outside the earlier columns.
_ALIASED = 1e-9


def has_full_rank(root: Floats) -> bool:
    """`root` is the triangular factor of a QR decomposition."""
    rows, columns = root.shape
    return rows == columns and bool(
        (root.diagonal() ** 2 > _ALIASED**2 * (root * root).sum(axis=0)).all()
    )


def independent(columns: Floats) -> Mask:
    """Which columns are not aliased (R would report NA), by Gram-Schmidt from left to right."""
    basis = np.empty((min(columns.shape), len(columns)))
    found = np.zeros(columns.shape[1], dtype=bool)
    for position, column in enumerate(columns.T):
        earlier, rest = basis[: found.sum()], column
        for _ in range(2):  # The second pass removes the first one's rounding error.
            rest = rest - (earlier @ rest) @ earlier
        length = np.linalg.norm(rest)
        if length > _ALIASED * np.linalg.norm(column):
            basis[len(earlier)] = rest / length
            found[position] = True
    return found


def condensed_full_design(roots: Sequence[Floats]) -> Floats:
    """The full design with each region's rows replaced by their triangular factor.

    It has the full design's cross-products, and no more rows than columns.
    """
    m = roots[0].shape[1]
    blocks = []
    for region, root in enumerate(roots):
        block = np.zeros((len(root), m * len(roots)))
        block[:, :m] = block[:, m * region : m * (region + 1)] = root
        blocks.append(block)
    return np.vstack(blocks)


# Below this many cells in the full design, the plain calls are as quick.
LARGE = 200_000
# glmnet takes longer over each number of a sparse matrix, so most must be zeros.
_SPARSE_BELOW = 0.2
# Its sparse variance is E(x²) − E(x)², which loses digits when a mean is many SDs from zero.
_FAR_FROM_ZERO = 1000


def is_large(design: Design, times: int = 1) -> bool:
    return design.shared.size * len(design.trial.labels.regions) >= times * LARGE


def compact_columns(design: Design, wanted: Mask) -> Columns:
    """`design.with_region_terms(wanted)`, as a sparse matrix where that is quicker."""
    # A linear fit works on cross-products, so there only memory is saved.
    if not is_large(design, 10 if design.trial.family == "gaussian" else 1):
        return design.with_region_terms(wanted)
    z, region = design.shared, design.trial.region
    members = [np.flatnonzero(region == code + 1) for code in range(len(wanted))]
    sources = [(np.arange(len(z)), np.arange(z.shape[1]))]
    sources += [(own, np.flatnonzero(terms)) for own, terms in zip(members, wanted, strict=True)]
    filled = [
        (own[z[own, term] != 0].astype(np.int32), term) for own, terms in sources for term in terms
    ]
    starts = np.cumsum([0, *(len(rows) for rows, _ in filled)], dtype=np.int32)
    is_far = np.abs(z[:, 1:].mean(axis=0)) > _FAR_FROM_ZERO * z[:, 1:].std(axis=0)
    if starts[-1] > _SPARSE_BELOW * len(z) * len(filled) or is_far.any():
        return design.with_region_terms(wanted)
    values = np.concatenate([z[rows, term] for rows, term in filled])
    places = np.concatenate([rows for rows, _ in filled])
    return csc_array((values, places, starts), shape=(len(z), len(filled)))


def without_copies(design: Design) -> tuple[Design, Integers | None]:
    """The design of the distinct patients, and each patient's row of it; None if all differ."""
    trial = design.trial
    if trial.family == "gaussian" and np.diff(np.sort(trial.outcome)).all():
        return design, None
    exposure = [] if trial.exposure is None else [trial.exposure]
    data = np.ascontiguousarray(
        np.column_stack([trial.region, design.shared, trial.outcome, *exposure])
    )
    as_bytes = data.view(f"V{data.strides[0]}").ravel()
    _, first, rows = np.unique(as_bytes, return_index=True, return_inverse=True)
    if len(first) == len(rows):
        return design, None
    return replace(design, trial=trial.taking(first), shared=design.shared[first]), rows
