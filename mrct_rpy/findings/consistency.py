"""`Consistency`: whether the regions agree, by the customary checks."""

import math
from dataclasses import dataclass

import pandas as pd

from mrct_rpy.inference.consistency import ChiSquare
from mrct_rpy.notes import Note, advised, listing, setting, warning
from mrct_rpy.notes.public import to_strings
from mrct_rpy.plan import Label

# Of a test of interaction.
_SUGGESTIVE, _CONCLUSIVE = 0.1, 0.001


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
    """Whether each region but the `unjudged` lies on the `better` side, or else the overall's."""
    tau2: float
    """The variance of δ between regions, by REML."""
    _regions: pd.DataFrame
    tau: float = math.nan
    """The hierarchical model's posterior median of the SD of δ between regions."""
    tau_scale: float = math.nan
    """The scale of its half-normal prior."""
    tested: tuple[Label, ...] = ()
    unadjusted: tuple[Label, ...] = ()
    """The regions judged from their arms' means, for want of a model or of a standard error."""
    unjudged: tuple[Label, ...] = ()
    """The regions that enter no check."""
    chance_of_reversal: float = math.nan
    """The chance of failing Method 2, if every region has the overall effect.

    It is NaN, as `chance_of_failing` is, unless the overall effect is on the `better` side.
    """
    p_values_by_hc3: tuple[float, ...] = ()
    """The two tests' by the variance for small samples, if the plan has another."""
    is_conventional: bool = False
    """Whether the shares and the PMDA's Methods are those of the Conventional row."""

    @property
    def doubts(self) -> list[str]:
        """The warnings about tests that rest on small regions' standard errors."""
        return to_strings(self.doubt_notes())

    def doubt_notes(self) -> list[Note]:
        """A tiny region's plug-in standard error can be small enough to make an interaction."""
        tests = {"interaction": self.interaction, "qualitative interaction": self.gail_simon}
        return [
            warning(
                f"The test of {name} rests on small regions' standard errors, which can be far "
                f"too small. With those for small samples its p is {safer:.2g}"
                + advised(": use " + setting(variance="hc3")) + ".",
                "sample",
            )
            for (name, test), safer in zip(tests.items(), self.p_values_by_hc3, strict=False)
            if test.p_value < min(_SUGGESTIVE, safer / 2) and safer > _CONCLUSIVE
        ]  # fmt: skip

    def __repr__(self) -> str:
        lacks = f" (not judged: {listing(self.unjudged)})" * bool(self.unjudged)
        return (
            f"interaction: p = {self.interaction.p_value:.2g}\n"
            f"gail_simon: p = {self.gail_simon.p_value:.2g}\n"
            f"pmda_method_2: {self.pmda_method_2}{lacks}\n"
        ) + self._regions.iloc[:, :3].to_string(index=False, float_format="{:.2f}".format)

    def tidy(self) -> pd.DataFrame:
        """One row a judged region: its `share` of the overall δ, and whether that is over a half.

        `bayes_…` is the hierarchical model's median and interval, and `shrunk_…` is metafor's
        `blup`. For a ratio, `share_of_reduction` is the share of 1 − the ratio.
        `chance_of_failing` is that of failing Method 1, if every region has the overall effect.
        """
        return self._regions.copy()
