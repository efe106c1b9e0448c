"""1,000 trials shaped like the paper's HIV example, whose logistic model often separates."""

import numpy as np
from scipy import stats

import mrct_rpy as mrct
from mrct_rpy.estimators.g_computation import fit_working_model
from mrct_rpy.simulation.trials import ScenarioTrials
from mrct_rpy.trial import build_design

REPLICATES = 1000
HIV = mrct.Scenario(
    name="the HIV example's shape",
    regions={"US": 446, "others": 174},
    family="binomial",
    covariates={
        "age": {"under 40": 0.35, "40 to 54": 0.48, "55 or over": 0.17},
        "sex": {"M": 0.9, "F": 0.1},
        "cd4": stats.gamma(7, scale=100),
    },
    coefficients={
        "(Intercept)": 2.0,
        "age[40 to 54]": 0.2,
        "age[55 or over]": 0.3,
        "sex[F]": -0.4,
        "cd4": 0.001,
    },
)


def separated(simulation, replicate):
    """Whether each region's own fit separates."""
    trial = ScenarioTrials(HIV, simulation.n, simulation.plan).trial(replicate)
    design = build_design(trial, simulation.plan)
    return [fit_working_model(design, slice(k, k + 1)).separated.any() for k in (0, 1)]


if __name__ == "__main__":
    simulation = mrct.simulate(HIV, replicates=REPLICATES, jobs=-1)
    print(HIV, simulation, sep="\n")
    finite = np.isfinite(simulation.replicates.iloc[:, 2:]).all(axis=1).sum() // 5
    found = np.array([separated(simulation, replicate) for replicate in range(REPLICATES)])
    print(
        f"\n{finite} of {REPLICATES} trials gave finite figures. The target separated in "
        f"{found[:, 0].sum()}, and some region in {found.any(axis=1).sum()}."
    )
