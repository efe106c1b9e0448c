"""Reads tables of Arrow and polars, and Parquet files. Neither library is otherwise needed."""

import io
from typing import Any

import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.tables.cells import attached
from mrct_rpy.tables.readers.source import Source, table_of_columns, unusable_column

# The range of Python's dates, from the year 1 to the year 9999, in days from 1 January 1970.
_FIRST_DAY = -719_162
_LAST_DAY = 2_932_895
_CONVERSION_ERRORS = (NotImplementedError, OverflowError, TypeError, ValueError)


def from_other_library(data: Any) -> pd.DataFrame | None:
    """Return a table of polars or Arrow as a pandas table, and None for any other object."""
    library, _, _ = type(data).__module__.partition(".")
    if library == "polars" and hasattr(data, "lazy"):
        return _from_polars(data.lazy().collect())
    if library == "pyarrow" and hasattr(data, "column_names"):
        return _from_arrow(data)
    return None


def _from_polars(frame: Any) -> pd.DataFrame:
    """Convert a polars table column by column, because its `to_pandas` needs pyarrow."""
    columns = {}
    for column in frame.get_columns():
        values: Any
        if column.dtype.is_nested() or _has_time_out_of_range(column):
            values = unusable_column(len(column))
        elif column.dtype.is_float():
            values = column.to_numpy()
        else:
            values = column.to_list()
        if type(column.dtype).__name__ == "Enum":
            values = pd.Categorical(values, column.dtype.categories.to_list())
        columns[column.name] = values
    return pd.DataFrame(columns)


def _has_time_out_of_range(column: Any) -> bool:
    """Return whether a polars column has a date or a duration that Python cannot hold.

    polars panics if it is asked to convert one.
    """
    if type(column.dtype).__name__ not in ("Date", "Datetime", "Duration"):
        return False
    times = column.drop_nulls().to_numpy()
    # NumPy's dates are of the type "M8", and its durations of the type "m8".
    type_in_days = f"{times.dtype.kind}8[D]"
    days = times.astype(type_in_days).astype("int64")
    return bool(((days < _FIRST_DAY) | (days > _LAST_DAY)).any())


def _from_arrow(arrow_table: Any) -> pd.DataFrame:
    """Convert an Arrow table, keeping its variables' labels and any named index as columns."""
    try:
        table: pd.DataFrame = arrow_table.to_pandas(use_threads=False)
    except _CONVERSION_ERRORS:
        # One column that pandas cannot hold must not cost the others.
        columns = [_convert_arrow_column(column) for column in arrow_table.columns]
        table = table_of_columns(arrow_table.column_names, columns)
    index_names = [name for name in table.index.names if name is not None]
    if any(name not in table for name in index_names):
        table = table.reset_index()
    table.attrs = {"labels": attached(table, "labels", {}) | _labels_in_schema(arrow_table.schema)}
    return table


def _convert_arrow_column(column: Any) -> Any:
    """Return an Arrow column as a pandas array, or `unusable_column` if pandas cannot hold it."""
    try:
        return column.to_pandas().array
    except _CONVERSION_ERRORS:
        return unusable_column(len(column))


def _labels_in_schema(schema: Any) -> dict[str, str]:
    """Return the label of each column that has one in an Arrow schema's metadata."""
    label_by_name = {}
    for field in schema:
        metadata = field.metadata or {}
        label_by_name[field.name] = metadata.get(b"label", b"").decode()
    return {name: label for name, label in label_by_name.items() if label}


def read_parquet(source: Source) -> pd.DataFrame:
    """Return the table in a Parquet file, after checking the size that the file declares."""
    try:
        from pyarrow import parquet
    except ImportError:
        raise source.error("{file} needs pyarrow. Install it with: pip install pyarrow") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(source.content), page_checksum_verification=True)
        metadata = file.metadata
        all_names = file.schema_arrow.names
        chosen_names = [all_names[position] for position in source.choose_columns(all_names)]
        source.check_size(metadata.num_rows, len(chosen_names))
        row_groups = map(metadata.row_group, range(metadata.num_row_groups))
        source.check_unpacked_size(sum(group.total_byte_size for group in row_groups))
        # `choose_columns` has listed in `source.unread` any columns that it left out.
        arrow_table = file.read(chosen_names if source.unread else None, use_threads=False)
        arrow_table.validate(full=True)
        return _from_arrow(arrow_table)
    except InputError:
        raise
    except Exception as error:  # pyarrow's errors have no common base.
        raise source.damage_error("Parquet", error) from None
