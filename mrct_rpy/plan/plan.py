"""`Plan`: options that make sense together."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

from mrct_rpy.errors import InputError
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.notes import keyword, listing, setting
from mrct_rpy.plan import checks
from mrct_rpy.plan.options import Options


@dataclass(frozen=True, kw_only=True)
class Plan(Options):
    """The options of an analysis, checked as far as they can be without data."""

    def __post_init__(self) -> None:
        super().__post_init__()
        for check in (_roles, _fold_sources, _margin, _variance, _missing_data):
            check(self)

    def without_code(self) -> Plan:
        """As a result is pickled with it, since a user's functions may not pickle."""
        return (
            self if isinstance(self.scale, str) else replace(self, scale=self.scale.without_code())
        )


def _roles(plan: Plan) -> None:
    names = [name for name in (*plan.columns, plan.id, plan.imputation) if name is not None]
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise InputError(
            f"Column {repeated[0]!r} is named more than once. A column has one role, such as "
            "outcome, treatment, region or covariate."
        )
    if misplaced := {plan.outcome, plan.treatment, plan.id} & set(plan.strata):
        raise InputError(
            f"Column {listing(misplaced)} cannot be one of the " + keyword("strata") + "."
        )
    if strays := [name for name in plan.categorical if name not in plan.covariates]:
        raise InputError(
            keyword("categorical")
            + f" marks covariates as categories, so add {listing(strays)} to "
            + keyword("covariates")
            + " too."
        )


def _fold_sources(plan: Plan) -> None:
    drawn_in_r = plan.selector.r_seed is not None
    if isinstance(plan.folds, str) and (drawn_in_r or plan.selector.repeats > 1):
        raise InputError(
            f"The folds are fixed by column {plan.folds!r}, but "
            + keyword("r_seed" if drawn_in_r else "repeats")
            + " draws new ones. Use one or the other."
        )


def _margin(plan: Plan) -> None:
    checks.one_of("primary", plan.primary, plan.methods)
    if plan.margin is None:
        return
    ratio = is_logarithmic(plan.scale)
    if ratio:
        checks.positive("margin", plan.margin)
    if plan.better is None:
        raise InputError(
            "A margin needs " + setting(better="higher") + " or " + setting(better="lower")
            + ": the direction in which the effect favours the treated arm."
        )  # fmt: skip
    if plan.margin != plan.null_as_read and (ratio or plan.margin < 0):
        raise InputError(
            f"With {plan.better} as better, a margin of {plan.margin:g} lies on the better side of "
            f"no effect. For non-inferiority, give {plan.null_as_read:.4g}."
        )


def check_variance(plan: Plan, binary: bool) -> None:
    """`binary` is whether the outcome is, which may be known only from the data."""
    if plan.variance == "score" and not (binary and isinstance(plan.scale, str)):
        raise InputError(
            setting(variance="score") + " is for a binary outcome, as a difference, a ratio or an "
            "odds ratio. For a small target here, use " + setting(variance="hc3") + "."
        )  # fmt: skip


def _variance(plan: Plan) -> None:
    check_variance(plan, binary=plan.endpoint_column is None)
    if plan.strata and plan.variance == "bootstrap":
        raise InputError(
            "The bootstrap cannot allow for " + keyword("strata") + ". Leave them out, which "
            "is conservative, or use " + setting(variance="hc3") + "."
        )  # fmt: skip


def _missing_data(plan: Plan) -> None:
    if plan.all_subjects and plan.imputation is not None:
        raise InputError(
            "Imputations hold every subject: leave out " + keyword("all_subjects") + "."
        )
    if plan.fill_outcome is not None and (
        plan.endpoint_column is not None or plan.family == "poisson"
    ):
        raise InputError(keyword("fill_outcome") + " is for a binary outcome only.")
    if plan.fill_outcome is not None and plan.imputation is not None:
        raise InputError(
            "Missing outcomes are filled by " + keyword("fill_outcome") + " or by "
            + keyword("imputation") + ", not by both."
        )  # fmt: skip
