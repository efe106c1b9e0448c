"""A prognostic score, learned in the other regions."""

import pickle

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy.trial.endpoints import ENDPOINTS
from tests.endpoints import Site, drawn, keywords_of
from tests.processes import run, run_r, succeeded
from tests.trials import SIMULATED, analyse, flat, imputed, simulated

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
SITES = {"T": Site(30, 35), "A": Site(70, 60, effect=-0.9), "B": Site(45, 45, effect=0.3)}
QUICK = {"selector": "none", "folds": 3}
COLUMNS = ["x", "age", "stage"]
FIGURES = ["delta", "delta_se", "conf_low", "conf_high"]


def trial(name):
    table = drawn(name, SITES, np.random.RandomState(1))
    return table.assign(u=np.sin(table["id"]), kind=np.array(list("pqr"))[table["id"] % 3])


def estimated(name, table, **keywords):
    options = {"target": "T", "prognostic": ["w", "u", "kind"], **QUICK} | keywords
    return mrct.estimate(table, **keywords_of(name) | options)


def figures(result, rows="all"):
    return result.tidy(rows=rows)[FIGURES].to_numpy()


@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_the_score_is_that_of_plain_cv_glmnet(family, tmp_path):
    table = simulated(family).assign(time=lambda x: x["age"] / 50)
    table.loc[::7, "x"], table.loc[::11, "stage"] = np.nan, None
    table.to_csv(tmp_path / "d.csv", index=False)
    # The fits that leave out a fold are cv.glmnet's own: `fit.preval` checks that.
    code = f"""library(glmnet); d <- read.csv("d.csv"); o <- d$region != "M"; family <- "{family}"
        d$x[is.na(d$x)] <- mean(d$x[o], na.rm = TRUE)
        x <- cbind(d$x, d$age, model.matrix(~ stage - 1, d)); x <- sweep(x, 2, colMeans(x[o, ]))
        z <- cbind(d$a, d$region == "Z", x); free <- rep(0:1, c(2, 6))
        shift <- function(i) if (family == "poisson") log(d$time[i])
        cv <- cv.glmnet(z[o, ], d$y[o], family = family, alpha = 0, foldid = d$fold[o],
                        penalty.factor = free, offset = shift(o), keep = TRUE)
        score <- x %*% coef(cv, s = "lambda.min")[-(1:3)]
        for (k in 1:10) {{
          i <- o & d$fold != k; held <- o & !i
          b <- coef(glmnet(z[i, ], d$y[i], family, alpha = 0, penalty.factor = free,
                           offset = shift(i)), s = cv$lambda.min)[, 1]
          eta <- cbind(1, z[held, ]) %*% b + if (family == "poisson") shift(held) else 0
          stopifnot(abs(eta - cv$fit.preval[held[o], cv$lambda == cv$lambda.min]) < 1e-12)
          score[held] <- x[held, ] %*% b[-(1:3)]
        }}
        cat(sprintf("%.15g", score))"""
    expected = np.array(run_r(code, tmp_path).split(), float)
    rate = {"exposure": "time"} if family == "poisson" else {}
    result = analyse(
        table, prognostic=COLUMNS, family=family, folds="fold", selector="none", **rate
    )
    # glmnet stops at a threshold, so the coding of the unpenalised columns moves the fourth digit.
    np.testing.assert_allclose(result.prognostic_score, expected, atol=3e-4)
    assert len(result.rows) == len(table)


@pytest.mark.parametrize("name", ENDPOINTS)
class TestEveryEndpoint:
    def test_it_is_one_more_covariate_but_not_for_the_averages_or_the_protocol(self, name):
        table, options = trial(name), {"covariates": "u", "variance": "hc3", "strata": "kind"}
        scored = estimated(name, table, **options)
        own = dict(zip(table.loc[scored.rows.index, "id"], scored.prognostic_score, strict=True))
        options["prognostic"] = ()
        plain = estimated(name, table, **options)
        table["s"] = table["id"].map(own)
        by_hand = estimated(name, table, **options | {"covariates": ["u", "s"]})
        for other, rows in (
            (by_hand, ["GC-pooled", "GC-local", "Guarded"]),
            (plain, ["Ave-pooled", "Ave-local", "Conventional"]),
        ):
            np.testing.assert_allclose(figures(scored, rows), figures(other, rows), rtol=1e-9)
        g = np.log if name == "cox" else np.array
        widths = [np.ptp(g(figures(x, "GC-local")[0, 2:])) for x in (scored, plain)]
        assert scored.description.score.width == pytest.approx(widths[0] / widths[1])
        side = "narrower" if widths[0] < widths[1] else "wider"
        assert f"{abs(1 - widths[0] / widths[1]):.0%} {side}." in flat(scored)

    def test_no_outcome_or_arm_of_the_target_moves_it(self, name):
        table = trial(name)
        own = table["region"] == "T"
        changed = table.assign(a=table["a"].mask(own, table["id"] % 2))
        changed.loc[own, "y"] = table.loc[own, "y"].to_numpy()[::-1]
        scores = (estimated(name, each).prognostic_score for each in (table, changed))
        pd.testing.assert_series_equal(*scores, check_exact=True)

    def test_no_label_or_order_moves_it(self, name):
        table = trial(name)
        other = table.replace({"region": {"A": "Z"}}).eval("a = 1 - a").iloc[::-1]
        scores = (estimated(name, x).prognostic_score for x in (table, other))
        by_subject = (x.rename(table["id"]).sort_index() for x in scores)
        np.testing.assert_allclose(*by_subject, atol=1e-8)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["binomial", "poisson", "cox", "rmst", "mmrm"])
def test_the_r_script_learns_each_targets_score_afresh(name, tmp_path):
    options = {"prognostic": ["w", "u", "kind"], "covariates": "u", "folds": 3, "strata": "kind"}
    table = trial(name).assign(w=lambda x: x["w"].mask(x["id"] % 9 == 0))
    found = mrct.compare_regions(table, **keywords_of(name), **options)
    found.save(tmp_path / "a.R")
    assert "Every figure agrees" in succeeded(run(["Rscript", "a.R"], cwd=tmp_path)).stdout
    learned = {k: set(x.description.score.regions) for k, x in found.results.items()}
    assert learned == {k: set(SITES) - {k} for k in SITES}


def test_imputations_each_have_a_score(tmp_path):
    analyse(imputed(), imputation="copy", prognostic=COLUMNS, **QUICK).save(tmp_path / "a.R")
    assert "Every figure agrees" in succeeded(run(["Rscript", "a.R"], cwd=tmp_path)).stdout


def test_a_level_that_the_other_regions_lack_takes_their_mean():
    table = simulated()
    own = table.index[table["region"] == "M"][:2]
    table.loc[own, ["x", "stage"]] = [[np.nan, "IV"], [np.nan, None]]
    score = analyse(table, prognostic=["x", "stage"], **QUICK).prognostic_score
    assert score[own].tolist() == [0, 0]


def test_a_wild_value_is_held_near_the_other_regions_scores():
    table = simulated("poisson")
    wild, others = table.index[table["region"] == "M"][0], table["region"] != "M"
    table.loc[wild, "x"] = 999
    result = analyse(table, prognostic=COLUMNS, family="poisson", **QUICK)
    low, high = result.prognostic_score[others].quantile([0.025, 0.975])
    assert result.prognostic_score[wild] == pytest.approx(high + (high - low) / 2)
    assert "score of 1 patient in M lay far beyond" in flat(result)


def test_a_flag_of_1_or_blank_is_used_and_a_column_that_the_target_lacks_is_not():
    table = simulated().assign(flag=lambda x: np.where(x["x"] > 0, 1, np.nan))
    table.loc[table["region"] == "M", "stage"] = None
    result = analyse(table, prognostic=["flag", "stage"], **QUICK)
    assert [term for term, _ in result.description.score.coefficients] == ["flag[missing]"]
    assert "does not use 'stage'" in flat(result)


def test_patients_who_tie_in_its_columns_keep_their_folds_in_any_order():
    table, options = simulated("binomial"), {"prognostic": "stage", "covariates": "x", **QUICK}
    table["y"] |= table["stage"] == "III"
    scores = (analyse(x, **options).prognostic_score.sort_index() for x in (table, table[::-1]))
    np.testing.assert_allclose(*scores, atol=1e-8)


def test_tiny_sites_with_a_rare_event_still_teach_it():
    table = simulated().assign(y=lambda x: 1 * (x["y"] > x["y"].quantile(0.88)))
    table["region"] = table["region"].where(
        table["region"] == "M", table.index.astype(str).str[:-1]
    )
    score = analyse(table, prognostic=COLUMNS, **QUICK).description.score
    assert score.coefficients[0][0] == "x"


def noise(table):
    """`x` has all but no slope in the other regions, so a fold's is the opposite of the rest's."""
    free = pd.get_dummies(table["region"]).assign(a=table["a"], y=table["y"]).to_numpy(float)
    others = table["region"] != "M"
    slopes = np.linalg.lstsq(free[others], table["x"][others], rcond=None)[0]
    return table.assign(x=table["x"] - free @ slopes + 0.01 * table["y"])


@pytest.mark.parametrize(
    ("change", "keywords", "reason"),
    [
        (lambda x: x.query("region == 'M' or index < 30"), {}, "patients to learn from"),
        (lambda x: x.eval("y = y * (region == 'M' or index < 6)"), {}, "fewer than 8 patients"),
        (lambda x: x.eval("x = x * (region == 'M')"), {}, "constant in the other regions"),
        (lambda x: x.eval("x = x * (region != 'M')"), {}, "the same for every patient there"),
        (lambda x: x, {"covariates": "x"}, "adds nothing to the covariates"),
        (noise, {}, "do not predict the outcome"),
    ],
)
def test_a_score_that_cannot_serve_is_left_out_with_a_note(change, keywords, reason):
    table = change(simulated())
    result = analyse(table, prognostic="x", **keywords, **QUICK)
    assert any("left out for M" in note and reason in note for note in result.notes)
    np.testing.assert_array_equal(figures(result), figures(analyse(table, **keywords, **QUICK)))
    assert "adjusted for a prognostic" not in flat(result)


def test_a_comparison_names_the_regions_that_have_no_score():
    table = simulated().eval("x = x * (region != 'M')")
    roles = {k: x for k, x in SIMULATED.items() if k != "target"}
    said = flat(mrct.compare_regions(table, **roles, prognostic="x", **QUICK))
    assert "score is left out for M." in said
    assert "adjusted for a prognostic score" in said


def test_a_score_that_one_imputation_lacks_is_left_out_of_all():
    table, options = imputed(), {"imputation": "copy", **QUICK}
    table.loc[table["copy"] == 2, "x"] = 0
    result = analyse(table, prognostic="x", **options)
    np.testing.assert_array_equal(figures(result), figures(analyse(table, **options)))
    assert "was learned" not in flat(result)


@pytest.mark.parametrize("column", ["y", "A", "region", "status"])
def test_what_is_not_baseline_is_refused(column):
    with pytest.raises(mrct.InputError, match="must be measured at baseline"):
        estimated("cox", trial("cox"), prognostic=["w", column])


def test_a_column_that_only_subjects_with_a_row_have_would_tell_the_outcome():
    subjects = simulated().assign(USUBJID=range(450))
    events = subjects.query("y > 5.5")[["USUBJID", "stage"]].assign(y="Y")
    options = {"join": subjects.drop(columns=["y", "stage"]), "all_subjects": True, **SIMULATED}
    with pytest.raises(mrct.InputError, match="would learn the outcome from that gap"):
        mrct.estimate(events, **options, fill_outcome="N", prognostic="stage")
    filled = {"fill_outcome": "N", "covariates": "stage", "fill_covariates": True, **QUICK}
    assert "adjusted rows are biased" in flat(mrct.estimate(events, **options, **filled))


def test_an_identifier_is_refused():
    with pytest.raises(mrct.InputError, match="450 categories in 450 patients"):
        analyse(simulated().assign(name=lambda x: x.index), prognostic="name", categorical="name")


def test_it_is_stored_and_planned(tmp_path):
    simulated().to_csv(tmp_path / "d.csv", index=False)
    options = {"prognostic": COLUMNS, "categorical": "stage", **SIMULATED, **QUICK}
    result = mrct.estimate(tmp_path / "d.csv", **options)
    for suffix in ("json", "toml", "html"):
        result.save(tmp_path / f"a.{suffix}")
    copies = mrct.load(tmp_path / "a.json"), mrct.run(tmp_path / "a.toml")
    for copy in (*copies, pickle.loads(pickle.dumps(result))):
        assert (str(copy), copy.description.score) == (str(result), result.description.score)
    assert "stage[III]" in (tmp_path / "a.html").read_text(encoding="utf-8")


def test_the_bootstrap_keeps_the_score_from_the_averages():
    options = {"variance": "bootstrap", "replicates": 5, "covariates": "u"}
    results = (estimated("mmrm", trial("mmrm"), **options, **k) for k in ({}, {"prognostic": ()}))
    np.testing.assert_allclose(*(figures(x, "Ave-local")[:, 0] for x in results))


def test_the_report_and_the_explanation_have_the_same_score(tmp_path):
    table, options = simulated(), {"prognostic": COLUMNS, **SIMULATED, **QUICK}
    single = mrct.estimate(table, **options)
    report = mrct.regional_report([{"name": "First", "data": table}], **options)
    own = report.tidy().query("population == 'M' and method == 'GC-local'")["delta"].item()
    assert own == single.effect("GC-local").delta
    assert mrct.explain(table, factors="stage", **options).deltas[0] == pytest.approx(own)
    report.save(tmp_path / "a.html")
    assert "largest 5 of 5 terms" in (tmp_path / "a.html").read_text(encoding="utf-8")
