"""Regional treatment effects in multi-regional clinical trials. Start with `estimate`."""

from mrct_rpy import datasets
from mrct_rpy.analysis import Result, estimate
from mrct_rpy.analysis.simulate import Simulation, simulate
from mrct_rpy.errors import FitError, InputError, MrctError, MrctWarning, RError
from mrct_rpy.estimators import Selection
from mrct_rpy.plan import AdaptiveLasso, Scale
from mrct_rpy.resampling.paper import scenario
from mrct_rpy.resampling.scenario import Region, Scenario
from mrct_rpy.trial import read_trial
from mrct_rpy.version import __version__

__all__ = [
    "AdaptiveLasso",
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
    "datasets",
    "estimate",
    "read_trial",
    "scenario",
    "simulate",
]
