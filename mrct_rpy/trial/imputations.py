"""A table of several imputations, stacked, as one trial for each."""

from __future__ import annotations

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Mask
from mrct_rpy.errors import InputError
from mrct_rpy.messages import count, keyword
from mrct_rpy.plan import Label, Plan
from mrct_rpy.trial.build import build_trial
from mrct_rpy.trial.column import read_column
from mrct_rpy.trial.rows import matching_where
from mrct_rpy.trial.spellings import with_tables_names
from mrct_rpy.trial.trial import Trial


def imputation_rows(table: pd.DataFrame, plan: Plan) -> list[tuple[Label, Mask | None]]:
    """Each imputation's label and rows. Without `imputation`, the whole table is the only one."""
    if plan.imputation is None:
        return [(None, None)]
    named, _ = with_tables_names(plan, table.columns.tolist())
    column, wanted = read_column(table, named.imputation), matching_where(table, named, None)[0]
    if (gaps := wanted & column.missing).any():
        raise InputError(
            f"Column {column.name!r} gives no imputation in data row {np.argmax(gaps) + 1}."
        )
    codes = np.unique(column.codes[wanted])
    if len(codes) < 2:
        raise InputError(
            f"Column {column.name!r} has one imputation. Rubin's rules need two or more."
        )
    return [(column.labels[code], column.codes == code) for code in codes]


def build_trials(table: pd.DataFrame, plan: Plan) -> list[Trial]:
    trials = {label: build_trial(table, plan, rows) for label, rows in imputation_rows(table, plan)}
    (first_label, first), *others = trials.items()
    for label, trial in others:
        same_terms = (trial.family, trial.labels.regions) == (first.family, first.labels.regions)
        if not (same_terms and np.array_equal(trial.patients, first.patients)):
            raise InputError(
                f"Imputations {first_label!r} and {label!r} do not hold "
                f"the same trial: they have {count(len(first.outcome), 'complete row')} and "
                f"{len(trial.outcome):,}, or differ by region, arm or kind of outcome.\nIf one is "
                "the data before imputation, leave it out with " + keyword("where") + "."
            )
    return list(trials.values())
