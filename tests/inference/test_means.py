"""The influence function against numerical differentiation: ψ_i = n ∂μ/∂w_i at weights of 1."""

import numpy as np
import pytest
from scipy.optimize import root
from scipy.special import expit

from mrct_rpy.inference.families import FAMILIES
from mrct_rpy.inference.means import Dropout, average, standardise
from tests.trials import simulated

INVERSE_LINKS = {"gaussian": lambda eta: eta, "binomial": expit, "poisson": np.exp}


def differentiated(estimator, n, step=1e-4):
    nudges = step * np.eye(n)
    return (
        n * np.array([estimator(1 + nudge) - estimator(1 - nudge) for nudge in nudges]) / step / 2
    )


@pytest.mark.parametrize("family", INVERSE_LINKS)
@pytest.mark.parametrize("fit", ["pooled", "local", "some region terms"])
def test_the_influence_of_g_computation_is_its_derivative(family, fit):
    table = simulated(family, regions=2, per_region=40)
    h = INVERSE_LINKS[family]
    y, w, a = (table[name].to_numpy(float) for name in ("y", "x", "a"))
    target = (table["region"] == "M").to_numpy()

    def z(arm):
        return np.column_stack([np.ones(80), arm * np.ones(80), w, arm * w])

    x = {
        "pooled": z(a),
        "local": z(a) * target[:, None],
        "some region terms": np.column_stack([z(a), z(a)[:, [0, 3]] * ~target[:, None]]),
    }[fit]

    def coefficients(weights):
        return root(lambda b: x.T @ (weights * (y - h(x @ b))), np.zeros(x.shape[1]), tol=1e-13).x

    def means(weights):
        beta = coefficients(weights)[:4]
        return np.array([np.average(h(z(arm) @ beta), weights=weights * target) for arm in (0, 1)])

    by_arm = z(0)[target], z(1)[target]
    arms = standardise(x, coefficients(np.ones(80)), y, FAMILIES[family], target, by_arm)
    np.testing.assert_allclose(arms.means, means(np.ones(80)))
    np.testing.assert_allclose(arms.influence, differentiated(means, 80), atol=1e-5)


def test_the_influence_of_an_average_is_its_derivative():
    table = simulated(regions=2, per_region=20)
    y = table["y"].to_numpy()
    treated = table["a"].to_numpy(bool)
    target = table["region"] == "M"

    def means(weights):
        return np.array(
            [np.average(y, weights=weights * (target & (treated == a))) for a in (0, 1)]
        )

    arms = average(y, treated, target.to_numpy())
    np.testing.assert_allclose(arms.influence, differentiated(means, 40), atol=1e-6)


def test_hc3_adds_what_a_patient_lent_to_the_outcome_of_a_dropout():
    """Without patient 0, patient 1's made-up outcome moves by 0.6, and the arm's mean by 0.2."""
    treated = np.array([False, False, False, True, True])
    everyone = np.ones(5, dtype=bool)
    outcome = np.array([1.0, 2.0, 6.0, 0.0, 4.0])
    basis, missed = np.zeros((2, 5, 1))
    basis[1] = 1
    missed[0] = 0.6
    dropout = Dropout(np.arange(5) != 1, basis, missed)

    plain = average(outcome, treated, everyone).leverage_corrected()
    corrected = average(outcome, treated, everyone, dropout=dropout).leverage_corrected()
    expected = np.zeros((5, 2))
    expected[0, 0] = 5 * 0.2 / (1 - 1 / 3)
    np.testing.assert_allclose(corrected - plain, expected, atol=1e-12)


def test_swapped_arms_have_the_hc3_influence_of_the_other_coding():
    treated = np.array([False, False, False, True, True])
    everyone = np.ones(5, dtype=bool)
    outcome = np.array([1.0, 2.0, 6.0, 0.0, 4.0])
    swapped = average(outcome, treated, everyone).swapped()
    recoded = average(outcome, ~treated, everyone)
    np.testing.assert_allclose(swapped.leverage_corrected(), recoded.leverage_corrected())
