"""The methods that choose which region terms to keep, one file each."""

from collections.abc import Callable

from mrct_rpy import r
from mrct_rpy.estimators.selectors.adaptive_lasso import fit_adaptive_lasso
from mrct_rpy.estimators.selectors.concave import fit_concave
from mrct_rpy.plan import MCP, SCAD, AdaptiveLasso

FITS: dict[type, Callable[..., r.LassoFit]] = {
    AdaptiveLasso: fit_adaptive_lasso,
    SCAD: fit_concave,
    MCP: fit_concave,
}
"""Each takes the design, the full model, the folds and its own settings."""
