import json
import re
import shlex

import numpy as np
import pytest
from click.testing import CliRunner

import mrct_rpy as mrct
from mrct_rpy.cli import main
from mrct_rpy.cli.analyses import estimate, published, regions
from mrct_rpy.plan import Plan
from mrct_rpy.plan.declaring import options_of
from tests.processes import run_mrct
from tests.trials import CGD_DELTAS, analyse, simulated, with_a_short_path

CGD_FLAGS = "--outcome infected --treatment treatment --region region --target US --covariates age"
FLAGS = "--outcome y --treatment a --region region --target M"


def invoke(file, flags):
    return CliRunner().invoke(main, ["estimate", str(file), *shlex.split(flags)])


def written(table, folder):
    table.to_csv(folder / "trial.csv", index=False)
    return folder / "trial.csv"


def flags_listed_in(help_text):
    return re.findall(r"^  (--[\w-]+)", help_text, re.MULTILINE)


def test_the_summary_goes_to_standard_output_and_progress_to_standard_error(cgd_file, cgd_result):
    flags = f"{CGD_FLAGS} --folds fold --out forest.png --out table.csv".split()
    finished = run_mrct("estimate", cgd_file, *flags, cwd=cgd_file.parent)
    assert (finished.returncode, finished.stdout) == (0, f"{cgd_result}\n")
    assert finished.stderr == "Saved forest.png\nSaved table.csv\n"
    assert cgd_file.with_name("forest.png").read_bytes().startswith(b"\x89PNG")


def test_json_is_one_object(cgd_file):
    content = json.loads(invoke(cgd_file, f"{CGD_FLAGS} --folds fold --json").stdout)
    np.testing.assert_allclose([row["delta"] for row in content["results"]], CGD_DELTAS, atol=1e-6)
    assert content["selection"] == {
        "lambda": pytest.approx(0.1061726575, abs=1e-6),
        "kept": [["Europe", "(Intercept)"]],
    }
    assert content["notes"] == []


def test_every_keyword_and_setting_has_a_flag():
    flags = {parameter.name for parameter in (*estimate.params, *regions.params, *published.params)}
    assert set(options_of(Plan, mrct.AdaptiveLasso)) <= flags


@pytest.mark.parametrize(
    ("flags", "keywords"),
    [
        ("--covariates 'x, age' --covariates stage", {"covariates": ["x", "age", "stage"]}),
        ("--target Z --seed 3 --folds 5", {"target": ["M", "Z"], "seed": 3, "folds": 5}),
        ("--treated 0 --event 0 --level 0.8", {"treated": 0, "event": 0, "level": 0.8}),
        ("--family poisson --scale ratio", {"family": "poisson", "scale": "ratio"}),
        (
            "--variance hc3 --margin 0.1 --better lower",
            {"variance": "hc3", "margin": 0.1, "better": "lower"},
        ),
        ("--variance bootstrap --replicates 3", {"variance": "bootstrap", "replicates": 3}),
        ("--selector scad --gamma 4 --folds 3", {"selector": mrct.SCAD(gamma=4), "folds": 3}),
        ("--family poisson --exposure age", {"family": "poisson", "exposure": "age"}),
        (
            "--outcome age --family risk --censored y --horizon 50",
            {"outcome": "age", "family": "risk", "censored": "y", "horizon": 50},
        ),
        ("--fill-outcome 0 --fill-covariates", {"fill_outcome": 0, "fill_covariates": True}),
        ("--pool others", {"pool": "others"}),
        ("--pool Z=rest --pool B=rest", {"pool": {"Z": "rest", "B": "rest"}}),
        ("--where stage=I --where stage=II", {"where": {"stage": ["I", "II"]}}),
        (
            "--covariates fold --categorical fold --no-treatment-interactions",
            {"covariates": "fold", "categorical": "fold", "treatment_interactions": False},
        ),
        (
            "--rule 1se --center --full-path --r-seed 4 --repeats 2",
            {
                "selector": mrct.AdaptiveLasso(
                    rule="1se", center=True, full_path=True, r_seed=4, repeats=2
                )
            },
        ),
        (
            "--lambdas 0.1,0.01 --thresh 1e-9 --standardize",
            {"selector": mrct.AdaptiveLasso(lambdas=[0.1, 0.01], thresh=1e-9, standardize=True)},
        ),
    ],
)
def test_flags_mean_what_keywords_mean(flags, keywords, tmp_path):
    table = simulated("binomial", regions=4)
    content = json.loads(
        invoke(written(table, tmp_path), f"{FLAGS} {flags} --json --no-progress").stdout
    )
    assert content["results"] == analyse(table, **keywords).tidy().to_dict("records")


def test_an_error_shows_flags_and_exits_2(tmp_path):
    table = simulated().assign(a=["High Dose", "Low Dose", "Placebo"] * 150)
    finished = run_mrct("estimate", written(table, tmp_path), *FLAGS.split())
    assert (finished.returncode, finished.stdout) == (2, "")
    assert finished.stderr == (
        "Error: Column 'a' has 3 arms: 'High Dose', 'Low Dose', 'Placebo'.\n"
        "Choose two, for example --treated 'High Dose' --control Placebo.\n"
    )


def test_a_warning_shows_flags_too(tmp_path):
    table = with_a_short_path()
    output = invoke(written(table, tmp_path), f"{FLAGS} --covariates x").output
    assert "To use it, set --full-path." in " ".join(output.split())


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--level 95", "--level must be a number between 0 and 1"),
        ("--where age", "'age', which is not of the form COLUMN=VALUE"),
        ("--pool others --pool Europe=EU", "takes no groups"),
        ("--pool Europe=A --pool Europe=B", "--pool puts 'Europe' in two groups"),
        ("--lambdas a,b", "not numbers"),
        ("--out report.doc", "must end in one of"),
    ],
)
def test_a_bad_flag_exits_2_before_any_result(cgd_file, flags, message):
    finished = invoke(cgd_file, f"{CGD_FLAGS} {flags}")
    assert finished.exit_code == 2
    assert message in finished.output
    assert "GC-lasso" not in finished.output


def test_the_examples_in_the_help_run(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    names = {"y": "response", "a": "arm", "region": "country", "stage": "sex"}
    table = simulated("binomial").rename(columns=names).replace({"M": "Japan"})
    table["arm"] = table["arm"].map({0: "Placebo", 1: "High Dose"})
    written(table.assign(region=table["country"]), tmp_path)
    assert CliRunner().invoke(main, ["example", "."]).exit_code == 0
    helps = [
        CliRunner().invoke(main, [*command, "--help"]).output for command in ([], ["estimate"])
    ]
    lines = [line.strip() for line in "".join(helps).replace("\\\n", "").splitlines()]
    examples = [shlex.split(line)[1:] for line in lines if line.startswith("mrct estimate")]
    assert [CliRunner().invoke(main, example).exit_code for example in examples] == [0] * 3


def test_the_help_shows_a_dozen_flags_and_the_rest_on_request():
    brief = CliRunner().invoke(main, ["estimate", "-h"]).output
    full = CliRunner().invoke(main, ["estimate", "--help-all"]).output
    brief_flags = flags_listed_in(brief)
    assert (len(brief_flags), brief_flags[-1]) == (13, "--help-all")
    every_flag = [parameter.opts[0] for parameter in estimate.params if parameter.name != "file"]
    assert sorted(flags_listed_in(full)) == sorted(every_flag)
    assert "guarded row" in brief


def test_version():
    assert CliRunner().invoke(main, ["--version"]).output == f"mrct-rpy {mrct.__version__}\n"


@pytest.mark.slow
@pytest.mark.parametrize(
    ("words", "unwanted"),
    [("--version", "numpy"), ("--help", "numpy"), ("estimat", "numpy"), ("estimate -h", "rpy2")],
)
def test_a_command_imports_only_what_it_needs(words, unwanted):
    imported = run_mrct(*words.split(), PYTHONPROFILEIMPORTTIME="1").stderr.split()
    assert "click" in imported
    assert unwanted not in imported


@pytest.mark.slow
def test_a_bad_file_is_named_before_a_missing_r(tmp_path):
    finished = run_mrct("estimate", "absent.csv", *CGD_FLAGS.split(), R_HOME=tmp_path)
    assert finished.returncode == 2
    assert "absent.csv" in finished.stderr


def test_a_misspelt_command_gets_the_nearest():
    assert "Did you mean 'estimate'?" in CliRunner().invoke(main, ["estimat"]).output
