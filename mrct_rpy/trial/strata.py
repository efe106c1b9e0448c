"""The strata of a stratified randomisation, which is taken to be within each region."""

from collections.abc import Sequence

import numpy as np

from mrct_rpy.arrays import Integers, Mask
from mrct_rpy.notes import keyword, warning
from mrct_rpy.tables.column import Column

# The arms' squared imbalance over what simple randomisation would give. Blocks give nearly 0.
_UNBALANCED = 0.5


def code_strata(
    columns: Sequence[Column], region: Integers, treated: Mask
) -> tuple[Integers | None, list[str]]:
    if not columns:
        return None, []
    for column in columns:
        column.refuse_missing("stratum")
    keys = np.column_stack([region, *(column.codes for column in columns)])
    strata = np.unique(keys, axis=0, return_inverse=True)[1].ravel()
    sizes, share = np.bincount(strata), treated.mean()
    imbalance = ((np.bincount(strata, treated) - share * sizes) ** 2).sum()
    if imbalance <= _UNBALANCED * len(strata) * share * (1 - share):
        return strata, []
    return strata, [
        warning(
            f"The arms are not balanced within the {len(sizes):,} strata of region and "
            + keyword("strata")
            + ", as permuted blocks would leave them. If the randomisation was not stratified "
            "so, the standard errors are too small."
        )
    ]
