"""The flags that mirror `mrct.estimate`'s keywords, and the plan that they spell."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

import click

from mrct_rpy.plan import FAMILIES, RULES, SCALES, SELECTORS, VARIANCES, AdaptiveLasso, Plan

Command = TypeVar("Command", bound=Callable[..., None])


def _names(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> list[str]:
    return [name.strip() for value in values for name in value.split(",") if name.strip()]


def _pairs(param: click.Parameter, values: tuple[str, ...]) -> list[tuple[str, str]]:
    parts = [value.partition("=") for value in values]
    for value, (left, _, right) in zip(values, parts, strict=True):
        if not (left.strip() and right.strip()):
            raise click.BadParameter(f"{value!r} is not of the form {param.metavar}.")
    return [(left.strip(), right.strip()) for left, _, right in parts]


def _where(
    ctx: click.Context, param: click.Parameter, values: tuple[str, ...]
) -> dict[str, list[str]]:
    where: dict[str, list[str]] = {}
    for column, value in _pairs(param, values):
        where.setdefault(column, []).append(value)
    return where


def _pool(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> object:
    if "others" not in values:
        return tuple(_pairs(param, values))
    if set(values) != {"others"}:
        raise click.BadParameter("'others' pools every other region, so it takes no groups.")
    return "others"


def _folds(ctx: click.Context, param: click.Parameter, value: str) -> int | str:
    try:
        return int(value)
    except ValueError:
        return value


def _lambdas(ctx: click.Context, param: click.Parameter, value: str | None) -> list[float] | None:
    if value is None:
        return None
    try:
        return [float(number) for number in value.split(",")]
    except ValueError:
        raise click.BadParameter(f"{value!r} is not numbers with commas between them.") from None


def _option(name: str, help: str, metavar: str | None = None, **settings: Any) -> Any:
    return click.option(name, help=help, metavar=metavar, show_default=True, **settings)


_OPTIONS = (
    _option("--outcome", "The outcome.", "COLUMN", required=True),
    _option("--treatment", "The randomised arm.", "COLUMN", required=True),
    _option("--region", "The region.", "COLUMN", required=True),
    _option(
        "--target",
        "The region to estimate. Repeat it to take several together.",
        "LABEL",
        required=True,
        multiple=True,
    ),
    _option("--covariates", "Baseline covariates.", "A,B", multiple=True, callback=_names),
    _option(
        "--categorical",
        "Those covariates whose numbers are codes for categories.",
        "A,B",
        multiple=True,
        callback=_names,
    ),
    _option("--treated", "The treated arm, where its label does not say.", "LABEL"),
    _option("--control", "The control arm. Other arms are left out.", "LABEL"),
    _option(
        "--event", "The binary outcome that counts as 1, where its label does not say.", "LABEL"
    ),
    _option(
        "--family",
        "The working model: binomial for a two-valued outcome, else gaussian.",
        type=click.Choice(FAMILIES),
    ),
    _option("--scale", "The effect measure.", type=click.Choice(SCALES), default=Plan.scale),
    click.option(
        "--treatment-interactions/--no-treatment-interactions",
        default=Plan.treatment_interactions,
        help="Treatment-by-covariate terms.  [default: on]",
    ),
    _option(
        "--pool",
        "Merge a region into a group (repeatable), or 'others' for all but the target.",
        "LABEL=GROUP",
        multiple=True,
        callback=_pool,
    ),
    _option(
        "--where",
        "Analyse only these rows. Repeated for one column, it means either value.",
        "COLUMN=VALUE",
        multiple=True,
        callback=_where,
    ),
    _option(
        "--folds",
        "How many folds, or the column that holds them.",
        "N|COLUMN",
        default=str(Plan.folds),
        callback=_folds,
    ),
    _option("--seed", "Draws the folds.", "N", default=Plan.seed),
    _option("--level", "The intervals' confidence level.", "P", default=Plan.level),
    _option("--variance", "The variance.", type=click.Choice(VARIANCES), default=Plan.variance),
    _option(
        "--selector", "Chooses what to borrow.", type=click.Choice(list(SELECTORS)), default="lasso"
    ),
    _option(
        "--rule",
        "Lasso: lambda.min or lambda.1se.",
        type=click.Choice(RULES),
        default=AdaptiveLasso.rule,
    ),
    _option("--lambdas", "Lasso: your own path of lambda.", "X,Y", callback=_lambdas),
    _option("--thresh", "Lasso: glmnet's convergence threshold.", "X", type=float),
    _option("--center", "Lasso: centre arm and covariates at the target's means.", is_flag=True),
    _option("--standardize", "Lasso: glmnet's standardize = TRUE.", is_flag=True),
    _option("--full-path", "Lasso: never end the path of lambda early.", is_flag=True),
    _option("--repeats", "Lasso: repeats of cross-validation.", "N", default=AdaptiveLasso.repeats),
    _option("--r-seed", "Lasso: the folds that R draws after set.seed(N).", "N", type=int),
)


def plan_options(command: Command) -> Command:
    """Give a command a flag for each option of a plan."""
    for option in reversed(_OPTIONS):
        command = option(command)
    return command


def plan_from(flags: dict[str, Any]) -> Plan:
    flags = dict(flags)
    settings = {field.name: flags.pop(field.name) for field in fields(AdaptiveLasso)}
    flags["selector"] = SELECTORS[flags["selector"]](**settings)
    return Plan(**flags)
