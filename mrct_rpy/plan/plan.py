"""`Plan`: options that make sense together, and the same as plain values for TOML and JSON.

A plan's fields are declared in `keywords.py`, in six parts:

- `Roles`: the columns of the outcome, the arm and the region.
- `Target`: the region to estimate.
- `Options`: the endpoint, the model, the hypothesis, and the rules for the data.
- `Shrinkage`: the prior on how much the regions differ.
- `Estimates`: the columns of a published table, which stands in for a trial's patients.
- `Layout`: what a table shows, and how it is headed.

A function that needs only a part takes `plan.hypothesis` or single fields.
"""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import asdict, fields, replace
from typing import Any

import numpy as np

from mrct_rpy.inference.conventional import CONVENTIONAL
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.inference.scales import HAZARD_RATIO, Scale
from mrct_rpy.plan import checks, conflicts
from mrct_rpy.plan.declaring import COLUMN, COLUMNS, Takes, declared, options_of
from mrct_rpy.plan.hypothesis import Hypothesis
from mrct_rpy.plan.keywords import Estimates, Label, Layout, Options, Roles, Shrinkage, Target
from mrct_rpy.plan.selectors import SELECTORS, Selector
from mrct_rpy.plan.where import Condition, as_written

EACH_REGION = ("each region",)
"""The `target` of a plan that compares the regions."""
LOCAL = "Local"
"""The row of a published table's own estimates."""
TABLE_KEYWORDS: tuple[str, ...] = (
    "region",
    *options_of(Estimates),
    "better",
    "margin",
    "level",
    "missing_codes",
    "case_sensitive",
    *options_of(Shrinkage),
)
"""The keywords that analyse a published table, apart from those of `Layout`."""
_UNPENALISED_METHODS = ("Ave-pooled", "GC-pooled", "Ave-local", "GC-local")


@declared
class Plan(Layout, Estimates, Shrinkage, Options, Target, Roles):
    """The options of an analysis, checked as far as they can be without data."""

    primary_named: bool = False
    """Whether the user gave `primary`, which is otherwise the verdict's default method."""

    def __post_init__(self) -> None:
        super().__post_init__()
        self._fill_dependent_defaults()
        self._check_columns()
        self._check_methods()

    # The parts that a function can take in place of the whole plan.

    @property
    def hypothesis(self) -> Hypothesis:
        """The options that turn an estimate into an interval, a test and a verdict."""
        return Hypothesis(
            better=self.better, margin=self.margin, scale=self.scale, level=self.level
        )

    @property
    def null_as_read(self) -> float | None:
        """The margin as a difference or a ratio on the worse side of no effect, if there is one."""
        return self.hypothesis.null_as_read

    @property
    def null(self) -> float:
        """The effect under the null hypothesis: the margin (for a ratio, its logarithm), or 0."""
        return self.hypothesis.null

    # The rows of a table of results, each named after its method.

    @property
    def is_published(self) -> bool:
        """Whether the analysis starts from a table of estimates, and not from patients."""
        return self.estimate is not None

    @property
    def methods(self) -> tuple[str, ...]:
        """The paper's methods that the analysis fits, or a published table's one row."""
        if self.is_published:
            return (LOCAL,)
        # `method` names the penalised method, and is "" for selector="none".
        if self.selector.method:
            return (*_UNPENALISED_METHODS, self.selector.method)
        return _UNPENALISED_METHODS

    @property
    def all_rows(self) -> tuple[str, ...]:
        """The methods, the guarded row, and for a trial's patients the conventional row.

        A row is a method's name in the table of results. The guarded row borrows from the other
        regions without losing coverage. The conventional row is a protocol's usual analysis.
        """
        if self.is_published:
            return (*self.methods, GUARDED)
        return (*self.methods, GUARDED, CONVENTIONAL)

    @property
    def local(self) -> str:
        """The name of the method that borrows nothing, from which the guarded method starts."""
        return LOCAL if self.is_published else "GC-local"

    @property
    def leading(self) -> str:
        """The name of the headline's method: `primary` if it was chosen, or else the guarded."""
        # `primary` defaults to `local`, so any other value was chosen too.
        is_primary_chosen = self.primary_named or self.primary != self.local
        return self.primary if is_primary_chosen else GUARDED

    @property
    def tested(self) -> str:
        """The name of the method that gives the verdict. The guarded has no one-sided test."""
        return self.local if self.primary == GUARDED else self.primary

    def chosen_rows(self, guarded: bool = False) -> tuple[str, ...]:  # noqa: FBT001, FBT002
        """Return the methods' names that the option `rows` gives, or by default `methods`.

        The default also has the guarded row if `guarded` is true, or for a published table.
        """
        if self.rows == ("all",):
            return self.all_rows
        if self.rows:
            return tuple(dict.fromkeys(self.rows))
        if guarded or self.is_published:
            return (*self.methods, GUARDED)
        return self.methods

    def with_primary(self, rows: Sequence[str]) -> tuple[str, ...]:
        """Return the methods' names `rows`, with any chosen primary and any verdict's method."""
        printed_rows = list(rows)
        if self.leading == self.primary:
            printed_rows.append(self.primary)
        # There is a verdict only if the plan says which direction is better.
        if self.better:
            printed_rows.append(self.tested)
        return tuple(dict.fromkeys(printed_rows))

    # The columns and labels of the data that the options name.

    @property
    def conditions(self) -> list[Condition]:
        """The conditions of `where`, which choose the rows to analyse."""
        return [Condition(*item) for item in self.where]

    @property
    def endpoint_column(self) -> Label:
        """The outcome's second column, if it has one: its exposure, status, censoring or visit."""
        for column in (self.exposure, self.status, self.censored, self.visit):
            if column is not None:
                return column
        return None

    @property
    def columns(self) -> tuple[Label, ...]:
        """The model's columns: outcome, arm, region, covariates, and any `endpoint_column`."""
        columns = (self.outcome, self.treatment, self.region, *self.covariates)
        if self.endpoint_column is None:
            return columns
        return (*columns, self.endpoint_column)

    @property
    def named_columns(self) -> tuple[Label, ...]:
        """Every column that any option names, each once."""
        single_columns = [getattr(self, name) for name in _options_taking(COLUMN)]
        columns = [column for column in single_columns if column is not None]
        columns += self.labels_in(*_options_taking(COLUMNS))
        columns += [condition.column for condition in self.conditions]
        if isinstance(self.folds, str):
            columns.append(self.folds)
        return tuple(dict.fromkeys(columns))

    def labels_in(self, *options: str) -> list[Label]:
        """Return every label that these options hold, whether each holds none, one or several."""
        labels: list[Label] = []
        for name in options:
            labels += checks.several(name, getattr(self, name))
        return labels

    # Changed copies.

    def renamed(self, names: Mapping[Label, Label]) -> Plan:
        """Return a copy with new names for its columns. `names` maps each of `named_columns`."""
        changes: dict[str, Any] = {}
        for option in _options_taking(COLUMN):
            changes[option] = names.get(getattr(self, option))
        for option in _options_taking(COLUMNS):
            changes[option] = [names[column] for column in getattr(self, option)]
        changes["where"] = tuple(
            (names[column], *values_and_sign) for column, *values_and_sign in self.where
        )
        if isinstance(self.folds, str):
            changes["folds"] = names[self.folds]
        return replace(self, **changes)

    def without_code(self) -> Plan:
        """Return the plan without the functions of a user's `Scale`, which may not pickle."""
        if isinstance(self.scale, str):
            return self
        return replace(self, scale=self.scale.without_code())

    # The steps of making a plan.

    def _fill_dependent_defaults(self) -> None:
        """Set the options whose values follow from other options, though the plan is frozen."""
        object.__setattr__(self, "primary", self.primary or self.local)
        if self.ratio:
            object.__setattr__(self, "scale", "ratio")
        if self.family == "cox":
            object.__setattr__(self, "ties", self.ties or "efron")
            if self.scale in ("difference", "ratio"):
                object.__setattr__(self, "scale", HAZARD_RATIO)

    def _check_columns(self) -> None:
        """Check that the target and the needed columns are named, and no column has two roles."""
        if not self.target:
            raise checks.refusal("target", "a region's label, or a list of them", [])
        if self.is_published:
            conflicts.check_uncertainty_columns(self)
            conflicts.check_roles_are_named(self, ["region"])
        else:
            conflicts.check_roles_are_named(self, options_of(Roles))

        role_columns = self.labels_in("estimate", "se", "conf_low", "conf_high", "patients")
        trial_columns = (*self.columns, self.id, self.imputation)
        role_columns += [column for column in trial_columns if column is not None]
        conflicts.check_one_role_each(role_columns)
        conflicts.check_strata(roles=self, options=self)
        conflicts.check_prognostic(self, role_columns)
        conflicts.check_categorical(self)

    def _check_methods(self) -> None:
        """Check the folds, the methods' names, the margin, the variance and missing-data rules."""
        # An outcome with no exposure, status, censoring or visit is continuous, binary or a count.
        has_plain_outcome = self.endpoint_column is None
        conflicts.check_source_of_folds(self.folds, self.selector)
        conflicts.check_rows(self.primary, self.chosen_rows(), self.all_rows)
        conflicts.check_margin(self.hypothesis)
        conflicts.check_variance(self, binary=has_plain_outcome)
        conflicts.check_bootstrap(self)
        may_be_binary = has_plain_outcome and self.family != "poisson"
        conflicts.check_missing_data(self, may_be_binary=may_be_binary)


def _options_taking(kind: Takes) -> list[str]:
    """Return the names of a plan's options that take this kind of value, such as `COLUMN`."""
    return [name for name, field in options_of(Plan).items() if field.metadata["takes"] is kind]


def keywords_of(*, published: bool) -> list[str]:
    """Return the keywords that a published table's plan takes, or those that a trial's takes."""
    if published:
        return [*TABLE_KEYWORDS, *options_of(Layout)]
    published_only = options_of(Estimates)
    return [name for name in options_of(Plan) if name not in published_only]


def as_keywords(plan: Plan) -> dict[str, Any]:
    """Return the options that are set, as text, numbers, lists and mappings with text for keys."""
    values = {field.name: getattr(plan, field.name) for field in fields(plan)}
    if isinstance(plan.scale, Scale):
        values["scale"] = plan.scale.name
    if plan.pool != "others":
        values["pool"] = dict(plan.pool)
    values["where"] = as_written(plan.conditions)
    values["selector"] = _selector_as_mapping(plan.selector)

    applicable = keywords_of(published=plan.is_published)
    keywords = {}
    for name, value in values.items():
        if name in applicable and _is_set(value):
            keywords[name] = as_plain(value)
    return keywords


def from_keywords(keywords: dict[str, Any]) -> Plan:
    """Make a plan from a user's keywords or from `as_keywords`' result.

    With no `target`, the plan compares every region. With `estimate`, it is a published table's.
    """
    defaults = {"target": EACH_REGION, "primary_named": keywords.get("primary") is not None}
    if "estimate" in keywords:
        if keywords["estimate"] is None:
            raise checks.refusal("estimate", "a column's name", None)
        defaults |= {"outcome": None, "treatment": None}
    arguments: dict[str, Any] = defaults | keywords
    if isinstance(arguments.get("selector"), dict):
        arguments["selector"] = _selector_from_mapping(arguments["selector"])
    return Plan(**arguments)


def adjusted_for(keywords: Mapping[str, Any]) -> list[Label]:
    """Return the columns that `categorical` can mark in a plan of these keywords."""
    covariates = checks.several("covariates", keywords.get("covariates"))
    prognostic = checks.several("prognostic", keywords.get("prognostic"))
    return [*covariates, *prognostic]


def as_plain(value: Any) -> Any:
    """Return a value in JSON's types. A label that is no text, number or boolean becomes text."""
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    if isinstance(value, dict):
        return {str(key): as_plain(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [as_plain(item) for item in value]
    return value if isinstance(value, int | float | None) else str(value)


def _is_set(value: object) -> bool:
    """Say whether an option has a value. An empty tuple or mapping is no value."""
    if isinstance(value, tuple | dict):
        return len(value) > 0
    return value is not None


def _selector_as_mapping(selector: Selector) -> dict[str, Any]:
    """Return a selector's name, and those of its settings that are not None."""
    settings = {name: value for name, value in asdict(selector).items() if value is not None}
    return {"name": selector.name, **settings}


def _selector_from_mapping(name_and_settings: Mapping[str, Any]) -> Selector:
    """Make the selector that the key "name" names, or else the lasso, with the other keys."""
    settings = dict(name_and_settings)
    name = checks.one_of("selector", settings.pop("name", "lasso"), SELECTORS)
    return SELECTORS[name](**settings)
