"""The recipes of docs/data.md, beside the same analyses in plain R."""

import json
import shlex

import numpy as np
from click.testing import CliRunner

from mrct_rpy.cli import main
from tests.pages import BLOCK
from tests.processes import ROOT, run_r

MAKE = """set.seed(1); n <- 180; some <- function(x, size) sample(x, size, TRUE)
arm <- some(c("Placebo", paste("Xanomeline", c("Low", "High"), "Dose"), "Screen Failure"), n)
adsl <- data.frame(USUBJID = paste0("01-", 1:n), SITEID = some(c("701", "701", "702", "703"), n),
  TRT01P = arm, TRT01A = arm, AGE = some(55:85, n), SAFFL = some(c("Y", "Y", "Y", "N"), n))
advs <- expand.grid(USUBJID = adsl$USUBJID, PARAMCD = c("WEIGHT", "TEMP"), ANL01FL = c("Y", NA),
  AVISIT = c("Week 2", "Week 24"), DTYPE = c(NA, "AVERAGE"), stringsAsFactors = FALSE)
advs$BASE <- rnorm(nrow(advs), 70, 9); advs$CHG <- rnorm(nrow(advs), advs$BASE / 9)
adrs_onco <- data.frame(USUBJID = adsl$USUBJID[-(1:20)], PARAMCD = rep(c("BOR", "OVR"), each = 160),
  AVALC = some(c("CR", "PR", "SD", "PD", "NE"), 320))
adae <- data.frame(USUBJID = some(adsl$USUBJID, 200), TRTEMFL = some(c("Y", NA), 200))
for (name in c("adsl", "advs", "adrs_onco", "adae")) save(list = name, file = paste0(name, ".rda"))
"""
ANALYSE = """for (file in dir(pattern = "rda$")) load(file)
high <- "Xanomeline High Dose"
effects <- function(d, arm, treated, model) {
  d <- d[d[[arm]] %in% c("Placebo", treated) & !is.na(d$y), ]
  d$a <- d[[arm]] %in% treated; own <- d[d$SITEID == "701", ]; fit <- lm(model, own)
  under <- function(a) { own$a <- a; mean(predict(fit, own)) }
  cat(nrow(d), diff(tapply(d$y, d$a, mean)), under(TRUE) - under(FALSE), "")
}
rows <- subset(advs, PARAMCD == "WEIGHT" & AVISIT == "Week 24" & ANL01FL == "Y" & is.na(DTYPE))
weight <- transform(merge(rows[c("USUBJID", "CHG", "BASE")], adsl), y = CHG)
responders <- subset(adrs_onco, PARAMCD == "BOR" & AVALC %in% c("CR", "PR"))$USUBJID
harmed <- subset(adae, TRTEMFL == "Y")$USUBJID
effects(subset(weight, AGE >= 65), "TRT01P", high, y ~ a * BASE)
effects(transform(adsl, y = USUBJID %in% responders), "TRT01P", high, y ~ a)
effects(transform(subset(adsl, SAFFL == "Y"), y = USUBJID %in% harmed), "TRT01A", high, y ~ a)
effects(weight, "TRT01P", c(high, "Xanomeline Low Dose"), y ~ a * BASE)
"""


def compared(folder):
    """For each recipe: the patients, Ave-pooled and GC-local, from the command and from R."""
    found = []
    for _, code in BLOCK.findall((ROOT / "docs/data.md").read_text(encoding="utf-8")):
        done = CliRunner().invoke(main, [*shlex.split(code.replace("\\\n", ""))[1:], "--json"])
        assert done.exit_code == 0, done.output
        content = json.loads(done.stdout)
        deltas = {row["method"]: row["delta"] for row in content["results"]}
        patients = np.sum(content["description"]["patients"])
        found.append([patients, deltas["Ave-pooled"], deltas["GC-local"]])
    return found, np.array(run_r(ANALYSE, folder).split(), float).reshape(4, 3)


def test_each_recipe_gives_plain_rs_figures(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    run_r(MAKE, tmp_path)
    np.testing.assert_allclose(*compared(tmp_path), atol=1e-6)
