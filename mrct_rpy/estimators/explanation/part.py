"""The records that the estimators of a factor's part take and return."""

from dataclasses import dataclass

from mrct_rpy.arrays import Floats

# HC3 divides a residual by 1 − leverage, so a leverage is held below 1.
LARGEST_LEVERAGE = 0.9


@dataclass(frozen=True)
class FactorColumns:
    """A factor as numbers, by patient, with the same columns in the target and elsewhere."""

    target: Floats
    others: Floats
    known_in_target: float = 1.0
    known_in_others: float = 1.0
    """The shares of patients whose factor is not missing. The rest hold their group's mean."""


@dataclass(frozen=True)
class Contrast:
    """An estimate, with each patient's contribution to its error.

    The contributions sum to about zero, and their squares sum to the estimate's variance.
    """

    estimate: float
    of_target: Floats
    of_others: Floats

    def __sub__(self, other: "Contrast") -> "Contrast":
        return Contrast(
            self.estimate - other.estimate,
            self.of_target - other.of_target,
            self.of_others - other.of_others,
        )

    @property
    def standard_error(self) -> float:
        """Return the root of the sum of the squared contributions."""
        variance = self.of_target @ self.of_target + self.of_others @ self.of_others
        return float(variance**0.5)


@dataclass(frozen=True)
class Part:
    """What the other regions say about one factor."""

    explained: Contrast | None
    """How much of the regions' difference in effect the factor explains, or None if unknown."""
    modifier_p: float
    """The p-value of the test that the effect is the same at every value of the factor."""
