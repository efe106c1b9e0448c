"""Imports point only up the list in docs/development.md, wherever in a file they stand."""

import ast
import re
import sys
from graphlib import TopologicalSorter

from tests.processes import ROOT, run, succeeded

LAYERS = "version old_modules arrays notes errors limits inference plan r datasets tables trial"
LAYERS += " estimators resampling simulation findings analysis report api validation cli"
LAYERS += " __init__ __main__"
FILES = {
    ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__"): path
    for path in (ROOT / "mrct_rpy").rglob("*.py")
}


def imported_by(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (each.name for each in node.names)
        elif isinstance(node, ast.ImportFrom):
            names = (f"{node.module}.{each.name}" for each in node.names)
            yield from (name if name in FILES else node.module for name in names)


IMPORTS = {module: set(imported_by(path)) for module, path in FILES.items()}


def layer(module):
    return LAYERS.split().index(f"{module}.__init__".split(".")[1])


def test_there_is_no_circle():
    assert set(TopologicalSorter(IMPORTS).static_order()) > set(FILES)


def test_no_import_points_down_the_list():
    pairs = [(module, name) for module in FILES for name in IMPORTS[module] if name in FILES]
    assert len(pairs) > 500
    assert [(module, name) for module, name in pairs if layer(name) > layer(module)] == []


def test_only_the_bridge_knows_rpy2_and_inference_knows_no_table():
    def users(library):
        return {m for m in FILES if any(re.match(rf"{library}\b", name) for name in IMPORTS[m])}

    assert users("rpy2") == {"mrct_rpy.r.embedded"}
    assert not [module for module in users("pandas") if ".inference" in module]


def test_reports_read_findings_and_never_call_an_endpoint():
    asked = {name for module in FILES if ".report" in module for name in IMPORTS[module]}
    assert "mrct_rpy.notes" in asked
    assert [name for name in asked if ".trial.endpoints" in name] == []


def test_the_names_are_imported_on_first_use_and_start_nothing_slow():
    code = """if True:
        import sys, mrct_rpy
        print({"numpy", "pandas"} & set(sys.modules), mrct_rpy.errors.RError.__name__)
        mrct_rpy.run = "patched"
        print("estimate" in dir(mrct_rpy), hasattr(mrct_rpy, "estimat"), mrct_rpy.run)
        from mrct_rpy import *
        print(estimate.__name__, datasets.cgd.__name__, {"matplotlib", "rpy2"} & set(sys.modules))
    """
    printed = succeeded(run([sys.executable, "-c", code])).stdout
    assert printed == "set() RError\nTrue False patched\nestimate cgd set()\n"
