from collections import Counter

import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy.r import session
from mrct_rpy.trial import design as compact
from tests.trials import timed


@pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
@pytest.mark.parametrize(
    ("endpoint", "function"),
    [({"family": "rmst", "horizon": 1}, "by_curve"), ({"family": "cox"}, "cox_numbers")],
)
def test_comparing_regions_repeats_no_fit_that_the_targets_share(endpoint, function, monkeypatch):
    keywords = {"outcome": "y", "status": "status", "treatment": "a", "region": "region"}
    keywords |= {"covariates": "x", "strata": "stage" if function == "by_curve" else (), **endpoint}
    mrct.datasets.cgd()
    names = Counter()
    call = session.Session.call

    def counted(self, name, /, **arguments):
        names[name] += 1
        return call(self, name, **arguments)

    monkeypatch.setattr(session.Session, "call", counted)
    monkeypatch.setattr(compact, "LARGE", 1)
    comparison = mrct.compare_regions(timed(), **keywords)
    # One pooled fit; and for each of the three targets its own, the others', and the lasso.
    # The conventional row also has curves of its own, for each target and overall.
    assert names[function] == 1 + 4 * (function == "by_curve")
    # The overall hazard ratio adjusts other outcomes, which takes one more fit in each region.
    for_overall = 3 if function == "cox_numbers" else 0
    assert (names["fit_glm_by_region"], names["fit_glm"]) == (1, 1 + 2 * 3 + for_overall)
    for target in "MZB":
        alone = mrct.estimate(timed(), target=target, **keywords)
        pd.testing.assert_frame_equal(
            comparison.results[target].tidy(), alone.tidy(), check_exact=True
        )
