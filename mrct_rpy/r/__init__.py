"""The only code that knows R exists: start it, call `r_scripts/`, and return plain NumPy."""

from mrct_rpy.r.batch import Memory, remembering, together
from mrct_rpy.r.calls import (
    GlmFit,
    LassoFit,
    draw_folds,
    fit,
    fit_concave,
    fit_glm,
    fit_lasso,
    read_cgd,
    software,
    versions,
)
from mrct_rpy.r.cores import on_cores
from mrct_rpy.r.data_frame import read_data_frame
