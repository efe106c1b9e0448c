"""Pickles hold a class's name, a version and its fields, and never the module that it is in."""

import copyreg
from dataclasses import fields
from typing import Any

from mrct_rpy.api import old_formats
from mrct_rpy.api.explanation import Explanation
from mrct_rpy.api.planning import RegionalDesign, Simulation
from mrct_rpy.api.regional_report import RegionalReport
from mrct_rpy.api.results import Comparison, NotEstimated, Published, Result
from mrct_rpy.api.robustness import Mixture, Sensitivity, StressTest, TippingPoint
from mrct_rpy.errors import InputError
from mrct_rpy.estimators.selection import Selection
from mrct_rpy.findings.consistency import Consistency
from mrct_rpy.findings.description import Baseline, Description
from mrct_rpy.findings.explanation import ExplanationFindings
from mrct_rpy.findings.planning import SimulationFindings
from mrct_rpy.findings.regional_report import Entry, ReportFindings
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.findings.robustness import Robustness
from mrct_rpy.inference.consistency import ChiSquare
from mrct_rpy.inference.conventional import Conventional
from mrct_rpy.inference.guarded import Evidence, Guarded
from mrct_rpy.inference.means import Dropout
from mrct_rpy.inference.scales import Scale
from mrct_rpy.inference.score import TwoArms
from mrct_rpy.inference.wald import Averages, Effect
from mrct_rpy.notes import Message
from mrct_rpy.notes.public import MessageString, NoteString, to_string, to_strings
from mrct_rpy.plan import Plan, Reading
from mrct_rpy.plan.keywords import Layout
from mrct_rpy.plan.selectors import MCP, SCAD, AdaptiveLasso, NoSelector
from mrct_rpy.resampling.engine import Replicates
from mrct_rpy.simulation.scenario import Region, Scenario, Truth
from mrct_rpy.tables.load import Origin
from mrct_rpy.trial import Labels, Trial
from mrct_rpy.trial.trial import PseudoOutcomes, Score

FORMAT_VERSION = 4
_LAST_VERSION_TO_UPGRADE = 3
"""In pickles up to this version, some classes had other fields than they have now."""

_PICKLED_CLASSES = (
    # What users are given.
    *(Result, Comparison, Published, NotEstimated, RegionalReport, Explanation),
    *(TippingPoint, Mixture, Sensitivity, StressTest, Simulation, RegionalDesign),
    # The findings that those hold.
    *(Findings, Population, Consistency, Description, Baseline, Selection, Replicates),
    *(ReportFindings, Entry, ExplanationFindings),
    *(Effect, Conventional, Guarded, Evidence, Averages, TwoArms, ChiSquare),
    # The data, and the scenarios that simulate data.
    *(Trial, Labels, Origin, PseudoOutcomes, Dropout, Score, Scenario, Region, Truth),
    # The options.
    *(Plan, Reading, Layout, Scale, AdaptiveLasso, SCAD, MCP, NoSelector),
)
"""Stored files hold the names of these classes and of their fields, so neither can change."""
_STRING_CLASSES = {"Message": MessageString, "Note": NoteString}
"""A message or a note is stored as a string, since a user may have pickled a list of notes."""
_CLASS_BY_NAME: dict[str, Any] = {cls.__name__: cls for cls in _PICKLED_CLASSES}
_CLASS_BY_NAME |= _STRING_CLASSES


def _reduce(instance: Any) -> tuple[Any, ...]:
    """Tell `pickle` how to store an object: as a call of `_restored`, with these arguments."""
    if isinstance(instance, MessageString):
        class_name = "Note" if isinstance(instance, NoteString) else "Message"
        state = {"text": str(instance), **vars(instance)}
    else:
        class_name = type(instance).__name__
        state = _with_strings(_fields_to_store(instance))
    return _restored, (class_name, FORMAT_VERSION, state)


def _fields_to_store(instance: Any) -> dict[str, Any]:
    """Return the fields of a dataclass or a named tuple, by name, in the form that is stored."""
    # A scale whose functions have been removed is stored by its name alone.
    if isinstance(instance, Scale) and instance == instance.without_code():
        return {"name": instance.name}
    if isinstance(instance, tuple):
        return instance._asdict()  # type: ignore[attr-defined, no-any-return]

    state = {field.name: getattr(instance, field.name) for field in fields(instance)}
    if isinstance(instance, Findings | Population):
        # The functions of a user's scale may be lambdas, which cannot be pickled.
        state["plan"] = instance.plan.without_code()
    if isinstance(instance, Trial):
        state["measured"] = old_formats.measured_as_stored(instance.measured)
    return state


def _restored(name: str, version: int, state: dict[str, Any]) -> Any:
    """Rebuild an object from its class's name, the version of the format, and its stored fields.

    Every pickle names this function, so its name and its arguments cannot change.
    """
    if version > FORMAT_VERSION:
        raise InputError("A later release of mrct-rpy wrote this pickle. Upgrade to open it.")
    if name in old_formats.RENAMED:
        migrate = old_formats.RENAMED[name]
        return migrate(old_formats.with_records(state))

    cls = _CLASS_BY_NAME[name]
    if version <= _LAST_VERSION_TO_UPGRADE:
        state = old_formats.upgrade_fields(name, state)
    if cls is not NotEstimated:  # Users read its `reason`, which stays a string.
        state = old_formats.with_records(state)
    if issubclass(cls, Robustness | SimulationFindings):
        state["note_records"] = state.pop("notes", [])
    if cls is Trial:
        state["measured"] = old_formats.measured_from_stored(state["measured"])
    return _instance_with_fields(cls, state)


def _instance_with_fields(cls: Any, state: dict[str, Any]) -> Any:
    """Make an object of a class from its fields, without running a dataclass's checks again."""
    if issubclass(cls, tuple):
        return cls(**state)
    if cls is Scale and "g" not in state:
        # Only the name was stored, and not the function g or its derivative. `abs` fills their
        # places until `without_code` removes them.
        return Scale(abs, abs, state["name"]).without_code()
    instance = cls(state.pop("text")) if issubclass(cls, str) else object.__new__(cls)
    vars(instance).update(state)
    return instance


def _with_strings(state: dict[str, Any]) -> dict[str, Any]:
    """Return a class's fields as they are stored, with each note and message as a string."""
    stored: dict[str, Any] = {}
    for name, value in state.items():
        if name in ("notes", "note_records", "baseline_notes"):
            stored_name = "notes" if name == "note_records" else name
            stored[stored_name] = type(value)(to_strings(value))
        elif isinstance(value, Message):
            stored[name] = to_string(value)
        else:
            stored[name] = value
    return stored


# This is the one name that a pickle has of ours, so the package itself holds it.
_restored.__module__ = "mrct_rpy"
for _class in _CLASS_BY_NAME.values():
    copyreg.pickle(_class, _reduce)

OLD_NAMES = _CLASS_BY_NAME | old_formats.STAND_INS
"""What the modules of releases 0.1 and 0.2 held, by name. Their pickles look for these names."""
