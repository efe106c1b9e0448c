"""`Selection`: what the lasso chose to borrow."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.errors import InputError
from mrct_rpy.notes import setting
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
    _coefficients: Floats
    _folds: Integers | None
    _curve: Floats
    _dropped: tuple[tuple[int, int], ...] = ()

    @classmethod
    def of_nothing(cls, regions: tuple[Label, ...], folds: Integers | None) -> Selection:
        """With `selector="none"` there are no terms, and no draws of the folds."""
        return cls(np.nan, regions, (), np.empty((len(regions), 0)), folds, np.empty((0, 3)))

    def within(self, trial: Trial) -> Selection:
        """Of the whole `trial`, from that of `trial.informative`. What lends nothing is dropped."""
        if trial.informative is trial:
            return self
        assert self._folds is not None
        codes = np.unique(trial.region[trial.pseudo.lends])
        shape = len(trial.labels.regions), len(self.terms)
        coefficients, dropped = np.zeros(shape), np.ones(shape, dtype=bool)
        coefficients[codes], dropped[codes] = self._coefficients, False
        for region, term in self._dropped:
            dropped[codes[region + 1], term] = True
        folds = np.zeros((len(self._folds), len(trial.region)), dtype=np.intp)
        folds[:, trial.pseudo.lends] = self._folds
        places = tuple((region, term) for region, term in np.argwhere(dropped[1:]).tolist())
        return Selection(
            self.lambda_, trial.labels.regions, self.terms, coefficients, folds, self._curve, places
        )

    @property
    def _kept(self) -> Mask:
        return np.not_equal(self._coefficients[1:], 0)

    @property
    def kept(self) -> list[tuple[Label, str]]:
        """The kept terms, as (region, term) pairs."""
        return [(self.regions[r + 1], self.terms[term]) for r, term in np.argwhere(self._kept)]

    @property
    def dropped(self) -> list[tuple[Label, str]]:
        """The terms that are aliased, or whose region lends nothing: neither kept nor shared."""
        return [(self.regions[r + 1], self.terms[term]) for r, term in self._dropped]

    @property
    def shared(self) -> pd.DataFrame:
        """Whether each other region (row) shares each term (column) with the target."""
        regions = pd.Index(self.regions[1:], name="region", tupleize_cols=False)
        shared = ~self._kept
        for position in self._dropped:
            shared[position] = False
        return pd.DataFrame(shared, regions, pd.Index(self.terms, name="term"))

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

        It is 0 for a patient who lends nothing.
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
        if not self.terms:
            raise InputError(
                f"{purpose} belongs to the penalised row, which "
                + setting(selector="none")
                + " left out."
            )

    def __repr__(self) -> str:
        return f"Selection(lambda_={self.lambda_:.6g}, kept={self.kept})"
