"""A region with no events gets a valid interval or none, and never one of no width."""

import math

import numpy as np
import pytest

import mrct_rpy as mrct
from tests.endpoints import Site, drawn, keywords_of
from tests.processes import run, succeeded
from tests.trials import flat, two_by_twos

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
SITES = {"A": Site(60, 70), "B": Site(50, 40), "T": Site(12, 15, hazard=0)}
WITH_WIDTH = ["Ave-pooled", "GC-pooled", "Conventional"]
MARGIN = {"better": "lower", "margin": 0.1}


def without_events(name):
    return drawn(name, SITES, np.random.default_rng(0))


@pytest.mark.parametrize("name", ["binomial", "poisson", "risk", "rmst"])
@pytest.mark.parametrize(
    "model",
    [
        {"covariates": "w", "folds": 3},
        {"variance": "hc3", "selector": "none"},
        {"variance": "bootstrap", "replicates": 5, "selector": "none"},
    ],
)
def test_no_row_has_an_interval_of_no_width(name, model):
    result = mrct.estimate(without_events(name), **keywords_of(name), **model, **MARGIN, target="T")
    rows = result.tidy(rows="all").set_index("method")
    widths = rows["conf_high"] - rows["conf_low"]
    assert not (widths < 1e-3).any()
    assert widths["Ave-pooled"] > 0.01
    assert rows.drop(index=WITH_WIDTH)[["conf_low", "p_value", "p_one_sided"]].isna().all(axis=None)
    assert result.verdict is None
    assert "(95% interval NE)" in flat(result)


def test_nor_does_a_region_whose_arms_have_all_events_and_none():
    table = two_by_twos(T=(6, 6, 0, 7), A=(30, 100, 20, 100))
    result = mrct.estimate(table, **keywords_of("binomial"), target="T", selector="none")
    assert result.effect("GC-local").estimate == -1
    assert math.isnan(result.guarded.conf_high)


def test_nor_does_a_variation_of_the_lasso():
    result = mrct.estimate(without_events("risk"), **keywords_of("risk"), target="T", folds=3)
    sensitivity = result.sensitivity(progress=False)
    assert sensitivity.tidy()["conf_low"].isna().all()
    assert sensitivity.tidy()["estimate"].notna().all()


def test_the_score_interval_stands():
    """With none of n in either arm, a limit d has d / (1 − d) = z² N / (N − 1) / n."""
    table = without_events("binomial")
    result = mrct.estimate(table, **keywords_of("binomial"), target="T", variance="score", folds=3)
    odds = 1.959964**2 * 27 / 26 / 15
    assert result.effect("GC-local").conf_high == pytest.approx(odds / (1 + odds))


@pytest.mark.parametrize("name", ["binomial", "rmst"])
def test_every_output_of_a_comparison_says_so(name, tmp_path):
    keywords = keywords_of(name) | MARGIN
    comparison = mrct.compare_regions(without_events(name), **keywords, selector="none")
    assert "GC-local's interval in T is NE" in flat(comparison)
    tipping_point = comparison.results["T"].tipping_point()
    assert tipping_point.tidy()["conf_low"].isna().all()
    assert "T has no tipping point" in flat(tipping_point)
    comparison.save(tmp_path / "a.html", include="tipping_point")
    for suffix in ("json", "rtf", "R"):
        comparison.save(tmp_path / f"a.{suffix}")
    assert flat(mrct.load(tmp_path / "a.json")) == flat(comparison)
    assert "not tested" in succeeded(run(["Rscript", tmp_path / "a.R"])).stdout
