"""A script that recomputes a result in plain R, and the CSV file of its data.

The script has three parts: a comment that says what it does; the settings, among which are
Python's figures; and the code of `analysis_template.R`, without the blocks that it does not need.
"""

import re
import textwrap
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import asdict
from pathlib import Path
from typing import Any, NamedTuple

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
from mrct_rpy.plan.selectors import AdaptiveLasso, Concave, Selector
from mrct_rpy.r import locate
from mrct_rpy.report.formats.r_endpoints import script_of
from mrct_rpy.trial import Trial

_TEMPLATE = Path(__file__).with_name("analysis_template.R")
_PUBLISHED_TEMPLATE = Path(__file__).with_name("published_template.R")
_COMMENT_WIDTH = 100
_RELATIVE_TOLERANCE = 1e-5
"""How far R's figures may be from Python's, as a share of the largest standard error.

Two builds of glmnet, or of BLAS, agree far more closely.
"""
_ORDINARY_NOTE_KINDS = ("data", "borrowing", "log")
"""A note of any other kind may mean that a fit needed a remedy."""
_MEAN_FIGURES = ("mu0", "mu0_se", "mu1", "mu1_se")
_EFFECT_FIGURES = ("delta", "delta_se", "low", "high")


class _ScaleInR(NamedTuple):
    """A scale's function g and its derivative, as R expressions of a mean `mu`."""

    g: str
    slope: str


_DIFFERENCE = _ScaleInR(g="mu", slope="1")
_RATIO_SCALES = {
    "ratio": _ScaleInR(g="log(mu)", slope="1 / mu"),
    "odds_ratio": _ScaleInR(g="log(mu / (1 - mu))", slope="1 / (mu * (1 - mu))"),
}


def data_path(script: Path) -> Path:
    """Return the path of the CSV file that is saved beside a script."""
    return script.with_name(f"{script.stem}-data.csv")


def as_r_script(findings: Findings) -> tuple[str, str]:
    """Return the text of the script, and the text of its CSV file.

    The script is ASCII whatever the labels are, and the data are only numbers.
    """
    targets = list(findings.results.values())
    patients = _patient_table(targets)
    header = _header(targets[0], findings.versions)
    script = "\n".join([header, "", *_settings(targets), "", *_analysis_code(targets), ""])
    return script, patients.to_csv(index=False, lineterminator="\n", float_format="%.17g")


def published_script(findings: Findings) -> str:
    """Return the script for a published table. It holds the estimates, and has no data file."""
    overall = findings.overall
    consistency = findings.consistency
    assert overall
    assert consistency
    regions = findings.results.values()
    local_rows = [_figures_on_g_scale(region, [LOCAL]).loc[LOCAL] for region in regions]

    from_python: list[float] = []
    for region in regions:
        from_python.extend(further_figures(region).values())
    from_python += [overall.delta, overall.delta_se, consistency.interaction.statistic]

    variables = {
        "regions": [str(label) for label in findings.results],
        "delta": [row["delta"] for row in local_rows],
        "delta_se": [row["delta_se"] for row in local_rows],
        "level": findings.plan.level,
        "null": findings.plan.null,
        "better": findings.plan.better,
        "from_python": from_python,
    }
    template = _PUBLISHED_TEMPLATE.read_text(encoding="utf-8")
    template = template.replace("{values}", "\n".join(_assignments(variables)))
    return "\n".join(_expand_template(template, {})) + "\n"


# What the script can recompute


def compared_figures(target: Population) -> pd.DataFrame:
    """Return the figures that the script can recompute, with a row for each method.

    The confidence limits, `low` and `high`, are on g's scale, as the effect is.

    `mu0` and `mu1` are the control and treated means, and `delta` is the effect. g's scale is that
    of the analysis, on which a ratio is its logarithm.
    """
    plan = target.plan
    if isinstance(plan.scale, Scale):
        names = [*_MEAN_FIGURES]  # The script cannot hold the code of the user's scale.
    elif plan.variance == "score":
        names = [*_MEAN_FIGURES, *_EFFECT_FIGURES]
        names.remove("delta_se")  # An infinite ratio has none.
    elif target.endpoint.has_arm_means:
        names = [*_MEAN_FIGURES, *_EFFECT_FIGURES]
    else:
        names = [*_EFFECT_FIGURES]
    if plan.variance == "bootstrap":
        names = [name for name in names if name in ("mu0", "mu1", "delta")]
    return _figures_on_g_scale(target, plan.methods)[names]


def further_figures(target: Population) -> dict[str, float]:
    """Return the guarded row on g's scale, and the verdict, where the script can recompute them.

    The verdict is 1 if the one-sided test shows its claim, and otherwise 0.
    g's scale is that of the analysis, on which a ratio is its logarithm.
    """
    figures: dict[Any, float] = {}
    if _recomputes_guarded(target):
        guarded = _figures_on_g_scale(target, [GUARDED])
        figures = guarded[["delta", "low", "high"]].iloc[0].to_dict()
    if _recomputes_verdict(target.plan):
        figures["verdict"] = 1.0 if target.verdict else 0.0
    return figures


def tolerance(target: Population) -> float:
    """Return the largest difference that is allowed between a figure in R and in Python."""
    figures = _figures_on_g_scale(target, target.plan.methods)
    standard_errors = figures[["mu0_se", "mu1_se", "delta_se"]].to_numpy()
    largest = standard_errors[np.isfinite(standard_errors)].max()
    return float(_RELATIVE_TOLERANCE * largest)


def _figures_on_g_scale(target: Population, methods: Sequence[str]) -> pd.DataFrame:
    """Return a row of figures for each method, with its limits on g's scale as `low` and `high`.

    g's scale is that of the analysis, on which a ratio is its logarithm.
    """
    rows = [target.effects[method].figures() for method in methods]
    table = pd.DataFrame(rows, index=list(methods))
    limits = table[["conf_low", "conf_high"]].to_numpy()
    if is_logarithmic(target.plan.scale):
        with np.errstate(divide="ignore"):  # A ratio's lower limit can be 0.
            limits = np.log(limits)
    table[["low", "high"]] = limits
    return table


def _recomputes_guarded(target: Population) -> bool:
    """Return whether there is a guarded row on a built-in scale, whose code the script holds."""
    return GUARDED in target.effects and isinstance(target.plan.scale, str)


def _recomputes_verdict(plan: Plan) -> bool:
    """Return whether the plan asks for a verdict, from an interval that the script recomputes.

    A verdict is the result of the one-sided test, which the option `better` asks for. A scale that
    is a string is built in, and any other is the user's function.
    """
    recomputes_intervals = isinstance(plan.scale, str) and plan.variance != "bootstrap"
    return bool(plan.better) and recomputes_intervals and plan.tested in plan.methods


def _recomputes_conventional(targets: list[Population]) -> bool:
    """Return whether the script has the protocol's model, and any target has its estimate."""
    plan = targets[0].plan
    if not script_of(targets[0]).conventional_code(plan.scale) or plan.imputation is not None:
        return False
    rows = [target.effects.get(CONVENTIONAL, Effect()) for target in targets]
    return any(np.isfinite(row.delta) for row in rows)


def _has_prognostic_score(targets: list[Population]) -> bool:
    """Return whether a prognostic score was learned for any target, in any imputation."""
    return any(trial.score for target in targets for trial, _folds in target.trials)


def _may_need_remedies(target: Population) -> bool:
    """Return whether the script may need its code for fits that fail or have nothing to borrow.

    An unusual note may tell of a failed fit. With one region, there is nothing to borrow.
    """
    has_unusual_note = any(note.kind not in _ORDINARY_NOTE_KINDS for note in target.notes)
    return has_unusual_note or len(target.labels.regions) == 1


# The opening comment


def _header(target: Population, versions: dict[str, str]) -> str:
    """Return the comment that says what the script does, and that its data are patient-level."""
    purpose = (
        "Recomputes a regional effect by each method, its guarded row and any verdict, "
        f"with base R and glmnet{script_of(target).packages}, "
        f"and stops with an error if they differ from those of mrct-rpy {versions['mrct-rpy']} "
        f"(R {versions['R']}, glmnet {versions['glmnet']}). Run it with Rscript."
    )
    about_data = (
        "Its data are in the file beside it whose name ends in -data.csv. THAT FILE HOLDS "
        "PATIENT-LEVEL DATA. It has the analysed rows, after any filtering and filling, coded as "
        "`key` says: a is 1 for the treated arm, region 0 is the target, and the "
        "w columns are the covariates."
    )
    comments = [
        textwrap.fill(paragraph, _COMMENT_WIDTH, initial_indent="# ", subsequent_indent="# ")
        for paragraph in (purpose, about_data, _not_recomputed_sentence(target))
    ]
    return "\n#\n".join(comments)


def _not_recomputed_sentence(target: Population) -> str:
    """Return the sentence that lists the figures which the script does not check."""
    plan = target.plan
    omissions = ["p-values"]
    if isinstance(plan.scale, Scale):
        omissions.append("anything on your own scale, whose code the script cannot hold")
    elif plan.variance == "bootstrap" and plan.better:
        omissions.append("the bootstrap's standard errors and limits, or its verdict")
    elif plan.variance == "bootstrap":
        omissions.append("the bootstrap's standard errors and limits")

    if not _recomputes_conventional([target]):
        omissions.append("the conventional row")
    elif plan.tested == CONVENTIONAL:
        omissions.append("the conventional row's verdict")
    omissions.append("any checks of consistency")
    return f"Not recomputed: {'; '.join(omissions)}."


# The settings


def _settings(targets: list[Population]) -> Iterator[str]:
    """Yield the R statements that hold the data's key, the options and Python's figures."""
    key_entries = [
        f"  {_r_literal(column)} = {_r_literal(str(meaning))}"
        for column, meaning in _data_key(targets).items()
    ]
    yield "key <- c(\n" + ",\n".join(key_entries) + "\n)"
    yield from _assignments(_option_variables(targets))

    scale = _RATIO_SCALES.get(str(targets[0].plan.scale), _DIFFERENCE)
    yield f"g <- function(mu) {scale.g}"
    yield f"g_slope <- function(mu) {scale.slope}"
    yield ""

    tolerances = [float(f"{tolerance(target):.2g}") for target in targets]
    yield from _method_figure_statements(targets)
    yield f"tolerance <- {_r_literal(tolerances)}"
    yield from _further_figure_statements(targets, tolerances)


def _data_key(targets: list[Population]) -> dict[str, object]:
    """Return what each column of the data file, or each code in a column, stands for."""
    plan = targets[0].plan
    labels = targets[0].labels
    outcome = plan.outcome if labels.event is None else f"{plan.outcome} = {labels.event}"

    key: dict[str, object] = {}
    for column, template in script_of(targets[0]).key.items():
        key[column] = template.format(plan=plan, outcome=outcome)
    key["a = 0"] = labels.control
    key["a = 1"] = labels.treated
    key |= _numbered("w", _covariate_names(targets[0]))
    key |= _numbered("s", [f"{name}, as codes" for name in plan.strata])
    if _has_prognostic_score(targets):
        prognostic_names = ", ".join(map(str, plan.prognostic))
        key["p1, p2, ..."] = f"the prognostic columns, coded: {prognostic_names}"
        key["pfold, pregion, parm"] = (
            "the score's folds, regions and arms; fold 0 does not train it"
        )
    for target, suffix in zip(targets, _column_suffixes(targets), strict=True):
        for code, region in enumerate(target.labels.regions):
            key[f"region{suffix} = {code}"] = region
    return key


def _option_variables(targets: list[Population]) -> dict[str, object]:
    """Return the options that the template reads, by the names of their R variables."""
    first = targets[0]
    plan = first.plan
    variables: dict[str, object] = {
        "targets": [str(target.labels.target) for target in targets],
        "methods": plan.methods,
        "family": first.description.family,
        "interactions": plan.treatment_interactions,
        # The script runs no bootstrap, and then compares only the estimates.
        "variance_is": "plugin" if plan.variance == "bootstrap" else plan.variance,
    }
    if plan.variance == "score":
        variables["scale"] = plan.scale
    if plan.better:
        variables["better"] = plan.better
        variables["primary"] = plan.tested
    variables["null"] = plan.null
    variables["unchecked"] = _not_recomputed_sentence(first)
    variables["level"] = plan.level
    variables |= _selector_variables(plan.selector)
    variables |= script_of(first).settings(plan)
    return variables


def _selector_variables(selector: Selector) -> dict[str, object]:
    """Return the selector's settings as R variables. There are none if nothing is selected."""
    # `method` is the name of the selector's row of results. Without selection, there is none.
    if not selector.method:
        return {}
    variables = asdict(selector)
    # These need no R variable: they have shaped the saved folds, or the template's code.
    for name in ("repeats", "r_seed", "full_path"):
        variables.pop(name, None)
    if isinstance(selector, Concave):
        variables["penalty"] = selector.name
    return variables


def _method_figure_statements(targets: list[Population]) -> Iterator[str]:
    """Yield the R statements that hold each method's figures, in lists by target."""
    yield "# Python's figures, a row for each method. delta and its limits are on g's scale."
    yield f"compared <- {_r_literal(list(compared_figures(targets[0])))}"
    matrices = [_r_matrix(compared_figures(target)) for target in targets]
    yield "from_python <- list(\n" + ",\n".join(matrices) + "\n)"

    methods = targets[0].plan.methods
    lacks_interval = []
    for target in targets:
        lacks_interval.append([not target.effects[method].has_interval for method in methods])
    yield f"lacks_interval <- {_r_list(lacks_interval)}"

    if _recomputes_conventional(targets):
        rows = [target.effects[CONVENTIONAL] for target in targets]
        yield f"conventional_from_python <- {_r_list([row.delta, row.delta_se] for row in rows)}"


def _further_figure_statements(targets: list[Population], tolerances: list[float]) -> Iterator[str]:
    """Yield the R statements that hold each target's `further_figures`, and their tolerances.

    Those are the guarded row and the verdict. `tolerances` has one number for each target.
    """
    figures_by_target = [further_figures(target) for target in targets]
    names = ", ".join(figures_by_target[0]) or "none here"
    yield f"# The guarded row, and 1 for a verdict of shown: {names}."

    values_by_target = []
    tolerances_by_target = []
    for figures, allowed in zip(figures_by_target, tolerances, strict=True):
        values_by_target.append(list(figures.values()))
        # A verdict must agree exactly.
        tolerances_by_target.append([0 if name == "verdict" else allowed for name in figures])
    yield f"further_from_python <- {_r_list(values_by_target)}"
    yield f"further_tolerance <- {_r_list(tolerances_by_target)}"


# Python's values as R code


def _assignments(variables: Mapping[str, object]) -> list[str]:
    """Return an R assignment for each variable."""
    return [f"{name} <- {_r_literal(value)}" for name, value in variables.items()]


def _r_list(elements: Iterable[object]) -> str:
    """Write an R list on one line."""
    return f"list({', '.join(map(_r_literal, elements))})"


def _r_matrix(table: pd.DataFrame) -> str:
    """Write a table of numbers as an R matrix, with a row on each line, indented within a list."""
    rows = ",\n    ".join(map(_r_literal, table.to_numpy().tolist()))
    return f"  rbind(\n    {rows}\n  )"


def _r_literal(value: object) -> str:
    """Write None, a boolean, a number, a string or a sequence of those as R code, in ASCII."""
    if isinstance(value, list | tuple):
        return f"c({', '.join(map(_r_literal, value))})"
    if isinstance(value, str):
        return '"' + "".join(map(_escape_character, value)) + '"'
    if value is None:
        return "NULL"
    if isinstance(value, bool):
        return "TRUE" if value else "FALSE"
    return f"{value:.15g}".replace("inf", "Inf").replace("nan", "NaN")


def _escape_character(character: str) -> str:
    """Write one character in ASCII, for use between double quotes in R."""
    if character in '"\\':
        return "\\" + character
    is_printable_ascii = " " <= character <= "~"
    if is_printable_ascii:
        return character
    # R's strings hold neither a nul nor half of a surrogate pair.
    if character == "\0" or "\ud800" <= character <= "\udfff":
        return "?"
    return f"\\U{{{ord(character):X}}}"


# The code


def _analysis_code(targets: list[Population]) -> Iterator[str]:
    """Return the lines of `analysis_template.R` that are needed, with the endpoint's code."""
    endpoint_script = script_of(targets[0])
    scale = targets[0].plan.scale
    template = _TEMPLATE.read_text(encoding="utf-8")
    template = template.replace("{functions}", endpoint_script.functions)
    template = template.replace("{conventional}", endpoint_script.conventional_code(scale))
    template = template.replace("{numbers}", endpoint_script.outcomes_code())
    return _expand_template(template, _template_conditions(targets))


def _template_conditions(targets: list[Population]) -> dict[str, bool]:
    """Return whether each condition holds that an `#if` of `analysis_template.R` can name."""
    first = targets[0]
    plan = first.plan
    selector = plan.selector
    endpoint_script = script_of(first)
    has_score = _has_prognostic_score(targets)
    needs_remedies = has_score or any(_may_need_remedies(target) for target in targets)
    is_concave = isinstance(selector, Concave)
    sets_threshold = bool(getattr(selector, "thresh", None))
    return {
        "remedies": needs_remedies,
        "prognostic": has_score,
        "several": len(targets) > 1,
        "lasso": isinstance(selector, AdaptiveLasso),
        "concave": is_concave,
        "selects": bool(selector.method),
        "repeats": selector.repeats > 1,
        "full_path": bool(getattr(selector, "full_path", None)),
        "thresh": sets_threshold,
        "thresholds": needs_remedies or sets_threshold or is_concave,
        "score": plan.variance == "score",
        "guarded": _recomputes_guarded(first),
        "verdict": _recomputes_verdict(plan),
        "conventional": _recomputes_conventional(targets),
        "own_intercepts": first.endpoint.keeps_region_intercepts,
        "dropout": first.endpoint.has_visits,
        "strata": bool(plan.strata),
        "functions": bool(endpoint_script.functions),
        # The template's "numbers" are the pseudo-outcomes.
        "numbers": bool(endpoint_script.outcomes_code()),
        "imputation": plan.imputation is not None,
    }


def _expand_template(template: str, conditions: Mapping[str, bool]) -> Iterator[str]:
    """Yield a template's lines, after following its directives.

    The lines from `#if name` to `#end` are kept if that condition holds, and those from `#if !name`
    if it does not. Such blocks can be nested. `#include file f g` copies the R functions f and g.
    """
    is_open_block_kept: list[bool] = []
    for line in template.splitlines():
        directive, *arguments = line.split() or [""]
        if directive == "#if":
            is_open_block_kept.append(_condition_holds(arguments[0], conditions))
        elif directive == "#end":
            is_open_block_kept.pop()
        elif not all(is_open_block_kept):
            continue
        elif directive == "#include":
            file_name, *function_names = arguments
            yield _copy_r_functions(file_name, function_names)
        else:
            yield line


def _condition_holds(name: str, conditions: Mapping[str, bool]) -> bool:
    """Look up the condition of an `#if`. A "!" before its name negates it."""
    if name.startswith("!"):
        return not conditions[name.removeprefix("!")]
    return conditions[name]


def _copy_r_functions(file_name: str, function_names: Sequence[str]) -> str:
    """Return the named R functions' code, from a file beside the templates or in `r_scripts/`."""
    path = _TEMPLATE.with_name(file_name)
    if not path.exists():
        path = locate.scripts() / file_name
    source = path.read_text(encoding="utf-8")

    definitions = []
    for name in function_names:
        # A definition runs from the comments above it to the first "}" that starts a line.
        pattern = rf"(?ms)(?:^#[^\n]*\n)*^{name} <- function.*?^}}"
        definitions.append(re.findall(pattern, source)[0])
    return "\n\n".join(definitions)


# The data file


def _patient_table(targets: list[Population]) -> pd.DataFrame:
    """Return the data file's table, which has a row for each patient in each imputation."""
    first = targets[0]
    suffixes = _column_suffixes(targets)
    trials_by_target = [target.patient_data("An R script") for target in targets]

    tables = []
    for number, trials_and_folds in enumerate(zip(*trials_by_target, strict=True), start=1):
        columns: dict[str, object] = {}
        if first.plan.imputation:
            columns["imputation"] = number
        first_trial, _folds = trials_and_folds[0]
        columns |= _shared_columns(first, first_trial)
        for suffix, (trial, folds) in zip(suffixes, trials_and_folds, strict=True):
            for name, values in _target_columns(trial, folds).items():
                columns[name + suffix] = values
        tables.append(pd.DataFrame(columns))
    return pd.concat(tables)


def _shared_columns(target: Population, trial: Trial) -> dict[str, object]:
    """Return the columns that all targets share, from one imputation's `trial` of one `target`.

    They are the endpoint's columns, the arm, the codes of any strata, and the covariates.
    """
    columns: dict[str, object] = dict(script_of(target).columns(trial))
    columns["a"] = trial.treated.astype(int)
    if target.plan.strata and trial.measured.stratum_codes is not None:
        columns |= _numbered("s", trial.stratum_codes.T)

    values_by_name = dict(zip(trial.labels.covariates, trial.covariates.T, strict=True))
    # If an imputation lacks a level of a covariate, that level's column is NA in its rows.
    covariates = [values_by_name.get(name, np.nan) for name in _covariate_names(target)]
    return columns | _numbered("w", covariates)


def _target_columns(trial: Trial, folds: Integers) -> dict[str, Floats | Integers]:
    """Return the columns that depend on the target: regions, folds and any score's training data.

    `folds` has a row for each repeat of cross-validation, and a column for each patient.
    The score is the prognostic score, and the names of its columns begin with "p".
    """
    columns: dict[str, Floats | Integers] = {"region": trial.region}
    if trial.strata is not None:
        columns["stratum"] = trial.strata
    if trial.measured.region_before_pooling is not None:
        columns["curve"] = trial.measured.region_before_pooling
    columns |= _numbered("fold", folds)
    if trial.score:
        training = trial.measured.score_training
        assert training is not None
        columns |= {"pfold": training.fold, "pregion": training.region, "parm": training.arm}
        columns |= _numbered("p", training.terms.T)
    return columns


def _covariate_names(target: Population) -> list[str]:
    """Return the names of the coded covariates in any imputation, without the prognostic score."""
    names_by_imputation = [trial.unscored.labels.covariates for trial, _folds in target.trials]
    # The longest list is the least likely to lack a level, so it sets the order.
    longest_first = sorted(names_by_imputation, key=len, reverse=True)
    return list(dict.fromkeys(name for names in longest_first for name in names))


def _column_suffixes(targets: list[Population]) -> list[str]:
    """Return the suffix of each target's columns: ".1", ".2" and so on, or none for one target."""
    if len(targets) == 1:
        return [""]
    return [f".{number}" for number in range(1, len(targets) + 1)]


def _numbered(prefix: str, values: Iterable[Any]) -> dict[str, Any]:
    """Name the values with a prefix and a number from 1, such as w1, w2 and w3."""
    return {f"{prefix}{number}": value for number, value in enumerate(values, start=1)}
