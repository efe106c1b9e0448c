"""A test can exist where its ratio does not, and "not tested" differs from "not shown"."""

import math

import pandas as pd
import pytest
from scipy import stats

import mrct_rpy as mrct
from tests.trials import flat, timed, two_by_twos

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
ROLES = {"outcome": "y", "treatment": "a", "region": "region", "selector": "none"}
PROTOCOL = {"primary": "Conventional", "better": "lower"}
OTHERS = {"A": (30, 100, 20, 100), "B": (28, 100, 19, 100)}


def target_with(counts, **keywords):
    table = two_by_twos(T=counts, **OTHERS)
    return mrct.estimate(table, **ROLES, **PROTOCOL, target="T", variance="score", **keywords)


@pytest.mark.parametrize("scale", ["ratio", "odds_ratio"])
def test_the_cmh_test_stands_with_no_events_in_one_arm(scale):
    result = target_with((6, 15, 0, 18), scale=scale)
    variance = 15 * 18 * 6 * 27 / (33**2 * 32)
    p_value = stats.norm.cdf(-(6 * 18 / 33) / math.sqrt(variance))
    row = result.tidy(rows="Conventional").iloc[0]
    assert math.isnan(row["estimate"])
    assert (row["p_one_sided"], row["p_value"]) == pytest.approx((p_value, 2 * p_value))
    assert result.verdict is True
    assert "Superiority is shown by Conventional" in flat(result)
    assert target_with((0, 18, 6, 15), scale=scale).verdict is False


def test_a_margin_is_not_tested_without_the_ratio():
    result = target_with((6, 15, 0, 18), scale="ratio", margin=1.3)
    assert result.verdict is None
    assert result.effect("Conventional").p_value < 0.01
    assert "Non-inferiority was not tested" in flat(result)
    assert "not shown" not in flat(result)


def test_a_comparison_names_the_region_that_has_no_test():
    table = two_by_twos(T=(0, 15, 0, 18), **OTHERS)
    printed = flat(mrct.compare_regions(table, **ROLES, better="lower"))
    assert "it was not tested in T." in printed
    assert printed.count("not shown") == 2


def test_the_log_rank_test_stands_with_no_events_in_one_arm():
    """Three controls fail in turn, while five treated patients are at risk."""
    target = pd.DataFrame({"y": [1, 2, 3, 4, 4, 4, 4, 4, 4], "a": [0] * 4 + [1] * 5})
    target = target.assign(region="T", status=(target["y"] < 4) * 1)
    table = pd.concat([timed()[list(target)], target], ignore_index=True)
    analysis = {"name": "t", "outcome": "y", "family": "cox", "status": "status"}
    roles = {"treatment": "a", "control": 0, "region": "region", "selector": "none"}
    report = mrct.regional_report([analysis], data=table, **roles, target="T")
    row = report.tidy().query("method == 'Conventional' and population == 'T'").iloc[0]
    shares = [5 / 9, 5 / 8, 5 / 7]
    statistic = sum(shares) ** 2 / sum(share * (1 - share) for share in shares)
    assert math.isnan(row["estimate"])
    assert row["p_value"] == pytest.approx(stats.chi2.sf(statistic, 1))
