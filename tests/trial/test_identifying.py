"""No shared file names a subject or a patient's date, in whichever column it stands."""

import re

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy.tables.column import read_column
from mrct_rpy.trial.identifying import identifying_levels
from tests.analysis.test_report_privacy import QUESTION, trial, with_hong_kong

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
IDS = trial()["USUBJID"]
DATES = pd.Series(pd.date_range("1950-01-01", periods=70, freq="37D").strftime("%Y-%m-%d"))
SPARSE = IDS.index % 10 == 0
PRIVATE = re.compile(r"ID-0\d\d|195\d-\d\d-\d\d")


def saved(result, path):
    result.save(path)
    return path.read_text("utf-8")


@pytest.mark.parametrize(
    "values",
    [
        IDS.where(IDS.index % 5 < 2, "none"),
        IDS.where(SPARSE),
        (IDS + " withdrew").where(IDS.index == 3, "none"),
        [*"ABCDEFG", *["none"] * 63],
        ["died 1951-02-03", *["alive", "lost", "moved"] * 23],
        ["March 07, 1951", *["alive", "lost", "moved"] * 23],
    ],
)
def test_a_baseline_column_with_some_ids_or_dates_is_left_out(values):
    table = trial().assign(TEXT=values)
    with pytest.warns(mrct.MrctWarning, match="leaves out column 'TEXT'"):
        report = mrct.regional_report([{}], data=table, baseline=["TEXT", "AGE"], **QUESTION)
    assert set(report.baseline["variable"]) == {"AGE"}


@pytest.mark.parametrize(
    "sizes",
    [
        {"White": 60, "Asian": 1, "Black": 1, "Other": 1},
        {"Site 701": 30, "Site 702": 1, "Site 703": 12},
        {"before 2020-03-01": 30, "from 2020-03-01": 9},
        {"0": 40, "1": 9, "2": 1, "3+": 1},
    ],
)
def test_a_classification_with_rare_levels_keeps_its_names(sizes):
    table = pd.DataFrame({"x": np.repeat(list(sizes), list(sizes.values()))})
    assert not identifying_levels(read_column(table, "x")).any()


@pytest.mark.parametrize("values", [IDS, DATES])
def test_a_factors_ids_or_dates_form_one_subgroup(values):
    table = trial().assign(TEXT=values.where(SPARSE, "none"))
    with pytest.warns(mrct.MrctWarning, match="Factor 'TEXT' has values that could identify"):
        subgroups = mrct.explain(table, factors=["TEXT"], **QUESTION).subgroups
    assert subgroups.groupby("level")["patients"].sum().to_dict() == {
        "none": 63,
        "(unnamed values)": 7,
    }


@pytest.mark.parametrize("option", ["covariates", "prognostic"])
def test_dates_in_a_model_are_unnamed_and_the_figures_are_unchanged(option, tmp_path):
    def fitted(values):
        table = trial().assign(TEXT=values.where(IDS.index % 20 == 0, "none"))
        return mrct.estimate(table, **QUESTION, **{option: ["TEXT", "AGE"]})

    dated = fitted(DATES)
    lettered = fitted(pd.Series(np.repeat(list("abcd"), 20)[:70]))
    assert not PRIVATE.search(saved(dated, tmp_path / "result.json"))
    assert dated.tidy()["estimate"].tolist() == pytest.approx(lettered.tidy()["estimate"].tolist())
    if option == "covariates":
        assert any("could identify patients" in text for text in dated.warnings)


def test_an_id_in_the_outcome_is_counted_and_not_quoted(tmp_path):
    table = trial().assign(Y=["ID-000 withdrew", "NE", *["CR", "PD", "PD", "PD"] * 17])
    result = mrct.estimate(table, event="CR", **QUESTION)
    text = saved(result, tmp_path / "result.json")
    assert "no event: 'NE' (1), 'PD' (51), values that could identify a patient (1)." in text
    assert not PRIVATE.search(text)


@pytest.mark.parametrize(("column", "keywords"), [("USUBJID", {}), ("PT", {"id": "PT"})])
def test_subjects_in_where_are_counted_and_only_the_plan_names_them(column, keywords, tmp_path):
    table = trial().rename(columns={"USUBJID": column})
    where = [f"{column}!=ID-003", f"{column}!=ID-040"]
    with pytest.warns(mrct.MrctWarning, match="A saved plan and a JSON file hold that id"):
        result = mrct.estimate(table, where=where, **QUESTION, **keywords)
    page = saved(result, tmp_path / "result.html")
    assert f"where {column} excludes 2 named subjects" in page
    assert not PRIVATE.search(page + saved(result, tmp_path / "result.rtf"))
    assert PRIVATE.findall(saved(result, tmp_path / "result.json")) == ["ID-003", "ID-040"]


def test_a_reports_titles_name_no_subject(tmp_path):
    keywords = QUESTION | {"where": ["USUBJID!=ID-003"], "baseline": ["AGE"]}
    text = saved(mrct.regional_report([{}], data=trial(), **keywords), tmp_path / "report.rtf")
    assert "USUBJID excludes 1 named subject" in text
    assert not PRIVATE.search(text)


def test_methods_does_not_describe_rows_that_were_withheld(tmp_path):
    keywords = QUESTION | {"target": "HKG", "selector": "lasso"}
    report = mrct.regional_report([{}], data=with_hong_kong(1), **keywords)
    text = saved(report, tmp_path / "report.rtf")
    assert "No supportive row was estimated" in text
    assert "cross-validation" not in text


def test_a_mistyped_id_in_where_names_no_subject(tmp_path):
    table = trial().rename(columns={"USUBJID": "PT"})
    keywords = QUESTION | {"id": "PT", "where": ["PT!=ID-0031"], "baseline": ["AGE"]}
    report = mrct.regional_report([{}], data=table, **keywords)
    text = saved(report, tmp_path / "report.html")
    assert "A subject whom where excludes is not in column" in text
    assert "ID-0" not in text
