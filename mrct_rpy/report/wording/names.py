"""How an outcome, an arm, an effect and a figure are written, in the user's own labels."""

import math
import re
import unicodedata
from collections.abc import Callable, Iterable

from mrct_rpy.findings.results import Findings, Population
from mrct_rpy.inference.families import FAMILIES
from mrct_rpy.inference.scales import HAZARD_RATIO, is_logarithmic
from mrct_rpy.inference.wald import Effect
from mrct_rpy.plan import Label, Plan, Scale
from mrct_rpy.report.wording.endpoints import conventional_method, wording_of
from mrct_rpy.tables.cells import as_number
from mrct_rpy.trial.arms import means_yes, yes_code

ROW_WORDS = {
    "Ave-pooled": "Unadjusted, all regions",
    "GC-pooled": "Adjusted, all regions",
    "Ave-local": "Unadjusted, region alone",
    "GC-local": "Adjusted, region alone",
    "GC-lasso": "Adaptive lasso",
    "GC-SCAD": "SCAD",
    "GC-MCP": "MCP",
}
"""What a filed table calls the paper's methods."""

PERCENT = 100
"""The multiplier of a figure that is shown in %."""

_EVENTS_HEADING = re.compile(r"(?i)event|death|イベント|事件|死亡")
_PATIENTS_HEADING = re.compile(r"(?i)^n$|patient|subject|participant|患者|症例|例数|受试者")

_HAZARD_RATIO_DECIMALS = 2
_MOST_FIXED_DECIMALS = 6
# A p-value has three decimals, unless it needs more to show on which side of alpha it lies.
_SMALLEST_P = 0.001
_EXTRA_P_DECIMALS = range(4, 12)


# The question, the arms and the variables.


def with_commas(labels: Iterable[Label]) -> str:
    """Join all the labels with commas, and without quotation marks."""
    return ", ".join(map(str, labels))


def question(findings: Findings) -> str:
    """Return the title of an analysis, which says what effect it estimates and where."""
    first = findings.first
    n_regions = len(findings.populations)
    place = f"each of {n_regions} regions" if findings.overall else first.labels.target
    if findings.plan.is_published:
        return f"The effect in {place}, from their estimates"
    control, treated = arm_names(first)
    return f"Effect of {treated} against {control} on {outcome_name(first)}, in {place}"


def arm_names(result: Population) -> tuple[str, str]:
    """Return the names of the control arm and the treated arm.

    A code such as Y or 2 says nothing by itself, so it is written with its column, as "ARM=2".
    """
    control = result.labels.control
    treated = result.labels.treated
    are_yes_and_no = yes_code((control, treated)) is not None
    if are_yes_and_no or as_number(control) is not None or as_number(treated) is not None:
        return f"{result.plan.treatment}={control}", f"{result.plan.treatment}={treated}"
    return str(control), str(treated)


def outcome_name(result: Population) -> str:
    """Name the outcome, with the value that counts as an event unless that value means yes."""
    variable = variable_name(result, result.plan.outcome)
    event = result.labels.event
    if event is None or means_yes(event):
        return variable
    return f"{variable}={event}"


def variable_name(result: Population, column: Label) -> str:
    """Name a column, after its label if the data file has one, as in "Age in years (AGE)"."""
    label = dict(result.labels.variables).get(column)
    return f"{label} ({column})" if label else str(column)


def curves_name(result: Population) -> str:
    """Name the estimator of the arms' curves, which depends on whether events compete."""
    has_competing_events = "competing events" in dict(result.description.counts)
    return "Aalen-Johansen curves" if has_competing_events else "Kaplan-Meier curves"


def size_noun(plan: Plan) -> str:
    """Say what the regions' sizes count: patients or events.

    In a published table, only the heading of the column of sizes, `plan.patients`, can tell.
    """
    if not plan.is_published or plan.patients is None:
        return "patients"
    # NFKC turns full-width letters, as in Japanese text, into ordinary ones.
    heading = unicodedata.normalize("NFKC", str(plan.patients))
    if _EVENTS_HEADING.search(heading):
        return "events"
    if is_logarithmic(plan.scale) and not _PATIENTS_HEADING.search(heading):
        return "patients or events"
    return "patients"


def share_of_trial(result: Population) -> str:
    """Write the target's share of the trial, as in "150 of 450 patients"."""
    return f"{result.patients:,} of {result.description.patients.sum():,} patients"


# The measure of effect.


def effect_multiplier(result: Population) -> int:
    """Return what an effect is multiplied by for display: 100 for a risk difference, or else 1."""
    if result.endpoint.is_risk and result.plan.scale == "difference":
        return PERCENT
    return 1


def measure_name(result: Population) -> str:
    """Name the measure of effect, such as "Hazard ratio"."""
    scale = result.plan.scale
    if isinstance(scale, Scale):
        return f"Difference on the {scale.name} scale"
    return fill_template(wording_of(result).measures[scale], result)


def fill_template(template: str, result: Population) -> str:
    """Fill the fields `plan`, `outcome` and `unit` of one of an endpoint's templates.

    `unit` is the unit of time after a space, or nothing if that unit is unknown.
    """
    unit = f" {result.labels.time_unit}".rstrip()
    return template.format(plan=result.plan, outcome=outcome_name(result), unit=unit)


def measure_and_unit(result: Population) -> str:
    """Name the measure of effect, with "in %" if it is shown so."""
    if effect_multiplier(result) == PERCENT:
        return f"{measure_name(result)} in %"
    return measure_name(result)


def interval_name(result: Population) -> str:
    """Name the confidence interval by its level, as in "95% interval"."""
    return f"{100 * result.plan.level:.10g}% interval"


def measure_heading(result: Population) -> str:
    """Return the heading of a column or axis of estimates with their intervals."""
    return f"{measure_and_unit(result)} ({interval_name(result)})"


def difference_unit(result: Population) -> str:
    """Return the unit of a difference between two effects, such as " percentage points", or ""."""
    if is_logarithmic(result.plan.scale):
        return " on the log scale"
    if effect_multiplier(result) == PERCENT:
        return " percentage points"
    return ""


def null_name(result: Population) -> str:
    """Name the value that the one-sided test is against: no effect, or the margin."""
    # This is the non-inferiority margin as a difference or a ratio, not as a logarithm.
    margin = result.plan.null_as_read
    if margin is None:
        return "no effect"
    return f"the margin of {margin * effect_multiplier(result):g}"


def higher_hazard_caveat(plan: Plan) -> str:
    """Return what must follow any word of a benefit if a higher hazard is better, or else ""."""
    if plan.scale == HAZARD_RATIO and plan.better == "higher":
        return " (a higher hazard: earlier events)"
    return ""


# The models.


def papers_names(methods: Iterable[str]) -> str:
    """Say what the paper calls each of the `methods` that a study report's table renames."""
    pairs = [f"{ROW_WORDS[method]}: {method}" for method in methods if method in ROW_WORDS]
    if not pairs:
        return ""
    return f"The names in the paper by Zhang and others are as follows. {'; '.join(pairs)}."


def with_model(start: str, result: Population) -> str:
    """Return `start` followed by the working model's description. A published table has none."""
    if result.plan.is_published:
        return start
    return f"{start}, {model_name(result)}"


def covariates_name(result: Population) -> str:
    """List the working model's covariates and any prognostic score, or return "" for none."""
    covariates = ", ".join(variable_name(result, column) for column in result.plan.covariates)
    if not result.description.score:
        return covariates
    if not covariates:
        return "a prognostic score"
    return f"{covariates} and a prognostic score"


def strata_name(plan: Plan) -> str:
    """List the columns that define the strata of randomisation, starting with the region."""
    distinct_columns = dict.fromkeys([plan.region, *plan.strata])
    return with_commas(distinct_columns)


def model_name(result: Population) -> str:
    """Describe the working model, its covariates and strata, and any variance but the default."""
    plan = result.plan
    phrases = []
    # A multiplier of 1 means that the effect is not in %, so nothing else says that the risks are.
    if result.endpoint.is_risk and effect_multiplier(result) == 1:
        phrases.append("risks in %")
    model = FAMILIES[result.description.family].model
    phrases.append(f"{model} working model{wording_of(result).fitted}")

    covariates = covariates_name(result)
    phrases.append(f"adjusted for {covariates}" if covariates else "no covariates")
    if covariates and not plan.treatment_interactions:
        phrases.append("no treatment interactions")
    if plan.strata:
        phrases.append(f"stratified by {strata_name(plan)}")

    if plan.variance == "hc3":
        phrases.append("HC3 variance with t intervals")
    elif plan.variance == "score":
        phrases.append("score intervals")
    elif plan.variance == "bootstrap":
        resampled = "percentile intervals" if plan.imputation is None else "standard errors"
        phrases.append(f"{resampled} from {plan.replicates:,} bootstrap resamples")
    return ", ".join(phrases)


def conventional_model(result: Population) -> str:
    """Describe the analysis behind the Conventional row, and how any imputations are pooled."""
    model = conventional_method(result)
    if result.plan.imputation is None:
        return model
    return f"in each imputation, {model}; what is shown is Wald's, pooled by Rubin's rules"


# Figures. NE stands for "not estimable".


def effect_writer(result: Population) -> Callable[[float], str]:
    """Return a function that writes a difference or a ratio in this result's unit and decimals."""
    multiplier = effect_multiplier(result)
    spec = _effect_format(result, multiplier)
    return lambda value: format_number(value * multiplier, spec)


def _effect_format(result: Population, multiplier: int) -> str:
    """Return the format of a result's effects: the plan's decimals, or enough for their errors.

    `multiplier` is 100 for effects in %, and else 1. `spread_rows` are the effects whose standard
    errors set the decimals.
    """
    plan = result.plan
    if plan.decimals is not None:
        return f".{plan.decimals}f"
    if result.endpoint.models_hazards:
        return f".{_HAZARD_RATIO_DECIMALS}f"
    effects = [effect for effect in result.spread_rows if math.isfinite(effect.delta)]
    if is_logarithmic(plan.scale):
        # By the delta method, a ratio's standard error is the ratio times that of its logarithm.
        return format_for_errors(
            [effect.delta_se * effect.estimate for effect in effects], multiplier, least=2
        )
    return format_for_errors([effect.delta_se for effect in effects], multiplier, least=1)


def with_interval(result: Population, effect: Effect | None) -> str:
    """Write an effect as "0.52 (0.31 to 0.73)", in the result's decimals, or "" for None."""
    if effect is None:
        return ""
    if math.isnan(effect.estimate):
        return "NE"
    write = effect_writer(result)
    if not effect.has_interval:
        return f"{write(effect.estimate)} (NE)"
    return f"{write(effect.estimate)} ({write(effect.conf_low)} to {write(effect.conf_high)})"


def format_for_errors(errors: list[float], multiplier: int, least: int) -> str:
    """Return a format, such as ".2f", for figures that have these standard errors.

    The median error times `multiplier` gets two significant digits, or one if `multiplier` is 100.
    There are at least `least` decimals. Figures that would need over six are written as 1.234e-07.
    """
    finite_errors = sorted(error for error in errors if math.isfinite(error))
    middle_error = 0.0
    if finite_errors:
        middle_error = multiplier * finite_errors[len(finite_errors) // 2]

    decimals = least
    if middle_error > 0:
        significant_digits = 1 if multiplier == PERCENT else 2
        decimals = significant_digits - 1 - math.floor(math.log10(middle_error))
    if decimals > _MOST_FIXED_DECIMALS:
        return ".3e"
    return f".{max(decimals, least)}f"


def format_number(value: float, spec: str) -> str:
    """Write a number in the format `spec`, with NE for NaN and no minus sign before a zero."""
    if math.isnan(value):
        return "NE"
    if math.isinf(value):
        return "infinity" if value > 0 else "-infinity"
    text = format(value, spec)
    return text.removeprefix("-") if float(text) == 0 else text


def p_value_or_ne(p_value: float) -> str:
    """Write a p-value for a table's cell: "0.012", "<0.001" or "NE"."""
    if math.isnan(p_value):
        return "NE"
    if p_value < _SMALLEST_P:
        return "<0.001"
    return f"{p_value:.3f}"


def p_value_with_sign(p_value: float) -> str:
    """Write what follows "p" in a sentence: "= 0.012", "< 0.001" or "is undefined"."""
    if math.isnan(p_value):
        return "is undefined"
    if p_value < _SMALLEST_P:
        return "< 0.001"
    return f"= {p_value:.3f}"


def p_value_beside_alpha(p_value: float, alpha: float) -> str:
    """Write what follows "p" in a sentence, with enough decimals to show its side of `alpha`."""
    # Alpha is worked out from the level, and 1 - 0.95 is not exactly 0.05.
    alpha = round(alpha, 12)
    is_near_alpha = p_value != alpha and abs(p_value - alpha) < _SMALLEST_P
    if is_near_alpha and p_value >= _SMALLEST_P:
        for decimals in _EXTRA_P_DECIMALS:
            stays_on_its_side = (round(p_value, decimals) - alpha) * (p_value - alpha) > 0
            if stays_on_its_side:
                return f"= {p_value:.{decimals}f}"
    return p_value_with_sign(p_value)
