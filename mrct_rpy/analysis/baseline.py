"""The baseline characteristics of each population and arm."""

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from itertools import product
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.findings.description import FEWEST_DESCRIBED
from mrct_rpy.plan import Label
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.covariates import MISSING_LEVEL, holds_categories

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


def levels_of(column: Column, codes: Collection[Label]) -> dict[str | None, Floats]:
    """A number's values, under None; or an indicator of each level. A gap is NaN in either."""
    known = ~column.missing
    if holds_categories(column) or len(column.labels) <= 2 or column.name in codes:
        return {
            str(x): np.where(known, column.codes == k, np.nan) for k, x in enumerate(column.labels)
        }
    values = np.full(len(known), np.nan)
    values[known] = column.keeping(known).numbers()
    return {None: values}


def standardised_difference(values: Floats, own: Mask, is_a_level: bool) -> float:
    """The difference of means, over the root of the two groups' mean variance."""
    groups = [values[rows & ~np.isnan(values)] for rows in (own, ~own)]
    if min(map(len, groups)) < FEWEST_DESCRIBED:
        return math.nan
    spread = math.sqrt(sum(each.var(ddof=not is_a_level) for each in groups) / 2)
    gap = float(groups[0].mean() - groups[1].mean())
    return gap / spread if spread else math.copysign(math.inf, gap) if gap else 0.0


def baseline_table(
    columns: Sequence[Column],
    labels: Mapping[Label, str],
    populations: Mapping[Label, Mask],
    arms: Mapping[Label, Mask],
    codes: Collection[Label],
) -> pd.DataFrame:
    """One row a level, population and arm. The target is first. `codes` are categorical."""

    def rows() -> Iterator[dict[str, Any]]:
        for column in columns:
            levels, about = levels_of(column, codes), {"variable": column.name}
            about["label"] = labels.get(column.name, str(column.name))
            levels |= (
                {f"({MISSING_LEVEL})": column.missing.astype(np.float64)}
                if column.missing.any()
                else {}
            )
            for level, values in levels.items():
                target = next(iter(populations.values()))
                gap = standardised_difference(values, target, level is not None)
                for (population, among), (arm, given) in product(populations.items(), arms.items()):
                    cell = {"level": level, "population": population, "arm": arm}
                    yield (
                        about
                        | cell
                        | _figures(values[among & given], level)
                        | {"standardised_difference": gap}
                    )

    return pd.DataFrame(rows(), columns=[*COLUMNS, "standardised_difference"])


def _figures(values: Floats, level: str | None) -> dict[str, float]:
    """A percentage is of every patient. The figures of very few are withheld."""
    known = values[~np.isnan(values)]
    patients: dict[str, float] = {"patients": len(values)}
    if len(known if level is None else values) < FEWEST_DESCRIBED:
        return patients
    if level is None:
        return patients | {"n": len(known), "mean": known.mean(), "sd": known.std(ddof=1)}
    return patients | {"n": known.sum(), "percent": 100 * known.sum() / len(values)}
