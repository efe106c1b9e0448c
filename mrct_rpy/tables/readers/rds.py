"""R's .rds files, through R itself."""

import bz2
import gzip
import io
import lzma
import zlib
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy import limits, r
from mrct_rpy.errors import FitError
from mrct_rpy.tables.readers.source import Source

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ": lzma.open}
_KIND = "an R data file"


def read_rds(source: Source) -> pd.DataFrame:
    content = _unpacked(source)
    if content.startswith((b"RDX", b"RDA")):
        raise source.fault(" is an R workspace, from save(). Write the table with saveRDS().")
    if not content.startswith((b"X\n", b"A\n", b"B\n")):
        raise source.fault(" is not an R data file. If it is an archive, unpack it first.")
    try:
        found = r.read_data_frame(content, limits.ROWS, limits.TABLE_CELLS)
    except FitError as error:
        raise source.damaged(_KIND, error) from None
    if "class" in found:
        raise source.fault(f" holds an R {found['class'][0]}, not a data frame.")
    source.check_size(*map(int, found["size"]))
    table = pd.DataFrame(dict(enumerate(map(_values, found["columns"]))))
    table = table.set_axis(found["names"], axis="columns")
    labels = zip(found["names"], found["labels"], strict=True)
    table.attrs["labels"] = {name: text for name, text in labels if text}
    return table


def _unpacked(source: Source) -> bytes:
    opener = next((o for mark, o in _OPENERS.items() if source.content.startswith(mark)), None)
    if opener is None:
        return source.content
    parts, size = [], 0
    try:
        with opener(io.BytesIO(source.content)) as stream:
            while part := stream.read(1 << 24):
                parts.append(part)
                source.check_unpacked(size := size + len(part))
    except (EOFError, OSError, lzma.LZMAError, zlib.error) as error:
        raise source.damaged(_KIND, error) from None
    return b"".join(parts)


def _values(column: dict[str, Any]) -> Any:
    values = column["values"]
    if "levels" in column:
        codes = np.nan_to_num(values).astype(np.intp) - 1
        return pd.Categorical.from_codes(codes, pd.Index(column["levels"]))
    if "logical" in column:
        return pd.array([None if np.isnan(v) else bool(v) for v in values], dtype="boolean")
    return values
