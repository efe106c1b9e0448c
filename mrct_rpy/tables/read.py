"""Reads a trial's file into a table, with the reader that its content calls for."""

import hashlib
import json
import re
from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mrct_rpy import limits
from mrct_rpy.errors import InputError
from mrct_rpy.notes import keyword
from mrct_rpy.notes.public import to_strings
from mrct_rpy.plan import FilePath, Label, Reading
from mrct_rpy.plan.declaring import declared, taking
from mrct_rpy.tables.readers.archives import unpack
from mrct_rpy.tables.readers.arrow import read_parquet
from mrct_rpy.tables.readers.dataset_json import read_dataset_json
from mrct_rpy.tables.readers.delimited import read_delimited
from mrct_rpy.tables.readers.r_data import read_r_data
from mrct_rpy.tables.readers.source import JoinedColumns, Source
from mrct_rpy.tables.readers.statistical import (
    SAS_DATA_SET,
    SAS_TRANSPORT,
    SPSS,
    STATA,
    read_statistical,
)
from mrct_rpy.tables.readers.workbook import read_workbook


@dataclass(frozen=True)
class _Format:
    """A kind of file that can be read, and the signs by which it is known."""

    kind: str
    """What messages call such a file."""
    suffixes: tuple[str, ...]
    signatures: tuple[bytes, ...]
    """The bytes with which such a file can begin."""
    read: Callable[[Source], pd.DataFrame]
    takes_sheet: bool = False
    """Whether such a file can hold several tables, among which the option `sheet` chooses."""
    kind_of_signature: str | None = None
    """What messages call a file with such a signature, if other kinds of file have it too."""


# Before release 117, a Stata file begins with its release, its byte order and the number 1.
_OLD_STATA_SIGNATURES = tuple(
    bytes([release, byte_order, 1]) for release in range(104, 116) for byte_order in (1, 2)
)
# R's files begin with a letter for their coding (XDR, ASCII or binary), and then a version.
_RDS_SIGNATURES = (b"X\n\0\0", b"B\n\3\0", b"B\n\2\0", b"A\n3\n", b"A\n2\n")
_R_WORKSPACE_SIGNATURES = (b"RDX2\n", b"RDX3\n", b"RDA2\n", b"RDA3\n", b"RDB2\n", b"RDB3\n")

_TEXT = _Format("text", suffixes=(".csv", ".tsv", ".tab"), signatures=(), read=read_delimited)
_JSON = _Format(
    "Dataset-JSON",
    suffixes=(".json", ".ndjson", ".jsonl", ".dsjc"),
    signatures=(),
    read=read_dataset_json,
)
_FORMATS = (
    _TEXT,
    _JSON,
    _Format(
        "an Excel workbook",
        suffixes=(".xlsx", ".xlsm", ".zip"),
        signatures=(b"PK\3\4",),
        read=read_workbook,
        takes_sheet=True,
        kind_of_signature="an Excel workbook or zip archive",
    ),
    _Format(
        "an old Excel workbook",
        suffixes=(".xls",),
        signatures=(b"\xd0\xcf\x11\xe0",),
        read=read_workbook,
        takes_sheet=True,
    ),
    _Format(
        SAS_TRANSPORT.kind,
        suffixes=(".xpt",),
        signatures=(b"HEADER RECORD*******LIB",),
        read=partial(read_statistical, SAS_TRANSPORT),
    ),
    _Format(
        SAS_DATA_SET.kind,
        suffixes=(".sas7bdat",),
        signatures=(bytes(12) + b"\xc2\xea\x81\x60",),
        read=partial(read_statistical, SAS_DATA_SET),
    ),
    _Format(
        STATA.kind,
        suffixes=(".dta",),
        signatures=(b"<stata_dta>", *_OLD_STATA_SIGNATURES),
        read=partial(read_statistical, STATA),
    ),
    _Format(
        SPSS.kind,
        suffixes=(".sav", ".zsav"),
        signatures=(b"$FL2", b"$FL3"),
        read=partial(read_statistical, SPSS),
    ),
    _Format(
        "a Parquet file", suffixes=(".parquet", ".pq"), signatures=(b"PAR1\x15",), read=read_parquet
    ),
    _Format(
        "an R data file",
        suffixes=(".rds", ".rda", ".rdata"),
        signatures=_RDS_SIGNATURES + _R_WORKSPACE_SIGNATURES,
        read=read_r_data,
        takes_sheet=True,
    ),
)
_HEAD_BYTES = 4096
_START_OF_JSON = re.compile(r'[\s\[]*\{\s*"')

_REFUSAL_BY_SIGNATURE = {
    b"**COMPRESSED**": (
        "{file} is from PROC CPORT, which only SAS reads. Export it with the XPORT engine."
    ),
    b"%PDF-": "{file} is a PDF document, not a table.",
    b"<!DOCTYPE": "{file} is a web page, not a table.",
    b"<!doctype": "{file} is a web page, not a table.",
    b"<html": "{file} is a web page, not a table.",
    b"version https://git-lfs": "{file} is a Git LFS pointer. Fetch the file with: git lfs pull.",
}
_UNREAD_KIND_BY_PATTERN = {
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
_UNREAD_KIND_BY_SUFFIX = {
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


def read_file(
    path: FilePath,
    reading: Reading,
    *,
    expected: tuple[str, ...] = (),
    used: tuple[str, ...] | None = None,
    missing_codes: frozenset[str] = frozenset(),
    id: Label = None,
    joined: JoinedColumns | None = None,
) -> pd.DataFrame:
    """Return the table in a file of any format that can be read.

    The keywords say what an analysis wants of the file, and are described in `Source`. The table's
    `attrs` get the "notes" on the reading, the names of the "unread" columns that a large file
    has but the analysis does not use, and a pair "sha256": the hash of the file as it is stored,
    and a place for the hash of a file that is joined to it.
    """
    file_path, content = _read_bytes(path)
    stored_file = Source(
        file_path,
        content,
        reading,
        expected=expected,
        used=used,
        missing_codes=missing_codes,
        id=id,
        joined=joined,
    )
    file_hash = hashlib.sha256(content).hexdigest()
    source, inner_name = unpack(stored_file)
    # The compressed bytes are not held in memory while the table is read.
    del stored_file, content

    _refuse_unsupported_formats(source, inner_name.suffix)
    file_format = _format_of_content(source.content)
    _check_suffix(source, inner_name.suffix, file_format)
    if source.options.sheet is not None and not file_format.takes_sheet:
        raise source.error(
            "{file} is not a workbook, so it takes no {sheet}.", sheet=keyword("sheet")
        )

    table = file_format.read(source)
    if table.empty:
        raise source.error("{file} has no rows of data.")
    table.attrs["notes"] = tuple(to_strings(source.notes))
    table.attrs["unread"] = tuple(source.unread)
    table.attrs["sha256"] = (file_hash, None)
    return table


def _read_bytes(stated_path: FilePath) -> tuple[Path, bytes]:
    """Return a file's path with `~` expanded, and its bytes. Refuse an empty or oversized file."""
    try:
        path = Path(stated_path).expanduser()
        limits.check_file_size(path.stat().st_size, str(path))
        with path.open("rb") as stream:
            # A pipe has no size until it is read.
            content = stream.read() if path.is_file() else stream.read(limits.FILE_BYTES + 1)
    # An InputError is a ValueError too, and must keep its own message.
    except InputError:
        raise
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        reason = getattr(error, "strerror", error)
        raise InputError(f"Cannot read {stated_path}: {reason}.") from None
    limits.check_file_size(len(content), str(path))
    if not content:
        raise InputError(f"{path} is empty, so it has no rows of data.")
    return path, content


def _refuse_unsupported_formats(source: Source, suffix: str) -> None:
    """Refuse a file whose first bytes or suffix show a format that has no reader, and name it."""
    for signature, refusal in _REFUSAL_BY_SIGNATURE.items():
        if source.content.startswith(signature):
            raise source.error(refusal)
    kind = _find_unsupported_kind(source.content[:_HEAD_BYTES], suffix)
    if kind is not None:
        raise source.error(
            "{file} is {kind}, which mrct-rpy does not read. Unpack it, or save the table as CSV.",
            kind=kind,
        )


def _find_unsupported_kind(head: bytes, suffix: str) -> str | None:
    """Name the format that a file's first bytes or its suffix show, if it has no reader."""
    for pattern, kind in _UNREAD_KIND_BY_PATTERN.items():
        if re.match(pattern, head, re.DOTALL):
            return kind
    return _UNREAD_KIND_BY_SUFFIX.get(suffix)


def _format_of_content(content: bytes) -> _Format:
    """Return the format that a file's first bytes show, which is text if they show no other."""
    head = content[:_HEAD_BYTES]
    head_as_text = head.decode(json.detect_encoding(head), "ignore")
    if _START_OF_JSON.match(head_as_text):
        return _JSON
    for file_format in _FORMATS:
        if head.startswith(file_format.signatures):
            return file_format
    return _TEXT


def _format_of_suffix(suffix: str) -> _Format | None:
    for file_format in _FORMATS:
        if suffix in file_format.suffixes:
            return file_format
    return None


def _check_suffix(source: Source, suffix: str, content_format: _Format) -> None:
    """Refuse a file whose suffix belongs to another format than that of its content."""
    suffix_format = _format_of_suffix(suffix)
    if suffix_format is None or suffix_format is content_format:
        return
    if content_format is _TEXT:
        raise source.error(
            "{file} is not {kind}, though its name ends in {suffix}: it is damaged, or "
            "mislabelled. If it is text, rename it to end in .csv.",
            kind=suffix_format.kind,
            suffix=suffix,
        )
    raise source.error(
        "{file} is mislabelled: its name ends in {suffix}, but it is {kind}. "
        "Rename it to end in {right_suffixes}.",
        suffix=suffix,
        kind=content_format.kind_of_signature or content_format.kind,
        right_suffixes=" or ".join(content_format.suffixes),
    )
