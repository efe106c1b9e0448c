"""The settings of the methods that choose what to borrow."""

import math
from collections.abc import Iterator, Sequence
from numbers import Real
from typing import Any, ClassVar, Literal, NamedTuple

from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword, message, setting
from mrct_rpy.plan import checks
from mrct_rpy.plan.declaring import (
    BORROWING,
    FRACTION,
    SWITCH,
    Keywords,
    Takes,
    declared,
    option,
    whole_number,
)

SelectorName = Literal["lasso", "scad", "mcp", "none"]
_R_INTEGER_MAX = 2**31 - 1


class Alternative(NamedTuple):
    """Another choice of a selector's settings, which a sensitivity analysis tries."""

    group: str
    """The kind of choice, under which the analysis lists it."""
    label: str
    """The choice in words."""
    changes: dict[str, Any]
    """The settings that differ, by name."""


def _check_lambdas(name: str, lambdas: object) -> tuple[float, ...]:
    """Return the different values of λ from the largest to the smallest, as glmnet takes them."""
    values = checks.several(name, lambdas)
    are_usable = all(isinstance(value, Real) and 0 <= float(value) < math.inf for value in values)
    if not are_usable or len(set(values)) < 2:
        raise checks.refusal(name, "two or more different numbers, none negative", lambdas)
    return tuple(sorted({float(value) for value in values}, reverse=True))


def _check_rule(name: str, rule: object) -> str:
    """Return "min" or "1se", which may also be spelt as in R: "lambda.min" or "lambda.1se"."""
    if isinstance(rule, str):
        rule = rule.removeprefix("lambda.")
    return checks.one_of(name, rule, ("min", "1se"))


def _number_above(bound: int) -> Takes:
    """Declare that a setting takes a finite number that is strictly above `bound`."""

    def check(name: str, value: Any) -> float:
        if checks.number(name, value) <= bound:
            raise checks.refusal(name, f"above {bound}", value)
        return float(value)

    return Takes(check, "X")


@declared
class Selector(Keywords):
    """The settings of cross-validation and coding that every selector has."""

    rule: str = option(BORROWING, Takes(_check_rule, "min|1se"), default="min")
    """cv.glmnet's lambda.min, or lambda.1se."""
    lambdas: Sequence[float] | None = option(BORROWING, Takes(_check_lambdas, "X,Y"), default=None)
    """Two or more values of lambda, in place of its own path."""
    center: bool = option(BORROWING, SWITCH, default=False)
    """Centre the arm and the covariates at the target's means, so that the estimate depends neither
    on which arm is called treated nor on the covariates' origins."""
    repeats: int = option(BORROWING, whole_number(least=1), default=1)
    """Average the curve over this many draws of the folds."""
    r_seed: int | None = option(
        BORROWING, whole_number(least=-_R_INTEGER_MAX, most=_R_INTEGER_MAX), default=None
    )
    """Use the folds that R draws after set.seed of this."""

    name: ClassVar[str]
    """The word that chooses this selector in a plan or a flag."""
    method: ClassVar[str]
    """The name of the selector's row in a table of results, or "" if it has no row."""

    def alternatives(self) -> Iterator[Alternative]:
        """Yield the other rule for λ (min or 1se), and the other coding (centred or not)."""
        other_rule = "1se" if self.rule == "min" else "min"
        yield Alternative("lambda", f"lambda.{other_rule}", {"rule": other_rule})
        other_coding = "not centred" if self.center else "centred"
        yield Alternative("coding", other_coding, {"center": not self.center})

    def described(self) -> str:
        """Return a phrase that names the penalty, for the report's paragraph on methods."""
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
        """Yield the other path of λ, and then the alternatives that every selector has."""
        other_path = "glmnet's own path" if self.full_path else "full path"
        yield Alternative("lambda", other_path, {"full_path": not self.full_path})
        yield from super().alternatives()

    def described(self) -> str:
        """Return a phrase that gives the lasso's weights, columns, path and any threshold."""
        details = ["weights 1/|b| from the unpenalised fit"]
        details.append("standardised columns" if self.standardize else "unstandardised columns")
        if self.lambdas:
            details.append(f"{len(self.lambdas)} given values of lambda")
        elif self.full_path:
            details.append("the full path")
        else:
            details.append("glmnet's own path")
        if self.thresh:
            details.append(f"threshold {self.thresh:g}")
        return f"the adaptive lasso in glmnet ({', '.join(details)})"


@declared
class Concave(Selector):
    """A penalty that flattens out at `gamma` times λ, on columns scaled to unit variance."""

    gamma: float

    def described(self) -> str:
        """Return a phrase that gives the penalty's name, its `gamma`, and how it is fitted."""
        return (
            f"{self.name.upper()} (gamma {self.gamma:g}, on columns scaled to unit variance, by "
            "local linear approximation in glmnet)"
        )


@declared
class SCAD(Concave):
    """SCAD's `gamma`. `rule`, `lambdas`, `center`, `repeats` and `r_seed` are the lasso's."""

    gamma: float = option(BORROWING, _number_above(2), default=3.7)
    """SCAD and MCP: the multiple of lambda at which the penalty flattens, if not 3.7 or 3."""

    name = "scad"
    method = "GC-SCAD"


@declared
class MCP(Concave):
    """MCP's `gamma`. `rule`, `lambdas`, `center`, `repeats` and `r_seed` are the lasso's."""

    gamma: float = option(BORROWING, _number_above(1), default=3.0)
    """SCAD and MCP: the multiple of lambda at which the penalty flattens, if not 3.7 or 3."""

    name = "mcp"
    method = "GC-MCP"


@declared
class NoSelector(Selector):
    """The choice to fit no penalised row. It needs no folds, and refuses every setting."""

    name = "none"
    method = ""

    def __post_init__(self) -> None:
        super().__post_init__()
        for name, value in vars(self).items():
            default = getattr(Selector, name)
            if value != default:
                raise InputError(
                    message(
                        "{option} does not apply to {no_selector}.",
                        option=keyword(name),
                        no_selector=setting(selector="none"),
                    )
                )


SELECTORS: dict[str, type[Selector]] = {
    selector_class.name: selector_class for selector_class in (AdaptiveLasso, SCAD, MCP, NoSelector)
}
"""Each selector's class, by the word that chooses it."""
