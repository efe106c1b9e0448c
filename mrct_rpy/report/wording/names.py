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

_EVENTS_HEADING = re.compile(r"(?i)event|death|イベント|事件|死亡")
_PATIENTS_HEADING = re.compile(r"(?i)^n$|patient|subject|participant|患者|症例|例数|受试者")


def papers_names(methods: Iterable[str]) -> str:
    own = [f"{ROW_WORDS[name]}: {name}" for name in methods if name in ROW_WORDS]
    return f"The names in the paper by Zhang and others are as follows. {'; '.join(own)}." * bool(
        own
    )


def effect_unit(result: Population) -> int:
    """What an effect is multiplied by for display: a risk difference is shown in %."""
    return 100 if result.endpoint.is_risk and result.plan.scale == "difference" else 1


def arm_names(result: Population) -> tuple[str, str]:
    """A bare Y or 2 says nothing without its column's name."""
    control, treated = arms = result.labels.control, result.labels.treated
    if yes_code(arms) is None and all(as_number(arm) is None for arm in arms):
        return str(control), str(treated)
    return f"{result.plan.treatment}={control}", f"{result.plan.treatment}={treated}"


def outcome_name(result: Population) -> str:
    event = result.labels.event
    if event is None or means_yes(event):
        return variable_name(result, result.plan.outcome)
    return f"{variable_name(result, result.plan.outcome)}={event}"


def curves_name(result: Population) -> str:
    competes = "competing events" in dict(result.description.counts)
    return "Aalen-Johansen curves" if competes else "Kaplan-Meier curves"


def variable_name(result: Population, column: Label) -> str:
    label = dict(result.labels.variables).get(column)
    return f"{label} ({column})" if label else str(column)


def measure_and_unit(result: Population) -> str:
    return measure_name(result) + " in %" * (effect_unit(result) == 100)


def measure_name(result: Population) -> str:
    scale = result.plan.scale
    if isinstance(scale, Scale):
        return f"Difference on the {scale.name} scale"
    return filled(wording_of(result).measures[scale], result)


def filled(text: str, result: Population) -> str:
    unit = f" {result.labels.time_unit}".rstrip()
    return text.format(plan=result.plan, outcome=outcome_name(result), unit=unit)


def with_model(start: str, result: Population) -> str:
    return start if result.plan.is_published else f"{start}, {model_name(result)}"


def covariates_name(result: Population) -> str:
    own = ", ".join(variable_name(result, name) for name in result.plan.covariates)
    return " and ".join(filter(None, [own, "a prognostic score" * bool(result.description.score)]))


def model_name(result: Population) -> str:
    plan = result.plan
    parts = ["risks in %"] if result.endpoint.is_risk and effect_unit(result) == 1 else []
    of = wording_of(result).fitted
    parts.append(f"{FAMILIES[result.description.family].model} working model{of}")
    covariates = covariates_name(result)
    parts.append(f"adjusted for {covariates}" if covariates else "no covariates")
    if covariates and not plan.treatment_interactions:
        parts.append("no treatment interactions")
    if plan.strata:
        parts.append(
            f"stratified by {', '.join(map(str, dict.fromkeys([plan.region, *plan.strata])))}"
        )
    if plan.variance == "hc3":
        parts.append("HC3 variance with t intervals")
    if plan.variance == "score":
        parts.append("score intervals")
    if plan.variance == "bootstrap":
        kind = "percentile intervals" if plan.imputation is None else "standard errors"
        parts.append(f"{kind} from {plan.replicates:,} bootstrap resamples")
    return ", ".join(parts)


def effect_writer(result: Population) -> Callable[[float], str]:
    """Writes an effect, as read, in the summary's unit and decimals."""
    ratio, unit = is_logarithmic(result.plan.scale), effect_unit(result)
    effects = [effect for effect in result.spread_rows if math.isfinite(effect.delta)]
    spread = [effect.delta_se * (effect.estimate if ratio else 1) for effect in effects]
    spec = format_for(spread, unit, least=2 if ratio else 1)
    places = 2 if result.endpoint.models_hazards else None
    places = places if result.plan.decimals is None else result.plan.decimals
    spec = spec if places is None else f".{places}f"
    return lambda value: written(value * unit, spec)


def with_interval(result: Population, of: Effect | None) -> str:
    write = effect_writer(result)
    if of and math.isnan(of.estimate):
        return "NE"
    if of and not of.has_interval:
        return f"{write(of.estimate)} (NE)"
    return f"{write(of.estimate)} ({write(of.conf_low)} to {write(of.conf_high)})" if of else ""


def interval_name(result: Population) -> str:
    return f"{100 * result.plan.level:.10g}% interval"


def measure_heading(result: Population) -> str:
    return f"{measure_and_unit(result)} ({interval_name(result)})"


def question(found: Findings) -> str:
    first, (control, treated) = found.first, arm_names(found.first)
    place = f"each of {len(found.populations)} regions" if found.overall else first.labels.target
    if found.plan.is_published:
        return f"The effect in {place}, from their estimates"
    return f"Effect of {treated} against {control} on {outcome_name(first)}, in {place}"


def size_noun(plan: Plan) -> str:
    """Say what the regions' sizes count. Only its heading tells that of a published ratio."""
    if not plan.is_published or plan.patients is None:
        return "patients"
    heading = unicodedata.normalize("NFKC", str(plan.patients))
    if _EVENTS_HEADING.search(heading):
        return "events"
    if is_logarithmic(plan.scale) and not _PATIENTS_HEADING.search(heading):
        return "patients or events"
    return "patients"


def share_of_trial(result: Population) -> str:
    return f"{result.patients:,} of {result.description.patients.sum():,} patients"


def conventional_model(result: Population) -> str:
    model = conventional_method(result)
    if result.plan.imputation is None:
        return model
    return f"in each imputation, {model}; what is shown is Wald's, pooled by Rubin's rules"


def earlier_events(plan: Plan) -> str:
    """What must follow any word of a benefit, where a higher hazard is called one."""
    is_odd = plan.scale == HAZARD_RATIO and plan.better == "higher"
    return " (a higher hazard: earlier events)" * is_odd


def null_name(result: Population) -> str:
    margin = result.plan.null_as_read
    return "no effect" if margin is None else f"the margin of {margin * effect_unit(result):g}"


def difference_unit(result: Population) -> str:
    if is_logarithmic(result.plan.scale):
        return " on the log scale"
    return " percentage points" if effect_unit(result) == 100 else ""


def format_for(errors: list[float], unit: int, least: int) -> str:
    """Enough decimals to give the middle standard error two digits, or one if it is in %."""
    errors = [error for error in errors if math.isfinite(error)]
    middle, digits = unit * sorted(errors or [0])[len(errors) // 2], 1 if unit == 100 else 2
    decimals = digits - 1 - math.floor(math.log10(middle)) if middle > 0 else least
    return f".{max(decimals, least)}f" if decimals <= 6 else ".3e"


def written(value: float, spec: str) -> str:
    if math.isnan(value):
        return "NE"
    if math.isinf(value):
        return "infinity" if value > 0 else "-infinity"
    text = format(value, spec)
    return text.removeprefix("-") if float(text) == 0 else text


def p_value_or_ne(value: float) -> str:
    return "NE" if math.isnan(value) else p_value_text(value)


def p_value_text(value: float, equals: str = "") -> str:
    if value < 0.001:
        return "< 0.001" if equals else "<0.001"
    return f"{'is ' * bool(equals)}undefined" if math.isnan(value) else f"{equals}{value:.3f}"


def beside_level(p_value: float, alpha: float) -> str:
    """With the digits that show on which side of `alpha` it lies."""
    alpha = round(alpha, 12)
    if p_value == alpha or p_value < 0.001 or not abs(p_value - alpha) < 0.001:
        return p_value_text(p_value, "= ")
    places = next(
        (k for k in range(4, 12) if (round(p_value, k) - alpha) * (p_value - alpha) > 0), 3
    )
    return f"= {p_value:.{places}f}"
