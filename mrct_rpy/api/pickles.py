"""Pickles hold a class's name, a version and its fields, and never the module that it is in."""

import copyreg
from collections.abc import Mapping
from dataclasses import fields
from typing import Any

from mrct_rpy.api.comparison import Comparison
from mrct_rpy.api.further import Mixture, Sensitivity, StressTest, TippingPoint
from mrct_rpy.api.planning import RegionalDesign
from mrct_rpy.api.published import Published
from mrct_rpy.api.result import Result
from mrct_rpy.api.simulate import Simulation
from mrct_rpy.errors import InputError
from mrct_rpy.estimators.selection import Selection
from mrct_rpy.findings.description import Baseline, Description
from mrct_rpy.findings.every_region import Consistency, EveryRegion, NotEstimated
from mrct_rpy.findings.further import Mixed, Planned, Simulated, Stressed, Tipping, Varied
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.findings.published import Quoted, Tabled
from mrct_rpy.inference.consistency import ChiSquare
from mrct_rpy.inference.guarded import Evidence, Guarded
from mrct_rpy.inference.means import Dropout
from mrct_rpy.inference.scales import Scale
from mrct_rpy.inference.score import TwoArms
from mrct_rpy.inference.wald import Averages, Effect
from mrct_rpy.notes import Message, Note
from mrct_rpy.plan import Plan, Reading
from mrct_rpy.plan.selectors import MCP, SCAD, AdaptiveLasso, NoSelector
from mrct_rpy.resampling.engine import Replicates
from mrct_rpy.simulation.scenario import Region, Scenario, Truth
from mrct_rpy.tables.load import Origin
from mrct_rpy.trial import Labels, Trial
from mrct_rpy.trial.trial import PseudoOutcomes

FORMAT_VERSION = 3
_CLASSES: dict[str, Any] = {
    each.__name__: each
    for group in (
        (Result, Comparison, Simulation, TippingPoint, Sensitivity, StressTest, Selection),
        (OneRegion, EveryRegion, NotEstimated, Averages, Consistency, Description, Baseline),
        (Tipping, Varied, Stressed, Simulated, Replicates, Trial, Labels, Origin, Message, Note),
        (
            Effect,
            Evidence,
            Guarded,
            TwoArms,
            ChiSquare,
            Scenario,
            Region,
            Truth,
            PseudoOutcomes,
            Dropout,
        ),
        (Mixture, Mixed, Published, Tabled, Quoted, RegionalDesign, Planned),
        (Plan, Reading, Scale, AdaptiveLasso, SCAD, MCP, NoSelector),
    )
    for each in group
}


def _reduced(value: Any) -> tuple[Any, ...]:
    if isinstance(value, str):
        state = {"text": str(value), **vars(value)}
    elif isinstance(value, tuple):
        state = value._asdict()  # type: ignore[attr-defined]
    else:
        state = {each.name: getattr(value, each.name) for each in fields(value)}
    if isinstance(value, OneRegion | EveryRegion):
        state["plan"] = value.plan.without_code()
    if isinstance(value, Scale) and value == value.without_code():
        state = {"name": value.name}
    return _restored, (type(value).__name__, FORMAT_VERSION, state)


def with_endpoints_data(old: Mapping[str, Any]) -> dict[str, Any]:
    """Up to release 0.3, a trial had a field for each endpoint's data."""
    measured = {k: old[k] for k in ("follow_up", "curve", "visits") if old.get(k) is not None}
    if measured:  # 0.2 made pseudo-values after pooling, and 0.3's MMRM kept no region before it.
        measured.setdefault("curve", old["region"] * ("visits" in measured))
    pseudo = PseudoOutcomes(
        own_figures=old.get("model_based") or {},
        within_strata=old.get("is_within_strata", False),
    )
    kept = {each.name: old[each.name] for each in fields(Trial) if each.name in old}
    return {"measured": measured, "pseudo": pseudo} | kept


def _restored(name: str, version: int, state: dict[str, Any]) -> Any:
    if version > FORMAT_VERSION:
        raise InputError("A later release of mrct-rpy wrote this pickle. Upgrade to open it.")
    kind, state = _CLASSES[name], with_endpoints_data(state) if name == "Trial" else state
    if issubclass(kind, tuple | OneRegion):
        return kind(**state)
    if kind is Scale and "g" not in state:
        return Scale(abs, abs, state["name"]).without_code()
    value = kind(state.pop("text")) if issubclass(kind, str) else object.__new__(kind)
    vars(value).update(state)
    return value


# This is the one name that a pickle has of ours, so the package itself holds it.
_restored.__module__ = "mrct_rpy"
for _kind in _CLASSES.values():
    copyreg.pickle(_kind, _reduced)
