"""Regional treatment effects in multi-regional clinical trials. Start with `estimate`."""

from mrct_rpy import datasets
from mrct_rpy.analysis import Comparison, Result, estimate
from mrct_rpy.analysis.compare_regions import compare_regions
from mrct_rpy.analysis.plan_file import run
from mrct_rpy.analysis.simulate import Simulation, simulate
from mrct_rpy.analysis.stored import load
from mrct_rpy.api import old_pickles
from mrct_rpy.errors import FitError, InputError, MrctError, MrctWarning, RError
from mrct_rpy.estimators import Selection
from mrct_rpy.plan import MCP, SCAD, AdaptiveLasso, Scale
from mrct_rpy.simulation.paper import scenario
from mrct_rpy.simulation.scenario import Region, Scenario
from mrct_rpy.tables.read import read_trial
from mrct_rpy.version import __version__

old_pickles.answer_to_old_names()

__all__ = [
    "MCP",
    "SCAD",
    "AdaptiveLasso",
    "Comparison",
    "FitError",
    "InputError",
    "MrctError",
    "MrctWarning",
    "RError",
    "Region",
    "Result",
    "Scale",
    "Scenario",
    "Selection",
    "Simulation",
    "__version__",
    "compare_regions",
    "datasets",
    "estimate",
    "load",
    "read_trial",
    "run",
    "scenario",
    "simulate",
]
