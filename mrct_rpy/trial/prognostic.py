"""A prognostic score, learned in the other regions, as one more covariate.

Nothing here reads an outcome or an arm of the target: that is what keeps GC-local valid.
"""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import FitError, InputError
from mrct_rpy.limits import check_design_size
from mrct_rpy.notes import NoteOrText, advised, count, first_line, listing
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.covariates import advice_on_categories, reads_as_categories, with_missing_level
from mrct_rpy.trial.design import independent_columns
from mrct_rpy.trial.endpoints import endpoint_of
from mrct_rpy.trial.folds import balanced_folds, rank_by_data
from mrct_rpy.trial.identifying import with_levels_unnamed
from mrct_rpy.trial.measured import ScoreTraining
from mrct_rpy.trial.trial import Labels, Score, Trial, numbered_from_one

_FEWEST_PATIENTS = 30
_FEWEST_EVENTS = 8
# Regions with fewer varying outcomes share an intercept. A fold could leave a separate intercept
# infinite, which spoils the choice of lambda.
_FEWEST_FOR_AN_INTERCEPT = 3
# A score is constant if it varies by less than this share of the outcome's SD. At glmnet's first
# lambda, a ridge coefficient is about 1e-37 and not 0.
_NEGLIGIBLE_SHARE_OF_SD = 1e-12
# A column with no more categories than this is never taken for an identifier.
_FEW_CATEGORIES = 10
_FEWEST_FOLDS = 3
_DEFAULT_FOLDS = 10
# Outcomes are rounded before they are ranked, so that their last digits decide no fold.
_DECIMALS_FOR_RANKING = 8


class _NoScore(Exception):
    """No score can be learned, for the reason that this exception holds."""


class _TrainingSet(NamedTuple):
    """The patients of the other regions from whom the score is learned."""

    trial: Trial
    """These patients alone, with pseudo-outcomes that were made without the target."""
    rows: Mask
    """Marks these patients among those of the whole trial."""


class _Ridge(NamedTuple):
    """The ridge regression that gives the score."""

    score: Floats
    """The score of every patient in the whole trial."""
    slopes_per_sd: Floats
    """Each term's coefficient, for one SD of that term in the training set."""
    is_held: Mask
    """Marks the patients whose score lay far beyond the training set's, and was clipped."""


def with_score(trial: Trial, source: Trial, columns: Sequence[Column], plan: Plan) -> Trial:
    """Add the score of these prognostic columns as the last covariate, or note why there is none.

    The score is learned outside the target of `source`, which is `trial` itself or the same
    patients in finer regions. Neither trial has pseudo-outcomes yet.
    """
    # An unusable column is refused even if no score is learned.
    columns = [_settle_kind(column, plan.categorical) for column in columns]
    try:
        return _learn_and_add_score(trial, source, columns, plan)
    except _NoScore as reason:
        note = f"The prognostic score is left out for {trial.labels.target}: {reason}."
        return replace(trial, notes=(*trial.notes, note))


def with_regional_scores(trial: Trial, targets: Sequence[Trial]) -> Trial:
    """Add one covariate to the whole trial: each patient's score when their region is the target.

    Each of the `targets` has the trial's patients in the same order. The covariate is constant in
    a region that has no score, so it adjusts nothing there.
    """
    scores = np.full(len(trial.treated), np.nan)
    for target in targets:
        if target.score:
            # A trial's score is its last covariate.
            scores[target.in_target] = target.covariates[target.in_target, -1]
    is_unscored = np.isnan(scores)
    if is_unscored.all():
        return trial
    scores[is_unscored] = scores[~is_unscored].mean()
    return replace(
        trial,
        covariates=np.column_stack([trial.covariates, scores]),
        labels=_with_score_named(trial.labels),
    )


def _with_score_named(labels: Labels) -> Labels:
    """Add a name for the score to the covariates' names, unlike any that is there already."""
    name = "prognostic score"
    while name in labels.covariates:
        name = f"({name})"
    return replace(labels, covariates=(*labels.covariates, name))


def _settle_kind(column: Column, categorical: tuple[Label, ...]) -> Column:
    """Return a prognostic column with `is_categorical` settled, or refuse an unusable column."""
    # A column with one label is categorical: a flag of 1 or blank varies only by being missing.
    if len(column.labels) > 1 and not reads_as_categories(column, categorical):
        # This refuses any cell that is not a number.
        column.keeping(~column.missing).numbers(advice_on_categories(column))
        return column
    n_patients = len(column.codes)
    if len(column.labels) > max(n_patients / 2, _FEW_CATEGORIES):
        raise InputError(
            f"Prognostic column {column.name!r} has {len(column.labels):,} categories in "
            f"{count(n_patients, 'patient')}. If it is an identifier, leave it out."
        )
    return replace(with_levels_unnamed(column), is_categorical=True)


def _learn_and_add_score(
    trial: Trial, source: Trial, columns: Sequence[Column], plan: Plan
) -> Trial:
    """Do the work of `with_score`, and raise `_NoScore` if the data give no useful score."""
    training_set = _choose_training_set(source, plan)
    terms: dict[str, Floats] = {}
    unused_columns = []
    for column in columns:
        column_terms = _code_terms(column, training_set.rows, trial.in_target)
        terms.update(column_terms)
        if not column_terms:
            unused_columns.append(column.name)
    if not terms:
        raise _NoScore("each column is constant in the other regions, or missing in the target")

    training = _training_data(training_set, np.column_stack(list(terms.values())), plan)
    ridge = _fit_ridge(training, training_set, trial)
    covariates = np.column_stack([trial.covariates, ridge.score])
    _check_score_is_useful(ridge, covariates, trial.in_target, training_set.trial.outcome.std())

    n_held = int(ridge.is_held[trial.in_target].sum())
    notes = _notes_on_score(unused_columns, n_held, trial.labels.target)
    return replace(
        trial,
        covariates=covariates,
        notes=(*trial.notes, *notes),
        labels=_with_score_named(trial.labels),
        measured=trial.measured._replace(score_training=training),
        score=_describe_score(list(terms), ridge.slopes_per_sd, training_set.trial),
    )


def _choose_training_set(trial: Trial, plan: Plan) -> _TrainingSet:
    """Take the patients outside the target who have a usable outcome, if they are enough."""
    endpoint = endpoint_of(plan, trial.labels.event)
    rows = ~trial.in_target
    others = trial.taking(np.flatnonzero(rows))
    labels = replace(trial.labels, regions=trial.labels.regions[1:])
    # The target, region 0, is gone, so the other regions are numbered from 0.
    others = replace(others, region=others.region - 1, labels=labels)
    if endpoint.has_pseudo_outcomes and rows.sum() >= _FEWEST_PATIENTS:
        try:
            others = endpoint.with_untargeted_pseudo_outcomes(others, plan).for_gc_pooled()
        except (FitError, InputError):
            raise _NoScore("the other regions are too few for a model of their own") from None
        is_usable = np.isfinite(others.outcome)
        # `lends` is false where a region holds no information about the effect.
        if others.pseudo.lends is not None:
            is_usable &= others.pseudo.lends
        others = others.taking(np.flatnonzero(is_usable))
        # `is_usable` has an entry only for each patient who is still marked in `rows`.
        rows[np.flatnonzero(rows)] = is_usable

    n_training_patients = int(rows.sum())
    if n_training_patients < _FEWEST_PATIENTS:
        raise _NoScore(
            f"the other regions have {count(n_training_patients, 'patient')} to learn from, and it "
            f"needs {_FEWEST_PATIENTS}"
        )
    if endpoint.has_event_times:
        if endpoint.counts_by_patient(others, plan)["events"].sum() < _FEWEST_EVENTS:
            raise _NoScore(
                f"fewer than {_FEWEST_EVENTS} patients of the other regions have an event"
            )
    elif _count_varying(others.outcome) < _FEWEST_EVENTS:
        raise _NoScore(
            f"fewer than {_FEWEST_EVENTS} patients of the other regions differ in outcome from "
            "the rest"
        )
    return _TrainingSet(others, rows)


def _count_varying(outcomes: Floats) -> int:
    """Count the outcomes that differ from the commonest value, such as a rare event's cases."""
    _, frequencies = np.unique(outcomes, return_counts=True)
    return len(outcomes) - int(frequencies.max(initial=0))


def _code_terms(column: Column, in_training_set: Mask, in_target: Mask) -> dict[str, Floats]:
    """Return a prognostic column's terms by name, or none if the column is of no use.

    `in_training_set` marks the patients to whom the score is fitted. A term has a value for every
    patient of the trial. That value is NaN if the patient's number is missing, or if the training
    set lacks the patient's level. R replaces a NaN with the term's mean in the training set.
    """
    if column.missing[in_target].all():
        return {}
    if column.is_categorical and column.missing.any():
        column = with_missing_level(column)
    seen_codes = np.unique(column.codes[in_training_set & ~column.missing])
    if len(seen_codes) < 2:
        return {}
    n_patients = len(in_training_set)
    if not column.is_categorical:
        values = np.full(n_patients, np.nan)
        values[~column.missing] = column.keeping(~column.missing).numbers()
        return {str(column.name): values}

    check_design_size(n_patients, len(seen_codes), f"Prognostic column {column.name!r}")
    has_seen_level = np.isin(column.codes, seen_codes)
    # The ridge would shrink every level toward a reference level. So a column with three or more
    # levels has no reference, and each level gets an indicator.
    coded_levels = seen_codes[1:] if len(seen_codes) == 2 else seen_codes
    terms = {}
    for code in coded_levels:
        indicator = np.where(has_seen_level, column.codes == code, np.nan)
        terms[f"{column.name}[{column.labels[code]}]"] = indicator
    return terms


def _training_data(training_set: _TrainingSet, terms: Floats, plan: Plan) -> ScoreTraining:
    """Give each training patient a fold, a region and an arm, beside the whole trial's `terms`.

    All three are numbered by the patients' data, so that no label and no order of rows matters.
    They are 0 for a patient outside the training set.
    """
    n_patients, n_terms = terms.shape
    n_regions = len(training_set.trial.labels.regions)
    check_design_size(n_patients, n_terms + n_regions, "The prognostic score")
    rankable = _for_ranking(training_set.trial, terms[training_set.rows])
    rank = rank_by_data(rankable.as_one_region())
    region = _number_by_rank(_groups_with_an_intercept(rankable), rank)
    folds = _choose_folds(replace(rankable, region=region), plan.folds, plan.seed)
    arm = _number_by_rank(rankable.treated, rank)
    return ScoreTraining(
        fold=_zero_elsewhere(folds, training_set.rows),
        region=_zero_elsewhere(region, training_set.rows),
        arm=_zero_elsewhere(arm, training_set.rows),
        terms=terms,
    )


def _for_ranking(training_set: Trial, terms: Floats) -> Trial:
    """Return the training set with rounded outcomes, and with all its other data as covariates.

    The result only serves to sort patients. `terms` are these patients' coded prognostic columns,
    where a missing value becomes infinity so that it sorts last.
    """
    relative_outcome = training_set.outcome / np.abs(training_set.outcome).max()
    data = [np.nan_to_num(terms, nan=np.inf), training_set.covariates, training_set.stratum_codes]
    offset = training_set.offset()
    if offset is not None:
        data.append(offset)
    return replace(
        training_set,
        outcome=np.round(relative_outcome, _DECIMALS_FOR_RANKING),
        covariates=np.column_stack(data),
    )


def _groups_with_an_intercept(training_set: Trial) -> Integers:
    """Return each patient's region, or -1 for all the regions whose outcomes barely vary."""
    n_varying = np.array(
        [
            _count_varying(training_set.outcome[training_set.region == code])
            for code in range(training_set.region.max() + 1)
        ]
    )
    shares_intercept = n_varying[training_set.region] < _FEWEST_FOR_AN_INTERCEPT
    return np.where(shares_intercept, -1, training_set.region)


def _number_by_rank(groups: Integers | Mask, rank: Integers) -> Integers:
    """Return each patient's group, numbered from 0 in the order of the groups' lowest ranks."""
    distinct, positions = np.unique(groups, return_inverse=True)
    ranks_by_group = [np.sort(rank[positions == group]).tolist() for group in range(len(distinct))]
    order = sorted(range(len(distinct)), key=ranks_by_group.__getitem__)
    # Sorting inverts `order`, and so gives each group's new number.
    return np.argsort(order)[positions]


def _choose_folds(training_set: Trial, folds_option: int | str, seed: int) -> Integers:
    """Return the table's folds if the training set has enough of them, or else balanced folds.

    `folds_option` is the number of folds, or the name of the table's column of folds.
    """
    fixed_folds = training_set.fixed_folds
    if fixed_folds is not None and len(np.unique(fixed_folds)) >= _FEWEST_FOLDS:
        return numbered_from_one(fixed_folds)
    n_folds = _DEFAULT_FOLDS if isinstance(folds_option, str) else folds_option
    folds_by_repeat = balanced_folds(training_set, min(n_folds, len(training_set.outcome)), seed)
    return np.asarray(folds_by_repeat[0])


def _zero_elsewhere(values: Floats | Integers, rows: Mask) -> Floats:
    """Return an array with these values in the marked rows, and 0 in the other rows."""
    padded = np.zeros(len(rows))
    padded[rows] = values
    return padded


def _fit_ridge(training: ScoreTraining, training_set: _TrainingSet, trial: Trial) -> _Ridge:
    """Have R fit the ridge regression to the training set, and score every patient of the trial."""
    try:
        fit = r.fit(
            "score_at_factory_settings",
            "it",  # An error calls the score this, within the note on why it is left out.
            x=training.terms,
            y=_zero_elsewhere(training_set.trial.outcome, training_set.rows),
            fold=training.fold,
            region=training.region,
            arm=training.arm,
            offset=trial.offset(),
            family=trial.family,
        )
    except FitError as error:
        raise _NoScore(first_line(error.message).text.rstrip(".")) from None
    return _Ridge(fit["score"], fit["slopes"] * fit["sd"], fit["held"] == 1)


def _check_score_is_useful(
    ridge: _Ridge, covariates: Floats, in_target: Mask, outcome_sd: float
) -> None:
    """Raise `_NoScore` unless the score, the last of the `covariates`, adjusts the target."""
    negligible = _NEGLIGIBLE_SHARE_OF_SD * outcome_sd
    varies_in_target = ridge.score[in_target].std() > negligible
    if not varies_in_target:
        if np.abs(ridge.slopes_per_sd).max() > negligible:
            raise _NoScore("it is the same for every patient there")
        raise _NoScore("its columns do not predict the outcome in the other regions")
    intercept = np.ones(in_target.sum())
    is_independent = independent_columns(np.column_stack([intercept, covariates[in_target]]))
    if not is_independent[-1]:
        raise _NoScore("it adds nothing to the covariates there")


def _notes_on_score(unused_columns: list[Label], n_held: int, target: Label) -> list[NoteOrText]:
    """Note the columns that the score leaves out, and the patients whose score is at a limit.

    `n_held` counts the target's patients whose extreme score was clipped to a limit.
    """
    notes: list[NoteOrText] = []
    if unused_columns:
        notes.append(
            f"The prognostic score does not use {listing(unused_columns)}: each is constant in the "
            f"other regions, or missing throughout {target}."
        )
    if n_held > 0:
        notes.append(
            f"The prognostic score of {count(n_held, 'patient')} in {target} lay far beyond the "
            "other regions', and is held at a limit."
            + advised(" Check its columns for codes such as 999.")
        )
    return notes


def _describe_score(term_names: list[str], slopes_per_sd: Floats, training_set: Trial) -> Score:
    """Record where the score was learned, and its coefficients from the largest in size."""
    slope_by_term = dict(zip(term_names, slopes_per_sd.tolist(), strict=True))
    from_largest = sorted(term_names, key=lambda term: -abs(slope_by_term[term]))
    return Score(
        regions=tuple(training_set.labels.regions[code] for code in np.unique(training_set.region)),
        patients=len(training_set.outcome),
        coefficients=tuple((term, slope_by_term[term]) for term in from_largest),
    )
