"""A script that reads one file with pyreadstat, and pickles its plain content to standard output.

Its standard input is a pickled dictionary of the parent's "sys_path", and of the "arguments" of
`read_content`. On failure it gives the reason as text. It imports nothing from this package, so
that it starts quickly.
"""

import pickle
import sys
from typing import Any

# For these, iconv holds back a text's last letter in case an accent follows, and ReadStat loses it.
_MISREAD_ENCODINGS = ("WINDOWS-1255", "WINDOWS-1258")


def read_content(
    function_name: str,
    path: str,
    most_rows: int,
    most_cells: int,
    wanted_names: list[str] | None,
    *,
    as_bytes: bool,
) -> dict[str, Any]:
    """Return a file's columns and their description, read by this function of pyreadstat.

    `wanted_names` are the columns to read, and None is all of them. If that list is empty, or the
    table is over a limit, only the description is given. With `as_bytes`, text is read as Latin-1,
    which keeps each byte for the parent to decode.

    The keys are "rows" (their number), "names", "row_bytes" (the stored width of a row) and
    "as_bytes"; and, each by a column's name, "columns", "labels", "value_labels" and "formats".
    "declared" is the file's encoding, and is there only if ReadStat would misread it.
    """
    import pyreadstat

    read = getattr(pyreadstat, function_name)
    options: dict[str, Any] = {"output_format": "dict", "disable_datetime_conversion": True}
    if as_bytes:
        options["encoding"] = "ISO-8859-1"
    _, metadata = read(path, metadataonly=True, **options)
    if str(metadata.file_encoding).upper() in _MISREAD_ENCODINGS:
        content = read_content(
            function_name, path, most_rows, most_cells, wanted_names, as_bytes=True
        )
        return content | {"declared": metadata.file_encoding}

    n_rows = metadata.number_rows or 0
    n_columns = len(wanted_names or metadata.column_names)
    row_bytes = sum(metadata.variable_storage_width.values())
    is_within_limits = n_rows <= most_rows and n_rows * n_columns <= most_cells
    columns = {}
    if wanted_names != [] and is_within_limits:
        columns, metadata = read(path, usecols=wanted_names, **options)
        n_rows = metadata.number_rows
    return {
        "rows": n_rows,
        "names": metadata.column_names,
        "columns": {name: list(values) for name, values in columns.items()},
        "labels": metadata.column_names_to_labels,
        "value_labels": metadata.variable_value_labels,
        "formats": metadata.original_variable_types,
        "row_bytes": row_bytes,
        "as_bytes": as_bytes,
    }


def _content_or_failure(arguments: dict[str, Any]) -> Any:
    """Return what `read_content` gives, trying again as bytes if the text does not decode.

    On failure, return an ImportError or a MemoryError itself, and any other reason as text.
    """
    try:
        return read_content(**arguments)
    except (ImportError, MemoryError) as error:
        return error
    except Exception as error:
        reason = str(error)
        is_about_encoding = (
            isinstance(error, UnicodeError) or "encoding" in reason or "character set" in reason
        )
        if is_about_encoding and not arguments["as_bytes"]:
            return _content_or_failure(arguments | {"as_bytes": True})
        return reason or type(error).__name__


if __name__ == "__main__":
    request = pickle.load(sys.stdin.buffer)
    sys.path[:] = request["sys_path"]
    pickle.dump(_content_or_failure(request["arguments"]), sys.stdout.buffer)
