"""Saved results and plan files."""

import json
import math

import numpy as np
import pandas as pd
import pytest
from click.testing import CliRunner

import mrct_rpy as mrct
from mrct_rpy.cli import main
from tests.processes import ROOT, run_python
from tests.trials import (
    AWKWARD,
    CGD,
    CGD_DELTAS,
    SIMULATED,
    analyse,
    imputed,
    repeated,
    simulated,
    timed,
    two_by_twos,
)

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
STORED = ROOT / "tests/stored"
PLAN = 'data = "cgd.csv"\noutcome = "infected"\ntreatment = "treatment"\nregion = "region"\n'


def regions():
    table = simulated("binomial").assign(x=lambda t: t["x"][9:])
    table = pd.concat([table, table[-2:].assign(region="tiny", a=[0, 1])])
    keywords = {"outcome": "y", "treatment": "a", "region": "region", "covariates": "x", "folds": 3}
    return table, keywords | {
        "pool": {"B": AWKWARD},
        "tau_scale": 0.1,
        "margin": 0.2,
        "better": "higher",
    }


OPTIONS = {
    "lasso": lambda: (
        simulated().replace({"M": 701, "Z": 702}),
        {
            "target": 701,
            "covariates": ["stage"],
            "where": {"fold": [1, 2, 3, 4, 5]},
            "pool": {702: "x"},
            "selector": mrct.AdaptiveLasso(lambdas=[0.1, 0.01], r_seed=0),
        },
    ),
    "bootstrap": lambda: (
        simulated(),
        {
            "variance": "bootstrap",
            "replicates": 19,
            "level": 0.5,
            "seed": 4,
            "better": "higher",
            "treated": 0,
        },
    ),
    "survival": lambda: (
        timed(),
        {
            "family": "rmst",
            "horizon": 1,
            "status": "status",
            "selector": mrct.SCAD(gamma=5),
            "folds": 3,
        },
    ),
    "imputed": lambda: (
        imputed(),
        {"imputation": "copy", "variance": "hc3", "scale": "ratio", "folds": 3},
    ),
    "score": lambda: (
        two_by_twos(M=(0, 30, 6, 30), Z=(30, 100, 45, 100)),
        {"variance": "score", "scale": "ratio", "better": "higher", "folds": 3},
    ),
    "infinite resamples": lambda: (
        two_by_twos(M=(1, 30, 1, 30), Z=(30, 100, 45, 100)),
        {"variance": "bootstrap", "replicates": 39, "level": 0.7, "scale": "ratio", "folds": 3},
    ),
    "regions": regions,
}


@pytest.fixture(scope="module", params=OPTIONS)
def outcome(request, tmp_path_factory):
    table, keywords = OPTIONS[request.param]()
    path = tmp_path_factory.mktemp("stored") / "trial.csv"
    table.to_csv(path, index=False, sep=";")
    if request.param == "regions":
        return mrct.compare_regions(path, **keywords, delimiter=";")
    return mrct.estimate(path, **SIMULATED | keywords)


def test_a_loaded_result_gives_the_same_table_summary_and_files(outcome, tmp_path):
    outcome.save(tmp_path / "a.json")
    loaded = mrct.load(tmp_path / "a.json")
    pd.testing.assert_frame_equal(loaded.tidy(), outcome.tidy(), check_exact=True)
    assert str(loaded) == str(outcome)
    for suffix in ("json", "rtf", "toml"):
        outcome.save(tmp_path / f"a.{suffix}")
        loaded.save(tmp_path / f"b.{suffix}")
        assert (tmp_path / f"a.{suffix}").read_bytes() == (tmp_path / f"b.{suffix}").read_bytes()


def test_a_results_own_plan_gives_the_same_numbers(outcome, tmp_path):
    outcome.save(tmp_path / "plan.toml")
    again = mrct.run(tmp_path / "plan.toml")
    pd.testing.assert_frame_equal(again.tidy(), outcome.tidy(), check_exact=True)
    assert again.notes == outcome.notes


def test_json_holds_no_patient_and_says_so_when_one_is_needed(tmp_path):
    table = simulated()
    result = analyse(table, covariates="x", scale=mrct.Scale(math.log, lambda mu: 1 / mu, "log"))
    result.save(tmp_path / "a.json")
    text = (tmp_path / "a.json").read_text()
    assert not any(repr(value)[:9] in text for value in table["x"])
    loaded = mrct.load(tmp_path / "a.json")
    assert str(loaded) == str(result)
    assert loaded.tipping_point().point == result.tipping_point().point
    needs = [loaded.sensitivity, lambda: loaded.rows, lambda: loaded.save(tmp_path / "a.R")]
    for need in (*needs, lambda: loaded.selection.foldid):
        with pytest.raises(mrct.InputError, match="loaded from JSON"):
            need()
    with pytest.raises(mrct.InputError, match="cannot hold a scale of your own"):
        result.save(tmp_path / "plan.toml")


def test_json_of_format_1_opens_where_there_is_no_r(tmp_path):
    code = f"""
        result = mrct.load({str(STORED / "result-1.json")!r})
        np.testing.assert_allclose(result.tidy()["delta"], CGD_DELTAS, atol=1e-6)
        result.save("report.html")
        regions = mrct.load({str(STORED / "regions-1.json")!r})
        print(result.selection.kept, regions.consistency.pmda_method_2)
    """
    printed = run_python(code, cwd=tmp_path, PATH="", R_HOME=None).stdout
    assert printed == "[('Europe', '(Intercept)')] True\n"


def test_json_of_format_2_keeps_an_infinite_ratio_and_a_region_judged_by_its_means():
    comparison = mrct.load(STORED / "regions-2.json")
    japan = comparison.results["Japan"].effect("GC-local")
    checks = comparison.consistency
    assert (japan.estimate, japan.n0_effective) == (math.inf, pytest.approx(40))
    assert (checks.unadjusted, checks.tau_scale) == (("Japan", "tiny"), 0.5)


def test_json_of_format_3_keeps_each_row_and_the_advice_of_a_note_apart():
    result = mrct.load(STORED / "result-3.json")
    np.testing.assert_allclose(result.tidy()["delta"], CGD_DELTAS, atol=1e-6)
    assert result.effect("Guarded") == result.guarded
    published = mrct.load(STORED / "published-3.json")
    assert published.overall.delta == pytest.approx((4 * 1 + 1 * 2) / 5)
    assert published.notes[0].finding == "Hierarchical shrinkage is left out."


def test_a_comparison_from_version_0_2_says_that_its_overall_effect_ignores_region():
    assert "without regard to region" in " ".join(str(mrct.load(STORED / "regions-1.json")).split())


def test_a_plan_of_format_1_runs_and_notices_other_data(cgd):
    result = mrct.run(STORED / "plan-1.toml", cgd)
    np.testing.assert_allclose(result.tidy()["delta"], CGD_DELTAS, atol=1e-6)
    assert result.notes == []
    assert (
        "not the data that the plan was written from"
        in mrct.run(STORED / "plan-1.toml", cgd[1:]).notes[0]
    )


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda text: text[:500], "is cut off"),
        (lambda text: "[1]", "has no format version"),
        (lambda text: text.replace('"format_version": 1', '"format_version": 99'), "Upgrade"),
        (lambda text: text.replace('"terms"', '"t"'), "is damaged"),
    ],
)
def test_a_faulty_json_is_named_with_its_fault(tmp_path, change, message):
    (tmp_path / "a.json").write_text(change((STORED / "result-1.json").read_text()))
    with pytest.raises(mrct.InputError, match=f"a.json .*{message}"):
        mrct.load(tmp_path / "a.json")


def test_the_command_runs_a_hand_written_plan_from_any_folder(cgd_file):
    plan = cgd_file.with_name("plan.toml")
    text = PLAN + 'target = "US"\ncovariates = ["age"]\nfolds = "fold"\n'
    plan.write_bytes(text.replace("\n", "\r\n").encode("utf-8-sig"))
    content = json.loads(CliRunner().invoke(main, ["run", str(plan), "--json"]).stdout)
    np.testing.assert_allclose([row["delta"] for row in content["results"]], CGD_DELTAS, atol=1e-6)
    assert set(content["guarded"]) >= {"conf_low", "conf_high"}
    assert (
        "plan being run" in CliRunner().invoke(main, ["run", str(plan), "--out", str(plan)]).output
    )


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ("covariate = []", "no key 'covariate'. Did you mean 'covariates'"),
        ("[selector]\ncentre = true", "no keyword 'centre'. Did you mean 'center'"),
        ("level = 95", "level must be a number between 0 and 1"),
        ("covariates = [[1]]", "single name or label"),
        ("covariates = [\"__import__('os')\"]", "There is no column"),
        ("format_version = 3", "a later release"),
        ("target = US", "not valid TOML"),
    ],
)
def test_a_faulty_plan_is_refused_and_nothing_in_it_is_evaluated(cgd_file, lines, message):
    cgd_file.with_name("plan.toml").write_text(PLAN + lines)
    with pytest.raises(mrct.InputError, match=message):
        mrct.run(cgd_file.with_name("plan.toml"))


def test_a_plan_made_from_a_table_asks_for_its_data(cgd, tmp_path):
    mrct.estimate(cgd, **CGD).save(tmp_path / "plan.toml")
    with pytest.raises(mrct.InputError, match="names no data file"):
        mrct.run(tmp_path / "plan.toml")


@pytest.mark.filterwarnings("ignore:.*cannot place the limits")
def test_an_mmrms_plan_and_checkpoint_of_release_0_3_still_run(tmp_path):
    table = repeated(per_region=30)
    kept = (STORED / "mmrm-0.3.sqlite").read_bytes()
    result = mrct.run(STORED / "mmrm-0.3.toml", table)
    before = mrct.load(STORED / "mmrm-2.json").effect("GC-local")
    assert result.effect("GC-local").delta == pytest.approx(before.delta, abs=1e-7)
    assert "or release 0.3 wrote the plan" in result.notes[0]
    (tmp_path / "run.sqlite").write_bytes(kept)
    options = {
        "outcome": "y",
        "treatment": "a",
        "region": "region",
        "target": "M",
        "covariates": "x",
    }
    options |= {
        "folds": 3,
        "visit": "visit",
        "at": "Week 12",
        "variance": "bootstrap",
        "replicates": 3,
    }
    resumed = mrct.estimate(table, **options, checkpoint=tmp_path / "run.sqlite")
    assert resumed.replicates.equals(mrct.estimate(table, **options).replicates)
    assert (tmp_path / "run.sqlite").read_bytes() == kept
    assert (tmp_path / "run, revision 2.sqlite").exists()


def test_a_comparison_stored_without_guarded_estimates_gains_them():
    for result in mrct.load(STORED / "regions-2.json").results.values():
        assert result.guarded.conf_low < result.guarded.estimate < result.guarded.conf_high
