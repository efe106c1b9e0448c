"""Which rows are analysed. Each step returns the rows that it keeps, and says what it left out."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Mask
from mrct_rpy.errors import InputError
from mrct_rpy.messages import count, keyword, listing
from mrct_rpy.plan import Label, Plan
from mrct_rpy.trial.column import Column, read_column


def matching_where(table: pd.DataFrame, plan: Plan) -> tuple[Mask, list[str]]:
    kept = np.ones(len(table), dtype=bool)
    if not plan.where:
        return kept, []
    for name, values in plan.where:
        # A label that the user asks for is not missing, whatever it spells.
        column = read_column(table, name, missing_text=frozenset())
        kept &= np.isin(column.codes, [column.code_of(value, "where") for value in values])
    conditions = " and ".join(
        f"{name} is {' or '.join(map(str, values))}" for name, values in plan.where
    )
    if not kept.any():
        raise InputError(keyword("where") + f" leaves nothing: there is no row where {conditions}.")
    return kept, [f"Kept {kept.sum():,} of {count(len(table), 'row')}, where {conditions}."]


def in_arms(kept: Mask, treatment: Column, arms: tuple[Label, Label]) -> tuple[Mask, list[str]]:
    codes = [treatment.labels.index(arm) for arm in arms]
    other = kept & ~treatment.missing & ~np.isin(treatment.codes, codes)
    if not other.any():
        return kept, []
    labels = listing(treatment.keeping(other).labels)
    return kept & ~other, [f"Left out {count(int(other.sum()), 'row')} in other arms: {labels}."]


def complete(kept: Mask, columns: Sequence[Column]) -> tuple[Mask, list[str]]:
    gaps = {column.name: kept & column.missing for column in columns}
    incomplete = np.any(list(gaps.values()), axis=0)
    if not incomplete.any():
        return kept, []
    causes = ", ".join(f"{gap.sum():,} in {name}" for name, gap in gaps.items() if gap.any())
    if incomplete.sum() == kept.sum():
        raise InputError(f"Every row has a missing value ({causes}).")
    note = f"Left out {count(int(incomplete.sum()), 'row')} with missing values ({causes})."
    return kept & ~incomplete, [note]
