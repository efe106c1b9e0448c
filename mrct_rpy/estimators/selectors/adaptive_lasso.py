"""The adaptive lasso, as a selector of region terms."""

from mrct_rpy import r
from mrct_rpy.arrays import Integers
from mrct_rpy.estimators.full_model import FullModel
from mrct_rpy.plan import AdaptiveLasso
from mrct_rpy.trial import Design
from mrct_rpy.trial.compact import compact_columns, is_large, without_copies


def fit_adaptive_lasso(
    design: Design, full: FullModel, folds: Integers, settings: AdaptiveLasso
) -> r.LassoFit:
    """No penalty on Z, and 1/|b| on each region term."""
    large = is_large(design)
    design, rows = without_copies(design)
    # glmnet rescales the factors, so one infinite weight would zero the rest: leave its column out.
    columns = compact_columns(design, full.nonzero)[:, 1:]
    trial = design.trial
    return r.fit_lasso(
        columns,
        trial.outcome,
        trial.family,
        full.penalties,
        folds,
        settings,
        trial.offset(),
        rows,
        large,
    )
