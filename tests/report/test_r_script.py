import math
import re

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from tests.processes import run, run_r
from tests.trials import AWKWARD, CGD, analyse, blocked, counts, imputed, repeated, simulated, timed

X = {"covariates": ["x", "stage"], "folds": 3}
SCORE = {"variance": "score", "better": "higher"}
LASSO = mrct.AdaptiveLasso


def rare(family):
    return simulated(family, per_region=40).eval("y = y * (stage != 'III')")


CASES = {
    "settings": lambda: analyse(
        simulated(), **X, selector=LASSO(rule="1se", center=True, repeats=2, thresh=1e-9)
    ),
    "path": lambda: analyse(
        simulated(), **X, selector=LASSO(full_path=True, standardize=True), level=0.8
    ),
    "lambdas": lambda: analyse(
        simulated(), **X, selector=LASSO(lambdas=[0.1, 0.01], r_seed=2), pool="others"
    ),
    "main effects": lambda: analyse(
        simulated("binomial"), **X, treatment_interactions=False, scale="odds_ratio"
    ),
    "strata": lambda: analyse(blocked("binomial"), strata="stratum", variance="hc3", folds=3),
    "aliased": lambda: analyse(
        simulated().query("region != 'M' or stage != 'II'").query("region != 'Z' or index < 9"),
        **X,
        variance="hc3",
    ),
    "separated": lambda: analyse(rare("binomial"), **X),
    "separated counts": lambda: analyse(rare("poisson"), **X, family="poisson", exposure="age"),
    "tied": lambda: analyse(counts({"M": (10, 10), "Z": (10, 36)})),
    "arm without events": lambda: analyse(counts({"M": (10, 0), "Z": (12, 20)})),
    "bootstrap": lambda: analyse(simulated(), variance="bootstrap", replicates=5),
    "own scale": lambda: analyse(simulated(), scale=mrct.Scale(math.log, lambda mu: 1 / mu)),
    "no selector": lambda: analyse(simulated("binomial"), **X, **SCORE, selector="none"),
    "scad": lambda: analyse(simulated("binomial"), **X, selector=mrct.SCAD(gamma=4, repeats=2)),
    "risk": lambda: analyse(
        timed(), **X, family="risk", horizon=1, status="status", selector="mcp"
    ),
    "filled": lambda: analyse(
        simulated().assign(x=lambda t: t["x"][40:]), **X, fill_covariates=True
    ),
    "imputed": lambda: analyse(imputed(), **X, imputation="copy", variance="hc3"),
    "verdict": lambda: analyse(simulated(), **X, better="higher", margin=0.1, primary="GC-lasso"),
    "score": lambda: analyse(simulated("binomial"), **X, **SCORE, margin=0.2),
    "score, odds": lambda: analyse(simulated("binomial"), **X, **SCORE, scale="odds_ratio"),
    "score, no events": lambda: analyse(counts({"M": (10, 0), "Z": (12, 20)}), **SCORE),
    "score, infinite": lambda: analyse(
        counts({"M": (0, 7), "Z": (12, 20)}), **SCORE, scale="ratio"
    ),
    "score, imputed": lambda: analyse(
        imputed().eval("y = (y > 5.5) * 1"), **X, **SCORE, imputation="copy", scale="ratio"
    ),
    "no guide": lambda: analyse(counts({"M": (10, 20), "Z": (0, 9)}), scale="ratio"),
    "cox": lambda: analyse(
        timed(),
        **X,
        family="cox",
        status="status",
        strata="stage",
        pool="others",
        better="lower",
        margin=1.3,
    ),
    "cox, hc3": lambda: analyse(
        timed(), **X, family="cox", status="status", ties="breslow", variance="hc3", selector="scad"
    ),
    "cox, few events": lambda: analyse(
        timed().eval("status = status * (region != 'B') * (region != 'Z' or a == 0)"),
        **X,
        family="cox",
        status="status",
        strata="stage",
    ),
    "mmrm": lambda: analyse(repeated(), **X, visit="visit", at="Week 8", variance="hc3"),
    "mmrm, thin": lambda: analyse(
        repeated().query("visit != 'Week 12' or region == 'B' or region == 'M' and x.abs() < 0.2"),
        covariates="x",
        visit="visit",
        at="Week 12",
        variance="hc3",
        folds=3,
    ),
    "mmrm, plain": lambda: analyse(repeated(), folds=3, visit="visit", at="Week 12"),
    "regions": lambda: mrct.compare_regions(
        timed(),
        outcome="y",
        treatment="a",
        region="region",
        **X,
        family="rmst",
        horizon=1,
        status="status",
    ),
}


@pytest.fixture(scope="module")
def printed(tmp_path_factory):
    folder = tmp_path_factory.mktemp("scripts")
    for name, make in CASES.items():
        make().save(folder / f"{name}.R")
    code = """for (file in setdiff(dir(pattern = "R$"), "script.R")) {
        cat("@", file, "@"); cat(class(try(source(file, local = new.env()), outFile = stdout())))
    }"""
    return dict(re.findall(r"@ (.*?)\.R @([^@]*)", run_r(code, folder)))


@pytest.mark.slow
@pytest.mark.parametrize("name", CASES)
def test_the_script_reproduces_every_option(name, printed):
    assert "Every figure agrees with Python's." in printed[name]


@pytest.mark.slow
def test_it_runs_from_any_folder_with_any_labels_and_really_computes(cgd, tmp_path):
    folder = tmp_path / "a folder"
    folder.mkdir()
    table = cgd.replace({"US": AWKWARD}).rename(columns={"age": AWKWARD})
    result = mrct.estimate(
        table, **CGD | {"target": AWKWARD, "covariates": [AWKWARD]}, folds="fold"
    )
    result.save(folder / "analysis.R")
    script = (folder / "analysis.R").read_text(encoding="ascii")
    assert "PATIENT-LEVEL DATA" in " ".join(script.replace("#", "").split())
    assert "fit_firth" not in script  # It holds only the functions that this analysis needs.

    finished = run(["Rscript", folder / "analysis.R"], cwd="/")
    assert (finished.returncode, finished.stderr) == (0, "")
    assert re.search(r"GC-lasso .* -0\.259546 ", finished.stdout)
    label = run_r(
        "invisible(capture.output(source('a folder/analysis.R'))); cat(utf8ToInt(targets))",
        tmp_path,
    )
    assert "".join(chr(int(code)) for code in label.split()) == AWKWARD

    data = pd.read_csv(folder / "analysis-data.csv")
    assert all(np.issubdtype(kind, np.number) for kind in data.dtypes)
    data.loc[0, "w1"] += 1
    data.to_csv(folder / "analysis-data.csv", index=False)
    finished = run(["Rscript", folder / "analysis.R"])
    assert finished.returncode == 1
    assert "differ from Python's" in finished.stderr


@pytest.mark.slow
@pytest.mark.parametrize("place", range(4))
def test_a_wrong_guarded_figure_or_verdict_stops_the_script(place, tmp_path):
    analyse(simulated(), better="higher", folds=3).save(tmp_path / "a.R")
    wrong = f"further_from_python[[1]][{place + 1}] <- 0.123\nfurther_tolerance <-"
    script = (tmp_path / "a.R").read_text().replace("further_tolerance <-", wrong)
    (tmp_path / "a.R").write_text(script)
    assert "differ from Python's" in run(["Rscript", tmp_path / "a.R"]).stderr


def test_the_data_file_never_replaces_the_trials_own(cgd, tmp_path):
    cgd.to_csv(tmp_path / "trial-data.csv", index=False)
    result = mrct.estimate(tmp_path / "trial-data.csv", **CGD)
    with pytest.raises(mrct.InputError, match="it is the trial's data"):
        result.save(tmp_path / "trial.R")
    assert [path.name for path in tmp_path.iterdir()] == ["trial-data.csv"]
