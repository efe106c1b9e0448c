import math

import numpy as np
import pytest

import mrct_rpy as mrct
from mrct_rpy.inference.means import ArmMeans, average
from mrct_rpy.inference.wald import wald_effect

# Events in 10 of 50 controls and 20 of 50 treated patients.
TWO_BY_TWO = average(
    np.repeat([1.0, 0, 1, 0], [10, 40, 20, 30]), np.arange(100) >= 50, np.ones(100, dtype=bool)
)


def effect_of(means, scale):
    return wald_effect(
        ArmMeans(np.array(means), np.eye(2)), scale, 0.95, method="GC-local", outcome="y"
    )


@pytest.mark.parametrize(
    ("scale", "delta", "variance", "as_read"),
    [
        ("difference", 0.2, 0.2 * 0.8 / 50 + 0.4 * 0.6 / 50, float),
        ("ratio", math.log(2), 1 / 10 - 1 / 50 + 1 / 20 - 1 / 50, math.exp),
        ("odds_ratio", math.log(8 / 3), 1 / 10 + 1 / 40 + 1 / 20 + 1 / 30, math.exp),
        (mrct.Scale(np.log, np.reciprocal), math.log(2), 0.11, float),
    ],
)
def test_a_two_by_two_table_gives_the_textbook_interval(scale, delta, variance, as_read):
    effect = wald_effect(TWO_BY_TWO, scale, 0.9)
    error = math.sqrt(variance * 100 / 99)
    assert (effect.delta, effect.delta_se) == pytest.approx((delta, error))
    assert (effect.conf_low, effect.estimate, effect.conf_high) == pytest.approx(
        [as_read(delta + z * error) for z in (-1.644853627, 0, 1.644853627)]
    )
    assert effect.p_value == pytest.approx(math.erfc(delta / error / math.sqrt(2)))


@pytest.mark.parametrize(
    ("means", "scale", "message"),
    [
        ([0.0, 0.3], "ratio", r"positive means.*GC-local's means of 'y' are 0 \(control\)"),
        ([-2.0, -1.0], "ratio", "positive means"),
        ([0.4, 1.0], "odds_ratio", "between 0 and 1"),
        ([0.2, 0.4], mrct.Scale(math.log, lambda mu: mu), r"gives 0\.2 at 0\.2.*slope.* is 5"),
        ([-1.0, 0.4], mrct.Scale(math.log, lambda mu: 1 / mu), "cannot be evaluated.* -1"),
        ([-1.0, 0.4], mrct.Scale(np.log, np.reciprocal), "cannot be evaluated.* -1"),
    ],
)
def test_an_effect_that_does_not_exist_is_an_error(means, scale, message):
    with pytest.raises(mrct.InputError, match=message):
        effect_of(means, scale)


@pytest.mark.parametrize(
    ("means", "g", "derivative", "delta"),
    [
        ([1e-17, 1.0], math.exp, math.exp, math.e - 1),
        ([0.0, 1.0], math.exp, math.exp, math.e - 1),
        ([0.0, 2.0], lambda mu: mu**3, lambda mu: 3 * mu**2, 8),
        ([1e-9, 4e-9], math.log, lambda mu: 1 / mu, math.log(4)),
        ([0.5, 0.99999], lambda mu: -math.log(1 - mu), lambda mu: 1 / (1 - mu), math.log(5e4)),
    ],
)
def test_a_right_derivative_is_accepted_near_the_ends_of_its_range(means, g, derivative, delta):
    assert effect_of(means, mrct.Scale(g, derivative)).delta == pytest.approx(delta)
