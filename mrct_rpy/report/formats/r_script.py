"""A script that recomputes a result in plain R, and the CSV file of its data."""

import re
import textwrap
from collections.abc import Iterator, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from mrct_rpy.arrays import Floats, Integers
from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.conventional import CONVENTIONAL
from mrct_rpy.inference.guarded import GUARDED
from mrct_rpy.inference.scales import is_logarithmic
from mrct_rpy.inference.wald import Effect
from mrct_rpy.plan import Plan, Scale
from mrct_rpy.plan.plan import LOCAL
from mrct_rpy.plan.selectors import AdaptiveLasso, Concave
from mrct_rpy.r import locate
from mrct_rpy.report.formats.r_endpoints import script_of
from mrct_rpy.trial import Trial

_TEMPLATE = Path(__file__).with_name("analysis_template.R")
_SCALES = {
    "ratio": ("log(mu)", "1 / mu"),
    "odds_ratio": ("log(mu / (1 - mu))", "1 / (mu * (1 - mu))"),
}
# Of the largest standard error. Two builds of glmnet, or of BLAS, agree far more closely.
_TOLERANCE = 1e-5


def data_path(script: Path) -> Path:
    return script.with_name(f"{script.stem}-data.csv")


def as_r_script(found: Findings) -> tuple[str, str]:
    """The script, which is ASCII whatever the labels, and its data, which are only numbers."""
    results = list(found.results.values())
    data, plan = _data(results), results[0].plan
    script = script_of(results[0])
    wanted = {
        "remedies": _is_scored(results) or any(map(_may_need_remedies, results)),
        "prognostic": _is_scored(results),
        "several": len(results) > 1,
        "lasso": isinstance(plan.selector, AdaptiveLasso),
        "concave": isinstance(plan.selector, Concave),
        "selects": bool(plan.selector.method),
        "repeats": plan.selector.repeats > 1,
        "score": plan.variance == "score",
        "guarded": _has_guarded(results[0]),
        "verdict": _has_verdict(plan),
        "own_intercepts": results[0].endpoint.keeps_region_intercepts,
        "dropout": results[0].endpoint.has_visits,
        "strata": bool(plan.strata),
        "functions": bool(script.functions),
        "numbers": bool(script.outcomes_code()),
        "imputation": plan.imputation is not None,
        "conventional": _has_conventional(results),
        **{name: bool(getattr(plan.selector, name, None)) for name in ("full_path", "thresh")},
    }
    wanted["thresholds"] = wanted["remedies"] or wanted["thresh"] or wanted["concave"]
    template = _TEMPLATE.read_text(encoding="utf-8").replace("{functions}", script.functions)
    template = template.replace("{conventional}", script.conventional_code(plan.scale))
    body = _expanded(template.replace("{numbers}", script.outcomes_code()), wanted)
    text = "\n".join([*_header(results[0], found.versions), "", *_settings(results), "", *body, ""])
    return text, data.to_csv(index=False, lineterminator="\n", float_format="%.17g")


def published_script(found: Findings) -> str:
    """It holds the table's estimates itself."""
    own = [_on_g_scale(x, [LOCAL]).iloc[0] for x in found.results.values()]
    checks = found.consistency
    assert found.overall and checks  # noqa: PT018
    values = {
        "regions": list(map(str, found.results)),
        **{name: [each[name] for each in own] for name in ("delta", "delta_se")},
        **{name: getattr(found.plan, name) for name in ("level", "null", "better")},
        "from_python": [
            x for each in found.results.values() for x in further_figures(each).values()
        ]
        + [found.overall.delta, found.overall.delta_se, checks.interaction.statistic],
    }
    lines = (f"{name} <- {_literal(value)}" for name, value in values.items())
    template = _TEMPLATE.with_name("published_template.R").read_text(encoding="utf-8")
    return "\n".join(_expanded(template.replace("{values}", "\n".join(lines)), {})) + "\n"


def _may_need_remedies(result: Population) -> bool:
    plain = all(note.kind in ("data", "borrowing", "log") for note in result.notes)
    return not plain or len(result.labels.regions) == 1


def _is_scored(results: list[Population]) -> bool:
    return any(trial.score for each in results for trial, _ in each.trials)


def _has_guarded(result: Population) -> bool:
    return GUARDED in result.effects and isinstance(result.plan.scale, str)


def _has_verdict(plan: Plan) -> bool:
    is_plain = isinstance(plan.scale, str) and plan.variance != "bootstrap"
    return bool(plan.better) and is_plain and plan.tested in plan.methods


def _has_conventional(results: list[Population]) -> bool:
    plan, rows = results[0].plan, [each.effects.get(CONVENTIONAL, Effect()) for each in results]
    in_r = script_of(results[0]).conventional_code(plan.scale) and plan.imputation is None
    return bool(in_r) and any(np.isfinite(row.delta) for row in rows)


def further_figures(result: Population) -> dict[str, float]:
    """The guarded row on g's scale, and the verdict, where the script can recompute them."""
    figures: dict[Any, float] = {}
    if _has_guarded(result):
        figures = _on_g_scale(result, [GUARDED])[["delta", "low", "high"]].iloc[0].to_dict()
    return figures | ({"verdict": float(bool(result.verdict))} if _has_verdict(result.plan) else {})


def _unchecked(result: Population) -> str:
    plan, parts = result.plan, ["p-values"]
    if isinstance(plan.scale, Scale):
        parts.append("anything on your own scale, whose code the script cannot hold")
    elif plan.variance == "bootstrap":
        parts.append(
            "the bootstrap's standard errors and limits" + ", or its verdict" * bool(plan.better)
        )
    if not _has_conventional([result]) or plan.tested == CONVENTIONAL:
        parts.append("the conventional row" + "'s verdict" * _has_conventional([result]))
    return f"Not recomputed: {'; '.join([*parts, 'any checks of consistency'])}."


def compared_figures(result: Population) -> pd.DataFrame:
    """Those that the script can recompute, with the limits on g's scale."""
    plan = result.plan
    names = ["mu0", "mu0_se", "mu1", "mu1_se", "delta", "delta_se", "low", "high"]
    if isinstance(plan.scale, Scale):
        names = names[:4]
    elif plan.variance == "score":
        names.remove("delta_se")  # An infinite ratio has none.
    elif not result.endpoint.has_arm_means:
        names = names[4:]
    if plan.variance == "bootstrap":
        names = [name for name in names if name in ("mu0", "mu1", "delta")]
    return _on_g_scale(result, plan.methods)[names]


def _on_g_scale(result: Population, methods: Sequence[str]) -> pd.DataFrame:
    table = pd.DataFrame([result.effects[method].figures() for method in methods], list(methods))
    limits = table[["conf_low", "conf_high"]].to_numpy()
    with np.errstate(divide="ignore"):
        table[["low", "high"]] = np.log(limits) if is_logarithmic(result.plan.scale) else limits
    return table


def tolerance(result: Population) -> float:
    errors = _on_g_scale(result, result.plan.methods)[["mu0_se", "mu1_se", "delta_se"]].to_numpy()
    return float(_TOLERANCE * errors[np.isfinite(errors)].max())


def _header(result: Population, versions: dict[str, str]) -> Iterator[str]:
    paragraphs = [
        f"Recomputes a regional effect by each method, its guarded row and any verdict, "
        f"with base R and glmnet{script_of(result).packages}, "
        "and stops with an error if they differ from those of mrct-rpy "
        f"{versions['mrct-rpy']} (R {versions['R']}, glmnet "
        f"{versions['glmnet']}). Run it with Rscript.",
        "Its data are in the file beside it whose name ends in -data.csv. THAT FILE HOLDS "
        "PATIENT-LEVEL DATA. It has the analysed rows, after any filtering and filling, coded as "
        "`key` says: a is 1 for the treated arm, region 0 is the target, and the "
        "w columns are the covariates.",
        _unchecked(result),
    ]
    for position, text in enumerate(paragraphs):
        yield from ["#"] * bool(position) + textwrap.wrap(
            text, 100, initial_indent="# ", subsequent_indent="# "
        )


def _settings(results: list[Population]) -> Iterator[str]:
    first = results[0]
    plan, labels = first.plan, first.labels
    script = script_of(first)
    outcome = plan.outcome if labels.event is None else f"{plan.outcome} = {labels.event}"
    key: dict[str, object] = {
        name: text.format(plan=plan, outcome=outcome) for name, text in script.key.items()
    }
    key |= {"a = 0": labels.control, "a = 1": labels.treated}
    key |= {f"w{k}": name for k, name in enumerate(_covariates(results), start=1)}
    key |= {f"s{k}": f"{name}, as codes" for k, name in enumerate(plan.strata, start=1)}
    if _is_scored(results):
        key["p1, p2, ..."] = (
            f"the prognostic columns, coded: {', '.join(map(str, plan.prognostic))}"
        )
        key["pfold, pregion, parm"] = (
            "the score's folds, regions and arms; fold 0 does not train it"
        )
    for result, suffix in zip(results, _suffixes(results), strict=True):
        key |= {f"region{suffix} = {k}": name for k, name in enumerate(result.labels.regions)}
    yield (
        "key <- c(\n"
        + ",\n".join(f"  {_literal(k)} = {_literal(str(v))}" for k, v in key.items())
        + "\n)"
    )

    values = {
        "targets": [str(result.labels.target) for result in results],
        "methods": plan.methods,
        "family": first.description.family,
        "interactions": plan.treatment_interactions,
        "variance_is": "plugin" if plan.variance == "bootstrap" else plan.variance,
        **({"scale": plan.scale} if plan.variance == "score" else {}),
        **({"better": plan.better, "primary": plan.tested} if plan.better else {}),
        "null": plan.null,
        "unchecked": _unchecked(first),
        "level": plan.level,
        **_selector_settings(plan),
        **script.settings(plan),
    }
    yield from (f"{name} <- {_literal(value)}" for name, value in values.items())
    g, slope = _SCALES.get(str(plan.scale), ("mu", "1"))
    yield f"g <- function(mu) {g}\ng_slope <- function(mu) {slope}\n"

    yield "# Python's figures, a row for each method. delta and its limits are on g's scale."
    yield f"compared <- {_literal(list(compared_figures(first)))}"
    rows = (",\n    ".join(map(_literal, compared_figures(r).to_numpy().tolist())) for r in results)
    yield (
        "from_python <- list(\n" + ",\n".join(f"  rbind(\n    {each}\n  )" for each in rows) + "\n)"
    )
    lacking = (
        _literal([not result.effects[method].has_interval for method in plan.methods])
        for result in results
    )
    yield f"lacks_interval <- list({', '.join(lacking)})"
    if _has_conventional(results):
        own = (each.effects[CONVENTIONAL] for each in results)
        pairs = ", ".join(_literal([row.delta, row.delta_se]) for row in own)
        yield f"conventional_from_python <- list({pairs})"
    allowed = [float(f"{tolerance(result):.2g}") for result in results]
    yield f"tolerance <- {_literal(allowed)}"
    further = [further_figures(result) for result in results]
    yield (
        f"# The guarded row, and 1 for a verdict of shown: {', '.join(further[0]) or 'none here'}."
    )
    yield (
        f"further_from_python <- list({', '.join(_literal([*each.values()]) for each in further)})"
    )
    limits = (
        [0 if name == "verdict" else a for name in each]
        for a, each in zip(allowed, further, strict=True)
    )
    yield f"further_tolerance <- list({', '.join(map(_literal, limits))})"


def _selector_settings(plan: Plan) -> dict[str, object]:
    if not plan.selector.method:
        return {}
    settings = asdict(plan.selector)
    for name in ("repeats", "r_seed", "full_path"):  # The folds, or the code, carry these.
        settings.pop(name, None)
    return settings if "standardize" in settings else settings | {"penalty": plan.selector.name}


def _literal(value: object) -> str:
    if isinstance(value, list | tuple):
        return f"c({', '.join(map(_literal, value))})"
    if isinstance(value, str):
        return '"' + "".join(map(_character, value)) + '"'
    if value is None or isinstance(value, bool):
        return {None: "NULL", True: "TRUE", False: "FALSE"}[value]
    return f"{value:.15g}".replace("inf", "Inf").replace("nan", "NaN")


def _character(character: str) -> str:
    if " " <= character <= "~":
        return "\\" * (character in '"\\') + character
    # R's strings hold neither a nul nor half of a surrogate pair.
    usable = character != "\0" and not "\ud800" <= character <= "\udfff"
    return f"\\U{{{ord(character):X}}}" if usable else "?"


def _expanded(template: str, wanted: dict[str, bool]) -> Iterator[str]:
    """The template's lines. `#if name` … `#end` keeps a block; `#include` copies functions."""
    kept: list[bool] = []
    for line in template.splitlines():
        directive, *words = line.split() or [""]
        if directive == "#if":
            kept.append(wanted[words[0].lstrip("!")] != words[0].startswith("!"))
        elif directive == "#end":
            kept.pop()
        elif all(kept) and directive == "#include":
            own = _TEMPLATE.with_name(words[0])
            source = (own if own.exists() else locate.scripts() / words[0]).read_text(
                encoding="utf-8"
            )
            patterns = (rf"(?ms)(?:^#[^\n]*\n)*^{name} <- function.*?^}}" for name in words[1:])
            yield "\n\n".join(re.findall(pattern, source)[0] for pattern in patterns)
        elif all(kept):
            yield line


def _data(results: list[Population]) -> pd.DataFrame:
    names, tables = _covariates(results), []
    by_imputation = zip(*(r.patient_data("An R script") for r in results), strict=True)
    for number, parts in enumerate(by_imputation, start=1):
        trial = parts[0][0]
        columns: dict[str, object] = {"imputation": number} if results[0].plan.imputation else {}
        columns |= script_of(results[0]).columns(trial) | {"a": trial.treated * 1}
        if results[0].plan.strata and trial.measured.stratum_codes is not None:
            columns |= {f"s{k}": x for k, x in enumerate(trial.stratum_codes.T, start=1)}
        # An imputation that lacks a level has NA for it.
        own = dict(zip(trial.labels.covariates, trial.covariates.T, strict=True))
        columns |= {f"w{k}": own.get(name, np.nan) for k, name in enumerate(names, start=1)}
        for suffix, part in zip(_suffixes(results), parts, strict=True):
            columns |= {name + suffix: values for name, values in _own_columns(*part).items()}
        tables.append(pd.DataFrame({name: v for name, v in columns.items() if v is not None}))
    return pd.concat(tables)


def _own_columns(trial: Trial, folds: Integers) -> dict[str, Floats | Integers | None]:
    by_repeat = {f"fold{k}": each for k, each in enumerate(folds, start=1)}
    curve = trial.measured.region_before_pooling
    own = {"region": trial.region, "stratum": trial.strata, "curve": curve, **by_repeat}
    if trial.score:
        training = trial.measured.score_training
        assert training is not None
        own |= {"pfold": training.fold, "pregion": training.region, "parm": training.arm}
        own |= {f"p{number}": term for number, term in enumerate(training.terms.T, start=1)}
    return own


def _covariates(results: list[Population]) -> list[str]:
    """Every imputation's columns of W, in their common order."""
    lists = [trial.unscored.labels.covariates for trial, _ in results[0].trials]
    return list(
        dict.fromkeys(name for each in sorted(lists, key=len, reverse=True) for name in each)
    )


def _suffixes(results: list[Population]) -> list[str]:
    return [f".{k + 1}" for k in range(len(results))] if len(results) > 1 else [""]
