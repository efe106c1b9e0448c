"""A table with one estimate a region, as a paper prints it."""

import math
import re
from collections.abc import Iterator
from functools import partial
from itertools import compress
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats
from mrct_rpy.errors import InputError
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.inference.wald import quantile
from mrct_rpy.notes import advised, keyword, listing, setting, warning
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.cells import attached, with_tables_names
from mrct_rpy.tables.column import planned_column

_WHOLE_TRIAL = re.compile(
    r"(?i)(overall|total|all|all (patients|subjects|regions)|全体|總體|总体|合[計计])\W*"
)
# Of the interval's width, beyond what rounding explains.
_LOPSIDED = 0.1

Estimate = tuple[float, float, int | None]
"""δ, its standard error, and the patients."""


def read_estimates(
    table: pd.DataFrame, plan: Plan
) -> tuple[dict[Label, Estimate | None], list[str]]:
    plan, _ = with_tables_names(plan, table)
    read = partial(planned_column, table, plan)
    errors = plan.labels_in("se", "conf_low", "conf_high")
    region, notes = read(plan.region), [*attached(table, "notes", ())]
    region.refuse_missing("region")
    region.refuse_rows(np.bincount(region.codes)[region.codes] > 1, "must name each region once")
    labels = [region.labels[code] for code in region.codes]
    columns = [read(name) for name in (plan.estimate, *errors)]
    is_total = np.array([bool(_WHOLE_TRIAL.fullmatch(str(label))) for label in labels])
    kept = ~is_total & ~np.any([column.missing for column in columns], axis=0)
    if is_total.any():
        notes.append(f"Left out {listing(compress(labels, is_total))}, as the whole trial's row.")
    if kept.sum() < 2:
        raise InputError("Two or more regions need an estimate, with its standard error or limits.")
    names, columns = list(compress(labels, kept)), [column.keeping(kept) for column in columns]
    figures = np.array([column.numbers() for column in columns])
    is_ratio = is_logarithmic(plan.scale)
    for column, values in zip(columns, figures, strict=True):
        if is_ratio or (len(errors) == 1 and column is columns[1]):
            column.refuse_rows(values <= 0, "must hold numbers above zero")
    deltas = np.log(figures[0]) if is_ratio else figures[0]
    spreads = figures[1]
    if len(errors) == 2:
        notes += _check_limits(names, figures, is_ratio)
        low, high = np.log(figures[1:]) if is_ratio else figures[1:]
        spreads = (high - low) / (2 * quantile(0.5 + plan.level / 2, math.inf))
    sizes: list[Any] = [None] * len(names)
    if plan.patients is not None:
        (counted := read(plan.patients).keeping(kept)).refuse_missing("count")
        values = counted.numbers()
        counted.refuse_rows((values < 1) | (values % 1 > 0), "must hold whole numbers above zero")
        sizes = values.astype(np.int64).tolist()
    found = dict(
        zip(names, zip(deltas.tolist(), spreads.tolist(), sizes, strict=True), strict=True)
    )
    return {label: found.get(label) for label in compress(labels, ~is_total)}, notes


def _check_limits(names: list[Label], figures: Floats, is_ratio: bool) -> Iterator[str]:
    estimate, low, high = figures
    if (disordered := (low > estimate) | (estimate > high) | (low == high)).any():
        k = int(disordered.argmax())
        raise InputError(
            f"The limits of {listing(compress(names, disordered))} are out of order, as in "
            f"{estimate[k]:g} ({low[k]:g} to {high[k]:g})."
        )
    places = next((k for k in (0, 1) if np.allclose(figures, figures.round(k), rtol=0)), 2)
    own = _asymmetry(figures, is_ratio, 0.5 / 10**places)
    fits_the_other = (
        figures.min() > 0 and _asymmetry(figures, not is_ratio, 0.5 / 10**places).max() <= 0
    )
    if (lopsided := own > (0 if fits_the_other else _LOPSIDED)).any():
        advice = " They may be exact or score limits, which a standard error describes poorly."
        if figures.min() > 0 and not is_ratio:
            advice = advised(" If these are ratios, set " + setting(ratio=True) + ".")
        elif fits_the_other:
            advice = advised(" If these are differences, leave out " + keyword("ratio") + ".")
        yield warning(
            f"The limits of {listing(compress(names, lopsided))} are not symmetric about the "
            f"estimate{' on the log scale' * is_ratio}." + advice
        )


def _asymmetry(figures: Floats, is_ratio: bool, rounding: float) -> Floats:
    """As a share of the width, less the most that rounding can give."""
    slack = (
        rounding / np.maximum(figures - rounding, 1e-300) if is_ratio else 0 * figures + rounding
    )
    estimate, low, high = np.log(figures) if is_ratio else figures
    return np.asarray(
        (np.abs(low + high - 2 * estimate) - [2, 1, 1] @ slack - 1e-12) / (high - low)
    )
