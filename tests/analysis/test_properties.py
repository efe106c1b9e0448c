import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mrct_rpy as mrct
from tests.trials import METHODS, analyse, figures, simulated

pytestmark = pytest.mark.slow

SCALES = {
    "gaussian": ["difference", "ratio"],
    "binomial": ["difference", "ratio", "odds_ratio"],
    "poisson": ["difference", "ratio"],
}
seeds = st.integers(0, 2**32 - 1)


@st.composite
def trials(draw, covariates=(["x"], ["x", "age"], ["stage", "x"], [])):
    family = draw(st.sampled_from(list(SCALES)))
    table = simulated(family, regions=draw(st.integers(2, 4)), seed=draw(seeds), per_region=200)
    return table, {
        "family": family,
        "scale": draw(st.sampled_from(SCALES[family])),
        "covariates": draw(st.sampled_from(covariates)),
        "treatment_interactions": draw(st.booleans()),
        "seed": draw(seeds),
    }


def swapped(table):
    mirror = table[["mu1", "mu1_se", "mu0", "mu0_se", "delta", "delta_se"]]
    return mirror.assign(delta=-mirror["delta"])


@settings(max_examples=20)
@given(trials(), seeds)
def test_shuffling_the_rows_changes_nothing(trial, seed):
    table, keywords = trial
    first = analyse(table, **keywords)
    second = analyse(table.sample(frac=1, random_state=seed), **keywords)
    np.testing.assert_allclose(figures(second), figures(first), atol=1e-6)
    assert second.selection.kept == first.selection.kept


@settings(max_examples=20)
@given(trials())
def test_swapping_the_arms_negates_the_four_unpenalised_effects(trial):
    table, keywords = trial
    first = figures(analyse(table, **keywords)).loc[METHODS[:4]]
    second = figures(analyse(table, treated=0, control=1, **keywords)).loc[METHODS[:4]]
    np.testing.assert_allclose(swapped(second), first, atol=1e-8)


@settings(max_examples=20)
@given(trials(), st.sampled_from(["fold", 10]))
def test_swapping_the_arms_negates_the_centred_lassos_effect(trial, folds):
    table, keywords = trial
    keywords |= {"selector": mrct.AdaptiveLasso(center=True), "folds": folds}
    first = figures(analyse(table, **keywords))
    second = figures(analyse(table, treated=0, control=1, **keywords))
    np.testing.assert_allclose(swapped(second), first, atol=1e-6)


@settings(max_examples=10)
@given(trials(covariates=[["x", "age"]]), st.floats(-1000, 1000))
def test_the_centred_lasso_ignores_a_covariates_origin(trial, origin):
    table, keywords = trial
    keywords |= {"selector": mrct.AdaptiveLasso(center=True)}
    moved = analyse(table.assign(x=table["x"] - origin), **keywords)
    np.testing.assert_allclose(figures(moved), figures(analyse(table, **keywords)), atol=1e-6)


@settings(max_examples=20)
@given(trials(), seeds, st.integers(2, 4))
def test_gc_local_ignores_other_regions(trial, seed, regions):
    table, keywords = trial
    others = simulated(keywords["family"], regions, seed, per_region=250).query("region != 'M'")
    replaced = others.merge(table.query("region == 'M'"), how="outer")
    first, second = (figures(analyse(each, **keywords)) for each in (table, replaced))
    estimates = ["mu0", "mu1", "delta"]
    np.testing.assert_allclose(
        second.loc["GC-local", estimates], first.loc["GC-local", estimates], atol=1e-9
    )


@settings(max_examples=20)
@given(trials(covariates=[[]]))
def test_with_no_covariates_gc_local_is_ave_local(trial):
    table, keywords = trial
    found = figures(analyse(table, **keywords))
    np.testing.assert_allclose(found.loc["GC-local"], found.loc["Ave-local"], atol=1e-6)
