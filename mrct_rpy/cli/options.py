"""The flags that mirror `mrct.estimate`'s keywords, and the plan that they spell."""

from collections.abc import Callable
from dataclasses import fields
from typing import Any, TypeVar

import click

from mrct_rpy.api.calling import take_inputs
from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword
from mrct_rpy.plan import (
    BETTER,
    FAMILIES,
    MISSING,
    RULES,
    SCALES,
    SELECTORS,
    VARIANCES,
    AdaptiveLasso,
    Compute,
    Plan,
    Selector,
)
from mrct_rpy.plan.keywords import take
from mrct_rpy.plan.options import TIES
from mrct_rpy.tables.load import Inputs

Command = TypeVar("Command", bound=Callable[..., None])


def _names(ctx: click.Context, param: click.Parameter, values: tuple[str, ...]) -> list[str]:
    return [name.strip() for value in values for name in value.split(",") if name.strip()]


def _pairs(param: click.Parameter, values: tuple[str, ...]) -> list[tuple[str, str]]:
    parts = [value.partition("=") for value in values]
    for value, (left, _, right) in zip(values, parts, strict=True):
        if not (left.strip() and right.strip()):
            raise click.BadParameter(f"{value!r} is not of the form {param.metavar}.")
    return [(left.strip(), right.strip()) for left, _, right in parts]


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


def numbers(ctx: click.Context, param: click.Parameter, value: str | None) -> list[float] | None:
    if value is None:
        return None
    try:
        return [float(number) for number in value.split(",")]
    except ValueError:
        raise click.BadParameter(f"{value!r} is not numbers with commas between them.") from None


def _option(name: str, help: str, metavar: str | None = None, **settings: Any) -> Any:
    """The keyword that a flag stands for, and the flag."""
    shown = "/" not in name
    option = click.option(name, help=help, metavar=metavar, show_default=shown, **settings)
    return name.split("/")[0].removeprefix("--").replace("-", "_"), option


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
    _option(
        "--treated",
        "The treated arm, where its label does not say. Repeatable.",
        "LABEL",
        multiple=True,
    ),
    _option(
        "--control", "The control arm. Repeatable. Others are left out.", "LABEL", multiple=True
    ),
    _option(
        "--event",
        "The outcome that counts as 1, against the rest. Repeatable.",
        "LABEL",
        multiple=True,
    ),
    _option(
        "--family",
        "By default binomial for a two-valued outcome, else gaussian. For times: cox, rmst, risk.",
        type=click.Choice(FAMILIES),
    ),
    _option("--scale", "The effect measure.", type=click.Choice(SCALES), default=Plan.scale),
    _option(
        "--treatment-interactions/--no-treatment-interactions",
        "Treatment-by-covariate terms. On by default.",
        default=Plan.treatment_interactions,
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
        "Analyse only these rows. Also !=, <, <=, > and >=. With = twice, either value.",
        "COLUMN=VALUE",
        multiple=True,
    ),
    _option("--exposure", "Poisson: the follow-up time, which makes the outcome a rate.", "COLUMN"),
    _option("--status", "Time to event: the column in which 1 is an event.", "COLUMN"),
    _option("--censored", "Time to event: the column in which 0 is an event, as CNSR.", "COLUMN"),
    _option("--horizon", "Time to event: the time up to which it counts.", "T", type=float),
    _option(
        "--missing-codes", "Further values that are missing.", "A,B", multiple=True, callback=_names
    ),
    _option("--ties", "Cox: efron by default, as R; SAS has breslow.", type=click.Choice(TIES)),
    _option("--visit", "Repeated measures: the column of visits.", "COLUMN"),
    _option("--at", "Repeated measures: the visit whose effect is wanted.", "LABEL"),
    _option("--fill-covariates", "Fill missing covariates, with an indicator.", is_flag=True),
    _option("--fill-outcome", "The label that a missing binary outcome takes.", "LABEL"),
    _option("--imputation", "The column that numbers stacked imputations.", "COLUMN"),
    _option("--id", "The subjects' column, if not USUBJID. It must not repeat.", "COLUMN"),
    _option("--join", "A subject-level file, such as ADSL, for columns that FILE lacks.", "PATH"),
    _option("--all-subjects", "Subjects of --join with no row count, as missing.", is_flag=True),
    _option(
        "--missing",
        "Leave out rows with missing values, or refuse them.",
        type=click.Choice(MISSING),
        default=Plan.missing,
    ),
    _option(
        "--case-sensitive/--no-case-sensitive",
        default=None,
        help="Keep apart, or merge, labels that differ only in case or spacing.",
    ),
    _option("--sheet", "A workbook's sheet, or a table of an .RData or a .zip.", "SHEET"),
    _option("--header-row", "The line or row that names the columns.", "N", type=int),
    _option("--encoding", "The file's encoding, such as cp932.", "NAME"),
    _option("--delimiter", "What stands between columns, or 'tab'.", "MARK"),
    _option("--decimal", "The decimal mark: a point or a comma.", "MARK"),
    _option(
        "--folds",
        "How many folds, or the column that holds them.",
        "N|COLUMN",
        default=str(Plan.folds),
        callback=_folds,
    ),
    _option("--seed", "Draws the folds and the replicates.", "N", default=Plan.seed),
    _option("--level", "The intervals' confidence level.", "P", default=Plan.level),
    _option("--variance", "The variance.", type=click.Choice(VARIANCES), default=Plan.variance),
    _option(
        "--strata",
        "Columns by which the randomisation was stratified, within each region.",
        "A,B",
        multiple=True,
        callback=_names,
    ),
    _option(
        "--margin", "A non-inferiority margin, such as 0.08, or 1.3 for a ratio.", "X", type=float
    ),
    _option("--better", "Which effect is better, for one-sided tests.", type=click.Choice(BETTER)),
    _option("--primary", "The method that gives the verdict.", "METHOD", default=Plan.primary),
    _option("--replicates", "How many resamples or trials.", "N", default=Plan.replicates),
    _option(
        "--selector",
        "Chooses what to borrow. none leaves out that row, and is far quicker.",
        type=click.Choice(list(SELECTORS)),
        default="lasso",
    ),
    _option(
        "--rule",
        "lambda.min or lambda.1se.",
        type=click.Choice(RULES),
        default=AdaptiveLasso.rule,
    ),
    _option("--lambdas", "Your own path of lambda.", "X,Y", callback=numbers),
    _option("--thresh", "Lasso: glmnet's convergence threshold.", "X", type=float),
    _option("--center", "Centre arm and covariates at the target's means.", is_flag=True),
    _option("--standardize", "Lasso: glmnet's standardize = TRUE.", is_flag=True),
    _option("--full-path", "Lasso: never end the path of lambda early.", is_flag=True),
    _option("--repeats", "Repeats of cross-validation.", "N", default=AdaptiveLasso.repeats),
    _option("--r-seed", "The folds that R draws after set.seed(N).", "N", type=int),
    _option(
        "--gamma", "SCAD or MCP: where the penalty flattens, if not at 3.7 or 3.", "X", type=float
    ),
    _option("--jobs", "Run on this many cores; -1 for all.", "N", default=Compute.jobs),
    _option("--scheduler", "Run on the Dask cluster at this address.", "ADDRESS"),
    _option("--checkpoint", "Keep finished replicates here, and resume from it.", "PATH"),
    _option(
        "--progress/--no-progress",
        "Show the progress of a long run. On by default.",
        default=Compute.progress,
    ),
)
COMPUTE = tuple(field.name for field in fields(Compute))
SETTINGS = tuple({field.name: 0 for kind in SELECTORS.values() for field in fields(kind)})


def flags_for(*keywords: str, but: tuple[str, ...] = ()) -> Callable[[Command], Command]:
    """Give a command the flags of these keywords: by default, of all that `estimate` has."""

    def decorate(command: Command) -> Command:
        for name, option in reversed(_OPTIONS):
            if (name in keywords or not keywords) and name not in but:
                command = option(command)
        return command

    return decorate


def take_selector(flags: dict[str, Any]) -> Selector:
    kind, settings = SELECTORS[flags.pop("selector")], {name: flags.pop(name) for name in SETTINGS}
    given = {name: v for name, v in settings.items() if v is not None and v is not False}
    if strays := given.keys() - {field.name for field in fields(kind)}:
        raise InputError(keyword(min(strays)) + f" does not apply to --selector {kind.name}.")
    return kind(**given)


def analysis_from(file: str, flags: dict[str, Any]) -> tuple[Inputs, Plan, Compute]:
    flags = {"data": file, **flags}
    inputs, compute, selector = take_inputs(flags), take(Compute, flags), take_selector(flags)
    return inputs, Plan(selector=selector, **flags), compute
