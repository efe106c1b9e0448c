import numpy as np
import pytest

import mrct_rpy as mrct
from tests.trials import analyse, figures, simulated


@pytest.mark.parametrize(
    ("rows", "covariates", "message"),
    [
        ("region != 'M' or a == 0", [], r"The target, 'M', has \d+ patients in arm 0, 0 in 1"),
        ("region != 'M' or index < 15", ["x", "age"], "6 terms needs at least 4 in each arm"),
    ],
)
def test_a_target_too_small_for_its_model_is_refused(rows, covariates, message):
    table = simulated().query(rows)
    with pytest.raises(mrct.InputError, match=message):
        analyse(table, covariates=covariates)


@pytest.mark.parametrize("recoded", ["x + 2e5", "x * 1e-8", "x * 1e8"])
def test_a_covariates_units_and_origin_do_not_move_the_unpenalised_methods(recoded):
    table = simulated("binomial")
    first = figures(analyse(table, covariates=["x"]))
    second = figures(analyse(table.assign(x=table.eval(recoded)), covariates=["x"]))
    np.testing.assert_allclose(second[:4], first[:4], atol=1e-7)


def test_a_prediction_that_overflows_is_one_clear_error():
    table = simulated("poisson", regions=2)
    table.loc[table.query("region == 'M' and a == 1").index[0], ["x", "y"]] = [-1e4, 0]
    table.loc[table["a"] == 0, "x"] *= -1
    with pytest.raises(mrct.FitError, match="GC-pooled has no finite interval"):
        analyse(table, family="poisson", covariates=["x"])
