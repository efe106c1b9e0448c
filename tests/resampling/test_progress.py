import threading

import pytest

import mrct_rpy as mrct
from mrct_rpy.resampling import progress
from tests.trials import CGD

REGIONS = {name: value for name, value in CGD.items() if name != "target"}


@pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
@pytest.mark.parametrize(
    ("function", "keywords", "title"),
    [
        (mrct.estimate, CGD, "Fitting the models: "),
        (mrct.compare_regions, REGIONS, "Regions fitted: "),
    ],
)
def test_a_long_analysis_shows_one_clock_unless_told_not_to(
    function, keywords, title, monkeypatch, capsys, backend
):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    function(mrct.datasets.cgd(), **keywords, progress=False)
    assert capsys.readouterr() == ("", "")
    function(mrct.datasets.cgd(), **keywords)
    printed = capsys.readouterr()
    assert printed.out == ""
    assert {line[: len(title)] for line in printed.err.strip().splitlines()} == {title}
    assert not [thread for thread in threading.enumerate() if "tick" in thread.name]


def test_a_short_analysis_shows_nothing(monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 1000)
    mrct.estimate(mrct.datasets.cgd(), **CGD)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("selector", ["lasso", "none"])
def test_a_long_comparison_with_a_lasso_names_the_ways_to_shorten_it(selector, monkeypatch, capsys):
    monkeypatch.setattr(progress, "QUIET_SECONDS", 0)
    monkeypatch.setattr(progress, "LONG_SECONDS", 0)
    mrct.compare_regions(mrct.datasets.cgd(), **REGIONS, selector=selector)
    printed = capsys.readouterr().err
    assert "Regions fitted: 2 of 2 |" in printed
    named = [printed.count(flag) for flag in ("--selector none", "--pool", "--jobs")]
    assert named == [selector == "lasso"] * 3
