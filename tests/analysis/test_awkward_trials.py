"""Small, awkward trials give usable figures or an InputError in our own words, and nothing else."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct

pytestmark = pytest.mark.slow

FAMILIES = ("gaussian", "binomial", "poisson", "rate", "rmst", "risk")
SCALES = ("difference", "ratio", "odds_ratio", mrct.Scale(np.sqrt, lambda mu: 0.5 / np.sqrt(mu)))
VARIANCES = ("plugin", "hc3", "score", "bootstrap")
ENTRIES = (
    "estimate",
    "regions",
    "imputed",
    "tipping_point",
    "sensitivity",
    "stress_test",
    "run",
    "simulate",
)


def drawn(seed):
    """A table, the keywords of its analysis, and the way in."""
    random = np.random.default_rng(seed)

    def one(choices, chances=None):
        return choices[random.choice(len(choices), p=chances)]

    variance = VARIANCES[seed % 4]
    family = "binomial" if variance == "score" else FAMILIES[seed // 4 % 6]
    parts = []
    for region in ["日本", "EU", "US", "中国"][: one([2, 3, 4])]:
        n, rate = one([3, 8, 20, 40, 80], [0.05, 0.1, 0.3, 0.3, 0.25]), one([0.02, 0.1, 0.5, 0.95])
        a, x = random.random(n) < one([0.5, 0.75]), random.normal(size=n)
        mean = rate * np.where(a, one([0, 0.5, 1, 1, 1]), 1) * np.exp(one([0, 1]) * x)
        time, end = random.exponential(1 / (mean + 1e-9)), random.uniform(0.2, one([2, 6, 9]), n)
        y = {
            "gaussian": (mean + one([0, 1, 1]) * random.normal(1, 1, n)).round(one([0, 3])),
            "binomial": (random.random(n) < mean) * 1,
            "poisson": random.poisson(mean),
            "rate": random.poisson(mean * end),
        }.get(family, np.minimum(time, end).round(one([0, 2])))
        columns = {"y": y, "a": a * 1, "x": x, "end": end, "status": (time <= end) * 1}
        parts.append(
            pd.DataFrame(columns).assign(
                region=region, sex=random.choice(["F", "M"], n, p=[0.1, 0.9])
            )
        )

    has_odds = family in ("binomial", "risk")
    keywords = {
        "outcome": "y",
        "treatment": "a",
        "region": "region",
        "family": "poisson" if family == "rate" else family,
        "scale": one(SCALES, [0.4, 0.3, 0.25, 0.05] if has_odds else [0.55, 0.35, 0.02, 0.08]),
        "variance": variance,
        "replicates": 8,
        "folds": 3,
        "covariates": one([[], [], ["x"], ["x", "sex"]]),
        "selector": one(["lasso", "scad", "mcp"], [0.9, 0.05, 0.05]),
        "pool": one([None, None, "others"]),
        "better": one([None, "lower", "higher"]),
    }
    if keywords["better"] and one([False, True]):
        ratio = {"lower": 1.25, "higher": 0.8}[keywords["better"]]
        keywords["margin"] = ratio if keywords["scale"] in ("ratio", "odds_ratio") else 0.1
    keywords |= {"exposure": "end"} if family == "rate" else {}
    keywords |= {"status": "status", "horizon": 1.5} if family in ("rmst", "risk") else {}
    table = pd.concat(parts, ignore_index=True)
    if family == "risk" and one([False, True]):
        keywords |= {"family": "cox", "horizon": None, "scale": "ratio", "margin": None}
        keywords["strata"] = one([None, "sex"]) if variance != "bootstrap" else None
    if family == "gaussian" and one([False, True]):
        later = table.assign(y=table["y"] + random.normal(size=len(table)), visit=2).sample(
            frac=0.7, random_state=seed
        )
        table = pd.concat([table.assign(visit=1), later]).reset_index(names="USUBJID")
        keywords |= {"visit": "visit", "at": 2}
    return table, keywords, one(ENTRIES, [0.2, 0.3, *[0.5 / 6] * 6])


def entered(table, keywords, entry, folder):
    if entry == "regions":
        return mrct.compare_regions(table, **keywords)
    if entry == "simulate":
        family = (
            keywords["family"]
            .replace("rmst", "gaussian")
            .replace("risk", "binomial")
            .replace("cox", "gaussian")
        )
        sizes = table["region"].value_counts(sort=False).to_dict()
        scenario = mrct.Scenario(regions=sizes, coefficients={"(Intercept)": -2}, family=family)
        shared = {name: keywords[name] for name in ("scale", "variance", "replicates", "folds")}
        return mrct.simulate(scenario, **shared, guarded=True)
    if entry == "imputed":
        other = table.assign(y=table["y"].mask(table.index < 2, table["y"].max()), copy=2)
        table, keywords = (
            pd.concat([table.assign(copy=1), other]),
            keywords | {"imputation": "copy"},
        )
    result = mrct.estimate(table, **keywords, target="日本")
    if entry == "run":
        result.save(folder / "plan.toml")
        return mrct.run(folder / "plan.toml", table)
    if entry == "stress_test":
        return result.stress_test([0, 1], replicates=6)
    return getattr(result, entry)() if entry in ("tipping_point", "sensitivity") else result


def check(seed, folder):
    """Whether the trial gave figures."""
    table, keywords, entry = drawn(seed)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", mrct.MrctWarning)
            outcome = entered(table, keywords, entry, folder)
        found, text = outcome.tidy(), str(outcome)
    except mrct.InputError as error:
        found, text = None, str(error)
    assert not re.search(r"It said|R warned|R could not|\bnan\b|\binf\b", text), text
    if found is None:
        return False
    if entry == "regions":
        found = found.query("note == ''")
    if entry in ("estimate", "regions", "imputed"):
        outcome.save(folder / "saved.json")
        assert str(mrct.load(folder / "saved.json")) == text
    if "conf_low" in found and "does not vary within either arm" in " ".join(text.split()):
        # A region with no events has estimates, but no Wald interval.
        found = found.dropna(subset=["conf_low", "conf_high"], how="all")
    names = ["estimate", "conf_low", "conf_high", "mu0", "mu1", "bias", "rmse", "coverage"]
    figures = found.filter(names).dropna(how="all").dropna(how="all", axis=1).to_numpy(dtype=float)
    # A ratio's estimate or limit is rightly infinite where the control arm has no events.
    open_ended = keywords["scale"] != "difference" and keywords["variance"] in (
        "score",
        "bootstrap",
    )
    assert (~np.isnan(figures) if open_ended else np.isfinite(figures)).all(), text
    return True


@pytest.mark.parametrize("start", range(0, 96, 24))
def test_an_awkward_trial_gives_figures_or_a_plain_refusal(start, tmp_path):
    answered = [check(seed, tmp_path) for seed in range(start, start + 24)]
    assert sum(answered) > 6
