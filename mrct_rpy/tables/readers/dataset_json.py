"""CDISC's Dataset-JSON 1.1, whole or with one row a line."""

import json
import re
from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.tables.readers.source import Source

_KIND = "Dataset-JSON"
_GROUPED = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_HEAD = 1_000_000


def read_dataset_json(source: Source) -> pd.DataFrame:
    try:
        if declared := re.search(rb'"records"\s*:\s*(\d{1,18})', source.content[:_HEAD]):
            source.check_size(int(declared[1]), 1)
        encoding = source.options.encoding or json.detect_encoding(source.content)
        text = source.content.decode(encoding).lstrip("\ufeff \r\n\t")
        about, end = json.JSONDecoder().raw_decode(text)
        if not isinstance(about, dict) or "columns" not in about:
            raise source.fault(
                f" is JSON, but not {_KIND} 1.1, which lists its `columns`."
                + " Open a saved result with mrct.load." * ("format_version" in about)
            )
        if about.get("rows"):
            return _table(about, about["rows"], len(about["rows"]), source)
        lines = list(filter(str.strip, text[end:].split("\n")))
        return _table(about, map(json.loads, lines), len(lines), source)
    except InputError:
        raise
    except (
        ArithmeticError,
        AttributeError,
        LookupError,
        RecursionError,
        TypeError,
        ValueError,
    ) as error:
        raise source.damage_error(_KIND, error) from None


def _table(
    about: dict[str, Any], rows: Iterable[list[Any]], n_rows: int, source: Source
) -> pd.DataFrame:
    described = about["columns"]
    read, kept = source.choose_columns([each["name"] for each in described]), list[list[Any]]()
    source.check_size(max(about.get("records", 0), n_rows), len(read))
    for row in rows:
        if not isinstance(row, list) or len(row) != len(described):
            raise ValueError(f"row {len(kept) + 1} does not have {len(described)} values")
        kept.append([None if row[k] == "" else row[k] for k in read])
    if about.get("records", len(kept)) != len(kept):
        raise ValueError(f"it has {len(kept):,} of its {about['records']:,} records")
    own = [described[k] for k in read]
    columns = [_typed([row[k] for row in kept], each) for k, each in enumerate(own)]
    table = pd.DataFrame(dict(enumerate(columns))).set_axis([each["name"] for each in own], axis=1)
    table.attrs["labels"] = {each["name"]: each["label"] for each in own if each.get("label")}
    return table


def _typed(values: list[Any], described: dict[str, Any]) -> Any:
    """A decimal is written as text, to keep its digits. A comma in it marks thousands."""
    if described.get("dataType") in ("decimal", "float", "double"):
        with suppress(TypeError, ValueError):
            plain = [x.replace(",", "") if _GROUPED.fullmatch(str(x)) else x for x in values]
            return np.array(plain, dtype=np.float64)
    return values
