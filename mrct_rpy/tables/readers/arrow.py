"""Tables of Arrow and polars, and Parquet files. Neither library is otherwise needed."""

import io
from typing import Any

import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.tables.cells import attached
from mrct_rpy.tables.readers.source import Source


def from_other_library(data: Any) -> pd.DataFrame | None:
    library = type(data).__module__.partition(".")[0]
    if library == "polars" and hasattr(data, "lazy"):
        return _from_polars(data.lazy().collect())
    return from_arrow(data) if library == "pyarrow" and hasattr(data, "column_names") else None


def _from_polars(frame: Any) -> pd.DataFrame:
    """polars' own `to_pandas` needs pyarrow."""
    columns = {}
    for column in frame.get_columns():
        if column.dtype.is_nested() or _is_out_of_range(column):
            values: Any = [[]] * len(column)  # A column of lists is refused if it is used.
        else:
            values = column.to_numpy() if column.dtype.is_float() else column.to_list()
        if type(column.dtype).__name__ == "Enum":
            values = pd.Categorical(values, column.dtype.categories.to_list())
        columns[column.name] = values
    return pd.DataFrame(columns)


def _is_out_of_range(column: Any) -> bool:
    """polars panics at a date or a duration that Python cannot hold."""
    kind = type(column.dtype).__name__
    if kind not in ("Date", "Datetime", "Duration"):
        return False
    own = column.drop_nulls().to_numpy()
    days = own.astype(f"{own.dtype.kind}8[D]").astype("int64")
    return bool(((days < -719_162) | (days > 2_932_895)).any())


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


def read_parquet(source: Source) -> pd.DataFrame:
    try:
        from pyarrow import parquet
    except ImportError:
        raise source.fault(" needs pyarrow. Install it with: pip install pyarrow") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(source.content), page_checksum_verification=True)
        about = file.metadata
        names = file.schema_arrow.names
        names = [names[k] for k in source.choose_columns(names)]
        source.check_size(about.num_rows, len(names))
        groups = map(about.row_group, range(about.num_row_groups))
        source.check_unpacked_size(sum(group.total_byte_size for group in groups))
        content = file.read(names if source.unread else None, use_threads=False)
        content.validate(full=True)
        return from_arrow(content)
    except InputError:
        raise
    except Exception as error:  # pyarrow's errors have no common base.
        raise source.damage_error("Parquet", error) from None
