"""A prognostic score, learned in the other regions, as one more covariate.

Nothing here reads an outcome or an arm of the target: that is what keeps GC-local valid.
"""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from mrct_rpy import r
from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import FitError, InputError
from mrct_rpy.limits import check_design_size
from mrct_rpy.notes import advised, count, first_line, listing
from mrct_rpy.plan import Plan
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.covariates import if_categories, reads_as_categories, with_missing_level
from mrct_rpy.trial.design import independent
from mrct_rpy.trial.endpoints import endpoint_of
from mrct_rpy.trial.folds import balanced_folds, rank_by_data
from mrct_rpy.trial.identifying import with_levels_unnamed
from mrct_rpy.trial.trial import Labels, Score, Trial

_FEWEST_PATIENTS, _FEWEST_EVENTS = 30, 8
# Regions with fewer share an intercept. A fold could leave theirs infinite, which spoils the choice
# of lambda.
_FEWEST_FOR_AN_INTERCEPT = 3
# Of the outcome's SD. At glmnet's first lambda, a ridge coefficient is about 1e-37 and not 0.
_CONSTANT = 1e-12


class _Unlearned(Exception):
    """Says why there is no score."""


def with_score(trial: Trial, source: Trial, columns: Sequence[Column], plan: Plan) -> Trial:
    """`source` is `trial`, or the same patients in finer regions. Neither has pseudo-outcomes."""
    try:
        return _scored(trial, source, [_read(column, plan) for column in columns], plan)
    except _Unlearned as reason:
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
    name = "prognostic score"
    while name in labels.covariates:
        name = f"({name})"
    return replace(labels, covariates=(*labels.covariates, name))


def _read(column: Column, plan: Plan) -> Column:
    """With `is_categorical` settled. An unusable column is refused even if no score is learned."""
    # A flag of 1 or blank varies only in its gaps.
    if len(column.labels) > 1 and not reads_as_categories(column, plan.categorical):
        column.keeping(~column.missing).numbers(if_categories(column))
        return column
    if len(column.labels) > max(len(column.codes) / 2, 10):
        raise InputError(
            f"Prognostic column {column.name!r} has {len(column.labels):,} categories in "
            f"{count(len(column.codes), 'patient')}. If it is an identifier, leave it out."
        )
    return replace(with_levels_unnamed(column), is_categorical=True)


def _scored(trial: Trial, source: Trial, columns: Sequence[Column], plan: Plan) -> Trial:
    others, learns = _others(source, plan)
    each = {x.name: dict(_terms(x, learns, trial.in_target)) for x in columns}
    terms, notes = {k: x for own in each.values() for k, x in own.items()}, list(trial.notes)
    if unused := [name for name, own in each.items() if not own]:
        notes.append(
            f"The prognostic score does not use {listing(unused)}: each is constant in the other "
            f"regions, or missing throughout {trial.labels.target}."
        )
    if not terms:
        raise _Unlearned("each column is constant in the other regions, or missing in the target")
    x = np.column_stack(list(terms.values()))
    check_design_size(len(x), x.shape[1] + len(others.labels.regions), "The prognostic score")
    fold, region, arm, y = np.zeros((4, len(x)))
    (fold[learns], region[learns], arm[learns]) = _arranged(others, x[learns], plan)
    y[learns] = others.outcome
    given = {"x": x, "y": y, "fold": fold, "region": region, "arm": arm, "offset": trial.offset()}
    try:
        fit = r.fit("score_at_factory_settings", "it", **given, family=trial.family)
    except FitError as error:
        raise _Unlearned(first_line(error.message).text.rstrip(".")) from None

    score, local = fit["score"], trial.in_target
    if not score[local].std() > _CONSTANT * others.outcome.std():
        raise _Unlearned(
            "it is the same for every patient there"
            if np.abs(fit["slopes"] * fit["sd"]).max() > _CONSTANT * others.outcome.std()
            else "its columns do not predict the outcome in the other regions"
        )
    covariates = np.column_stack([trial.covariates, score])
    if not independent(np.column_stack([np.ones(local.sum()), covariates[local]]))[-1]:
        raise _Unlearned("it adds nothing to the covariates there")
    if held := int(fit["held"][local].sum()):
        notes.append(
            f"The prognostic score of {count(held, 'patient')} in {trial.labels.target} lay far "
            "beyond the other regions', and is held at a limit."
            + advised(" Check its columns for codes such as 999.")
        )
    per_sd = zip(terms, (fit["slopes"] * fit["sd"]).tolist(), strict=True)
    regions = tuple(others.labels.regions[code] for code in np.unique(others.region))
    return replace(
        trial,
        covariates=covariates,
        notes=tuple(notes),
        labels=_with_score_named(trial.labels),
        measured={**trial.measured, "prognostic": np.column_stack([fold, region, arm, x])},
        score=Score(regions, len(others.outcome), tuple(sorted(per_sd, key=lambda x: -abs(x[1])))),
    )


def _others(trial: Trial, plan: Plan) -> tuple[Trial, Mask]:
    """The patients to learn from, with pseudo-outcomes made among them alone; and their rows."""
    learns, endpoint = ~trial.in_target, endpoint_of(plan, trial.labels.event)
    others = trial.taking(np.flatnonzero(learns))
    labels = replace(trial.labels, regions=trial.labels.regions[1:])
    others = replace(others, region=others.region - 1, labels=labels)
    made = endpoint.untargeted or endpoint.with_pseudo_outcomes
    if made and learns.sum() >= _FEWEST_PATIENTS:
        try:
            others = made(others, plan).pooled(1)
        except (FitError, InputError):
            raise _Unlearned("the other regions are too few for a model of their own") from None
        usable = np.isfinite(others.outcome)
        usable &= True if others.pseudo.lends is None else others.pseudo.lends
        others, learns[learns] = others.taking(np.flatnonzero(usable)), usable
    if learns.sum() < _FEWEST_PATIENTS:
        raise _Unlearned(
            f"the other regions have {count(int(learns.sum()), 'patient')} to learn from, and it "
            f"needs {_FEWEST_PATIENTS}"
        )
    events = endpoint.counted(others, plan).get("events") if made else None
    if (_varying(others.outcome) if events is None else events.sum()) < _FEWEST_EVENTS:
        raise _Unlearned(
            f"fewer than {_FEWEST_EVENTS} patients of the other regions "
            + ("differ in outcome from the rest" if events is None else "have an event")
        )
    return others, learns


def _varying(outcomes: Floats) -> int:
    """The patients off the commonest value: of a binary outcome, those of the rarer kind."""
    return len(outcomes) - int(np.unique(outcomes, return_counts=True)[1].max(initial=0))


def _terms(column: Column, learns: Mask, in_target: Mask) -> Iterator[tuple[str, Floats]]:
    """NaN marks a gap, or a level that the other regions lack. R gives it their mean."""
    if column.missing[in_target].all():
        return
    column = (
        with_missing_level(column) if column.is_categorical and column.missing.any() else column
    )
    if len(seen := np.unique(column.codes[learns & ~column.missing])) < 2:
        return
    if not column.is_categorical:
        values = np.full(len(learns), np.nan)
        values[~column.missing] = column.keeping(~column.missing).numbers()
        yield str(column.name), values
        return
    is_seen = np.isin(column.codes, seen)
    check_design_size(len(learns), len(seen), f"Prognostic column {column.name!r}")
    # The ridge shrinks toward the reference level, so beyond two levels there is none.
    for code in seen[len(seen) == 2 :]:
        values = np.where(is_seen, column.codes == code, np.nan)
        yield f"{column.name}[{column.labels[code]}]", values


def _arranged(others: Trial, x: Floats, plan: Plan) -> tuple[Integers, Integers, Integers]:
    """Each one's fold, region and arm, numbered by the data alone: no label or order matters."""
    rounded = np.round(others.outcome / np.abs(others.outcome).max(), 8)
    known = (
        np.nan_to_num(x, nan=np.inf),
        others.covariates,
        others.measured["strata"],
        others.offset(),
    )
    own = replace(
        others, outcome=rounded, covariates=np.column_stack([k for k in known if k is not None])
    )
    rank = rank_by_data(own.as_one_region())

    def numbered(groups: Integers | Mask) -> Integers:
        codes, places = np.unique(groups, return_inverse=True)
        order = sorted(range(len(codes)), key=lambda k: np.sort(rank[places == k]).tolist())
        return np.argsort(order)[places]

    varying = np.array([_varying(rounded[own.region == k]) for k in range(own.region.max() + 1)])
    region = numbered(np.where(varying[own.region] < _FEWEST_FOR_AN_INTERCEPT, -1, own.region))
    fixed = own.fixed_folds
    if fixed is not None and len(np.unique(fixed)) >= 3:
        folds = np.unique(fixed, return_inverse=True)[1] + 1
    else:
        number = min(10 if isinstance(plan.folds, str) else plan.folds, len(rank))
        folds = balanced_folds(replace(own, region=region), number, plan.seed)[0]
    return folds, region, numbered(own.treated)
