import dataclasses
import pkgutil
import re

import pytest
from matplotlib import pyplot

import mrct_rpy as mrct
from mrct_rpy.plan import Compute, Plan, Reading
from mrct_rpy.plan.declaring import options_of
from mrct_rpy.simulation.example import example_files
from tests.pages import BLOCK, outputs
from tests.processes import ROOT

PAGES = "tutorials/cgd", "how-to/robustness", "how-to/planning", "tutorials/regional-report"
pytestmark = pytest.mark.slow


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "page",
    [
        "README.md",
        *(f"docs/{name}.md" for name in PAGES),
    ],
)
def test_a_pages_code_prints_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown, printed = zip(*outputs(read(page)), strict=True)
    pyplot.close("all")
    assert printed == shown


@pytest.fixture
def in_the_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in example_files().items():
        (tmp_path / name).write_bytes(content)


@pytest.mark.parametrize("page", ["endpoints", "explain"])
def test_a_recipe_prints_what_its_page_shows(page, in_the_example):
    shown, printed = zip(*outputs(read(f"docs/how-to/{page}.md")), strict=True)
    assert printed == shown


def test_the_adam_example_and_its_plan_run(in_the_example, tmp_path):
    page = read("docs/how-to/reports.md")
    shown, printed = zip(*outputs(page), strict=True)
    assert printed == shown
    (tmp_path / "shown.toml").write_text(dict(BLOCK.findall(page))["toml"])
    local = [mrct.run(name).effect("GC-local").delta for name in ("japan.toml", "shown.toml")]
    assert local[0] == local[1]


def test_the_r_script_and_the_python_one_print_the_same_figures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (shown, in_r), in_python = outputs(read("docs/how-to/matching-r.md"))
    assert (shown, *in_python) == (in_r,) * 3


@pytest.mark.parametrize("page", ["method", "development"])
def test_a_page_names_functions_that_exist(page):
    names = re.findall(r"`(\w+\.\w+\.[\w.]+)`", read(f"docs/{page}.md"))
    assert len(names) > 10
    assert all(callable(pkgutil.resolve_name(f"mrct_rpy.{name}")) for name in names)


def test_the_reference_has_every_option():
    reference = read("docs/reference/python.md")
    options = (
        *options_of(Plan).values(),
        *(
            f
            for kind in (mrct.AdaptiveLasso, mrct.SCAD, Reading, Compute)
            for f in dataclasses.fields(kind)
        ),
    )
    assert [option.name for option in options if f"`{option.name}`" not in reference] == []


def test_links_lead_to_files():
    links = [
        page.parent / target
        for page in [ROOT / "README.md", *(ROOT / "docs").rglob("*.md")]
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    ]
    assert len(links) > 10
    assert [link for link in links if not link.exists()] == []
