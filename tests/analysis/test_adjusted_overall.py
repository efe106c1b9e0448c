"""The overall effect is the same kind of estimate as the column that it stands in."""

import numpy as np
import pytest

import mrct_rpy as mrct
from mrct_rpy.report.wording.methods import methods_paragraph
from tests.endpoints import Site, drawn, keywords_of
from tests.trials import imputed, repeated

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
SITES = {"A": Site(110, 90), "B": Site(40, 110, hazard=1.2), "C": Site(30, 25)}
QUESTION = {"outcome": "y", "treatment": "a", "region": "region", "selector": "none"}


def compare(name, table, **keywords):
    return mrct.compare_regions(table, **keywords_of(name), selector="none", **keywords)


def rows_of(comparison, method):
    return comparison.tidy().query("method == @method").set_index("target")


@pytest.mark.parametrize("name", ["gaussian", "binomial", "poisson", "rmst"])
def test_with_a_score_the_overall_effect_is_the_regions_mean_by_size(name):
    comparison = compare(name, drawn(name, SITES, np.random.default_rng(1)), prognostic="w")
    local = rows_of(comparison, "GC-local")
    assert all(result.description.score for result in comparison.results.values())
    assert comparison.overall.delta == pytest.approx(
        np.average(local["delta"], weights=local["patients"])
    )


def test_each_imputation_has_its_own_scores():
    comparison = mrct.compare_regions(imputed(), **QUESTION, imputation="copy", prognostic="x")
    local = rows_of(comparison, "GC-local")
    assert comparison.overall.delta == pytest.approx(
        np.average(local["delta"], weights=local["patients"])
    )


def test_a_score_of_one_column_adjusts_the_overall_mmrm_as_that_column_does():
    plain, scored, adjusted = (
        mrct.compare_regions(repeated(), **QUESTION, visit="visit", at="Week 12", **model).overall
        for model in ({}, {"prognostic": "x"}, {"covariates": "x"})
    )
    assert abs(scored.delta - adjusted.delta) < abs(plain.delta - adjusted.delta) / 3


@pytest.mark.parametrize(
    "model", [{"covariates": "w"}, {"prognostic": "w"}, {"covariates": "w", "strata": "s"}]
)
def test_the_overall_hazard_ratio_moves_by_the_regions_adjustments(model, tmp_path):
    """The treated arm is short of patients with a high `w`, so every region's estimate moves."""
    table = drawn("cox", SITES, np.random.default_rng(2)).query("a == 0 or w < 0.6")
    table = table.assign(s=table["id"] % 2)
    comparison = compare("cox", table, **model)
    plain = compare("cox", table, strata=model.get("strata", ())).overall
    adjusted = rows_of(comparison, "GC-local")
    unadjusted = rows_of(comparison, "Ave-local")
    shifts = adjusted["delta"] - unadjusted["delta"]
    expected = np.average(shifts, weights=unadjusted["delta_se"] ** -2)
    assert abs(expected) > 0.1
    assert comparison.overall.delta - plain.delta == pytest.approx(expected, rel=0.15)
    comparison.save(tmp_path / "a.json")
    methods = methods_paragraph(mrct.load(tmp_path / "a.json")._found)
    assert "The overall effect is the covariate-adjusted marginal hazard ratio" in methods


def test_a_covariate_that_is_balanced_in_each_region_leaves_the_stratified_cox_estimate():
    table = drawn("cox", SITES, np.random.default_rng(3))
    table["w"] -= table.groupby(["region", "a"])["w"].transform("mean")
    adjusted = compare("cox", table, covariates="w").overall
    plain = compare("cox", table).overall
    assert adjusted.delta == pytest.approx(plain.delta, abs=1e-6)
    assert adjusted.delta_se < plain.delta_se
