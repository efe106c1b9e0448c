"""A table of polars or Arrow as a DataFrame. Neither library is otherwise needed."""

from __future__ import annotations

from typing import Any

import pandas as pd

from mrct_rpy.tables.spellings import attached


def from_other_library(data: Any) -> pd.DataFrame | None:
    library = type(data).__module__.partition(".")[0]
    if library == "polars" and hasattr(data, "lazy"):
        return _from_polars(data.lazy().collect())
    return from_arrow(data) if library == "pyarrow" and hasattr(data, "column_names") else None


def _from_polars(frame: Any) -> pd.DataFrame:
    """polars' own `to_pandas` needs pyarrow."""
    columns = {}
    for column in frame.get_columns():
        values = column.to_numpy() if column.dtype.is_float() else column.to_list()
        if type(column.dtype).__name__ == "Enum":
            values = pd.Categorical(values, column.dtype.categories.to_list())
        columns[column.name] = values
    return pd.DataFrame(columns)


def from_arrow(content: Any) -> pd.DataFrame:
    try:
        table: pd.DataFrame = content.to_pandas(use_threads=False)
    except (NotImplementedError, OverflowError, TypeError, ValueError):
        columns = [_column(column) for column in content.columns]
        table = pd.DataFrame(dict(enumerate(columns))).set_axis(content.column_names, axis=1)
    if any(name is not None and name not in table for name in table.index.names):
        table = table.reset_index()
    labels = {f.name: (f.metadata or {}).get(b"label", b"").decode() for f in content.schema}
    table.attrs = {"labels": attached(table, "labels", {}) | {k: x for k, x in labels.items() if x}}
    return table


def _column(column: Any) -> Any:
    try:
        return column.to_pandas().array
    except (NotImplementedError, OverflowError, TypeError, ValueError):
        return [[]] * len(column)  # A column of lists is refused if it is used.
