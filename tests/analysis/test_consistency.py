"""What a comparison concludes when a region is small, extreme or missing."""

import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mrct_rpy as mrct
from tests.processes import run, succeeded
from tests.trials import followed, kaplan_meier_in_r, simulated, two_by_twos

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
HELPED = {"EU": (60, 300, 40, 300), "US": (62, 300, 41, 300)}


def compare(table, **keywords):
    return mrct.compare_regions(
        table, outcome="y", treatment="a", region="region", folds=3, **keywords
    )


def words(outcome):
    return " ".join(str(outcome).split())


@pytest.mark.parametrize("pool", [None, "others"])
def test_unequal_allocation_does_not_turn_the_overall_effect(pool):
    table = two_by_twos(EU=(30, 300, 24, 300), US=(30, 300, 24, 300), China=(40, 100, 114, 300))
    overall = compare(table, pool=pool).overall
    variance = 2 * 600**2 * (0.09 + 0.0736) / 300 + 400**2 * (0.24 / 100 + 0.2356 / 300)
    assert (overall.delta, overall.delta_se) == pytest.approx(
        (-0.02, math.sqrt(variance / 1600 / 1599))
    )


def test_regions_too_small_for_a_model_are_taken_together():
    table = two_by_twos(**HELPED, A=(1, 1, 0, 3), B=(0, 3, 1, 1))
    assert compare(table).overall.delta == pytest.approx((-20 / 300 - 21 / 300) * 600 / 1208)


@pytest.mark.parametrize("variance", ["plugin", "score"])
@pytest.mark.parametrize("scale", ["difference", "ratio", "odds_ratio"])
def test_a_region_with_no_events_in_an_arm_enters_every_check(scale, variance):
    table = two_by_twos(**HELPED, 日本=(0, 40, 8, 40))
    comparison = compare(table, better="lower", scale=scale, variance=variance)
    checks = comparison.consistency
    assert (checks.pmda_method_2, checks.tidy()["pmda_method_1"].tolist()) == (
        False,
        [True, True, False],
    )
    assert 1e-4 < checks.interaction.p_value < 0.005  # The likelihood-ratio test gives 0.0004.
    assert checks.gail_simon.statistic == pytest.approx(8 / 0.9 * 79 / 80)  # Pearson's, by N − 1.
    assert checks.tidy()["bayes_estimate"].notna().all()
    assert "the arm means of 日本, treatment by region" in words(comparison)


@pytest.mark.parametrize(
    "keywords",
    [
        {"family": "poisson", "scale": "ratio"},
        {"family": "gaussian", "scale": "ratio"},
        {"scale": mrct.Scale(math.log, lambda mu: 1 / mu)},
    ],
)
def test_so_it_does_in_other_families_and_on_a_scale_of_your_own(keywords):
    table = two_by_twos(**HELPED, Japan=(0, 40, 16, 40))
    if "family" in keywords:
        table["y"] *= 1 + table.index % 3
    checks = compare(table, **keywords).consistency
    assert (checks.pmda_method_2, checks.tested) == (False, ("EU", "Japan", "US"))
    assert checks.interaction.p_value < 0.05


@pytest.mark.parametrize("lack", ["a == 0", "a == 2"])
def test_no_check_is_met_without_naming_a_region_that_cannot_be_judged(lack):
    table = two_by_twos(**HELPED, Japan=(3, 40, 8, 40))
    table["y"] = table["y"].where(table.eval(f"region != 'Japan' or {lack}"))
    comparison = compare(table, better="lower")
    met = [sentence for sentence in words(comparison).split(". ") if " is met" in sentence]
    assert len(met) == 2
    assert all("Japan could not be judged" in sentence for sentence in met)
    assert "is shown in 2 of 3 regions" in words(comparison)
    long = comparison.results_data().set_index("context")
    assert long.loc["PMDA Method 2", "warning"] == "Japan could not be judged"


def test_the_words_follow_what_is_known_of_direction_margin_and_scale():
    harm = two_by_twos(EU=(60, 600, 70, 600), US=(62, 600, 71, 600))
    assert "benefit" not in words(compare(harm))
    assert "(the same direction as the overall effect in every region) is met" in words(
        compare(harm)
    )
    assert "The overall effect itself is not a benefit" in words(compare(harm, better="lower"))
    inferior = words(compare(harm, better="lower", margin=0.05))
    assert "measured from the margin" in inferior
    assert "benefit" not in inferior
    ratio = compare(two_by_twos(A=(100, 200, 25, 200), B=(100, 200, 75, 200)), scale="ratio")
    assert ratio.consistency.tidy()["share_of_reduction"].tolist() == pytest.approx([1.5, 0.5])
    assert "on the log scale" in words(ratio)
    assert "of risk reduction" in words(ratio)


def test_a_share_of_exactly_a_half_is_not_over_a_half():
    table = two_by_twos(A=(50, 100, 40, 100), B=(50, 100, 20, 100))
    assert compare(table).consistency.tidy()["pmda_method_1"].tolist() == [False, True]


def test_the_prior_is_a_quarter_of_one_patients_sd_unless_given(tmp_path):
    table = two_by_twos(**HELPED, Japan=(6, 40, 9, 40))
    comparison = compare(table)
    local = comparison.tidy().query("method == 'GC-local'")
    weights = local["delta_se"] ** -2
    assert comparison.consistency.tau_scale == pytest.approx(math.sqrt(1280 / weights.sum()) / 4)
    compare(table, tau_scale=1e-7).save(tmp_path / "plan.toml")
    fixed = mrct.run(tmp_path / "plan.toml", table).consistency.tidy()
    upper = stats.norm.ppf(
        0.975, np.average(local["delta"], weights=weights), weights.sum() ** -0.5
    )
    np.testing.assert_allclose(fixed["bayes_high"], upper)


@pytest.mark.slow
@pytest.mark.parametrize("long", ["M", "MZ"])
def test_a_region_followed_too_briefly_does_not_stop_the_rest(long, tmp_path):
    parts = [followed(name, 200, 0.03, (24, 36)) for name in long]
    table = pd.concat([*parts, followed("China", 400, 0.03, (3, 9))])
    comparison = compare(table, family="risk", horizon=24, status="status")
    assert list(comparison.results) == list(long)
    assert (
        "follow-up ends before the horizon" in comparison.tidy().set_index("target").note["China"]
    )
    risks = np.mean([kaplan_meier_in_r(part, 24, tmp_path)[1, :2] for part in parts], axis=0)
    assert comparison.overall.delta == pytest.approx(risks[1] - risks[0])
    for name in ("a.html", "a.R"):
        comparison.save(tmp_path / name)
    succeeded(run(["Rscript", tmp_path / "a.R"]))


def with_six_patients(**options):
    """Their outcomes lie almost on their own regression lines, whose gap is 3 from the others'."""
    small = pd.DataFrame({"region": "S", "a": [0, 1] * 3, "x": [-1, -1, 0, 0, 1, 1]})
    small["y"] = 5 + 3.4 * small["a"] + np.array([0.1, 0.1, -0.2, -0.2, 0.1, 0.1])
    table = pd.concat([simulated().query("region != 'Z'"), small])
    question = {"outcome": "y", "treatment": "a", "region": "region", "covariates": "x"}
    return mrct.compare_regions(table, **question, selector="none", **options)


def test_six_patients_make_no_interaction_without_a_warning_whose_advice_holds(tmp_path):
    with pytest.warns(mrct.MrctWarning, match="The test of interaction rests on small regions"):
        plain = with_six_patients()
    safer = with_six_patients(variance="hc3")
    assert (
        plain.consistency.interaction.p_value < 1e-6 < 0.01 < safer.consistency.interaction.p_value
    )
    assert (
        f"its p is {safer.consistency.interaction.p_value:.2g}: use variance='hc3'"
        in plain.notes[0]
    )
    plain.save(tmp_path / "a.json")
    assert mrct.load(tmp_path / "a.json").notes == plain.notes


def test_with_hc3_a_small_regions_t_counts_as_the_normal_deviate_of_the_same_tail():
    found = with_six_patients(variance="hc3")
    own = [each.effect("GC-local") for each in found.results.values()]
    deltas = np.linspace(0, 1, 2001)
    tails = (
        stats.t.sf(abs(e.delta - deltas) / e.delta_se, e.df if e.df < 30 else 1e12) for e in own
    )
    least = sum(stats.norm.isf(tail) ** 2 for tail in tails).min()
    assert found.consistency.interaction.statistic == pytest.approx(least, rel=1e-4)


@pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
def test_a_small_region_takes_the_trials_slopes_in_the_overall_effect():
    """Its treated patients have nearly one baseline, far from its controls', and a steep slope."""
    small = pd.DataFrame({"region": "S", "a": [0] * 3 + [1] * 3, "x": [-2, -1, -3, 2, 2.01, 2.02]})
    rest = simulated(regions=2)
    table = pd.concat([rest, small.assign(y=[4, 5, 4, 5, 6.1, 7])], ignore_index=True)
    question = {"outcome": "y", "treatment": "a", "region": "region", "covariates": "x"}
    whole, without = (mrct.compare_regions(t, **question).overall.delta for t in (table, rest))
    means = []
    for arm in (0, 1):
        line = np.poly1d(np.polyfit(*table[table["a"] == arm][["x", "y"]].to_numpy().T, 1))
        own = table.query("region == 'S' and a == @arm")
        means.append(line(small["x"]).mean() + (own["y"] - line(own["x"])).mean())
    assert whole == pytest.approx((300 * without + 6 * (means[1] - means[0])) / 306)
