"""From a table to Y, A, R and W."""

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy.notes import noted
from tests.trials import CGD, analyse, simulated, trial_of


def table(**columns):
    """Twelve patients. Each column repeats the values given for it."""
    defaults = {"y": range(12), "a": [0, 1], "region": ["M"] * 6 + ["Z"] * 3 + ["B"] * 3}
    cycled = {name: (list(values) * 12)[:12] for name, values in (defaults | columns).items()}
    return pd.DataFrame(cycled)


@pytest.mark.parametrize(
    ("control", "treated"),
    [
        (0, 1),
        (0.0, 1.0),
        ("0", "1"),
        (False, True),
        ("FALSE", "TRUE"),
        ("N", "Y"),
        ("no", "Yes"),
        ("Placebo", "Active"),
        ("control", "drug"),
    ],
)
def test_the_treated_arm_is_inferred_whichever_comes_first(control, treated):
    assert trial_of(table(a=[control, treated])).treated.tolist() == [False, True] * 6
    assert trial_of(table(a=[treated, control])).treated.tolist() == [True, False] * 6


@pytest.mark.parametrize("keywords", [{"treated": "A"}, {"control": "B"}])
def test_naming_one_of_two_arms_is_enough(keywords):
    assert trial_of(table(a=["A", "B"]), **keywords).treated.tolist() == [True, False] * 6


def test_other_arms_are_left_out_and_counted():
    trial = trial_of(table(a=["High", "Low", "None"]), treated="High", control="None")
    assert trial.treated.tolist() == [True, False] * 4
    assert trial.notes == ("Left out 4 rows in other arms: 'Low'.",)


@pytest.mark.parametrize(
    ("values", "keywords", "family", "coded"),
    [
        (["yes", "no"], {}, "binomial", [1, 0]),
        ([True, False], {}, "binomial", [1, 0]),
        ([1, 0], {"event": 0}, "binomial", [0, 1]),
        ([True, False], {"event": "false"}, "binomial", [0, 1]),
        (["alive", "dead"], {"event": "dead"}, "binomial", [0, 1]),
        (["Y", "N"], {"family": "gaussian"}, "gaussian", [1, 0]),
        ([2, 5], {"family": "poisson"}, "poisson", [2, 5]),
        ([2, 5, 7], {}, "gaussian", [2, 5]),
    ],
)
def test_the_outcome_is_coded_and_its_family_inferred(values, keywords, family, coded):
    trial = trial_of(table(y=values), **keywords)
    assert (trial.family, trial.outcome[:2].tolist()) == (family, coded)


def test_rows_are_filtered_then_cut_to_two_arms_then_to_complete_ones():
    data = table(
        visit=[2] * 10 + [1, 3],
        a=["drug", "placebo"] * 4 + ["other", None, "late", "drug"],
        x=[None, *range(7), None, 1, None, 1],
        unused=[None],
    )
    trial = trial_of(
        data, where={"visit": ["2", 3]}, treated="drug", control="placebo", covariates=["x"]
    )
    assert trial.rows.index.tolist() == [1, 2, 3, 4, 5, 6, 7, 11]
    assert list(trial.rows) == ["y", "a", "region", "x"]
    assert trial.notes == (
        "Kept 11 of 12 rows, where visit is 2 or 3.",
        "Left out 1 row in other arms: 'other'.",
        "Left out 2 rows with missing values (1 in a, 1 in x).",
    )


def test_na_is_a_region_even_where_it_is_missing_in_another_column():
    patients = table(region=["NA", "NA", "EU"], sex=["F", "M", "F", "NA"])
    trial = trial_of(patients, target="NA", covariates=["sex"], na_missing=["sex"])
    assert trial.patients.sum(axis=1).tolist() == [6, 3]
    assert "'NA' in column 'region' is read as a region" in trial.notes[1]


@pytest.mark.parametrize(
    ("regions", "keywords", "labels", "codes"),
    [
        (["b", "M", "Z", "É"], {}, ("M", "Z", "b", "É"), [2, 0, 1, 3]),
        ([10, 9, 701, 100], {"target": "701.0"}, (701, 9, 10, 100), [2, 1, 0, 3]),
        ([701, "701", 701.0, "9"], {"target": 701}, (701, 9), [0, 0, 0, 1]),
        (["M", "M ", "Z", " Z"], {}, ("M", "Z"), [0, 0, 1, 1]),
        (list("MZBE"), {"target": ["Z", "M"]}, ("Z + M", "B", "E"), [0, 0, 1, 2]),
        (list("MZBE"), {"pool": "others"}, ("M", "other regions"), [0, 1, 1, 1]),
        (list("MZBE"), {"pool": {"Z": "A", "E": "A"}}, ("M", "A", "B"), [0, 1, 2, 1]),
        (list("MZBE"), {"pool": {"M": "G", "Z": "G"}}, ("M", "B", "E", "G"), [0, 3, 1, 2]),
        ([1, 2, 3, 4], {"target": 1, "pool": {"4": "2"}}, (1, 2, 3), [0, 1, 2, 1]),
    ],
)
def test_regions_are_matched_pooled_and_sorted(regions, keywords, labels, codes):
    trial = trial_of(table(region=regions), **keywords)
    assert (trial.labels.regions, trial.region[:4].tolist()) == (labels, codes)


def test_a_categoricals_own_order_is_used_without_its_unused_levels():
    data = table(dose=["low", "high", "mid"]).astype(
        {
            "region": pd.CategoricalDtype(["Z", "unused", "M", "B"]),
            "dose": pd.CategoricalDtype(["none", "low", "mid", "high"]),
        }
    )
    trial = trial_of(data, covariates=["dose"])
    assert trial.labels.regions == ("M", "Z", "B")
    assert trial.labels.covariates == ("dose[mid]", "dose[high]")
    assert trial.covariates[:3].tolist() == [[0, 0], [0, 1], [1, 0]]


def test_covariates_keep_their_order_and_are_never_evaluated():
    data = table(code=[10, 2, 3], smoker=[True, False], **{"1/0 + x": [0.5, 60]})
    trial = trial_of(data, covariates=["1/0 + x", "code", "smoker"], categorical=["code"])
    assert trial.labels.covariates == ("1/0 + x", "code[3]", "code[10]", "smoker[True]")
    assert trial.covariates[:3].tolist() == [[0.5, 0, 1, 1], [60, 0, 0, 0], [0.5, 1, 0, 1]]


def test_nullable_types_and_a_repeated_index_work():
    data = table(x=[1.5, 2, None, 4], flag=[True, False, False]).convert_dtypes()
    trial = trial_of(data.set_axis([0] * 12), covariates=["x", "flag"])
    assert trial.covariates[:3].tolist() == [[1.5, 1], [2, 0], [4, 1]]
    assert len(trial.rows) == 9


def test_numbers_stored_as_text_are_numbers_with_a_note():
    trial = trial_of(table(x=["10", "9.5", "."]), covariates=["x"])
    assert trial.covariates[:2, 0].tolist() == [10, 9.5]
    assert "categorical=['x']" in str(trial.notes[-1])


def test_fold_labels_become_one_to_k_with_no_gap():
    assert trial_of(table(f=[0, 50, 7]), folds="f").fixed_folds[:3].tolist() == [1, 3, 2]


@pytest.mark.parametrize(
    ("columns", "keywords", "message"),
    [
        ({}, {"region": "regoin"}, "no column 'regoin'. Did you mean 'region'"),
        ({}, {"target": "Mm"}, r"(?s)target names 'Mm'.*Did you mean 'M'.*'B', 'M', 'Z'"),
        ({}, {"target": ["M", "Z", "B"]}, "no other region to borrow from"),
        ({}, {"pool": {"Q": "rest"}}, "pool names 'Q'"),
        ({}, {"pool": {"Z": "M"}}, r"target=\['M', 'Z'\]"),
        ({}, {"where": {"region": ["Z", "B"]}}, "No patient in 'M' is left"),
        ({}, {"where": {"region": "Z", "y": 0}}, "no row where region is Z and y is 0"),
        ({}, {"treated": 1, "control": "1"}, "both name 1"),
        ({"a": [1, 2]}, {}, r"(?s)2 arms: 1, 2.*treated=2, control=1"),
        ({"a": ["placebo", "control"]}, {}, "Say which is treated"),
        ({"a": ["High", "Low", "Placebo"]}, {}, "treated='High', control='Placebo'"),
        ({"a": ["High", "Low", "Placebo"]}, {"treated": "Low"}, "treated='Low', control='Placebo'"),
        ({"a": [1]}, {}, "only one arm"),
        ({"y": [1, 2]}, {}, r"(?s)two values: 1, 2.*event=2"),
        ({"y": ["yes", "maybe", "no"]}, {}, "has 3: 'maybe', 'no', 'yes'"),
        ({"y": [0, 1, 2]}, {"family": "binomial"}, "A binary outcome has two values"),
        ({"y": [3]}, {}, "is 3 for every patient"),
        ({"y": [None]}, {}, r"Every row has a missing value \(12 in y\)"),
        ({"y": [1, 2, -3]}, {"family": "poisson"}, "data row 3 has -3"),
        ({"y": [1, np.inf, 3]}, {}, "finite numbers, but data row 2 has inf"),
        ({"x": ["7", "8", "<50"]}, {"covariates": "x"}, "data row 3 has '<50'"),
        ({"x": ["7", "12 mg"]}, {"covariates": "x"}, "data row 2 has '12 mg'"),
        ({"x": [f"{k} mg" for k in range(8)]}, {"covariates": "x"}, "'0 mg'. Remove the unit"),
        ({"x": ["1,234", "2,345"]}, {"covariates": "x"}, "'1,234'. Is its comma.*decimal=','"),
        ({"y": ["1,5", "2,5", "3"]}, {}, "'1,5'. Is its comma"),
        ({"x": [1, -np.inf]}, {"covariates": "x"}, "'x' must hold finite numbers.*row 2"),
        ({"x": [1, 1e200]}, {"covariates": "x"}, "'x' must hold numbers below"),
        ({}, {"covariates": "Y"}, "'y' is named more than once"),
        ({}, {"covariates": "a"}, "'a' is named more than once"),
        ({}, {"covariates": "region"}, "'region' is named more than once"),
        ({"Age": [1], "AGE": [2]}, {"covariates": "age"}, "could be column 'Age', 'AGE'"),
        ({"y": [1, None, 2]}, {"missing": "error"}, r"4 rows.*\(4 in y\), first in data row 2"),
        ({"region": ["M"]}, {}, "no other region to borrow from"),
        ({"x": list("abcdefghijkl")}, {"covariates": "x"}, "12 categories.*identifier"),
        ({"x": pd.date_range("2020", periods=2)}, {"covariates": "x"}, "must hold finite numbers"),
        ({"x": [[1], [2]]}, {"covariates": "x"}, "one number or label a cell"),
        ({"f": [1, 2, 3, None]}, {"folds": "f"}, "no fold for 3 patients, first in data row 4"),
        ({"f": [1, 2]}, {"folds": "f"}, "has 2 folds"),
    ],
)
def test_bad_input_names_its_cause(columns, keywords, message):
    with pytest.raises(mrct.InputError, match=message):
        trial_of(table(**columns), **keywords)


def test_two_columns_of_one_name_are_refused():
    with pytest.raises(mrct.InputError, match="2 columns are called 'y'"):
        trial_of(table(x=[1]).rename(columns={"x": "y"}))


def test_names_and_labels_match_whatever_their_case_and_spacing_with_a_note():
    data = table(region=["New York", "New York", "NEW  YORK", "Ohio"], **{"Âge base": range(12)})
    trial = trial_of(data, region="REGION", target="newyork", covariates=["âge  Base"])
    assert trial.labels.regions == ("New York", "Ohio")
    assert trial.in_target.tolist() == [True, True, True, False] * 3
    assert trial.notes == (
        "Read column 'REGION' as 'region', 'âge  Base' as 'Âge base'.",
        "In column 'region', 'New York', 'NEW  YORK' are read as one label. "
        "To keep them apart, set case_sensitive=True.",
        "Read 'newyork' as 'New York', in column 'region'.",
    )


@pytest.mark.parametrize(
    ("levels", "case_sensitive", "n_levels", "cautions"),
    [
        (["Aa", "AA", "GG"], True, 3, 0),
        (["m", "M", "F"], None, 2, 0),
        (["a", "A", "B"], None, 3, 1),
        (["a", "A", "B"], False, 2, 0),
    ],
)
def test_single_letters_in_two_cases_are_not_guessed(levels, case_sensitive, n_levels, cautions):
    trial = trial_of(table(x=levels), covariates="x", case_sensitive=case_sensitive)
    assert len(trial.labels.covariates) == n_levels - 1
    assert sum(note.severity == "warning" for note in noted("data", trial.notes)) == cautions


def test_arrow_types_give_the_same_trial():
    data = table(x=[1.5, 2, None, 4], sex=["F", "M", "M"], flag=[True, False])
    keywords = {"covariates": ["x", "sex", "flag"]}
    arrow = trial_of(data.convert_dtypes(dtype_backend="pyarrow"), **keywords)
    assert arrow.covariates[:3].tolist() == [[1.5, 0, 1], [2, 1, 0], [4, 0, 0]]


def test_missing_values_are_counted_by_region_and_arm():
    data = simulated()
    data.loc[:39, "x"] = None
    data.loc[40, "region"] = None
    data.loc[41, "a"] = None
    result = analyse(data, covariates="x")
    expected = pd.crosstab(data["region"][:42].fillna("no region"), data["a"][:42].fillna(2))
    assert result.missing.to_numpy().tolist() == expected.to_numpy().tolist()
    assert "(a=0 / a=1 / no arm): B {} / {} / {};".format(*expected.loc["B"]) in str(result)


@pytest.mark.parametrize(("where", "notes"), [("age>=1", []), ("age>=2", ["Kept 122 of 128 rows"])])
def test_a_condition_that_leaves_out_nothing_gets_no_note(cgd, where, notes):
    assert [(cgd["age"] >= k).sum() for k in (1, 2)] == [128, 122]
    result = mrct.estimate(cgd, **CGD, where=where, selector="none")
    assert [note.split(",")[0] for note in result.notes] == notes


def test_filling_no_outcome_gets_no_note(cgd):
    assert mrct.estimate(cgd, **CGD, fill_outcome=0, selector="none").notes == []
