"""Parquet files, through pyarrow."""

import io

import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.tables.readers.source import Source


def read_parquet(source: Source) -> pd.DataFrame:
    try:
        from pyarrow import parquet
    except ImportError:
        raise source.fault(" needs pyarrow. Install it with: pip install pyarrow") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(source.content), page_checksum_verification=True)
        about = file.metadata
        source.check_size(about.num_rows, about.num_columns)
        groups = map(about.row_group, range(about.num_row_groups))
        source.check_unpacked(sum(group.total_byte_size for group in groups))
        content = file.read(use_threads=False)
        content.validate(full=True)
        table: pd.DataFrame = content.to_pandas(use_threads=False)
        labels = {f.name: (f.metadata or {}).get(b"label", b"").decode() for f in content.schema}
    except InputError:
        raise
    except Exception as error:  # pyarrow's errors have no common base.
        raise source.damaged("Parquet", error) from None
    if any(name is not None and name not in table for name in table.index.names):
        table = table.reset_index()
    stored = table.attrs.get("labels")
    labels = {name: text for name, text in labels.items() if text}
    table.attrs = {"labels": (stored if isinstance(stored, dict) else {}) | labels}
    return table
