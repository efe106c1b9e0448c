"""`Consistency`: whether the regions agree, by the customary checks."""

import math
from dataclasses import dataclass

import pandas as pd

from mrct_rpy.inference.consistency import ChiSquare
from mrct_rpy.notes import Note, advised, listing, message, setting, warning
from mrct_rpy.notes.public import to_strings
from mrct_rpy.plan import Label

# A test of interaction suggests a difference below the first p-value, and proves one at the second.
_SUGGESTIVE_P = 0.1
_CONCLUSIVE_P = 0.001
_PRINTED_COLUMNS = ["target", "share", "pmda_method_1"]


@dataclass(frozen=True, eq=False, repr=False)
class Consistency:
    """Checks on GC-local's estimates, since borrowed ones agree by construction.

    If the Conventional row is primary, the shares and the PMDA's Methods are that row's.
    With a margin, effects are measured from it.
    """

    interaction: ChiSquare
    """The treatment-by-region test, on one degree of freedom fewer than the regions `tested`."""
    gail_simon: ChiSquare
    """The test for qualitative interaction."""
    pmda_method_2: bool
    """Whether every judged region's effect lies on the `better` side.

    Without `better`, that is the side on which the overall effect lies.
    """
    tau2: float
    """The variance of δ between regions, by REML."""
    _regions: pd.DataFrame
    """The table that `tidy` returns."""
    tau: float = math.nan
    """The hierarchical model's posterior median of the SD of δ between regions."""
    tau_scale: float = math.nan
    """The scale of the half-normal prior on `tau`."""
    tested: tuple[Label, ...] = ()
    """The regions that enter the tests of interaction."""
    unadjusted: tuple[Label, ...] = ()
    """The regions judged from their arms' means, for want of a model or of a standard error."""
    unjudged: tuple[Label, ...] = ()
    """The regions that enter no check."""
    chance_of_reversal: float = math.nan
    """The chance of failing Method 2, if every region has the overall effect.

    It is NaN, as `chance_of_failing` is, unless the overall effect is on the `better` side.
    """
    p_values_by_hc3: tuple[float, ...] = ()
    """The p-values of `interaction` and `gail_simon` by the variance for small samples.

    It is empty unless the plan has the plug-in variance or the bootstrap.
    """
    is_conventional: bool = False
    """Whether the checks of consistency use the estimates of the conventional analysis."""

    @property
    def doubts(self) -> list[str]:
        """The warnings about tests that rest on small regions' standard errors."""
        return to_strings(self.doubt_notes())

    def doubt_notes(self) -> list[Note]:
        """Return a warning for each test that looks significant only by the plan's variance.

        A tiny region's plug-in standard error can be small enough to make an interaction.
        """
        tests = {"interaction": self.interaction, "qualitative interaction": self.gail_simon}
        notes = []
        # `p_values_by_hc3` is in the order of `tests`, or is empty, which gives no warning.
        for (test_name, test), p_by_hc3 in zip(tests.items(), self.p_values_by_hc3, strict=False):
            is_overstated = test.p_value < min(_SUGGESTIVE_P, p_by_hc3 / 2)
            if is_overstated and p_by_hc3 > _CONCLUSIVE_P:
                notes.append(_small_regions_warning(test_name, p_by_hc3))
        return notes

    def __repr__(self) -> str:
        method_2 = f"pmda_method_2: {self.pmda_method_2}"
        if self.unjudged:
            method_2 += f" (not judged: {listing(self.unjudged)})"
        lines = [
            f"interaction: p = {self.interaction.p_value:.2g}",
            f"gail_simon: p = {self.gail_simon.p_value:.2g}",
            method_2,
            self._regions[_PRINTED_COLUMNS].to_string(index=False, float_format="{:.2f}".format),
        ]
        return "\n".join(lines)

    def tidy(self) -> pd.DataFrame:
        """Return one row for each judged region, with its `share` of the overall δ.

        `pmda_method_1` says whether that share is over a half. `bayes_…` is the hierarchical
        model's median and interval, and `shrunk_…` is metafor's `blup`. For a ratio,
        `share_of_reduction` is the share of 1 − the ratio. `chance_of_failing` is that of failing
        Method 1, if every region has the overall effect.
        """
        return self._regions.copy()


def _small_regions_warning(test_name: str, p_by_hc3: float) -> Note:
    """Return the warning that a test's p-value rests on unreliable standard errors."""
    text = message(
        "The test of {test_name} rests on small regions' standard errors, which can be far "
        "too small. With those for small samples its p is {p_by_hc3:.2g}{advice}.",
        test_name=test_name,
        p_by_hc3=p_by_hc3,
        advice=advised(message(": use {hc3}", hc3=setting(variance="hc3"))),
    )
    return warning(text, "sample")
