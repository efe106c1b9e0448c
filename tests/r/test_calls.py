import numpy as np
import pytest

import mrct_rpy as mrct
from mrct_rpy import r
from tests.processes import ROOT, run_python, run_r

FOLDS = np.arange(60)[np.newaxis] % 5 + 1


def test_the_scripts_work_without_python(tmp_path):
    printed = run_r(
        f"""
        for (name in c("models.R", "folds.R")) source(file.path("{ROOT}/r_scripts", name))
        x <- as.matrix(mtcars[c("wt", "hp", "qsec")])
        own <- fit_lasso(x, mtcars$mpg, "gaussian", c(0, 1, 2), draw_folds(32, 4, seed = 3))
        set.seed(3)
        cv <- glmnet::cv.glmnet(x, mtcars$mpg, penalty.factor = 0:2, nfolds = 4,
                                standardize = FALSE)
        cat(all.equal(own$coefficients, as.numeric(coef(cv, s = "lambda.min")), tolerance = 1e-14),
            all.equal(fit_glm(cbind(1, x), mtcars$mpg, "gaussian"), coef(lm(mtcars$mpg ~ x)),
                      check.attributes = FALSE))
        """,
        tmp_path,
    )
    assert printed == "TRUE TRUE"


def test_a_warning_of_r_becomes_one_plain_note_and_is_not_printed(backend, capfd):
    x = np.random.default_rng(0).normal(size=(60, 3))
    y = (np.arange(60) < 6).astype(float)
    fit = r.fit_lasso(x, y, "binomial", np.ones(3), FOLDS, mrct.AdaptiveLasso())
    assert len(fit.notes) == 1
    assert fit.notes[0].startswith("The rarer outcome has fewer than 8 patients")
    assert capfd.readouterr() == ("", "")


def test_a_fit_that_does_not_converge_says_so():
    x = np.column_stack([np.ones(100), np.arange(100)])
    assert not r.fit_glm(x, (x[:, 1] > 50) * 1.0, "binomial").converged
    assert r.fit_glm(x, x[:, 1] % 2, "binomial").converged


def test_an_error_of_r_is_a_fit_error_and_the_next_call_works(backend, capfd):
    x = np.column_stack([np.ones(4), [0, 0, 1, 1]])
    with pytest.raises(mrct.FitError, match=r"could not fit a working model.*negative"):
        r.fit_glm(x, np.array([-1.0, 1, 2, 3]), "poisson")
    np.testing.assert_allclose(
        r.fit_glm(x, np.array([1.0, 3, 6, 8]), "gaussian").coefficients, [2, 5]
    )
    assert capfd.readouterr() == ("", "")


def test_a_coefficient_that_r_leaves_as_na_is_an_error():
    with pytest.raises(mrct.FitError, match="no unique fit"):
        r.fit_glm(np.ones((4, 2)), np.arange(4.0), "gaussian")


@pytest.mark.slow
def test_rs_language_changes_no_note_no_fact_and_no_error(backend):
    code = """
        x = np.column_stack([np.ones(100), np.arange(100)])
        fit = mrct.r.fit_glm(x, (x[:, 1] > 50) * 1.0, "binomial")
        print(fit.converged, fit.notes[-1])
        try:
            mrct.r.fit_glm(x, -x[:, 1], "poisson")
        except mrct.FitError as error:
            print("negative values" in str(error))
    """
    printed = run_python(code, LANGUAGE="ja", LC_ALL="C.UTF-8").stdout
    assert printed == "False A logistic model gives some patients a risk of 0 or 1.\nTrue\n"
