"""Each real trial by its finest region, beside plain R's model of the whole trial."""

import pytest

import mrct_rpy as mrct
from tests.processes import run_r

pytestmark = [
    pytest.mark.trial_data,
    pytest.mark.peer("r:nlme"),
    pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning"),
]

LINEAR = 'summary(lm(y ~ a + w + region, d))$coefficients["a", 1:2]'
COX = "with(coxph(Surv(y, status) ~ a + strata(region), d), c(coefficients, sqrt(var)))"
MMRM = """{
  z <- model.matrix(~ 0 + visit:(region + a + w), d)
  z <- z[, sort(with(qr(z), pivot[seq_len(rank)]))]
  fit <- gls(y ~ 0 + z, d, corSymm(form = ~ as.integer(visit) | id), varIdent(form = ~ 1 | visit))
  summary(fit)$tTable[match(paste0("visit", "%s", ":a"), colnames(z)), 1:2]
}"""
DOSES = "'Placebo', 'Xanomeline High Dose'"
# The file, its rows, the columns for y, region, w and any others, the treated arm, and R's model.
CASES = {
    "stroke": ("ist.csv", "", "dead_or_dependent country age", "aspirin == 'Y'", LINEAR),
    "stroke, deaths": ("ist.csv", "", "days country age died", "aspirin == 'Y'", COX),
    "periodontal": (
        "opt.csv",
        "",
        "pocket_depth_change clinic pocket_depth_baseline",
        "group == 'T'",
        LINEAR,
    ),
    "indomethacin": (
        "indo_rct.csv",
        "",
        "pancreatitis site risk",
        "treatment != 'placebo'",
        LINEAR,
    ),
    "lung": ("lung.csv", "", "time inst age status", "sex == 'Male'", COX),
    "antidepressant": (
        "antidepressant.csv",
        "",
        "CHANGE POOLINV BASVAL VISIT PATIENT",
        "THERAPY == 'DRUG'",
        MMRM % 7,
    ),
    "its completers": (
        "antidepressant.csv",
        "VISIT == 7",
        "CHANGE POOLINV BASVAL",
        "THERAPY == 'DRUG'",
        LINEAR,
    ),
    "lung function": (
        "fev.csv",
        "",
        "FEV1 RACE FEV1_BL AVISIT USUBJID",
        "ARMCD == 'TRT'",
        MMRM % "VIS4",
    ),
    "pilot, skin events": (
        "cdisc_pilot/adtte.xpt",
        f"TRTA in [{DOSES}]",
        "AVAL SITEID AGE CNSR",
        "TRTA != 'Placebo'",
        COX,
    ),
    "pilot, CIBIC": (
        "cdisc_pilot/adqscibc.xpt",
        f"TRTP in [{DOSES}] and EFFFL == 'Y' and ANL01FL == 'Y' and DTYPE != 'LOCF'",
        "AVAL SITEID AGE AVISITN USUBJID",
        "TRTP != 'Placebo'",
        MMRM % 24,
    ),
}


@pytest.mark.parametrize("case", CASES)
def test_the_overall_effect_is_within_half_an_error_of_rs(case, trial_data, tmp_path):
    file, rows, columns, treated, model = CASES[case]
    table = mrct.read_trial(trial_data / file).query(rows or "index >= 0")
    names = ["y", "region", "w", *(["status"] if model == COX else ["visit", "id"])]
    own = table[columns.split()].set_axis(names[: len(columns.split())], axis=1)
    own = own.assign(a=1 * table.eval(treated)).dropna()
    own["y"] = 1 * (own["y"] == "yes") if case == "indomethacin" else own["y"]
    options = {"family": "cox", "status": "status"} if model == COX else {}
    if "CNSR" in columns:
        own["status"] = 1 - own["status"]
    if "visit" in own:
        own["visit"] = own["visit"].astype(str).str.removesuffix(".0")
        options = {"visit": "visit", "id": "id", "at": model.split('"')[3]}
    own.to_csv(tmp_path / "d.csv")
    code = f"""library(nlme); library(survival); d <- read.csv("d.csv")
    d$region <- factor(d$region)
    if (length(d$visit)) d$visit <- factor(d$visit)
    cat({model})"""
    delta, error = map(float, run_r(code, tmp_path).split())
    question = {"outcome": "y", "treatment": "a", "region": "region", "covariates": "w"}
    found = mrct.compare_regions(own, **question, **options, selector="none", progress=False)
    assert found.overall.delta == pytest.approx(delta, abs=error / 2)
    assert found.overall.delta_se == pytest.approx(error, rel=0.2)
