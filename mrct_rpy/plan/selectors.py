"""The settings of the methods that choose what to borrow."""

import math
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any, ClassVar, Literal

from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword, setting
from mrct_rpy.plan import checks
from mrct_rpy.plan.declaring import (
    BORROWING,
    FRACTION,
    SWITCH,
    Keywords,
    Takes,
    declared,
    option,
    whole,
)

SelectorName = Literal["lasso", "scad", "mcp", "none"]
_R_INTEGER_MAX = 2**31 - 1

Alternative = tuple[str, str, dict[str, Any]]
"""Another choice, for a sensitivity analysis: its group, its name, and its setting."""


def _path(name: str, lambdas: object) -> tuple[float, ...]:
    values = checks.several(name, lambdas)
    usable = all(isinstance(value, Real) and 0 <= float(value) < math.inf for value in values)
    if not usable or len(set(values)) < 2:
        raise checks.refusal(name, "two or more different numbers, none negative", lambdas)
    return tuple(sorted({float(value) for value in values}, reverse=True))


def _rule(name: str, rule: object) -> str:
    rule = rule.removeprefix("lambda.") if isinstance(rule, str) else rule
    return checks.one_of(name, rule, ("min", "1se"))


def _gamma(least: int) -> Takes:
    def check(name: str, gamma: Any) -> float:
        if checks.number(name, gamma) <= least:
            raise checks.refusal(name, f"above {least}", gamma)
        return float(gamma)

    return Takes(check, "X")


@declared
class Selector(Keywords):
    """What every selector has."""

    rule: str = option(BORROWING, Takes(_rule, "min|1se"), default="min")
    """cv.glmnet's lambda.min, or lambda.1se."""
    lambdas: Sequence[float] | None = option(BORROWING, Takes(_path, "X,Y"), default=None)
    """Two or more values of lambda, in place of its own path."""
    center: bool = option(BORROWING, SWITCH, default=False)
    """Centre the arm and the covariates at the target's means, so that the estimate depends neither
    on which arm is called treated nor on the covariates' origins."""
    repeats: int = option(BORROWING, whole(1), default=1)
    """Average the curve over this many draws of the folds."""
    r_seed: int | None = option(
        BORROWING, whole(-_R_INTEGER_MAX, most=_R_INTEGER_MAX), default=None
    )
    """Use the folds that R draws after set.seed of this."""

    name: ClassVar[str]
    method: ClassVar[str]
    """The name of its row, if it has one."""

    def alternatives(self) -> Iterator[Alternative]:
        rule = "1se" if self.rule == "min" else "min"
        yield "lambda", f"lambda.{rule}", {"rule": rule}
        yield "coding", "not centred" if self.center else "centred", {"center": not self.center}

    def described(self) -> str:
        """The penalty, for the report's methods."""
        return self.name


@declared
class AdaptiveLasso(Selector):
    """The adaptive lasso's settings. The defaults are the paper's estimator.

    Parameters
    ----------
    {keywords}
    """

    thresh: float | None = option(BORROWING, FRACTION, default=None)
    """Lasso: glmnet's convergence threshold, if not 1e-7."""
    standardize: bool = option(BORROWING, SWITCH, default=False)
    """Lasso: glmnet's. With adaptive weights it makes selection depend on units."""
    full_path: bool = option(BORROWING, SWITCH, default=False)
    """Lasso: fit the whole path, where glmnet would stop once the deviance barely improves."""

    name = "lasso"
    method = "GC-lasso"

    def alternatives(self) -> Iterator[Alternative]:
        path = "glmnet's own path" if self.full_path else "full path"
        yield "lambda", path, {"full_path": not self.full_path}
        yield from super().alternatives()

    def described(self) -> str:
        columns = "standardised" if self.standardize else "unstandardised"
        path = "the full path" if self.full_path else "glmnet's own path"
        return (
            f"the adaptive lasso in glmnet (weights 1/|b| from the unpenalised fit, {columns} "
            f"columns, {f'{len(self.lambdas)} given values of lambda' if self.lambdas else path}"
            f"{f', threshold {self.thresh:g}' if self.thresh else ''})"
        )


@declared
class Concave(Selector):
    """A penalty that flattens out at `gamma` times λ, on columns scaled to unit variance."""

    gamma: float

    def described(self) -> str:
        return (
            f"{self.name.upper()} (gamma {self.gamma:g}, on columns scaled to unit variance, by "
            "local linear approximation in glmnet)"
        )


@declared
class SCAD(Concave):
    """SCAD's `gamma`. `rule`, `lambdas`, `center`, `repeats` and `r_seed` are the lasso's."""

    gamma: float = option(BORROWING, _gamma(2), default=3.7)
    """SCAD and MCP: the multiple of lambda at which the penalty flattens, if not 3.7 or 3."""

    name = "scad"
    method = "GC-SCAD"


@declared
class MCP(Concave):
    """MCP's `gamma`. `rule`, `lambdas`, `center`, `repeats` and `r_seed` are the lasso's."""

    gamma: float = option(BORROWING, _gamma(1), default=3.0)
    """SCAD and MCP: the multiple of lambda at which the penalty flattens, if not 3.7 or 3."""

    name = "mcp"
    method = "GC-MCP"


@declared
class NoSelector(Selector):
    """No penalised row, and so no folds."""

    name = "none"
    method = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, value in vars(self).items():
            if value != getattr(Selector, name):
                raise InputError(
                    keyword(name) + " does not apply to " + setting(selector="none") + "."
                )


SELECTORS: dict[str, type[Selector]] = {
    kind.name: kind for kind in (AdaptiveLasso, SCAD, MCP, NoSelector)
}
