"""A result for other programs: JSON and CSV, with no patient-level data."""

from __future__ import annotations

import json
import math
from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from mrct_rpy.analysis import Result


def as_json(result: Result, wording: Callable[[str], str] = str) -> str:
    """`wording` rewrites each note, so that the command can name its flags."""
    rows = [
        {name: _null_for_nan(value) for name, value in row.items()}
        for row in result.tidy().to_dict("records")
    ]
    selection = result.selection
    content = {
        "results": rows,
        "selection": {"lambda": _null_for_nan(selection.lambda_), "kept": selection.kept},
        "guarded": result.guarded and vars(result.guarded),
        "notes": [wording(note) for note in result.notes],
        "versions": result.versions,
    }
    return json.dumps(content, indent=2, allow_nan=False, default=str)


def as_csv(result: Result) -> str:
    table = result.tidy()
    for name in ("target", "scale"):
        table[name] = table[name].map(_not_a_formula)
    return table.to_csv(index=False, lineterminator="\n")


def _null_for_nan(value: object) -> object:
    return None if isinstance(value, float) and math.isnan(value) else value


def _not_a_formula(label: object) -> object:
    """A spreadsheet runs a cell that starts with one of these, unless an apostrophe comes first."""
    risky = isinstance(label, str) and label.lstrip().startswith(("=", "+", "-", "@"))
    return f"'{label}" if risky else label
