import numpy as np
import pandas as pd
import pytest

from tests.trials import trial_of, two_by_twos

UNEQUAL = two_by_twos(M=(30, 300, 24, 300), US=(30, 300, 24, 300), 中国=(8, 20, 20, 60))


def test_the_region_that_differs_is_named_however_it_is_pooled():
    for pool in (None, "others"):
        (warning,) = trial_of(UNEQUAL, pool=pool).notes
        assert "75% in 中国, and 50% elsewhere. The pooled methods" in warning.text


def test_a_target_that_merges_such_regions_puts_every_method_in_doubt():
    assert "Every method can be biased" in trial_of(UNEQUAL, target=["M", "中国"]).notes[0].text


@pytest.mark.slow
def test_chance_seldom_raises_it():
    random = np.random.default_rng(0)
    region = np.repeat(["M", "B", "Z"], [40, 200, 160])
    table = pd.DataFrame({"region": region, "y": np.arange(400.0)})
    alarms = [trial_of(table.assign(a=random.random(400) < 2 / 3)).notes for _ in range(300)]
    assert sum(map(bool, alarms)) <= 6
