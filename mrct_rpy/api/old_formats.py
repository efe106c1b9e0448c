"""All that is known of earlier releases' pickles and JSON. Each is migrated as it loads.

Releases 0.1 and 0.2 pickled a class by its module, and 0.3 by its name alone.
"""

import math
from collections.abc import Callable, Iterable, Mapping
from dataclasses import fields, replace
from typing import Any

import numpy as np

from mrct_rpy.analysis.compare_regions import with_regions_notes
from mrct_rpy.analysis.consistency import with_consistency
from mrct_rpy.analysis.description import describe
from mrct_rpy.analysis.pipeline import one_sided_p_values
from mrct_rpy.analysis.published import analyse_estimates
from mrct_rpy.analysis.simulation import summarise_simulation
from mrct_rpy.api.planning import Simulation
from mrct_rpy.api.results import Comparison, Result
from mrct_rpy.api.robustness import RobustnessAnalysis, Sensitivity, StressTest, TippingPoint
from mrct_rpy.arrays import Integers
from mrct_rpy.findings.json_file import from_json, read_notes
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.guarded import GUARDED, guarded_row
from mrct_rpy.inference.scales import _not_stored
from mrct_rpy.notes import Kind, Note, Severity, noted, warnings_first
from mrct_rpy.notes.public import to_record, to_string
from mrct_rpy.plan import EACH_REGION, Label, Plan, Reading
from mrct_rpy.plan.plan import LOCAL, TABLE_KEYWORDS, from_keywords
from mrct_rpy.resampling.engine import Replicates
from mrct_rpy.simulation.covariates import Distribution
from mrct_rpy.tables.load import Origin
from mrct_rpy.trial import Trial
from mrct_rpy.trial.measured import FollowUp, Measured, ScoreTraining
from mrct_rpy.trial.trial import PseudoOutcomes

State = dict[str, Any]
"""The stored fields of an object, by name. Here, `old` is always one that an old release wrote."""

_FIRST_CURRENT_JSON_VERSION = 3

_OVERALL_IGNORES_REGION: State = {
    "overall_method": "The overall effect is g-computation on the pooled working model.",
    "overall_caveat": "Version 0.2 computed this overall effect without regard to region, which "
    "can bias it and the shares of it. Run the comparison again.",
}
"""What a comparison of release 0.2 says about its overall effect."""


# JSON files


def from_any_json(old: State) -> Findings:
    """Return the findings in a JSON document of any release."""
    if old["format_version"] >= _FIRST_CURRENT_JSON_VERSION:
        return from_json(old)
    # Only a published table has "estimates", and only a comparison of regions has "regions".
    if "estimates" in old:
        return _published_from_json(old)
    if "regions" in old:
        return _comparison_from_json(old)
    findings = from_json(_with_rows_by_method(old))
    target = _with_guarded_estimate(findings.first)
    return Findings.of(target, findings.origin, findings.versions)


def _published_from_json(old: State) -> Findings:
    """Analyse a published table again, from the estimates that its old JSON document holds."""
    estimates = dict(old["estimates"])
    # A region with no figures has no estimate. Any other shows whether patients were counted.
    _delta, _se, patients = next(estimate for estimate in estimates.values() if estimate)
    plan = _published_plan(from_keywords(old["plan"]), patients)
    return analyse_estimates(estimates, plan, read_notes(old), Origin(old["source"]))


def _comparison_from_json(old: State) -> Findings:
    """Read an old JSON document that holds a whole result for each region that was estimated."""
    regions = []
    for region in old["regions"]:
        if "result" in region:
            regions.append(region | {"result": _with_rows_by_method(region["result"])})
        else:
            regions.append(region)
    # Release 0.2 lacks this key: its overall effect was computed without regard to region.
    is_standardised = old.get("standardised", False)

    # What the regions share, such as the plan and the versions, was stored only in each result.
    first_result = next(region["result"] for region in regions if "result" in region)
    document = first_result | old
    document |= {"overall_method": "", "overall_caveat": "", "notes": "", "note_kinds": ""}
    document["plan"] = first_result["plan"] | {
        "target": EACH_REGION,
        "tau_scale": old.get("tau_scale"),
    }
    document["regions"] = regions
    document["consistency"] = old["consistency"] if is_standardised else None
    return _complete_comparison(from_json(document), is_standardised=is_standardised)


def _with_rows_by_method(old: State) -> State:
    """Add today's `rows` and `patients` to the old JSON of one region's result."""
    rows = {row["method"]: row for row in old["results"]}
    if old["guarded"]:
        rows[GUARDED] = old["guarded"]
    # The counts have a row for each region, and the target's row is first.
    target_arm_sizes = old["description"]["patients"][0]
    return old | {"rows": rows, "patients": sum(target_arm_sizes)}


# Steps that JSON files and pickles share


def _with_guarded_estimate(population: Population) -> Population:
    """Fill in the guarded row's estimate, p-value and degrees of freedom, if it lacks them.

    Release 0.2 stored only the interval, and the evidence from which the rest follows. The guarded
    row is the estimate that borrows from the other regions. A stored δ of NaN shows that the
    estimate is lacking.
    """
    stored = population.effects.get(GUARDED)
    if not stored or not population.evidence or not math.isnan(stored.delta):
        return population
    recomputed = guarded_row(population.evidence, population.plan.scale, population.plan.level)
    completed = replace(
        stored,
        estimate=recomputed.estimate,
        delta=recomputed.delta,
        p_value=recomputed.p_value,
        df=recomputed.df,
    )
    return replace(population, effects=population.effects | {GUARDED: completed})


def _complete_comparison(findings: Findings, *, is_standardised: bool) -> Findings:
    """Add what an old comparison of regions did not store: guarded estimates, checks and notes.

    `is_standardised` is false if release 0.2 computed the overall effect, without regard to region.
    The findings then say so, and the checks of consistency are computed now.
    """
    populations = {
        label: _with_guarded_estimate(population)
        for label, population in findings.populations.items()
    }
    findings = replace(findings, populations=populations)
    if not is_standardised:
        findings = with_consistency(replace(findings, **_OVERALL_IGNORES_REGION))
    return with_regions_notes(findings)


def _published_plan(old_plan: Plan, patients: int | None) -> Plan:
    """Return today's plan of a published table. `patients` is one region's number, if it is known.

    Release 0.3 kept a table's columns in the places of a trial's. `outcome` was the estimate.
    `treatment` and `covariates` were the standard error or the two limits, and then any patients.
    """
    columns = [old_plan.treatment, *old_plan.covariates]
    keywords = {name: getattr(old_plan, name) for name in TABLE_KEYWORDS}
    keywords["estimate"] = old_plan.outcome
    keywords["patients"] = columns.pop() if patients else None
    if len(columns) == 1:
        keywords["se"] = columns[0]
    else:
        keywords["conf_low"], keywords["conf_high"] = columns
    keywords["ratio"] = old_plan.scale == "ratio"
    return from_keywords(keywords)


def _fields_still_in(cls: Any, old: Mapping[str, Any]) -> State:
    """Return those stored fields that today's dataclass also has."""
    return {field.name: old[field.name] for field in fields(cls) if field.name in old}


# Pickles of release 0.3


def _from_one_region(old: State) -> Findings:
    """Return the findings of a `OneRegion`, which was the record of one target's analysis."""
    state = _fields_still_in(Population, old)
    state["effects"] = dict(old["effects"])
    if old["guarded"]:
        state["effects"][GUARDED] = old["guarded"]
    # The counts have a row for each region, and the target's row is first.
    target_arm_sizes = old["description"].patients[0]
    target = Population(**state, patients=int(target_arm_sizes.sum()))
    return Findings.of(_with_guarded_estimate(target), old["origin"], old["versions"])


def _from_every_region(old: State) -> Findings:
    """Return the findings of an `EveryRegion`, which was the record of a comparison of regions.

    Each of its regions has been loaded already, as `Findings` or as a `NotEstimated`.
    """
    first = next(region for region in old["regions"].values() if isinstance(region, Findings))
    plan = old.get("plan") or replace(first.plan, target=EACH_REGION, pool=old["pool"])
    populations: dict[Label, Population] = {}
    for label, region in old["regions"].items():
        if isinstance(region, Findings):
            populations[label] = region.first
        else:
            populations[label] = Population.named(label, plan, **with_records(vars(region)))
    findings = replace(
        first,
        plan=plan,
        populations=populations,
        overall=old.get("overall"),
        consistency=old.get("consistency"),
    )
    return _complete_comparison(findings, is_standardised=old.get("standardised", False))


def _from_quoted(old: State) -> Population:
    """Return the population of a `Quoted`, which was one region of a published table."""
    plan = _published_plan(old["plan"], old["patients"])
    return Population.named(
        old["labels"].target,
        plan,
        old["patients"],
        effects=old["effects"] | {GUARDED: old["guarded"]},
        evidence=old["evidence"],
        one_sided={LOCAL: old["one_sided"]} if plan.better else {},
    )


def _from_tabled(old: State) -> Findings:
    """Return the findings of a `Tabled`, which was the record of a whole published table.

    Each of its regions has been loaded already as a `Population`, or is None if it had no figures.
    """
    plan = next(region for region in old["regions"].values() if region).plan
    populations: dict[Label, Population] = {}
    for label, region in old["regions"].items():
        if region:
            populations[label] = region
        else:
            populations[label] = Population.named(
                label, plan, patients=None, reason="Its figures are missing."
            )
    return Findings(
        plan=plan,
        populations=populations,
        notes=old["notes"],
        origin=Origin(old["source"]),
        versions={},
        overall=old["overall"],
        consistency=old["consistency"],
    )


RENAMED: dict[str, Callable[[State], object]] = {
    "OneRegion": _from_one_region,
    "EveryRegion": _from_every_region,
    "Quoted": _from_quoted,
    "Tabled": _from_tabled,
    # These load as dictionaries, which `upgrade_fields` merges into the object that held them.
    **dict.fromkeys(["Tipping", "Mixed", "Varied", "Stressed", "Simulated", "Planned"], dict),
}
"""The records of 0.3 that no longer exist, each with the function that makes its successor."""


def upgrade_fields(class_name: str, old: State) -> State:
    """Return today's fields of a class that has kept its name since release 0.3."""
    if class_name == "Trial" and "pseudo" not in old:
        return _upgrade_trial_fields(old)
    if class_name == "Guarded":
        return old | {"df": math.nan}
    if isinstance(old.get("_found"), dict):
        return _merge_record_into_holder(old)
    return old


def _merge_record_into_holder(old: State) -> State:
    """Return the fields of a class that held a record as `_found`, and now has its fields itself.

    Those classes are the analyses of robustness, the simulation and the design.
    """
    record = old["_found"]
    state: State = old | record | record.get("posterior", {})
    state["notes"] = list(record.get("notes", ()))
    state["trials"] = state.pop("replicates", None)
    if isinstance(state.get("of"), Findings):
        state["of"] = state["of"].first
    return state


def _upgrade_trial_fields(old: Mapping[str, Any]) -> State:
    """Return a trial's stored fields in today's form, with the endpoint's data in "measured".

    The stored part "curve" is each patient's region before any regions were pooled. A Kaplan-Meier
    curve is fitted within such a region.
    """
    measured_parts = {
        name: old[name] for name in ("follow_up", "curve", "visits") if old.get(name) is not None
    }
    if measured_parts and "curve" not in measured_parts:
        if "visits" in measured_parts:
            # The MMRM of 0.3 kept no region from before pooling.
            measured_parts["curve"] = old["region"].copy()
        else:
            # 0.2 made pseudo-values after pooling, and 0 stands for the pooled region's curve.
            measured_parts["curve"] = np.zeros_like(old["region"])
    pseudo = PseudoOutcomes(
        own_figures=old.get("model_based") or {},
        within_strata=old.get("is_within_strata", False),
    )
    unchanged = with_records(_fields_still_in(Trial, old))
    return {"measured": measured_parts, "pseudo": pseudo} | unchanged


# Fields that every pickle holds in an older form than the package does


def with_records(stored: Mapping[str, Any]) -> State:
    """Return a class's stored fields, with each note and message as a record again.

    A pickle holds them as strings. `to_record` leaves a value of any other kind as it is.
    """
    state: State = {}
    for name, value in stored.items():
        if name in ("notes", "_notes", "baseline_notes"):
            state[name] = type(value)(map(to_record, value))
        else:
            state[name] = to_record(value)
    return state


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
        # The matrix has a row for each patient, and these columns.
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


# Pickles of releases 0.1 and 0.2


def _migrate_result(old: State) -> Result:
    """Return today's `Result` from the fields of one of 0.1 or 0.2, which held no `Findings`."""
    plan = old["plan"]
    trials = _migrate_trials(old)
    notes = _notes_with_kinds(old["_notes"], [trial for trial, _folds in trials])
    effects = dict(old["_effects"])
    resampled = old.get("_resampled")
    if resampled:
        resampled = _replicates_with_records(resampled)
    description = old.get("_description")
    if not description:
        first_trial, _folds = trials[0]
        description = describe(first_trial, old["selection"].foldids, plan)
    origin = Origin(
        old["source"],
        old.get("joined"),
        old.get("file_hashes", (None, None)),
        old.get("reading", Reading()),
    )

    # These are the fields of a `OneRegion` of 0.3, whose names had no underscore.
    one_region = {name.lstrip("_"): value for name, value in old.items()}
    one_region.setdefault("guarded", None)
    one_region |= {
        "effects": effects,
        "resampled": resampled,
        "one_sided": one_sided_p_values(effects, resampled, plan),
        "description": description,
        "notes": tuple(warnings_first(notes)),
        "versions": dict(old["_versions"]),
        "origin": origin,
        "trials": trials,
    }
    return Result(_from_one_region(one_region))


def _migrate_trials(old: State) -> tuple[tuple[Trial, Integers], ...]:
    """Return an old result's trial and folds for each imputation, if it kept the patients' data."""
    if not old["_trial"]:
        return ()
    first_imputation = (old["_trial"], old["selection"].foldids)
    trials = []
    for old_trial, folds in (first_imputation, *old.get("_imputations", ())):
        state = _upgrade_trial_fields(vars(old_trial))
        state["measured"] = measured_from_stored(state["measured"])
        trials.append((Trial(**state), folds))
    return tuple(trials)


def _notes_with_kinds(old_notes: Iterable[Any], trials: Iterable[Trial]) -> list[Note]:
    """Return an old result's notes as records.

    A note that had no kind gets the kind "data" if one of the trials holds that note too.
    """
    notes_on_data = {note for trial in trials for note in trial.notes}
    notes = []
    for note in old_notes:
        if getattr(note, "kind", ""):
            notes.append(note)
        elif note in notes_on_data:
            notes.extend(noted("data", [note]))
        else:
            notes.extend(noted("", [note]))
    return notes


def _replicates_with_records(replicates: Replicates) -> Replicates:
    """Return the replicates of 0.1 or 0.2, whose notes were strings, with `Note` records."""
    notes = noted("replicates", map(to_record, replicates.notes))
    return replace(replicates, notes=tuple(notes))


def _migrate_comparison(old: State) -> Comparison:
    """Return today's `Comparison`. Each old region is a `Result` or a `NotEstimated`."""
    regions = {}
    for label, region in old["_regions"]:
        regions[label] = region._found if isinstance(region, Result) else region
    every_region = {"pool": old["pool"], "overall": old["overall"], "regions": regions}
    return Comparison(_from_every_region(every_region))


def _migrate_robustness_table(old: State) -> RobustnessAnalysis:
    """Return an object with the fields of today's `Sensitivity` or `StressTest`."""
    result = old["result"]
    notes = noted("replicates", old["_notes"])
    return RobustnessAnalysis(result._found.first, old["_table"], notes, result=result)


def _migrate_simulation(old: State) -> object:
    """Return an object with the fields of today's `Simulation`, from the stored replicates."""
    replicates = _replicates_with_records(old["_replicates"])
    versions = dict(old["_versions"])
    return summarise_simulation(
        old["scenario"], old["n"], old["plan"], old["truth"], replicates, versions
    )


def _migrate_tipping_point(old: State) -> object:
    """Compute a tipping point again, from the stored result and differences."""
    return old["result"].tipping_point(old["_differences"])


def _stand_in_for(new_class: type, migrate: Callable[[State], object]) -> type:
    """Return a class for `pickle` to load in place of an old one.

    `pickle` makes an empty object, and then gives it the old fields. At that moment the object
    takes the fields of what `migrate` returns, and turns into an object of `new_class`.
    """

    def set_state(self: Any, old: State) -> None:
        migrated = migrate(with_records(old))
        vars(self).update(vars(migrated))
        object.__setattr__(self, "__class__", new_class)

    return type("Old", (new_class,), {"__setstate__": set_state})


def _stand_in_for_note(kind: Kind, severity: Severity) -> type:
    """Return a stand-in for an old subclass of `str`, which loads as a note of this severity."""

    def new_note(cls: type, text: str) -> str:
        return to_string(Note(text, kind, severity))

    return type("Old", (), {"__new__": new_note})


# A pickle lacks the fields that came later, and reads the class's values. 0.1 had no `primary`.
Plan.primary = "GC-local"  # type: ignore[assignment]
STAND_INS = {
    "Result": _stand_in_for(Result, _migrate_result),
    "Comparison": _stand_in_for(Comparison, _migrate_comparison),
    "Sensitivity": _stand_in_for(Sensitivity, _migrate_robustness_table),
    "StressTest": _stand_in_for(StressTest, _migrate_robustness_table),
    "TippingPoint": _stand_in_for(TippingPoint, _migrate_tipping_point),
    "Simulation": _stand_in_for(Simulation, _migrate_simulation),
    "Caution": _stand_in_for_note("", "warning"),
    "Alert": _stand_in_for_note("borrowing", "alert"),
    "Distribution": Distribution,
    "_not_stored": _not_stored,
}
"""What a pickle of 0.1 or 0.2 gets for each of these names, in place of what its module held."""
