"""How often `explain`'s intervals cover, and how often its test finds a modifier that is not there.

    python benchmarks/explanation.py [TRIALS [ENDPOINT ...]]

The target has 60 patients, and three other regions have 700. One of those is randomised 3:1, and
has worse outcomes. Every true value comes from the formulas below, by quadrature.
"""

import itertools
import sys
import warnings

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.special import expit, exprel, logit

import mrct_rpy as mrct

ROLES = {"outcome": "y", "treatment": "a", "region": "region", "target": "T"}
TIMED = {"status": "status"}
ENDPOINTS = {
    "continuous": {},
    "risk difference": {},
    "odds ratio": {"scale": "odds_ratio"},
    "rate ratio": {"family": "poisson", "exposure": "follow_up", "scale": "ratio"},
    "restricted mean": {"family": "rmst", "horizon": 1, **TIMED},
    "risk by a time": {"family": "risk", "horizon": 1, **TIMED},
    "hazard ratio": {"family": "cox", **TIMED},
    "repeated measures": {"visit": "visit", "at": 3, "id": "id"},
}
REGIONS = pd.DataFrame(
    {
        "patients": [60, 300, 240, 160],
        "share_treated": [0.5, 0.5, 0.5, 0.75],
        "level": [0, 0, -0.2, 0.4],
    },
    index=["T", "A", "B", "C"],
)
OTHERS = REGIONS.drop("T")
# "marker" and "number" modify the effect. "idle" and "rare" have no bearing on the outcome.
FACTORS = ["marker", "number", "idle", "rare"]
MARKER_SHARE = {"target": 0.7, "others": 0.3}
NUMBER_MEAN = {"target": 0.5, "others": 0.0}
RARE_SHARE = 0.04
FOLLOW_UP = 0.7, 2.0


def linear_predictor(arm, marker, number, level):
    """Return the mean, or the logit of a risk, or the logarithm of a rate or a hazard."""
    effect = -0.1 - 0.8 * marker - 0.3 * number
    return level - 0.9 + 0.5 * marker + 0.2 * number + arm * effect


def drawn(endpoint, random):
    """Draw one trial."""
    region = np.repeat(REGIONS.index, REGIONS["patients"])
    n = len(region)
    in_target = region == "T"
    place_in_block = np.arange(n) % 4
    arm = 1 * (place_in_block < 4 * REGIONS["share_treated"][region].to_numpy())
    shares = np.where(in_target, MARKER_SHARE["target"], MARKER_SHARE["others"])
    table = pd.DataFrame({"id": range(n), "region": region, "a": arm})
    table["marker"] = random.binomial(1, shares)
    table["number"] = random.normal(np.where(in_target, NUMBER_MEAN["target"], 0))
    table["idle"] = random.binomial(1, shares)
    table["rare"] = random.binomial(1, RARE_SHARE, n)
    level = REGIONS["level"][region].to_numpy()
    eta = linear_predictor(arm, table["marker"], table["number"], level)
    follow_up = random.uniform(*FOLLOW_UP, n)

    if endpoint == "continuous":
        return table.assign(y=random.normal(eta))
    if endpoint in ("risk difference", "odds ratio"):
        return table.assign(y=random.binomial(1, expit(eta)))
    if endpoint == "rate ratio":
        frailty = random.gamma(2, 0.5, n)
        counts = random.poisson(np.exp(eta) * frailty * follow_up)
        return table.assign(y=counts, follow_up=follow_up)
    if endpoint == "repeated measures":
        return at_three_visits(table, eta, random)
    time = random.exponential(np.exp(-eta))
    return table.assign(y=np.minimum(time, follow_up), status=1 * (time <= follow_up))


def at_three_visits(table, eta, random):
    """Drop out more often with the marker, and after a high value."""
    patient_effect = random.normal(size=len(table))
    stays = np.ones(len(table), dtype=bool)
    visits = []
    for visit in (1, 2, 3):
        y = eta * visit / 3 + 0.7 * (patient_effect + random.normal(size=len(table)))
        visits.append(table.assign(y=y, visit=visit)[stays])
        stays = stays & (random.random(len(table)) > expit(-2.5 + 1.2 * table["marker"] + y / 2))
    return pd.concat(visits, ignore_index=True)


def population(marker_share, number_mean):
    """Return the markers, numbers and weights of a quadrature over the patients."""
    nodes, weights = np.polynomial.hermite_e.hermegauss(20)
    markers = np.repeat([0, 1], len(nodes))
    numbers = np.tile(nodes + number_mean, 2)
    shares = np.outer([1 - marker_share, marker_share], weights / weights.sum()).ravel()
    return markers, numbers, shares


def true_effect(endpoint, marker_share, number_mean):
    """Return δ in the other regions, if their patients had this mix of the two modifiers."""
    markers, numbers, shares = population(marker_share, number_mean)
    if endpoint == "hazard ratio":
        return brentq(expected_cox_score, -3, 3, args=(markers, numbers, shares))
    mean_of = {
        "risk difference": expit,
        "odds ratio": expit,
        "rate ratio": np.exp,
        "restricted mean": lambda eta: exprel(-np.exp(eta)),
        "risk by a time": lambda eta: -np.expm1(-np.exp(eta)),
    }.get(endpoint, np.asarray)
    means = np.zeros(2)
    for arm, region in itertools.product((0, 1), OTHERS.itertuples()):
        eta = linear_predictor(arm, markers, numbers, region.level)
        means[arm] += shares @ mean_of(eta) * region.patients / OTHERS["patients"].sum()
    g = {"odds ratio": logit, "rate ratio": np.log}.get(endpoint, np.asarray)
    return g(means[1]) - g(means[0])


def expected_cox_score(log_ratio, markers, numbers, shares):
    """Return the expected score of the Cox model of the arm alone, stratified by region."""
    times = (np.arange(400) + 0.5) * FOLLOW_UP[1] / 400
    still_followed = np.interp(times, FOLLOW_UP, [1, 0])
    score = 0
    for region in OTHERS.itertuples():
        at_risk = {}
        events = {}
        for arm, arm_share in enumerate([1 - region.share_treated, region.share_treated]):
            hazards = np.exp(linear_predictor(arm, markers, numbers, region.level))
            surviving = arm_share * shares * np.exp(-np.outer(times, hazards))
            at_risk[arm] = surviving.sum(axis=1)
            events[arm] = surviving @ hazards
        expected_share = expit(log_ratio + np.log(at_risk[1] / at_risk[0]))
        excess = events[1] - (events[0] + events[1]) * expected_share
        score += region.patients * still_followed @ excess
    return score


def true_parts(endpoint):
    """Return the true part of each factor that has an interval to cover."""
    as_they_are = true_effect(endpoint, MARKER_SHARE["others"], NUMBER_MEAN["others"])
    effects = {
        "marker": true_effect(endpoint, MARKER_SHARE["target"], NUMBER_MEAN["others"]),
        "number": true_effect(endpoint, MARKER_SHARE["others"], NUMBER_MEAN["target"]),
        "idle": as_they_are,
        "all": true_effect(endpoint, MARKER_SHARE["target"], NUMBER_MEAN["target"]),
    }
    return {factor: effect - as_they_are for factor, effect in effects.items()}


def measure(endpoint, n_trials):
    """Print the coverage of each part, and the share of false modifiers among the tests made."""
    random = np.random.default_rng(0)
    keywords = ROLES | ENDPOINTS[endpoint] | {"factors": FACTORS}
    tables = [mrct.explain(drawn(endpoint, random), **keywords).tidy() for _ in range(n_trials)]
    by_factor = dict(list(pd.concat(tables).groupby("factor")))

    line = f"{endpoint:<19}covers:"
    for factor, truth in true_parts(endpoint).items():
        rows = by_factor[factor].dropna(subset="explained")
        is_covered = (rows["explained_low"] <= truth) & (truth <= rows["explained_high"])
        line += f" {factor} {is_covered.mean():.3f} ({len(rows)})"
    line += "; p under 0.05:"
    for factor in ("idle", "rare", "marker"):
        p_values = by_factor[factor]["modifier_p"].dropna()
        line += f" {factor} {(p_values < 0.05).mean():.3f} ({len(p_values)})"
    print(line, flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", mrct.MrctWarning)
    for name in sys.argv[2:] or ENDPOINTS:
        measure(name, int(sys.argv[1]) if sys.argv[1:] else 500)
