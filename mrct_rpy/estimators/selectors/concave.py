"""SCAD and MCP, as selectors of region terms."""

from mrct_rpy import r
from mrct_rpy.arrays import Integers
from mrct_rpy.estimators.full_model import FullModel
from mrct_rpy.plan.selectors import Concave
from mrct_rpy.trial import Design


def fit_concave(design: Design, full: FullModel, folds: Integers, settings: Concave) -> r.LassoFit:
    """No penalty on Z, and the concave one on each region term."""
    columns = design.with_region_terms(full.nonzero)[:, 1:]
    trial = design.trial
    return r.fit_concave(
        columns, trial.outcome, trial.family, full.penalties > 0, folds, settings, trial.offset()
    )
