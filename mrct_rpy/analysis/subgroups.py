"""The conventional estimate in each level of a factor, in the target and outside the target."""

from collections.abc import Iterator
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.analysis.factors import factor_levels
from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.estimators.conventional import conventional_row
from mrct_rpy.findings.description import FEWEST_DESCRIBED
from mrct_rpy.inference.conventional import Conventional
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.cells import as_number
from mrct_rpy.tables.column import Column, planned_column
from mrct_rpy.tables.subjects import subject_column
from mrct_rpy.trial import Trial
from mrct_rpy.trial.rows import matching_where


def values_in_every_arm(table: pd.DataFrame, plan: Plan, factor: Column) -> Floats:
    """Return a factor's numbers, one for each subject who meets `where`, whatever the arm.

    `factor` has every row of the table. All doses are cut at the median of these same numbers.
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
    """Yield a row for each level and population. A number is cut at `trial_values`' median."""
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
    levels = factor_levels(factor)
    if None in levels:
        subgroups = _cut_at_median(levels[None], trial_values)
    else:
        subgroups = {str(level): indicator == 1 for level, indicator in levels.items()}
    if factor.missing.any():
        subgroups["(missing)"] = factor.missing
    return subgroups


def _cut_at_median(values: Floats, trial_values: Floats) -> dict[str, Mask]:
    """Put the median in the lower group, unless the upper group would then be empty."""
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
