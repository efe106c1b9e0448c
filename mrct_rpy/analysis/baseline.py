"""The baseline characteristics of each population and arm."""

import math
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.findings.description import FEWEST_DESCRIBED
from mrct_rpy.notes import Note, advised, keyword, warning
from mrct_rpy.plan import Label
from mrct_rpy.tables.cells import spelling
from mrct_rpy.tables.column import Column
from mrct_rpy.tables.subjects import ADAM_ID, OTHER_IDS
from mrct_rpy.trial.covariates import MISSING_LEVEL, holds_categories
from mrct_rpy.trial.identifying import DATE, identifying_levels, patients_dates

COLUMNS = (
    "variable",
    "label",
    "level",
    "population",
    "arm",
    "patients",
    "n",
    "percent",
    "mean",
    "sd",
)
# With more values than this, a mix of numbers and text is a measurement with stray text.
_MOST_CODED = 20


def _has_levels(column: Column, codes: Collection[Label]) -> bool:
    return holds_categories(column) or len(column.labels) <= 2 or column.name in codes


def levels_of(column: Column, codes: Collection[Label]) -> dict[str | None, Floats]:
    """A number's values, under None; or an indicator of each level. A gap is NaN in either."""
    known = ~column.missing
    if _has_levels(column, codes):
        return {
            str(x): np.where(known, column.codes == k, np.nan) for k, x in enumerate(column.labels)
        }
    values = np.full(len(known), np.nan)
    values[known] = column.keeping(known).numbers()
    return {None: values}


def standardised_difference(values: Floats, own: Mask, *, is_a_level: bool) -> float:
    """The difference of means, over the root of the two groups' mean variance."""
    groups = [values[rows & ~np.isnan(values)] for rows in (own, ~own)]
    if min(map(len, groups)) < FEWEST_DESCRIBED:
        return math.nan
    spread = math.sqrt(sum(each.var(ddof=not is_a_level) for each in groups) / 2)
    gap = float(groups[0].mean() - groups[1].mean())
    return gap / spread if spread else math.copysign(math.inf, gap) if gap else 0.0


def why_left_out(column: Column, codes: Collection[Label], subject_id: Label) -> Note | None:
    """Return a warning if the baseline table must not show this column, and otherwise None."""
    start = f"The baseline table leaves out column {column.name!r}, "
    id_names = (ADAM_ID, *OTHER_IDS, subject_id or ADAM_ID)
    if spelling(str(column.name)) in {spelling(str(name)) for name in id_names}:
        return warning(start + "which holds the subjects' ids.", "data")
    dates = [label for label in column.labels if DATE.match(str(label))]
    if column.is_date or 2 * len(dates) > len(column.labels) or patients_dates(column).any():
        advice = advised(" Derive a number from them, such as an age.")
        return warning(start + "since its dates could identify patients." + advice, "data")

    column = _top_coded_as_categories(column)
    if not _has_levels(column, codes):
        if _holds_numbers(column):
            return None
        advice = advised(
            " Make each value a number, or name the text in " + keyword("missing_codes")
            + ", or name the column in " + keyword("categorical") + "."
        )  # fmt: skip
        return warning(start + "since only some of its values are numbers." + advice, "data")
    if identifying_levels(column).any():
        advice = advised(" Merge its values into a few groups.")
        return warning(start + "since its values would list single patients." + advice, "data")
    return None


def _holds_numbers(column: Column) -> bool:
    try:
        column.keeping(~column.missing).numbers()
    except InputError:
        return False
    return True


def _top_coded_as_categories(column: Column) -> Column:
    """Read a few values such as 0, 1, 2 and 3+ as categories, in the order of their numbers."""
    if holds_categories(column) or len(column.labels) > _MOST_CODED or _holds_numbers(column):
        return column
    labels = tuple(sorted(column.labels, key=_numeric_order))
    # The last entry keeps a missing cell's code, which is -1.
    new_codes = np.array([*map(labels.index, column.labels), -1])
    return replace(column, labels=labels, codes=new_codes[column.codes], is_categorical=True)


def _numeric_order(label: Label) -> tuple[float, bool]:
    """Sort "<1" before 1, 2 before "10+", and text with no number last."""
    number = re.search(r"-?[0-9]+(\.[0-9]+)?", str(label))
    is_below = str(label).startswith(("<", "≤"))
    return (float(number.group()) if number else math.inf), not is_below


def baseline_table(
    columns: Sequence[Column],
    labels: Mapping[Label, str],
    populations: Mapping[Label, Mask],
    arms: Mapping[Label, Mask],
    codes: Collection[Label],
) -> pd.DataFrame:
    """One row a level, population and arm. The target is first. `codes` are categorical."""
    target = next(iter(populations.values()))
    rows: list[dict[str, Any]] = []
    for column in columns:
        variable = {"variable": column.name, "label": labels.get(column.name, str(column.name))}
        levels = levels_of(_top_coded_as_categories(column), codes)
        if column.missing.any():
            levels[f"({MISSING_LEVEL})"] = column.missing.astype(np.float64)
        for level, values in levels.items():
            gap = standardised_difference(values, target, is_a_level=level is not None)
            for (population, among), (arm, in_arm) in product(populations.items(), arms.items()):
                cell = {"level": level, "population": population, "arm": arm}
                figures = _figures(values[among & in_arm], level)
                rows.append(variable | cell | figures | {"standardised_difference": gap})
    return pd.DataFrame(rows, columns=[*COLUMNS, "standardised_difference"])


def _figures(values: Floats, level: str | None) -> dict[str, float]:
    """A percentage is of every patient. The figures of very few are withheld."""
    known = values[~np.isnan(values)]
    patients: dict[str, float] = {"patients": len(values)}
    if len(known if level is None else values) < FEWEST_DESCRIBED:
        return patients
    if level is None:
        return patients | {"n": len(known), "mean": known.mean(), "sd": known.std(ddof=1)}
    return patients | {"n": known.sum(), "percent": 100 * known.sum() / len(values)}
