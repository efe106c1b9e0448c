"""A script that reads one file with pyreadstat, and pickles its plain content to standard output.

Its arguments are the reader's name, the path, the most rows and cells, and optionally "as bytes".
Its standard input is the parent's pickled `sys.path`. On failure it gives the reason as text.
"""

import pickle
import sys
from typing import Any


def content(reader: str, path: str, most_rows: int, most_cells: int, as_bytes: bool) -> Any:
    import pyreadstat

    read = getattr(pyreadstat, reader)
    options = {"output_format": "dict"} | ({"encoding": "ISO-8859-1"} if as_bytes else {})
    _, about = read(path, metadataonly=True, **options)
    rows, columns = about.number_rows or 0, {}
    if rows <= most_rows and rows * len(about.column_names) <= most_cells:
        columns, about = read(path, **options)
        rows = about.number_rows
    return {
        "rows": rows,
        "names": about.column_names,
        "columns": {name: list(values) for name, values in columns.items()},
        "labels": about.column_names_to_labels,
        "value_labels": about.variable_value_labels,
        "row_bytes": sum(about.variable_storage_width.values()),
        "as_bytes": as_bytes,
    }


def answer(reader: str, path: str, most_rows: str, most_cells: str, as_bytes: str = "") -> Any:
    try:
        return content(reader, path, int(most_rows), int(most_cells), bool(as_bytes))
    except ImportError as error:
        return error
    except Exception as error:
        if not as_bytes and (isinstance(error, UnicodeError) or "encoding" in str(error)):
            return answer(reader, path, most_rows, most_cells, "as bytes")
        return str(error) or type(error).__name__


if __name__ == "__main__":
    sys.path[:] = pickle.load(sys.stdin.buffer)
    pickle.dump(answer(*sys.argv[1:]), sys.stdout.buffer)
