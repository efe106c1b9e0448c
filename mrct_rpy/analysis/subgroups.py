"""The conventional estimate in each level of a factor, in the target and outside the target."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.analysis.factors import factor_levels
from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import warn
from mrct_rpy.estimators.conventional import conventional_row
from mrct_rpy.findings.description import FEWEST_DESCRIBED
from mrct_rpy.inference.conventional import Conventional
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.cells import as_number
from mrct_rpy.tables.column import Column, planned_column
from mrct_rpy.tables.subjects import subject_column
from mrct_rpy.trial import Trial
from mrct_rpy.trial.identifying import identifying_levels
from mrct_rpy.trial.rows import matching_where

_UNNAMED = "(unnamed values)"


def values_in_every_arm(table: pd.DataFrame, plan: Plan, factor: Column) -> Floats:
    """Return a factor's numbers, one for each subject who meets `where`, whatever the arm.

    `factor` has every row of the table. Subgroups are cut at the median of these numbers, so the
    cut is the same whichever two arms are compared. Missing values and text are left out.
    """
    subjects = subject_column(table, plan)
    is_chosen = matching_where(table, plan, subjects)[0]
    has_arm = ~planned_column(table, plan, plan.treatment).missing
    rows = np.flatnonzero(is_chosen & has_arm & ~factor.missing)
    if subjects is not None:
        is_repeat = pd.Index(subjects.codes[rows]).duplicated() & ~subjects.missing[rows]
        rows = rows[~is_repeat]
    numbers = np.array([as_number(label) for label in factor.coded], dtype=np.float64)
    values = numbers[factor.codes[rows]]
    return np.asarray(values[np.isfinite(values)])


def subgroup_rows(
    trial: Trial, factor: Column, trial_values: Floats, plan: Plan
) -> Iterator[dict[str, Any]]:
    """Yield the conventional estimate in each level of a factor, in the target and outside it.

    A numeric factor is cut in two at the median of `trial_values`, its values in every arm.
    """
    target = trial.labels.target
    populations: dict[Label, Mask] = {
        target: trial.in_target,
        f"Outside {target}": ~trial.in_target,
    }
    for level, in_level in _subgroups_of(factor, trial_values).items():
        for population, in_population in populations.items():
            patients = in_level & in_population
            effect = _subgroup_effect(trial, patients, plan)
            yield {
                "factor": factor.name,
                "level": level,
                "population": population,
                "patients": int(patients.sum()),
                "estimate": effect.estimate,
                "conf_low": effect.conf_low,
                "conf_high": effect.conf_high,
                "p_value": effect.p_value,
                "note": effect.reason,
            }


def _subgroups_of(factor: Column, trial_values: Floats) -> dict[str, Mask]:
    """Mark the patients of each subgroup, by the subgroup's name."""
    levels = factor_levels(factor)  # A numeric factor has its values under the key None.
    subgroups = _cut_at_median(levels[None], trial_values) if None in levels else _by_level(factor)
    if factor.missing.any():
        subgroups["(missing)"] = factor.missing
    return subgroups


def _by_level(factor: Column) -> dict[str, Mask]:
    """Mark each level's patients. The levels that could identify a patient form one subgroup."""
    unnamed_codes = np.flatnonzero(identifying_levels(factor))
    subgroups: dict[str, Mask] = {}
    for code, label in enumerate(factor.labels):
        if code not in unnamed_codes:
            subgroups[str(label)] = factor.codes == code
    if len(unnamed_codes) > 0:
        subgroups[_UNNAMED] = np.isin(factor.codes, unnamed_codes)
        warn(
            f"Factor {factor.name!r} has values that could identify patients, such as ids or "
            f"dates. The subgroups show those values together, as {_UNNAMED}."
        )
    return subgroups


def _cut_at_median(values: Floats, trial_values: Floats) -> dict[str, Mask]:
    """Mark the `values` on each side of the median of `trial_values`, by the subgroup's name.

    The median itself is in the lower group, unless the upper group would then be empty.
    """
    median = float(np.median(trial_values))
    if median == trial_values.max():
        return {f"< {median:g}": values < median, f"≥ {median:g}": values >= median}
    return {f"≤ {median:g}": values <= median, f"> {median:g}": values > median}


def _subgroup_effect(trial: Trial, patients: Mask, plan: Plan) -> Conventional:
    """Return the conventional estimate, unless it would give away a few patients' outcomes."""
    smaller_arm = np.bincount(trial.treated[patients], minlength=2).min()
    if 0 < smaller_arm < FEWEST_DESCRIBED:
        return Conventional(reason=f"an arm has fewer than {FEWEST_DESCRIBED} patients")
    return conventional_row([trial], plan, [patients])
