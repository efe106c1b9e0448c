import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy.report.formats import files
from tests.trials import CGD, CGD_DELTAS, analyse, simulated


@pytest.mark.parametrize(
    ("name", "start"),
    [
        ("a.png", b"\x89PNG"),
        ("a.PDF", b"%PDF"),
        ("a.svg", b"<?xml"),
        ("a.txt", b"Effect of interferon"),
        ("a.csv", b"target,method,scale"),
    ],
)
def test_the_suffix_names_the_format(cgd_result, tmp_path, name, start):
    cgd_result.save(tmp_path / name)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_refusal_lists_the_suffixes_of_each_kind_of_result():
    assert " ".join(files.SUFFIXES) == ".csv .xlsx .json .html .rtf .txt .R .toml .png .svg .pdf"
    assert " ".join(files.REPORT_SUFFIXES) == ".csv .xlsx .json .html .rtf .png .svg .pdf"
    assert " ".join(files.EXPLANATION_SUFFIXES) == ".html .rtf .txt .xlsx .csv .png .svg .pdf"


def test_the_saved_table_is_not_rounded(cgd_result, tmp_path):
    cgd_result.save(tmp_path / "a.csv")
    np.testing.assert_allclose(pd.read_csv(tmp_path / "a.csv")["delta"], CGD_DELTAS, atol=1e-8)


def test_a_label_is_not_a_spreadsheet_formula(tmp_path):
    analyse(simulated().replace({"M": "=1+1"}), target="=1+1").save(tmp_path / "a.csv")
    assert set(pd.read_csv(tmp_path / "a.csv")["target"]) == {"'=1+1"}


def test_the_trials_file_is_never_overwritten(cgd_file):
    result = mrct.estimate(cgd_file, **CGD)
    before = cgd_file.read_bytes()
    link = cgd_file.with_name("link.csv")
    link.symlink_to(cgd_file)
    for path in (cgd_file, link):
        with pytest.raises(mrct.InputError, match="it is the trial's data"):
            result.save(path)
    assert cgd_file.read_bytes() == before


@pytest.mark.parametrize(
    ("name", "message"),
    [("a.doc", r"must end in one of \.csv"), ("no/a.csv", "no folder"), ("taken.csv", "directory")],
)
def test_a_failed_save_says_why_and_leaves_nothing(cgd_result, tmp_path, name, message):
    (tmp_path / "taken.csv").mkdir()
    with pytest.raises(mrct.InputError, match=message):
        cgd_result.save(tmp_path / name)
    assert [path.name for path in tmp_path.iterdir()] == ["taken.csv"]


@pytest.mark.filterwarnings("ignore:Failed")
def test_a_report_keeps_the_data_of_an_analysis_that_failed(cgd, cgd_file):
    analyses = [
        {"name": "sound", "data": cgd},
        {"name": "empty", "data": cgd_file, "where": ["age>200"]},
    ]
    report = mrct.regional_report(analyses, **CGD, selector="none")
    assert len(report.failures) == 1
    before = cgd_file.read_bytes()
    with pytest.raises(mrct.InputError, match="it is the trial's data"):
        report.save(cgd_file)
    assert cgd_file.read_bytes() == before
