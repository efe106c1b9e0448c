from functools import partial

import numpy as np
import pytest

import mrct_rpy as mrct
from mrct_rpy import r
from mrct_rpy.r import session
from tests.processes import ROOT, run_python, run_r
from tests.trials import analyse, figures, simulated

FAMILIES = ["gaussian", "binomial", "poisson"]


@pytest.mark.parametrize("family", FAMILIES)
def test_the_fast_path_gives_cv_glmnets_lambda_terms_and_coefficients(family, tmp_path):
    simulated(family).to_csv(tmp_path / "d.csv", index=False)
    code = f"""
        for (name in c("models.R", "fast.R")) source(file.path("{ROOT}/r_scripts", name))
        cv_public <- fit_glm <- function(...) stop("the fast path gave up")
        d <- read.csv("d.csv")
        z <- cbind(1, d$a, d$x, d$a * d$x)
        x <- cbind(z, z * (d$region == "B"), z * (d$region == "Z"))
        for (seed in 1:5) {{
          set.seed(seed)
          folds <- sample(d$fold)
          b <- glm.fit(x, d$y, family = {family}())$coefficients
          penalty <- c(0, 0, 0, 1 / abs(b[-(1:4)]))
          cv <- glmnet::cv.glmnet(x[, -1], d$y, family = "{family}", penalty.factor = penalty,
                                  foldid = folds, standardize = FALSE)
          fast <- fast_lasso(x[, -1], as.numeric(d$y), "{family}", penalty, folds)
          beta <- as.numeric(coef(cv, s = "lambda.min"))
          cat(fast$lambda[fast$chosen] - cv$lambda.min, fast$coefficients - beta,
              fast$deviance - cv$cvm, fast$deviance_se - cv$cvsd, fast_glm(x, d$y, "{family}") - b,
              (abs(fast$coefficients / b) > 1e-10) - (abs(beta / b) > 1e-10), "")
        }}
    """
    gaps = np.array(run_r(code, tmp_path).split(), dtype=float)
    assert len(gaps) > 500
    np.testing.assert_allclose(gaps, 0, atol=1e-10)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_batch_gives_what_single_calls_give_under_every_setting(family, backend):
    lassos = [{}, {"rule": "1se", "repeats": 2}, {"lambdas": [0.3, 0.1, 0.01], "thresh": 1e-9}]
    lassos += [{"standardize": True, "full_path": True, "r_seed": 3}]
    analyses = [
        partial(analyse, simulated(family, seed=k), family=family, covariates="x", folds=4,
                selector=mrct.AdaptiveLasso(**settings))
        for k, settings in enumerate(lassos)
    ]  # fmt: skip
    (*results, failure), notes = r.together([*analyses, partial(analyse, simulated(), target="Q")])
    assert (notes, type(failure)) == (set(), mrct.InputError)
    for result, single in zip(results, (analysis() for analysis in analyses), strict=True):
        np.testing.assert_allclose(figures(result), figures(single), atol=1e-10)
        assert result.selection.kept == single.selection.kept


def test_a_batchs_fits_cross_together_and_a_single_estimate_uses_the_public_call(monkeypatch):
    mrct.simulate("C0", replicates=2)
    names = []
    call = session.Session.call

    def recorded(self, name, /, **arguments):
        names.append(name)
        return call(self, name, **arguments)

    monkeypatch.setattr(session.Session, "call", recorded)
    mrct.simulate("C0", q=2, replicates=80)
    assert names == ["fit_batch"] * 4 * 8
    analyse(simulated())
    assert names[32:] == ["fit_glm"] * 3 + ["fit_lasso", "fit_glm"]


@pytest.mark.slow
@pytest.mark.parametrize(
    ("change", "reason"),
    [
        ("formals(f)$added <- 1", "compiled routines have changed"),
        # Only the fast path passes the solver its arguments by position alone.
        (
            "body(f) <- bquote({if (is.null(names(sys.call()))) thr <- 1e-2; .(body(f))})",
            "differed from cv.glmnet's",
        ),
    ],
)
def test_a_changed_glmnet_falls_back_to_the_public_call_with_a_note(change, reason):
    printed = run_python(
        f"""
        mrct.datasets.cgd()
        from rpy2.rinterface import evalr
        evalr('f <- glmnet:::elnet_exp; {change}; assignInNamespace("elnet_exp", f, "glmnet")')
        simulation = mrct.simulate("C0", q=2, replicates=3)
        print(*simulation.replicates["delta"], "|", *simulation.notes)
        """,
        MRCT_R_BACKEND="rpy2",
    )
    deltas, note = printed.stdout.split("|")
    expected = mrct.simulate("C0", q=2, replicates=3).replicates["delta"]
    np.testing.assert_allclose(np.array(deltas.split(), float), expected, atol=1e-10)
    assert reason in note


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("distinct", [120, 20])
def test_identical_patients_as_one_row_give_cv_glmnets_answer_on_every_row(family, distinct):
    """With 20 distinct patients, a fold has fewer rows than there are columns."""
    random = np.random.default_rng(1)
    x = random.normal(size=(distinct, 24))
    exposure = random.uniform(1, 2, distinct)
    y = {"binomial": np.arange(distinct) % 2, "poisson": random.poisson(3, distinct)}
    y = y.get(family, random.normal(size=distinct)) * 1.0
    offset = np.log(exposure) if family == "poisson" else None
    rows = np.append(np.arange(distinct), random.integers(distinct, size=100))
    folds = random.permutation(len(rows))[None] % 5 + 1
    common = np.linspace(0.5, 2, 24), folds, mrct.AdaptiveLasso()
    repeated = r.fit_lasso(
        x[rows], y[rows], family, *common, offset if offset is None else offset[rows]
    )
    (weighted,), notes = r.together([partial(r.fit_lasso, x, y, family, *common, offset, rows)])
    assert notes == set()
    for name in ("lambdas", "deviance", "deviance_se", "coefficients"):
        np.testing.assert_allclose(getattr(weighted, name), getattr(repeated, name), atol=1e-9)
