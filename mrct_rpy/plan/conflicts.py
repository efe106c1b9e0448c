"""Checks that a plan's options make sense together. `checks.py` checks one option at a time."""

from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from mrct_rpy.errors import InputError
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.notes import keyword, listing, message, setting
from mrct_rpy.plan import checks
from mrct_rpy.plan.hypothesis import Hypothesis
from mrct_rpy.plan.keywords import Estimates, Label, Options, Roles
from mrct_rpy.plan.selectors import Selector


def check_uncertainty_columns(estimates: Estimates) -> None:
    """Require a published table to name either its standard errors or both confidence limits."""
    limit_columns = (estimates.conf_low, estimates.conf_high)
    if estimates.se is None:
        is_usable = all(column is not None for column in limit_columns)
    else:
        is_usable = all(column is None for column in limit_columns)
    if not is_usable:
        raise InputError(
            message(
                "Give either {se}, or both {conf_low} and {conf_high}.",
                se=keyword("se"),
                conf_low=keyword("conf_low"),
                conf_high=keyword("conf_high"),
            )
        )


def check_roles_are_named(roles: Roles, required_options: Iterable[str]) -> None:
    """Require each of these options, such as "outcome", to name a column."""
    for name in required_options:
        if getattr(roles, name) is None:
            raise checks.refusal(name, "a column's name", None)


def check_one_role_each(role_columns: Iterable[Label]) -> None:
    """Refuse a column that is listed twice among the columns that have a role."""
    for column, n_roles in Counter(role_columns).items():
        if n_roles > 1:
            raise InputError(
                f"Column {column!r} is named more than once. A column has one role, such as "
                "outcome, treatment, region or covariate."
            )


def check_strata(roles: Roles, options: Options) -> None:
    """Refuse strata that are the outcome, the arm or the subject."""
    misplaced = {roles.outcome, roles.treatment, options.id} & set(options.strata)
    if misplaced:
        raise InputError(
            message(
                "Column {columns} cannot be one of the {strata}.",
                columns=listing(misplaced),
                strata=keyword("strata"),
            )
        )


def check_prognostic(options: Options, role_columns: Iterable[Label]) -> None:
    """Refuse a prognostic column that has any role but that of a covariate."""
    not_covariates = set(options.prognostic) - set(options.covariates)
    misplaced = set(role_columns) & not_covariates
    if misplaced:
        raise InputError(
            message(
                "Column {columns} is the outcome, the arm, the region or the subject, or is a "
                "part of the outcome, so it cannot be in {prognostic}. Those columns must be "
                "measured at baseline.",
                columns=listing(sorted(misplaced, key=str)),
                prognostic=keyword("prognostic"),
            )
        )


def check_categorical(options: Options) -> None:
    """Refuse a categorical column that is neither a covariate nor a prognostic column."""
    adjusted_for = (*options.covariates, *options.prognostic)
    unused_columns = [column for column in options.categorical if column not in adjusted_for]
    if unused_columns:
        raise InputError(
            message(
                "{categorical} marks covariates as categories, so add {columns} to {covariates} "
                "too.",
                categorical=keyword("categorical"),
                columns=listing(unused_columns),
                covariates=keyword("covariates"),
            )
        )


def check_source_of_folds(folds: int | str, selector: Selector) -> None:
    """Refuse a column of folds together with a setting that draws new folds."""
    if not isinstance(folds, str):
        return
    if selector.r_seed is not None:
        drawing_option = "r_seed"
    elif selector.repeats > 1:
        drawing_option = "repeats"
    else:
        return
    raise InputError(
        message(
            "The folds are fixed by column {column!r}, but {option} draws new ones. Use one or "
            "the other.",
            column=folds,
            option=keyword(drawing_option),
        )
    )


def check_rows(primary: str, chosen_rows: Sequence[str], all_rows: Collection[str]) -> None:
    """Require the primary row and each chosen row to be one that the analysis has.

    A row is a method's name in the table of results, such as "GC-local".
    """
    checks.one_of("primary", primary, all_rows)
    for row in chosen_rows:
        checks.one_of("rows", row, all_rows)


def check_margin(hypothesis: Hypothesis) -> None:
    """Require a margin to have a direction, and to lie on the worse side of no effect."""
    margin = hypothesis.margin
    if margin is None:
        return
    is_ratio = is_logarithmic(hypothesis.scale)
    if is_ratio:
        checks.positive("margin", margin)
    if hypothesis.better is None:
        raise InputError(
            message(
                "A margin needs {higher} or {lower}: the direction in which the effect favours "
                "the treated arm.",
                higher=setting(better="higher"),
                lower=setting(better="lower"),
            )
        )
    # A positive margin for a difference is only a size, so it suits either direction.
    states_a_side = is_ratio or margin < 0
    # `null_as_read` is the margin, mirrored if need be to the worse side of no effect.
    if states_a_side and margin != hypothesis.null_as_read:
        raise InputError(
            f"With {hypothesis.better} as better, a margin of {margin:g} lies on the better side "
            f"of no effect. For non-inferiority, give {hypothesis.null_as_read:.4g}."
        )


def check_variance(options: Options, *, binary: bool) -> None:
    """Refuse the score variance unless the outcome is binary and the scale is a built-in one.

    Only the data may tell whether the outcome is `binary`, so an analysis repeats this check.
    """
    has_score_test = binary and isinstance(options.scale, str)
    if options.variance == "score" and not has_score_test:
        raise InputError(
            message(
                "{score} is for a binary outcome, as a difference, a ratio or an odds ratio. For "
                "a small target here, use {hc3}.",
                score=setting(variance="score"),
                hc3=setting(variance="hc3"),
            )
        )


def check_bootstrap(options: Options) -> None:
    """Refuse the bootstrap for a trial with strata."""
    if options.strata and options.variance == "bootstrap":
        raise InputError(
            message(
                "The bootstrap cannot allow for {strata}. Leave them out, which is conservative, "
                "or use {hc3}.",
                strata=keyword("strata"),
                hc3=setting(variance="hc3"),
            )
        )


def check_missing_data(options: Options, *, may_be_binary: bool) -> None:
    """Refuse two rules for the same missing values, and `fill_outcome` for a non-binary outcome."""
    for column in options.na_label:
        if column in options.na_missing:
            raise InputError(
                message(
                    "Column {column!r} is in both {na_label} and {na_missing}. Choose one.",
                    column=column,
                    na_label=keyword("na_label"),
                    na_missing=keyword("na_missing"),
                )
            )
    if options.all_subjects and options.imputation is not None:
        raise InputError(
            message(
                "Imputations hold every subject: leave out {all_subjects}.",
                all_subjects=keyword("all_subjects"),
            )
        )
    if options.fill_outcome is None:
        return
    fill_outcome = keyword("fill_outcome")
    if not may_be_binary:
        raise InputError(message("{option} is for a binary outcome only.", option=fill_outcome))
    if options.imputation is not None:
        raise InputError(
            message(
                "Missing outcomes are filled by {fill_outcome} or by {imputation}, not by both.",
                fill_outcome=fill_outcome,
                imputation=keyword("imputation"),
            )
        )
