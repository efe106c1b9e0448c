"""Trials with a known effect for any endpoint of the package's table, going by its options.

A patient's score is standard normal, and correlated 0.5 with the covariate `w`. Times are
exponential, with follow-up uniform from 0.5 to 2 and a horizon of 1. Counts have a gamma frailty of
variance 0.5. The three visits are correlated, and patients drop out more often after a high value.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.special import expit, exprel, log_ndtr, logit

from mrct_rpy.trial.endpoints import ENDPOINTS

_OPTIONS = {"status": "status", "horizon": 1, "exposure": "follow_up", "visit": "visit", "at": 3}
_OPTIONAL = "censored", "ties"


class Site(NamedTuple):
    control: int
    treated: int
    effect: float = -0.4
    """On a mean, or on the logarithm of a hazard or a rate."""
    hazard: float = 0.7
    dropout: float = 0.1
    """At a visit, after an average value."""


def keywords_of(name):
    options = {key: _OPTIONS[key] for key in ENDPOINTS[name].options if key not in _OPTIONAL}
    own = {"id": "id"} if "visit" in options else {"family": name}
    return {"outcome": "y", "treatment": "a", "region": "region", **options, **own}


def true_effect(name, site):
    """On g's scale."""
    hazards = site.hazard * np.exp([0, site.effect])
    means = {"poisson": hazards, "rmst": exprel(-hazards)}
    means |= dict.fromkeys(("binomial", "risk"), -np.expm1(-hazards))
    return float(np.diff(means[name])[0]) if name in means else site.effect


def drawn(name, sites, random):
    """`sites` maps each region to a `Site`."""
    sizes = np.array([site[:2] for site in sites.values()])
    place, a = np.divmod(np.repeat(np.arange(sizes.size), sizes.ravel()), 2)
    effect, hazard, dropout = np.array([site[2:] for site in sites.values()])[place].T
    (w, own), end = random.normal(size=(2, len(a))), random.uniform(0.5, 2, len(a))
    table = pd.DataFrame(
        {"id": range(len(a)), "region": np.array(list(sites))[place], "a": a, "w": w}
    )
    options, hazard = ENDPOINTS[name].options, hazard * np.exp(effect * a)
    score = 0.5 * w + np.sqrt(0.75) * own
    time = -log_ndtr(score) / np.maximum(hazard, 1e-12)
    if "status" in options:
        return table.assign(y=np.minimum(time, end), status=1 * (time <= end))
    if "exposure" in options:
        rate = hazard * np.exp(0.5 * w - 0.125) * random.gamma(2, 0.5, len(a))
        return table.assign(y=random.poisson(rate * end), follow_up=end)
    if name == "binomial":
        return table.assign(y=1 * (time <= 1))
    visits, stays = [], np.ones(len(a), dtype=bool)
    for visit in (1, 2, 3):
        y = effect * a * visit / 3 + 0.5 * w + np.sqrt(0.75) * own
        visits.append(table.assign(y=y, visit=visit)[stays])
        # A single visit's analysis can allow only for dropout that its covariate explains.
        stays = stays & (random.random(len(a)) > expit(logit(dropout) + (y if options else 0 * y)))
        own = 0.7 * own + np.sqrt(0.51) * random.normal(size=len(a))
    return pd.concat(visits, ignore_index=True) if options else visits[-1].drop(columns="visit")


def uninformative(name, size):
    """A region with no events, nobody at the visit, or else one arm."""
    if "visit" in ENDPOINTS[name].options:
        return Site(size, size, dropout=1)
    return Site(2 * size, 0) if name == "gaussian" else Site(size, size, hazard=0)
