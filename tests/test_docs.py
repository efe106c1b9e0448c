import pkgutil
import re

import pytest
from matplotlib import pyplot

import mrct_rpy as mrct
from mrct_rpy.plan import Compute, Plan, Reading
from mrct_rpy.plan.declaring import options_of
from mrct_rpy.simulation.example import example_files
from tests.pages import BLOCK, outputs
from tests.processes import ROOT, run_r

pytestmark = pytest.mark.slow
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


@pytest.fixture
def in_the_example(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name, content in example_files().items():
        (tmp_path / name).write_bytes(content)


@pytest.mark.parametrize(
    "page", [str(x.relative_to(ROOT)) for x in PAGES if "```text" in x.read_text(encoding="utf-8")]
)
def test_a_pages_code_prints_what_the_page_shows(page, in_the_example):
    shown, printed = zip(*outputs(read(page)), strict=True)
    pyplot.close("all")
    assert printed == shown


def test_the_tutorials_last_step_gives_a_script_that_agrees(in_the_example, tmp_path):
    code = dict(BLOCK.findall(read("docs/tutorials/regional-report.md")))["python"]
    exec(code.replace("study/", ""), {})
    assert "Every figure agrees" in run_r('source("survival.R")', tmp_path)


def test_the_adam_example_and_its_plan_run(in_the_example, tmp_path):
    page = read("docs/how-to/reports.md")
    assert list(outputs(page)) == []
    (tmp_path / "shown.toml").write_text(dict(BLOCK.findall(page))["toml"])
    local = [mrct.run(name).effect("GC-local").delta for name in ("japan.toml", "shown.toml")]
    assert local[0] == local[1]


def test_the_r_script_and_the_python_one_show_the_same_figures():
    in_r, in_python = re.findall(r"```text\n(.*)", read("docs/how-to/matching-r.md"))
    assert in_r == in_python


@pytest.mark.parametrize("page", ["method", "development"])
def test_a_page_names_functions_that_exist(page):
    names = re.findall(r"`(\w+\.\w+\.[\w.]+)`", read(f"docs/{page}.md"))
    assert len(names) > 10
    assert all(callable(pkgutil.resolve_name(f"mrct_rpy.{name}")) for name in names)


def test_the_reference_has_every_public_name():
    listed = " ".join(read(f"docs/reference/{name}.md") for name in ("python", "results")).split()
    assert set(mrct.__all__) - set(listed) == {"__version__", "datasets"}


def test_the_reference_has_every_option():
    """It is made from these docstrings."""
    lines = {
        line
        for each in (mrct.estimate, mrct.from_estimates, mrct.AdaptiveLasso)
        for line in each.__doc__.splitlines()
    }
    options = options_of(Plan, mrct.AdaptiveLasso, Reading, Compute)
    assert set(options) - lines == set()
    assert "`gamma`" in mrct.SCAD.__doc__


def test_the_citation_is_of_this_version():
    assert f"\nversion: {mrct.__version__}\n" in read("CITATION.cff")


def test_links_lead_to_files():
    links = [
        page.parent / target
        for page in PAGES
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    ]
    assert len(links) > 10
    assert [link for link in links if not link.exists()] == []
