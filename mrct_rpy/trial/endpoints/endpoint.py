"""`Endpoint`: what an outcome that needs more than its own column must provide."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

from mrct_rpy.arrays import Integers, Mask
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.outcome import Outcome


class Groups(NamedTuple):
    """Each patient's region and arm, and the labels of both."""

    region: Integers
    treated: Mask
    regions: tuple[Label, ...]
    arms: tuple[Label, Label]
    member: Integers
    """The region as it is in the data, before `pool` or a list of targets merges it."""
    members: tuple[Label, ...]


@dataclass(frozen=True)
class Endpoint:
    code: Callable[[Column, Column, Groups, Plan], Outcome]
    """From the outcome's column and `Plan.endpoint_column`, the values that the models fit."""
    measures: dict[str, str]
    """The effect's name on each scale. Like `method`, it is formatted with the `plan`."""
    method: str
    """The sentences of the report that say how it is analysed, and what is assumed."""
    in_percent: bool = False
