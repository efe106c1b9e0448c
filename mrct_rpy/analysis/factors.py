"""The baseline factors that `explain` tries, coded as the columns of its models."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from mrct_rpy.analysis.baseline import levels_of, standardised_difference
from mrct_rpy.arrays import Floats, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.estimators.explanation.part import FactorColumns
from mrct_rpy.findings.explanation import ALL
from mrct_rpy.plan import Label
from mrct_rpy.tables.column import Column
from mrct_rpy.trial import Trial
from mrct_rpy.trial.measured import EVENT

_MOST_LEVELS = 20
# A level is "learned", so that its effect is estimated, if the other regions have this many
# patients of that level in each arm.
_FEWEST_FOR_EVENTS = 10
_FEWEST_FOR_MEANS = 5
# A level or a tail is rare if under this share of the other regions' patients are in it.
_RARE = 0.025
# These are shares of the target's patients.
_MOST_IN_RARE_VALUES = 0.25
_MOST_IN_UNLEARNED_LEVELS = 0.1
_TOO_MANY_IN_UNLEARNED_LEVELS = 0.5


@dataclass(frozen=True)
class Factor:
    """One baseline factor, or several together."""

    name: Label
    columns: FactorColumns
    imbalance: float
    """The standardised difference of the target from the other regions, in the worst level."""
    extrapolates: bool
    """Whether many of the target's patients have values that few other patients have."""
    covers_target: bool = True
    """False if most of the target's patients are in levels too small in the other regions."""


def factor_levels(column: Column) -> dict[str | None, Floats]:
    """Return an indicator for each level, or a numeric column's values under the key None.

    A missing value is NaN in either.
    """
    levels = levels_of(column, ())
    if not 0 < len(levels) <= _MOST_LEVELS:
        raise InputError(
            f"Factor {column.name!r} has {len(levels):,} levels among the patients analysed. It "
            f"must be a number, or have 1 to {_MOST_LEVELS} levels."
        )
    return levels


def code_factor(column: Column, trial: Trial) -> Factor:
    """Code a column of the trial's patients as the columns of a model.

    A factor that is missing throughout the target, or throughout the rest, gets no columns.
    """
    levels = factor_levels(column)
    if column.missing[trial.in_target].all() or column.missing[~trial.in_target].all():
        nothing = np.empty((len(trial.in_target), 0))
        columns = FactorColumns(nothing[trial.in_target], nothing[~trial.in_target])
        return Factor(column.name, columns, imbalance=math.nan, extrapolates=False)
    if None in levels:  # A numeric factor has its values under the key None.
        return _code_number(column.name, levels[None], trial.in_target)
    return _code_levels(column.name, np.column_stack(list(levels.values())), trial)


def _code_number(name: Label, values: Floats, in_target: Mask) -> Factor:
    """Code a number in standard deviations from the other regions' mean.

    A number that is constant in the other regions gets no column.
    """
    is_known = ~np.isnan(values)
    target_values = values[in_target & is_known]
    other_values = values[~in_target & is_known]
    low, high = np.quantile(other_values, [_RARE, 1 - _RARE])
    share_in_tails = ((target_values < low) | (target_values > high)).mean()

    columns = np.empty((len(values), 0))
    if np.ptp(other_values) > 0:
        standardised = (values - other_values.mean()) / other_values.std()
        columns = np.where(is_known, standardised, 0)[:, np.newaxis]
    return Factor(
        name,
        _split_and_filled(columns, is_known, in_target),
        imbalance=standardised_difference(values, in_target, is_a_level=False),
        extrapolates=bool(share_in_tails > _MOST_IN_RARE_VALUES),
    )


def _code_levels(name: Label, indicators: Floats, trial: Trial) -> Factor:
    """Code a categorical factor as an indicator for each learned level but the first.

    `indicators` is patients × levels, with NaN where the factor is missing. A level is learned if
    the other regions have enough patients of that level in each arm to estimate its effect. A
    patient of any other level takes the other regions' mean of each column.
    """
    in_target = trial.in_target
    is_known = np.asarray(~np.isnan(indicators).any(axis=1))
    is_learned = _learned_levels(indicators, ~in_target & is_known, trial)
    is_rare = indicators[~in_target & is_known].mean(axis=0) < _RARE
    is_rare |= _levels_without_events(indicators, ~in_target & is_known, trial)
    target_shares = indicators[in_target & is_known].mean(axis=0)
    share_unlearned = target_shares[~is_learned].sum()
    share_rare = target_shares[is_rare].sum()

    columns = indicators[:, is_learned][:, 1:]  # The first learned level is the reference.
    if columns.shape[1]:
        has_learned_level = indicators[:, is_learned].sum(axis=1) == 1
        columns[~has_learned_level] = columns[~in_target & has_learned_level].mean(axis=0)
    # The two levels of a binary factor have equal and opposite differences, and the second level
    # should give the sign. `max` keeps the first of a tie, so the levels are reversed. The rounding
    # below keeps floating-point error from breaking that tie.
    differences = [
        standardised_difference(level, in_target, is_a_level=True) for level in indicators.T[::-1]
    ]
    return Factor(
        name,
        _split_and_filled(columns, is_known, in_target),
        imbalance=max(differences, key=lambda difference: round(abs(difference), 9)),
        extrapolates=bool(
            share_rare > _MOST_IN_RARE_VALUES or share_unlearned > _MOST_IN_UNLEARNED_LEVELS
        ),
        covers_target=bool(share_unlearned <= _TOO_MANY_IN_UNLEARNED_LEVELS),
    )


def _split_and_filled(columns: Floats, is_known: Mask, in_target: Mask) -> FactorColumns:
    """Split the columns between the target and the other regions, and fill missing values.

    In `columns`, a missing value already holds the other regions' mean. In the target that would
    hide the imbalance, so the target's mean replaces it there.
    """
    target = columns[in_target]
    target[~is_known[in_target]] = columns[in_target & is_known].mean(axis=0)
    return FactorColumns(
        target,
        columns[~in_target],
        known_in_target=float(is_known[in_target].mean()),
        known_in_others=float(is_known[~in_target].mean()),
    )


def _learned_levels(indicators: Floats, rows: Mask, trial: Trial) -> Mask:
    """Mark the levels that have enough patients with an observed outcome in both arms.

    `indicators` is patients × levels, and `rows` marks the patients who are counted.
    """
    if trial.pseudo.dropout is not None:
        rows = rows & trial.pseudo.dropout.seen
    fewest = _FEWEST_FOR_MEANS if trial.family == "gaussian" else _FEWEST_FOR_EVENTS
    return np.asarray(_count_in_smaller_arm(indicators, rows, trial.treated) >= fewest)


def _levels_without_events(indicators: Floats, rows: Mask, trial: Trial) -> Mask:
    """Mark the levels in which an arm has no events, and so no variance.

    `indicators` is patients × levels, and `rows` marks the patients who are counted.
    """
    if trial.measured.follow_up is not None:
        has_event = trial.follow_up.event == EVENT
    elif trial.family != "gaussian":
        has_event = trial.outcome > 0
    else:
        return np.zeros(indicators.shape[1], dtype=bool)
    return np.asarray(_count_in_smaller_arm(indicators, rows & has_event, trial.treated) == 0)


def _count_in_smaller_arm(indicators: Floats, rows: Mask, treated: Mask) -> Floats:
    """Count the patients in `rows` by level and arm, and return each level's smaller count."""
    n_control = indicators[rows & ~treated].sum(axis=0)
    n_treated = indicators[rows & treated].sum(axis=0)
    return np.asarray(np.minimum(n_control, n_treated))


def all_together(factors: Sequence[Factor]) -> Factor:
    """Join one or more factors into one, which has all of their columns."""
    columns = FactorColumns(
        target=np.hstack([factor.columns.target for factor in factors]),
        others=np.hstack([factor.columns.others for factor in factors]),
        # The least complete factor errs toward a wider interval.
        known_in_target=min(factor.columns.known_in_target for factor in factors),
        known_in_others=min(factor.columns.known_in_others for factor in factors),
    )
    extrapolates = any(factor.extrapolates for factor in factors)
    return Factor(ALL, columns, imbalance=math.nan, extrapolates=extrapolates)
