"""The settings of the methods that choose what to borrow."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import Any, ClassVar

from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword, setting
from mrct_rpy.plan import checks

RULES = ("min", "1se")
_R_INTEGER_MAX = 2**31 - 1

Alternative = tuple[str, str, dict[str, Any]]
"""Another choice, for a sensitivity analysis: its group, its name, and its setting."""


@dataclass(frozen=True, kw_only=True)
class Selector(ABC):
    """What every selector has. `AdaptiveLasso` describes the settings."""

    rule: str = "min"
    lambdas: Sequence[float] | None = None
    center: bool = False
    repeats: int = 1
    r_seed: int | None = None

    name: ClassVar[str]
    method: ClassVar[str]
    """The name of its row, if it has one."""

    def __post_init__(self) -> None:
        for name, value in self._checked().items():
            object.__setattr__(self, name, value)

    def _checked(self) -> dict[str, object]:
        rule = self.rule.removeprefix("lambda.") if isinstance(self.rule, str) else self.rule
        checked: dict[str, object] = {
            "rule": checks.one_of("rule", rule, RULES),
            "repeats": checks.whole_number("repeats", self.repeats, 1),
            "center": checks.switch("center", self.center),
        }
        if self.lambdas is not None:
            checked["lambdas"] = _path(self.lambdas)
        if self.r_seed is not None:
            checked["r_seed"] = checks.whole_number(
                "r_seed", self.r_seed, -_R_INTEGER_MAX, _R_INTEGER_MAX
            )
        return checked

    def alternatives(self) -> Iterator[Alternative]:
        rule = "1se" if self.rule == "min" else "min"
        yield "lambda", f"lambda.{rule}", {"rule": rule}
        yield "coding", "not centred" if self.center else "centred", {"center": not self.center}

    @abstractmethod
    def described(self) -> str:
        """The penalty, for the report's methods."""


@checks.with_settings_checked
@dataclass(frozen=True, kw_only=True)
class AdaptiveLasso(Selector):
    """The adaptive lasso's settings. The defaults are the paper's estimator.

    Parameters
    ----------
    rule
        "min" or "1se": `cv.glmnet`'s `lambda.min` or `lambda.1se`.
    lambdas
        Two or more values of λ, on glmnet's scale, in place of its own path.
    thresh
        glmnet's convergence threshold, in place of its own (1e-7).
    center
        Centre the arm and the covariates at the target's means, so that the estimate depends
        neither on which arm is called treated nor on the covariates' origins.
    standardize
        glmnet's `standardize`. With adaptive weights it makes selection depend on units.
    full_path
        Fit the whole λ path, where glmnet would stop once the deviance barely improves.
    repeats
        Average the cross-validation curve over this many draws of the folds.
    r_seed
        Use the folds that `set.seed(r_seed); cv.glmnet(...)` draws in R.
    """

    thresh: float | None = None
    standardize: bool = False
    full_path: bool = False

    name = "lasso"
    method = "GC-lasso"

    def _checked(self) -> dict[str, object]:
        checked = super()._checked()
        for name in ("standardize", "full_path"):
            checked[name] = checks.switch(name, getattr(self, name))
        if self.thresh is not None:
            checked["thresh"] = checks.fraction("thresh", self.thresh)
        return checked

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


@dataclass(frozen=True, kw_only=True)
class Concave(Selector):
    """A penalty that flattens out at `gamma` times λ, on columns scaled to unit variance."""

    gamma: float
    _gamma_above: ClassVar[int]

    def _checked(self) -> dict[str, object]:
        if checks.number("gamma", self.gamma) <= self._gamma_above:
            raise checks.refusal("gamma", f"above {self._gamma_above}", self.gamma)
        return super()._checked() | {"gamma": float(self.gamma)}

    def described(self) -> str:
        return (
            f"{self.name.upper()} (gamma {self.gamma:g}, on columns scaled to unit variance, by "
            "local linear approximation in glmnet)"
        )


@checks.with_settings_checked
@dataclass(frozen=True, kw_only=True)
class SCAD(Concave):
    """SCAD's `gamma`. `rule`, `lambdas`, `center`, `repeats` and `r_seed` are the lasso's."""

    gamma: float = 3.7

    name = "scad"
    method = "GC-SCAD"
    _gamma_above = 2


@checks.with_settings_checked
@dataclass(frozen=True, kw_only=True)
class MCP(Concave):
    """MCP's `gamma`. `rule`, `lambdas`, `center`, `repeats` and `r_seed` are the lasso's."""

    gamma: float = 3.0

    name = "mcp"
    method = "GC-MCP"
    _gamma_above = 1


@checks.with_settings_checked
@dataclass(frozen=True, kw_only=True)
class NoSelector(Selector):
    """No penalised row, and so no folds."""

    name = "none"
    method = ""

    def _checked(self) -> dict[str, object]:
        for name, value in super()._checked().items():
            if value != getattr(Selector, name):
                raise InputError(
                    keyword(name) + " does not apply to " + setting(selector="none") + "."
                )
        return {}

    def described(self) -> str:
        return ""


def _path(lambdas: object) -> tuple[float, ...]:
    values = checks.several("lambdas", lambdas)
    usable = all(isinstance(value, Real) and 0 <= float(value) < math.inf for value in values)
    if not usable or len(set(values)) < 2:
        raise checks.refusal("lambdas", "two or more different numbers, none negative", lambdas)
    return tuple(sorted({float(value) for value in values}, reverse=True))


SELECTORS: dict[str, type[Selector]] = {
    kind.name: kind for kind in (AdaptiveLasso, SCAD, MCP, NoSelector)
}
