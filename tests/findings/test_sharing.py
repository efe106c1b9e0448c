"""The console can name a subject or quote a patient's value, and a file cannot."""

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy.findings.sharing import shareable_cause

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
QUESTION = {"outcome": "Y", "treatment": "ARM", "control": "P", "region": "REG", "target": "JPN"}


def subjects():
    rng = np.random.default_rng(1)
    table = pd.DataFrame({"USUBJID": [f"ID-{k:03}" for k in range(70)]})
    table["REG"] = np.repeat(["JPN", "USA"], [24, 46])
    table["ARM"] = np.resize(["P", "D", "D"], 70)
    table["Y"] = rng.uniform(1, 20, 70).round(1)
    table["E"] = np.resize([1, 1, 0, 1], 70)
    table["SEX"] = np.resize(["F", "M"], 70)
    return table


def with_cell(table, column, value):
    table = table.astype({column: object})
    table.loc[7, column] = value
    return table


def visits():
    first = subjects().assign(VISIT=1)
    second = first.assign(VISIT=2, Y=first["Y"] + np.random.default_rng(2).normal(size=70))
    return pd.concat([first, second], ignore_index=True)


def saved_text(report, folder):
    texts = []
    for suffix in ("html", "rtf", "csv", "json"):
        report.save(folder / f"report.{suffix}")
        texts.append((folder / f"report.{suffix}").read_text("utf-8"))
    report.save(folder / "report.xlsx")
    sheets = pd.read_excel(folder / "report.xlsx", sheet_name=None, engine="openpyxl")
    return [*texts, "".join(sheet.to_csv() for sheet in sheets.values())]


BY_VISIT = {"visit": "VISIT", "at": 2}
FAILURES = {
    "has several rows for 1 subject.": (
        {"data": pd.concat([subjects(), subjects()[7:8]])},
        "ID-007",
    ),
    "At visit 1": ({"data": pd.concat([visits(), visits()[7:8]]), **BY_VISIT}, "ID-007"),
    "changes between visits.": (
        {"data": with_cell(visits(), "SEX", "F"), "covariates": ["SEX"], **BY_VISIT},
        "ID-007",
    ),
    "must hold finite numbers.": ({"data": with_cell(subjects(), "Y", "over 987")}, "over 987"),
    "must hold times of zero or more.": (
        {"data": with_cell(subjects(), "Y", -987.25), "family": "cox", "status": "E"},
        "987.25",
    ),
    "must be 1 for an event and 0 for none.": ({"family": "cox", "status": "USUBJID"}, "ID-007"),
    "A binary outcome has two values": ({"outcome": "USUBJID"}, "ID-007"),
    "is beyond the follow-up.": (
        {
            "data": with_cell(subjects(), "Y", 987.25).assign(E=lambda t: t["E"] * (t["Y"] < 15)),
            "family": "rmst",
            "status": "E",
            "horizon": 2000,
        },
        "987.25",
    ),
}


@pytest.mark.parametrize("cause", FAILURES)
def test_a_failure_names_a_patient_on_the_console_alone(cause, tmp_path):
    keywords, private = FAILURES[cause]
    with pytest.warns(mrct.MrctWarning, match=private):
        report = mrct.regional_report([{"data": subjects()} | keywords], **QUESTION)
    assert private in repr(report)
    assert private in report.failures[0]
    for text in saved_text(report, tmp_path):
        assert cause in text
        assert private not in text


def test_a_factor_that_cannot_be_explored_names_no_subject(tmp_path):
    analysis = {"data": with_cell(visits(), "SEX", "F"), "factors": ["SEX"], **BY_VISIT}
    report = mrct.regional_report([analysis], **QUESTION, selector="none")
    assert any("changes between visits." in warning for warning in report.warnings)
    assert not any("ID-007" in text for text in saved_text(report, tmp_path))


@pytest.mark.parametrize(
    "joined",
    [subjects().drop(index=7), with_cell(subjects(), "ARM", "P")],
    ids=["lacks", "differs"],
)
def test_the_error_of_a_join_marks_its_subject(joined):
    with pytest.raises(mrct.InputError, match="ID-007") as raised:
        mrct.estimate(subjects(), join=joined, **QUESTION)
    assert "table" in shareable_cause(raised.value.message).text
    assert "ID-007" not in shareable_cause(raised.value.message).text
