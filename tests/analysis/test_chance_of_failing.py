"""The chance of failing a criterion is the share of simulated trials that fail it."""

import math

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from tests.trials import flat, two_by_twos

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
QUESTION = {"outcome": "y", "treatment": "a", "region": "region", "selector": "none"}
ARMS = np.array([[100, 100], [30, 90], [25, 15]])
SDS = np.array([1.0, 3.0, 0.7])


def with_exact_moments(effect):
    """Return a trial in which each region has exactly this effect, and its SD from `SDS`."""
    arms = []
    for (region, arm), size in np.ndenumerate(ARMS):
        noise = np.linspace(-1, 1, size)
        outcomes = effect * arm + SDS[region] * noise / noise.std()
        arms.append(pd.DataFrame({"region": "ABC"[region], "a": arm, "y": outcomes}))
    return pd.concat(arms, ignore_index=True)


def assert_chances_match(checks, regional, overall, better):
    """Compare with simulated estimates, where a positive estimate is a benefit."""
    overall = overall[:, np.newaxis]
    is_on_side = regional * (1 if better else overall) > 0
    meets_method_1 = is_on_side & (regional / overall > 0.5)
    failing = 1 - meets_method_1.mean(axis=0)
    assert list(checks.tidy()["chance_of_failing"]) == pytest.approx(failing, abs=0.008)
    assert checks.chance_of_reversal == pytest.approx(1 - is_on_side.all(axis=1).mean(), abs=0.008)


@pytest.mark.parametrize("better", [None, "higher"])
@pytest.mark.parametrize("effect", [0.15, 0.6])
def test_the_chances_hold_where_regions_differ_in_spread_and_allocation(effect, better):
    comparison = mrct.compare_regions(with_exact_moments(effect), **QUESTION, better=better)
    errors = SDS * np.sqrt((1 / ARMS).sum(axis=1))
    regional = np.random.default_rng(0).normal(effect, errors, (200_000, 3))
    overall = np.average(regional, axis=1, weights=ARMS.sum(axis=1))
    assert_chances_match(comparison.consistency, regional, overall, better)


def test_the_chances_hold_for_a_ratio_where_regions_differ_in_risk():
    table = two_by_twos(A=(500, 1000, 440, 1000), B=(150, 3000, 132, 3000))
    comparison = mrct.compare_regions(table, **QUESTION, scale="ratio", better="lower")
    sizes = np.array([[1000], [3000]])
    risks = [[0.5, 0.44], [0.05, 0.044]]
    events = np.random.default_rng(0).binomial(sizes, risks, (200_000, 2, 2))
    regional = np.log(events[..., 0] / events[..., 1])
    overall = np.log(events[..., 0].sum(axis=1) / events[..., 1].sum(axis=1))
    with np.errstate(divide="ignore", invalid="ignore"):
        assert_chances_match(comparison.consistency, regional, overall, "lower")


@pytest.mark.parametrize(
    ("effect", "claim"),
    [(-0.6, {"better": "higher"}), (0.6, {"better": "lower", "margin": 0.2}), (0, {})],
)
def test_no_chance_is_given_where_the_trial_shows_no_benefit(effect, claim):
    comparison = mrct.compare_regions(with_exact_moments(effect), **QUESTION, **claim)
    assert comparison.consistency.tidy()["chance_of_failing"].isna().all()
    assert math.isnan(comparison.consistency.chance_of_reversal)
    assert "would fail" not in flat(comparison)


def test_method_1_has_no_chance_where_unequal_allocation_confounds_the_conventional_overall():
    table = with_exact_moments(0.6)
    table["y"] += 1.5 * (table["region"] == "B")
    comparison = mrct.compare_regions(table, **QUESTION, primary="Conventional")
    assert comparison.consistency.tidy()["chance_of_failing"].isna().all()
    assert "So can a conventional analysis of several regions" in flat(comparison)

    stratified = mrct.compare_regions(table, **QUESTION, primary="Conventional", strata="region")
    assert stratified.consistency.tidy()["chance_of_failing"].notna().all()
