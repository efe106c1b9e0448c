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
_CLASSES: dict[str, Any] = {
    each.__name__: each
    for group in (
        (Result, Comparison, Simulation, TippingPoint, Sensitivity, StressTest, Selection),
        (Findings, Population, NotEstimated, Averages, Consistency, Description, Baseline),
        (Replicates, Trial, Labels, Origin),
        (Effect, Conventional, Evidence, Guarded, TwoArms, ChiSquare, Scenario, Region, Truth),
        (Mixture, Published, RegionalDesign, PseudoOutcomes, Dropout, Score),
        (RegionalReport, ReportFindings, Entry, Layout, Explanation, ExplanationFindings),
        (Plan, Reading, Scale, AdaptiveLasso, SCAD, MCP, NoSelector),
    )
    for each in group
}
_STRING_CLASSES = {"Message": MessageString, "Note": NoteString}
"""A message or a note is stored as a string, since a user may have pickled a list of notes."""
_CLASSES |= _STRING_CLASSES


def _reduced(value: Any) -> tuple[Any, ...]:
    if isinstance(value, MessageString):
        name = "Note" if isinstance(value, NoteString) else "Message"
        return _restored, (name, FORMAT_VERSION, {"text": str(value), **vars(value)})
    if isinstance(value, tuple):
        state = value._asdict()  # type: ignore[attr-defined]
    else:
        state = {each.name: getattr(value, each.name) for each in fields(value)}
    if isinstance(value, Findings | Population):
        state["plan"] = value.plan.without_code()
    if isinstance(value, Trial):
        state["measured"] = old_formats.measured_as_stored(value.measured)
    if isinstance(value, Scale) and value == value.without_code():
        state = {"name": value.name}
    return _restored, (type(value).__name__, FORMAT_VERSION, _with_strings(state))


def _restored(name: str, version: int, state: dict[str, Any]) -> Any:
    if version > FORMAT_VERSION:
        raise InputError("A later release of mrct-rpy wrote this pickle. Upgrade to open it.")
    if name in old_formats.RENAMED:
        return old_formats.RENAMED[name](old_formats.with_records(state))
    kind, state = _CLASSES[name], state if version > 3 else old_formats.upgraded(name, state)
    if kind is not NotEstimated:  # Users read its `reason`, which stays a string.
        state = old_formats.with_records(state)
    if issubclass(kind, Robustness | SimulationFindings):
        state["note_records"] = state.pop("notes", [])
    if kind is Trial:
        state["measured"] = old_formats.measured_from_stored(state["measured"])
    if issubclass(kind, tuple):
        return kind(**state)
    if kind is Scale and "g" not in state:
        return Scale(abs, abs, state["name"]).without_code()
    value = kind(state.pop("text")) if issubclass(kind, str) else object.__new__(kind)
    vars(value).update(state)
    return value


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
for _kind in _CLASSES.values():
    copyreg.pickle(_kind, _reduced)
OLD_NAMES = _CLASSES | old_formats.STAND_INS
"""What the modules of 0.1 and 0.2 held."""
