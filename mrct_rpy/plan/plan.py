"""`Plan`: options that make sense together, and the same as plain values for TOML and JSON."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from mrct_rpy.errors import InputError
from mrct_rpy.inference.conventional import CONVENTIONAL
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.inference.scales import HAZARD_RATIO, Scale, is_logarithmic
from mrct_rpy.notes import keyword, listing, setting
from mrct_rpy.plan import checks
from mrct_rpy.plan.declaring import COLUMN, COLUMNS, Takes, declared, options_of
from mrct_rpy.plan.keywords import Estimates, Label, Layout, Options, Roles, Shrinkage, Target
from mrct_rpy.plan.selectors import SELECTORS
from mrct_rpy.plan.where import Condition, as_written

EACH_REGION = ("each region",)
"""The `target` of a plan that compares the regions."""
LOCAL = "Local"
"""The row of a published table's own estimates."""
TABLE_KEYWORDS: tuple[str, ...] = ("region", *options_of(Estimates), "better", "margin", "level")
TABLE_KEYWORDS += ("missing_codes", "case_sensitive", *options_of(Shrinkage))


@declared
class Plan(Layout, Estimates, Shrinkage, Options, Target, Roles):
    """The options of an analysis, checked as far as they can be without data."""

    primary_named: bool = False
    """Whether the user gave `primary`, which is otherwise the verdict's default method."""

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "primary", self.primary or self.local)
        if self.ratio:
            object.__setattr__(self, "scale", "ratio")
        if self.family == "cox":
            object.__setattr__(self, "ties", self.ties or "efron")
            if self.scale in ("difference", "ratio"):
                object.__setattr__(self, "scale", HAZARD_RATIO)
        for check in (_roles, _fold_sources, _margin, _variance, _missing_data):
            check(self)

    @property
    def is_published(self) -> bool:
        """Whether it starts from a table of estimates, and not from a trial's patients."""
        return self.estimate is not None

    @property
    def methods(self) -> tuple[str, ...]:
        five = "Ave-pooled", "GC-pooled", "Ave-local", "GC-local", self.selector.method
        return (LOCAL,) if self.is_published else tuple(filter(None, five))

    @property
    def all_rows(self) -> tuple[str, ...]:
        return (*self.methods, GUARDED, *[CONVENTIONAL] * (not self.is_published))

    def chosen_rows(self, guarded: bool = False) -> tuple[str, ...]:
        """Those of a table: its `rows`, or else the methods, with the guarded row if it has one."""
        if self.rows:
            return self.all_rows if self.rows == ("all",) else tuple(dict.fromkeys(self.rows))
        return (*self.methods, *[GUARDED] * (guarded or self.is_published))

    @property
    def local(self) -> str:
        """The method that rests on the target alone, and that the guarded row starts from."""
        return LOCAL if self.is_published else "GC-local"

    @property
    def leading(self) -> str:
        """The row that the headline gives."""
        return self.primary if self.primary_named or self.primary != self.local else GUARDED

    @property
    def tested(self) -> str:
        """The row that gives the verdict. The guarded row has no one-sided test."""
        return self.local if self.primary == GUARDED else self.primary

    def with_primary(self, rows: Sequence[str]) -> tuple[str, ...]:
        """A printed table also has the row that was named primary, and the verdict's."""
        needed = [self.primary] * (self.leading == self.primary) + [self.tested] * bool(self.better)
        return tuple(dict.fromkeys([*rows, *needed]))

    @property
    def null_as_read(self) -> float | None:
        """The margin as an effect: on the worse side of no effect."""
        if self.margin is None:
            return None
        sides = self.margin, 1 / self.margin if is_logarithmic(self.scale) else -self.margin
        return (min(sides) if self.better == "higher" else max(sides)) + 0.0

    @property
    def null(self) -> float:
        """The δ that tests are against: the margin, or no effect."""
        margin = self.null_as_read
        return 0.0 if margin is None else math.log(margin) if is_logarithmic(self.scale) else margin

    def labels_in(self, *options: str) -> list[Label]:
        """Every label that these options name."""
        return [each for name in options for each in checks.several(name, getattr(self, name))]

    @property
    def conditions(self) -> list[Condition]:
        return [Condition(*item) for item in self.where]

    @property
    def columns(self) -> tuple[Label, ...]:
        """The columns in the model."""
        second = [] if self.endpoint_column is None else [self.endpoint_column]
        return (self.outcome, self.treatment, self.region, *self.covariates, *second)

    @property
    def endpoint_column(self) -> Label:
        """The outcome's second column, if it has one: its exposure, status, censoring or visit."""
        columns = self.exposure, self.status, self.censored, self.visit
        return next((column for column in columns if column is not None), None)

    @property
    def named_columns(self) -> tuple[Label, ...]:
        """Every column that any option names."""
        names = [getattr(self, each) for each in _taking(COLUMN)]
        names = [name for name in names if name is not None] + self.labels_in(*_taking(COLUMNS))
        names += [each.column for each in self.conditions]
        return tuple(dict.fromkeys(names + [self.folds] * isinstance(self.folds, str)))

    def renamed(self, names: Mapping[Label, Label]) -> Plan:
        """With these new names for its columns."""
        own: dict[str, Any] = {each: names.get(getattr(self, each)) for each in _taking(COLUMN)}
        own |= {each: [names[n] for n in getattr(self, each)] for each in _taking(COLUMNS)}
        own["where"] = tuple((names[name], *rest) for name, *rest in self.where)
        own["folds"] = names[self.folds] if isinstance(self.folds, str) else self.folds
        return replace(self, **own)

    def without_code(self) -> Plan:
        """As a result is pickled with it, since a user's functions may not pickle."""
        return (
            self if isinstance(self.scale, str) else replace(self, scale=self.scale.without_code())
        )


def _taking(what: Takes) -> list[str]:
    return [name for name, each in options_of(Plan).items() if each.metadata["takes"] is what]


def _roles(plan: Plan) -> None:
    if not plan.target:
        raise checks.refusal("target", "a region's label, or a list of them", [])
    given = [name for name in ("se", "conf_low", "conf_high") if getattr(plan, name) is not None]
    if plan.is_published and given not in (["se"], ["conf_low", "conf_high"]):
        raise InputError(
            "Give either " + keyword("se") + ", or both " + keyword("conf_low") + " and "
            + keyword("conf_high") + "."
        )  # fmt: skip
    for name in ["region"] if plan.is_published else options_of(Roles):
        if getattr(plan, name) is None:
            raise checks.refusal(name, "a column's name", None)
    names = plan.labels_in("estimate", *given, "patients")
    names += [name for name in (*plan.columns, plan.id, plan.imputation) if name is not None]
    if repeated := [name for name, times in Counter(names).items() if times > 1]:
        raise InputError(
            f"Column {repeated[0]!r} is named more than once. A column has one role, such as "
            "outcome, treatment, region or covariate."
        )
    if misplaced := {plan.outcome, plan.treatment, plan.id} & set(plan.strata):
        raise InputError(
            f"Column {listing(misplaced)} cannot be one of the " + keyword("strata") + "."
        )
    if misplaced := set(names) & set(plan.prognostic) - set(plan.covariates):
        raise InputError(
            f"Column {listing(sorted(misplaced, key=str))} is the outcome, the arm, the region or "
            "the subject, or is a part of the outcome, so it cannot be in " + keyword("prognostic")
            + ". Those columns must be measured at baseline."
        )  # fmt: skip
    if strays := [x for x in plan.categorical if x not in (*plan.covariates, *plan.prognostic)]:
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
    checks.one_of("primary", plan.primary, plan.all_rows)
    for name in plan.chosen_rows():
        checks.one_of("rows", name, plan.all_rows)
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
    named_twice = [name for name in plan.na_label if name in plan.na_missing]
    if named_twice:
        raise InputError(
            f"Column {named_twice[0]!r} is in both " + keyword("na_label") + " and "
            + keyword("na_missing") + ". Choose one."
        )  # fmt: skip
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


def keywords_of(published: bool) -> list[str]:
    """Those of a published table's plan, or of a trial's."""
    if published:
        return [*TABLE_KEYWORDS, *options_of(Layout)]
    return [name for name in options_of(Plan) if name not in options_of(Estimates)]


def as_keywords(plan: Plan) -> dict[str, Any]:
    """Text, numbers, lists and mappings with text for keys. What is not set is left out."""
    keywords = {field.name: getattr(plan, field.name) for field in fields(plan)}
    settings = {key: value for key, value in asdict(plan.selector).items() if value is not None}
    keywords |= {
        "scale": plan.scale.name if isinstance(plan.scale, Scale) else plan.scale,
        "pool": plan.pool if plan.pool == "others" else dict(plan.pool),
        "where": as_written(plan.conditions),
        "selector": {"name": plan.selector.name, **settings},
    }
    own = keywords_of(plan.is_published)
    return {
        name: as_plain(value)
        for name, value in keywords.items()
        if name in own and value is not None and value != () and value != {}
    }


def from_keywords(keywords: dict[str, Any]) -> Plan:
    """With no `target`, every region is compared."""
    if "estimate" in keywords:
        if keywords["estimate"] is None:
            raise checks.refusal("estimate", "a column's name", None)
        keywords = {"outcome": None, "treatment": None} | keywords
    keywords = {"primary_named": keywords.get("primary") is not None} | keywords
    selector = keywords.get("selector", "lasso")
    if isinstance(selector, dict):
        settings = dict(selector)
        kind = SELECTORS[checks.one_of("selector", settings.pop("name", "lasso"), SELECTORS)]
        selector = kind(**settings)
    return Plan(**keywords | {"target": keywords.get("target", EACH_REGION), "selector": selector})


def adjusted_for(keywords: Mapping[str, Any]) -> list[Label]:
    """The columns that `categorical` can mark in a plan of these keywords."""
    return [x for k in ("covariates", "prognostic") for x in checks.several(k, keywords.get(k))]


def as_plain(value: Any) -> Any:
    """A label that is neither text, a number nor a boolean becomes its text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): as_plain(each) for key, each in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain(each) for each in value]
    return value if isinstance(value, int | float | None) else str(value)
