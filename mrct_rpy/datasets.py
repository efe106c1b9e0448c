"""A real multi-regional trial that every installation can load."""

import numpy as np
import pandas as pd

from mrct_rpy import r

_REGIONS = {1: "US", 2: "US", 3: "Europe", 4: "Europe"}
_HOSPITALS = {1: "US: NIH", 2: "US: other", 3: "Europe: Amsterdam", 4: "Europe: other"}
_YES_NO = {1: "yes", 2: "no"}


def cgd() -> pd.DataFrame:
    """Interferon gamma against placebo in chronic granulomatous disease: 128 patients.

    Read from `cgd0` in R's survival package, in its order. The source is Fleming and Harrington,
    *Counting Processes and Survival Analysis*, appendix D.2.

    ===================  ================================================================
    id, center           the patient's and the centre's numbers
    region               US or Europe
    hospital             the centres in four groups, two in each region
    randomised           the date of randomisation
    treatment            interferon or placebo
    age, height, weight  at entry, in years, cm and kg
    sex                  female or male
    inheritance          X-linked or autosomal
    steroids             corticosteroids at entry: yes or no
    antibiotics          prophylactic antibiotics at entry: yes or no
    infected             1 if the patient had a serious infection, else 0
    infections           the number of serious infections
    days_to_infection    days to the first one; missing if there was none
    followup_days        days to the last follow-up
    ===================  ================================================================
    """
    raw = pd.DataFrame(r.read_cgd())
    # R sends doubles. All but the measurements and the infections' times are whole numbers.
    not_whole = raw.filter(regex="etime|height|weight").columns
    codes = raw.drop(columns=not_whole).astype(np.int64)
    # The columns etime1, etime2 and so on hold the day of each infection that a patient had.
    infections = raw.filter(like="etime").notna().sum(axis="columns")
    # The date is a number, such as 82888 for 28 August 1988.
    date_digits = codes["random"].map("{:06d}".format)
    return pd.DataFrame(
        {
            "id": codes["id"],
            "center": codes["center"],
            "region": codes["hos.cat"].map(_REGIONS),
            "hospital": codes["hos.cat"].map(_HOSPITALS),
            "randomised": pd.to_datetime(date_digits, format="%m%d%y"),
            "treatment": codes["treat"].map({0: "placebo", 1: "interferon"}),
            "age": codes["age"],
            "height": raw["height"],
            "weight": raw["weight"],
            "sex": codes["sex"].map({1: "male", 2: "female"}),
            "inheritance": codes["inherit"].map({1: "X-linked", 2: "autosomal"}),
            "steroids": codes["steroids"].map(_YES_NO),
            "antibiotics": codes["propylac"].map(_YES_NO),
            "infected": (infections > 0).astype(np.int64),
            "infections": infections,
            "days_to_infection": raw["etime1"],
            "followup_days": codes["futime"],
        }
    )
