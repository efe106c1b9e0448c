"""A file with too many rows is refused before its cells are read, and no other file is."""

import gzip
import json

import pandas as pd
import pyreadstat
import pytest

import mrct_rpy as mrct
from mrct_rpy import limits
from mrct_rpy.tables.readers import source
from mrct_rpy.tables.readers.grid import Row, _count_plain_data_lines

HEADER = "y,a,region\n"
ROW = "1.5,0,J\n"


@pytest.fixture(autouse=True)
def limit_of_100_rows(monkeypatch):
    monkeypatch.setattr(limits, "ROWS", 100)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16"])
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r"])
def test_text_is_counted_before_its_rows_are_read(tmp_path, encoding, line_end):
    """Reading the rows in order would stop first at the row that is too wide."""
    text = HEADER + ROW * 80 + "1,0,J,stray\n" + ROW * 20
    path = tmp_path / "t.csv.gz"
    path.write_bytes(gzip.compress(text.replace("\n", line_end).encode(encoding)))
    with pytest.raises(mrct.InputError, match="at least 101 rows of 3 columns"):
        mrct.read_trial(path)


def test_the_limit_on_cells_is_also_checked_first(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "TABLE_CELLS", 270)
    (tmp_path / "t.csv").write_text(HEADER + ROW * 80 + "1,0,J,stray\n" + ROW * 10)
    with pytest.raises(mrct.InputError, match="at least 91 rows of 3 columns"):
        mrct.read_trial(tmp_path / "t.csv")


@pytest.mark.parametrize(
    "text",
    [
        HEADER + (ROW + "\n , ,\n") * 100,
        HEADER + '1.5,0,"two\nlines"\n' * 100,
        (HEADER + ROW * 50 + "y , a ,region\n") * 2,
        "A title\n" + HEADER + ROW * 100 + "Total,150,\nSource: the trial\n",
        '"y","a","region"\n' + '1.5,0,"J"\nNA,NA,NA\n' * 100,
    ],
    ids=["empty lines", "quoted line ends", "repeated headers", "title and footer", "rows of NA"],
)
def test_lines_that_are_not_data_do_not_count(tmp_path, text):
    (tmp_path / "t.csv").write_text(text)
    assert len(mrct.read_trial(tmp_path / "t.csv")) == 100


def test_json_that_declares_no_count_is_counted_first(tmp_path):
    about = json.dumps({"columns": [{"name": "y"}]})
    (tmp_path / "t.ndjson").write_text(about + "\nnot JSON" + "\n[1]" * 149)
    with pytest.raises(mrct.InputError, match="at least 150 rows"):
        mrct.read_trial(tmp_path / "t.ndjson")


def test_a_transport_file_is_counted_by_its_size_without_its_padding(tmp_path, monkeypatch):
    monkeypatch.setattr(source, "_LARGE_FILE_BYTES", 0)
    monkeypatch.setattr(limits, "ROWS", 101)
    path = tmp_path / "t.xpt"
    pyreadstat.write_xport(pd.DataFrame({"y": [1.5] * 101}), str(path))
    assert len(mrct.read_trial(path)) == 101
    pyreadstat.write_xport(pd.DataFrame({"y": [1.5] * 102}), str(path))
    with pytest.raises(mrct.InputError, match="at least 102 rows"):
        mrct.read_trial(path)


def test_lines_that_are_not_data_do_not_count_toward_a_refusal_without_parsing():
    header = Row(number=1, cells=["y", "a"])
    content = b"y,a\n1,0\ny,a\n\n,\nNA,NA\nJ,1\n"
    assert _count_plain_data_lines(content, header) == 2
    assert _count_plain_data_lines(content + b'"two\n2 lines",1\n', header) == 0
