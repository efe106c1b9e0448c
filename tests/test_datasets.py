import pandas as pd

import mrct_rpy as mrct
from tests.processes import run_r


def test_cgd_agrees_with_survivals_own_labelled_copy(tmp_path, backend):
    run_r(
        """
        events <- survival::cgd
        d <- events[!duplicated(events$id), ]
        yes_no <- function(x) ifelse(x == 1, "yes", "no")
        infections <- as.vector(tapply(events$status, events$id, sum))
        write.csv(row.names = FALSE, file = "cgd.csv", data.frame(
          d[c("id", "age", "height", "weight", "sex")], infections, infected = sign(infections),
          region = sub(":.*", "", d$hos.cat), hospital = sub(":", ": ", d$hos.cat),
          treatment = ifelse(d$treat == "placebo", "placebo", "interferon"),
          inheritance = d$inherit,
          steroids = yes_no(d$steroids), antibiotics = yes_no(d$propylac),
          days_to_infection = ifelse(d$status == 1, d$tstop, NA),
          followup_days = as.vector(tapply(events$tstop, events$id, max))
        ))
        """,
        tmp_path,
    )
    expected, found = pd.read_csv(tmp_path / "cgd.csv"), mrct.datasets.cgd()
    pd.testing.assert_frame_equal(found[list(expected)], expected)
    assert found["randomised"][0] == pd.Timestamp("1988-08-28")  # cgd0 has 82888
