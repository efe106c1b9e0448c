"""SAS, Stata and SPSS files, through pyreadstat."""

import pickle
import subprocess
import sys
from pathlib import Path
from typing import Any

import pandas as pd

from mrct_rpy import limits
from mrct_rpy.notes import listing
from mrct_rpy.tables.cells import plain
from mrct_rpy.tables.readers.encodings import encoding_of
from mrct_rpy.tables.readers.source import Source

_CARD = 80  # A transport file is made of records of this many bytes.
_PATIENCE = 60, 1e6  # Seconds, and bytes that earn one more.


def read_statistical(reader: str, kind: str, source: Source) -> pd.DataFrame:
    """`reader` names pyreadstat's function."""
    found = _in_a_child(reader, kind, source)
    source.check_size(found["rows"], len(found["names"]))
    if reader == "read_xport":
        _check_transport(source, found["row_bytes"])
    if found["as_bytes"]:
        found = _recoded(found, source)

    table = pd.DataFrame({name: found["columns"][name] for name in found["names"]})
    for name in table.columns[table.isna().all()]:
        table[name] = table[name].astype(float)
    table.attrs["labels"] = {name: text for name, text in found["labels"].items() if text}
    table.attrs["codes"] = {}
    for name, labels in found["value_labels"].items():
        _apply_value_labels(table, name, labels, source)
    return table


def _in_a_child(reader: str, kind: str, source: Source) -> dict[str, Any]:
    """ReadStat is C, and a damaged file can crash it or keep it running."""
    script = Path(__file__).with_name("readstat_child.py")
    most = str(limits.ROWS), str(limits.TABLE_CELLS)
    command = [sys.executable, "-c", script.read_text("utf-8"), reader, str(source.path), *most]
    if source.options.encoding:
        command.append("as bytes")
    try:
        finished = subprocess.run(
            command,
            input=pickle.dumps(sys.path),
            capture_output=True,
            timeout=_PATIENCE[0] + len(source.content) / _PATIENCE[1],
        )
    except subprocess.TimeoutExpired:
        raise source.damaged(kind, "the reader did not finish") from None
    found = pickle.loads(finished.stdout) if finished.returncode == 0 else "the reader crashed"
    if isinstance(found, ImportError):
        raise source.fault(" needs pyreadstat. Install it with: pip install pyreadstat")
    if isinstance(found, str):
        raise source.damaged(kind, found)
    return dict(found)


def _check_transport(source: Source, row_bytes: int) -> None:
    """The format has no count of rows, so a file that was cut would simply have fewer."""
    content = source.content
    if content.count(b"HEADER RECORD*******MEMB") > 1:
        raise source.fault(" holds several data sets. Export the one that you need on its own.")
    start = content.find(b"HEADER RECORD*******OBS") + _CARD
    spare = (len(content) - start) % max(row_bytes, 1)
    if len(content) % _CARD or content[len(content) - spare :].strip(b" "):
        raise source.fault(" is cut off: it ends in the middle of a row.")


def _recoded(found: dict[str, Any], source: Source) -> dict[str, Any]:
    """Text that was read one byte a character, in its real encoding."""
    texts: dict[str, str] = {}
    _mapped(found, lambda text: texts.setdefault(text, text))
    sample = "\n".join(texts).encode("latin-1")
    encoding = source.options.encoding or encoding_of(sample, source)
    try:
        texts = {text: text.encode("latin-1").decode(encoding) for text in texts}
    except UnicodeError:
        raise source.fault(f" has text that is not {encoding}.") from None
    return dict(_mapped(found, texts.__getitem__))


def _mapped(value: Any, change: Any) -> Any:
    if isinstance(value, dict):
        return {_mapped(key, change): _mapped(each, change) for key, each in value.items()}
    if isinstance(value, list):
        return [_mapped(each, change) for each in value]
    return change(value) if isinstance(value, str) else value


def _apply_value_labels(
    table: pd.DataFrame, name: str, labels: dict[Any, str], source: Source
) -> None:
    """A column whose every value has its own label becomes categories, in the codes' order."""
    present = sorted(table[name].dropna().unique().tolist())
    named = {code: labels[code].strip() for code in present if labels.get(code, "").strip()}
    if len(set(named.values())) == len(present):
        table[name] = pd.Categorical(table[name].map(named), categories=list(named.values()))
        table.attrs["codes"][name] = {label: plain(code) for code, label in named.items()}
    elif named:
        table.attrs["codes"][name] = {label: plain(code) for code, label in named.items()}
        source.note(
            f"column {name!r} is read as its codes, since its value labels "
            f"({listing(named.values(), 3)}) do not name each value. "
            "Check that no code stands for missing."
        )
