"""Reads CDISC's Dataset-JSON 1.1, as one JSON object or with one row on each line."""

import json
import re
from collections.abc import Iterable
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.tables.readers.source import Source, table_of_columns

_HEAD_BYTES = 1_000_000
_DECLARED_RECORDS = re.compile(rb'"records"\s*:\s*(?P<n_rows>\d{1,18})')
_NUMBER_WITH_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_REAL_NUMBER_TYPES = ("decimal", "float", "double")
# A damaged file can hold a value of any type in any place.
_DAMAGE_ERRORS = (
    ArithmeticError,
    AttributeError,
    LookupError,
    RecursionError,
    TypeError,
    ValueError,
)


def read_dataset_json(source: Source) -> pd.DataFrame:
    """Return the table in a Dataset-JSON file, with its variables' labels."""
    try:
        return _parse_dataset(source)
    except InputError:
        raise
    except _DAMAGE_ERRORS as error:
        raise source.damage_error("Dataset-JSON", error) from None


def _parse_dataset(source: Source) -> pd.DataFrame:
    """Return the table, whose rows are within the file's first object or on the lines below it."""
    # A file that declares too many rows is refused before it is parsed.
    declared_records = _DECLARED_RECORDS.search(source.content[:_HEAD_BYTES])
    if declared_records:
        source.check_size(int(declared_records["n_rows"]), n_columns=1)

    encoding = source.options.encoding or json.detect_encoding(source.content)
    text = source.content.decode(encoding).lstrip("\ufeff \r\n\t")
    dataset, end_of_object = json.JSONDecoder().raw_decode(text)
    if not isinstance(dataset, dict) or "columns" not in dataset:
        # A result that this package has saved has this key.
        if "format_version" in dataset:
            raise source.error(
                "{file} is JSON, but not Dataset-JSON 1.1, which lists its `columns`. "
                "Open a saved result with mrct.load."
            )
        raise source.error("{file} is JSON, but not Dataset-JSON 1.1, which lists its `columns`.")

    if dataset.get("rows"):
        return _build_table(dataset, dataset["rows"], len(dataset["rows"]), source)
    lines = list(filter(str.strip, text[end_of_object:].split("\n")))
    return _build_table(dataset, map(json.loads, lines), len(lines), source)


def _build_table(
    dataset: dict[str, Any], rows: Iterable[list[Any]], n_rows: int, source: Source
) -> pd.DataFrame:
    """Return the columns that are read, or raise a ValueError if the rows are not as declared.

    `dataset` is the file's first object. Its "columns" describe the variables, and its "records"
    is the number of rows.
    """
    variables = dataset["columns"]
    positions = source.choose_columns([variable["name"] for variable in variables])
    source.check_size(max(dataset.get("records", 0), n_rows), len(positions))

    kept_rows: list[list[Any]] = []
    for row in rows:
        if not isinstance(row, list) or len(row) != len(variables):
            raise ValueError(f"row {len(kept_rows) + 1} does not have {len(variables)} values")
        kept_rows.append([None if row[position] == "" else row[position] for position in positions])
    if "records" in dataset and dataset["records"] != len(kept_rows):
        raise ValueError(f"it has {len(kept_rows):,} of its {dataset['records']:,} records")

    kept_variables = [variables[position] for position in positions]
    columns = []
    for position, variable in enumerate(kept_variables):
        values = [row[position] for row in kept_rows]
        if variable.get("dataType") in _REAL_NUMBER_TYPES:
            columns.append(_as_real_numbers(values))
        else:
            columns.append(values)
    table = table_of_columns([variable["name"] for variable in kept_variables], columns)
    table.attrs["labels"] = {
        variable["name"]: variable["label"] for variable in kept_variables if variable.get("label")
    }
    return table


def _as_real_numbers(values: list[Any]) -> Any:
    """Return the values as an array of floats, or as they stand if one is not a number.

    Dataset-JSON writes a decimal as text, to keep its digits. A comma in it marks thousands.
    """
    try:
        without_commas = [
            value.replace(",", "") if _NUMBER_WITH_THOUSANDS.fullmatch(str(value)) else value
            for value in values
        ]
        return np.array(without_commas, dtype=np.float64)
    except (TypeError, ValueError):
        return values
