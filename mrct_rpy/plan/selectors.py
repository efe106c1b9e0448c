"""The settings of the method that chooses what to borrow."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from numbers import Real
from typing import ClassVar

from mrct_rpy.plan import checks

RULES = ("min", "1se")
_R_INTEGER_MAX = 2**31 - 1


@dataclass(frozen=True, kw_only=True)
class AdaptiveLasso:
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

    rule: str = "min"
    lambdas: Sequence[float] | None = None
    thresh: float | None = None
    center: bool = False
    standardize: bool = False
    full_path: bool = False
    repeats: int = 1
    r_seed: int | None = None

    method: ClassVar[str] = "GC-lasso"

    def alternatives(self) -> Iterator[tuple[str, str, dict[str, object]]]:
        """For a sensitivity analysis: each other choice's group, its name, and its setting."""
        rule = "1se" if self.rule == "min" else "min"
        yield "lambda", f"lambda.{rule}", {"rule": rule}
        path = "glmnet's own path" if self.full_path else "full path"
        yield "lambda", path, {"full_path": not self.full_path}
        yield "coding", "not centred" if self.center else "centred", {"center": not self.center}

    def __post_init__(self) -> None:
        rule = self.rule.removeprefix("lambda.") if isinstance(self.rule, str) else self.rule
        checked: dict[str, object] = {
            "rule": checks.one_of("rule", rule, RULES),
            "repeats": checks.whole_number("repeats", self.repeats, 1),
        }
        for name in ("center", "standardize", "full_path"):
            checked[name] = checks.switch(name, getattr(self, name))
        if self.lambdas is not None:
            checked["lambdas"] = _path(self.lambdas)
        if self.thresh is not None:
            checked["thresh"] = checks.fraction("thresh", self.thresh)
        if self.r_seed is not None:
            checked["r_seed"] = checks.whole_number(
                "r_seed", self.r_seed, -_R_INTEGER_MAX, _R_INTEGER_MAX
            )
        for name, value in checked.items():
            object.__setattr__(self, name, value)


def _path(lambdas: object) -> tuple[float, ...]:
    values = checks.several("lambdas", lambdas)
    usable = all(isinstance(value, Real) and 0 <= float(value) < math.inf for value in values)
    if not usable or len(set(values)) < 2:
        raise checks.refusal("lambdas", "two or more different numbers, none negative", lambdas)
    return tuple(sorted({float(value) for value in values}, reverse=True))


SELECTORS = {"lasso": AdaptiveLasso}
