"""One column of the user's table, in a form that no longer depends on its pandas type."""

from __future__ import annotations

from collections.abc import Set
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.messages import keyword, listing, nearest
from mrct_rpy.plan import Label
from mrct_rpy.trial.cells import MISSING_TEXT, as_number, plain, sort_key


@dataclass(frozen=True)
class Column:
    """The distinct `labels` in the model's order, and each row's index into them (-1: missing).

    `rows` are positions in the user's table. `is_categorical` marks a pandas Categorical.
    """

    name: Label
    labels: tuple[Label, ...]
    codes: Integers
    rows: Integers
    is_categorical: bool

    @property
    def missing(self) -> Mask:
        return self.codes < 0

    def keeping(self, wanted: Mask) -> Column:
        """These rows only, without the labels that no longer occur."""
        codes = self.codes[wanted]
        used = np.unique(codes[codes >= 0])
        return replace(
            self,
            labels=tuple(self.labels[code] for code in used),
            codes=np.where(codes < 0, -1, np.searchsorted(used, codes)),
            rows=self.rows[wanted],
        )

    def find(self, wanted: Label) -> int | None:
        """The label's index. 701 and "701" name the same label, as do True and "true"."""
        wanted = plain(wanted)
        if wanted in self.labels:
            return self.labels.index(wanted)
        meaning = _meaning(wanted)
        matches = [code for code, label in enumerate(self.labels) if _meaning(label) == meaning]
        return matches[0] if len(matches) == 1 else None

    def code_of(self, wanted: Label, option: str) -> int:
        """`find`, for a label that the user gave as `option`, and that must be there."""
        code = self.find(wanted)
        if code is None:
            raise InputError(
                keyword(option) + f" names {wanted!r}, which is not in column {self.name!r}."
                f"{nearest(wanted, self.labels)}\n"
                f"The column has: {listing(self.labels) or 'no values'}."
            )
        return code

    def numbers(self, advice: str = "") -> Floats:
        """The values of a column that has no missing cell, as finite numbers."""
        values = np.array([as_number(label) for label in self.labels], dtype=np.float64)
        self.refuse(~np.isfinite(values), "must hold finite numbers", advice)
        return values[self.codes]

    def refuse(self, bad_labels: Mask, rule: str, advice: str = "") -> None:
        """Raise at the first row with one of these labels, if there is any."""
        if bad_labels.any():
            first = np.argmax(bad_labels[self.codes])
            raise InputError(
                f"Column {self.name!r} {rule}, but data row {self.rows[first] + 1} "
                f"has {self.labels[self.codes[first]]!r}." + advice
            )


def read_column(table: pd.DataFrame, name: Label, missing_text: Set[str] = MISSING_TEXT) -> Column:
    series = _series(table, name)
    is_categorical = isinstance(series.dtype, pd.CategoricalDtype)
    if is_categorical:
        codes, values = series.cat.codes.to_numpy(), series.cat.categories
    else:
        try:
            codes, values = series.array.factorize()
        except TypeError:
            raise InputError(f"Column {name!r} must hold one number or label a cell.") from None
    found = _plain_labels(values.tolist())
    labels = [label for label in dict.fromkeys(found) if label not in missing_text]
    if not is_categorical:
        labels.sort(key=sort_key)
    position = {label: code for code, label in enumerate(labels)}
    # The last entry serves pandas' own code for a missing cell, -1.
    recode = np.array([*(position.get(label, -1) for label in found), -1], dtype=np.intp)
    return Column(name, tuple(labels), recode[codes], np.arange(len(table)), is_categorical)


def _series(table: pd.DataFrame, name: Label) -> pd.Series:
    names: list[Label] = [*table.columns.tolist()]
    if name not in names:
        raise InputError(
            f"There is no column {name!r}.{nearest(name, names)}\n"
            f"The columns are: {listing(names, most=30)}."
        )
    if names.count(name) > 1:
        raise InputError(f"{names.count(name)} columns are called {name!r}. Rename all but one.")
    return table[name]


def _plain_labels(values: list[Label]) -> list[Label]:
    labels = [plain(value) for value in values]
    if all(isinstance(label, str) for label in labels):
        return labels
    # A spreadsheet's column can hold both 701 and "701".
    return [
        plain(label if not isinstance(label, str) or as_number(label) is None else as_number(label))
        for label in labels
    ]


def _meaning(label: Label) -> Label:
    number = as_number(label)
    if number is not None:
        return number
    return {"true": 1, "false": 0}.get(str(label).casefold(), str(label))
