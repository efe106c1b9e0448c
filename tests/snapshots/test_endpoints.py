"""The full text of each output, for every endpoint. `--snapshot-update` accepts a change."""

from pathlib import Path

import numpy as np
import pytest

import mrct_rpy as mrct
from tests.endpoints import ENDPOINTS, Site, drawn, keywords_of
from tests.snapshots.outputs import rounded, saved_text

pytestmark = [
    pytest.mark.slow,
    pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning"),
    pytest.mark.parametrize("endpoint", ENDPOINTS),
]
SITES = {"T": Site(30, 36, effect=-0.6), "B": Site(70, 80, hazard=1.0), "C": Site(50, 45)}
RATIOS = {"binomial": "odds_ratio", "poisson": "ratio"}


def trial_of(endpoint, sites=SITES):
    table = drawn(endpoint, sites, np.random.default_rng(31))
    table["sex"] = np.where(table["id"] % 3 == 0, "F", "M")
    table.loc[table["id"] == 5, "w"] = np.nan
    return table


def test_one_region(endpoint, snapshot):
    model = {"covariates": "w", "strata": "sex", "better": "lower", "folds": 4, "rows": "all"}
    result = mrct.estimate(trial_of(endpoint), **keywords_of(endpoint), **model, target="T")
    for suffix in ("txt", "html", "rtf", "csv", "xlsx", "json", "toml", "svg", "R"):
        assert saved_text(result, f"a.{suffix}") == snapshot(name=suffix)
    first_rows = Path("a-data.csv").read_text("utf-8").splitlines()[:4]
    assert rounded("\n".join(first_rows)) == snapshot(name="data")


def test_every_region(endpoint, snapshot):
    table = trial_of(endpoint, SITES | {"D": Site(2, 1)})
    model = {"covariates": "w", "selector": "none", "variance": "hc3"}
    scale = RATIOS.get(endpoint, "difference")
    comparison = mrct.compare_regions(table, **keywords_of(endpoint), **model, scale=scale)
    for suffix in ("txt", "html", "rtf", "csv", "json"):
        assert saved_text(comparison, f"a.{suffix}") == snapshot(name=suffix)


def test_explanation(endpoint, snapshot):
    keywords = keywords_of(endpoint) | {"target": "T", "factors": ["w", "sex"]}
    explanation = mrct.explain(trial_of(endpoint), **keywords)
    for suffix in ("txt", "xlsx"):
        assert saved_text(explanation, f"a.{suffix}") == snapshot(name=suffix)


def test_regional_report(endpoint, snapshot):
    keywords = keywords_of(endpoint) | {"target": "T", "covariates": "w", "selector": "none"}
    report = mrct.regional_report(
        [{"name": "Primary"}], data=trial_of(endpoint), populations={"Near": ["T", "C"]}, **keywords
    )
    assert str(report) == snapshot(name="printed")
    for suffix in ("html", "csv"):
        assert saved_text(report, f"a.{suffix}") == snapshot(name=suffix)
