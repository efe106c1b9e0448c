"""Makes a module that release 0.1 or 0.2 had, but only when a pickle asks for it."""

import importlib
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_OLD_MODULES = {
    "mrct_rpy.analysis.comparison",
    "mrct_rpy.analysis.result",
    "mrct_rpy.analysis.sensitivity",
    "mrct_rpy.analysis.simulate",
    "mrct_rpy.analysis.stress_test",
    "mrct_rpy.analysis.tipping_point",
    "mrct_rpy.inference.evidence",
    "mrct_rpy.messages",
    "mrct_rpy.plan.options",
    "mrct_rpy.plan.reading",
    "mrct_rpy.plan.scale",
    "mrct_rpy.resampling.covariates",
    "mrct_rpy.resampling.scenario",
}


class _OldModuleFinder:
    """Finds and loads the old modules. Python asks it last, so a real module always wins."""

    def find_spec(self: Any, name: str, path: object, target: object = None) -> ModuleSpec | None:
        """Offer to load the module if it is an old one."""
        if name in _OLD_MODULES:
            return ModuleSpec(name, loader=self)
        return None

    def create_module(self, spec: ModuleSpec) -> None:
        """Return None, which asks Python for an ordinary empty module."""

    def exec_module(self, module: ModuleType) -> None:
        """Fill the module with every name that an old pickle can ask for."""
        pickles = importlib.import_module("mrct_rpy.api.pickles")
        vars(module).update(pickles.OLD_NAMES)


sys.meta_path.append(_OldModuleFinder())
