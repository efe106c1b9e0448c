"""The target, and the other regions after pooling."""

from dataclasses import dataclass

import numpy as np

from mrct_rpy.arrays import Integers
from mrct_rpy.errors import InputError
from mrct_rpy.notes import NoteOrText, keyword, listing, setting
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.cells import plain, sort_key
from mrct_rpy.tables.column import Column, meaning


@dataclass(frozen=True)
class Regions:
    """Each patient's index into `labels`, where 0 is the target."""

    codes: Integers
    labels: tuple[Label, ...]
    notes: tuple[NoteOrText, ...]


def code_regions(column: Column, whole: Column, plan: Plan, may_be_alone: bool = False) -> Regions:
    """`column` holds the analysed rows. Labels are looked up in the `whole` table's column."""
    pooled, named = _pooled(whole, plan), dict[Label, list[Label]]()
    for asked in plan.target:
        members = [label for label in pooled if meaning(pooled[label]) == meaning(asked)]
        if whole.find(asked) is None and members and plan.pool != "others":
            named[pooled[members[0]]] = members
        else:
            own = whole.labels[whole.code_of(asked, "target")]
            named[own] = [own]
    target = [label for members in named.values() for label in members]
    absent = [key for key, members in named.items() if not set(members) & set(column.labels)]
    if absent:
        raise InputError(
            f"No patient in {listing(absent)} is left to analyse: all were filtered out, "
            "are in another arm, or have a missing value."
        )
    name = next(iter(named)) if len(named) == 1 else " + ".join(map(str, named))

    group = {label: pooled.get(label, label) for label in column.labels if label not in target}
    others = list(dict.fromkeys(group.values()))
    if not column.is_categorical:
        others.sort(key=sort_key)
    if not others and not may_be_alone:
        raise InputError(
            f"Every patient analysed is in {name!r}, so there is no other region to borrow from."
        )
    joining = [label for label in group if group[label] in (*target, name)]
    if joining:
        raise InputError(
            keyword("pool")
            + f" puts {listing(joining)} in a group with the target's name. To enlarge the "
            + "target use "
            + setting(target=[*target, *joining])
            + "; otherwise rename the group."
        )

    notes = []
    if "NA" in column.labels:
        notes.append(f"'NA' in column {column.name!r} is read as a region, not as missing.")
    if plan.pool != "others" and any(label in pooled for label in named):
        notes.append(f"The target is {name} alone: pooling applies only to the other regions.")
    recode = [others.index(group[label]) + 1 if label in group else 0 for label in column.labels]
    return Regions(np.array(recode, dtype=np.intp)[column.codes], (name, *others), tuple(notes))


def members_of(whole: Column, plan: Plan, label: Label) -> list[Label]:
    """The regions of the pooled group that has this name, or else the label itself."""
    pairs = () if plan.pool == "others" or whole.find(label) is not None else plan.pool
    return [region for region, group in pairs if meaning(group) == meaning(label)] or [label]


def groups_of(labels: list[Label], whole: Column, plan: Plan) -> dict[Label, tuple[Label, ...]]:
    """Each target in turn, with its labels: one, or those of a pooled group."""
    pooled = {} if plan.pool == "others" else _pooled(whole, plan)
    names = dict.fromkeys(pooled.get(label, label) for label in labels)
    return {
        name: tuple(label for label in labels if pooled.get(label, label) == name)
        for name in (names if whole.is_categorical else sorted(names, key=sort_key))
    }


def _pooled(whole: Column, plan: Plan) -> dict[Label, Label]:
    if plan.pool == "others":
        return dict.fromkeys(whole.labels, "other regions")
    pooled: dict[Label, Label] = {}
    for region, group in plan.pool:
        # The command gives text, so a group called "702" is the region 702 if there is one.
        existing = whole.find(group)
        name = plain(group) if existing is None else whole.labels[existing]
        label = whole.labels[whole.code_of(region, "pool")]
        if pooled.setdefault(label, name) != name:
            raise InputError(keyword("pool") + f" puts {label!r} in two groups.")
    return pooled
