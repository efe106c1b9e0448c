"""A script that reads one file with pyreadstat, and pickles its plain content to standard output.

Its standard input is the parent's pickled `sys.path`, and the arguments of `content`. On failure it
gives the reason as text.
"""

import pickle
import sys
from typing import Any

# For these, iconv holds back a text's last letter in case an accent follows, and ReadStat loses it.
_MISREAD = ("WINDOWS-1255", "WINDOWS-1258")


def content(
    reader: str, path: str, most: tuple[int, int], wanted: list[str] | None, as_bytes: bool
) -> Any:
    """With an empty list of `wanted` columns, it gives only their names."""
    import pyreadstat

    read = getattr(pyreadstat, reader)
    options: dict[str, Any] = {"output_format": "dict", "disable_datetime_conversion": True}
    options |= {"encoding": "ISO-8859-1"} if as_bytes else {}
    _, about = read(path, metadataonly=True, **options)
    if str(about.file_encoding).upper() in _MISREAD:
        return content(reader, path, most, wanted, True) | {"declared": about.file_encoding}
    rows, names, columns = about.number_rows or 0, about.column_names, {}
    row_bytes = sum(about.variable_storage_width.values())
    if wanted != [] and rows <= most[0] and rows * len(wanted or names) <= most[1]:
        columns, about = read(path, usecols=wanted, **options)
        rows = about.number_rows
    return {
        "rows": rows,
        "names": about.column_names,
        "columns": {name: list(values) for name, values in columns.items()},
        "labels": about.column_names_to_labels,
        "value_labels": about.variable_value_labels,
        "formats": about.original_variable_types,
        "row_bytes": row_bytes,
        "as_bytes": as_bytes,
    }


def _answer(*arguments: Any, as_bytes: bool) -> Any:
    try:
        return content(*arguments, as_bytes=as_bytes)  # type: ignore[misc]
    except (ImportError, MemoryError) as error:
        return error
    except Exception as error:
        of_text = isinstance(error, UnicodeError) or "encoding" in str(error)
        if not as_bytes and (of_text or "character set" in str(error)):
            return _answer(*arguments, as_bytes=True)
        return str(error) or type(error).__name__


if __name__ == "__main__":
    sys.path[:], arguments, as_bytes = pickle.load(sys.stdin.buffer)
    pickle.dump(_answer(*arguments, as_bytes=as_bytes), sys.stdout.buffer)
