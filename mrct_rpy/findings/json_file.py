"""Findings as JSON, and back. It holds no patient-level data."""

import json
import math
from collections.abc import Callable, Sequence
from dataclasses import asdict, fields, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.estimators.selection import Selection
from mrct_rpy.findings.consistency import Consistency
from mrct_rpy.findings.description import FEWEST_DESCRIBED, Baseline, Description
from mrct_rpy.findings.explanation import ExplanationFindings
from mrct_rpy.findings.regional_report import Entry, ReportFindings
from mrct_rpy.findings.results import Findings, Population, tidy
from mrct_rpy.inference.consistency import ChiSquare
from mrct_rpy.inference.conventional import Conventional
from mrct_rpy.inference.guarded import GUARDED, Evidence, Guarded
from mrct_rpy.inference.scales import HAZARD_RATIO
from mrct_rpy.inference.score import TwoArms
from mrct_rpy.inference.wald import Averages, Effect
from mrct_rpy.notes import Kind, Note, NoteOrText, as_message, noted
from mrct_rpy.plan import FilePath, Label, Plan, Reading, Scale
from mrct_rpy.plan.keywords import Layout
from mrct_rpy.plan.plan import as_keywords, as_plain, from_keywords
from mrct_rpy.resampling.engine import Replicates
from mrct_rpy.tables.load import Origin
from mrct_rpy.trial import Labels
from mrct_rpy.trial.trial import Score

FORMAT_VERSION = 3
_FORMAT = "mrct-rpy"
_CHECKS = "tau2", "tau", "tau_scale", "tested", "unadjusted", "unjudged"

Json = dict[str, Any]
T = TypeVar("T")


def as_json(found: Findings, wording: Callable[[NoteOrText], str] = str, **extra: object) -> str:
    """`wording` rewrites each note, so that the command can name its flags."""
    return _dumped(_written(found, wording) | extra)


def _dumped(content: Json) -> str:
    whole = {"format": _FORMAT, "format_version": FORMAT_VERSION} | content
    return json.dumps(_finite(as_plain(whole)), indent=2, allow_nan=False)


def report_as_json(found: ReportFindings, wording: Callable[[NoteOrText], str] = str) -> str:
    entries = [
        entry._asdict()
        | {"failure": wording(entry.shareable_failure)}
        | {"explanation": entry.explanation and _with_tables_as_lists(vars(entry.explanation))}
        | {"populations": [(k, _written(x, wording)) for k, x in entry.populations.items()]}
        for entry in found.entries
    ]
    content: Json = {"target": found.target, "results": found.tidy().to_dict("records")}
    content |= {"layout": asdict(found.layout), "baseline": found.baseline.to_dict("list")}
    content["input_files"] = found.input_files
    content["baseline_notes"] = _written_notes(found.baseline_notes, wording)
    return _dumped(content | {"entries": entries, "baseline_of": found.baseline_of})


def report_from_json(content: Json) -> ReportFindings:
    def entry(own: Json) -> Entry:
        parts: Json = {"populations": {k: from_json(x) for k, x in own["populations"]}}
        if why := own.get("explanation"):
            tables = {name: _table(why[name]) for name in ("table", "subgroups")}
            parts["explanation"] = ExplanationFindings(**why | tables)
        return Entry(**own | parts)

    entries = tuple(map(entry, content["entries"]))
    baseline = pd.DataFrame(content["baseline"])
    baseline = baseline.astype(dict.fromkeys(baseline.columns[6:], float))
    layout, whose = Layout(**content["layout"]), content.get("baseline_of", "")
    input_files = tuple(content.get("input_files", ()))
    notes = read_notes(content["baseline_notes"]) if "baseline_notes" in content else ()
    return ReportFindings(content["target"], entries, baseline, layout, whose, input_files, notes)


def _with_tables_as_lists(fields: Json) -> Json:
    return {k: x.to_dict("list") if isinstance(x, pd.DataFrame) else x for k, x in fields.items()}


def _table(columns: Json) -> pd.DataFrame:
    """With NaN and infinity as numbers again."""
    special = {None: math.nan, "Infinity": math.inf, "-Infinity": -math.inf}
    return pd.DataFrame({k: [special.get(x, x) for x in own] for k, own in columns.items()})


def _written(found: Findings, wording: Callable[[NoteOrText], str]) -> Json:
    plan, origin, notes = found.plan, found.origin, found.notes
    shared = {
        "results": tidy(found, plan.chosen_rows()).to_dict("records"),
        **_written_notes(notes, wording),
        "versions": found.versions,
        "plan": as_keywords(plan),
        "primary_named": plan.primary_named,
        "own_scale": isinstance(plan.scale, Scale),
        "files": {"source": origin.source, "joined": origin.joined, "sha256": origin.file_hashes},
        "reading": asdict(origin.reading),
    }
    if not found.overall:
        return shared | _written_target(found)
    # The keys from `standardised` on are not read back. Users' programs may read them.
    return shared | {
        "overall": found.overall.figures(),
        "overall_conventional": found.overall_conventional and asdict(found.overall_conventional),
        "overall_method": found.overall_method,
        "overall_caveat": found.overall_caveat,
        "consistency": found.consistency and _written_checks(found.consistency),
        "pool": plan.pool,
        "regions": [
            {"region": label, "result": _written(found.only(label), wording)}
            if each.effects
            else {
                "region": label,
                "reason": wording(each.reason),
                "patients": each.patients,
                "averages": _shareable_averages(found, label),
                "conventional": each.conventional and asdict(each.conventional),
            }
            for label, each in found.populations.items()
        ],
        "standardised": not found.overall_method,
        "tau_scale": plan.tau_scale,
        "source": origin.source,
        "estimates": [
            (label, own and (own.delta, own.delta_se, each.patients))
            for label, each in found.populations.items()
            for own in [each.effects.get(plan.local)]
        ],
    }


def _shareable_averages(found: Findings, label: Label) -> Averages | None:
    """Return the plain means of a region that has no rows, unless an arm is very small."""
    averages = found.populations[label].averages
    if averages is None:
        return None
    sizes = averages.patients
    if found.plan.scale == HAZARD_RATIO:  # These averages count expected events, not patients.
        description = found.first.description
        patients = dict(zip(description.labels.regions, description.patients, strict=True))
        sizes = tuple(patients.get(label, sizes))
    return averages if min(sizes) >= FEWEST_DESCRIBED else None


def _written_notes(notes: Sequence[Note], wording: Callable[[NoteOrText], str]) -> Json:
    return {
        "notes": [wording(note) for note in notes],
        "note_kinds": [note.severity for note in notes],
        "note_parts": [(note.message.finding, note.message.advice) for note in notes],
        "note_topics": [note.kind for note in notes],
    }


def _written_target(found: Findings) -> Json:
    own, selection = found.first, found.first.selection
    others, terms, guarded = selection.regions[1:], selection.terms, own.effects.get(GUARDED)
    return {
        "rows": {
            row.method: asdict(row.effect) | {"p_one_sided": row.p_one_sided}
            for row in found.rows(list(own.effects), own.labels.target)
        },
        "patients": own.patients,
        "selection": {"lambda": selection.lambda_, "kept": selection.kept},
        "fit": {
            "terms": terms,
            "coefficients": selection.coefficients.to_numpy().reshape(1 + len(others), len(terms)),
            "dropped": [(others.index(r), terms.index(term)) for r, term in selection.dropped],
            "curve": selection.curve.to_numpy(),
        },
        "guarded": guarded.own_figures() if isinstance(guarded, Guarded) else None,
        "verdict": own.verdict,
        "description": asdict(own.description),
        "evidence": own.evidence and asdict(own.evidence),
        "bootstrap": own.resampled and _written_replicates(own.resampled),
    }


def _written_replicates(replicates: Replicates) -> Json:
    return asdict(replicates) | {"notes": [note.text for note in replicates.notes]}


def _written_checks(checks: Consistency) -> Json:
    return {
        "interaction": checks.interaction._asdict(),
        "gail_simon": checks.gail_simon._asdict(),
        "pmda_method_2": checks.pmda_method_2,
        **{name: getattr(checks, name) for name in _CHECKS},
        "chance_of_reversal": checks.chance_of_reversal,
        "p_values_by_hc3": checks.p_values_by_hc3,
        "is_conventional": checks.is_conventional,
        "regions": checks.tidy().to_dict("records"),
    }


def _finite(value: Any, key: str = "") -> Any:
    """JSON has no NaN, which is null, and no infinity, which is text. The normal's df is null."""
    if isinstance(value, dict):
        return {key: _finite(each, key) for key, each in value.items()}
    if isinstance(value, list):
        return [_finite(each) for each in value]
    if not isinstance(value, float) or math.isfinite(value):
        return value
    return None if math.isnan(value) or key == "df" else json.dumps(value)


def read_json(path: FilePath, read: Callable[[Json], T]) -> T:
    """`read` is `from_json`, or else knows the older versions too."""
    try:
        content = json.loads(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is cut off, or is not JSON: {error}.") from None
    if not isinstance(content, dict) or content.get("format") != _FORMAT:
        raise InputError(f"{path} is not a result that `save` wrote: it has no format version.")
    if content.get("format_version") not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {content.get('format_version')!r}, and this release reads "
            f"up to {FORMAT_VERSION}. Upgrade mrct-rpy."
        )
    try:
        return read(content)
    except (AttributeError, LookupError, StopIteration, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {type(error).__name__}: {error}.") from None


def from_json(content: Json) -> Findings:
    keywords, files = dict(content["plan"]), content["files"]
    keywords["primary_named"] = content.get("primary_named", False)
    if content["own_scale"]:
        keywords["scale"] = Scale(abs, abs, keywords["scale"]).without_code()
    plan = from_keywords(
        keywords | ({"pool": _frozen(content["pool"])} if "pool" in content else {})
    )
    reading, versions = Reading(**content["reading"]), dict(content["versions"])
    origin = Origin(files["source"], files["joined"], tuple(files["sha256"]), reading)
    if "regions" not in content:
        return Findings.of(_target(content, plan), origin, versions)

    def population(own: Json) -> Population:
        if "result" in own:
            return from_json(own["result"]).first
        averages = own.get("averages") and Averages(*_frozen(own["averages"]))
        return Population.named(
            own["region"],
            plan,
            own["patients"],
            reason=own["reason"],
            averages=averages,
            conventional=read_effect(own["conventional"]) if own.get("conventional") else None,
        )

    return Findings(
        plan=plan,
        populations={each["region"]: population(each) for each in content["regions"]},
        notes=read_notes(content),
        origin=origin,
        versions=versions,
        overall=read_effect(content["overall"]),
        overall_conventional=(own := content.get("overall_conventional")) and read_effect(own),
        overall_method=content["overall_method"],
        overall_caveat=content["overall_caveat"],
        consistency=content["consistency"] and _consistency(content["consistency"]),
    )


def _target(content: Json, plan: Plan) -> Population:
    description = _description(content["description"])
    chosen = content["selection"] | content["fit"]
    rows, evidence, resampled = content["rows"], content["evidence"], content["bootstrap"]
    return Population(
        plan=plan,
        description=description,
        patients=content["patients"],
        effects={method: read_effect(row) for method, row in rows.items()},
        one_sided=_numbers(
            {k: rows[k]["p_one_sided"] for k in rows if plan.better and k != GUARDED}
        ),
        evidence=evidence and _evidence(evidence),
        selection=Selection(
            math.nan if chosen["lambda"] is None else chosen["lambda"],
            description.labels.regions,
            tuple(chosen["terms"]),
            np.array(chosen["coefficients"], dtype=np.float64),
            None,
            np.array(chosen["curve"], dtype=np.float64).reshape(-1, 3),
            _frozen(chosen["dropped"]),
        ),
        resampled=resampled
        and Replicates(
            np.array(resampled["numbers"]),
            np.array(resampled["figures"], dtype=np.float64),
            resampled["failed"],
            tuple(noted("replicates", resampled["notes"])),
        ),
        notes=read_notes(content),
    )


def read_notes(content: Json) -> tuple[Note, ...]:
    """Read the notes of a result. An earlier release stored neither their parts nor their kinds."""
    parts = content.get("note_parts", ())
    kinds = content.get("note_topics", ())
    texts_and_severities = zip(content["notes"], content["note_kinds"], strict=True)
    notes = []
    for place, (text, severity) in enumerate(texts_and_severities):
        message = as_message(str(text))
        if place < len(parts):
            finding, advice = parts[place]
            message = replace(message, finding=finding, advice=advice)
        kind: Kind = kinds[place] if place < len(kinds) else ""
        notes.append(Note(message, kind, severity))
    return tuple(notes)


def _consistency(own: Json) -> Consistency:
    table = pd.DataFrame(own["regions"])
    figures = table.columns.difference(["target", "pmda_method_1"])
    parts: Json = {name: ChiSquare(**_numbers(own[name])) for name in ("interaction", "gail_simon")}
    parts |= _numbers({name: own[name] for name in _CHECKS[:3]})
    parts |= {name: _frozen(own[name]) for name in (*_CHECKS[3:], "pmda_method_2")}
    parts |= _numbers({"chance_of_reversal": own.get("chance_of_reversal")})
    parts["p_values_by_hc3"] = tuple(np.array(own.get("p_values_by_hc3", ()), np.float64).tolist())
    parts["is_conventional"] = own.get("is_conventional", False)
    return Consistency(**parts, _regions=table.astype(dict.fromkeys(figures, float)))


def _numbers(figures: Json) -> Json:
    return {name: math.nan if value is None else float(value) for name, value in figures.items()}


def _evidence(own: Json) -> Evidence:
    counts = own.get("counts")
    parts: Json = {"df": own["df"] or math.inf, "counts": counts and TwoArms(**counts)}
    return Evidence(**own | parts)


def read_effect(row: Json) -> Effect:
    if "reason" in row:
        own = {"reason": row["reason"], "by_visit": _frozen(row["by_visit"])}
        own |= vars(read_effect({k: x for k, x in row.items() if k not in own}))
        return Conventional(**own | _numbers({"statistic": row["statistic"]}))
    kind: Any = Guarded if "relative_width" in row else Effect
    given = {k.name: row[k.name] for k in fields(kind) if row.get(k.name) is not None}
    return kind(**{"df": math.nan if kind is Guarded else math.inf} | _numbers(given))  # type: ignore[no-any-return]


def _description(own: Json) -> Description:
    baseline = [each | {"values": np.array(each["values"], np.float64)} for each in own["baseline"]]
    parts: Json = {name: _frozen(value) for name, value in own.items()}
    parts["labels"] = Labels(**{name: _frozen(value) for name, value in own["labels"].items()})
    parts["patients"] = np.array(own["patients"], dtype=np.intp).reshape(-1, 2)
    parts["baseline"] = tuple(Baseline(**each) for each in baseline)
    parts["score"] = parts.get("score") and Score(*parts["score"])
    return Description(**parts)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
