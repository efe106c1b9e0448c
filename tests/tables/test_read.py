import numpy as np
import pytest

import mrct_rpy as mrct


def read(tmp_path, content):
    (tmp_path / "trial.csv").write_bytes(content)
    return mrct.read_trial(tmp_path / "trial.csv")


def test_na_and_none_stay_text_but_are_missing_among_numbers(tmp_path):
    table = read(tmp_path, b"region,arm,y\nNA,None,1.5\nEU,drug,NA\nEU,drug,.\nNA,,\n")
    assert table["region"].tolist() == ["NA", "EU", "EU", "NA"]
    assert table["arm"].dropna().tolist() == ["None", "drug", "drug"]
    np.testing.assert_equal(table["y"].to_numpy(), [1.5, np.nan, np.nan, np.nan])


def test_a_mark_padding_blank_lines_and_line_ends_change_nothing(tmp_path):
    clean = read(tmp_path, "région,y\nZürich,1\nBern,2\n".encode())
    untidy = read(tmp_path, '\ufeffrégion , y\r\n\r\n"Zürich ", 1\r,\nBern,2'.encode())
    assert untidy.to_dict("list") == {"région": ["Zürich", "Bern"], "y": [1, 2]}
    assert untidy.equals(clean)


def test_numbers_are_read_to_the_last_digit(tmp_path):
    values = np.random.default_rng(0).normal(size=200) * 10.0 ** np.arange(-100, 100)
    content = "id,y\n" + "".join(f"1,{value!r}\n" for value in values.tolist())
    assert read(tmp_path, content.encode())["y"].tolist() == values.tolist()


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "has no rows of data"),
        (b"a,b\n", "has no rows of data"),
        (b"a,b\n1,2\n3\n", "line 3, has 1 cell, but the header has 2"),
        (b"a,b\n1,2,3\n", "line 2, has 3 cells"),
        (b'a,b\n1,"2\n', "not valid CSV"),
        (b"a b\n1 2\n", "no commas, semicolons or tabs"),
        (b"a,b,c\n1,2,3\nNew Zea", "line 3, has 1 cell.*may be cut off"),
        ("a,b\né,1\nü,2\nä,日".encode()[:-1], "line 4, is not utf-8 text: the file is cut off"),
        (bytes(range(256)), "is not"),
        (b"PK\3\4" + bytes(50), r"mislabelled.*Rename it to end in \.xlsx"),
        (b"<!DOCTYPE html><p>a,b", "a web page"),
        (b"a\tb\n1.234\t2\n850\t2\n", "'1.234' could be a decimal or a thousand"),
        (b"a;b\n1.234;2\n", "'1.234' could be a decimal or a thousand. Set decimal="),
    ],
)
def test_a_faulty_file_is_named_with_its_fault(tmp_path, content, message):
    with pytest.raises(mrct.InputError, match=f"trial.csv.*{message}"):
        read(tmp_path, content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(mrct.InputError, match=r"Cannot read .*absent\.csv: No such file"):
        mrct.read_trial(tmp_path / "absent.csv")
