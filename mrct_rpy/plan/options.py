"""`Plan`: every option of one analysis."""

from __future__ import annotations

from collections import Counter
from collections.abc import Hashable
from dataclasses import dataclass
from typing import Literal

from mrct_rpy.errors import InputError
from mrct_rpy.messages import keyword, listing
from mrct_rpy.plan import checks
from mrct_rpy.plan.scale import Scale
from mrct_rpy.plan.selectors import SELECTORS, AdaptiveLasso

FAMILIES = ("gaussian", "binomial", "poisson")
SCALES = ("difference", "ratio", "odds_ratio")
VARIANCES = ("plugin",)

Label = Hashable
"""A column's name, or a value in one: text, a number or a boolean."""

Pool = Literal["others"] | tuple[tuple[Label, Label], ...]


@dataclass(frozen=True, kw_only=True)
class Plan:
    """The keywords of `mrct.estimate`, checked as far as they can be without the data.

    Lists become tuples, and mappings become tuples of their items.
    """

    outcome: Label
    treatment: Label
    region: Label
    target: tuple[Label, ...]
    covariates: tuple[Label, ...] = ()
    categorical: tuple[Label, ...] = ()
    treated: Label = None
    control: Label = None
    event: Label = None
    family: str | None = None
    scale: str | Scale = "difference"
    treatment_interactions: bool = True
    pool: Pool = ()
    folds: int | str = 10
    seed: int = 0
    level: float = 0.95
    where: tuple[tuple[Label, tuple[Label, ...]], ...] = ()
    selector: AdaptiveLasso = AdaptiveLasso()  # noqa: RUF009 (it is frozen)
    variance: str = "plugin"

    def __post_init__(self) -> None:
        for name, value in self._checked().items():
            object.__setattr__(self, name, value)
        self._check_roles()
        self._check_fold_sources()

    @property
    def columns(self) -> tuple[Label, ...]:
        """The columns in the model."""
        return (self.outcome, self.treatment, self.region, *self.covariates)

    def _checked(self) -> dict[str, object]:
        checked: dict[str, object] = {
            "treatment_interactions": checks.switch(
                "treatment_interactions", self.treatment_interactions
            ),
            "pool": _pool(self.pool),
            "seed": checks.whole_number("seed", self.seed, 0),
            "level": checks.fraction("level", self.level),
            "where": _where(self.where),
            "selector": _selector(self.selector),
            "variance": checks.one_of("variance", self.variance, VARIANCES),
        }
        for name in ("outcome", "treatment", "region", "treated", "control", "event"):
            checked[name] = checks.single(name, getattr(self, name))
        for name in ("target", "covariates", "categorical"):
            checked[name] = checks.several(name, getattr(self, name))
        if not checked["target"]:
            raise checks.refusal("target", "a region's label, or a list of them", self.target)
        if self.family is not None:
            checked["family"] = checks.one_of("family", self.family, FAMILIES)
        if not isinstance(self.scale, Scale):
            checked["scale"] = checks.one_of("scale", self.scale, SCALES)
        if not isinstance(self.folds, str):
            checked["folds"] = checks.whole_number("folds", self.folds, 3)
        return checked

    def _check_roles(self) -> None:
        repeated = [name for name, times in Counter(self.columns).items() if times > 1]
        if repeated:
            raise InputError(
                f"Column {repeated[0]!r} is named more than once. A column has one role: "
                "outcome, treatment, region or covariate."
            )
        strays = [name for name in self.categorical if name not in self.covariates]
        if strays:
            raise InputError(
                keyword("categorical")
                + f" marks covariates as categories, so add {listing(strays)} to "
                + keyword("covariates")
                + " too."
            )

    def _check_fold_sources(self) -> None:
        drawn_in_r = self.selector.r_seed is not None
        if isinstance(self.folds, str) and (drawn_in_r or self.selector.repeats > 1):
            raise InputError(
                f"The folds are fixed by column {self.folds!r}, but "
                + keyword("r_seed" if drawn_in_r else "repeats")
                + " draws new ones. Use one or the other."
            )


def _pool(pool: object) -> Pool:
    if isinstance(pool, str) and pool == "others":
        return "others"
    groups = checks.pairs("pool", pool, "'others' or a mapping from region to group")
    return tuple((region, checks.single("pool", group)) for region, group in groups)


def _where(where: object) -> tuple[tuple[Label, tuple[Label, ...]], ...]:
    conditions = checks.pairs("where", where, "a mapping from column to value or values")
    frozen = tuple((column, checks.several("where", values)) for column, values in conditions)
    for column, values in frozen:
        if not values:
            raise InputError(keyword("where") + f" gives no value for column {column!r}.")
    return frozen


def _selector(selector: object) -> AdaptiveLasso:
    if isinstance(selector, AdaptiveLasso):
        return selector
    return SELECTORS[checks.one_of("selector", selector, SELECTORS)]()
