"""Parquet files, through pyarrow."""

import io

import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.tables.frames import from_arrow
from mrct_rpy.tables.readers.source import Source


def read_parquet(source: Source) -> pd.DataFrame:
    try:
        from pyarrow import parquet
    except ImportError:
        raise source.fault(" needs pyarrow. Install it with: pip install pyarrow") from None
    try:
        file = parquet.ParquetFile(io.BytesIO(source.content), page_checksum_verification=True)
        about = file.metadata
        names = file.schema_arrow.names
        names = [names[k] for k in source.to_read(names)]
        source.check_size(about.num_rows, len(names))
        groups = map(about.row_group, range(about.num_row_groups))
        source.check_unpacked(sum(group.total_byte_size for group in groups))
        content = file.read(names if source.unread else None, use_threads=False)
        content.validate(full=True)
        return from_arrow(content)
    except InputError:
        raise
    except Exception as error:  # pyarrow's errors have no common base.
        raise source.damaged("Parquet", error) from None
