"""Every figure against `five_methods.R`, run live in an R of its own."""

import math
from collections import defaultdict
from dataclasses import dataclass, field
from itertools import product
from pathlib import Path

import numpy as np
import pytest

import mrct_rpy as mrct
from tests.processes import run_r
from tests.trials import analyse, figures, simulated

SCALES = {
    "difference": ("difference", "mu"),
    "ratio": ("ratio", "log(mu)"),
    "odds_ratio": ("odds_ratio", "log(mu / (1 - mu))"),
    "root": (mrct.Scale(math.sqrt, lambda mu: 0.5 / math.sqrt(mu)), "sqrt(mu)"),
}


@dataclass
class Case:
    family: str
    regions: int = 3
    scale: str = "difference"
    covariates: tuple = ("x", "stage")
    keywords: dict = field(default_factory=dict)
    r_arguments: str = ""

    @property
    def table(self):
        return simulated(self.family, self.regions, seed=self.regions)

    def in_python(self):
        keywords = {"family": self.family, "covariates": self.covariates, "folds": "fold"}
        return analyse(self.table, scale=SCALES[self.scale][0], **keywords | self.keywords)

    def in_r(self, name):
        return (
            f"report('{name}', five_methods(read.csv('{name}.csv'), 'M', family = '{self.family}', "
            f"covariates = as.character(c({', '.join(map(repr, self.covariates))})), "
            f"g = quote({SCALES[self.scale][1]}){self.r_arguments and ', '}{self.r_arguments}))"
        )


def lasso(family, r_arguments, folds="fold", **settings):
    keywords = {"selector": mrct.AdaptiveLasso(**settings), "folds": folds}
    return Case(family, covariates=("x", "age"), keywords=keywords, r_arguments=r_arguments)


FAMILIES = ["gaussian", "binomial", "poisson"]
CASES = {
    f"{family}-{scale}-{regions}": Case(family, regions, scale)
    for family, scale, regions in product(FAMILIES, SCALES, [2, 3, 5])
    if (scale != "odds_ratio" or family == "binomial") and (regions == 3 or scale != "root")
}
for each in FAMILIES:
    CASES[f"{each}-unadjusted"] = Case(each, covariates=())
    CASES[f"{each}-main-effects"] = Case(
        each, keywords={"treatment_interactions": False}, r_arguments="interactions = FALSE"
    )
    CASES[f"{each}-center"] = lasso(each, "center = TRUE", center=True)
    CASES[f"{each}-r-seed"] = lasso(each, "seed = 42", folds=10, r_seed=42)
CASES |= {
    "rate": Case(
        "poisson",
        scale="ratio",
        covariates=("x",),
        keywords={"exposure": "age"},
        r_arguments="exposure = read.csv('rate.csv')$age",
    ),
    "1se": lasso("gaussian", "s = 'lambda.1se'", rule="1se"),
    "lambdas": lasso("poisson", "lambda = c(0.3, 0.1, 0.01)", lambdas=[0.01, 0.3, 0.1]),
    "thresh": lasso("gaussian", "thresh = 1e-12", thresh=1e-12),
    "standardize": lasso("binomial", "standardize = TRUE", standardize=True),
    "full-path": lasso("gaussian", "full_path = TRUE", full_path=True),
    "five-folds": lasso("gaussian", "seed = 7, nfolds = 5", folds=5, r_seed=7),
    "repeats": lasso("gaussian", "seed = 1, repeats = 3", folds=10, r_seed=1, repeats=3),
}


@pytest.fixture(scope="module")
def from_r(tmp_path_factory):
    folder = tmp_path_factory.mktemp("plain-r")
    for name, case in CASES.items():
        case.table.to_csv(folder / f"{name}.csv", index=False, float_format="%.17g")
    source = Path(__file__).with_name("five_methods.R").read_text()
    printed = run_r("\n".join([source, *(c.in_r(name) for name, c in CASES.items())]), folder)
    results = defaultdict(dict)
    for name, part, *numbers in map(str.split, printed.splitlines()):
        results[name][part] = np.array(numbers, dtype=float)
    return results


@pytest.mark.parametrize("name", CASES)
def test_every_figure_equals_plain_r(name, from_r, backend):
    result, expected = CASES[name].in_python(), from_r[name]
    selection = result.selection

    assert result.versions["backend"] == backend
    np.testing.assert_allclose(figures(result).to_numpy().ravel(), expected["figures"], atol=1e-9)
    np.testing.assert_allclose(selection.coefficients, expected["coefficients"], atol=1e-9)
    np.testing.assert_allclose(selection.lambda_, expected["lambda"])
    np.testing.assert_allclose(selection.curve["deviance"], expected["curve"])
    np.testing.assert_array_equal(selection.foldid, expected["foldid"])
    assert selection.kept == list(selection.coefficients.index[expected["kept"].astype(int) - 1])


def test_the_cases_include_both_kept_and_shared_terms(from_r):
    kept = [len(from_r[f"{family}-difference-5"]["kept"]) for family in FAMILIES]
    assert all(0 < number < 32 for number in kept)
