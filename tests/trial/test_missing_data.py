import math

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mrct_rpy as mrct
from mrct_rpy.inference.rubin import pool
from tests.trials import analyse, figures, imputed, simulated


def test_filled_covariates_are_the_mean_with_an_indicator_and_a_level_of_their_own():
    table = simulated().assign(x=lambda t: t["x"][:400], stage=lambda t: t["stage"][50:])
    by_hand = table.assign(gap=table["x"].isna() * 1).fillna(
        {"x": table["x"].mean(), "stage": "missing"}
    )
    result = analyse(table, covariates=["x", "stage"], fill_covariates=True, folds="fold")
    expected = analyse(by_hand, covariates=["x", "gap", "stage"], folds="fold")
    np.testing.assert_allclose(figures(result), figures(expected), atol=1e-9)
    assert result.notes[0].startswith("Filled 50 missing values of x with the whole trial's mean")
    control = table.query("region == 'M' and a == 0")["x"]
    assert result.description.baseline[0].values[0, 0] == pytest.approx(
        [control.mean(), control.std()]
    )


@pytest.mark.parametrize("labels", [{0: "N", 1: "Y"}, {0: None, 1: "Y"}])
def test_a_missing_outcome_takes_the_label_that_is_named(labels):
    table = simulated("binomial")
    gappy = table.assign(y=table["y"].map(labels)[30:])
    result = analyse(gappy, fill_outcome="N")
    assert figures(result).equals(
        figures(analyse(table.assign(y=table["y"] * (table.index >= 30))))
    )
    by_arm = gappy["y"].isna().groupby(table["a"]).sum()
    assert f"'N': {by_arm[0]} in arm 0, and {by_arm[1]} in 1." in result.notes[0]


def test_rubins_rules_on_a_worked_case():
    """W = 5 and B = 4, so T = 5 + (4/3) 4 = 31/3, of which 16/31 is between imputations."""
    assert pool([10, 12, 14], [4, 5, 6], math.inf) == pytest.approx(
        (12, 31 / 3, 2 * (31 / 16) ** 2)
    )
    observed = 21 / 23 * 20 * 15 / 31
    assert pool([10, 12, 14], [4, 5, 6], 20).df == pytest.approx(1 / (128 / 961 + 1 / observed))
    assert pool([1, 1], [4, 4], math.inf) == (1, 4, math.inf)


@pytest.mark.parametrize("variance", ["plugin", "bootstrap"])
def test_stacked_imputations_pool_their_own_analyses(variance):
    table = imputed().assign(USUBJID=lambda t: t.index)
    keywords = {
        "covariates": "x",
        "folds": 3,
        "scale": "ratio",
        "variance": variance,
        "replicates": 8,
    }
    by_copy = np.array([figures(analyse(rows, **keywords)) for _, rows in table.groupby("copy")])
    pooled = analyse(table, **keywords, imputation="copy").tidy()
    within = (by_copy[..., 5] ** 2).mean(axis=0)
    between = by_copy[..., 4].var(axis=0, ddof=1) * 4 / 3
    reach = stats.t.ppf(0.975, 2 * (1 + within / between) ** 2) * np.sqrt(within + between)
    np.testing.assert_allclose(pooled["conf_high"], np.exp(by_copy[..., 4].mean(axis=0) + reach))
    np.testing.assert_allclose(pooled["mu0"], by_copy[..., 0].mean(axis=0))


def test_identical_imputations_give_nearly_the_one_trials_guarded_interval():
    table = simulated()
    stacked = analyse(pd.concat([table.assign(copy=1), table.assign(copy=2)]), imputation="copy")
    assert stacked.guarded.own_figures() == pytest.approx(
        analyse(table).guarded.own_figures(), 1e-3
    )
    with pytest.raises(mrct.InputError, match="not several imputations"):
        stacked.sensitivity()


@pytest.mark.parametrize(
    ("change", "keywords", "message"),
    [
        (lambda t: t[5:], {}, r"(?s)Imputations 1 and 2 do not hold the same trial.*where"),
        (lambda t: t[:450], {}, "has one imputation"),
        (lambda t: t.replace({"copy": {2: None}}), {}, "no imputation in data row 451"),
        (lambda t: t, {"fill_outcome": 0}, "not by both"),
        (lambda t: t, {"fill_outcome": 0, "imputation": None}, "is for a binary outcome"),
        (
            lambda t: t.assign(y=t["a"]),
            {"fill_outcome": 2, "imputation": None},
            "fill_outcome names 2",
        ),
    ],
)
def test_what_cannot_be_pooled_or_filled_is_refused(change, keywords, message):
    with pytest.raises(mrct.InputError, match=message):
        analyse(change(imputed()), **{"imputation": "copy"} | keywords)


def test_the_unimputed_copy_is_never_pooled():
    table = imputed()
    keywords = {"covariates": "x", "fill_covariates": True, "folds": 3}
    original = table.query("copy == 1").assign(copy=0)
    with pytest.raises(mrct.InputError, match=r"0 has 40 missing values of x.*only 1, 2, 3 of"):
        analyse(
            pd.concat([original.assign(x=original["x"][40:]), table]), **keywords, imputation="copy"
        )
    as_mice_stacks = pd.concat([original, table]).rename(columns={"copy": ".imp"})
    result = analyse(as_mice_stacks, **keywords, imputation=".imp")
    assert figures(result).equals(figures(analyse(table, **keywords, imputation="copy")))
    assert "pool 3 imputations" in result.notes[0]
    assert result.notes[1].startswith("Left out number 0 of .imp")
    assert "only if the imputation model lets the effect differ" in " ".join(str(result).split())
