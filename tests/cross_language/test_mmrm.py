"""Repeated measures, beside nlme's gls."""

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy.resampling.bootstrap import Resamples
from tests.processes import run_r
from tests.trials import analyse, figures, plan_of, repeated, trial_of

MMRM = {"visit": "visit", "at": "Week 12", "covariates": "x", "folds": 3}


@pytest.mark.peer("r:nlme")
@pytest.mark.parametrize("sign", ["*", "+"])
def test_gc_local_is_the_targets_gls(sign, tmp_path):
    table = repeated()
    table = table.drop(table.index[5:40:3])  # Some miss the first visit, and come back.
    table.query("region == 'M'").to_csv(tmp_path / "d.csv")
    code = f"""library(nlme); d <- read.csv("d.csv"); d$visit <- relevel(factor(d$visit), "Week 12")
    d$x <- d$x - mean(d$x[!duplicated(d$USUBJID)]); d$k <- as.integer(d$visit)
    fit <- gls(y ~ visit * (a {sign} x), d, corSymm(form = ~ k | USUBJID),
               varIdent(form = ~ 1 | visit))
    cat(summary(fit)$tTable["a", 1:2])"""
    delta, error = map(float, run_r(code, tmp_path).split())
    options = MMRM | {"treatment_interactions": sign == "*", "variance": "hc3"}
    local = analyse(table, **options).effect("GC-local")
    assert local.delta == pytest.approx(delta, abs=1e-3 * error)
    assert local.delta_se == pytest.approx(error, rel=0.1)


@pytest.mark.trial_data
@pytest.mark.parametrize(
    ("case", "interactions", "delta", "error"),
    [
        ("antidepressant", False, -2.801834, 1.114027),
        ("antidepressant", True, -2.853514, 1.093316),
        ("fev", False, 1.921478, 2.794050),
    ],
)
def test_the_recorded_gls_figures(trial_data, case, interactions, delta, error):
    table = pd.read_csv(trial_data / f"{case}.csv")
    options = {"outcome": "FEV1", "treatment": "ARMCD", "treated": "TRT", "covariates": "FEV1_BL"}
    options |= {"region": "RACE", "target": "Asian", "visit": "AVISIT", "at": "VIS4"}
    if case == "antidepressant":
        copy = table[:300].assign(region="Z", PATIENT=-table["PATIENT"])
        table = pd.concat([table.assign(region="M"), copy])
        options = {"outcome": "CHANGE", "treatment": "THERAPY", "covariates": "BASVAL"}
        options |= {"id": "PATIENT", "visit": "VISIT", "at": 7}
    result = analyse(table, **options, treatment_interactions=interactions, variance="hc3")
    assert result.effect("GC-local").delta == pytest.approx(delta, abs=1e-3 * error)
    assert result.effect("GC-local").delta_se == pytest.approx(error, rel=0.1)


def test_with_no_dropout_it_is_the_last_visits_own_analysis_in_any_order():
    table = repeated().groupby("USUBJID").filter(lambda rows: len(rows) == 3)
    last = analyse(table.query("visit == 'Week 12'"), covariates="x", folds=3)
    shuffled = analyse(table.sample(frac=1, random_state=0), **MMRM)
    np.testing.assert_allclose(figures(shuffled), figures(last), atol=1e-6)
    assert shuffled.labels.visits == ("Week 4", "Week 8", "Week 12")


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (lambda t: pd.concat([t, t[:1].assign(y=0)]), {}, "At visit 'Week 4'.*such as 0"),
        (lambda t: t.assign(x=t["y"]), {}, "'x' changes between visits: subject 1 has"),
        (lambda t: t.drop(columns="USUBJID"), {}, "needs the subjects' column"),
        (lambda t: t.eval("y = y * (visit != 'Week 4')"), {}, "does not vary at visit 'Week 4'"),
        (lambda t: t.eval("y = y > 3"), {}, "finite numbers|two values"),
        (lambda t: t.query("visit != 'Week 12' or a == 0"), {}, "and 0 in 1. Each arm needs"),
        (lambda t: t, {"at": None}, "visit needs at"),
        (lambda t: t, {"visit": None}, "at is for repeated measures"),
        (lambda t: t, {"family": "cox", "status": "fold"}, "is for a continuous outcome"),
    ],
)
def test_bad_input_is_named(change, keywords, message):
    with pytest.raises(mrct.InputError, match=message):
        analyse(change(repeated()), **MMRM | keywords)


def test_small_regions_take_the_trials_covariance_and_everything_is_reported(tmp_path):
    table = repeated().query("region != 'Z' or visit != 'Week 12' or a == 0")
    few = table.query("region == 'M' and visit == 'Week 12'").groupby("a").head(3)["USUBJID"]
    table = table[(table["region"] != "M") | table["USUBJID"].isin(few)].replace({"M": "日本"})
    with pytest.warns(mrct.MrctWarning, match="日本 is too small for an unstructured covariance"):
        comparison = mrct.compare_regions(
            table, outcome="y", treatment="a", region="region", **MMRM
        )
    assert comparison.consistency.unjudged == ("Z",)
    for suffix in ("html", "rtf", "json"):
        comparison.save(tmp_path / f"a.{suffix}")
    assert str(mrct.load(tmp_path / "a.json")) == str(comparison)
    page = (tmp_path / "a.html").read_text("utf-8")
    assert all(
        x in page for x in ("patients seen in 日本", "Means at each visit", "missing at random")
    )


def test_a_resample_is_an_mmrm_of_its_own_patients():
    task = Resamples.of(trial_of(repeated(), **MMRM), plan_of(**MMRM))
    drawn = task.trial.taking(task.drawn(0)[0])
    wide = pd.DataFrame(drawn.visits, columns=drawn.labels.visits).rename_axis("USUBJID")
    wide = wide.assign(a=drawn.treated, x=drawn.covariates, region=np.where(drawn.region, "Z", "M"))
    table = wide.reset_index().melt(
        ["USUBJID", "a", "x", "region"], var_name="visit", value_name="y"
    )
    assert task(0)[3, 2] == pytest.approx(analyse(table, **MMRM).effect("GC-local").delta, abs=1e-6)
