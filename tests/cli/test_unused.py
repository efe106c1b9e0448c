"""A flag or a key is used, refused, or named in a warning."""

import pandas as pd
import pytest

import mrct_rpy as mrct
from tests.plans import FLAGS, REPORT, SINGLE, TOP, analysis
from tests.trials import simulated

ESTIMATE = f"estimate a.csv {FLAGS} --selector none"
EXPLAIN = f"explain a.csv {FLAGS} --factors x"


def difference_in_target(table):
    means = table.query("region == 'M'").groupby("a")["y"].mean()
    return means[1] - means[0]


def local_estimates(rows):
    return rows.query("method == 'Ave-local'")["estimate"].tolist()


@pytest.mark.parametrize("name", ["data", "join"])
def test_a_file_that_no_analysis_would_read_is_refused(command, name):
    plan = TOP + analysis("A", 'data = "a.csv"', 'join = "a.csv"')
    done = command(f"run plan.toml --{name} b.csv", plan)
    assert (done.exit_code, done.stdout) == (2, "")
    assert f"--{name} would not be read" in done.stderr
    with pytest.raises(mrct.InputError, match=f"argument {name} would not be read"):
        mrct.run("plan.toml", **{name: simulated()})


def test_other_data_replace_the_tops_and_a_warning_names_who_keeps_a_file(command):
    plan = SINGLE + analysis("new") + analysis("old", 'data = "a.csv"')
    done = command("run plan.toml --data b.csv --out r.csv", plan)
    assert "Warning: --data is not read by the analyses that set data: 'old'." in done.stderr
    expected = [difference_in_target(simulated(seed=seed)) for seed in (1, 0)]
    assert local_estimates(pd.read_csv("r.csv")) == pytest.approx(expected)


def test_the_file_that_the_analyses_name_may_be_given_again(command):
    done = command("run plan.toml --data ./a.csv", TOP + analysis("A", 'data = "a.csv"'))
    assert (done.exit_code, done.stderr) == (0, "")


def test_a_plans_reading_still_applies_to_its_join_when_a_table_replaces_its_data(study):
    table = simulated().assign(USUBJID=range(450))
    subjects = table[["USUBJID", "a", "region"]].replace({"M": "Россия"})
    subjects.to_csv("adsl.csv", index=False, encoding="cp1251")
    plan = SINGLE.replace('"M"', '"Россия"') + 'join = "adsl.csv"\nencoding = "cp1251"'
    (study / "plan.toml").write_text(plan, "utf-8")
    result = mrct.run("plan.toml", table[["USUBJID", "y"]])
    assert local_estimates(result.tidy()) == pytest.approx([difference_in_target(table)])


def test_a_reports_categorical_is_used_in_any_case():
    keywords = {"treatment": "a", "region": "region", "target": "M", "selector": "none"}
    table = simulated().assign(code=lambda t: t["stage"].map({"I": 1, "II": 3, "III": 2}))
    analyses = [{"outcome": "y", "covariates": ["code"]}]
    as_codes = mrct.regional_report(analyses, data=table, categorical=["CODE"], **keywords)
    analyses = [{"outcome": "y", "covariates": ["stage"]}]
    as_text = mrct.regional_report(analyses, data=table, **keywords)
    assert as_codes.tidy()["delta"].tolist() == pytest.approx(as_text.tidy()["delta"].tolist())


@pytest.mark.parametrize(
    ("plan", "words"),
    [
        (SINGLE + "replicates = 50", "'replicates' has no effect"),
        (SINGLE + "folds = 5", "'folds' has no effect"),
        (SINGLE.replace('target = "M"', 'data_sha256 = "0"'), "'data_sha256' has no effect"),
        (REPORT + "replicates = 50", "'replicates' has no effect"),
        ('data = "b.csv"\n' + REPORT, "'data' at the top of the plan has no effect"),
        ('rows = "all"\n' + REPORT, "rows has no effect"),
        ('name = "Study"\n' + REPORT, "name has no effect"),
        ('categorical = ["stag"]\ncovariates = ["stage"]\n' + REPORT, "Did you mean 'stage'"),
    ],
)
def test_an_unused_key_gets_one_warning(command, plan, words):
    done = command("run plan.toml", plan)
    assert (done.exit_code, done.stderr.count("Warning: ")) == (0, 1)
    assert words in done.stderr
    with pytest.warns(mrct.MrctWarning, match=words):
        mrct.run("plan.toml")


@pytest.mark.parametrize(
    ("words", "flag"),
    [
        (ESTIMATE, "--replicates 50"),
        (ESTIMATE, "--checkpoint saved"),
        (ESTIMATE, "--folds 5"),
        (ESTIMATE, "--weight 0.2"),
        (ESTIMATE, "--footer Draft"),
        (ESTIMATE, "--title Japan"),
        (EXPLAIN, "--variance bootstrap"),
        (EXPLAIN, "--rule 1se"),
        (EXPLAIN, "--jobs 2"),
        ("run plan.toml", "--tau 1"),
        ("run plan.toml", "--header Draft"),
        ("run plan.toml", "--checkpoint saved"),
        ("simulate C0 --replicates 2 --selector none --no-progress", "--folds 5"),
    ],
)
def test_a_flag_that_changes_nothing_gets_a_warning(command, words, flag):
    plain = command(words, REPORT)
    done = command(f"{words} {flag}")
    assert (done.exit_code, done.stdout) == (0, plain.stdout)
    assert done.stderr.startswith(f"Warning: {flag.split()[0]} has no effect: ")
    assert "Warning" not in plain.stderr


def test_flags_in_use_and_the_plan_that_they_save_get_no_warning(command):
    flags = "--include mixture --weight 0.2 --footer Draft --out r.rtf --out plan.toml"
    assert "Warning" not in command(f"{ESTIMATE} {flags}").stderr
    assert command("run plan.toml").stderr == ""
