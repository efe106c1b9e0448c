"""Smaller forms of the full design, which leave every fit's answer as it is."""

from dataclasses import replace

import numpy as np
from scipy.sparse import csc_array

from mrct_rpy.arrays import Columns, Integers, Mask
from mrct_rpy.trial.design import Design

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
