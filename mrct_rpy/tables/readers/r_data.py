"""R's .rds, .rda and .RData files, through R itself."""

import re
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy import limits, r
from mrct_rpy.errors import FitError
from mrct_rpy.notes import Text, count, keyword, listing, setting
from mrct_rpy.tables.readers.source import Source, apply_value_labels
from mrct_rpy.tables.readers.statistical import recoded

_KIND = "an R data file"


def read_r_data(source: Source) -> pd.DataFrame:
    name = str(source.options.sheet or "")
    if name and not source.content.startswith(b"RD"):
        raise source.fault(" holds one object, so it takes no " + keyword("sheet") + ".")
    try:
        found = r.read_data_frame(source.content, name, limits.ROWS, limits.TABLE_CELLS)
    except FitError as error:
        raise source.damage_error(_KIND, error) from None
    found = recoded(found, source, _legacy_bytes)
    if "tables" in found:
        tables = found["tables"]
        way: Text = (
            f" Choose among {listing(tables)}, for example " + setting(sheet=[*tables, ""][0]) + "."
        )
        if source.joined is not None:
            way = " Save the table to join as a separate file, with saveRDS."
        what = f"no table {name!r}" if name else count(len(tables), "table")
        raise source.fault(f" holds {what}." + (way if tables else ""))
    if "class" in found:
        raise source.fault(f" holds an R {found['class'][0]}, not a data frame.")
    source.check_size(*map(int, found["size"]))
    table = pd.DataFrame(
        {k: _values(c, int(found["size"][0])) for k, c in enumerate(found["columns"])}
    )
    table = table.set_axis(found["names"], axis="columns")
    labels = zip(found["names"], found["labels"], strict=True)
    table.attrs["labels"] = {name: text for name, text in labels if text}
    for name, column in zip(found["names"], found["columns"], strict=True):
        if column.get("labels") and found["names"].count(name) == 1:
            labels = zip(column["codes"], column["labels"], strict=True)
            apply_value_labels(table, name, {code: text or "" for code, text in labels}, source)
    return table


def _legacy_bytes(text: str) -> bytes | None:
    return bytes.fromhex(text[1:]) if re.fullmatch("\1([0-9a-f]{2})+", text) else None


def _values(column: dict[str, Any], rows: int) -> Any:
    if "odd" in column:
        return [[]] * rows  # A column of lists is refused if it is used.
    values = column["values"]
    if "days" in column:
        return pd.to_timedelta(np.where(np.isfinite(values), values, np.nan) * 86_400, unit="s")
    if "bits" in column:
        whole = values.view(np.int64)
        return pd.arrays.IntegerArray(whole, whole == np.iinfo(np.int64).min)
    if "levels" in column:
        codes = np.nan_to_num(values).astype(np.intp) - 1
        return pd.Categorical.from_codes(codes, pd.Index(column["levels"]))
    if "logical" in column:
        return pd.array([None if np.isnan(v) else bool(v) for v in values], dtype="boolean")
    return values
