"""Every region in turn, the checks of consistency, and non-inferiority."""

import json
import math
import re

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner
from matplotlib import pyplot
from scipy import stats

import mrct_rpy as mrct
from mrct_rpy.cli import main
from mrct_rpy.inference.consistency import gail_simon, random_effects
from tests.processes import run_r
from tests.trials import CGD, CGD_DELTAS, analyse, counts, simulated

EVERY = {"outcome": "y", "treatment": "a", "region": "region", "folds": 3}


@pytest.fixture(scope="module")
def table():
    table = simulated()
    return pd.concat([table, table[:3].assign(region="tiny")], ignore_index=True)


@pytest.fixture(scope="module")
def comparison(table):
    return mrct.compare_regions(table, **EVERY, covariates="x")


def test_each_region_is_what_estimate_gives_and_a_small_one_says_so(table, comparison):
    tidy = comparison.tidy()
    for region in "BMZ":
        expected = analyse(table, target=region, covariates="x", folds=3).tidy()
        rows = tidy.query("target == @region").reset_index(drop=True)
        pd.testing.assert_frame_equal(rows[list(expected)], expected, check_dtype=False)
    (tiny,) = tidy.query("target == 'tiny'").to_dict("records")
    assert (tiny["patients"], math.isnan(tiny["estimate"])) == (3, True)
    assert tiny["note"].startswith("Not estimated. The target, 'tiny', has")
    assert "not estimated" in re.search("(?m)^tiny .*", str(comparison))[0]
    labels = [label.get_text() for label in comparison.plot().get_yticklabels()]
    assert labels == ["B (150)", "M (150)", "Z (150)", "tiny (3)", "Overall (453)"]
    pyplot.close("all")


def test_the_overall_effect_weights_each_regions_own_fit_and_joins_a_tiny_one(table, comparison):
    expected = 0
    for _, own in table.groupby(table["region"].replace("tiny", "B")):
        lines = [np.polyfit(rows["x"], rows["y"], 1) for _, rows in own.groupby("a")]
        expected += np.polyval(lines[1] - lines[0], own["x"].mean()) * len(own) / len(table)
    assert comparison.overall.delta == pytest.approx(expected)


@pytest.mark.slow
def test_two_workers_give_the_same_table_and_a_pooled_group_is_one_region(table):
    keywords = EVERY | {
        "pool": {"Z": "rest", "tiny": "rest"},
        "scale": mrct.Scale(math.log, lambda mu: 1 / mu),
    }
    one, two = (mrct.compare_regions(table, **keywords, jobs=jobs).tidy() for jobs in (1, 2))
    pd.testing.assert_frame_equal(one, two)
    merged = mrct.compare_regions(table.replace(keywords.pop("pool")), **keywords)
    pd.testing.assert_frame_equal(one, merged.tidy())


@pytest.mark.peer("r:metafor")
@pytest.mark.parametrize("variances", [[0.04, 0.01, 0.09, 0.02, 0.3], [4, 1, 9, 2, 3]])
def test_shrinkage_equals_metafors(variances, tmp_path):
    deltas = [0.3, -0.2, 0.9, 0.1, 0.5]
    code = f"""fit <- metafor::rma(c{tuple(deltas)}, c{tuple(variances)},
                                   control = list(threshold = 1e-12))
        own <- metafor::blup(fit); cat(sprintf("%.12g", c(fit$tau2, own$pred, own$se)))"""
    found = random_effects(np.array(deltas), np.array(variances, float))
    np.testing.assert_allclose(
        np.hstack(found), np.array(run_r(code, tmp_path).split(), float), atol=1e-6
    )


@pytest.mark.parametrize(("regions", "critical"), [(2, 2.71), (3, 4.23), (4, 5.43), (10, 10.99)])
def test_gail_and_simons_published_critical_values_have_level_5_percent(regions, critical):
    deltas = np.array([-math.sqrt(critical), *[9.0] * (regions - 1)])
    assert gail_simon(deltas, np.ones(regions)) == pytest.approx((critical, 0.05), abs=3e-4)


def test_the_checks_use_the_local_estimates():
    comparison = mrct.compare_regions(
        counts({"A": (10, 30), "B": (10, 14), "C": (20, 16)}), **EVERY
    )
    risks = np.array([[10, 30], [10, 14], [20, 16]]) / 40
    deltas, variances = np.diff(risks).ravel(), (risks * (1 - risks)).sum(axis=1) / 40 * 240 / 239
    q = ((deltas - np.average(deltas, weights=1 / variances)) ** 2 / variances).sum()
    checks = comparison.consistency
    assert checks.interaction == pytest.approx((q, stats.chi2.sf(q, 2)))
    assert checks.gail_simon.statistic == pytest.approx(0.01 / variances[2])
    assert checks.tidy()["share"].tolist() == pytest.approx([3, 0.6, -0.6])
    assert checks.tidy()["pmda_method_1"].tolist() == [True, True, False]
    assert checks.pmda_method_2 is False


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"target": "M"}, "takes no target"),
        ({"covariate": "x"}, "Did you mean 'covariates'"),
        ({"covariates": "agee"}, "no column 'agee'"),
        ({"where": {"region": "M"}}, "no other region to borrow from"),
    ],
)
def test_a_fault_of_the_whole_trial_is_an_error(table, keywords, message):
    with pytest.raises(mrct.InputError, match=message):
        mrct.compare_regions(table, **EVERY, **keywords)


def test_the_command_prints_every_region(cgd_file):
    flags = "--outcome infected --treatment treatment --region region --covariates age"
    flags += " --folds fold --json"
    content = json.loads(
        CliRunner().invoke(main, ["regions", str(cgd_file), *flags.split()]).stdout
    )
    assert [row["delta"] for row in content["results"][5:]] == pytest.approx(CGD_DELTAS, abs=1e-6)
    assert content["consistency"]["pmda_method_2"] is True


@pytest.mark.parametrize(
    ("keywords", "null", "side"),
    [
        ({"margin": 0.08, "better": "higher"}, -0.08, 1),
        ({"margin": -0.08, "better": "higher"}, -0.08, 1),
        ({"margin": 0.08, "better": "lower"}, 0.08, -1),
        ({"better": "lower"}, 0, -1),
        ({"margin": 1.3, "better": "lower", "scale": "ratio"}, math.log(1.3), -1),
        ({"margin": 0.4, "better": "higher", "scale": "odds_ratio"}, math.log(0.4), 1),
    ],
)
def test_one_sided_p_values_are_against_the_margin(cgd, keywords, null, side):
    table = mrct.estimate(cgd, **CGD, **keywords).tidy()
    expected = stats.norm.sf(side * (table["delta"] - null) / table["delta_se"])
    np.testing.assert_allclose(table["p_one_sided"], expected)


def test_the_verdict_is_gc_locals_unless_another_is_named(cgd):
    keywords = CGD | {"target": "Europe", "margin": 0.05, "better": "lower"}
    local, lasso = (mrct.estimate(cgd, **keywords, **own) for own in ({}, {"primary": "GC-lasso"}))
    assert (local.verdict, lasso.verdict) == (False, True)
    assert "Non-inferiority is not shown by GC-local, against the margin of 5" in str(local)
    assert "error rate does not hold" in " ".join(str(lasso).split())
    assert [line.get_xdata()[0] for line in local.plot().lines[-2:]] == [0, 5]
    pyplot.close("all")


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"margin": 0.1}, "needs better='higher' or better='lower'"),
        ({"margin": 8, "better": "higher"}, "For 8%, give margin=0.08"),
        ({"margin": -0.1, "better": "lower"}, "lies on the better side"),
        ({"margin": 1.25, "better": "higher", "scale": "ratio"}, "give 0.8"),
        ({"primary": "GC-SCAD"}, "primary must be one of"),
    ],
)
def test_a_margin_that_could_mislead_is_refused(cgd, keywords, message):
    with pytest.raises(mrct.InputError, match=message):
        mrct.estimate(cgd, **CGD, **keywords)
