"""Reads SAS, Stata and SPSS files through pyreadstat, with the numbers that they show as dates."""

import codecs
import math
import pickle
import re
import subprocess
import sys
from collections.abc import Callable, Collection, Iterator
from contextlib import contextmanager, suppress
from datetime import datetime, timedelta
from pathlib import Path
from typing import Any, NamedTuple

import pandas as pd

from mrct_rpy import limits
from mrct_rpy.r import locate
from mrct_rpy.tables.readers.encodings import guess_encoding
from mrct_rpy.tables.readers.source import Source, apply_value_labels

SECONDS_PER_DAY = 86_400

_RECORD_BYTES = 80  # A transport file is made of records of this many bytes.
_TRANSPORT_LABEL_BYTES = 40
# The reader is given a fixed time, and one more second for each so many bytes of the file.
_BASE_TIMEOUT_SECONDS = 60
_BYTES_PER_FURTHER_SECOND = 1e6


class TimeFormat(NamedTuple):
    """A family of display formats that show a stored number as a date, a time or a duration."""

    pattern: str
    """A regular expression for the start of the format's name, in upper case."""
    origin: datetime | None
    """The moment from which the number counts, or None for a duration."""
    unit_seconds: float
    """The length of one unit of the number."""


class StatisticalFormat(NamedTuple):
    """A kind of file that pyreadstat reads."""

    kind: str
    """What messages call such a file."""
    function_name: str
    """The function of pyreadstat that reads it."""
    time_formats: tuple[TimeFormat, ...]
    """The first of these that matches a column's display format applies."""


_SAS_AND_STATA_ORIGIN = datetime(1960, 1, 1)
_SPSS_ORIGIN = datetime(1582, 10, 14)
_SAS_TIMES = (
    TimeFormat(
        r"DATETIME|DATEAMPM|MDYAMPM|DT[DMWY]|(E|B|IS)8601(D[TNXZ]|LX)",
        origin=_SAS_AND_STATA_ORIGIN,
        unit_seconds=1,
    ),
    TimeFormat(r"TIME|TOD|HHMM|MMSS|(E|B|IS)8601TM", origin=None, unit_seconds=1),
    TimeFormat(
        r"DATE|DDMMYY|MMDDYY|YYMM|YYMON|MONYY|WEEKDAT|WORDDAT|(E|B|IS)8601DA",
        origin=_SAS_AND_STATA_ORIGIN,
        unit_seconds=SECONDS_PER_DAY,
    ),
)
_SPSS_TIMES = (
    TimeFormat(r"[AEJS]?DATE|YMDHMS", origin=_SPSS_ORIGIN, unit_seconds=1),
    TimeFormat(r"[DM]?TIME", origin=None, unit_seconds=1),
)
_STATA_TIMES = (
    TimeFormat(r"%-?TC", origin=_SAS_AND_STATA_ORIGIN, unit_seconds=0.001),
    TimeFormat(r"%-?T?D", origin=_SAS_AND_STATA_ORIGIN, unit_seconds=SECONDS_PER_DAY),
)
# SPSS counts seconds even for these formats, which show no time of day.
_DATE_ONLY_FORMAT = re.compile(r"[AEJS]DATE|DATE\d")

SAS_TRANSPORT = StatisticalFormat("a SAS transport file", "read_xport", _SAS_TIMES)
SAS_DATA_SET = StatisticalFormat("a SAS data set", "read_sas7bdat", _SAS_TIMES)
STATA = StatisticalFormat("a Stata file", "read_dta", _STATA_TIMES)
SPSS = StatisticalFormat("an SPSS file", "read_sav", _SPSS_TIMES)


def read_statistical(file_format: StatisticalFormat, source: Source) -> pd.DataFrame:
    """Return the table in a SAS, Stata or SPSS file, with its dates and its labels."""
    with _path_of_content(source) as path:
        wanted_names = None
        if source.is_large:
            wanted_names = _survey_large_file(file_format, source, path)
        content = _read_in_child_process(file_format, source, path, wanted_names)
    n_columns = len(content["names"])
    source.check_size(content["rows"], n_columns)
    if file_format is SAS_TRANSPORT:
        _check_transport_file(source, content["row_bytes"], n_columns)
    # The text was read as Latin-1, one character for each byte, and is still to be decoded.
    if content["as_bytes"]:
        content = decode_texts(content, source, lambda text: text.encode("latin-1"))
    return _build_table(content, file_format.time_formats, source)


@contextmanager
def _path_of_content(source: Source) -> Iterator[Path]:
    """Give a path for pyreadstat to open, which is a temporary file if the source was unpacked."""
    if source.unpacked_bytes == 0:
        yield source.path
        return
    with locate.scratch() as folder:
        path = folder / "unpacked"
        path.write_bytes(source.content)
        yield path


def _survey_large_file(
    file_format: StatisticalFormat, source: Source, path: Path
) -> list[str] | None:
    """Return the names of the columns to read, or None for all, without reading any rows.

    A transport file that is cut off or too long is refused at this point.
    """
    description = _read_in_child_process(file_format, source, path, wanted_names=[])
    names = description["names"]
    wanted_names = None
    # A name that is not ASCII may not yet be in its real encoding, and so cannot be compared.
    if source.used is not None and all(name.isascii() for name in names):
        wanted_names = [names[position] for position in source.choose_columns(names)]
    if file_format is SAS_TRANSPORT:
        _check_transport_file(source, description["row_bytes"], len(wanted_names or names))
    return wanted_names


def _read_in_child_process(
    file_format: StatisticalFormat, source: Source, path: Path, wanted_names: list[str] | None
) -> dict[str, Any]:
    """Return the dictionary that `readstat_child.read_content` gives for this file.

    It runs in another process, because ReadStat is C, and a damaged file can crash it or keep it
    running. `wanted_names` are the columns to read: None for all, and an empty list for none.
    """
    script = Path(__file__).with_name("readstat_child.py")
    arguments = {
        "function_name": file_format.function_name,
        "path": str(path),
        "most_rows": limits.ROWS,
        "most_cells": limits.TABLE_CELLS,
        "wanted_names": wanted_names,
        "as_bytes": bool(source.options.encoding),
    }
    try:
        child = subprocess.run(
            [sys.executable, "-c", script.read_text("utf-8")],
            input=pickle.dumps({"sys_path": sys.path, "arguments": arguments}),
            capture_output=True,
            timeout=_BASE_TIMEOUT_SECONDS + len(source.content) / _BYTES_PER_FURTHER_SECOND,
        )
    except subprocess.TimeoutExpired:
        raise source.damage_error(file_format.kind, "the reader did not finish") from None
    if child.returncode != 0:
        raise source.damage_error(file_format.kind, "the reader crashed")
    reply = pickle.loads(child.stdout)
    if isinstance(reply, ImportError):
        raise source.error("{file} needs pyreadstat. Install it with: pip install pyreadstat")
    if isinstance(reply, str | MemoryError):
        raise source.damage_error(file_format.kind, reply)
    return dict(reply)


def _check_transport_file(source: Source, row_bytes: int, n_columns: int) -> None:
    """Refuse a transport file that is cut off or too long, since it has no count of its rows.

    The file is made of 80-byte records. Its rows, of `row_bytes` each, follow the record that heads
    the observations. Spaces pad its last record.
    """
    content = source.content
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise source.error(
            "{file} holds several data sets. Export the one that you need on its own."
        )
    row_bytes = max(row_bytes, 1)
    start_of_rows = content.find(b"HEADER RECORD*******OBS") + _RECORD_BYTES
    data_bytes = len(content) - start_of_rows
    spare_bytes = data_bytes % row_bytes
    after_last_row = content[len(content) - spare_bytes :]
    has_partial_record = len(content) % _RECORD_BYTES != 0
    if has_partial_record or after_last_row.strip(b" "):
        raise source.error("{file} is cut off: it ends in the middle of a row.")

    last_record = content[-_RECORD_BYTES:]
    padding_bytes = len(last_record) - len(last_record.rstrip(b" "))
    n_rows = math.ceil((data_bytes - padding_bytes) / row_bytes)
    source.check_size(n_rows, n_columns)


def _build_table(
    content: dict[str, Any], time_formats: tuple[TimeFormat, ...], source: Source
) -> pd.DataFrame:
    """Return the table from the dictionary that `readstat_child.read_content` has given."""
    columns = {}
    for name in content["names"]:
        display_format = content["formats"].get(name) or ""
        columns[name] = _convert_times(content["columns"][name], display_format, time_formats)
    table = pd.DataFrame(columns)
    empty_names = table.columns[table.isna().all()]
    for name in empty_names:
        table[name] = table[name].astype(float)
    table.attrs["labels"] = {name: label for name, label in content["labels"].items() if label}
    for name, label_by_code in content["value_labels"].items():
        if name in table:
            apply_value_labels(table, name, label_by_code, source)
    return table


def _convert_times(
    values: list[Any], display_format: str, time_formats: tuple[TimeFormat, ...]
) -> list[Any]:
    """Return a column as dates or durations if it is displayed so, and otherwise unchanged.

    A column with a date out of range becomes lists, which are refused if the column is used.
    """
    display_format = display_format.upper()
    for pattern, origin, unit_seconds in time_formats:
        if not re.match(pattern, display_format):
            continue
        is_date = unit_seconds == SECONDS_PER_DAY or bool(_DATE_ONLY_FORMAT.match(display_format))
        try:
            return [_convert_time(value, origin, unit_seconds, is_date=is_date) for value in values]
        except OverflowError:
            return [[value] for value in values]
    return values


def _convert_time(
    value: Any, origin: datetime | None, unit_seconds: float, *, is_date: bool
) -> Any:
    """Return a count of units as the moment that long after `origin`, or as a duration without one.

    With `is_date`, the time of day is dropped. Text is kept, and a missing value becomes None.
    """
    if not isinstance(value, int | float) or math.isnan(value):
        return value if isinstance(value, str) else None
    duration = timedelta(seconds=value * unit_seconds)
    if origin is None:
        return duration
    moment = origin + duration
    return moment.date() if is_date else moment


def decode_texts(
    content: dict[str, Any], source: Source, bytes_of: Callable[[str], bytes | None]
) -> dict[str, Any]:
    """Return the content with each text that stands for bytes decoded in their real encoding.

    `content` is made of dictionaries and lists, at any depth. `bytes_of` gives the bytes that a
    text stands for, or None for a text that needs no decoding.
    """
    decoded_by_text: dict[str, str] = {}
    # This first pass only collects the distinct texts.
    _map_texts(content, lambda text: decoded_by_text.setdefault(text, text))
    bytes_by_text = {}
    for text in decoded_by_text:
        encoded = bytes_of(text)
        if encoded:
            bytes_by_text[text] = encoded
    if not bytes_by_text:
        return content

    # "declared" is the encoding that the file states, if the reader has passed that on.
    encoding = (
        source.options.encoding
        or content.get("declared")
        or _guess_encoding_of_fields(bytes_by_text.values(), source)
    )
    try:
        for text, encoded in bytes_by_text.items():
            decoded_by_text[text] = _decode_field(encoded, encoding)
    except UnicodeError:
        raise source.error("{file} has text that is not {encoding}.", encoding=encoding) from None
    return dict(_map_texts(content, decoded_by_text.__getitem__))


def _decode_field(field: bytes, encoding: str) -> str:
    """Decode a field of fixed length. It can end inside a character, which is then dropped."""
    return codecs.getincrementaldecoder(encoding)().decode(field)


def _guess_encoding_of_fields(fields: Collection[bytes], source: Source) -> str:
    """Return the likeliest encoding of these texts, some of which may end inside a character."""
    with suppress(UnicodeError):
        text_as_utf8 = "".join(_decode_field(field, "utf-8") for field in fields)
        if not text_as_utf8.isascii():
            return "utf-8"
    # Only the longest texts can have been cut, as a transport file's labels are.
    uncut_fields = b"\n".join(field for field in fields if len(field) < _TRANSPORT_LABEL_BYTES)
    if uncut_fields.isascii():
        return guess_encoding(b"\n".join(fields), source)
    return guess_encoding(uncut_fields, source)


def _map_texts(value: Any, change: Callable[[str], str]) -> Any:
    """Return a copy of nested dictionaries and lists, with `change` applied to each text or key."""
    if isinstance(value, dict):
        return {_map_texts(key, change): _map_texts(item, change) for key, item in value.items()}
    if isinstance(value, list):
        return [_map_texts(item, change) for item in value]
    return change(value) if isinstance(value, str) else value
