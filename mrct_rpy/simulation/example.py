"""A simulated three-arm global trial, as ADaM tables with the plan of its regional report.

The drug works better in patients with the biomarker, who are commoner in Japan. Body weight differs
there too, but changes nothing.
"""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import expit

from mrct_rpy.r import locate

_EAST_ASIA = {"JPN": 72, "KOR": 48, "TWN": 36}
_COUNTRIES = _EAST_ASIA | {"USA": 210, "CAN": 54, "BRA": 66, "DEU": 96, "FRA": 78, "ESP": 66}
_COUNTRIES |= {"ITA": 60, "POL": 72, "AUS": 42}
_ARMS = "Placebo", "Drug 10 mg", "Drug 20 mg"
_EVENT_TERMS = "Diarrhoea", "Fatigue", "Nausea", "Rash"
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


def example_files() -> dict[str, bytes]:
    import pyreadstat

    files = {"plan.toml": Path(__file__).with_name("example_plan.toml").read_bytes()}
    with locate.scratch() as folder:
        for name, table in example_tables():
            path, labels = folder / f"{name}.xpt", [_LABELS.get(k, k) for k in table.columns]
            own = {"file_label": "SIMULATED DATA: no real patients", "table_name": name.upper()}
            pyreadstat.write_xport(
                table, str(path), column_labels=labels, file_format_version=5, **own
            )
            files[path.name] = path.read_bytes()
    return files


def example_tables() -> Iterator[tuple[str, pd.DataFrame]]:
    random = np.random.RandomState(2026)  # NumPy never changes this generator's numbers.
    country = np.repeat(list(_COUNTRIES), list(_COUNTRIES.values()))
    n, is_asian = len(country), np.isin(country, list(_EAST_ASIA))
    ecog, dose = random.binomial(1, 0.45, n), np.zeros(n, dtype=np.intp)
    for rows in pd.DataFrame({"c": country, "e": ecog}).groupby(["c", "e"]).indices.values():
        blocks = [random.permutation(3) for _ in range(len(rows) // 3 + 1)]
        dose[rows] = np.concatenate(blocks)[: len(rows)]
    marker = random.random_sample(n) < np.select([country == "JPN", is_asian], [0.7, 0.45], 0.25)
    age = random.normal(62, 9, n).round()
    ids = pd.DataFrame({"STUDYID": "SIMULATED", "USUBJID": [f"SIM-{k + 1:04}" for k in range(n)]})
    subjects: dict[str, Any] = {"COUNTRY": country, "TRT01P": np.array(_ARMS)[dose], "FASFL": "Y"}
    subjects |= {"SAFFL": "Y", "AGE": age, "SEX": random.choice(["F", "M"], n), "ECOG": ecog}
    subjects["WEIGHTBL"] = random.normal(np.where(is_asian, 61, 77), 12).clip(38).round(1)
    yield "adsl", ids.assign(**subjects, BIOMARK=np.where(marker, "Positive", "Negative"))

    benefit = np.array([0, 0.7, 1])[dose] * np.where(marker, 1.1, 0.25)
    frailty = 0.45 * ecog + 0.02 * (age - 62)
    time, end = random.exponential(7 * np.exp(benefit - frailty)), random.uniform(16, 24, n)
    end = np.minimum(end, random.exponential(150, n))
    own = {"PARAMCD": "PFS", "PARAM": "Progression-free survival (months)"}
    yield (
        "adtte",
        ids.assign(**own, AVAL=np.minimum(time, end).round(2) + 0.03, CNSR=1 * (time > end)),
    )

    responds = random.random_sample(n) < expit(-1.3 + 1.5 * benefit - frailty)
    own = {"PARAMCD": "OBJRESP", "PARAM": "Objective response"}
    yield "adrs", ids.assign(**own, AVALC=np.where(responds, "Y", "N"))

    base, level, stays, visits = (
        random.normal(50, 10, n).round(),
        random.normal(0, 5, n),
        np.ones(n, bool),
        [],
    )
    for week in (4, 8, 12):
        change = level - 0.3 * (base - 50) - 8 * benefit * week / 12 + random.normal(0, 5, n)
        own = {"PARAMCD": "SYMPT", "PARAM": "symptom score", "AVISIT": f"Week {week}"}
        visit = ids.assign(**own, BASE=base, AVAL=base + change.round(), CHG=change.round())
        visits.append(visit[stays])
        stays = stays & (random.random_sample(n) > expit(-2.5 + 0.06 * change))
    yield "adqs", pd.concat(visits).sort_index(kind="stable")

    events = ids.loc[ids.index.repeat(random.poisson(0.6 + 0.25 * dose))]
    emergent = events.assign(AEDECOD=random.choice(_EVENT_TERMS, len(events)), TRTEMFL="Y")
    # As in real ADaM, the flag of an event that began before treatment is blank.
    events = ids.loc[ids.index.repeat(random.poisson(0.15, n))]
    earlier = events.assign(AEDECOD=random.choice(_EVENT_TERMS, len(events)), TRTEMFL="")
    yield "adae", pd.concat([earlier, emergent]).sort_index(kind="stable")
