"""`Scenario`: a way to generate trials, and the true effect that goes with it."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.inference.families import FAMILIES
from mrct_rpy.notes import listing, nearest
from mrct_rpy.plan import Label, checks
from mrct_rpy.resampling.task import stream
from mrct_rpy.simulation.covariates import Distribution, QuadratureRule, quadrature

_INTERCEPT = "(Intercept)"
_ARM = "a"
_RESERVED_COLUMNS = {"y", _ARM, "region"}
_TARGET = 0
_MOST_PATIENTS = 10**7
_RELATIVE_ROUNDING_ERROR = 1e-14
_DECIMALS_IN_SETTINGS = 8


class Truth(NamedTuple):
    """The target's true means under control and treatment, and their difference."""

    mu0: float
    mu1: float
    delta: float


class Patients(NamedTuple):
    """A drawn trial. A categorical covariate's value is its level's position."""

    outcome: Floats
    treated: Mask
    region: Integers
    """Each patient's region, as its position in the scenario. The target is 0."""
    covariates: Floats
    """A row for each patient, and a column for each of the scenario's covariates."""


class _Term(NamedTuple):
    """One term of a scenario's linear predictor."""

    factors: list[str]
    """The names whose values are multiplied, such as ["a", "age"] for the term "a:age"."""
    coefficient_by_region: Floats


@dataclass(frozen=True)
class Region:
    """One region of a `Scenario`.

    Parameters
    ----------
    size
        Its number of patients, or its share of them.
    covariates
        Distributions that replace the scenario's in this region.
    differences
        Amounts added to the scenario's coefficients in this region, by term.
    """

    size: float
    covariates: Mapping[str, Any] = field(default_factory=dict)
    differences: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True, kw_only=True, eq=False, repr=False)
class Scenario:
    """A trial's design, and the generalised linear model that generates its outcomes.

    Parameters
    ----------
    regions
        A mapping from label to size, or to a `Region`. The first is the target.
    coefficients
        A mapping from term to coefficient, on the link's scale. Terms are "(Intercept)", the arm
        "a", a covariate ("age", or "sex[F]" for a category), and products such as "a:age".
    covariates
        A mapping from name to a frozen SciPy distribution, or to a mapping from category to
        probability. Covariates are independent within a region.
    family
        "gaussian", "binomial" or "poisson".
    noise
        A gaussian outcome's residual SD, or one for control and one for treated.
    allocation
        Each patient's chance of the treated arm.
    random_sizes
        Draw each patient's region, rather than fix the regions' sizes.

    Examples
    --------
    >>> from scipy.stats import norm
    >>> planned = Scenario(
    ...     regions={"Japan": 90, "rest": Region(510, differences={"a": 0.1})},
    ...     covariates={"age": norm(60, 10)},
    ...     coefficients={"a": 0.5, "age": 0.03},
    ... )
    >>> round(planned.truth.delta, 9)
    0.5
    """

    regions: Mapping[Any, float | Region]
    coefficients: Mapping[str, float]
    covariates: Mapping[str, Any] = field(default_factory=dict)
    family: str = "gaussian"
    noise: float | tuple[float, float] = 1.0
    allocation: float = 0.5
    random_sizes: bool = False
    name: str = "your scenario"

    def __post_init__(self) -> None:
        # Copies, so that a later change to the caller's mappings cannot make `truth` out of date.
        for option in ("regions", "coefficients", "covariates"):
            mapping = dict(checks.pairs(option, getattr(self, option), "a mapping"))
            object.__setattr__(self, option, mapping)
        checks.one_of("family", self.family, FAMILIES)
        checks.fraction("allocation", self.allocation)
        checks.switch("random_sizes", self.random_sizes)
        if len(self.regions) < 2:
            raise InputError("A scenario needs the target and at least one other region.")
        reserved_names = _RESERVED_COLUMNS & set(self.covariates)
        if reserved_names:
            raise InputError(f"A covariate cannot be called {listing(reserved_names)}: rename it.")
        # Computing these also checks the distributions, the terms, the sizes and the noise.
        if not np.isfinite([*self.truth, *self._region_sizes, *self._noise_by_arm]).all():
            raise InputError("The scenario's true means are not finite.")

    @cached_property
    def truth(self) -> Truth:
        """The target's true means and their difference, by quadrature over its covariates."""
        points, weights = self.quadrature(_TARGET)
        mu0 = float(weights @ self.mean(0.0, _TARGET, points))
        mu1 = float(weights @ self.mean(1.0, _TARGET, points))
        # Rounding error would show a true zero as 1e-17.
        rounding_error = _RELATIVE_ROUNDING_ERROR * max(abs(mu0), abs(mu1))

        def zero_if_negligible(value: float) -> float:
            return 0.0 if abs(value) < rounding_error else value

        return Truth(
            mu0=zero_if_negligible(mu0),
            mu1=zero_if_negligible(mu1),
            delta=zero_if_negligible(mu1 - mu0),
        )

    def draw(self, n: int | None = None, seed: int = 0, replicate: int = 0) -> pd.DataFrame:
        """Draw one trial, with the columns `y`, `a`, `region` and the covariates.

        It is the trial that `simulate` analyses as that `replicate` of that `seed`.
        """
        seed = checks.whole_number("seed", seed, 0)
        n = self.size(n)
        replicate = checks.whole_number("replicate", replicate, 0)
        drawn = self.patients(n, stream(seed, replicate))
        columns: dict[str, Any] = {
            "y": drawn.outcome if self.family == "gaussian" else drawn.outcome.astype(np.int64),
            "a": drawn.treated.astype(np.int64),
            "region": _label_codes(drawn.region, self.labels),
        }
        for (name, levels), values in zip(self.levels.items(), drawn.covariates.T, strict=True):
            if levels:
                columns[name] = _label_codes(values.astype(np.intp), levels)
            else:
                columns[name] = values
        return pd.DataFrame(columns)

    def size(self, n: int | None) -> int:
        """Return the trial's size: `n` once checked, or else the sum of the regions' sizes."""
        if n is None:
            sizes_are_shares = (self._region_sizes % 1 != 0).any()
            if sizes_are_shares:
                raise InputError(
                    "The scenario gives its regions' shares, so give the trial's size, n."
                )
            n = int(self._region_sizes.sum())
        return checks.whole_number("n", n, 1, _MOST_PATIENTS)

    def patients(self, n: int, random: np.random.RandomState) -> Patients:
        """Draw the regions, arms, covariates and outcomes of `n` patients, in that order."""
        region = self._draw_regions(n, random)
        treated = random.random_sample(n) < self.allocation
        covariates = self._draw_covariates(region, random)
        means = self.mean(treated, region, covariates)
        outcome = self._draw_outcomes(means, treated, random)
        return Patients(outcome, treated, region, covariates)

    def _draw_regions(self, n: int, random: np.random.RandomState) -> Integers:
        """Return each patient's region, by placing the patient in (0, 1), split by the shares.

        Unless the sizes are random, the patients are evenly spaced in that range. The target's code
        is 0.
        """
        boundaries = np.cumsum(self._region_sizes)[:-1] / self._region_sizes.sum()
        if self.random_sizes:
            return np.searchsorted(boundaries, random.random_sample(n))
        evenly_spaced = (np.arange(n) + 0.5) / n
        return np.searchsorted(boundaries, evenly_spaced)

    def _draw_covariates(self, region: Integers, random: np.random.RandomState) -> Floats:
        """Draw normal scores, and turn each into a value of its region's distribution.

        `region` has each patient's code. The result has a row for each patient and a column for
        each covariate.
        """
        covariates = random.standard_normal((len(region), len(self.covariates)))
        for region_code, distributions in enumerate(self._distributions_by_region):
            rows = region == region_code
            # Each column is a view, so this writes into `covariates`.
            for column, distribution in zip(covariates.T, distributions, strict=True):
                column[rows] = distribution.values_at(column[rows])
        return covariates

    def _draw_outcomes(self, means: Floats, treated: Mask, random: np.random.RandomState) -> Floats:
        """Draw an outcome of the scenario's family about each patient's mean."""
        if self.family == "gaussian":
            sd = self._noise_by_arm[treated.astype(np.intp)]
            return means + sd * random.standard_normal(len(means))
        if self.family == "binomial":
            return (random.random_sample(len(means)) < means).astype(np.float64)
        return random.poisson(means).astype(np.float64)

    @np.errstate(over="ignore")
    def mean(self, arm: Mask | float, region: Integers | int, covariates: Floats) -> Floats:
        """Return the expected outcome, E(Y | A, R, W), for each row of `covariates`.

        `arm` and `region` have a value for each row, or one value for all rows. `arm` is 1 for
        treated, and `region` is a position in `labels`.
        """
        value_by_factor: dict[str, Any] = {_INTERCEPT: 1.0, _ARM: arm, **self.coded(covariates)}
        linear_predictor = np.zeros(len(covariates))
        for term in self._model_terms:
            product = term.coefficient_by_region[region]
            for factor in term.factors:
                product = product * value_by_factor[factor]
            linear_predictor += product
        return FAMILIES[self.family].mean(linear_predictor)

    def coded(self, covariates: Floats) -> dict[str, Floats]:
        """Return each numeric covariate by name, and an indicator such as `sex[F]` per category.

        `covariates` has a column for each covariate, in which a category is its position in
        `levels`.
        """
        columns: dict[str, Floats] = {}
        for (name, levels), values in zip(self.levels.items(), covariates.T, strict=True):
            if not levels:
                columns[name] = values
            for position, level in enumerate(levels):
                columns[f"{name}[{level}]"] = (values == position).astype(np.float64)
        return columns

    def quadrature(self, region: int) -> QuadratureRule:
        """Return points and weights for a mean over the covariates of the region at a position."""
        return quadrature(self._distributions_by_region[region])

    def settings(self) -> dict[str, object]:
        """Return all that decides the draws, by which a checkpoint recognises the scenario."""
        coefficients = {}
        for term in self._model_terms:
            # Solved coefficients are rounded, to agree between machines. Adding 0 turns −0 into 0.
            rounded = np.round(term.coefficient_by_region, _DECIMALS_IN_SETTINGS) + 0.0
            coefficients[":".join(term.factors)] = rounded.tolist()
        covariates = []
        for distributions in self._distributions_by_region:
            covariates.append([distribution.settings() for distribution in distributions])
        return {
            "regions": [self._region_sizes.tolist(), self.random_sizes],
            "covariates": covariates,
            "coefficients": dict(sorted(coefficients.items())),
            "family": self.family,
            "noise": self._noise_by_arm.tolist(),
            "allocation": self.allocation,
        }

    @property
    def labels(self) -> tuple[Label, ...]:
        """The regions' labels, with the target's label first."""
        return tuple(self.regions)

    @cached_property
    def levels(self) -> dict[str, tuple[Label, ...]]:
        """The categories of each covariate, by its name. A numeric covariate has none."""
        in_target, *in_other_regions = self._distributions_by_region
        target_levels = [distribution.levels for distribution in in_target]
        for distributions in in_other_regions:
            if [distribution.levels for distribution in distributions] != target_levels:
                raise InputError(
                    "A covariate must have the same categories, in order, in each region."
                )
        return dict(zip(self.covariates, target_levels, strict=True))

    @cached_property
    def _regions(self) -> list[Region]:
        """Every region as a `Region`, even one that the user gave only a size."""
        return [
            region if isinstance(region, Region) else Region(size=region)
            for region in self.regions.values()
        ]

    @cached_property
    def _region_sizes(self) -> Floats:
        """Each region's number of patients, or its share of them."""
        return np.array([checks.positive("size", region.size) for region in self._regions])

    @cached_property
    def _noise_by_arm(self) -> Floats:
        """The residual SD under control, and then under treatment."""
        sds = [checks.positive("noise", sd) for sd in checks.several("noise", self.noise)]
        if len(sds) not in (1, 2):
            raise checks.refusal("noise", "one SD, or one for each arm", self.noise)
        return np.resize(sds, 2)  # A single SD is repeated.

    @cached_property
    def _distributions_by_region(self) -> list[list[Distribution]]:
        """For each region, the distribution of each covariate, in the scenario's order."""
        for region in self._regions:
            for name in region.covariates:
                checks.one_of("covariates", name, self.covariates)
        by_region = []
        for region in self._regions:
            distributions = [
                Distribution(name, region.covariates.get(name, default))
                for name, default in self.covariates.items()
            ]
            by_region.append(distributions)
        return by_region

    @cached_property
    def _model_terms(self) -> list[_Term]:
        """Every term that the scenario or any of its regions names, in order of first mention."""
        no_patients = np.empty((0, len(self.covariates)))
        known_factors = [_INTERCEPT, _ARM, *self.coded(no_patients)]
        names = list(self.coefficients)
        for region in self._regions:
            names.extend(region.differences)

        terms = []
        for name in dict.fromkeys(names):
            factors = _split_term(name, known_factors)
            common = checks.number(name, self.coefficients.get(name, 0))
            differences = [
                checks.number(name, region.differences.get(name, 0)) for region in self._regions
            ]
            terms.append(_Term(factors, common + np.array(differences)))
        return terms

    def __repr__(self) -> str:
        return f"Scenario({self.name}: {self.family}, regions {listing(self.labels)}, {self.truth})"


def _split_term(term: str, known_factors: list[str]) -> list[str]:
    """Return the factors of a term such as "a:age", and refuse any that is not known."""
    if term in known_factors:
        return [term]  # A covariate's name or category may itself hold a colon.
    factors = str(term).split(":")
    for factor in factors:
        if factor not in known_factors:
            raise InputError(
                f"The scenario has no term {factor!r}.{nearest(factor, known_factors)}\n"
                f"Terms are {listing(known_factors)}, and their products, "
                f"such as 'a:{known_factors[-1]}'."
            )
    return factors


def _label_codes(codes: Integers, labels: tuple[Label, ...]) -> Any:
    """Return a column that holds the label at each code's position.

    A Categorical keeps the scenario's order. If the labels are 0, 1, 2 and so on, the codes serve.
    """
    if labels == tuple(range(len(labels))):
        return codes
    return pd.Categorical.from_codes(codes, pd.Index(labels))
