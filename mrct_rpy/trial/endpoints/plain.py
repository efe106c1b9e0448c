"""An outcome that is fitted as it stands: a measurement, an event, a count or a rate."""

from collections.abc import Mapping
from dataclasses import replace

from mrct_rpy.errors import InputError
from mrct_rpy.inference.conventional import Conventional, ancova, two_by_twos
from mrct_rpy.notes import NoteOrText, setting
from mrct_rpy.plan import Label, Plan
from mrct_rpy.tables.column import Column
from mrct_rpy.trial.design import independent
from mrct_rpy.trial.endpoints.endpoint import (
    Endpoint,
    Groups,
    Script,
    averaged,
    main_effects,
    strata_of,
    stratified,
    with_terms,
)
from mrct_rpy.trial.outcome import Outcome, code_outcome, with_outcome_filled
from mrct_rpy.trial.trial import Trial


def _code(columns: Mapping[Label, Column], groups: Groups, plan: Plan) -> Outcome:
    column, notes = columns[plan.outcome], list[NoteOrText]()
    if plan.fill_outcome is not None:
        column, notes = with_outcome_filled(
            column, plan.fill_outcome, plan.event, groups.treated, groups.arms
        )
    outcome = code_outcome(column, plan.family, plan.event)
    return replace(outcome, notes=(*notes, *outcome.notes))


def _of_means(trial: Trial, plan: Plan) -> Conventional:
    if plan.family == "poisson":
        return averaged(trial, plan, trial.outcome, trial.measured["in_trial"])
    if plan.scale != "difference":
        raise InputError("an analysis of covariance gives a difference, and not a ratio")
    columns = main_effects(trial)
    effect = ancova(columns[:, independent(columns)], trial.outcome, plan.level)
    return Conventional.of(effect, plan.null)


def _of_risks(trial: Trial, plan: Plan) -> Conventional:
    patients = trial.outcome, trial.treated, strata_of(trial)
    return two_by_twos(*patients, str(plan.scale), plan.level, plan.null)


def _risks_method(plan: Plan) -> str:
    model = "Miettinen-Nurminen interval" if plan.scale == "difference" else "Mantel-Haenszel ratio"
    return f"{model} and Cochran-Mantel-Haenszel test{stratified(plan)}"


_ANCOVA = """x <- lapply(d[grep("^s[0-9]", names(d))], factor)
  w <- grep("^w", names(d), value = TRUE)
  x <- data.frame(d[c("y", "a", w)], c(x[sapply(x, nlevels) > 1], one = 1))
  coef(summary(lm(y ~ ., x)))["a", 1:2]"""
_MANTEL_HAENSZEL = """cells <- table(d$a, d$y, stratum) + 0
  cells <- cells[, , apply(cells, 3, sum) > 1, drop = FALSE]
  if (dim(cells)[3] == 1) return(c(sum(log(cells) * c(1, -1, -1, 1)), sqrt(sum(1 / cells))))
  test <- mantelhaen.test(cells, correct = FALSE)
  c(log(test$estimate), diff(log(test$conf.int)) / 2 / qnorm(0.975))"""
_SCRIPT = Script({"y": "{outcome}"}, lambda trial: {"y": trial.outcome})
MEAN = Endpoint(
    _code,
    _of_means,
    conventional_method=lambda plan: (
        "mean counts with a robust standard error"
        if plan.family == "poisson"
        else with_terms("analysis of covariance", plan)
    ),
    measures={
        "difference": "Difference in means",
        "ratio": "Ratio of means",
        "odds_ratio": "Odds ratio",
    },
    script=replace(_SCRIPT, conventional=lambda plan: _ANCOVA * (plan.family != "poisson")),
    counted=lambda trial, plan: {"events": trial.outcome} if plan.family == "poisson" else {},
)
BINARY = replace(
    MEAN,
    conventional=_of_risks,
    conventional_method=_risks_method,
    script=replace(
        _SCRIPT, conventional=lambda plan: _MANTEL_HAENSZEL * (plan.scale == "odds_ratio")
    ),
    measures=MEAN.measures | {"difference": "Risk difference", "ratio": "Risk ratio"},
    counted=lambda trial, plan: {"events": trial.outcome},
    in_percent=True,
    ratio_of="risk",
    judged_as="binomial",
)


def _code_rate(columns: Mapping[Label, Column], groups: Groups, plan: Plan) -> Outcome:
    events, follow_up = columns[plan.outcome], columns[plan.exposure]
    exposure = follow_up.numbers()
    follow_up.refuse_rows(exposure <= 0, "must hold follow-up times above zero")
    return replace(code_outcome(events, "poisson", plan.event), event=None, exposure=exposure)


RATE = Endpoint(
    _code_rate,
    _of_means,
    conventional_method=lambda plan: "events over person-time with a robust standard error",
    measures={"difference": "Rate difference per unit of {plan.exposure}", "ratio": "Rate ratio"},
    options={"exposure": " gives a rate, and needs " + setting(family="poisson")},
    counted=lambda trial, plan: {"events": trial.outcome, "person_time": trial.exposure},
    timed=lambda plan: plan.exposure,
    variable="{outcome}, per unit of {plan.exposure}",
    script=Script(
        {"y": "{outcome}", "exposure": "{plan.exposure}"},
        lambda trial: {"y": trial.outcome, "exposure": trial.exposure},
    ),
    method=(
        "The outcome is a rate per unit of {plan.exposure}, whose logarithm is an offset in every "
        "fit. An average is events over person-time, and a GC rate is the plain mean of the rates "
        "predicted at one unit. This assumes that a patient's rate is constant over follow-up and, "
        "given arm and covariates, unrelated to its length. Counts may be overdispersed."
    ),
)
