import numpy as np
import pytest
from scipy import integrate, stats

from mrct_rpy.inference.hierarchical import shrink

# The eight schools of Rubin (1981).
DELTAS = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
VARIANCES = np.array([15.0, 10, 16, 11, 9, 11, 10, 18]) ** 2


@pytest.mark.parametrize(("spread", "scale"), [(1, 10), (1, 0.1), (30, 5), (1, 1000)])
def test_the_quantiles_are_those_of_the_joint_normal_integrated_over_tau(spread, scale):
    """Here the flat prior is a very wide normal one, and each τ has its own covariance matrix."""
    deltas = spread * DELTAS
    shrunk = shrink(deltas, VARIANCES, scale, 0.9)

    def density(tau):
        prior = 1e10 + tau**2 * np.eye(8)
        total = prior + np.diag(VARIANCES)
        log = -np.linalg.slogdet(total)[1] - deltas @ np.linalg.solve(total, deltas)
        gain = VARIANCES[0] * np.linalg.solve(total, np.eye(8)[0])
        centre = deltas[0] - gain @ deltas
        variance = VARIANCES[0] * (1 - gain[0])
        below = stats.norm.cdf(shrunk.quantiles[0], centre, np.sqrt(variance))
        return [(log - (tau / scale) ** 2) / 2, *below]

    taus = np.linspace(0, 25 * shrunk.tau, 2501)
    logs, *below = np.array([density(tau) for tau in taus]).T
    mass = np.exp(logs - logs.max())
    mass /= integrate.simpson(mass, x=taus)
    assert integrate.simpson(mass * below, x=taus) == pytest.approx([0.5, 0.05, 0.95], abs=1e-4)
    assert integrate.simpson(mass[:101], x=taus[:101]) == pytest.approx(0.5, abs=1e-3)
