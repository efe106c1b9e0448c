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
from mrct_rpy.simulation.covariates import Distribution, quadrature

_INTERCEPT, _ARM = "(Intercept)", "a"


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
    covariates: Floats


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
        # Copies, so that a later change to the caller's mappings cannot part draws from truth.
        for option in ("regions", "coefficients", "covariates"):
            mapping = dict(checks.pairs(option, getattr(self, option), "a mapping"))
            object.__setattr__(self, option, mapping)
        checks.one_of("family", self.family, FAMILIES)
        checks.fraction("allocation", self.allocation)
        checks.switch("random_sizes", self.random_sizes)
        if len(self.regions) < 2:
            raise InputError("A scenario needs the target and at least one other region.")
        if reserved := {"y", _ARM, "region"} & set(self.covariates):
            raise InputError(f"A covariate cannot be called {listing(reserved)}: rename it.")
        if not np.isfinite([*self.truth, *self._sizes, *self._noise]).all():
            raise InputError("The scenario's true means are not finite.")

    @cached_property
    def truth(self) -> Truth:
        """Computed by quadrature over the target's covariates."""
        points, weights = self.quadrature(0)
        mu0, mu1 = (float(weights @ self.mean(arm, 0, points)) for arm in (0.0, 1.0))
        # Rounding error would show a true zero as 1e-17.
        noise = 1e-14 * max(abs(mu0), abs(mu1))
        return Truth(*(0.0 if abs(value) < noise else value for value in (mu0, mu1, mu1 - mu0)))

    def draw(self, n: int | None = None, seed: int = 0, replicate: int = 0) -> pd.DataFrame:
        """One trial, with the columns `y`, `a`, `region` and the covariates.

        It is the trial that `simulate` analyses as that `replicate` of that `seed`.
        """
        seed = checks.whole_number("seed", seed, 0)
        drawn = self.patients(
            self.size(n), stream(seed, checks.whole_number("replicate", replicate, 0))
        )
        columns: dict[str, Any] = {
            "y": drawn.outcome if self.family == "gaussian" else drawn.outcome.astype(np.int64),
            "a": drawn.treated.astype(np.int64),
            "region": _labelled(drawn.region, self.labels),
        }
        for (name, levels), values in zip(self.levels.items(), drawn.covariates.T, strict=True):
            columns[name] = _labelled(values.astype(np.intp), levels) if levels else values
        return pd.DataFrame(columns)

    def size(self, n: int | None) -> int:
        """`n` as checked. By default, the sum of the regions' sizes."""
        if n is None and (self._sizes % 1).any():
            raise InputError("The scenario gives its regions' shares, so give the trial's size, n.")
        return checks.whole_number("n", int(self._sizes.sum()) if n is None else n, 1, 10**7)

    def patients(self, n: int, random: np.random.RandomState) -> Patients:
        edges = np.cumsum(self._sizes)[:-1] / self._sizes.sum()
        places = random.random_sample(n) if self.random_sizes else (np.arange(n) + 0.5) / n
        region = np.searchsorted(edges, places)
        treated = random.random_sample(n) < self.allocation
        covariates = random.standard_normal((n, len(self.covariates)))
        for code, distributions in enumerate(self._distributions):
            rows = region == code
            for column, distribution in zip(covariates.T, distributions, strict=True):
                column[rows] = distribution.at(column[rows])
        mean = self.mean(treated, region, covariates)
        if self.family == "gaussian":
            outcome = mean + self._noise[treated.astype(np.intp)] * random.standard_normal(n)
        elif self.family == "binomial":
            outcome = (random.random_sample(n) < mean).astype(np.float64)
        else:
            outcome = random.poisson(mean).astype(np.float64)
        return Patients(outcome, treated, region, covariates)

    @np.errstate(over="ignore")
    def mean(self, arm: Mask | float, region: Integers | int, covariates: Floats) -> Floats:
        """E(Y | A, R, W)."""
        factors: dict[str, Any] = {_INTERCEPT: 1.0, _ARM: arm}
        factors |= self.coded(covariates)
        eta = np.zeros(len(covariates))
        for parts, by_region in self._terms:
            term = by_region[region]
            for part in parts:
                term = term * factors[part]
            eta += term
        return FAMILIES[self.family].mean(eta)

    def coded(self, covariates: Floats) -> dict[str, Floats]:
        """Each numeric covariate, and an indicator for each level of a categorical one."""
        coded: dict[str, Floats] = {}
        for (name, levels), values in zip(self.levels.items(), covariates.T, strict=True):
            indicators = {f"{name}[{level}]": 1.0 * (values == k) for k, level in enumerate(levels)}
            coded |= indicators or {name: values}
        return coded

    def quadrature(self, region: int) -> tuple[Floats, Floats]:
        return quadrature(self._distributions[region])

    def settings(self) -> dict[str, object]:
        """What decides the draws. Solved coefficients are rounded, to agree between machines."""
        terms = {":".join(parts): (np.round(each, 8) + 0.0).tolist() for parts, each in self._terms}
        return {
            "regions": [self._sizes.tolist(), self.random_sizes],
            "covariates": [[each.described() for each in own] for own in self._distributions],
            "coefficients": dict(sorted(terms.items())),
            "family": self.family,
            "noise": self._noise.tolist(),
            "allocation": self.allocation,
        }

    @property
    def labels(self) -> tuple[Label, ...]:
        """The regions' labels, the target's first."""
        return tuple(self.regions)

    @cached_property
    def levels(self) -> dict[str, tuple[Label, ...]]:
        """Each covariate's categories, of which a numeric one has none."""
        first, *others = ([each.levels for each in own] for own in self._distributions)
        if any(levels != first for levels in others):
            raise InputError("A covariate must have the same categories, in order, in each region.")
        return dict(zip(self.covariates, first, strict=True))

    @cached_property
    def _regions(self) -> list[Region]:
        return [
            each if isinstance(each, Region) else Region(each) for each in self.regions.values()
        ]

    @cached_property
    def _sizes(self) -> Floats:
        return np.array([checks.positive("size", region.size) for region in self._regions])

    @cached_property
    def _noise(self) -> Floats:
        spreads = [checks.positive("noise", each) for each in checks.several("noise", self.noise)]
        if len(spreads) not in (1, 2):
            raise checks.refusal("noise", "one SD, or one for each arm", self.noise)
        return np.resize(spreads, 2)

    @cached_property
    def _distributions(self) -> list[list[Distribution]]:
        for region in self._regions:
            for name in region.covariates:
                checks.one_of("covariates", name, self.covariates)
        return [
            [Distribution(name, own.covariates.get(name, d)) for name, d in self.covariates.items()]
            for own in self._regions
        ]

    @cached_property
    def _terms(self) -> list[tuple[list[str], Floats]]:
        """Each term's factors, and its coefficient in each region."""
        known = [_INTERCEPT, _ARM, *self.coded(np.empty((0, len(self.covariates))))]
        named = [*self.coefficients, *(t for region in self._regions for t in region.differences)]
        terms = []
        for term in dict.fromkeys(named):
            parts = [term] if term in known else str(term).split(":")
            if unknown := [part for part in parts if part not in known]:
                raise InputError(
                    f"The scenario has no term {unknown[0]!r}.{nearest(unknown[0], known)}\n"
                    f"Terms are {listing(known)}, and their products, such as 'a:{known[-1]}'."
                )
            common = checks.number(term, self.coefficients.get(term, 0))
            own = [checks.number(term, each.differences.get(term, 0)) for each in self._regions]
            terms.append((parts, common + np.array(own)))
        return terms

    def __repr__(self) -> str:
        return f"Scenario({self.name}: {self.family}, regions {listing(self.labels)}, {self.truth})"


def _labelled(codes: Integers, labels: tuple[Label, ...]) -> Any:
    """A Categorical keeps the scenario's order, which plain numbers in order already have."""
    if labels == tuple(range(len(labels))):
        return codes
    return pd.Categorical.from_codes(codes, pd.Index(labels))
