"""Warnings of the classic mistakes, each of which gives a figure that looks sound."""

import re
from collections.abc import Iterable, Iterator, Mapping

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import Note, Text, advised, count, joined, keyword, listing, setting, warning
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.cells import find_column
from mrct_rpy.tables.column import Column, read_column
from mrct_rpy.tables.subjects import CENSORED, OTHER_IDS, SITES
from mrct_rpy.trial.arms import means_no, opposite
from mrct_rpy.trial.outcome import Outcome

_NO_MEASUREMENT = re.compile(
    r"(?i)\bnot (assess|evalu|done|appl|avail|known|answer|report|record|collect|measur)|unknown"
    r"|missing|refus|declin|don.?t know|no answer|unable|unevalu|^(n/?a|n[de]|unk)$"
    r"|不明|不能|欠測|未[評评実测測知做]|缺失|不[详詳]|无法|該当なし|不适用"
)
_OF_OBSERVED = re.compile(r"(?i)average|mean|median|m(ax|in)imum|observed|none")


def repeated_subjects(table: pd.DataFrame, region: Column, kept: Mask) -> Iterator[Note]:
    """For a table with no USUBJID. A number that recurs at another site is another patient's."""
    names = table.columns.tolist()
    ids, sites = ([c for n in own if (c := find_column(names, n))] for own in (OTHER_IDS, SITES))
    if not ids:
        return
    subject = read_column(table, ids[0], case_sensitive=True)
    keys = [subject.codes, region.codes, *(read_column(table, name).codes for name in sites)]
    rows = np.column_stack(keys)[kept & ~subject.missing]
    if repeats := len(rows) - len(np.unique(rows, axis=0)):
        way = " Choose one row a subject with " + keyword("where") + ", and set "
        way += setting(id=ids[0]) + " to check it."
        yield warning(
            f"Column {ids[0]!r} repeats a subject in {count(repeats, 'row')}, and each row is "
            "taken for another patient, so the intervals are too narrow." + advised(way)
        )


def flags_with_blanks(columns: Iterable[Column], eligible: Mask, plan: Plan) -> Iterator[Note]:
    """ADaM leaves a flag blank for "no", and a blank is otherwise a missing value."""
    for column in columns:
        own = column.keeping(eligible)
        if not own.is_yes_or_blank:
            continue
        blanks = count(int(own.missing.sum()), "blank")
        start = f"Column {own.name!r} is {own.labels[0]!r} or blank, and its {blanks}"
        way: Text = " If a blank means no, "
        if own.name == plan.outcome:
            way += "set " + setting(fill_outcome=opposite(own.labels[0]))
            raise InputError(f"{start} would be left out as missing." + way + ".")
        if own.name in (*plan.covariates, plan.endpoint_column):
            fill = "set " + setting(fill_covariates=True)
            way += fill if own.name in plan.covariates else "fill it in first"
            yield warning(f"{start} are left out as missing." + advised(way + "."))


def imputed_rows(table: pd.DataFrame, analysed: Mask, plan: Plan) -> Iterator[Note]:
    """An MMRM takes each row for an observation. ADaM's DTYPE marks those that are not."""
    name = find_column(table.columns.tolist(), "DTYPE")
    if name is None or plan.imputation is not None:
        return
    kinds = read_column(table, name).keeping(analysed)
    made = [k for k, label in enumerate(kinds.labels) if not _OF_OBSERVED.fullmatch(str(label))]
    if made:
        conditions = [f"{name}!={kinds.labels[k]}" for k in made]
        yield warning(
            f"Column {name!r} marks {count(int(np.isin(kinds.codes, made).sum()), 'row')} as "
            f"imputed ({listing(kinds.labels[k] for k in made)}), and the MMRM takes them as "
            "observed." + advised(f" Add {listing(conditions)} to " + keyword("where") + ".")
        )


def averaged_in_error(
    table: pd.DataFrame, columns: Mapping[Label, Column], kept: Mask, outcome: Outcome, plan: Plan
) -> Iterator[Note]:
    """`columns` hold the analysed rows."""
    as_numbers = [
        n
        for n in dict.fromkeys([*plan.covariates, *plan.prognostic])
        if not (columns[n].is_categorical or n in plan.categorical)
    ]
    for name in [plan.outcome] * (outcome.event is None) + as_numbers:
        present = set(columns[name].coded)
        labels = {x: code for x, code in columns[name].value_codes.items() if code in present}
        if odd := {x: code for x, code in labels.items() if _NO_MEASUREMENT.search(str(x))}:
            codes = setting(missing_codes=[*plan.missing_codes, *odd])
            yield warning(
                f"Column {name!r} is averaged as its codes, among them "
                f"{joined(f'{code} for {x!r}' for x, code in odd.items())}."
                + advised(" To leave those out, set " + codes + ".")
            )
    censored = find_column(table.columns.tolist(), CENSORED)
    is_a_mean = outcome.event is None and plan.family in (None, "gaussian")
    if is_a_mean and censored is not None and outcome.values.min() >= 0:
        own = read_column(table, censored).keeping(kept)
        if cut := int(np.array([*(not means_no(x) for x in own.coded), False])[own.codes].sum()):
            way = setting(family="rmst", censored=censored) + " with a " + keyword("horizon")
            yield warning(
                f"Column {censored!r} marks {count(cut, 'row')} as censored. If {plan.outcome} is "
                "a time to an event, its plain mean is biased." + advised(" Use " + way + ".")
            )
