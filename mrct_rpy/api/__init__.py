"""The functions that users call, and the thin classes that those functions return.

`mrct_rpy` offers every name in `__all__`. To follow an analysis, start in `functions.py`.
"""

from mrct_rpy import datasets
from mrct_rpy.api.explanation import Explanation, explain
from mrct_rpy.api.functions import compare_regions, estimate, from_estimates, load, run
from mrct_rpy.api.pickles import _restored as _restored
from mrct_rpy.api.planning import RegionalDesign, Simulation, design_regions, simulate
from mrct_rpy.api.regional_report import RegionalReport, regional_report
from mrct_rpy.api.results import Comparison, NotEstimated, Published, Result
from mrct_rpy.api.robustness import Mixture, Sensitivity, StressTest, TippingPoint
from mrct_rpy.errors import FitError, InputError, MrctError, MrctWarning, RError
from mrct_rpy.estimators.selection import Selection
from mrct_rpy.findings.consistency import Consistency
from mrct_rpy.findings.description import Description
from mrct_rpy.inference.guarded import Guarded
from mrct_rpy.inference.wald import Effect
from mrct_rpy.plan import Plan, Scale
from mrct_rpy.plan.selectors import MCP, SCAD, AdaptiveLasso
from mrct_rpy.simulation.paper import scenario
from mrct_rpy.simulation.scenario import Region, Scenario
from mrct_rpy.tables.read import read_trial
from mrct_rpy.trial import Labels
from mrct_rpy.version import __version__

__all__ = [
    "MCP",
    "SCAD",
    "AdaptiveLasso",
    "Comparison",
    "Consistency",
    "Description",
    "Effect",
    "Explanation",
    "FitError",
    "Guarded",
    "InputError",
    "Labels",
    "Mixture",
    "MrctError",
    "MrctWarning",
    "NotEstimated",
    "Plan",
    "Published",
    "RError",
    "Region",
    "RegionalDesign",
    "RegionalReport",
    "Result",
    "Scale",
    "Scenario",
    "Selection",
    "Sensitivity",
    "Simulation",
    "StressTest",
    "TippingPoint",
    "__version__",
    "compare_regions",
    "datasets",
    "design_regions",
    "estimate",
    "explain",
    "from_estimates",
    "load",
    "read_trial",
    "regional_report",
    "run",
    "scenario",
    "simulate",
]
