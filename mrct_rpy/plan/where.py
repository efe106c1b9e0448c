"""The conditions that choose rows. They are parsed, and never evaluated as code."""

from __future__ import annotations

import re
from collections.abc import Hashable, Iterable, Sequence
from typing import Any, NamedTuple

from mrct_rpy.errors import InputError
from mrct_rpy.notes import count, keyword
from mrct_rpy.plan import checks

# The first sign counts, so AGEGR1=>=65 names a label.
_CONDITION = re.compile(r"(.*?)(!=|<=|>=|=|[<>](?=[^=]*$))(.*)", re.DOTALL)
_WANTED = "a mapping from column to value or values, or conditions such as 'AGE>=65'"
_CHOOSES_ROWS = re.compile(
    r"(?i)PARAM(CD|N)?|PARCAT\d*N?|A?VISIT(N|NUM)?|ATPTN?|DTYPE|BASETYPE|ABLFL|ANL\d*FL|AOCC\w*FL"
)
_SUBJECT_ID = re.compile(r"(?i)U?SUBJID|SUBJECT(_ID)?")

Where = tuple[tuple[Any, ...], ...]
"""Each item is a column and its values, and then its sign unless that is "="."""


class Condition(NamedTuple):
    column: Hashable
    values: tuple[Hashable, ...]
    sign: str = "="

    @property
    def is_adams_for_rows(self) -> bool:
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
    excluded: dict[Hashable, tuple[Hashable, ...]] = {}
    for condition in conditions:
        if condition.sign == "!=" and condition.names_subjects(id_column):
            excluded[condition.column] = (*excluded.get(condition.column, ()), *condition.values)
        else:
            shown.append(condition)
    shown += [Condition(name, tuple(set(ids)), "!=") for name, ids in excluded.items()]
    return " and ".join(condition.described(id_column) for condition in shown)


def without_ids(conditions: Iterable[Condition], id_column: Hashable) -> list[Condition]:
    """Return the conditions with a placeholder for each subject's id."""
    shown = []
    for condition in conditions:
        if condition.names_subjects(id_column):
            shown.append(condition._replace(values=("(id withheld)",) * len(condition.values)))
        else:
            shown.append(condition)
    return shown


def checked_where(option: str, where: object) -> Where:
    if isinstance(where, str) or (
        isinstance(where, list | tuple) and all(isinstance(each, str) for each in where)
    ):
        return _parsed(checks.several("where", where))
    items = where if isinstance(where, tuple) else checks.pairs("where", where, _WANTED)
    if not all(isinstance(item, tuple) and len(item) in (2, 3) for item in items):
        raise checks.refusal("where", _WANTED, where)
    frozen = tuple((name, checks.several("where", own), *sign) for name, own, *sign in items)
    for column, values, *_ in frozen:
        if not values:
            raise InputError(keyword("where") + f" gives no value for column {column!r}.")
    return frozen


def _parsed(texts: Iterable[str]) -> Where:
    """Several values of one column, each with "=", mean any of them."""
    found: dict[tuple[str, ...], tuple[Any, ...]] = {}
    for text in texts:
        match = _CONDITION.fullmatch(text)
        column, sign, value = map(str.strip, match.groups()) if match else ("", "", "")
        if not column or not (value or sign in ("=", "!=")):
            raise InputError(
                keyword("where") + f" has {text!r}, which is not of the form COLUMN=VALUE. "
                "In place of =, it takes !=, <, <=, > and >=."
            )  # fmt: skip
        if sign == "=":
            found[column,] = column, (*found.get((column,), ("", ()))[1], value)
        else:
            found[column, sign, value] = column, (value,), sign
    return tuple(found.values())


def as_written(conditions: Sequence[Condition]) -> object:
    """As `where` takes them, in a plan file too."""
    if all(each.sign == "=" for each in conditions):
        return {each.column: each.values for each in conditions}
    return [f"{each.column} {each.sign} {value}" for each in conditions for value in each.values]
