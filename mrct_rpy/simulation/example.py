"""A simulated three-arm global trial, as ADaM tables with the plan of its regional report.

The drug works better in patients with the biomarker, who are commoner in Japan. Body weight differs
there too, but changes nothing.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy.special import expit

from mrct_rpy.arrays import Floats, Integers, Mask
from mrct_rpy.r import locate

_PATIENTS_BY_COUNTRY = {
    "JPN": 72,
    "KOR": 48,
    "TWN": 36,
    "USA": 210,
    "CAN": 54,
    "BRA": 66,
    "DEU": 96,
    "FRA": 78,
    "ESP": 66,
    "ITA": 60,
    "POL": 72,
    "AUS": 42,
}
_EAST_ASIA = ("JPN", "KOR", "TWN")
_ARMS = ("Placebo", "Drug 10 mg", "Drug 20 mg")
_POTENCY_BY_ARM = (0, 0.7, 1)
_MEAN_AGE = 62
_MEAN_BASELINE_SCORE = 50
_VISIT_WEEKS = (4, 8, 12)
_EVENT_TERMS = ("Diarrhoea", "Fatigue", "Nausea", "Rash")
_LABELS = {
    "AGE": "Age, years",
    "SEX": "Sex",
    "WEIGHTBL": "Weight, kg",
    "ECOG": "ECOG status",
    "BIOMARK": "Biomarker",
    "AVAL": "Analysis Value",
    "BASE": "Baseline Value",
    "CHG": "Change from Baseline",
    "TRTEMFL": "Treatment Emergent Analysis Flag",
}


@dataclass(frozen=True)
class _Cohort:
    """The trial's patients at baseline, and what drives their outcomes."""

    ids: pd.DataFrame
    """The columns STUDYID and USUBJID, with which every table starts."""
    adsl: pd.DataFrame
    """The subject-level table."""
    dose: Integers
    """Each patient's arm, as its position in `_ARMS`."""
    benefit: Floats
    """How much each patient gains from their arm. It is 0 on placebo."""
    frailty: Floats
    """How much worse each patient's prognosis is for their ECOG status and age."""


def example_files() -> dict[str, bytes]:
    """Return the content of the plan and of each table's SAS transport file, by file name."""
    import pyreadstat

    files = {"plan.toml": Path(__file__).with_name("example_plan.toml").read_bytes()}
    with locate.scratch() as folder:
        for name, table in example_tables():
            path = folder / f"{name}.xpt"
            pyreadstat.write_xport(
                table,
                str(path),
                column_labels=[_LABELS.get(column, column) for column in table.columns],
                file_format_version=5,
                file_label="SIMULATED DATA: no real patients",
                table_name=name.upper(),
            )
            files[path.name] = path.read_bytes()
    return files


def example_tables() -> Iterator[tuple[str, pd.DataFrame]]:
    """Yield each ADaM table with its name, the same on every run.

    All tables draw from one generator, so a change in the order of the draws changes the data.
    """
    random = np.random.RandomState(2026)  # NumPy never changes this generator's numbers.
    cohort = _draw_cohort(random)
    yield "adsl", cohort.adsl
    yield "adtte", _draw_progression_free_survival(cohort, random)
    yield "adrs", _draw_responses(cohort, random)
    yield "adqs", _draw_symptom_scores(cohort, random)
    yield "adae", _draw_adverse_events(cohort, random)


def _draw_cohort(random: np.random.RandomState) -> _Cohort:
    """Draw each patient's baseline values and arm."""
    country = np.repeat(list(_PATIENTS_BY_COUNTRY), list(_PATIENTS_BY_COUNTRY.values()))
    n_patients = len(country)
    is_east_asian = np.isin(country, _EAST_ASIA)

    ecog = random.binomial(1, 0.45, n_patients)
    dose = _randomise_in_blocks(country, ecog, random)
    prevalence = np.select([country == "JPN", is_east_asian], [0.7, 0.45], default=0.25)
    has_biomarker = random.random_sample(n_patients) < prevalence
    age = random.normal(_MEAN_AGE, 9, n_patients).round()
    sex = random.choice(["F", "M"], n_patients)
    weight = random.normal(np.where(is_east_asian, 61, 77), 12).clip(38).round(1)

    subject_ids = [f"SIM-{number:04}" for number in range(1, n_patients + 1)]
    ids = pd.DataFrame({"STUDYID": "SIMULATED", "USUBJID": subject_ids})
    adsl = ids.assign(
        COUNTRY=country,
        TRT01P=np.array(_ARMS)[dose],
        FASFL="Y",
        SAFFL="Y",
        AGE=age,
        SEX=sex,
        ECOG=ecog,
        WEIGHTBL=weight,
        BIOMARK=np.where(has_biomarker, "Positive", "Negative"),
    )
    return _Cohort(
        ids=ids,
        adsl=adsl,
        dose=dose,
        benefit=np.array(_POTENCY_BY_ARM)[dose] * np.where(has_biomarker, 1.1, 0.25),
        frailty=0.45 * ecog + 0.02 * (age - _MEAN_AGE),
    )


def _randomise_in_blocks(
    country: NDArray[np.str_], ecog: Integers, random: np.random.RandomState
) -> Integers:
    """Return each patient's arm, from permuted blocks within each country and ECOG status.

    An arm is its position in `_ARMS`, and a block holds each arm once.
    """
    dose = np.zeros(len(country), dtype=np.intp)
    strata = pd.DataFrame({"country": country, "ecog": ecog}).groupby(["country", "ecog"])
    for rows in strata.indices.values():
        n_blocks = len(rows) // len(_ARMS) + 1
        blocks = [random.permutation(len(_ARMS)) for _ in range(n_blocks)]
        dose[rows] = np.concatenate(blocks)[: len(rows)]
    return dose


def _draw_progression_free_survival(cohort: _Cohort, random: np.random.RandomState) -> pd.DataFrame:
    """Draw months to progression, censored by dropout or by the end of the study.

    The cohort's `benefit` and `frailty` (a poor prognosis) act on the logarithm of the mean time.
    """
    n_patients = len(cohort.ids)
    progression = random.exponential(7 * np.exp(cohort.benefit - cohort.frailty))
    end_of_study = random.uniform(16, 24, n_patients)
    dropout = random.exponential(150, n_patients)
    censoring = np.minimum(end_of_study, dropout)
    one_day = 0.03  # In months. It keeps every time above zero.
    return cohort.ids.assign(
        PARAMCD="PFS",
        PARAM="Progression-free survival (months)",
        AVAL=np.minimum(progression, censoring).round(2) + one_day,
        CNSR=(progression > censoring).astype(int),
    )


def _draw_responses(cohort: _Cohort, random: np.random.RandomState) -> pd.DataFrame:
    """Draw whether each patient has an objective response.

    The cohort's `benefit` and `frailty` (a poor prognosis) act on the log odds.
    """
    chance = expit(-1.3 + 1.5 * cohort.benefit - cohort.frailty)
    responds = random.random_sample(len(chance)) < chance
    return cohort.ids.assign(
        PARAMCD="OBJRESP", PARAM="Objective response", AVALC=np.where(responds, "Y", "N")
    )


def _draw_symptom_scores(cohort: _Cohort, random: np.random.RandomState) -> pd.DataFrame:
    """Draw a score at each visit. A patient whose score has risen is likelier to drop out."""
    n_patients = len(cohort.ids)
    baseline = random.normal(_MEAN_BASELINE_SCORE, 10, n_patients).round()
    patient_effect = random.normal(0, 5, n_patients)
    regression_to_mean = 0.3 * (baseline - _MEAN_BASELINE_SCORE)
    is_in_study: Mask = np.ones(n_patients, bool)
    visits = []
    for week in _VISIT_WEEKS:
        improvement = 8 * cohort.benefit * week / max(_VISIT_WEEKS)
        noise = random.normal(0, 5, n_patients)
        change = patient_effect - regression_to_mean - improvement + noise
        visit = cohort.ids.assign(
            PARAMCD="SYMPT",
            PARAM="symptom score",
            AVISIT=f"Week {week}",
            BASE=baseline,
            AVAL=baseline + change.round(),
            CHG=change.round(),
        )
        visits.append(visit[is_in_study])
        chance_of_dropout = expit(-2.5 + 0.06 * change)
        is_in_study = is_in_study & (random.random_sample(n_patients) > chance_of_dropout)
    return pd.concat(visits).sort_index(kind="stable")


def _draw_adverse_events(cohort: _Cohort, random: np.random.RandomState) -> pd.DataFrame:
    """Draw a row for each event. Events on treatment are commoner at higher doses."""

    def draw_events(counts: Integers, emergent_flag: str) -> pd.DataFrame:
        events = cohort.ids.loc[cohort.ids.index.repeat(counts)]
        terms = random.choice(_EVENT_TERMS, len(events))
        return events.assign(AEDECOD=terms, TRTEMFL=emergent_flag)

    emergent = draw_events(random.poisson(0.6 + 0.25 * cohort.dose), emergent_flag="Y")
    # As in real ADaM, the flag of an event that began before treatment is blank.
    earlier = draw_events(random.poisson(0.15, len(cohort.ids)), emergent_flag="")
    return pd.concat([earlier, emergent]).sort_index(kind="stable")
