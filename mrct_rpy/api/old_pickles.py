"""Opens the pickles of versions 0.1 and 0.2, which name the modules that their classes were in."""

import importlib
import sys
from collections.abc import Callable
from functools import partial
from types import ModuleType
from typing import Any

from mrct_rpy.analysis.consistency import with_consistency
from mrct_rpy.analysis.description import describe
from mrct_rpy.analysis.pipeline import one_sided_ps
from mrct_rpy.analysis.simulation import measured
from mrct_rpy.api.comparison import Comparison
from mrct_rpy.api.further import Sensitivity, StressTest, TippingPoint
from mrct_rpy.api.pickles import with_endpoints_data
from mrct_rpy.api.result import Result
from mrct_rpy.api.simulate import Simulation
from mrct_rpy.findings.description import Baseline, Description
from mrct_rpy.findings.every_region import Consistency, EveryRegion, NotEstimated, plan_of_all
from mrct_rpy.findings.further import Further, Stressed, Varied
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.inference.guarded import Evidence
from mrct_rpy.inference.scales import Scale, _not_stored
from mrct_rpy.notes import Kind, Message, Note, Severity, noted, warnings_first
from mrct_rpy.plan import Plan, Reading
from mrct_rpy.simulation.covariates import Distribution
from mrct_rpy.simulation.scenario import Region, Scenario, Truth
from mrct_rpy.tables.load import Origin
from mrct_rpy.trial import Trial

State = dict[str, Any]


def _note(name: str, kind: Kind, severity: Severity) -> type:
    return type(name, (), {"__new__": lambda cls, text: Note(text, kind, severity)})


def _becoming(new: type, fields_of: Callable[[State], State]) -> type:
    """A stand-in for an old class, whose object turns into the new one as it gets its state."""

    def migrate(self: Any, state: State) -> None:
        object.__setattr__(self, "__class__", new)
        vars(self).update(fields_of(state))

    return type(new.__name__, (new,), {"__setstate__": migrate})


def _result(old: State) -> State:
    plan, trial, selection = old["plan"], old["_trial"], old["selection"]
    trials = ((trial, selection.foldids), *old.get("_imputations", ())) if trial else ()
    trials = tuple((Trial(**with_endpoints_data(vars(each))), folds) for each, folds in trials)
    of_data = {note for each, _ in trials for note in each.notes}
    notes = [
        note if getattr(note, "kind", "") else noted("data" if note in of_data else "", [note])[0]
        for note in old["_notes"]
    ]
    effects, hashes = dict(old["_effects"]), old.get("file_hashes", (None, None))
    found = OneRegion(
        plan=plan,
        effects=effects,
        one_sided=one_sided_ps(effects, old.get("_resampled"), plan),
        guarded=old.get("guarded"),
        evidence=old.get("_evidence"),
        selection=selection,
        resampled=old.get("_resampled"),
        description=old.get("_description") or describe(trials[0][0], selection.foldids, plan),
        notes=tuple(warnings_first(notes)),
        versions=dict(old["_versions"]),
        origin=Origin(old["source"], old.get("joined"), hashes, old.get("reading", Reading())),
        trials=trials,
    )
    return {"_found": found}


def _comparison(old: State) -> State:
    regions = {label: getattr(each, "_found", each) for label, each in old["_regions"]}
    plan = plan_of_all(regions.values(), old["pool"])
    found = EveryRegion(plan=plan, regions=regions, overall=old["overall"], standardised=False)
    return {"_found": with_consistency(found)}


def _further(record: type[Further], old: State) -> State:
    found = record(old["result"]._found, old["_table"], tuple(noted("replicates", old["_notes"])))
    return {"result": old["result"], "_found": found}


def _tipping_point(old: State) -> State:
    return vars(old["result"].tipping_point(old["_differences"]))  # type: ignore[no-any-return]


def _simulation(old: State) -> State:
    parts = (old[name] for name in ("scenario", "n", "plan", "truth", "_replicates"))
    return {"_found": measured(*parts, dict(old["_versions"]))}  # type: ignore[call-arg]


_OLD_HOMES: dict[str, tuple[Any, ...]] = {
    "messages": (Message, _note("Caution", "", "warning"), _note("Alert", "borrowing", "alert")),
    "analysis.comparison": (_becoming(Comparison, _comparison), NotEstimated),
    "analysis.consistency": (Consistency,),
    "analysis.description": (Baseline, Description),
    "analysis.result": (_becoming(Result, _result),),
    "analysis.sensitivity": (_becoming(Sensitivity, partial(_further, Varied)),),
    "analysis.simulate": (_becoming(Simulation, _simulation),),
    "analysis.stress_test": (_becoming(StressTest, partial(_further, Stressed)),),
    "analysis.tipping_point": (_becoming(TippingPoint, _tipping_point),),
    "inference.evidence": (Evidence,),
    "plan.reading": (Reading,),
    "plan.options": (Plan,),
    "plan.scale": (Scale, _not_stored),
    "resampling.covariates": (Distribution,),
    "resampling.scenario": (Region, Scenario, Truth),
}


def answer_to_old_names() -> None:
    for home, classes in _OLD_HOMES.items():
        name = f"mrct_rpy.{home}"
        try:
            module = importlib.import_module(name)
        except ModuleNotFoundError:
            module = sys.modules[name] = ModuleType(name)
        vars(module).update({each.__name__: each for each in classes})
