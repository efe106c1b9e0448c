"""Warnings of the classic mistakes, each of which gives a figure that looks sound."""

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import Note, advised, count, joined, keyword, listing, message, setting, warning
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.cells import find_column
from mrct_rpy.tables.column import Column, read_column
from mrct_rpy.tables.subjects import CENSORED, OTHER_IDS, SITES
from mrct_rpy.trial.arms import means_no, no_label_for
from mrct_rpy.trial.outcome import Outcome

# These value labels say that nothing was measured, such as "Not assessed" and "Unknown".
_NO_MEASUREMENT = re.compile(
    r"(?i)\bnot (assess|evalu|done|appl|avail|known|answer|report|record|collect|measur)|unknown"
    r"|missing|refus|declin|don.?t know|no answer|unable|unevalu|^(n/?a|n[de]|unk)$"
    r"|不明|不能|欠測|未[評评実测測知做]|缺失|不[详詳]|无法|該当なし|不适用"
)
# These values of ADaM's DTYPE mark a row that is derived from observations, and is not imputed.
_DERIVED_FROM_OBSERVED = re.compile(r"(?i)average|mean|median|m(ax|in)imum|observed|none")


def repeated_subjects(table: pd.DataFrame, region: Column, kept: Mask) -> Iterator[Note]:
    """Yield a warning if a column such as SUBJID repeats a subject among the `kept` rows.

    This is for a table with no USUBJID. An id that recurs at another site, or in another
    region, is another patient's.
    """
    id_names = _find_columns(table, OTHER_IDS)
    site_names = _find_columns(table, SITES)
    if not id_names:
        return
    id_name = id_names[0]
    subjects = read_column(table, id_name, case_sensitive=True)
    site_codes = [read_column(table, name).codes for name in site_names]
    keys = np.column_stack([subjects.codes, region.codes, *site_codes])[kept & ~subjects.missing]
    n_repeats = len(keys) - len(np.unique(keys, axis=0))
    if n_repeats == 0:
        return
    finding = (
        f"Column {id_name!r} repeats a subject in {count(n_repeats, 'row')}, and each row is "
        "taken for another patient, so the intervals are too narrow."
    )
    advice = message(
        " Choose one row a subject with {where}, and set {id} to check it.",
        where=keyword("where"),
        id=setting(id=id_name),
    )
    yield warning(finding + advised(advice))


def _find_columns(table: pd.DataFrame, wanted_names: Iterable[str]) -> list[Label]:
    """Return those of the wanted columns that the table has, as the table spells their names."""
    table_names = table.columns.tolist()
    matches = [find_column(table_names, name) for name in wanted_names]
    return [name for name in matches if name]


def flags_with_blanks(columns: Iterable[Column], eligible: Mask, plan: Plan) -> Iterator[Note]:
    """Yield a warning for each flag whose blanks would be left out, and refuse such an outcome.

    ADaM leaves a flag blank for "no", but a blank is otherwise a missing value.
    """
    for column in columns:
        flag = column.keeping(eligible)
        if not flag.is_yes_or_blank:
            continue
        yes = flag.labels[0]
        blanks = count(int(flag.missing.sum()), "blank")
        if flag.name == plan.outcome:
            raise InputError(
                message(
                    "Column {name!r} is {yes!r} or blank, and its {blanks} would be left out as "
                    "missing. If a blank means no, set {option}.",
                    name=flag.name,
                    yes=yes,
                    blanks=blanks,
                    option=setting(fill_outcome=no_label_for(yes)),
                )
            )
        if flag.name in plan.covariates:
            advice = message(
                " If a blank means no, set {option}.", option=setting(fill_covariates=True)
            )
        # The endpoint's column is the outcome's second column, such as its status or exposure.
        elif flag.name == plan.endpoint_column:
            advice = message(" If a blank means no, fill it in first.")
        else:
            continue
        finding = (
            f"Column {flag.name!r} is {yes!r} or blank, and its {blanks} are left out as missing."
        )
        yield warning(finding + advised(advice))


def imputed_rows(table: pd.DataFrame, analysed: Mask, plan: Plan) -> Iterator[Note]:
    """Yield a warning if ADaM's DTYPE marks analysed rows as imputed, such as by LOCF.

    An MMRM takes each row for an observation. A plan with `imputation` expects imputed rows.
    """
    name = find_column(table.columns.tolist(), "DTYPE")
    if name is None or plan.imputation is not None:
        return
    derivations = read_column(table, name).keeping(analysed)
    imputed_by_code = {
        code: label
        for code, label in enumerate(derivations.labels)
        if not _DERIVED_FROM_OBSERVED.fullmatch(str(label))
    }
    if not imputed_by_code:
        return
    n_imputed = int(np.isin(derivations.codes, list(imputed_by_code)).sum())
    finding = (
        f"Column {name!r} marks {count(n_imputed, 'row')} as imputed "
        f"({listing(imputed_by_code.values())}), and the MMRM takes them as observed."
    )
    advice = message(
        " Add {conditions} to {where}.",
        conditions=listing(f"{name}!={label}" for label in imputed_by_code.values()),
        where=keyword("where"),
    )
    yield warning(finding + advised(advice))


def averaged_in_error(
    table: pd.DataFrame, columns: Mapping[Label, Column], kept: Mask, outcome: Outcome, plan: Plan
) -> Iterator[Note]:
    """Yield warnings of numbers that must not be averaged: codes for "unknown", and censored times.

    `kept` marks the analysed rows of `table`, and `columns` hold only those rows.
    """
    is_binary = outcome.event is not None
    if not is_binary:
        yield from _warn_of_averaged_codes(plan.outcome, columns[plan.outcome], plan.missing_codes)
    for name in dict.fromkeys([*plan.covariates, *plan.prognostic]):
        if not columns[name].is_categorical and name not in plan.categorical:
            yield from _warn_of_averaged_codes(name, columns[name], plan.missing_codes)

    censored_name = find_column(table.columns.tolist(), CENSORED)
    is_a_mean = not is_binary and plan.family in (None, "gaussian")
    # An outcome with a negative value cannot be a time.
    if is_a_mean and censored_name is not None and outcome.values.min() >= 0:
        censored = read_column(table, censored_name).keeping(kept)
        yield from _warn_of_censored_times(censored, plan.outcome)


def _warn_of_averaged_codes(
    name: Label, column: Column, missing_codes: Sequence[Label]
) -> Iterator[Note]:
    """Yield a warning if a numeric column has a code whose value label means "not measured"."""
    codes_present = set(column.coded)
    code_by_label = {}
    for label, code in column.value_codes.items():
        if code in codes_present and _NO_MEASUREMENT.search(str(label)):
            code_by_label[label] = code
    if not code_by_label:
        return
    examples = joined(f"{code} for {label!r}" for label, code in code_by_label.items())
    finding = f"Column {name!r} is averaged as its codes, among them {examples}."
    advice = message(
        " To leave those out, set {option}.",
        option=setting(missing_codes=[*missing_codes, *code_by_label]),
    )
    yield warning(finding + advised(advice))


def _warn_of_censored_times(censored: Column, outcome_name: Label) -> Iterator[Note]:
    """Yield a warning if ADaM's censoring column marks a row of an outcome that is averaged."""
    censoring_codes = [code for code, label in enumerate(censored.coded) if not means_no(label)]
    n_censored = int(np.isin(censored.codes, censoring_codes).sum())
    if n_censored == 0:
        return
    finding = (
        f"Column {censored.name!r} marks {count(n_censored, 'row')} as censored. If "
        f"{outcome_name} is a time to an event, its plain mean is biased."
    )
    advice = message(
        " Use {options} with a {horizon}.",
        options=setting(family="rmst", censored=censored.name),
        horizon=keyword("horizon"),
    )
    yield warning(finding + advised(advice))
