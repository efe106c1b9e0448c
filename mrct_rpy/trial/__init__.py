"""The steps from a table to a validated trial, and to its design matrix and folds."""

from mrct_rpy.trial.build import build_trial
from mrct_rpy.trial.design import Design, build_design
from mrct_rpy.trial.estimability import check_estimable
from mrct_rpy.trial.folds import choose_folds
from mrct_rpy.trial.trial import Labels, Trial
