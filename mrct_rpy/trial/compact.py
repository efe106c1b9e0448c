"""Smaller forms of the full design, which leave every fit's answer as it is."""

from dataclasses import replace

import numpy as np

from mrct_rpy.arrays import Integers
from mrct_rpy.trial.design import Design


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
