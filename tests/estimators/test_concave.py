"""SCAD and MCP."""

import numpy as np
import pytest
from click.testing import CliRunner
from scipy.linalg import hadamard

import mrct_rpy as mrct
from mrct_rpy import r
from mrct_rpy.cli import main
from mrct_rpy.inference.families import FAMILIES
from mrct_rpy.trial import build_design
from tests.trials import CGD, analyse, figures, plan_of, simulated, trial_of


def slope(name, size, lambda_):
    if name == "scad":
        return np.where(size <= lambda_, lambda_, np.maximum(3.7 * lambda_ - size, 0) / 2.7)
    return np.maximum(lambda_ - size / 3, 0)


@pytest.mark.parametrize("kind", [mrct.SCAD, mrct.MCP])
def test_an_orthogonal_design_gives_the_closed_form(kind):
    x = hadamard(64)[:, 1:9].astype(float)
    z = np.array([0.4, 0.5, -1.5, 1.9, -2.5, 3.3, 5, -0.9])
    settings = kind(lambdas=[1, 1 - 1e-9])
    folds = np.arange(64)[np.newaxis] // 3 % 4 + 1
    fit = r.fit_concave(x, 7 + x @ z, "gaussian", np.arange(8) > 0, folds, settings)
    size = np.abs(z)
    soft = np.maximum(size - 1, 0)
    if kind is mrct.SCAD:
        shrunk = np.select([size <= 2, size <= 3.7], [soft, (2.7 * size - 3.7) / 1.7], size)
    else:
        shrunk = np.where(size <= 3, soft * 1.5, size)
    np.testing.assert_allclose(fit.coefficients, [7, 0.4, *(np.sign(z) * shrunk)[1:]], atol=1e-5)


@pytest.mark.parametrize("name", ["scad", "mcp"])
@pytest.mark.parametrize("family", ["gaussian", "binomial", "poisson"])
def test_the_solution_meets_its_optimality_conditions(name, family):
    table = simulated(family, per_region=300)
    keywords = {"family": family, "covariates": ["x", "age"], "folds": 4, "selector": name}
    keywords |= {"exposure": "fold"} if family == "poisson" else {}
    result = analyse(table, **keywords)
    trial = trial_of(table, **keywords)
    assert result.tidy()["method"].iloc[-1] == f"GC-{name.upper()}"

    x = build_design(trial, plan_of(**keywords)).with_region_terms(np.ones((2, 6), bool))
    beta = result.selection.coefficients.to_numpy()
    lambda_ = result.selection.lambda_
    means = FAMILIES[family].mean(x @ beta) * (trial.exposure if family == "poisson" else 1)
    scale = np.append(1, x[:, 1:].std(axis=0))
    score = x.T @ (trial.outcome - means) / len(x) / scale
    differences = (beta * scale)[6:]
    kept = differences != 0
    assert 0 < kept.sum() < 12
    np.testing.assert_allclose(score[:6], 0, atol=2e-5)
    np.testing.assert_allclose(
        score[6:][kept],
        (np.sign(differences) * slope(name, np.abs(differences), lambda_))[kept],
        atol=2e-5,
    )
    assert (np.abs(score[6:][~kept]) <= lambda_ + 2e-5).all()


def test_a_covariates_unit_does_not_matter_and_the_folds_are_the_lassos():
    table = simulated()
    first, second = (
        analyse(t, covariates="x", selector="scad") for t in (table, table.eval("x = 100 * x"))
    )
    np.testing.assert_allclose(figures(first), figures(second), atol=1e-7)
    np.testing.assert_array_equal(
        first.selection.foldid, analyse(table, covariates="x").selection.foldid
    )


def test_the_bootstrap_sensitivity_and_simulation_take_it(cgd):
    options = {"variance": "bootstrap", "replicates": 5, "folds": 3}
    with pytest.warns(mrct.MrctWarning, match="5 resamples cannot"):
        result = mrct.estimate(cgd, **CGD, selector="mcp", **options)
    assert set(result.replicates["method"]) > {"GC-MCP"}
    as_analysed = result.sensitivity().tidy()["delta"][0]
    assert as_analysed == pytest.approx(figures(result).loc["GC-MCP", "delta"], abs=1e-9)
    assert mrct.simulate("C0", selector="scad", replicates=2).tidy()["method"][4] == "GC-SCAD"


def test_a_setting_of_another_selector_is_refused(cgd_file):
    with pytest.raises(mrct.InputError, match="gamma must be above 2"):
        mrct.SCAD(gamma=2)
    flags = "--outcome infected --treatment treatment --region region --target US"
    flags += " --selector mcp --full-path"
    finished = CliRunner().invoke(main, ["estimate", str(cgd_file), *flags.split()])
    assert (finished.exit_code, finished.output) == (
        2,
        "Error: --full-path does not apply to --selector mcp.\n",
    )
