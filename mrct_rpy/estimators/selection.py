"""`Selection`: what the lasso chose to borrow."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import message, setting
from mrct_rpy.plan import Label
from mrct_rpy.trial import Trial


@dataclass(frozen=True, eq=False, repr=False)
class Selection:
    """What the adaptive lasso chose.

    A *kept* term lets one region differ from the target. Every other term is *shared*: that
    region's patients inform the target's coefficient.
    """

    lambda_: float
    """The chosen λ, on glmnet's scale. NaN when the full model left no term to select."""
    regions: tuple[Label, ...]
    """The target, then the other regions."""
    terms: tuple[str, ...]
    """The names of the working model's columns, each of which can differ between regions."""
    _coefficients: Floats
    """A row for each region and a column for each term: β0, and then the differences from β0."""
    _folds: Integers | None
    """A row for each repeat and a column for each patient. A result from JSON has None."""
    _curve: Floats
    """A row for each λ, which holds λ, the cross-validated deviance and its standard error."""
    _dropped: tuple[tuple[int, int], ...] = ()
    """Each dropped term's position among the other regions and among the terms, from 0."""

    @classmethod
    def of_nothing(cls, regions: tuple[Label, ...], folds: Integers | None) -> Selection:
        """Return the selection of `selector="none"`, which has no terms and draws no folds."""
        return cls(
            lambda_=np.nan,
            regions=regions,
            terms=(),
            _coefficients=np.empty((len(regions), 0)),
            _folds=folds,
            _curve=np.empty((0, 3)),
        )

    def within(self, trial: Trial) -> Selection:
        """Extend a selection that was made on `trial.informative` to the whole `trial`.

        A region lends if it is in `trial.informative`, to which the models were fitted. Any other
        region has every term dropped, and its patients are in fold 0.
        """
        if trial.informative is trial:
            return self
        assert self._folds is not None
        lending_patients = trial.pseudo.lends
        lending_regions = np.unique(trial.region[lending_patients])
        regions_by_terms = (len(trial.labels.regions), len(self.terms))

        coefficients = np.zeros(regions_by_terms)
        coefficients[lending_regions] = self._coefficients

        is_dropped = np.ones(regions_by_terms, dtype=bool)
        is_dropped[lending_regions] = False
        # Region 0 is the target, which positions among the other regions do not count.
        other_lending_regions = lending_regions[1:]
        for other_region, term in self._dropped:
            is_dropped[other_lending_regions[other_region], term] = True

        folds = np.zeros((len(self._folds), len(trial.region)), dtype=np.intp)
        folds[:, lending_patients] = self._folds

        return Selection(
            lambda_=self.lambda_,
            regions=trial.labels.regions,
            terms=self.terms,
            _coefficients=coefficients,
            _folds=folds,
            _curve=self._curve,
            _dropped=positions_of(is_dropped[1:]),
        )

    @property
    def _other_regions(self) -> tuple[Label, ...]:
        return self.regions[1:]

    @property
    def _kept(self) -> Mask:
        """Whether each other region (row) differs from the target in each term (column)."""
        return np.not_equal(self._coefficients[1:], 0)

    def _names_at(self, positions: Iterable[tuple[int, int]]) -> list[tuple[Label, str]]:
        """Return the (region, term) names at these positions among the other regions and terms."""
        return [(self._other_regions[region], self.terms[term]) for region, term in positions]

    @property
    def kept(self) -> list[tuple[Label, str]]:
        """The kept terms, as (region, term) pairs."""
        return self._names_at(positions_of(self._kept))

    @property
    def dropped(self) -> list[tuple[Label, str]]:
        """The terms that are aliased, or whose region was not fitted: neither kept nor shared."""
        return self._names_at(self._dropped)

    @property
    def shared(self) -> pd.DataFrame:
        """Whether each other region (row) shares each term (column) with the target."""
        is_shared = ~self._kept
        for position in self._dropped:
            is_shared[position] = False
        regions = pd.Index(self._other_regions, name="region", tupleize_cols=False)
        return pd.DataFrame(is_shared, index=regions, columns=pd.Index(self.terms, name="term"))

    @property
    def coefficients(self) -> pd.Series[float]:
        """The lasso's coefficients by region and term, in the order of R's `coef()`.

        The target's are β0. Another region's are its differences from those.
        """
        pairs = [(region, term) for region in self.regions for term in self.terms]
        index = pd.MultiIndex.from_tuples(pairs, names=["region", "term"])
        return pd.Series(self._coefficients.flatten(), index, name="coefficient")

    @property
    def foldid(self) -> Integers:
        """The fold, from 1, of each row of `result.rows`; with repeats, in the first of them.

        It is 0 for a patient left out of the fit, whose region holds no information on the effect.
        """
        self.require("A patient's fold")
        return np.array(self.foldids[0])

    @property
    def foldids(self) -> Integers:
        """`foldid` for every repeat, one row each."""
        if self._folds is None:
            raise InputError(
                "A result loaded from JSON has no patient-level data, and so no folds."
            )
        return self._folds.copy()

    @property
    def curve(self) -> pd.DataFrame:
        """The cross-validation curve: `cv.glmnet`'s `lambda`, `cvm` and `cvsd`."""
        return pd.DataFrame(self._curve.copy(), columns=["lambda", "deviance", "deviance_se"])

    def require(self, purpose: str) -> None:
        """Raise an error if no selector ran. `purpose` names what needed one."""
        if not self.terms:
            raise InputError(
                message(
                    "{purpose} belongs to the penalised row, which {no_selector} left out.",
                    purpose=purpose,
                    no_selector=setting(selector="none"),
                )
            )

    def __repr__(self) -> str:
        return f"Selection(lambda_={self.lambda_:.6g}, kept={self.kept})"


def positions_of(region_terms: Mask) -> tuple[tuple[int, int], ...]:
    """Return the (row, column) of each true value in a table of other regions by terms."""
    return tuple((region, term) for region, term in np.argwhere(region_terms).tolist())
