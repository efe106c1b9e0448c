"""Writes findings as JSON. The keys and their order are a stored format, and must not change."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict
from typing import Any

from mrct_rpy.estimators.selection import Selection
from mrct_rpy.findings.consistency import Consistency
from mrct_rpy.findings.description import FEWEST_DESCRIBED
from mrct_rpy.findings.explanation import ExplanationFindings
from mrct_rpy.findings.regional_report import Entry, ReportFindings
from mrct_rpy.findings.results import Findings, Population, tidy
from mrct_rpy.inference.guarded import GUARDED, Evidence, Guarded
from mrct_rpy.inference.scales import HAZARD_RATIO
from mrct_rpy.inference.wald import Averages, Effect
from mrct_rpy.notes import Note, NoteOrText
from mrct_rpy.plan import Label, Scale
from mrct_rpy.plan.plan import as_keywords, as_plain
from mrct_rpy.resampling.engine import Replicates

FORMAT_NAME = "mrct-rpy"
FORMAT_VERSION = 3

Json = dict[str, Any]
Spelling = Callable[[NoteOrText], str]
"""Turns a note into text that names options as keywords, as flags, or as a plan's keys."""


def as_json(findings: Findings, wording: Spelling = str, **extra_keys: object) -> str:
    """Return a result as JSON text, with any `extra_keys` last.

    `wording` rewrites each note, so that the command can name its flags.
    """
    return _json_text(_encode_findings(findings, wording) | extra_keys)


def report_as_json(report: ReportFindings, wording: Spelling = str) -> str:
    """Return a regional report as JSON text. `wording` rewrites each note, as in `as_json`."""
    content = {
        "target": report.target,
        "results": report.tidy().to_dict("records"),
        "layout": asdict(report.layout),
        "baseline": report.baseline.to_dict("list"),
        "input_files": report.input_files,
        "baseline_notes": _encode_notes(report.baseline_notes, wording),
        "entries": [_encode_entry(entry, wording) for entry in report.entries],
        "baseline_of": report.baseline_of,
    }
    return _json_text(content)


def _json_text(content: Json) -> str:
    """Return the content as strict JSON, after the format's name and version."""
    document = {"format": FORMAT_NAME, "format_version": FORMAT_VERSION} | content
    return json.dumps(_replace_non_finite(as_plain(document)), indent=2, allow_nan=False)


def _replace_non_finite(value: Any, key: str = "") -> Any:
    """Replace NaN by None and infinity by text, at any depth, because JSON has neither.

    `key` is the key that holds `value`. The normal distribution's infinite "df" becomes None.
    """
    if isinstance(value, dict):
        return {name: _replace_non_finite(item, name) for name, item in value.items()}
    if isinstance(value, list):
        return [_replace_non_finite(item) for item in value]
    if not isinstance(value, float) or math.isfinite(value):
        return value
    if math.isnan(value) or key == "df":
        return None
    return "Infinity" if value > 0 else "-Infinity"


def _encode_entry(entry: Entry, wording: Spelling) -> Json:
    """Return one analysis of one dose in a regional report. Its failure names no subject."""
    content = entry._asdict()
    # These are pairs, because a label need not be text and a JSON key must be.
    content["populations"] = [
        (label, _encode_findings(findings, wording))
        for label, findings in entry.populations.items()
    ]
    content["failure"] = wording(entry.shareable_failure)
    if entry.explanation is not None:
        content["explanation"] = _encode_explanation(entry.explanation)
    return content


def _encode_explanation(explanation: ExplanationFindings) -> Json:
    """Return an explanation's fields, with each table as a list for each column."""
    return vars(explanation) | {
        "table": explanation.table.to_dict("list"),
        "subgroups": explanation.subgroups.to_dict("list"),
    }


def _encode_findings(findings: Findings, wording: Spelling) -> Json:
    """Return the keys that every result has, and then those of one target or of a comparison."""
    plan = findings.plan
    origin = findings.origin
    common_keys = {
        "results": tidy(findings, plan.chosen_rows()).to_dict("records"),
        **_encode_notes(findings.notes, wording),
        "versions": findings.versions,
        "plan": as_keywords(plan),
        "primary_named": plan.primary_named,
        "own_scale": isinstance(plan.scale, Scale),
        "files": {"source": origin.source, "joined": origin.joined, "sha256": origin.file_hashes},
        "reading": asdict(origin.reading),
    }
    if findings.overall is None:
        return common_keys | _encode_target(findings)
    return common_keys | _encode_comparison(findings, wording)


def _encode_notes(notes: Sequence[Note], wording: Spelling) -> Json:
    """Return four parallel lists. "note_kinds" holds severities, and "note_topics" holds kinds."""
    return {
        "notes": [wording(note) for note in notes],
        "note_kinds": [note.severity for note in notes],
        "note_parts": [(note.message.finding, note.message.advice) for note in notes],
        "note_topics": [note.kind for note in notes],
    }


def _encode_target(findings: Findings) -> Json:
    """Return the keys that only the analysis of one target has."""
    target = findings.first
    guarded = target.effects.get(GUARDED)
    return {
        "rows": {
            row.method: asdict(row.effect) | {"p_one_sided": row.p_one_sided}
            for row in findings.rows(list(target.effects), target.labels.target)
        },
        "patients": target.patients,
        "selection": {"lambda": target.selection.lambda_, "kept": target.selection.kept},
        "fit": _encode_lasso_fit(target.selection),
        "guarded": guarded.own_figures() if isinstance(guarded, Guarded) else None,
        "verdict": target.verdict,
        "description": asdict(target.description),
        "evidence": _fields_or_none(target.evidence),
        "bootstrap": _encode_replicates(target.resampled),
    }


def _encode_lasso_fit(selection: Selection) -> Json:
    """Return the lasso's terms, its coefficients by region and term, and its validation curve.

    A dropped term is two positions: that of its region among the other regions, and its own.
    """
    terms = selection.terms
    other_regions = selection.regions[1:]
    shape = (len(selection.regions), len(terms))
    return {
        "terms": terms,
        "coefficients": selection.coefficients.to_numpy().reshape(shape),
        "dropped": [
            (other_regions.index(region), terms.index(term)) for region, term in selection.dropped
        ],
        "curve": selection.curve.to_numpy(),
    }


def _encode_replicates(replicates: Replicates | None) -> Json | None:
    """Return the bootstrap's replicates with their notes as text, or None if there are none."""
    if replicates is None:
        return None
    return asdict(replicates) | {"notes": [note.text for note in replicates.notes]}


def _encode_comparison(findings: Findings, wording: Spelling) -> Json:
    """Return the keys that only a comparison of regions, or a published table, has."""
    assert findings.overall is not None
    plan = findings.plan
    return {
        "overall": findings.overall.figures(),
        "overall_conventional": _fields_or_none(findings.overall_conventional),
        "overall_method": findings.overall_method,
        "overall_caveat": findings.overall_caveat,
        "consistency": _encode_consistency(findings.consistency),
        "pool": plan.pool,
        "regions": [_encode_region(findings, label, wording) for label in findings.populations],
        # The keys below are not read back. Users' programs may read them.
        "standardised": not findings.overall_method,
        "tau_scale": plan.tau_scale,
        "source": findings.origin.source,
        "estimates": [
            (label, _local_estimate(region, plan.local))
            for label, region in findings.populations.items()
        ],
    }


def _encode_region(findings: Findings, label: Label, wording: Spelling) -> Json:
    """Return one region of a comparison: its whole result, or the reason why it has none."""
    region = findings.populations[label]
    if region.effects:
        return {"region": label, "result": _encode_findings(findings.only(label), wording)}
    return {
        "region": label,
        "reason": wording(region.reason),
        "patients": region.patients,
        "averages": _shareable_averages(findings, label),
        "conventional": _fields_or_none(region.conventional),
    }


def _local_estimate(region: Population, local_method: str) -> list[float | None] | None:
    """Return a region's δ without borrowing, its standard error and its patients, if it has a δ."""
    effect = region.effects.get(local_method)
    if effect is None:
        return None
    return [effect.delta, effect.delta_se, region.patients]


def _shareable_averages(findings: Findings, label: Label) -> Averages | None:
    """Return the plain means of a region that has no rows, unless an arm is very small."""
    averages = findings.populations[label].averages
    if averages is None:
        return None
    arm_sizes = averages.patients
    if findings.plan.scale == HAZARD_RATIO:  # These averages count expected events, not patients.
        description = findings.first.description
        sizes_by_region = dict(zip(description.labels.regions, description.patients, strict=True))
        arm_sizes = tuple(sizes_by_region.get(label, arm_sizes))
    return averages if min(arm_sizes) >= FEWEST_DESCRIBED else None


def _encode_consistency(consistency: Consistency | None) -> Json | None:
    """Return the checks of consistency, or None if none were made."""
    if not consistency:
        return None
    return {
        "interaction": consistency.interaction._asdict(),
        "gail_simon": consistency.gail_simon._asdict(),
        "pmda_method_2": consistency.pmda_method_2,
        "tau2": consistency.tau2,
        "tau": consistency.tau,
        "tau_scale": consistency.tau_scale,
        "tested": consistency.tested,
        "unadjusted": consistency.unadjusted,
        "unjudged": consistency.unjudged,
        "chance_of_reversal": consistency.chance_of_reversal,
        "p_values_by_hc3": consistency.p_values_by_hc3,
        "is_conventional": consistency.is_conventional,
        "regions": consistency.tidy().to_dict("records"),
    }


def _fields_or_none(record: Effect | Evidence | None) -> Json | None:
    """Return a record's fields by name, or None if there is no record."""
    return None if record is None else asdict(record)
