import dataclasses
import pkgutil
import re

import pytest
from matplotlib import pyplot

import mrct_rpy as mrct
from mrct_rpy.plan import Plan
from tests.pages import outputs
from tests.processes import ROOT


def read(page):
    return (ROOT / page).read_text(encoding="utf-8")


@pytest.mark.parametrize("page", ["README.md", "docs/tutorial.md"])
def test_a_pages_code_prints_what_the_page_shows(page, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shown, printed = zip(*outputs(read(page)), strict=True)
    pyplot.close("all")
    assert printed == shown


def test_the_r_script_and_the_python_one_print_the_same_figures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (shown, in_r), in_python = outputs(read("docs/matching-r.md"))
    assert (shown, *in_python) == (in_r,) * 3


def test_the_method_names_functions_that_exist():
    names = re.findall(r"`((?:trial|inference|estimators)\.[\w.]+)`", read("docs/method.md"))
    assert len(names) > 10
    assert all(callable(pkgutil.resolve_name(f"mrct_rpy.{name}")) for name in names)


def test_the_reference_has_every_option():
    reference = read("docs/reference.md")
    options = (*dataclasses.fields(Plan), *dataclasses.fields(mrct.AdaptiveLasso))
    assert [option.name for option in options if f"`{option.name}`" not in reference] == []


def test_links_lead_to_files():
    links = [
        page.parent / target
        for page in [ROOT / "README.md", *(ROOT / "docs").glob("*.md")]
        for target in re.findall(r"\]\(([^)#]+)", page.read_text(encoding="utf-8"))
    ]
    assert len(links) > 10
    assert [link for link in links if not link.exists()] == []
