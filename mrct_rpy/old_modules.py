"""Makes a module of 0.1 or 0.2, but only when a pickle asks for it."""

import importlib
import re
import sys
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

_GONE = re.compile(
    r"mrct_rpy\.(analysis\.(comparison|result|sensitivity|simulate|stress_test|tipping_point)"
    r"|messages|inference\.evidence|plan\.(options|reading|scale)|resampling\.(covariates|scenario))"
)


class _Finder:
    def find_spec(self: Any, name: str, path: object, target: object = None) -> ModuleSpec | None:
        return ModuleSpec(name, self) if _GONE.fullmatch(name) else None

    def create_module(self, spec: ModuleSpec) -> None:
        """An ordinary module will do."""

    def exec_module(self, module: ModuleType) -> None:
        vars(module).update(importlib.import_module("mrct_rpy.api.pickles").OLD_NAMES)


sys.meta_path.append(_Finder())
