"""The only code that knows R exists: start it, call `r_scripts/`, and return plain NumPy."""

from mrct_rpy.r.calls import (
    GlmFit,
    LassoFit,
    draw_folds,
    fit_glm,
    fit_lasso,
    read_cgd,
    versions,
)

__all__ = ["GlmFit", "LassoFit", "draw_folds", "fit_glm", "fit_lasso", "read_cgd", "versions"]
