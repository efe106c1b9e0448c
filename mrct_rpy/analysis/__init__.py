"""What users call, and the results that they get."""

from mrct_rpy.analysis.estimate import estimate
from mrct_rpy.analysis.result import Result

__all__ = ["Result", "estimate"]
