"""Files within files, and formats that are not read."""

import gzip
import io
import json
import pickle
import tarfile
import zipfile
import zlib

import pytest

import mrct_rpy as mrct
from mrct_rpy import limits
from tests.processes import run_r

ABOUT = {"records": 2, "columns": [{"name": "y", "dataType": "float"}]}
LINES = "\n".join(map(json.dumps, [ABOUT, [1.5], [2.5]])).encode()
WHOLE = json.dumps(ABOUT | {"rows": [[1.5], [2.5]]})


def zipped(name, content):
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, content)
    return stream.getvalue()


def read(folder, name, content):
    (folder / name).write_bytes(content)
    return mrct.read_trial(folder / name)["y"].tolist()


FILES = {
    "a.dsjc": zlib.compress(LINES),
    "b.dsjc": gzip.compress(LINES),
    "c.zip": zipped("t.dsjc", zlib.compress(LINES, 1)),
    "d.zip": zipped("in.zip", zipped("T.CSV.GZ", gzip.compress(b"y,a\n1.5,0\n2.5,1\n"))),
    "e.json": f"\r\n\t {{\t{WHOLE[1:]}".encode("utf-8-sig"),
    "f.json": WHOLE.encode("utf-16"),
}


@pytest.mark.parametrize("name", FILES)
def test_an_ordinary_file_is_read_however_it_is_wrapped(name, tmp_path):
    assert read(tmp_path, name, FILES[name]) == [1.5, 2.5]


def test_an_rds_file_in_a_zip(tmp_path):
    run_r('saveRDS(data.frame(y = c(1.5, 2.5)), "t.rds")', tmp_path)
    assert read(tmp_path, "t.zip", zipped("t.rds", (tmp_path / "t.rds").read_bytes())) == [1.5, 2.5]


def test_a_stream_that_is_cut_off_is_damaged(tmp_path):
    with pytest.raises(mrct.InputError, match="cut off or damaged"):
        read(tmp_path, "t.dsjc", zlib.compress(LINES)[:-3])


def test_the_limit_on_size_counts_every_layer(tmp_path, monkeypatch):
    monkeypatch.setattr(limits, "FILE_BYTES", 1000)
    content = b"y,a\n" + b"1,0\n" * 150
    assert len(read(tmp_path, "t.zip", zipped("t.csv", content))) == 150
    with pytest.raises(mrct.InputError, match="once unpacked, is over the limit"):
        read(tmp_path, "t.zip", zipped("t.csv.gz", gzip.compress(content, compresslevel=0)))


def test_a_declared_count_over_the_limit_is_refused_before_any_row(tmp_path):
    with pytest.raises(mrct.InputError, match="at least 9,000,000 rows"):
        read(tmp_path, "t.json", b'{"records": 9000000, "rows": [[1], [')


OTHERS = {
    "t.7z": (b"7z\xbc\xaf\x27\x1c\0", "a 7-Zip archive"),
    "t.tar.gz": (gzip.compress(tarfile.TarInfo("t.csv").tobuf()), "a tar archive"),
    "t.feather": (b"ARROW1\0\0", "an Arrow or Feather file"),
    "t.pkl": (pickle.dumps({"y": [1.5, 2.5]}), "a Python pickle"),
    "t.xlsb": (zipped("xl/workbook.bin", b""), "a binary Excel workbook"),
}


@pytest.mark.parametrize("name", OTHERS)
def test_a_format_that_is_not_read_is_named(name, tmp_path):
    content, kind = OTHERS[name]
    with pytest.raises(mrct.InputError, match=f"is {kind}, which mrct-rpy does not read"):
        read(tmp_path, name, content)


def test_a_member_called_none_is_not_chosen_unasked(tmp_path):
    with zipfile.ZipFile(tmp_path / "t.zip", "w") as archive:
        archive.writestr("none.csv", "y,a\n1,0\n")
        archive.writestr("trial.csv", "y,a\n2,1\n")
    with pytest.raises(mrct.InputError, match="holds 2 files"):
        mrct.read_trial(tmp_path / "t.zip")
