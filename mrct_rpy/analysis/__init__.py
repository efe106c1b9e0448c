"""What users call, and the results that they get."""

from mrct_rpy.analysis.comparison import Comparison
from mrct_rpy.analysis.estimate import estimate
from mrct_rpy.analysis.result import Result

__all__ = ["Comparison", "Result", "estimate"]
