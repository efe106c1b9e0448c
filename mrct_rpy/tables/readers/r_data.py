"""Reads R's .rds, .rda and .RData files, through R itself."""

import re
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy import limits, r
from mrct_rpy.errors import FitError, InputError
from mrct_rpy.notes import count, keyword, listing, setting
from mrct_rpy.tables.readers.source import (
    Source,
    apply_value_labels,
    table_of_columns,
    unusable_column,
)
from mrct_rpy.tables.readers.statistical import SECONDS_PER_DAY, decode_texts

# R sends text of an unknown encoding as the character 1, followed by its bytes in hexadecimal.
_TEXT_SENT_AS_BYTES = re.compile("\1([0-9a-f]{2})+")
_MISSING_INTEGER64 = np.iinfo(np.int64).min


def read_r_data(source: Source) -> pd.DataFrame:
    """Return the data frame in an R data file. The option `sheet` chooses among several."""
    table_name = str(source.options.sheet or "")
    is_workspace = source.content.startswith(b"RD")
    if table_name and not is_workspace:
        raise source.error(
            "{file} holds one object, so it takes no {sheet}.", sheet=keyword("sheet")
        )
    try:
        reply = r.read_data_frame(source.content, table_name, limits.ROWS, limits.TABLE_CELLS)
    except FitError as error:
        raise source.damage_error("an R data file", error) from None
    reply = decode_texts(reply, source, _bytes_sent_by_r)

    # When R has no one data frame to give, it names the file's tables, or the class of its object.
    if "tables" in reply:
        raise _no_table_chosen_error(reply["tables"], table_name, source)
    if "class" in reply:
        raise source.error(
            "{file} holds an R {r_class}, not a data frame.", r_class=reply["class"][0]
        )
    return _build_table(reply, source)


def _bytes_sent_by_r(text: str) -> bytes | None:
    """Return the bytes that a text of R's reply stands for, or None if it is ordinary text."""
    if _TEXT_SENT_AS_BYTES.fullmatch(text):
        return bytes.fromhex(text[1:])
    return None


def _no_table_chosen_error(table_names: list[str], stated_name: str, source: Source) -> InputError:
    """Return the error for a workspace that lacks the stated table, or has no table or several."""
    contents = f"no table {stated_name!r}" if stated_name else count(len(table_names), "table")
    if not table_names:
        return source.error("{file} holds {contents}.", contents=contents)
    # The option `sheet` does not apply to the file of `join`, so it cannot be advised.
    if source.joined is not None:
        return source.error(
            "{file} holds {contents}. Save the table to join as a separate file, with saveRDS.",
            contents=contents,
        )
    return source.error(
        "{file} holds {contents}. Choose among {names}, for example {example}.",
        contents=contents,
        names=listing(table_names),
        example=setting(sheet=table_names[0]),
    )


def _build_table(reply: dict[str, Any], source: Source) -> pd.DataFrame:
    """Return the table of which R has sent the "size", "names", "labels" and "columns"."""
    n_rows, n_columns = map(int, reply["size"])
    source.check_size(n_rows, n_columns)
    names = reply["names"]
    columns = [_convert_column(column, n_rows) for column in reply["columns"]]
    table = table_of_columns(names, columns)
    table.attrs["labels"] = {
        name: label for name, label in zip(names, reply["labels"], strict=True) if label
    }
    for name, column in zip(names, reply["columns"], strict=True):
        if column.get("labels") and names.count(name) == 1:
            codes_and_labels = zip(column["codes"], column["labels"], strict=True)
            label_by_code = {code: label or "" for code, label in codes_and_labels}
            apply_value_labels(table, name, label_by_code, source)
    return table


def _convert_column(column: dict[str, Any], n_rows: int) -> Any:
    """Return a column's values in the pandas type that matches its type in R.

    R sends the "values" as floats or text. A further key marks each type that needs converting.
    """
    # "odd" marks a type that has no conversion.
    if "odd" in column:
        return unusable_column(n_rows)
    values = column["values"]
    # "days" marks a duration, which R has converted to days.
    if "days" in column:
        days = np.where(np.isfinite(values), values, np.nan)
        return pd.to_timedelta(days * SECONDS_PER_DAY, unit="s")
    if "bits" in column:
        # The package bit64 stores each integer in the bits of a float.
        integers = values.view(np.int64)
        return pd.arrays.IntegerArray(integers, mask=integers == _MISSING_INTEGER64)
    if "levels" in column:
        # R counts a factor's levels from 1. pandas counts from 0, and has -1 for a missing value.
        codes = np.nan_to_num(values).astype(np.intp) - 1
        return pd.Categorical.from_codes(codes, pd.Index(column["levels"]))
    if "logical" in column:
        flags = [None if np.isnan(value) else bool(value) for value in values]
        return pd.array(flags, dtype="boolean")
    return values
