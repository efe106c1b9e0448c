"""The target, and the other regions after pooling."""

from dataclasses import dataclass

import numpy as np

from mrct_rpy.arrays import Integers
from mrct_rpy.errors import InputError
from mrct_rpy.notes import NoteOrText, keyword, listing, message, setting
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.cells import plain, sort_key
from mrct_rpy.tables.column import Column, meaning


@dataclass(frozen=True)
class Regions:
    """The regions of the model, R, after targets are merged and other regions are pooled."""

    codes: Integers
    """Each patient's index into `labels`, where 0 is the target."""
    labels: tuple[Label, ...]
    """The target's name, and then the other regions' names in the model's order."""
    notes: tuple[NoteOrText, ...]


def code_regions(
    column: Column, table_column: Column, plan: Plan, *, may_be_alone: bool = False
) -> Regions:
    """Return each analysed patient's region, as the plan's `target` and `pool` define the regions.

    `column` holds the regions of the analysed rows. The user's labels are looked up in
    `table_column`, which holds every row of the table. A target with no other region is an error,
    unless it `may_be_alone`.
    """
    pool_by_region = _pool_by_region(table_column, plan)
    members_by_target = _find_targets(table_column, pool_by_region, plan)
    _check_targets_have_patients(members_by_target, column)
    target_name = _name_target(list(members_by_target))
    target_regions = [region for members in members_by_target.values() for region in members]

    # A region outside the target that is in no pool is a group by itself.
    group_by_region = {
        region: pool_by_region.get(region, region)
        for region in column.labels
        if region not in target_regions
    }
    other_groups = list(dict.fromkeys(group_by_region.values()))
    if not column.is_categorical:
        other_groups.sort(key=sort_key)
    if not other_groups and not may_be_alone:
        raise InputError(
            f"Every patient analysed is in {target_name!r}, so there is no other region to borrow "
            "from."
        )
    _check_no_group_is_named_as_target(group_by_region, target_regions, target_name)

    notes = []
    if "NA" in column.labels:
        notes.append(f"'NA' in column {column.name!r} is read as a region, not as missing.")
    if plan.pool != "others" and any(target in pool_by_region for target in members_by_target):
        notes.append(
            f"The target is {target_name} alone: pooling applies only to the other regions."
        )
    # The target's regions keep the code 0.
    model_codes = np.zeros(len(column.labels), dtype=np.intp)
    for column_code, region in enumerate(column.labels):
        if region in group_by_region:
            model_codes[column_code] = 1 + other_groups.index(group_by_region[region])
    return Regions(model_codes[column.codes], (target_name, *other_groups), tuple(notes))


def _find_targets(
    table_column: Column, pool_by_region: dict[Label, Label], plan: Plan
) -> dict[Label, list[Label]]:
    """Map each name in the plan's `target`, as the table or pool spells it, to its regions.

    A name stands for a region if the table has one of that name, and otherwise for a pooled group.

    `pool_by_region` gives the name of each pooled region's group.
    """
    members_by_target = {}
    for target in plan.target:
        members = [
            region for region, pool in pool_by_region.items() if meaning(pool) == meaning(target)
        ]
        if table_column.find(target) is None and members and plan.pool != "others":
            pool_name = pool_by_region[members[0]]
            members_by_target[pool_name] = members
        else:
            region = table_column.labels[table_column.code_of(target, "target")]
            members_by_target[region] = [region]
    return members_by_target


def _check_targets_have_patients(
    members_by_target: dict[Label, list[Label]], analysed_regions: Column
) -> None:
    empty_targets = [
        target
        for target, members in members_by_target.items()
        if set(members).isdisjoint(analysed_regions.labels)
    ]
    if empty_targets:
        raise InputError(
            f"No patient in {listing(empty_targets)} is left to analyse: all were filtered out, "
            "are in another arm, or have a missing value."
        )


def _name_target(targets: list[Label]) -> Label:
    """Return a single target's label as it is, and several as one name, such as "Japan + Korea"."""
    if len(targets) == 1:
        return targets[0]
    return " + ".join(str(target) for target in targets)


def _check_no_group_is_named_as_target(
    group_by_region: dict[Label, Label], target_regions: list[Label], target_name: Label
) -> None:
    """Refuse a pool of other regions that has the name of the target, or of a region in it."""
    taken_names = (*target_regions, target_name)
    misplaced = [region for region, group in group_by_region.items() if group in taken_names]
    if misplaced:
        raise InputError(
            message(
                "{pool} puts {regions} in a group with the target's name. To enlarge the target "
                "use {larger_target}; otherwise rename the group.",
                pool=keyword("pool"),
                regions=listing(misplaced),
                larger_target=setting(target=[*target_regions, *misplaced]),
            )
        )


def members_of(table_column: Column, plan: Plan, label: Label) -> list[Label]:
    """Return the regions of the pooled group that is called `label`, or else only `label`.

    A region of that name in the table's region column takes precedence over a group.
    """
    if plan.pool == "others" or table_column.find(label) is not None:
        return [label]
    members = [region for region, pool in plan.pool if meaning(pool) == meaning(label)]
    if not members:
        return [label]
    return members


def group_into_targets(
    labels: list[Label], table_column: Column, plan: Plan
) -> dict[Label, tuple[Label, ...]]:
    """Group the regions in `labels` into the targets of a comparison, in the model's order.

    Each target's name maps to its regions: one region, or the members of a pooled group.
    """
    pool_by_region = {} if plan.pool == "others" else _pool_by_region(table_column, plan)
    members_by_target: dict[Label, list[Label]] = {}
    for region in labels:
        target = pool_by_region.get(region, region)
        members_by_target.setdefault(target, []).append(region)
    targets = list(members_by_target)
    if not table_column.is_categorical:
        targets.sort(key=sort_key)
    return {target: tuple(members_by_target[target]) for target in targets}


def _pool_by_region(table_column: Column, plan: Plan) -> dict[Label, Label]:
    """Return the name of each pooled region's group, by the region's label in the table."""
    if plan.pool == "others":
        return dict.fromkeys(table_column.labels, "other regions")
    pool_by_region: dict[Label, Label] = {}
    for asked_region, asked_pool in plan.pool:
        # The command gives text, so a group called "702" is the region 702 if there is one.
        namesake_code = table_column.find(asked_pool)
        pool = plain(asked_pool) if namesake_code is None else table_column.labels[namesake_code]
        region = table_column.labels[table_column.code_of(asked_region, "pool")]
        first_pool = pool_by_region.setdefault(region, pool)
        if first_pool != pool:
            raise InputError(
                message(
                    "{pool} puts {region!r} in two groups.", pool=keyword("pool"), region=region
                )
            )
    return pool_by_region
