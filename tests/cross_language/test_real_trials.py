"""Figures that R and Stata gave on real data."""

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy import r
from mrct_rpy.inference.families import FAMILIES
from mrct_rpy.inference.means import standardise
from mrct_rpy.inference.wald import wald_effect
from mrct_rpy.plan import Plan
from tests.processes import run, run_mrct, succeeded
from tests.trials import CGD, FIGURES, figures, found_by, kaplan_meier_in_r

pytestmark = pytest.mark.trial_data

STROKE = {
    "outcome": "dead_or_dependent",
    "treatment": "aspirin",
    "covariates": ["age", "sex", "sbp"],
}
ITALY = STROKE | {
    "region": "country",
    "target": "Italy",
    "pool": "others",
    "scale": "odds_ratio",
    "treatment_interactions": False,
}
CASES = {
    "cgd_binary": (None, CGD),
    "cgd_count": (None, CGD | {"outcome": "infections", "family": "poisson", "scale": "ratio"}),
    "ist_regions": ("ist.csv", STROKE | {"region": "region", "target": "North America"}),
    "ist_pooled": ("ist.csv", ITALY),
    "opt": (
        "opt.csv",
        {
            "outcome": "pocket_depth_change",
            "treatment": "group",
            "treated": "T",
            "control": "C",
            "region": "clinic",
            "target": "NY",
            "covariates": ["pocket_depth_baseline", "age"],
        },
    ),
}


def test_no_recorded_case_is_left_out(trial_data):
    assert set(pd.read_csv(trial_data / "expected.csv")["case"]) == set(CASES)


@pytest.mark.parametrize("case", CASES)
def test_recorded_r_values_are_reproduced(case, trial_data, cgd, backend, tmp_path):
    file, keywords = CASES[case]
    result = mrct.Result(
        found_by(trial_data / file if file else cgd, Plan(**keywords, folds="fold"))
    )
    expected = pd.read_csv(trial_data / "expected.csv").query("case == @case").set_index("method")

    pd.testing.assert_frame_equal(figures(result), expected[FIGURES], atol=1e-6, rtol=0)
    assert result.selection.lambda_ == pytest.approx(expected.loc["GC-lasso", "lambda"], abs=1e-6)
    assert len(result.selection.kept) == expected.loc["GC-lasso", "kept"]
    assert len(result.warnings) == (case == "ist_pooled")
    if backend == "rpy2":
        result.save(tmp_path / "analysis.R")
        assert "Every figure agrees" in succeeded(run(["Rscript", tmp_path / "analysis.R"])).stdout


@pytest.mark.parametrize(
    ("outcome", "family", "species", "difference", "error"),
    [
        ("wide", "binomial", 1, -0.2746148863, 0.1614715129),
        ("wide", "binomial", 2, -0.2667340535, 0.1543788928),
        ("scount", "poisson", 1, -0.1796331439, 0.3315148694),
    ],
)
def test_gc_pooled_equals_stata_margins(
    outcome, family, species, difference, error, trial_data, backend
):
    """`margins, dydx(i.heavy) over(species) vce(unconditional)`, as marginaleffects recorded it."""
    iris = pd.read_csv(trial_data / "stata_iris.csv").assign(one=1.0)
    y, target = iris[outcome].to_numpy(float), (iris["species"] == species).to_numpy()

    def z(table):
        return table[["one", "heavy", "slength", "pwidth"]].to_numpy()

    by_arm = tuple(z(iris[target].assign(heavy=arm)) for arm in (0, 1))
    beta = r.fit_glm(z(iris), y, family).coefficients
    arms = standardise(z(iris), beta, y, FAMILIES[family], target, by_arm)
    effect = wald_effect(arms, "difference", 0.95)
    np.testing.assert_allclose([effect.delta, effect.delta_se], [difference, error], atol=1e-6)


def test_italy_warns_of_a_short_path_and_the_setting_gives_the_other_figure(trial_data):
    with pytest.warns(mrct.MrctWarning, match=r"from -0\.060 to -0\.129.*full_path=True"):
        mrct.estimate(trial_data / "ist.csv", **ITALY, folds="fold")
    whole = mrct.estimate(
        trial_data / "ist.csv", **ITALY, folds="fold", selector=mrct.AdaptiveLasso(full_path=True)
    )
    assert figures(whole).loc["GC-lasso", "delta"] == pytest.approx(-0.129, abs=5e-4)


def test_the_command_prints_north_america(trial_data):
    flags = "--outcome dead_or_dependent --treatment aspirin --region region --folds fold"
    finished = run_mrct(
        *("estimate", trial_data / "ist.csv", *flags.split(), "--no-progress"),
        *("--target", "North America", "--covariates", "age,sex,sbp"),
    )
    printed = " ".join(succeeded(finished).stdout.split())
    assert "GC-lasso 45.9 (1.9) 37.5 (4.1) -8.4 (4.4)" in printed
    assert "38 of 64 terms" in printed
    assert "Left out 150 rows" in printed
    assert finished.stderr == ""


def test_the_three_patient_site_gives_a_result_and_a_note(trial_data):
    table = pd.read_csv(trial_data / "indo_rct.csv")
    result = mrct.estimate(
        table, outcome="pancreatitis", treatment="treatment", region="site", target="UM",
        covariates=["age", "sex", "risk"],
    )  # fmt: skip
    risks = (
        table.query("site == 'UM'")
        .groupby("treatment")["pancreatitis"]
        .agg(lambda y: (y == "yes").mean())
    )
    assert figures(result).loc["Ave-local", "delta"] == pytest.approx(-risks.diff().iloc[1])
    assert np.isfinite(figures(result)).all(axis=None)
    assert "Case has 3 patients. Consider merging" in " ".join(result.notes)


def test_france_gives_a_result_and_a_note(trial_data):
    few = {"country": ["Italy", "France", "Japan", "Norway"]}
    result = mrct.estimate(
        trial_data / "ist.csv", **STROKE, region="country", target="Italy", where=few
    )
    assert figures(result).loc["GC-local", "delta"] == pytest.approx(-0.032, abs=5e-4)
    assert "France has 2 patients. Consider merging" in " ".join(result.notes)


def test_the_cdisc_pilot_at_week_24(trial_data):
    folder = trial_data / "cdisc_pilot"
    keywords = {"outcome": "AVAL", "treatment": "TRTP", "region": "SITEGR1", "target": 701}
    keywords |= {"treated": "Xanomeline High Dose", "control": "Placebo", "covariates": ["MMSETOT"]}
    keywords |= {"join": folder / "adsl.xpt", "where": {"AVISIT": "Week 24", "EFFFL": "Y"}}
    with pytest.raises(mrct.InputError, match=r"several rows.*'ANL01FL'"):
        mrct.estimate(folder / "adqscibc.xpt", **keywords)

    keywords["where"]["ANL01FL"] = "Y"
    result = mrct.estimate(folder / "adqscibc.xpt", **keywords)
    rows = pd.read_sas(folder / "adqscibc.xpt", encoding="ascii")
    rows = rows.query(
        "AVISIT == 'Week 24' and EFFFL == 'Y' and ANL01FL == 'Y' and SITEGR1 == '701'"
    )
    means = rows.groupby("TRTP")["AVAL"].mean()[["Placebo", "Xanomeline High Dose"]]
    np.testing.assert_allclose(figures(result).loc["Ave-local", ["mu0", "mu1"]], means)
    assert "on CIBIC Score (AVAL), in 701" in str(result)


@pytest.mark.parametrize("trial", ["stroke", "pilot"])
def test_ave_local_is_survfits_on_real_trials(trial, trial_data, tmp_path):
    if trial == "stroke":
        table, horizon = pd.read_csv(trial_data / "ist.csv").dropna(subset=["days", "died"]), 150
        keywords = {"outcome": "days", "treatment": "aspirin", "status": "died"}
        keywords |= {"region": "region", "target": "North America"}
        local = table.query("region == 'North America'").eval(
            "y = days\nstatus = died\na = aspirin"
        )
    else:
        table, horizon = mrct.read_trial(trial_data / "cdisc_pilot/adtte.xpt"), 60
        keywords = {"outcome": "AVAL", "treatment": "TRTP", "censored": "CNSR"}
        keywords |= {"treated": "Xanomeline High Dose", "control": "Placebo"}
        keywords |= {"region": "SITEID", "target": 701}
        local = table.query("SITEID == '701' and TRTAN != 54").eval(
            "y = AVAL\nstatus = 1 - CNSR\na = TRTP"
        )
    for family, expected in zip(
        ("rmst", "risk"), kaplan_meier_in_r(local, horizon, tmp_path), strict=True
    ):
        result = mrct.Result(
            found_by(
                table, Plan(**keywords, family=family, horizon=horizon, pool="others", folds=3)
            )
        )
        found = figures(result).loc["Ave-local", ["mu0", "mu1", "mu0_se", "mu1_se"]]
        np.testing.assert_allclose(found[:2], expected[:2], atol=1e-9)
        np.testing.assert_allclose(found[2:], expected[2:], rtol=0.01)
