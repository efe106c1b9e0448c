"""Opens the pickles of versions 0.1 and 0.2, which name the modules that their classes were in."""

from __future__ import annotations

import importlib
import sys
from types import ModuleType
from typing import Any

from mrct_rpy.inference.scales import Scale, _not_stored
from mrct_rpy.notes import Alert, Caution, Message
from mrct_rpy.plan import Plan
from mrct_rpy.simulation.covariates import Distribution
from mrct_rpy.simulation.scenario import Region, Scenario, Truth

_OLD_HOMES: dict[str, tuple[Any, ...]] = {
    "messages": (Message, Caution, Alert),
    "plan.options": (Plan,),
    "plan.scale": (Scale, _not_stored),
    "resampling.covariates": (Distribution,),
    "resampling.scenario": (Region, Scenario, Truth),
}


def answer_to_old_names() -> None:
    for home, classes in _OLD_HOMES.items():
        name = f"mrct_rpy.{home}"
        try:
            module = importlib.import_module(name)
        except ModuleNotFoundError:
            module = sys.modules[name] = ModuleType(name)
        vars(module).update({each.__name__: each for each in classes})
