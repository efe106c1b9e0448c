"""SAS, Stata and SPSS files, through pyreadstat, with the numbers that they show as dates."""

import codecs
import math
import pickle
import re
import subprocess
import sys
from collections.abc import Callable, Collection
from contextlib import ExitStack, suppress
from datetime import datetime, timedelta
from functools import partial
from pathlib import Path
from typing import Any

import pandas as pd

from mrct_rpy import limits
from mrct_rpy.r import locate
from mrct_rpy.tables.readers.encodings import guess_encoding
from mrct_rpy.tables.readers.source import Source, apply_value_labels

_CARD = 80  # A transport file is made of records of this many bytes.
_SHORTEST_CUT = 40
_PATIENCE = 60, 1e6  # Seconds, and bytes that earn one more.


def read_statistical(reader: str, kind: str, source: Source) -> pd.DataFrame:
    """`reader` names pyreadstat's function."""
    with ExitStack() as stack:
        path = source.path
        if source.unpacked_bytes:
            path = stack.enter_context(locate.scratch()) / "unpacked"
            path.write_bytes(source.content)
        read, wanted = partial(_in_a_child, reader, kind, source, path), None
        if source.is_large:
            layout = read([])
            names = layout["names"]
            if source.used is not None and all(name.isascii() for name in names):
                wanted = [names[k] for k in source.choose_columns(names)]
            if reader == "read_xport":
                _check_transport(source, layout["row_bytes"], len(wanted or names))
        found = read(wanted)
    source.check_size(found["rows"], len(found["names"]))
    if reader == "read_xport":
        _check_transport(source, found["row_bytes"], len(found["names"]))
    if found["as_bytes"]:
        found = recoded(found, source, lambda text: text.encode("latin-1"))

    table = pd.DataFrame(
        {
            n: as_formatted(found["columns"][n], reader, found["formats"].get(n))
            for n in found["names"]
        }
    )
    for name in table.columns[table.isna().all()]:
        table[name] = table[name].astype(float)
    table.attrs["labels"] = {name: text for name, text in found["labels"].items() if text}
    for name, labels in found["value_labels"].items():
        if name in table:
            apply_value_labels(table, name, labels, source)
    return table


def _in_a_child(
    reader: str, kind: str, source: Source, path: Path, wanted: list[str] | None
) -> dict[str, Any]:
    """ReadStat is C, and a damaged file can crash it or keep it running."""
    script = Path(__file__).with_name("readstat_child.py")
    arguments = reader, str(path), (limits.ROWS, limits.TABLE_CELLS), wanted
    try:
        finished = subprocess.run(
            [sys.executable, "-c", script.read_text("utf-8")],
            input=pickle.dumps((sys.path, arguments, bool(source.options.encoding))),
            capture_output=True,
            timeout=_PATIENCE[0] + len(source.content) / _PATIENCE[1],
        )
    except subprocess.TimeoutExpired:
        raise source.damage_error(kind, "the reader did not finish") from None
    found = pickle.loads(finished.stdout) if finished.returncode == 0 else "the reader crashed"
    if isinstance(found, ImportError):
        raise source.fault(" needs pyreadstat. Install it with: pip install pyreadstat")
    if isinstance(found, str | MemoryError):
        raise source.damage_error(kind, found)
    return dict(found)


def _check_transport(source: Source, row_bytes: int, n_columns: int) -> None:
    """Refuse a transport file that is cut off or too long, since it has no count of its rows."""
    content = source.content
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise source.fault(" holds several data sets. Export the one that you need on its own.")
    start = content.find(b"HEADER RECORD*******OBS") + _CARD
    spare = (len(content) - start) % max(row_bytes, 1)
    if len(content) % _CARD or content[len(content) - spare :].strip(b" "):
        raise source.fault(" is cut off: it ends in the middle of a row.")
    last_card = content[-_CARD:]
    padding = len(last_card) - len(last_card.rstrip(b" "))
    n_rows = math.ceil((len(content) - start - padding) / max(row_bytes, 1))
    source.check_size(n_rows, n_columns)


def recoded(
    found: dict[str, Any], source: Source, as_bytes: Callable[[str], bytes | None]
) -> dict[str, Any]:
    """With each text that stands for bytes decoded in their real encoding."""
    texts: dict[str, str] = {}
    _mapped(found, lambda text: texts.setdefault(text, text))
    if not (raw := {text: own for text in texts if (own := as_bytes(text))}):
        return found
    encoding = source.options.encoding or found.get("declared") or _encoding(raw.values(), source)
    try:
        texts |= {text: _uncut(content, encoding) for text, content in raw.items()}
    except UnicodeError:
        raise source.fault(f" has text that is not {encoding}.") from None
    return dict(_mapped(found, texts.__getitem__))


def _uncut(content: bytes, encoding: str) -> str:
    """A field of fixed length can end inside a character, which is then dropped."""
    return codecs.getincrementaldecoder(encoding)().decode(content)


def _encoding(texts: Collection[bytes], source: Source) -> str:
    with suppress(UnicodeError):
        if not "".join(_uncut(text, "utf-8") for text in texts).isascii():
            return "utf-8"
    # Only the longest texts can have been cut, as a transport file's labels are at 40 bytes.
    whole = b"\n".join(text for text in texts if len(text) < _SHORTEST_CUT)
    return guess_encoding(b"\n".join(texts) if whole.isascii() else whole, source)


def _mapped(value: Any, change: Any) -> Any:
    if isinstance(value, dict):
        return {_mapped(key, change): _mapped(each, change) for key, each in value.items()}
    if isinstance(value, list):
        return [_mapped(each, change) for each in value]
    return change(value) if isinstance(value, str) else value


_SAS, _SPSS = datetime(1960, 1, 1), datetime(1582, 10, 14)
_DAY = 86_400
# For each reader: the formats, what they count from (nothing for a duration), and their seconds.
_FORMATS: dict[str, list[tuple[str, datetime | None, float]]] = {
    "read_sas7bdat": [
        (r"DATETIME|DATEAMPM|MDYAMPM|DT[DMWY]|(E|B|IS)8601(D[TNXZ]|LX)", _SAS, 1),
        (r"TIME|TOD|HHMM|MMSS|(E|B|IS)8601TM", None, 1),
        (r"DATE|DDMMYY|MMDDYY|YYMM|YYMON|MONYY|WEEKDAT|WORDDAT|(E|B|IS)8601DA", _SAS, _DAY),
    ],
    "read_sav": [(r"[AEJS]?DATE|YMDHMS", _SPSS, 1), (r"[DM]?TIME", None, 1)],
    "read_dta": [(r"%-?TC", _SAS, 0.001), (r"%-?T?D", _SAS, _DAY)],
}
_FORMATS["read_xport"] = _FORMATS["read_sas7bdat"]


def as_formatted(values: list[Any], reader: str, shown_as: str | None) -> list[Any]:
    """A column with a date out of range becomes lists, which are refused if it is used."""
    shown_as = (shown_as or "").upper()
    for pattern, start, seconds in _FORMATS[reader]:
        if re.match(pattern, shown_as):
            has_time = seconds != _DAY and not re.match(r"[AEJS]DATE|DATE\d", shown_as)
            try:
                return [_one(value, start, seconds, has_time) for value in values]
            except OverflowError:
                return [[value] for value in values]
    return values


def _one(value: Any, start: datetime | None, seconds: float, has_time: bool) -> Any:
    if not isinstance(value, int | float) or math.isnan(value):
        return value if isinstance(value, str) else None
    length = timedelta(seconds=value * seconds)
    return length if start is None else start + length if has_time else (start + length).date()
