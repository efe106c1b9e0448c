"""Reads a trial's file into a table, with the reader that its content calls for."""

import hashlib
import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mrct_rpy import limits
from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword
from mrct_rpy.notes.public import to_strings
from mrct_rpy.plan import FilePath, Reading
from mrct_rpy.plan.declaring import declared, taking
from mrct_rpy.tables.readers.archives import unpacked
from mrct_rpy.tables.readers.arrow import read_parquet
from mrct_rpy.tables.readers.dataset_json import read_dataset_json
from mrct_rpy.tables.readers.delimited import read_delimited
from mrct_rpy.tables.readers.r_data import read_r_data
from mrct_rpy.tables.readers.source import Source
from mrct_rpy.tables.readers.statistical import (
    SAS_DATA_SET,
    SAS_TRANSPORT,
    SPSS,
    STATA,
    StatisticalFormat,
    read_statistical,
)
from mrct_rpy.tables.readers.workbook import read_workbook


@dataclass(frozen=True)
class _Format:
    kind: str
    suffixes: tuple[str, ...]
    starts: tuple[bytes, ...]
    read: Callable[[Source], pd.DataFrame]


def _statistical(
    kind: str, suffixes: tuple[str, ...], reader: StatisticalFormat, *starts: bytes
) -> _Format:
    return _Format(kind, suffixes, starts, partial(read_statistical, reader))


_OLD_STATA = [bytes([release, order, 1]) for release in range(104, 116) for order in (1, 2)]
_R_DATA: tuple[bytes, ...] = b"X\n\0\0", b"B\n\3\0", b"B\n\2\0", b"A\n3\n", b"A\n2\n"
_R_DATA += tuple(f"RD{kind}{version}\n".encode() for kind in "XAB" for version in "23")
_TEXT = _Format("text", (".csv", ".tsv", ".tab"), (), read_delimited)
_JSON = _Format("Dataset-JSON", (".json", ".ndjson", ".jsonl", ".dsjc"), (), read_dataset_json)
_FORMATS = (
    _Format(
        "an Excel workbook or zip archive", (".xlsx", ".xlsm", ".zip"), (b"PK\3\4",), read_workbook
    ),
    _Format("an old Excel workbook", (".xls",), (b"\xd0\xcf\x11\xe0",), read_workbook),
    _JSON,
    _statistical("a SAS transport file", (".xpt",), SAS_TRANSPORT, b"HEADER RECORD*******LIB"),
    _statistical("a SAS data set", (".sas7bdat",), SAS_DATA_SET, bytes(12) + b"\xc2\xea\x81\x60"),
    _statistical("a Stata file", (".dta",), STATA, b"<stata_dta>", *_OLD_STATA),
    _statistical("an SPSS file", (".sav", ".zsav"), SPSS, b"$FL2", b"$FL3"),
    _Format("a Parquet file", (".parquet", ".pq"), (b"PAR1\x15",), read_parquet),
    _Format("an R data file", (".rds", ".rda", ".rdata"), _R_DATA, read_r_data),
)
_UNSUPPORTED = {
    b"**COMPRESSED**": "from PROC CPORT, which only SAS reads. Export it with the XPORT engine",
    b"%PDF-": "a PDF document, not a table",
    b"<!DOCTYPE": "a web page, not a table",
    b"<!doctype": "a web page, not a table",
    b"<html": "a web page, not a table",
    b"version https://git-lfs": "a Git LFS pointer. Fetch the file with: git lfs pull",
}
_NOT_READ = {
    rb"7z\xbc\xaf": "a 7-Zip archive",
    rb"Rar!\x1a": "a RAR archive",
    rb"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    rb"\x04\x22\x4d\x18": "compressed with LZ4",
    rb".{257}ustar[ \0]": "a tar archive",
    rb"ARROW1\0|FEA1\0|\xff{4}": "an Arrow or Feather file",
    rb"SQLite format 3\0": "an SQLite database",
    rb"\x89HDF": "an HDF5 file",
    rb"\0\x01\0\0Standard (Jet|ACE)": "an Access database",
    rb"\x80[\x02-\x05][\x95c]": "a Python pickle",
    rb"(\xef\xbb\xbf)?<\?xml": "XML",
    rb"\{\\rtf": "an RTF document",
    rb"PK\x03\x04.{26}mimetypeapplication/vnd.oasis": "an OpenDocument file",
}
_NOT_READ_BY_SUFFIX = {
    ".xlsb": "a binary Excel workbook",
    ".docx": "a Word document",
    ".sas7bcat": "a SAS catalogue",
    ".por": "an SPSS portable file",
    ".fst": "an fst file",
    ".qs": "a qs file",
}


@declared
class _ReadTrial(Reading):
    path: FilePath = field(kw_only=False)


@taking(_ReadTrial)
def read_trial(path: FilePath, **reading: Any) -> pd.DataFrame:
    """Read CSV, Excel, SAS, Stata, SPSS, Parquet, R or Dataset-JSON, in gzip or zip too.

    A column of numbers becomes numeric, with an empty cell, `.` and `NA` as missing. Any other
    column keeps its text, since in a trial `NA` can be a region and `None` an arm. The table's
    `attrs` hold its variables' "labels", and "notes" on how the file was read, and the names of
    the "untyped" columns, in which `NA` may be a missing value. Each keyword is found from the file
    unless it is given.

    Parameters
    ----------
    {keywords}

    Notes
    -----
    - A file whose content contradicts its suffix is refused.
    - Dataset-JSON 1.1 can be `.json`, `.ndjson` or `.dsjc`.
    - In text whose words are all quoted, as by R, a bare `NA` is missing.
    - Cells merged down a workbook's column fill every row. In `.xlsx`, a formula with no stored
      value gets a warning. In `.xls`, an error cell is missing.
    - In SAS, Stata, SPSS and haven's tables, declared missing codes are missing. A column whose
      every value has a label becomes categories, and its codes still name them.
    - R's factors keep their order, and any duration is read as days.
    - Of a text, SAS, Stata, SPSS, Parquet or JSON file over 4 MB, an analysis keeps only the
      columns in use. A column that cannot be understood is refused only if it is used.
    """
    with limits.within_memory():
        return read_file(path, Reading(**reading))


def read_file(path: FilePath, reading: Reading, **asked: Any) -> pd.DataFrame:
    """`asked` is what the analysis wants of the file, as `Source` takes it."""
    source = replace(_opened(path, reading), **asked)
    digest = hashlib.sha256(source.content).hexdigest()
    source, suffix = unpacked(source)
    found = _format(source, suffix)
    if source.options.sheet is not None and found.read not in (read_workbook, read_r_data):
        raise source.fault(" is not a workbook, so it takes no " + keyword("sheet") + ".")
    table = found.read(source)
    if table.empty:
        raise source.fault(" has no rows of data.")
    table.attrs["notes"] = tuple(to_strings(source.notes))
    table.attrs["unread"] = tuple(source.unread)
    table.attrs["sha256"] = (digest, None)
    return table


def _opened(given: FilePath, reading: Reading) -> Source:
    try:
        path = Path(given).expanduser()
        limits.check_file_size(path.stat().st_size, str(path))
        with path.open("rb") as stream:
            # A pipe has no size until it is read.
            content = stream.read() if path.is_file() else stream.read(limits.FILE_BYTES + 1)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        if isinstance(error, InputError):
            raise
        raise InputError(f"Cannot read {given}: {getattr(error, 'strerror', error)}.") from None
    limits.check_file_size(len(content), str(path))
    if not content:
        raise InputError(f"{path} is empty, so it has no rows of data.")
    return Source(path, content, reading)


def _format(source: Source, suffix: str) -> _Format:
    for start, what in _UNSUPPORTED.items():
        if source.content.startswith(start):
            raise source.fault(f" is {what}.")
    head = source.content[:4096]
    others = (what for start, what in _NOT_READ.items() if re.match(start, head, re.DOTALL))
    if other := next(others, _NOT_READ_BY_SUFFIX.get(suffix)):
        raise source.fault(
            f" is {other}, which mrct-rpy does not read. Unpack it, or save the table as CSV."
        )
    found = next((each for each in _FORMATS if head.startswith(each.starts)), _TEXT)
    if re.match(r'[\s\[]*\{\s*"', head.decode(json.detect_encoding(head), "ignore")):
        found = _JSON
    named = next((each for each in (_TEXT, *_FORMATS) if suffix in each.suffixes), found)
    if named is not found:
        if found is _TEXT:
            raise source.fault(
                f" is not {named.kind.split(' or ')[0]}, though its name ends in {suffix}: it is "
                "damaged, or mislabelled. If it is text, rename it to end in .csv."
            )
        raise source.fault(
            f" is mislabelled: its name ends in {suffix}, but it is {found.kind}. "
            f"Rename it to end in {' or '.join(found.suffixes)}."
        )
    return found
