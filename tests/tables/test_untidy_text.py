"""Text files as people save them give the table that was meant."""

import csv
import io

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mrct_rpy as mrct
from tests.processes import run_r
from tests.trials import CGD, CGD_DELTAS

WORDS = {
    "cp1252": ["Zürich", "São Paulo", "Genève", "España"],
    "cp932": ["日本", "アメリカ", "欧州", "その他"],
    "euc_jp": ["日本", "アメリカ", "欧州", "その他"],
    "gb18030": ["中国", "美国", "欧洲", "安慰剂"],
    "cp950": ["臺灣", "美國", "歐洲", "安慰劑"],
    **{
        name: ["日本", "Zürich", "a, b; c", 'say "no"']
        for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be")
    },
}


def read(folder, content, **options):
    (folder / "t.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return mrct.read_trial(folder / "t.csv", **options)


@settings(max_examples=300)
@given(
    values=st.lists(st.integers(-(10**7), 10**7), min_size=3, max_size=12),
    encoding=st.sampled_from(list(WORDS)),
    marks=st.sampled_from([",.", ";,", ";.", "\t.", "\t,", "|.", ",,"]),
    line_end=st.sampled_from(["\n", "\r\n", "\r"]),
    titles=st.lists(
        st.sampled_from([["Study 12"], ["Export, final"], [], ["Cut-off", "May"]]), max_size=3
    ),
    footer=st.sampled_from([[], [[], ["Source: the trial's database"]], [["Total", "", "", "9"]]]),
    margins=st.tuples(st.integers(0, 2), st.integers(0, 2)),
    padding=st.sampled_from(["", " "]),
)
def test_however_it_was_saved_the_table_is_the_same(
    tmp_path_factory, values, encoding, marks, line_end, titles, footer, margins, padding
):
    clean = pd.DataFrame({"dose": [1.5, *(value / 100 for value in values)]})
    clean.insert(0, "site", (WORDS[encoding] * 4)[: len(clean)])
    clean.insert(1, "arm", (["None", "NA"] * 7)[: len(clean)])
    clean.insert(2, "visit", range(len(clean)))
    rows = [[a, b, str(c), str(d).replace(".", marks[1])] for a, b, c, d in clean.to_numpy()]
    table = [list(clean), *rows[:2], [], *rows[2:]]
    before, after = ([""] * width for width in margins)
    text = io.StringIO()
    csv.writer(text, delimiter=marks[0], lineterminator=line_end).writerows(
        [*before, *(padding + cell + padding for cell in row), *after]
        for row in (*titles, *table, *footer)
    )
    found = read(tmp_path_factory.getbasetemp(), text.getvalue().encode(encoding))
    assert found.to_dict("list") == clean.to_dict("list")


@settings(max_examples=400)
@given(st.lists(st.sampled_from([*b'a1,;\t\n\r".- \0\xe9\x82\xff\xfe']), max_size=60).map(bytes))
def test_any_bytes_give_a_table_or_an_error_that_names_the_file(tmp_path_factory, content):
    try:
        outcome = len(read(tmp_path_factory.getbasetemp(), content)) > 0
    except mrct.InputError as error:
        outcome = "t.csv" in str(error)
    assert outcome


@pytest.mark.parametrize(
    ("text", "options", "expected"),
    [
        ('x,y\n"1,234",1\n987,2\n', {}, ["1,234", "987"]),
        ('x,y\n"1,234",1.5\n987,2\n', {}, ["1,234", "987"]),
        ('x,y\n"1,234",1\n0.5,2\n', {}, ["1,234", "0.5"]),
        ('x,y\n"1,234",1\n987,2\n', {"decimal": "."}, [1234, 987]),
        ('x,y\n"1,234",1\n987,2\n', {"decimal": ","}, [1.234, 987]),
        ('x,y\n"1,234",1\n987.5,2\n', {}, [1234, 987.5]),
        ('x,y\n"1,234.5",1\n"2,345",2\n', {}, [1234.5, 2345]),
        ("x;y\n1,234;1,5\n987;2\n", {}, [1.234, 987]),
        ("x;y\n1.234;1.5\n987;2\n", {}, [1.234, 987]),
        ("x;y\n1.234;1,5\n987;2\n", {"decimal": ","}, [1234, 987]),
        ("x;y\n1.234,5;1\n1\u00a0234;2\n", {}, [1234.5, 1234]),
        ("x,y\n1.234,1\n\u22122,2\n", {}, [1.234, -2]),
        ("x;y\n1,5;2,5\n<50;2\n", {}, [1.5, "<50"]),
        ("x,y\n\uff11\uff0e\uff15,2\n", {}, [1.5]),
        ("sep=;\nx;y\n1;2\n", {}, [1]),
        ("x:y\n1:2\n", {"delimiter": ":"}, [1]),
        ("Dose,Weight\nx,y\n1,2\n", {"header_row": 2}, [1]),
        ('"","x"\n"a","b"\n"c","d"\n', {}, ["b", "d"]),
        ("x,y\n1,2\nx,y\n3,4\n", {}, [1, 3]),
    ],
)
def test_numbers_and_layouts_that_need_care(tmp_path, text, options, expected):
    assert read(tmp_path, text, **options)["x"].tolist() == expected


def test_a_guessed_encoding_is_noted_and_can_be_overruled(tmp_path):
    content = "x,y\nŁódź,1\n".encode("cp1250")
    assert "set encoding" in read(tmp_path, content).attrs["notes"][0]
    assert read(tmp_path, content, encoding="cp1250")["x"].tolist() == ["Łódź"]


@pytest.mark.parametrize(
    ("encoding", "target"), [("cp932", "米国"), ("gb18030", "美国"), ("cp950", "美國")]
)
def test_one_short_label_is_enough_to_analyse_a_legacy_file(cgd, tmp_path, encoding, target):
    table = cgd.replace({"US": target}).eval("age = age / 4")
    table.to_csv(tmp_path / "t.csv", sep=";", decimal=",", encoding=encoding, index=False)
    result = mrct.estimate(tmp_path / "t.csv", **CGD | {"target": target}, folds="fold")
    assert result.tidy()["delta"][:4].tolist() == pytest.approx(CGD_DELTAS[:4], abs=1e-6)
    assert f"read as {encoding}" in result.notes[0]


@pytest.mark.parametrize("call", ["write.csv(d, F)", "write.csv2(d, F)", "write.table(d, F)"])
def test_rs_row_names_and_its_two_kinds_of_na(tmp_path, call):
    table = """data.frame(region = c("NA", NA, "a NA\\n,NA,"), y = c(1.5, 2, NA))"""
    run_r(f'd <- {table}; F <- "t.csv"; {call}', tmp_path)
    found = mrct.read_trial(tmp_path / "t.csv")
    assert found["region"].fillna("gap").tolist() == ["NA", "gap", "a NA\n,NA,"]
    assert found["y"].fillna(0).tolist() == [1.5, 2, 0]


def test_a_decimal_comma_is_not_taken_for_a_row_name(tmp_path):
    with pytest.raises(mrct.InputError, match="line 2, has 3 cells"):
        read(tmp_path, "id,y\n1,2,5\n2,3,5\n")


def test_a_large_file_is_read_for_the_columns_in_use(cgd, tmp_path):
    table = cgd.assign(essay="long " * 8000, doubtful=["1.234", "850"] * 64)
    text = "Label of a column;" * table.shape[1] + "\n" + table.to_csv(sep=";", index=False)
    (tmp_path / "t.csv").write_text(text)
    result = mrct.estimate(tmp_path / "t.csv", **CGD, folds="fold")
    assert result.tidy()["delta"].tolist() == pytest.approx(CGD_DELTAS, abs=1e-6)
    with pytest.raises(mrct.InputError, match="Did you mean 'weight'"):
        mrct.estimate(tmp_path / "t.csv", **CGD | {"covariates": "wieght"})


def test_running_out_of_memory_is_one_message(cgd_file, monkeypatch):
    monkeypatch.setattr(csv, "reader", lambda *_, **__: np.empty(1 << 58))
    with pytest.raises(mrct.InputError, match="not enough memory"):
        mrct.estimate(cgd_file, **CGD)
