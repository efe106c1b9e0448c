"""Curves that end before the horizon, or reach it on very few patients."""

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from tests.processes import run, succeeded
from tests.trials import analyse, figures, followed, kaplan_meier_in_r

RISK = {"family": "risk", "horizon": 24, "status": "status", "folds": 3}
LONG, SHORT = (24, 36), (3, 9)


def test_merged_regions_keep_their_own_curves(tmp_path):
    """One curve for both would let the heavily censored region's early hazard speak for both."""
    parts = [followed("M", 300, 0.10, (1, 60)), followed("B", 100, 0.01, LONG)]
    result = analyse(pd.concat([*parts, followed("Z", 200, 0.03, LONG)]), **RISK, target=["M", "B"])
    own = [kaplan_meier_in_r(part, 24, tmp_path)[1, :2] for part in parts]
    found = figures(result).loc["Ave-local", ["mu0", "mu1"]]
    np.testing.assert_allclose(found, np.average(own, axis=0, weights=[300, 100]))


@pytest.mark.slow
@pytest.mark.parametrize("merging", [{"target": ["M", "中国"]}, {"pool": "others"}])
def test_a_short_member_is_named_and_the_script_agrees(merging, tmp_path):
    table = pd.concat(
        followed(name, 200, 0.03, span)
        for name, span in (("M", LONG), ("中国", SHORT), ("Z", LONG))
    )
    result = analyse(table, **RISK, **merging)
    (warning,) = result.warnings
    assert warning.startswith("Follow-up ends before the horizon, 24, in 中国, arm 0 (8.")
    assert "curve of the group" in warning
    result.save(tmp_path / "a.R")
    succeeded(run(["Rscript", tmp_path / "a.R"]))


def test_a_curve_that_ends_on_an_event_is_warned_of_unless_no_one_was_censored():
    short, rest = followed("M", 80, 0.03, SHORT), followed("Z", 200, 0.03, LONG)
    short.loc[short.groupby("a")["y"].idxmax(), "status"] = 1
    (warning,) = analyse(pd.concat([short, rest]), **RISK | {"family": "rmst"}).warnings
    assert "only because its last patient had an event" in warning
    complete = pd.concat([short.assign(status=1), rest])
    assert analyse(complete, **RISK | {"family": "rmst"}).warnings == []


def test_very_few_at_risk_are_counted():
    short = followed("M", 80, 0.03, SHORT)
    short.loc[:3, "y"] = 30
    (warning,) = analyse(pd.concat([short, followed("Z", 200, 0.03, LONG)]), **RISK).warnings
    assert "at the horizon, 24, in M, arm 0 (2 of 40); M, arm 1 (2 of 40)." in warning


@pytest.mark.parametrize("last", [0.1 * 3, np.float32(0.3), 0.7 - 0.4])
def test_a_time_within_rounding_error_of_the_horizon_is_at_it(last):
    status = np.repeat([1, 0, 1, 0], [4, 6, 2, 8])
    one = pd.DataFrame({"a": np.arange(20) // 10, "y": float(last), "status": status})
    table = pd.concat([one.assign(region="M"), one.assign(region="Z")])
    found = mrct.estimate(
        table, outcome="y", treatment="a", region="region", target="M", **RISK | {"horizon": 0.3}
    )
    assert found.effect("Ave-local").delta == pytest.approx(0.2 - 0.4)
