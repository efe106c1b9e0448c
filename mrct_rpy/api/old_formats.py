"""All that is known of earlier releases' pickles and JSON. Each is migrated as it loads.

Releases 0.1 and 0.2 pickled a class by its module, and 0.3 by its name alone.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import fields, replace
from functools import partial
from typing import Any

import numpy as np

from mrct_rpy.analysis.compare_regions import with_regions_notes
from mrct_rpy.analysis.consistency import with_consistency
from mrct_rpy.analysis.description import describe
from mrct_rpy.analysis.pipeline import one_sided_ps
from mrct_rpy.analysis.published import from_table
from mrct_rpy.analysis.simulation import measured
from mrct_rpy.api.planning import Simulation
from mrct_rpy.api.results import Comparison, Result
from mrct_rpy.api.robustness import RobustnessAnalysis, Sensitivity, StressTest, TippingPoint
from mrct_rpy.findings.json_file import from_json, read_notes
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.guarded import GUARDED, guarded_row
from mrct_rpy.inference.scales import _not_stored
from mrct_rpy.notes import Kind, Note, Severity, noted, warnings_first
from mrct_rpy.notes.public import to_record, to_string
from mrct_rpy.plan import EACH_REGION, Plan, Reading
from mrct_rpy.plan.plan import LOCAL, TABLE_KEYWORDS, from_keywords
from mrct_rpy.resampling.engine import Replicates
from mrct_rpy.simulation.covariates import Distribution
from mrct_rpy.tables.load import Origin
from mrct_rpy.trial import Trial
from mrct_rpy.trial.measured import FollowUp, Measured, ScoreTraining
from mrct_rpy.trial.trial import PseudoOutcomes

State = dict[str, Any]

_IGNORES_REGION: State = {
    "overall_method": "The overall effect is g-computation on the pooled working model.",
    "overall_caveat": "Version 0.2 computed this overall effect without regard to region, which "
    "can bias it and the shares of it. Run the comparison again.",
}


def from_any_json(old: State) -> Findings:
    if old["format_version"] >= 3:
        return from_json(old)
    if "estimates" in old:
        estimates = dict(old["estimates"])
        plan = _published_plan(
            from_keywords(old["plan"]), next(filter(None, estimates.values()))[2]
        )
        return from_table(estimates, plan, read_notes(old), Origin(old["source"]))
    if "regions" not in old:
        found = from_json(_with_rows(old))
        return Findings.of(_with_guarded_estimate(found.first), found.origin, found.versions)
    regions = [
        x | {"result": _with_rows(x["result"])} if "result" in x else x for x in old["regions"]
    ]
    first = next(each["result"] for each in regions if "result" in each)
    new = first | old | dict.fromkeys([*_IGNORES_REGION, "notes", "note_kinds"], "")
    new["plan"] = first["plan"] | {"target": EACH_REGION, "tau_scale": old.get("tau_scale")}
    new |= {"regions": regions, "consistency": old.get("standardised") and old["consistency"]}
    return _comparison(from_json(new), old.get("standardised", False))


def _with_rows(old: State) -> State:
    rows = {row["method"]: row for row in old["results"]}
    rows |= {GUARDED: old["guarded"]} if old["guarded"] else {}
    return old | {"rows": rows, "patients": sum(old["description"]["patients"][0])}


def _with_guarded_estimate(own: Population) -> Population:
    """0.2 stored only the interval, and the evidence from which the rest follows."""
    stored = own.effects.get(GUARDED)
    if not (stored and own.evidence and math.isnan(stored.delta)):
        return own
    row = guarded_row(own.evidence, own.plan.scale, own.plan.level)
    stored = replace(stored, estimate=row.estimate, delta=row.delta, p_value=row.p_value, df=row.df)
    return replace(own, effects=own.effects | {GUARDED: stored})


def _comparison(found: Findings, standardised: bool) -> Findings:
    populations = {k: _with_guarded_estimate(each) for k, each in found.populations.items()}
    found = replace(found, populations=populations)
    if not standardised:
        found = with_consistency(replace(found, **_IGNORES_REGION))
    return with_regions_notes(found)


def _published_plan(old: Plan, patients: int | None) -> Plan:
    """0.3 kept a table's columns in the places of a trial's."""
    errors = [old.treatment, *old.covariates]
    own = {"estimate": old.outcome, "patients": errors.pop() if patients else None}
    own |= zip(["se"] if len(errors) == 1 else ["conf_low", "conf_high"], errors, strict=True)
    shared = {name: getattr(old, name) for name in TABLE_KEYWORDS}
    return from_keywords(shared | own | {"ratio": old.scale == "ratio"})


def _one_region(old: State) -> Findings:
    own = {each.name: old[each.name] for each in fields(Population) if each.name in old}
    own["effects"] = old["effects"] | ({GUARDED: old["guarded"]} if old["guarded"] else {})
    target = Population(**own, patients=int(old["description"].patients[0].sum()))
    return Findings.of(_with_guarded_estimate(target), old["origin"], old["versions"])


def _every_region(old: State) -> Findings:
    first = next(each for each in old["regions"].values() if isinstance(each, Findings))
    plan = old.get("plan") or replace(first.plan, target=EACH_REGION, pool=old["pool"])
    populations = {
        label: x.first
        if isinstance(x, Findings)
        else Population.named(label, plan, **with_records(vars(x)))
        for label, x in old["regions"].items()
    }
    whole: State = {name: old.get(name) for name in ("overall", "consistency")}
    found = replace(first, plan=plan, populations=populations, **whole)
    return _comparison(found, old.get("standardised", False))


def _quoted(old: State) -> Population:
    plan = _published_plan(old["plan"], old["patients"])
    own = {"effects": old["effects"] | {GUARDED: old["guarded"]}, "evidence": old["evidence"]}
    own["one_sided"] = {LOCAL: old["one_sided"]} if plan.better else {}
    return Population.named(old["labels"].target, plan, old["patients"], **own)


def _tabled(old: State) -> Findings:
    plan = next(filter(None, old["regions"].values())).plan
    lacking = partial(Population.named, plan=plan, patients=None, reason="Its figures are missing.")
    own = {name: old[name] for name in ("notes", "overall", "consistency")}
    own["populations"] = {label: each or lacking(label) for label, each in old["regions"].items()}
    return Findings(plan=plan, origin=Origin(old["source"]), versions={}, **own)


RENAMED: dict[str, Callable[[State], object]] = {
    "OneRegion": _one_region,
    "EveryRegion": _every_region,
    "Quoted": _quoted,
    "Tabled": _tabled,
    **dict.fromkeys(["Tipping", "Mixed", "Varied", "Stressed", "Simulated", "Planned"], dict),
}
"""The records of 0.3 that are no more, each with what it becomes."""


def with_records(stored: Mapping[str, Any]) -> State:
    """Return a class's stored fields, with each note and message as a record again."""
    state: State = {}
    for name, value in stored.items():
        if name in ("notes", "_notes", "baseline_notes"):
            state[name] = type(value)(map(to_record, value))
        else:
            state[name] = to_record(value)
    return state


def upgraded(name: str, old: State) -> State:
    """The fields of a class that has kept its name."""
    if name == "Trial" and "pseudo" not in old:
        return _with_endpoints_data(old)
    if name == "Guarded":
        return old | {"df": math.nan}
    if not isinstance(record := old.get("_found"), dict):
        return old
    # These classes held a record, whose fields are now their own.
    new: State = (
        old | record | record.get("posterior", {}) | {"notes": list(record.get("notes", ()))}
    )
    new["trials"] = new.pop("replicates", None)
    return new | {"of": new["of"].first} if isinstance(new.get("of"), Findings) else new


def _with_endpoints_data(old: Mapping[str, Any]) -> State:
    """A trial had a field for each endpoint's data."""
    measured = {k: old[k] for k in ("follow_up", "curve", "visits") if old.get(k) is not None}
    if measured:  # 0.2 made pseudo-values after pooling, and 0.3's MMRM kept no region before it.
        measured.setdefault("curve", old["region"] * ("visits" in measured))
    pseudo = PseudoOutcomes(
        own_figures=old.get("model_based") or {},
        within_strata=old.get("is_within_strata", False),
    )
    kept = {each.name: old[each.name] for each in fields(Trial) if each.name in old}
    return {"measured": measured, "pseudo": pseudo} | with_records(kept)


def _trial(old: Mapping[str, Any]) -> Trial:
    """Return the trial that has these fields of release 0.1 or 0.2."""
    state = _with_endpoints_data(old)
    state["measured"] = measured_from_stored(state["measured"])
    return Trial(**state)


def measured_as_stored(record: Measured) -> State:
    """Return `Trial.measured` as a pickle holds it: a dictionary of the parts that apply."""
    stored: State = {
        "follow_up": None,
        "curve": record.region_before_pooling,
        "visits": record.outcomes_by_visit,
        "strata": record.stratum_codes,
        "in_trial": record.n_in_trial,
    }
    if record.follow_up is not None:
        stored["follow_up"] = np.column_stack([record.follow_up.time, record.follow_up.event])
    if record.score_training is not None:
        stored["prognostic"] = record.score_training.as_matrix()
    return {name: part for name, part in stored.items() if part is not None}


def measured_from_stored(stored: Mapping[str, Any]) -> Measured:
    """Return `Trial.measured` from the dictionary that a pickle holds."""
    follow_up = None
    if "follow_up" in stored:
        time, event = stored["follow_up"].T
        follow_up = FollowUp(time, event)
    score_training = None
    if "prognostic" in stored:
        fold, region, arm, *terms = stored["prognostic"].T
        score_training = ScoreTraining(fold, region, arm, np.column_stack(terms))
    return Measured(
        follow_up=follow_up,
        region_before_pooling=stored.get("curve"),
        outcomes_by_visit=stored.get("visits"),
        stratum_codes=stored.get("strata"),
        n_in_trial=stored.get("in_trial"),
        score_training=score_training,
    )


def _result(old: State) -> Result:
    plan, trial, selection = old["plan"], old["_trial"], old["selection"]
    trials = ((trial, selection.foldids), *old.get("_imputations", ())) if trial else ()
    trials = tuple((_trial(vars(each)), folds) for each, folds in trials)
    of_data = {note for each, _ in trials for note in each.notes}
    notes = [
        note if getattr(note, "kind", "") else noted("data" if note in of_data else "", [note])[0]
        for note in old["_notes"]
    ]
    if old.get("_resampled"):
        old["_resampled"] = _replicates_with_records(old["_resampled"])
    effects, hashes = dict(old["_effects"]), old.get("file_hashes", (None, None))
    new = {
        "guarded": None,
        **{name.lstrip("_"): value for name, value in old.items()},
        "effects": effects,
        "one_sided": one_sided_ps(effects, old.get("_resampled"), plan),
        "description": old.get("_description") or describe(trials[0][0], selection.foldids, plan),
        "notes": tuple(warnings_first(notes)),
        "versions": dict(old["_versions"]),
        "origin": Origin(old["source"], old.get("joined"), hashes, old.get("reading", Reading())),
        "trials": trials,
    }
    return Result(_one_region(new))


def _replicates_with_records(old: Replicates) -> Replicates:
    """Return the replicates of 0.1 or 0.2, whose notes were strings, with `Note` records."""
    return replace(old, notes=tuple(noted("replicates", map(to_record, old.notes))))


def _all_regions(old: State) -> Comparison:
    regions = {label: getattr(each, "_found", each) for label, each in old["_regions"]}
    return Comparison(
        _every_region({k: old[k] for k in ("pool", "overall")} | {"regions": regions})
    )


def _refitted(old: State) -> RobustnessAnalysis:
    result, notes = old["result"], noted("replicates", old["_notes"])
    return RobustnessAnalysis(result._found.first, old["_table"], notes, result=result)


def _simulation(old: State) -> object:
    old["_replicates"] = _replicates_with_records(old["_replicates"])
    parts = (old[name] for name in ("scenario", "n", "plan", "truth", "_replicates"))
    return measured(*parts, dict(old["_versions"]))  # type: ignore[call-arg]


def _tipping_point(old: State) -> object:
    return old["result"].tipping_point(old["_differences"])


def _becoming(kind: type, migrated: Callable[[State], object]) -> type:
    """A stand-in for an old class, whose object turns into the new one as it gets its state."""

    def become(self: Any, state: State) -> None:
        vars(self).update(vars(migrated(with_records(state))))
        object.__setattr__(self, "__class__", kind)

    return type("Old", (kind,), {"__setstate__": become})


def _note(kind: Kind, severity: Severity) -> type:
    return type("Old", (), {"__new__": lambda cls, text: to_string(Note(text, kind, severity))})


# A pickle lacks the fields that came later, and reads the class's values. 0.1 had no `primary`.
Plan.primary = "GC-local"  # type: ignore[assignment]
STAND_INS = {
    "Result": _becoming(Result, _result),
    "Comparison": _becoming(Comparison, _all_regions),
    "Sensitivity": _becoming(Sensitivity, _refitted),
    "StressTest": _becoming(StressTest, _refitted),
    "TippingPoint": _becoming(TippingPoint, _tipping_point),
    "Simulation": _becoming(Simulation, _simulation),
    "Caution": _note("", "warning"),
    "Alert": _note("borrowing", "alert"),
    "Distribution": Distribution,
    "_not_stored": _not_stored,
}
