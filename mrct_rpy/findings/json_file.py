"""Findings as JSON, and back. It holds no patient-level data."""

import json
import math
from collections.abc import Callable
from dataclasses import MISSING, asdict, fields, replace
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.errors import InputError
from mrct_rpy.estimators.selection import Selection
from mrct_rpy.findings.description import Baseline, Description
from mrct_rpy.findings.every_region import (
    Consistency,
    EveryRegion,
    Findings,
    NotEstimated,
    plan_of_all,
)
from mrct_rpy.findings.one_region import OneRegion
from mrct_rpy.findings.published import LOCAL, Tabled
from mrct_rpy.findings.tidy import published_table, tidy
from mrct_rpy.inference.consistency import ChiSquare
from mrct_rpy.inference.guarded import Evidence, Guarded
from mrct_rpy.inference.score import TwoArms
from mrct_rpy.inference.wald import Averages, Effect
from mrct_rpy.notes import Note, noted
from mrct_rpy.plan import FilePath, Label, Reading, Scale
from mrct_rpy.plan.plan import as_keywords, as_plain, from_keywords
from mrct_rpy.resampling.engine import Replicates
from mrct_rpy.tables.load import Origin
from mrct_rpy.trial import Labels

FORMAT_VERSION = 2
_FORMAT = "mrct-rpy"
_FIGURES = [field.name for field in fields(Effect) if field.default is MISSING]
_CHECKS = "tau2", "tau", "tau_scale", "tested", "unadjusted", "unjudged"

Json = dict[str, Any]
Rewording = Callable[[str], str]


def as_json(outcome: Findings, wording: Rewording = str, **extra: object) -> str:
    """`wording` rewrites each note, so that the command can name its flags."""
    own = (
        _result(outcome, wording)
        if isinstance(outcome, OneRegion)
        else _comparison(outcome, wording)
    )
    content = {"format": _FORMAT, "format_version": FORMAT_VERSION, **own, **extra}
    return json.dumps(_finite(as_plain(content)), indent=2, allow_nan=False)


def published_json(found: Tabled, wording: Rewording = str) -> str:
    """`estimates` has each region's δ, standard error and patients, from which the rest follows."""
    table, checks = published_table(found), found.consistency
    content = {
        "format": _FORMAT,
        "format_version": FORMAT_VERSION,
        "results": table.astype(object).where(table.notna(), None).to_dict("records"),
        "overall": found.overall.figures(),
        "consistency": checks and _checks(checks),
        "notes": [wording(note) for note in found.notes],
        "note_kinds": [note.severity for note in found.notes],
        "plan": as_keywords(found.plan),
        "source": found.source,
        "estimates": [
            [
                label,
                each and [each.effects[LOCAL].delta, each.effects[LOCAL].delta_se, each.patients],
            ]
            for label, each in found.regions.items()
        ],
    }
    return json.dumps(_finite(as_plain(content)), indent=2, allow_nan=False)


def _checks(checks: Consistency) -> Json:
    return {
        "interaction": checks.interaction._asdict(),
        "gail_simon": checks.gail_simon._asdict(),
        "pmda_method_2": checks.pmda_method_2,
        **{name: getattr(checks, name) for name in _CHECKS},
        "p_values_by_hc3": checks.p_values_by_hc3,
        "regions": checks.tidy().to_dict("records"),
    }


def _result(result: OneRegion, wording: Rewording) -> Json:
    selection, notes, origin = result.selection, result.notes, result.origin
    others, terms = selection.regions[1:], selection.terms
    return {
        "results": tidy(result).to_dict("records"),
        "selection": {"lambda": selection.lambda_, "kept": selection.kept},
        "fit": {
            "terms": terms,
            "coefficients": selection.coefficients.to_numpy().reshape(1 + len(others), len(terms)),
            "dropped": [(others.index(r), terms.index(term)) for r, term in selection.dropped],
            "curve": selection.curve.to_numpy(),
        },
        "guarded": result.guarded and asdict(result.guarded),
        "verdict": result.verdict,
        "notes": [wording(note) for note in notes],
        "note_kinds": [note.severity for note in notes],
        "versions": result.versions,
        "plan": as_keywords(result.plan),
        "own_scale": isinstance(result.plan.scale, Scale),
        "files": {"source": origin.source, "joined": origin.joined, "sha256": origin.file_hashes},
        "reading": asdict(origin.reading),
        "description": asdict(result.description),
        "evidence": result.evidence and asdict(result.evidence),
        "bootstrap": result.resampled and asdict(result.resampled),
    }


def _comparison(comparison: EveryRegion, wording: Rewording) -> Json:
    checks, table = comparison.consistency, tidy(comparison)
    return {
        "results": table.astype(object).where(table.notna(), None).to_dict("records"),
        "overall": comparison.overall.figures(),
        "consistency": checks and _checks(checks),
        "notes": [wording(note) for note in comparison.notes],
        "pool": comparison.plan.pool,
        "tau_scale": comparison.plan.tau_scale,
        "standardised": comparison.standardised,
        "regions": [
            {"region": label, "result": _result(each, wording)}
            if isinstance(each, OneRegion)
            else {"region": label, **vars(each), "reason": wording(each.reason)}
            for label, each in comparison.regions.items()
        ],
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


def read_json(path: FilePath, tabled: Callable[..., Tabled] | None = None) -> Findings | Tabled:
    """`tabled` computes a published table's findings from its estimates."""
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
        if tabled and "estimates" in content:
            notes = _notes(content)
            plan = from_keywords(content["plan"])
            return tabled(dict(_frozen(content["estimates"])), plan, notes, content["source"])
        return _loaded_comparison(content) if "overall" in content else _loaded(content)
    except (AttributeError, LookupError, StopIteration, TypeError, ValueError) as error:
        raise InputError(f"{path} is damaged: {type(error).__name__}: {error}.") from None


def _loaded(content: Json) -> OneRegion:
    keywords = dict(content["plan"])
    if content["own_scale"]:
        keywords["scale"] = Scale(abs, abs, keywords["scale"]).without_code()
    description, chosen = (
        _description(content["description"]),
        content["selection"] | content["fit"],
    )
    rows = content["results"]
    evidence, resampled, files = content["evidence"], content["bootstrap"], content["files"]
    return OneRegion(
        plan=from_keywords(keywords),
        selection=Selection(
            math.nan if chosen["lambda"] is None else chosen["lambda"],
            description.labels.regions,
            tuple(chosen["terms"]),
            np.array(chosen["coefficients"], dtype=np.float64),
            None,
            np.array(chosen["curve"], dtype=np.float64).reshape(-1, 3),
            _frozen(chosen["dropped"]),
        ),
        origin=Origin(
            files["source"], files["joined"], tuple(files["sha256"]), Reading(**content["reading"])
        ),
        description=description,
        effects={row["method"]: _effect(row) for row in rows},
        one_sided=_numbers({r["method"]: r["p_one_sided"] for r in rows if "p_one_sided" in r}),
        notes=_notes(content),
        versions=dict(content["versions"]),
        evidence=evidence and _evidence(evidence),
        guarded=content["guarded"] and Guarded(**_numbers(content["guarded"])),
        resampled=resampled
        and Replicates(
            np.array(resampled["numbers"]),
            np.array(resampled["figures"], dtype=np.float64),
            resampled["failed"],
            tuple(noted("replicates", resampled["notes"])),
        ),
    )


def _notes(content: Json) -> tuple[Note, ...]:
    pairs = zip(content["notes"], content["note_kinds"], strict=True)
    return tuple(Note(text, "", severity) for text, severity in pairs)


def _loaded_comparison(content: Json) -> EveryRegion:
    regions: dict[Label, OneRegion | NotEstimated] = {
        each["region"]: _loaded(each["result"])
        if "result" in each
        else NotEstimated(each["patients"], each["reason"], _averages(each.get("averages")))
        for each in content["regions"]
    }
    standardised = content.get("standardised", False)
    checks = content["consistency"] if standardised else None
    return EveryRegion(
        plan=plan_of_all(regions.values(), _frozen(content["pool"]), content.get("tau_scale")),
        regions=regions,
        overall=_effect(content["overall"]),
        consistency=checks and _consistency(checks),
        standardised=standardised,
    )


def _consistency(own: Json) -> Consistency:
    table = pd.DataFrame(own["regions"])
    figures = table.columns.difference(["target", "pmda_method_1"])
    parts: Json = {name: ChiSquare(**_numbers(own[name])) for name in ("interaction", "gail_simon")}
    parts |= _numbers({name: own[name] for name in _CHECKS[:3]})
    parts |= {name: _frozen(own[name]) for name in (*_CHECKS[3:], "pmda_method_2")}
    parts["p_values_by_hc3"] = tuple(np.array(own.get("p_values_by_hc3", ()), np.float64).tolist())
    return Consistency(**parts, _regions=table.astype(dict.fromkeys(figures, float)))


def _numbers(figures: Json) -> Json:
    return {name: math.nan if value is None else float(value) for name, value in figures.items()}


def _averages(own: list[Any] | None) -> Averages | None:
    return None if own is None else Averages(*_frozen(own))


def _evidence(own: Json) -> Evidence:
    counts = own.get("counts")
    parts: Json = {"df": own["df"] or math.inf, "counts": counts and TwoArms(**counts)}
    return Evidence(**own | parts)


def _effect(row: Json) -> Effect:
    effect = Effect(**_numbers({name: row[name] for name in _FIGURES}))
    sizes: Json = {name: row.get(name) for name in ("n0_effective", "n1_effective")}
    return replace(effect, df=row.get("df") or math.inf, **sizes)


def _description(own: Json) -> Description:
    baseline = [each | {"values": np.array(each["values"], np.float64)} for each in own["baseline"]]
    parts: Json = {name: _frozen(value) for name, value in own.items()}
    parts["labels"] = Labels(**{name: _frozen(value) for name, value in own["labels"].items()})
    parts["patients"] = np.array(own["patients"], dtype=np.intp)
    parts["baseline"] = tuple(Baseline(**each) for each in baseline)
    return Description(**parts)


def _frozen(value: Any) -> Any:
    return tuple(map(_frozen, value)) if isinstance(value, list) else value
