"""`Endpoint`: all that sets one kind of outcome apart."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.outcome import Outcome
from mrct_rpy.trial.trial import Trial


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
class Script:
    """Its part of the exported R script."""

    key: dict[str, str]
    """What each of its columns in the data file means. Formatted with the `plan` and `outcome`."""
    columns: Callable[[Trial], dict[str, Any]]
    functions: str = ""
    """A file of `r_scripts/`, and the functions to copy from it."""
    numbers: str = ""
    """The statement that gives the data, `d`, their outcome `y`."""
    settings: Callable[[Plan], dict[str, object]] = lambda plan: {}
    packages: str = ""


@dataclass(frozen=True)
class Endpoint:
    code: Callable[[Mapping[Label, Column], Groups, Plan], Outcome]
    """From the analysed rows of the plan's columns, the values that the models fit."""
    measures: dict[str, str]
    """The effect's name on each of its scales. Like `method`, it is formatted with the `plan`.

    A time is followed by `{unit}`, which is a space and its unit, or nothing.
    """
    script: Script
    numbered: Callable[[Trial, Plan], Trial] | None = None
    """Where a patient's number depends on other patients: the trial with those as its outcome.

    The bootstrap calls it for each resample.
    """
    checked: Callable[[Trial, Plan], Trial] = lambda trial, plan: trial
    """The trial with whatever only the real one needs, such as warnings."""
    described: Callable[[Trial, Plan], dict[str, Any]] = lambda trial, plan: {}
    """Its own fields of a `Description`."""
    unmodelled: Callable[[Trial, int], Floats | None] = lambda trial, region: trial.outcome
    """The outcomes by which a region with no model of its own is judged, if it can be."""
    method: str = ""
    """The sentences of the report that say how it is analysed, and what is assumed."""
    counted: Callable[[Trial, Plan], dict[str, Any]] = lambda trial, plan: {}
    """What reports sum by region and arm: a patient's "events", "censored" or "person_time"."""
    timed: Callable[[Plan], Label] = lambda plan: None
    """Its column of times, if it has one."""
    variable: str = "{outcome}"
    """The estimand's variable."""
    missing: str = ""
    """What it assumes of missing data."""
    uninformative: str = ""
    """What a region has, for its patients to lend nothing. It is formatted with the `plan`."""
    fitted: str = ""
    """What the working model is of, if not of the outcome."""
    in_percent: bool = False
    options: Mapping[str, str] = field(default_factory=dict)
    """The options that belong to it, each with what to say when it is given for another."""
    check: Callable[[Plan], None] = lambda plan: None
