"""`Endpoint`: all that sets one kind of outcome apart."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from mrct_rpy.arrays import Integers, Mask
from mrct_rpy.inference.means import ArmMeans, average
from mrct_rpy.inference.wald import Averages, standard_error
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


def plain_averages(trial: Trial, region: int, plan: Plan) -> Averages | None:
    if not (patients := trial.patients[region]).all():
        return None
    arms = average(trial.outcome, trial.treated, trial.region == region, trial.exposure)
    errors = map(standard_error, arms.influence.T)
    return Averages(tuple(arms.means.tolist()), tuple(errors), tuple(patients.tolist()))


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
    revision: int = 1
    """Counts the corrections to `numbered`. The data's hash includes the numbers, and moves too."""
    checked: Callable[[Trial, Plan], Trial] = lambda trial, plan: trial
    """The trial with whatever only the real one needs, such as warnings."""
    described: Callable[[Trial, Plan], dict[str, Any]] = lambda trial, plan: {}
    """Its own fields of a `Description`."""
    untargeted: Callable[[Trial, Plan], Trial] | None = None
    """In place of `numbered`, if that sets the target apart: the same for every region alike."""
    overall: Callable[[Trial, Plan], ArmMeans] | None = None
    """The arms' means by a model of that whole trial, if it has one."""
    overall_method: str = (
        "The overall effect compares the arms' GC-local means, averaged over the regions by size. "
        "A region too small for slopes of its own takes the whole trial's."
    )
    unmodelled: Callable[[Trial, int, Plan], Averages | None] = plain_averages
    """What one of its regions is judged by, if that is too small or extreme for a working model."""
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
