import dataclasses

import numpy as np
import pytest

import mrct_rpy as mrct
from tests.trials import plan_of


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"scale": "odds ratio"}, "Did you mean 'odds_ratio'"),
        ({"family": "logistic"}, "family must be one of 'gaussian', 'binomial', 'poisson'"),
        ({"selector": "ridge"}, "selector must be one of"),
        ({"variance": "robust"}, "variance must be one of"),
        ({"level": 95}, "level must be a number between 0 and 1, not 95"),
        ({"level": float("nan")}, "level must be"),
        ({"folds": 2}, "folds must be a whole number, 3 or more"),
        ({"folds": 5.5}, "folds must be a whole number"),
        ({"seed": None}, "seed must be a whole number"),
        ({"target": []}, "target must be a region's label"),
        ({"outcome": ["y"]}, "outcome must be a single name"),
        ({"treatment_interactions": "no"}, "must be True or False"),
        ({"pool": "other"}, "pool must be 'others' or a mapping"),
        ({"where": 3}, "where must be a mapping"),
        ({"where": ["x>"]}, "not of the form COLUMN=VALUE"),
        ({"where": {"x": []}}, "no value for column 'x'"),
        ({"covariates": ["x", "y"]}, "Column 'y' is named more than once"),
        ({"categorical": ["x"]}, "add 'x' to covariates"),
        ({"folds": "fold", "selector": mrct.AdaptiveLasso(r_seed=1)}, "r_seed draws new ones"),
        ({"folds": "fold", "selector": mrct.AdaptiveLasso(repeats=2)}, "repeats draws new ones"),
    ],
)
def test_a_bad_option_is_named(keywords, message):
    with pytest.raises(mrct.InputError, match=message):
        plan_of(**keywords)


@pytest.mark.parametrize(
    "settings",
    [
        {"rule": "max"},
        {"lambdas": [0.1]},
        {"lambdas": [0.1, -1]},
        {"lambdas": ["0.1", "0.2"]},
        {"thresh": 0},
        {"center": "yes"},
        {"repeats": 0},
        {"r_seed": 2**31},
    ],
)
def test_a_bad_setting_of_the_lasso_is_named(settings):
    with pytest.raises(mrct.InputError, match=f"^{next(iter(settings))} must be"):
        mrct.AdaptiveLasso(**settings)


def test_other_spellings_give_the_same_plan():
    assert plan_of(covariates="age", target=["M"], seed=np.int64(3)) == plan_of(
        covariates=["age"], seed=3
    )
    assert plan_of(covariates={"x", "age"}).covariates == ("age", "x")
    assert mrct.AdaptiveLasso(rule="lambda.1se") == mrct.AdaptiveLasso(rule="1se")


def test_a_plan_keeps_no_link_to_the_users_lists_and_survives_replace():
    values = ["I"]
    plan = plan_of(where={"stage": values}, pool={"B": "rest"})
    values.append("II")
    assert plan.where == (("stage", ("I",)),)
    assert dataclasses.replace(plan) == plan


@pytest.mark.parametrize(
    ("keywords", "null_as_read", "null"),
    [
        ({}, None, 0),
        ({"margin": 0.08, "better": "higher"}, -0.08, -0.08),
        ({"margin": 0.08, "better": "lower"}, 0.08, 0.08),
        ({"margin": 0.8, "better": "higher", "scale": "ratio"}, 0.8, np.log(0.8)),
        ({"margin": 1.3, "better": "lower", "scale": "odds_ratio"}, 1.3, np.log(1.3)),
    ],
)
def test_the_hypothesis_puts_the_margin_on_the_worse_side(keywords, null_as_read, null):
    hypothesis = plan_of(level=0.9, **keywords).hypothesis
    assert hypothesis.null_as_read == null_as_read
    assert hypothesis.null == pytest.approx(null)
    assert hypothesis.level == 0.9


def test_conditions_with_equals_are_merged_by_column_and_others_are_kept_once():
    plan = plan_of(where=["stage=I", "age >= 65", "stage = II", "age>=65", "x!="])
    assert plan.where == (("stage", ("I", "II")), ("age", ("65",), ">="), ("x", ("",), "!="))
