"""Value labels, as Stata, SPSS and R's haven keep them."""

from typing import Any

import pandas as pd

from mrct_rpy.notes import advised, listing
from mrct_rpy.tables.cells import plain
from mrct_rpy.tables.readers.source import Source


def apply_value_labels(
    table: pd.DataFrame, name: str, labels: dict[Any, str], source: Source
) -> None:
    """A column whose every value has its own label becomes categories, in the codes' order."""
    present = sorted(table[name].dropna().unique().tolist())
    present = [code for code in present if code != ""]
    named = {code: labels[code].strip() for code in present if labels.get(code, "").strip()}
    table.attrs.setdefault("codes", {})[name] = {x: plain(code) for code, x in named.items()}
    if named and len(set(named.values())) == len(present):
        table[name] = pd.Categorical(table[name].map(named), categories=list(named.values()))
    elif named and source.uses(name):
        source.note(
            f"column {name!r} is read as its codes, since its value labels "
            f"({listing(named.values(), 3)}) do not name each value."
            + advised(" Check that no code stands for missing.")
        )
