"""The only code that knows R exists: start it, call `r_scripts/`, and return plain NumPy."""

from mrct_rpy.r.batch import Memory, remembering, together
from mrct_rpy.r.calls import (
    GlmFit,
    LassoFit,
    draw_folds,
    fit_arm_levels,
    fit_concave,
    fit_endpoint,
    fit_firth,
    fit_glm,
    fit_lasso,
    pseudo_values,
    read_cgd,
    software,
    versions,
)
from mrct_rpy.r.data_frame import read_data_frame

__all__ = [
    "GlmFit",
    "LassoFit",
    "Memory",
    "draw_folds",
    "fit_arm_levels",
    "fit_concave",
    "fit_endpoint",
    "fit_firth",
    "fit_glm",
    "fit_lasso",
    "pseudo_values",
    "read_cgd",
    "read_data_frame",
    "remembering",
    "software",
    "together",
    "versions",
]
