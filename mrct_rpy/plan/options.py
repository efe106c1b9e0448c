"""Every option of one analysis, each checked on its own."""

import math
from collections.abc import Hashable, Mapping
from dataclasses import dataclass
from typing import Any, Literal

from mrct_rpy.inference.scales import HAZARD_RATIO, Scale, is_logarithmic
from mrct_rpy.plan import checks
from mrct_rpy.plan.selectors import SELECTORS, AdaptiveLasso, Selector
from mrct_rpy.plan.where import Condition, Where, checked_where

FAMILIES = ("gaussian", "binomial", "poisson", "rmst", "risk", "cox")
SCALES = ("difference", "ratio", "odds_ratio", HAZARD_RATIO)
TIES = ("efron", "breslow")
VARIANCES = ("plugin", "hc3", "score", "bootstrap")
BETTER = ("higher", "lower")
MISSING = ("omit", "error")

HEADINGS = ("table_number", "title", "population", "header", "footer")
"""The options that head a filed table. They change no figure."""
_ONE_COLUMN = (
    "outcome",
    "treatment",
    "region",
    "id",
    "imputation",
    "exposure",
    "status",
    "censored",
    "visit",
)
_SEVERAL_COLUMNS = ("covariates", "categorical", "strata")

Label = Hashable
"""A column's name, or a value in one: text, a number or a boolean."""

EACH_REGION = ("each region",)
"""The `target` of a plan that compares the regions."""

Pool = Literal["others"] | tuple[tuple[Label, Label], ...]


@dataclass(frozen=True, kw_only=True)
class Options:
    """The keywords of `estimate` or `compare_regions`, each checked without the data.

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
    where: Where = ()
    selector: Selector = AdaptiveLasso()  # noqa: RUF009 (it is frozen)
    variance: str = "plugin"
    replicates: int = 1000
    strata: tuple[Label, ...] = ()
    margin: float | None = None
    better: str | None = None
    primary: str = "GC-local"
    exposure: Label = None
    status: Label = None
    censored: Label = None
    horizon: float | None = None
    id: Label = None
    missing: str = "omit"
    fill_covariates: bool = False
    fill_outcome: Label = None
    imputation: Label = None
    case_sensitive: bool | None = None
    tau_scale: float | None = None
    missing_codes: tuple[Label, ...] = ()
    all_subjects: bool = False
    ties: str | None = None
    visit: Label = None
    at: Label = None
    table_number: str | None = None
    title: str | None = None
    population: str | None = None
    header: str | None = None
    footer: str | None = None

    def __post_init__(self) -> None:
        for name, value in self._checked().items():
            object.__setattr__(self, name, value)

    @property
    def methods(self) -> tuple[str, ...]:
        penalised = [self.selector.method] if self.selector.method else []
        return ("Ave-pooled", "GC-pooled", "Ave-local", "GC-local", *penalised)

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
        names = [getattr(self, option) for option in _ONE_COLUMN]
        names += [name for option in _SEVERAL_COLUMNS for name in getattr(self, option)]
        names += [each.column for each in self.conditions]
        names += [self.folds] if isinstance(self.folds, str) else []
        return tuple(dict.fromkeys(name for name in names if name is not None))

    def renamed(self, names: Mapping[Label, Label]) -> dict[str, Any]:
        """The options that name columns, with these new names."""
        return {
            **{option: names.get(getattr(self, option)) for option in _ONE_COLUMN},
            **{option: [names[n] for n in getattr(self, option)] for option in _SEVERAL_COLUMNS},
            "where": tuple((names[name], *rest) for name, *rest in self.where),
            "folds": names[self.folds] if isinstance(self.folds, str) else self.folds,
        }

    def _checked(self) -> dict[str, object]:
        checked: dict[str, object] = {
            "treatment_interactions": checks.switch(
                "treatment_interactions", self.treatment_interactions
            ),
            "fill_covariates": checks.switch("fill_covariates", self.fill_covariates),
            "all_subjects": checks.switch("all_subjects", self.all_subjects),
            "pool": _pool(self.pool),
            "seed": checks.whole_number("seed", self.seed, 0),
            "level": checks.fraction("level", self.level),
            "where": checked_where(self.where),
            "selector": _selector(self.selector),
            "variance": checks.one_of("variance", self.variance, VARIANCES),
            "replicates": checks.whole_number("replicates", self.replicates, 2),
            "missing": checks.one_of("missing", self.missing, MISSING),
        }
        for name in (*_ONE_COLUMN, "fill_outcome", "at"):
            checked[name] = checks.single(name, getattr(self, name))
        for name in ("treated", "control", "event"):
            checked[name] = checks.one_or_several(name, getattr(self, name))
        for name in ("target", "missing_codes", *_SEVERAL_COLUMNS):
            checked[name] = checks.several(name, getattr(self, name))
        if not checked["target"]:
            raise checks.refusal("target", "a region's label, or a list of them", self.target)
        for name in ("outcome", "treatment", "region"):
            if checked[name] is None:
                raise checks.refusal(name, "a column's name", None)
        for name in HEADINGS:
            if (text := getattr(self, name)) is not None:
                if not isinstance(text, str | int if name == "table_number" else str):
                    raise checks.refusal(name, "text, in quotes", text)
                checked[name] = str(text)
        if self.case_sensitive is not None:
            checked["case_sensitive"] = checks.switch("case_sensitive", self.case_sensitive)
        if self.better is not None:
            checked["better"] = checks.one_of("better", self.better, BETTER)
        if self.margin is not None:
            checked["margin"] = checks.number("margin", self.margin)
        for name in ("horizon", "tau_scale"):
            if getattr(self, name) is not None:
                checked[name] = checks.positive(name, getattr(self, name))
        if self.family is not None:
            checked["family"] = checks.one_of("family", self.family, FAMILIES)
        if not isinstance(self.scale, Scale):
            checked["scale"] = checks.one_of("scale", self.scale, SCALES)
        if self.family == "cox" or self.ties is not None:
            checked["ties"] = checks.one_of("ties", self.ties or TIES[0], TIES)
        if self.family == "cox" and self.scale in ("difference", "ratio"):
            checked["scale"] = HAZARD_RATIO
        if not isinstance(self.folds, str):
            checked["folds"] = checks.whole_number("folds", self.folds, 3)
        return checked


def _pool(pool: object) -> Pool:
    if isinstance(pool, str) and pool == "others":
        return "others"
    groups = checks.pairs("pool", pool, "'others' or a mapping from region to group")
    return tuple((region, checks.single("pool", group)) for region, group in groups)


def _selector(selector: object) -> Selector:
    if isinstance(selector, Selector):
        return selector
    return SELECTORS[checks.one_of("selector", selector, SELECTORS)]()
