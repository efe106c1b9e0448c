"""Reads back the JSON that `writing.py` writes.

A key that is read with `get` was added within the current version of the format, so a file can lack
it. `api/old_formats.py` upgrades the files of earlier versions.
"""

import json
import math
from collections.abc import Callable
from dataclasses import fields, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.estimators.selection import Selection
from mrct_rpy.findings.consistency import Consistency
from mrct_rpy.findings.description import Baseline, Description
from mrct_rpy.findings.explanation import ExplanationFindings
from mrct_rpy.findings.json_file.writing import FORMAT_NAME, FORMAT_VERSION, Json
from mrct_rpy.findings.regional_report import Entry, ReportFindings
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.consistency import ChiSquare
from mrct_rpy.inference.conventional import Conventional
from mrct_rpy.inference.guarded import GUARDED, Evidence, Guarded
from mrct_rpy.inference.score import TwoArms
from mrct_rpy.inference.wald import Averages, Effect
from mrct_rpy.notes import Kind, Note, as_message, noted
from mrct_rpy.plan import FilePath, Label, Plan, Reading, Scale
from mrct_rpy.plan.keywords import Layout
from mrct_rpy.plan.plan import from_keywords
from mrct_rpy.resampling.engine import Replicates
from mrct_rpy.tables.load import Origin
from mrct_rpy.trial import Labels
from mrct_rpy.trial.trial import Score

T = TypeVar("T")

# A report's baseline table starts with this many columns of labels and counts. The rest are floats.
_N_BASELINE_LEADING_COLUMNS = 6
_N_CURVE_COLUMNS = 3
_NON_FINITE_NUMBERS = {None: math.nan, "Infinity": math.inf, "-Infinity": -math.inf}


def read_json(path: FilePath, decode: Callable[[Json], T]) -> T:
    """Parse a saved file, check its format, and return what `decode` makes of its content.

    `decode` is `from_json`, or else a function that knows the older versions too.
    """
    try:
        content = json.loads(Path(path).expanduser().read_bytes())
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None
    except (ValueError, RecursionError) as error:
        raise InputError(f"{path} is cut off, or is not JSON: {error}.") from None
    if not isinstance(content, dict) or content.get("format") != FORMAT_NAME:
        raise InputError(f"{path} is not a result that `save` wrote: it has no format version.")
    version = content.get("format_version")
    if version not in range(1, FORMAT_VERSION + 1):
        raise InputError(
            f"{path} has format version {version!r}, and this release reads "
            f"up to {FORMAT_VERSION}. Upgrade mrct-rpy."
        )
    try:
        return decode(content)
    except (AttributeError, LookupError, StopIteration, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {type(error).__name__}: {error}.") from None


def from_json(content: Json) -> Findings:
    """Return the findings of one target, or of a comparison, from parsed JSON."""
    plan = _read_plan(content)
    origin = _read_origin(content)
    versions = dict(content["versions"])
    is_comparison = "regions" in content
    if not is_comparison:
        return Findings.of(_read_target(content, plan), origin, versions)
    return Findings(
        plan=plan,
        populations={region["region"]: _read_region(region, plan) for region in content["regions"]},
        notes=read_notes(content),
        origin=origin,
        versions=versions,
        overall=_read_effect(content["overall"]),
        overall_conventional=_read_optional_effect(content.get("overall_conventional")),
        overall_method=content["overall_method"],
        overall_caveat=content["overall_caveat"],
        consistency=_read_consistency(content["consistency"]),
    )


def report_from_json(content: Json) -> ReportFindings:
    """Return the findings of a regional report from parsed JSON."""
    entries = tuple(_read_entry(entry) for entry in content["entries"])
    baseline = pd.DataFrame(content["baseline"])
    float_columns = baseline.columns[_N_BASELINE_LEADING_COLUMNS:]
    baseline_notes = read_notes(content["baseline_notes"]) if "baseline_notes" in content else ()
    return ReportFindings(
        target=content["target"],
        entries=entries,
        baseline=baseline.astype(dict.fromkeys(float_columns, float)),
        layout=Layout(**content["layout"]),
        baseline_of=content.get("baseline_of", ""),
        planned_files=tuple(content.get("input_files", ())),
        baseline_notes=baseline_notes,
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


def _read_entry(stored: Json) -> Entry:
    """Return one analysis of one dose in a regional report."""
    values = dict(stored)
    values["populations"] = {label: from_json(result) for label, result in stored["populations"]}
    if stored.get("explanation"):
        values["explanation"] = _read_explanation(stored["explanation"])
    return Entry(**values)


def _read_explanation(stored: Json) -> ExplanationFindings:
    values = dict(stored)
    values["table"] = _read_table(stored["table"])
    values["subgroups"] = _read_table(stored["subgroups"])
    return ExplanationFindings(**values)


def _read_table(stored_columns: Json) -> pd.DataFrame:
    """Return a table that was stored by column, with NaN and infinity as numbers again."""
    columns = {}
    for name, cells in stored_columns.items():
        columns[name] = [_NON_FINITE_NUMBERS.get(cell, cell) for cell in cells]
    return pd.DataFrame(columns)


def _read_plan(content: Json) -> Plan:
    """Return a result's plan. A user's own scale keeps only its name, since JSON holds no code."""
    keywords = dict(content["plan"])
    keywords["primary_named"] = content.get("primary_named", False)
    if content["own_scale"]:
        # `abs` only fills the places of the two functions, which `without_code` then removes.
        keywords["scale"] = Scale(abs, abs, keywords["scale"]).without_code()
    if "pool" in content:
        keywords["pool"] = _lists_to_tuples(content["pool"])
    return from_keywords(keywords)


def _read_origin(content: Json) -> Origin:
    """Return the files that a result's data came from, and how they were read."""
    files = content["files"]
    return Origin(
        source=files["source"],
        joined=files["joined"],
        file_hashes=tuple(files["sha256"]),
        reading=Reading(**content["reading"]),
    )


def _read_region(stored: Json, plan: Plan) -> Population:
    """Return one region of a comparison: its whole result, or the reason why it has none."""
    if "result" in stored:
        return from_json(stored["result"]).first
    averages = None
    if stored.get("averages"):
        averages = Averages(*_lists_to_tuples(stored["averages"]))
    return Population.named(
        stored["region"],
        plan,
        stored["patients"],
        reason=stored["reason"],
        averages=averages,
        conventional=_read_optional_effect(stored.get("conventional")),
    )


def _read_target(content: Json, plan: Plan) -> Population:
    """Return the findings in one target, without the patients' own data."""
    description = _read_description(content["description"])
    rows = content["rows"]
    one_sided = {}
    if plan.better:
        # The guarded row has no one-sided test.
        one_sided = {
            method: _read_number(row["p_one_sided"])
            for method, row in rows.items()
            if method != GUARDED
        }
    return Population(
        plan=plan,
        description=description,
        patients=content["patients"],
        effects={method: _read_effect(row) for method, row in rows.items()},
        one_sided=one_sided,
        evidence=_read_evidence(content["evidence"]),
        selection=_read_selection(content, description.labels.regions),
        resampled=_read_replicates(content["bootstrap"]),
        notes=read_notes(content),
    )


def _read_description(stored: Json) -> Description:
    """Return the summaries of the patients, with their arrays and records restored."""
    values = {name: _lists_to_tuples(value) for name, value in stored.items()}
    labels = {name: _lists_to_tuples(value) for name, value in stored["labels"].items()}
    values["labels"] = Labels(**labels)
    # An empty list would otherwise lose its two columns, one for each arm.
    values["patients"] = np.array(stored["patients"], dtype=np.intp).reshape(-1, 2)
    values["baseline"] = tuple(_read_baseline(summary) for summary in stored["baseline"])
    if values.get("score"):
        values["score"] = Score(*values["score"])
    return Description(**values)


def _read_baseline(stored: Json) -> Baseline:
    """Return one covariate's baseline summary. A withheld figure becomes NaN again."""
    summary = dict(stored)
    summary["values"] = np.array(stored["values"], np.float64)
    return Baseline(**summary)


def _read_selection(content: Json, regions: tuple[Label, ...]) -> Selection:
    """Return what the lasso chose. The folds are patient-level data, and so were not stored."""
    stored = content["selection"] | content["fit"]
    return Selection(
        lambda_=math.nan if stored["lambda"] is None else stored["lambda"],
        regions=regions,
        terms=tuple(stored["terms"]),
        _coefficients=np.array(stored["coefficients"], dtype=np.float64),
        _folds=None,
        _curve=np.array(stored["curve"], dtype=np.float64).reshape(-1, _N_CURVE_COLUMNS),
        _dropped=_lists_to_tuples(stored["dropped"]),
    )


def _read_replicates(stored: Json | None) -> Replicates | None:
    """Return the bootstrap's replicates, or None if there was no bootstrap."""
    if not stored:
        return None
    return Replicates(
        numbers=np.array(stored["numbers"]),
        figures=np.array(stored["figures"], dtype=np.float64),
        failed=stored["failed"],
        notes=tuple(noted("replicates", stored["notes"])),
    )


def _read_evidence(stored: Json | None) -> Evidence | None:
    """Return the figures that the guarded row rests on, or None if there are none."""
    if not stored:
        return None
    values = dict(stored)
    # The normal distribution's infinite degrees of freedom are stored as null.
    values["df"] = stored["df"] or math.inf
    values["counts"] = TwoArms(**stored["counts"]) if stored.get("counts") else None
    return Evidence(**values)


def _read_effect(row: Json) -> Effect:
    """Return one row's effect. Its keys show whether it is conventional, guarded or plain."""
    if "reason" not in row:
        return _read_figures(row)
    return Conventional(
        **vars(_read_figures(row)),
        reason=row["reason"],
        by_visit=_lists_to_tuples(row["by_visit"]),
        statistic=_read_number(row["statistic"]),
    )


def _read_optional_effect(row: Json | None) -> Effect | None:
    return _read_effect(row) if row else None


def _read_figures(row: Json) -> Effect:
    """Return a guarded or a plain effect. A figure that is null or absent takes its default."""
    effect_class: type[Effect]
    figures: Json
    if "relative_width" in row:
        effect_class = Guarded
        figures = {"df": math.nan}
    else:
        effect_class = Effect
        figures = {"df": math.inf}
    for field in fields(effect_class):
        if row.get(field.name) is not None:
            figures[field.name] = _read_number(row[field.name])
    return effect_class(**figures)


def _read_consistency(stored: Json | None) -> Consistency | None:
    """Return the checks of consistency, or None if none were made."""
    if not stored:
        return None
    regions = pd.DataFrame(stored["regions"])
    float_columns = regions.columns.difference(["target", "pmda_method_1"])
    p_values_by_hc3 = np.array(stored.get("p_values_by_hc3", ()), np.float64)
    return Consistency(
        interaction=_read_chi_square(stored["interaction"]),
        gail_simon=_read_chi_square(stored["gail_simon"]),
        pmda_method_2=stored["pmda_method_2"],
        tau2=_read_number(stored["tau2"]),
        _regions=regions.astype(dict.fromkeys(float_columns, float)),
        tau=_read_number(stored["tau"]),
        tau_scale=_read_number(stored["tau_scale"]),
        tested=_lists_to_tuples(stored["tested"]),
        unadjusted=_lists_to_tuples(stored["unadjusted"]),
        unjudged=_lists_to_tuples(stored["unjudged"]),
        chance_of_reversal=_read_number(stored.get("chance_of_reversal")),
        p_values_by_hc3=tuple(p_values_by_hc3.tolist()),
        is_conventional=stored.get("is_conventional", False),
    )


def _read_chi_square(stored: Json) -> ChiSquare:
    return ChiSquare(**{name: _read_number(value) for name, value in stored.items()})


def _read_number(stored: float | str | None) -> float:
    """Return a stored number. Null stands for NaN, and the text "Infinity" for infinity."""
    return math.nan if stored is None else float(stored)


def _lists_to_tuples(value: Any) -> Any:
    """Return the value with its lists, and the lists in those, turned into tuples."""
    if isinstance(value, list):
        return tuple(_lists_to_tuples(item) for item in value)
    return value
