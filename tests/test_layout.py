"""Imports point only up the list in docs/development.md."""

import ast

from tests.processes import ROOT

PACKAGE = ROOT / "mrct_rpy"
LAYERS = [
    *(
        "version",
        "arrays",
        "errors",
        "notes",
        "limits",
        "inference",
        "plan",
        "r",
        "datasets",
        "tables",
        "trial",
    ),
    *(
        "estimators",
        "resampling",
        "simulation",
        "analysis",
        "report",
        "api",
        "validation",
        "cli",
        "__init__",
        "__main__",
    ),
]


def imports():
    """(the importing file, its layer, the dotted name imported), for the whole package."""
    for path in PACKAGE.rglob("*.py"):
        file = path.relative_to(PACKAGE)
        layer = file.parts[0].removesuffix(".py")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.Import | ast.ImportFrom):
                start = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
                yield from ((file.as_posix(), layer, start + each.name) for each in node.names)


def test_the_one_call_down_the_list_is_from_a_result_to_its_report():
    down = {
        (file, name.split(".")[1])
        for file, layer, name in imports()
        if name.startswith("mrct_rpy.") and LAYERS.index(name.split(".")[1]) > LAYERS.index(layer)
    }
    assert {(file.split("/")[0], layer) for file, layer in down} == {("analysis", "report")}


def test_only_the_bridge_knows_rpy2_and_inference_needs_neither_r_nor_pandas():
    assert {file for file, _, name in imports() if name.startswith("rpy2")} == {"r/embedded.py"}
    used = {name for _, layer, name in imports() if layer == "inference"}
    assert not [name for name in used if f"{name}.".startswith(("pandas.", "mrct_rpy.r."))]
