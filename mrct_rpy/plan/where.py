"""The conditions that choose rows. They are parsed, and never evaluated as code."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

from mrct_rpy.errors import InputError
from mrct_rpy.notes import count, keyword, message
from mrct_rpy.plan import checks

# The first sign counts, so AGEGR1=>=65 names a label.
_CONDITION = re.compile(
    r"(?P<column>.*?)(?P<sign>!=|<=|>=|=|[<>](?=[^=]*$))(?P<value>.*)", re.DOTALL
)
_WANTED = "a mapping from column to value or values, or conditions such as 'AGE>=65'"
# ADaM's columns that choose among a subject's rows: parameters, visits and flags of records.
_CHOOSES_ROWS = re.compile(
    r"(?i)PARAM(CD|N)?|PARCAT\d*N?|A?VISIT(N|NUM)?|ATPTN?|DTYPE|BASETYPE|ABLFL|ANL\d*FL|AOCC\w*FL"
)
_SUBJECT_ID = re.compile(r"(?i)U?SUBJID|SUBJECT(_ID)?")

Where = tuple[tuple[Any, ...], ...]
"""Conditions as a plan stores them: `(column, values)` for "=", or `(column, values, sign)`."""


class Condition(NamedTuple):
    """A test of one column that a row must pass to be analysed."""

    column: Hashable
    values: tuple[Hashable, ...]
    """What the column is compared with. With "=" any of them will do. "" stands for a blank."""
    sign: str = "="
    """One of =, !=, <, <=, > and >=."""

    @property
    def chooses_adam_rows(self) -> bool:
        """Whether ADaM uses this column, such as PARAMCD, to choose among a subject's rows."""
        return bool(_CHOOSES_ROWS.fullmatch(str(self.column)))

    def names_subjects(self, id_column: Hashable) -> bool:
        """Tell whether the values are subjects' ids. `id_column` is the plan's `id`, or None."""
        name = str(self.column).strip().casefold()
        is_plans_id = id_column is not None and name == str(id_column).strip().casefold()
        is_id = is_plans_id or bool(_SUBJECT_ID.fullmatch(name))
        return is_id and any(value != "" for value in self.values)

    def described(self, id_column: Hashable = None) -> str:
        """Write the condition for a reader, with a count in place of any subjects' ids."""
        if not self.names_subjects(id_column):
            values = " or ".join("blank" if value == "" else str(value) for value in self.values)
            verb = {"=": "is", "!=": "is not"}.get(self.sign, self.sign)
            return f"{self.column} {verb} {values}"
        subjects = count(len(self.values), "named subject")
        if self.sign == "=":
            return f"{self.column} chooses {subjects}"
        if self.sign == "!=":
            return f"{self.column} excludes {subjects}"
        return f"{self.column} {self.sign} a named id"


def in_words(conditions: Iterable[Condition], id_column: Hashable) -> str:
    """Write the conditions for a reader. The subjects that one column excludes are counted once."""
    shown: list[Condition] = []
    excluded_ids: dict[Hashable, list[Hashable]] = {}
    for condition in conditions:
        if condition.sign == "!=" and condition.names_subjects(id_column):
            excluded_ids.setdefault(condition.column, []).extend(condition.values)
        else:
            shown.append(condition)
    shown += [Condition(column, tuple(set(ids)), "!=") for column, ids in excluded_ids.items()]
    return " and ".join(condition.described(id_column) for condition in shown)


def without_ids(conditions: Iterable[Condition], id_column: Hashable) -> list[Condition]:
    """Return the conditions with a placeholder for each subject's id."""
    shown = []
    for condition in conditions:
        if condition.names_subjects(id_column):
            placeholders = ("(id withheld)",) * len(condition.values)
            shown.append(condition._replace(values=placeholders))
        else:
            shown.append(condition)
    return shown


def check_where(option: str, where: object) -> Where:
    """Return conditions as a plan stores them, from text, a mapping, or that stored form itself."""
    if _is_text_or_texts(where):
        return _parse_conditions(option, checks.several(option, where))
    items = where if isinstance(where, tuple) else checks.pairs(option, where, _WANTED)
    if not all(isinstance(item, tuple) and len(item) in (2, 3) for item in items):
        raise checks.refusal(option, _WANTED, where)
    # `any_sign` holds the sign, or is empty for "=".
    stored = tuple(
        (column, checks.several(option, values), *any_sign) for column, values, *any_sign in items
    )
    for column, values, *_ in stored:
        if not values:
            raise InputError(
                message(
                    "{option} gives no value for column {column!r}.",
                    option=keyword(option),
                    column=column,
                )
            )
    return stored


def _is_text_or_texts(where: object) -> bool:
    if isinstance(where, list | tuple):
        return all(isinstance(item, str) for item in where)
    return isinstance(where, str)


def _parse_conditions(option: str, texts: Iterable[str]) -> Where:
    """Parse texts such as "AGE>=65". Several values of one column, each with "=", mean any one."""
    # The conditions with "=" on one column share a key. Any other condition is its own key.
    merged: dict[Hashable, Condition] = {}
    for text in texts:
        condition = _parse_condition(option, text)
        key = condition.column if condition.sign == "=" else condition
        if condition.sign == "=" and key in merged:
            condition = condition._replace(values=merged[key].values + condition.values)
        merged[key] = condition
    return tuple(_as_stored(condition) for condition in merged.values())


def _parse_condition(option: str, text: str) -> Condition:
    """Parse one text, such as "AGE>=65". Only = and != may have a blank value."""
    match = _CONDITION.fullmatch(text)
    if match:
        column = match["column"].strip()
        sign = match["sign"]
        value = match["value"].strip()
        if column and (value or sign in ("=", "!=")):
            return Condition(column, (value,), sign)
    raise InputError(
        message(
            "{option} has {text!r}, which is not of the form COLUMN=VALUE. In place of =, it "
            "takes !=, <, <=, > and >=.",
            option=keyword(option),
            text=text,
        )
    )


def _as_stored(condition: Condition) -> tuple[Any, ...]:
    """Return a condition as the plain tuple that a plan keeps, which leaves out the sign "="."""
    if condition.sign == "=":
        return (condition.column, condition.values)
    return (condition.column, condition.values, condition.sign)


def as_written(conditions: Sequence[Condition]) -> object:
    """Return conditions as `where` and a plan file take them: a mapping, or else a list of texts.

    A mapping from column to values can hold only conditions with "=".
    """
    if all(condition.sign == "=" for condition in conditions):
        return {condition.column: condition.values for condition in conditions}
    texts = []
    for condition in conditions:
        texts += [f"{condition.column} {condition.sign} {value}" for value in condition.values]
    return texts
