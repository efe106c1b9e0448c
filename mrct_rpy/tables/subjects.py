"""The subjects, who must have one row each."""

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import count, listing
from mrct_rpy.plan import Plan
from mrct_rpy.tables.column import Column, read_column
from mrct_rpy.tables.spellings import attached, find_column

ADAM_ID, CENSORED = "USUBJID", "CNSR"
OTHER_IDS, SITES = ("SUBJID", "SUBJECT", "SUBJECT_ID"), ("STUDYID", "SITEID", "SITE")
COMPANIONS = (ADAM_ID, CENSORED, *OTHER_IDS, *SITES, "PARAMCD", "PARAM", "AVALU", "AVISIT", "DTYPE")
"""Columns that are looked at for a unit, a warning or an error, though no option names them."""


def subject_column(table: pd.DataFrame, plan: Plan) -> Column | None:
    name = find_column(table.columns.tolist(), ADAM_ID if plan.id is None else plan.id)
    return None if name is None else read_column(table, name, case_sensitive=True)


def check_one_row_each(table: pd.DataFrame, subjects: Column, kept: Mask, advice: str) -> None:
    rows = np.flatnonzero(kept & ~subjects.missing)
    codes = subjects.codes[rows]
    repeated = np.bincount(codes)[codes] > 1
    if not repeated.any():
        return
    rows, codes = rows[repeated], codes[repeated]
    distinct = table.iloc[rows].astype(str).fillna("").groupby(codes).nunique()
    differing = distinct.columns[(distinct > 1).any()].tolist()
    # Flags and other columns of few values are the ones that pick a row.
    differing.sort(key=lambda name: len(table.iloc[rows][name].astype(str).drop_duplicates()))
    cause = (
        f"They differ in {listing(differing, most=20)}.\n" + advice
        if differing
        else "They agree in the columns that are in use.\n" + advice
        if attached(table, "unread", ())
        else "Those rows are exact copies: remove them."
    )
    raise InputError(
        f"Column {subjects.name!r} has several rows for {count(len(set(codes)), 'subject')}, such "
        f"as {subjects.labels[codes[0]]!r}. " + cause
    )
