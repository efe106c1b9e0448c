"""Each endpoint's part of the exported R script, and of that script's data file."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from mrct_rpy.arrays import Floats
from mrct_rpy.findings.results import Population
from mrct_rpy.plan import Plan, Scale
from mrct_rpy.trial import Trial


@dataclass(frozen=True, kw_only=True)
class EndpointScript:
    """What `analysis_template.R` needs of one endpoint. In the R code, `d` is the data frame."""

    columns: Callable[[Trial], dict[str, Floats]]
    """A function that returns the endpoint's columns of the data file, by name."""
    key: dict[str, str]
    """What each column means, as a template of the `{plan}` and of the `{outcome}`'s name."""
    functions: str = ""
    """The name of a file in `r_scripts/`, and then the functions to copy from that file."""
    packages: str = ""
    """The words that name any further R package, which follow "base R and glmnet"."""
    option_by_variable: dict[str, str] = field(default_factory=dict)
    """The R variables that the endpoint's code reads, each with the option that sets it."""
    outcomes_file: str = ""
    """The file of R statements that give `d` its pseudo-outcome `y`, if there is one."""
    conventional_file: str = ""
    """The file of R statements that give δ and its standard error by the protocol's model."""
    conventional_scale: str = ""
    """The only scale for which R has that model, if it lacks the others."""

    def settings(self, plan: Plan) -> dict[str, object]:
        """Return the value of each R variable that the endpoint's code reads."""
        return {name: getattr(plan, option) for name, option in self.option_by_variable.items()}

    def outcomes_code(self) -> str:
        """Return the R code that makes the pseudo-outcomes, or "" if there are none."""
        return _function_body(self.outcomes_file) if self.outcomes_file else ""

    def conventional_code(self, scale: str | Scale) -> str:
        """Return the R code of the protocol's model, or "" if R lacks that model on this scale."""
        if not self.conventional_file:
            return ""
        if self.conventional_scale and scale != self.conventional_scale:
            return ""
        return _function_body(self.conventional_file)


def _function_body(file_name: str) -> str:
    """Read a file beside this one, for a place in the template that is indented by two spaces."""
    code = Path(__file__).with_name(file_name).read_text(encoding="utf-8")
    return "\n  ".join(code.splitlines())


def _outcome_column(trial: Trial) -> dict[str, Floats]:
    return {"y": trial.outcome}


def _outcome_and_exposure_columns(trial: Trial) -> dict[str, Floats]:
    assert trial.exposure is not None
    return {"y": trial.outcome, "exposure": trial.exposure}


def _follow_up_columns(trial: Trial) -> dict[str, Floats]:
    return {"time": trial.follow_up.time, "event": trial.follow_up.event}


def _visit_columns(trial: Trial) -> dict[str, Floats]:
    """Return a column for each visit. The chosen visit is `v1`, so the script needs no labels."""
    # The array is (patients, visits). The visits before the chosen one move to the end.
    chosen_first = np.roll(trial.outcomes_by_visit, -trial.labels.chosen_visit_index(), axis=1)
    return {f"v{number}": outcomes for number, outcomes in enumerate(chosen_first.T, start=1)}


_WITH_SURVIVAL = ", and the survival package that glmnet brings"
_UP_TO_HORIZON = EndpointScript(
    columns=_follow_up_columns,
    key={
        "time": "{plan.outcome}",
        "event": "1 for an event (and 2 for any that competes), from {plan.endpoint_column}",
        "curve": "the region before pooling, or 0 to take the pooled region's curve",
    },
    functions="pseudo_values.R incidence_values pseudo_values by_curve",
    packages=_WITH_SURVIVAL,
    option_by_variable={"endpoint": "family", "horizon": "horizon"},
    outcomes_file="outcomes_survival.R",
    conventional_file="conventional_survfit.R",
)

SCRIPT_BY_ENDPOINT = {
    "gaussian": EndpointScript(
        columns=_outcome_column,
        key={"y": "{outcome}"},
        conventional_file="conventional_ancova.R",
    ),
    "binomial": EndpointScript(
        columns=_outcome_column,
        key={"y": "{outcome}"},
        conventional_file="conventional_mantel_haenszel.R",
        conventional_scale="odds_ratio",
    ),
    "count": EndpointScript(columns=_outcome_column, key={"y": "{outcome}"}),
    "poisson": EndpointScript(
        columns=_outcome_and_exposure_columns,
        key={"y": "{outcome}", "exposure": "{plan.exposure}"},
    ),
    "rmst": _UP_TO_HORIZON,
    "risk": _UP_TO_HORIZON,
    "cox": EndpointScript(
        columns=_follow_up_columns,
        key={
            "time": "{plan.outcome}",
            "event": "1 for an event, from {plan.endpoint_column}",
            "curve": "the region before pooling",
        },
        functions="cox.R cox_informs cox_fit cox_numbers cox_in_strata",
        packages=_WITH_SURVIVAL,
        option_by_variable={"ties": "ties"},
        outcomes_file="outcomes_cox.R",
        conventional_file="conventional_cox.R",
    ),
    "mmrm": EndpointScript(
        columns=_visit_columns,
        key={
            "v1": "{outcome} at {plan.at}; the other v columns are the other visits",
            "curve": "the region before pooling",
        },
        functions=(
            "mmrm.R mmrm_model mmrm_at mmrm_step mmrm_reml mmrm_left_out mmrm_influence "
            "mmrm_values mmrm_extrapolates mmrm_data mmrm_numbers"
        ),
        outcomes_file="outcomes_mmrm.R",
    ),
}
"""Each endpoint's part of the script, by the endpoint's name."""


def script_of(population: Population) -> EndpointScript:
    """Return the part of the exported script that belongs to this population's endpoint."""
    return SCRIPT_BY_ENDPOINT[population.endpoint.name]
