"""Names and labels that differ only in case or spacing."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.notes import joined, listing, nearest, setting, warning
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.cells import sort_key, spelling

# Other single letters may well be different codes in upper and lower case.
_PLAIN_LETTERS = frozenset("ynmft")


def find_column(names: Sequence[Label], wanted: Label) -> Label | None:
    """The table's own name for a column, or None if it has no such column."""
    if wanted in names:
        return wanted
    alike = list(dict.fromkeys(n for n in names if spelling(str(n)) == spelling(str(wanted))))
    if len(alike) > 1:
        raise InputError(f"{wanted!r} could be column {listing(alike)}. Spell one exactly.")
    return alike[0] if alike else None


def with_tables_names(plan: Plan, table: pd.DataFrame) -> tuple[Plan, list[str]]:
    """The plan with each column spelt as the table spells it, and a note of any change."""
    names = [*table.columns.tolist(), *attached(table, "unread", ())]
    found = {name: find_column(names, name) for name in plan.named_columns}
    for name, own in found.items():
        if own is None:
            raise InputError(
                f"There is no column {name!r}.{nearest(name, names)}\n"
                f"The columns are: {listing(names, most=30)}."
            )
    changes = [f"{name!r} as {own!r}" for name, own in found.items() if own != name]
    if not changes:
        return plan, []
    return replace(plan, **plan.renamed(found)), [f"Read column {joined(changes, 12, ', ')}."]


def unified(
    name: Label, counts: dict[str, int], case_sensitive: bool | None
) -> Iterator[tuple[list[str], str]]:
    """Each group of spellings that count as one label, the commonest first, with a note.

    A group that is left apart has only the note.
    """
    groups = defaultdict(list)
    for label in sorted(counts, key=lambda label: (-counts[label], sort_key(label))):
        groups[spelling(label)].append(label)
    for key, labels in groups.items():
        if len(labels) == 1 or case_sensitive:
            continue
        start = f"In column {name!r}, {listing(labels)} are read as "
        if case_sensitive is None and len(key) == 1 and key not in _PLAIN_LETTERS:
            ways = setting(case_sensitive=False) + " or " + setting(case_sensitive=True)
            yield [], warning(start + "different labels. To settle it, set " + ways + ".")
        else:
            way = setting(case_sensitive=True)
            yield labels, start + "one label. To keep them apart, set " + way + "."


def attached(table: pd.DataFrame, key: str, nothing: Any) -> Any:
    """What `read_trial` left in the table's `attrs`, where a user may keep other things too."""
    found = table.attrs.get(key)
    return found if isinstance(found, type(nothing)) else nothing
