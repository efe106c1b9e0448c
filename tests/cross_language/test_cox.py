"""Hazard ratios, beside R's coxph and figures recorded from RobinCar2 (43ba7c1)."""

import math
import re

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy.resampling.bootstrap import Resamples
from tests.processes import run_r
from tests.trials import analyse, figures, followed, plan_of, timed, trial_of

COX = {"family": "cox", "status": "status", "folds": 3}


def in_r(table, folder, ties="efron"):
    """coxph's estimate and error, stratified by region, and then in M; its log-rank and medians."""
    table.assign(s=table.get("s", 0)).to_csv(folder / "d.csv")
    code = f"""library(survival); d <- read.csv("d.csv"); m <- d[d$region == "M", ]
    both <- function(fit) c(coef(fit), sqrt(fit$var))
    cat(sprintf("%.12g", c(both(coxph(Surv(y, status) ~ a + strata(region, s), d, ties = "{ties}")),
        both(coxph(Surv(y, status) ~ a + strata(s), m, ties = "{ties}")),
        survdiff(Surv(y, status) ~ a + strata(s), m)$chisq,
        summary(survfit(Surv(y, status) ~ a, m))$table[, "median"])))"""
    return np.array(run_r(code, folder).replace("NA", "nan").split(), float)


def check(table, folder, ties="efron", **keywords):
    result = analyse(table, **COX, ties=ties, **keywords)
    averages = figures(result).loc[["Ave-pooled", "Ave-local"], ["delta", "delta_se"]]
    own = [
        *averages.to_numpy().ravel(),
        result.description.log_rank[0],
        *result.description.medians,
    ]
    np.testing.assert_allclose(np.array(own, float), in_r(table, folder, ties), atol=1e-6)
    return result


@pytest.fixture
def first_infection(cgd):
    columns = {
        "y": cgd["days_to_infection"].fillna(cgd["followup_days"]),
        "status": cgd["infected"],
    }
    return cgd.assign(**columns, a=1 * (cgd["treatment"] == "interferon")).replace({"US": "M"})


def test_the_cgd_trial(first_infection, tmp_path):
    result = check(first_infection, tmp_path, covariates="age")
    local = result.effect("GC-local")
    assert local.delta == pytest.approx(-1.233084, abs=0.01 * 0.373052)
    assert local.delta_se == pytest.approx(0.373052, rel=0.03)
    assert local.estimate == math.exp(local.delta)
    assert result.tidy()[["mu0", "mu1_se"]].isna().all(axis=None)
    assert result.warnings == []
    assert "Hazard ratio: 0." in str(result)


@pytest.mark.parametrize("ties", ["efron", "breslow"])
def test_ties_and_strata(ties, tmp_path):
    table = timed().assign(y=lambda t: t["y"].round(1), s=lambda t: t["stage"])
    check(table, tmp_path, ties, strata="s", pool="others")


@pytest.mark.trial_data
def test_the_stroke_trial_and_the_pilot(trial_data, tmp_path):
    ist = pd.read_csv(trial_data / "ist.csv").dropna(subset=["days", "died"])
    ist = ist.rename(columns={"days": "y", "died": "status", "aspirin": "a"})
    check(ist.replace({"North America": "M", "Y": 1, "N": 0}), tmp_path, pool="others")
    pilot = mrct.read_trial(trial_data / "cdisc_pilot/adtte.xpt").query("TRTAN != 54")
    columns = {"y": pilot["AVAL"], "status": 1 - pilot["CNSR"], "a": 1 * (pilot["TRTAN"] > 0)}
    check(pd.DataFrame(columns | {"region": pilot["SITEID"].replace({"701": "M"})}), tmp_path)


@pytest.mark.trial_data
@pytest.mark.parametrize(
    ("strata", "delta", "error"), [(None, 0.48335, 0.18631), ("strata", 0.54791, 0.19118)]
)
def test_gc_local_is_robincars_adjusted_hazard_ratio(trial_data, strata, delta, error):
    lung = pd.read_csv(trial_data / "lung.csv").rename(columns={"time": "y", "sex": "a"})
    lung = lung.dropna(subset=[strata] if strata else [])
    table = pd.concat([lung.assign(region="M"), lung[::2].assign(region="Z")])
    options = {"treated": "Male", "covariates": ["meal.cal", "age"], "ties": "breslow"}
    local = analyse(table, **COX, **options, strata=strata).effect("GC-local")
    assert local.delta == pytest.approx(delta, abs=0.01 * error)
    assert local.delta_se == pytest.approx(error, rel=0.03)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*Median follow-up")
def test_an_arm_with_no_events_is_a_note_elsewhere_and_an_error_in_the_target(tmp_path):
    table = timed().eval("status = status * (region != 'Z' or a == 0)")
    assert "is 0 or infinite in 'Z'" in " ".join(check(table, tmp_path).notes)
    with pytest.raises(
        mrct.InputError, match=r"'Z', has no finite hazard ratio.* and 0 of \d+ in arm 1"
    ):
        analyse(table, **COX, target="Z")
    columns = {"outcome": "y", "treatment": "a", "region": "region"}
    comparison = mrct.compare_regions(table, **columns, **COX, better="lower")
    assert comparison.overall.delta == pytest.approx(in_r(table, tmp_path)[0], abs=1e-6)
    assert (comparison.consistency.unadjusted, comparison.consistency.pmda_method_2) == (
        ("Z",),
        True,
    )
    for suffix in ("html", "rtf", "xlsx", "json"):
        comparison.save(tmp_path / f"a.{suffix}")
    assert str(mrct.load(tmp_path / "a.json")) == str(comparison)
    assert "Log-rank test in M" in (tmp_path / "a.html").read_text("utf-8")


def test_crossing_hazards_and_unlike_follow_up_point_to_the_restricted_mean():
    table = pd.concat([followed("M", 300, 0.3, (2, 4)), followed("Z", 300, 0.3, (0.5, 1.5))])
    table["y"] = table["y"].mask((table["a"] == 1) & (table["status"] == 1), table["y"] ** 3 / 9)
    warned = " ".join(analyse(table, **COX).warnings)
    assert "clearly not proportional" in warned
    assert re.search(r"Median follow-up is \S+ in M, but \S+ in Z.*family='rmst'", warned)


def test_a_resample_is_a_cox_model_of_its_own_patients(tmp_path):
    task = Resamples.of(trial_of(timed(), **COX), plan_of(**COX))
    drawn = task.trial.taking(task.drawn(0)[0])
    table = pd.DataFrame({"y": drawn.follow_up.time, "status": drawn.follow_up.event}).assign(
        a=drawn.treated * 1
    )
    table["region"] = np.take(drawn.labels.regions, drawn.region)
    np.testing.assert_allclose(task(0)[[0, 2], 2], in_r(table, tmp_path)[[0, 2]], atol=1e-6)


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        (COX | {"horizon": 2}, "horizon is for"),
        (COX | {"scale": "odds_ratio"}, "leave out scale"),
        (COX | {"variance": "score"}, "is for a binary outcome"),
        ({"ties": "breslow"}, "ties needs family='cox'"),
        ({"scale": "hazard_ratio"}, "needs family='cox'"),
    ],
)
def test_a_combination_that_makes_no_sense(keywords, message):
    with pytest.raises(mrct.InputError, match=message):
        plan_of(**keywords)


def test_times_that_only_rounding_parts_are_tied(tmp_path):
    """The treated arm's one event with a control at risk is at 0.1 + 0.2, and that is 0.3."""
    table = pd.DataFrame(
        {"y": [0.1, 0.1 + 0.2, 0.3, 0.5, 1, 2, 4, 3], "a": [0, 1] * 4, "status": 1}
    )
    check(pd.concat([table.assign(region=list("MMMMZZZZ"))] * 5), tmp_path)


@pytest.mark.parametrize(
    "keywords", [{}, {"pool": "others"}, {"variance": "hc3", "strata": "stage"}]
)
def test_a_region_with_no_events_changes_no_figure(keywords):
    table = timed().eval("status = status * (region != 'B')")
    whole, without = (
        analyse(t, **COX, **keywords, covariates="x") for t in (table, table.query("region != 'B'"))
    )
    pd.testing.assert_frame_equal(whole.tidy(guarded=True), without.tidy(guarded=True))
    pd.testing.assert_frame_equal(whole.mixture().tidy(), without.mixture().tidy())
    assert whole.patients.to_numpy().sum() == len(table)
    assert ((whole.selection.foldid == 0) == (table["region"] == "B")).all()
    assert "both arms are at risk lends nothing" in " ".join(whole.notes)
    assert whole.sensitivity().tidy()["delta"][0] == pytest.approx(whole.effect("GC-lasso").delta)


def test_a_region_with_events_in_one_arm_lends_its_own_log_rank_estimate(tmp_path):
    table = timed().eval("status = status * (region != 'Z' or a == 0)")
    table.query("region == 'Z'").to_csv(tmp_path / "d.csv")
    code = """s <- survival::survdiff(survival::Surv(y, status) ~ a, read.csv("d.csv"))
    cat((s$obs - s$exp)[2] / s$var[2, 2])"""
    own = trial_of(table, **COX, ties="breslow").outcome[table["region"] == "Z"]
    means = pd.Series(own).groupby(table.query("region == 'Z'")["a"].to_numpy()).mean()
    assert means[1] - means[0] == pytest.approx(float(run_r(code, tmp_path)), rel=0.01)


@pytest.mark.parametrize("selector", ["lasso", "scad"])
def test_a_selector_that_keeps_the_targets_own_ratio_has_gc_locals_error(selector):
    table = pd.concat([followed("M", 150, 1, (1, 2)), followed("Z", 1200, 1, (1, 2))])
    table["a"] = (np.arange(len(table)) % 3 > 0) * 1
    table["y"] *= np.where(table["a"], np.where(table["region"] == "M", 3, 0.3), 1)
    *_, local, selected = figures(analyse(table, **COX, selector=selector)).itertuples()
    assert selected.delta == pytest.approx(local.delta, abs=0.2 * local.delta_se)
    assert selected.delta_se == pytest.approx(local.delta_se, rel=0.02)


def compared(table, **keywords):
    question = {"outcome": "y", "treatment": "a", "region": "region", "selector": "none"}
    return mrct.compare_regions(table, **question, **COX, **keywords)


@pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
@pytest.mark.parametrize("last", [0.35, 0.2])
def test_a_region_too_small_for_the_model_is_judged_by_its_own_cox_model(last, tmp_path):
    """Fewer of its treated patients have an event, but far sooner. At 0.2 its ratio is infinite."""
    times = [0.3, 0.7, 0.8, 0.9, 0.05, 0.1, last, 0.02]
    small = pd.DataFrame(
        {"y": times, "a": [0] * 4 + [1] * 4, "status": [1] * 7 + [0], "region": "M"}
    )
    small = small.assign(**{name: timed()[name][:8] for name in ("x", "age", "fold")})
    table = pd.concat([timed().query("region != 'M'"), small])
    found = compared(table, covariates=["x", "age", "fold"], better="lower")
    share = found.consistency.tidy().set_index("target")["share"]["M"]
    own = in_r(table, tmp_path)[2] if last > 0.3 else math.inf
    assert (found.consistency.unadjusted, found.consistency.pmda_method_2) == (("M",), False)
    assert share * found.overall.delta == pytest.approx(own)
    assert "the unadjusted hazard ratios of M" in " ".join(str(found).split())


@pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
@pytest.mark.parametrize("events", ["a == 0", "False"])
def test_the_largest_region_need_not_have_a_ratio_of_its_own(events, tmp_path):
    table = timed()[3:].eval(f"status = status * (region != 'B' or {events})")
    table = pd.concat([table, table.query("region == 'B'")])
    assert compared(table).overall.delta == pytest.approx(in_r(table, tmp_path)[0], abs=1e-6)
