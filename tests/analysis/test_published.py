import math
import pickle
import re

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from tests.processes import run_mrct, succeeded
from tests.trials import flat, simulated

RATIOS = pd.DataFrame(
    {
        "region": ["日本", "NA", "EU", "Overall"],
        "hr": [0.85, 0.70, 0.76, 0.75],
        "low": [0.48, 0.55, 0.62, 0.65],
        "high": [1.51, 0.89, 0.93, 0.87],
        "events": [47, 265, 374, 686],
    }
)
COLUMNS = {"region": "region", "estimate": "hr", "conf_low": "low", "conf_high": "high"}


def test_a_comparisons_estimates_give_its_tests_and_shrinkage():
    comparison = mrct.compare_regions(
        simulated(), outcome="y", treatment="a", region="region", folds=3
    )
    table = comparison.tidy().query("method == 'GC-local'")
    ours = mrct.from_estimates(
        table, region="target", estimate="delta", se="delta_se", patients="patients"
    ).consistency
    theirs = comparison.consistency
    assert (ours.interaction, ours.gail_simon, ours.tau) == (
        theirs.interaction,
        theirs.gail_simon,
        theirs.tau,
    )
    pd.testing.assert_frame_equal(
        *(each.tidy().filter(regex="shrunk|bayes") for each in (ours, theirs))
    )


def test_limits_give_the_inverse_variance_mean_and_a_guarded_row(tmp_path):
    found = mrct.from_estimates(RATIOS, **COLUMNS, ratio=True, patients="events", better="lower")
    weights = np.log(RATIOS["high"] / RATIOS["low"])[:3] ** -2
    assert found.overall.delta == pytest.approx(
        np.average(np.log(RATIOS["hr"][:3]), weights=weights)
    )
    assert found.notes == ["Left out 'Overall', as the whole trial's row."]
    own, guarded = found.tidy().query("target == '日本'")["estimate"]
    assert 0.70 < guarded < own == pytest.approx(0.85)
    assert "Superiority is shown in 2 of 3 regions" in str(found)
    assert "taken as independent" in " ".join(str(found).split())
    for suffix in ("json", "rtf", "xlsx", "csv"):
        found.save(tmp_path / f"a.{suffix}")
    found.save(tmp_path / "a.html", include=[found.mixture("日本")])
    assert "Its price" in (tmp_path / "a.html").read_text("utf-8")
    assert (
        str(mrct.load(tmp_path / "a.json")) == str(pickle.loads(pickle.dumps(found))) == str(found)
    )


def test_a_forgotten_ratio_and_limits_out_of_order_are_named():
    with pytest.warns(mrct.MrctWarning, match="'日本'.* not symmetric.*ratio=True"):
        mrct.from_estimates(RATIOS, **COLUMNS)
    with pytest.raises(mrct.InputError, match="limits of 'NA' are out of order"):
        mrct.from_estimates(RATIOS.replace({0.55: 0.75}), **COLUMNS, ratio=True)
    rounded = pd.DataFrame({"region": [1, 2], "hr": 0.03, "low": [0.01, 0], "high": [0.06, 0.05]})
    assert mrct.from_estimates(rounded, **COLUMNS).warnings == []


def test_without_patients_a_default_prior_is_left_out_or_asked_for():
    found = mrct.from_estimates(RATIOS.replace({0.76: np.nan}), **COLUMNS, ratio=True)
    assert found.consistency.tidy()["bayes_estimate"].isna().all()
    assert "needs patients or tau_scale" in found.notes[-1]
    assert "but EU could not be judged" in " ".join(str(found).split())
    with pytest.raises(mrct.InputError, match="Give patients, or vague_sd"):
        found.mixture("日本")
    assert math.isnan(found.mixture("日本", vague_sd=2).effective_patients)


@pytest.mark.slow
def test_the_command_runs_where_there_is_no_r(tmp_path):
    RATIOS.to_csv(tmp_path / "t.csv", index=False, sep=";", decimal=",")
    flags = (
        "--region region --estimate hr --conf-low low --conf-high high --ratio --patients events"
    )
    flags += " --mixture EU --weight 0.3 --out r.html"
    done = succeeded(
        run_mrct("published", "t.csv", *flags.split(), cwd=tmp_path, PATH=tmp_path, R_HOME=None)
    )
    assert "With a prior weight of 0.3" in done.stdout


def test_chance_in_the_leader_trial(tmp_path):
    table = pd.DataFrame(
        {"r": ["Asia", "Europe", "America", "Rest"], "hr": [0.622221, 0.8149, 1.009697, 0.833293]}
    )
    table["se"] = [0.262095, 0.093804, 0.096678, 0.106544]
    mrct.from_estimates(table, region="r", estimate="hr", se="se", ratio=True).save(
        tmp_path / "a.json"
    )
    found = mrct.load(tmp_path / "a.json")
    assert found.consistency.chance_of_reversal == pytest.approx(0.4507, abs=5e-4)
    failing = found.consistency.tidy()["chance_of_failing"]
    errors = table["se"].to_numpy()
    drawn = np.random.default_rng(0).normal(found.overall.delta, errors, (1_000_000, 4))
    shares = drawn / np.average(drawn, axis=1, weights=errors**-2)[:, np.newaxis]
    assert list(failing) == pytest.approx((shares <= 0.5).mean(axis=0), abs=0.002)
    assert "in this share of trials: 20% in America." in flat(found)
    assert "not met; if every region had the overall effect, it would fail 45% of" in flat(found)
    marked = [
        x.get_xydata()[0] for x in found.plot_funnel("America").lines if x.get_marker() == "D"
    ]
    np.testing.assert_allclose(marked, [[1.009697, 0.096678]])


def test_a_region_that_is_a_whole_number_is_named_as_one():
    table = pd.DataFrame({"site": [17, 18, 19], "effect": [0.1, 1.0, 1.1], "se": [0.5, 0.2, 0.2]})
    published = mrct.from_estimates(
        table, region="site", estimate="effect", se="se", overall="none"
    )
    assert "% in 17. Method 2" in " ".join(str(published).split())


@pytest.mark.parametrize(
    ("heading", "noun"),
    [("events", "events"), ("死亡数", "events"), ("N", "patients"), ("size", "patients or events")],
)
def test_the_sizes_are_called_what_their_heading_says(heading, noun, tmp_path):
    table = RATIOS.rename(columns={"events": heading})
    published = mrct.from_estimates(table, **COLUMNS, ratio=True, patients=heading)
    assert f" {noun} guarded " in flat(published)
    assert re.search(rf"is worth \d+ {noun}\.", flat(published.mixture("日本")))
    published.save(tmp_path / "long.csv", long=True)
    sizes = pd.read_csv(tmp_path / "long.csv").query("stat_name == 'N'")
    assert set(sizes["stat_label"]) == {noun.capitalize()}
