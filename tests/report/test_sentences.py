"""The list of what the summary and the reports can say, with where each would be false.

The notes are not listed here. Each is tested beside the check that makes it.
"""

import ast
from dataclasses import replace
from functools import cache

import numpy as np
import pandas as pd
import pytest

import mrct_rpy as mrct
from mrct_rpy.report.blocks import Picture, Table
from mrct_rpy.report.sections.report import report
from mrct_rpy.report.sections.summary import filed_sections, summary_section
from tests.processes import ROOT
from tests.trials import counts, exact, flat, imputed, repeated, simulated, timed, two_by_twos

pytestmark = pytest.mark.filterwarnings("ignore::mrct_rpy.MrctWarning")
ROLES = {"outcome": "y", "treatment": "a", "region": "region", "selector": "none"}
HIGHER = {"better": "higher"}
COX = {"family": "cox", "status": "status"}
TABLE = pd.DataFrame({"r": ["A", "B"], "d": [0.5, 0.8], "se": [0.3, 0.4]})


def one(table, **keywords):
    return mrct.estimate(table, **ROLES | keywords, target="M")


def every(table, **keywords):
    return mrct.compare_regions(table, **ROLES | keywords)


def with_every_option():
    table = simulated().assign(PARAMCD="P")
    table.loc[0, "y"], table.loc[1, "x"] = -99, np.nan
    model = {"covariates": "x", "variance": "hc3", "strata": "stage", "pool": "others"}
    data = {"missing_codes": [-99], "fill_covariates": True, "where": "PARAMCD=P"}
    return one(table, **model, **data, selector=mrct.AdaptiveLasso(center=True, r_seed=7))


def adverse_events():
    subjects = simulated().assign(USUBJID=range(450))
    events = subjects.query("y > 5.5")[["USUBJID"]].assign(y="Y")
    return one(events, join=subjects.drop(columns="y"), all_subjects=True, fill_outcome="N")


def scored_as_stored_by_0_4():
    findings = every(simulated(), prognostic=["x", "age"])._found
    return mrct.Comparison(replace(findings, overall_method=""))


TINY = {"M": (5, 40, 25, 40), "B": (0, 40, 20, 40), "C": (1, 2, 0, 0)}
ALONE = {"M": (5, 40, 25, 40), "C": (1, 2, 0, 0)}
CASES = {
    "plain": lambda: one(simulated()),
    "lasso": lambda: one(simulated(), selector="lasso", covariates="x"),
    "options": with_every_option,
    "events": adverse_events,
    "imputed": lambda: one(imputed(), imputation="copy"),
    "visits": lambda: one(repeated(), visit="visit", at="Week 12"),
    "hazard": lambda: one(timed(), **COX, **HIGHER),
    "own scale": lambda: one(simulated(), scale=mrct.Scale(np.sqrt, lambda x: x**-0.5 / 2, "root")),
    "bootstrap": lambda: one(simulated(), selector="lasso", variance="bootstrap", replicates=4),
    "pooled leads": lambda: one(simulated(), primary="GC-pooled", **HIGHER),
    "harm": lambda: one(exact(-0.54, 0.3)),
    "alone": lambda: one(two_by_twos(**ALONE), selector="lasso", variance="score"),
    "regions": lambda: every(exact(0.5, 0.4)),
    "regions, pooled": lambda: every(exact(0.5, 0.4), primary="GC-pooled"),
    "regions, protocol": lambda: every(exact(0.5, 0.4), primary="Conventional"),
    "regions, resampled": lambda: every(exact(0.5, 0.4), variance="bootstrap", replicates=4),
    "margin": lambda: every(exact(-0.5, -0.4), margin=0.1, **HIGHER),
    "tiny": lambda: every(two_by_twos(**TINY), **HIGHER),
    "one region": lambda: every(two_by_twos(**ALONE)),
    "reversed": lambda: every(exact(-0.1, 0.4)),
    "ratios": lambda: every(counts({"M": (10, 20), "Z": (8, 24)}), scale="ratio"),
    "no events": lambda: every(counts({"M": (10, 20), "Z": (0, 0)}), scale="ratio"),
    "no test": lambda: one(counts({"M": (0, 0), "Z": (8, 24)}), **HIGHER),
    "no lender": lambda: one(
        timed().eval("status = status * (region == 'M')"), **COX, selector="lasso"
    ),
    "published": lambda: mrct.from_estimates(TABLE, region="r", estimate="d", se="se", **HIGHER),
    "protocol": lambda: one(imputed(), imputation="copy", rows="Conventional"),
    "no protocol": lambda: one(simulated(), scale="ratio", rows="Conventional"),
    "scored": lambda: one(simulated(), prognostic="x", variance="bootstrap", replicates=4),
    "regions, scored": lambda: every(simulated(), prognostic=["x", "age"]),
    "scored, additive": lambda: one(
        simulated(), covariates="age", prognostic="x", treatment_interactions=False
    ),
    "stored, scored": scored_as_stored_by_0_4,
    "helps": lambda: one(exact(0.3, 0.4), **HIGHER).tipping_point(),
    "no tipping": lambda: one(counts({"M": (0, 0), "Z": (8, 24)})).tipping_point(),
    "weakens": lambda: one(exact(0.44, 0), **HIGHER).tipping_point(),
    "twice": lambda: one(exact(0.44, 0.2), **HIGHER).tipping_point(),
    "stands": lambda: one(exact(0.9, 0.9)).tipping_point(),
    "mixture": lambda: one(exact(0.2, 0.4), margin=0.1, **HIGHER).mixture(),
    "mixture, weaker": lambda: one(exact(0.44, 0.03), **HIGHER).mixture(),
    "mixture, no side": lambda: one(exact(0.3, 0.4)).mixture(),
    "sensitivity": lambda: one(exact(0.3, 0.4), selector="lasso").sensitivity(),
    "stress": lambda: one(exact(0.3, 0.4)).stress_test([-1, 2], replicates=3),
}
# Some words of each sentence, a case that must say them, and a near one of which they are false.
SENTENCES = [
    ("Effect of |a=1 against a=0| on y, in |M", "plain", "published"),
    ("The effect in |each of 2 regions|, from their estimates", "published", "regions"),
    ("Difference on the |root| scale", "own scale", "plain"),
    ("and its interval is as reliable as |that of M alone", "plain", "pooled leads"),
    ("Each region's guarded estimate borrows from the others", "regions", "plain"),
    ("that of the region alone", "regions", "plain"),
    ("it finds nothing that it can borrow", "alone", "plain"),
    ("it borrows from the other regions", "plain", "harm"),
    ("wherever they have anything to lend (not in |M)", "one region", "regions"),
    (", whose interval does not hold if the regions differ.", "pooled leads", "plain"),
    ("GC-pooled| do not hold if the regions differ.", "regions, pooled", "regions"),
    ("The estimate from |M alone (GC-local) is -0.54", "harm", "regions"),
    ("leads to another conclusion", "harm", "regions"),
    ("conflicts with the other regions'", "harm", "regions"),
    ("The regions are taken as independent, and their estimates", "published", "regions"),
    ("That is so only if the imputation model", "imputed", "plain"),
    ("in B|, where an arm has one outcome throughout.", "tiny", "one region"),
    ("The verdict cannot be read from it", "hazard", "plain"),
    ("with higher as better|, at the one-sided |2.5% level", "margin", "regions"),
    ("(a higher hazard: earlier events)", "hazard", "pooled leads"),
    ("by |each region's own estimate", "published", "margin"),
    ("Superiority| is shown in |2 of 3 regions", "tiny", "margin"),
    ("; it was not tested in |C.", "tiny", "margin"),
    ("Superiority| was not tested |by GC-local", "no test", "hazard"),
    (": these data give no such test.", "no test", "tiny"),
    ("GC-local's interval in |M| is NE, not estimable", "no test", "tiny"),
    ("That method's error rate does not hold", "pooled leads", "hazard"),
    ("A warning puts this in doubt.", "tiny", "margin"),
    ("The prognostic score was learned from |300 patients in 2 other", "scored", "plain"),
    ("Each prognostic score was learned outside its own region", "regions, scored", "scored"),
    ("; it made GC-local's |plug-in interval", "scored", "regions, scored"),
    (" The bootstrap holds it fixed.", "scored", "regions, scored"),
    (", and the prognostic score held fixed", "scored", "bootstrap"),
    ("The prognostic score is a ridge regression", "scored", "plain"),
    ("adjusted for age| and a prognostic score", "scored, additive", "scored"),
    ("The overall effect is adjusted for the prognostic score", "regions, scored", "regions"),
    (" That effect takes no prognostic score.", "stored, scored", "regions, scored"),
    ("largest 2 of 2 terms |coefficient for one SD", "regions, scored", "scored"),
    ("Left out for missing values (", "options", "plain"),
    ("Log|-rank test in |M", "hazard", "plain"),
    ("No other region has anything to lend.", "no lender", "lasso"),
    ("Borrowed from |2 regions: ", "lasso", "no lender"),
    ("HC3 variance with t intervals", "options", "plain"),
    ("Standard errors are in brackets.", "plain", "hazard"),
    ("Counts are those of |M.", "plain", "published"),
    ("The first table's warnings apply.", "tiny", "regions"),
    ("A dash withholds the values of fewer than |3", "alone", "lasso"),
    ("The conventional analysis, of each population alone: ", "protocol", "imputed"),
    ("NE, not estimable, in |M: an analysis of covariance", "no protocol", "protocol"),
    ("; what is shown is Wald's, pooled by Rubin's rules", "protocol", "no protocol"),
    ("The names in the paper by Zhang and others", "plain", "protocol"),
    ("The paper's five methods", "lasso", "plain"),
    ("The paper's unpenalised methods", "plain", "lasso"),
    ("Patients, outcomes and baseline", "lasso", "plain"),
    ("Forest plot of the estimates", "plain", "regions"),
    ("Forest plot of every region", "regions", "plain"),
    ("Regions by terms, shared or kept", "lasso", "plain"),
    ("Means at each visit", "visits", "hazard"),
    (", treatment by region: chi-square ", "regions", "no events"),
    ("On |the regions' own estimates", "published", "regions"),
    ("Too few regions have an effect on this scale", "no events", "regions"),
    ("Consistency cannot be checked", "one region", "tiny"),
    ("PMDA Method 1 (|over half of the overall effect|) is met in 2 of 2", "regions", "no events"),
    ("effect|, on the log scale", "no events", "regions"),
    ("| on the log scale| (posterior median", "ratios", "regions"),
    (
        "; if every region had the overall effect, |chance alone would fail it in",
        "reversed",
        "regions",
    ),
    ("it would fail |", "no events", "margin"),
    ("of the time|, even without |Z", "no events", "reversed"),
    ("but C| could not be judged", "tiny", "regions"),
    ("Method 2 (|the same direction as the overall effect| in every region", "regions", "tiny"),
    ("better than the margin| in every region) is not met", "margin", "tiny"),
    ("Shares, and the qualitative interaction, are measured from the", "margin", "tiny"),
    ("The overall effect itself is not ", "margin", "tiny"),
    ("The overall effect's interval uses the plug-in", "regions, resampled", "regions"),
    ("Shrinkage is by a hierarchical model", "regions", "published"),
    ("Patients in |each region in turn", "regions", "plain"),
    (", from the rows where |PARAMCD is P", "options", "plain"),
    (", over that population (marginal).", "plain", "published"),
    ("The options state no strategy.", "plain", "published"),
    ("A subject of the subject-level table with no row", "events", "plain"),
    ("A missing outcome is taken as |'N'", "events", "options"),
    ("These values are missing: |-99", "options", "plain"),
    ("A missing covariate is given the whole trial's mean", "options", "lasso"),
    ("copy| are pooled by Rubin's rules.", "imputed", "plain"),
    ("Left out, for a missing value: |1 patient", "options", "events"),
    ("No row was left out for a missing value.", "events", "options"),
    ("For the models, |all other regions were pooled.", "options", "plain"),
    ("The GC methods fit a |logistic", "events", "plain"),
    (", with treatment-by-covariate interactions", "lasso", "scored, additive"),
    (", without treatment-by-covariate interactions", "scored, additive", "lasso"),
    ("GC-lasso| adds each term's interaction with each other region", "lasso", "plain"),
    ("folds balanced over region and arm, seed |0", "lasso", "options"),
    ("the folds of R's set.seed(|7)", "options", "lasso"),
    ("For that selection, the arm and covariates were centred", "options", "lasso"),
    ("and intervals and p-values are Wald.", "plain", "options"),
    ("with the HC3 correction for leverage", "options", "plain"),
    ("are Miettinen and Nurminen's score ones", "alone", "events"),
    ("4| bootstrap resamples within region and arm", "bootstrap", "lasso"),
    (", with the selection repeated in each", "bootstrap", "regions, resampled"),
    ("Intervals and p-values are by the percentile method.", "bootstrap", "lasso"),
    ("They allow for permuted blocks within strata of |region, stage", "options", "plain"),
    ("The guarded estimate moves GC-local toward", "plain", "published"),
    ("t tests, with the HC3 variance", "plain", "alone"),
    ("has not been peer reviewed.", "published", "helps"),
    ("The hypothesis test is of |superiority", "hazard", "margin"),
    ("The notes state any departure", "plain", "published"),
    ("Consistency was checked on GC-local's estimates", "regions", "published"),
    ("Methods 1 and 2 were applied to the Conventional", "regions, protocol", "regions"),
    ("The shares and both Methods use the Conventional row", "regions, protocol", "regions"),
    (" must be known to differ from the other regions' by less than ", "helps", "twice"),
    (", the regions must be allowed to differ by ", "weakens", "helps"),
    ("M| has no tipping point, because its interval is not", "no tipping", "helps"),
    ("What the interval shows depends on the largest", "twice", "weakens"),
    ("is not wholly on the better side of", "twice", "helps"),
    ("lie wholly on the better side of", "helps", "stands"),
    (", however alike the regions are taken to be.", "stands", "twice"),
    ("With a prior weight of |0.5 on the other regions", "mixture", "helps"),
    ("The data leave a weight of ", "mixture", "helps"),
    (", and the prior is worth ", "mixture", "helps"),
    ("The probability of |being within the margin", "mixture", "mixture, weaker"),
    ("reaches 0.975 |from a weight of ", "mixture", "mixture, weaker"),
    ("only up to a weight of ", "mixture, weaker", "mixture"),
    (": borrowing weakens the target's own result", "mixture, weaker", "mixture"),
    ("has an effect at the margin| and the others are as observed", "mixture", "mixture, no side"),
    ("The vague prior's SD is ", "mixture", "helps"),
    (". GC-local is |0.300 in all.", "sensitivity", "stress"),
    ("The worst over |2 shifts of the other regions' effect, from -1 to 2", "stress", "helps"),
]


@cache
def said(case):
    outcome = CASES[case]()
    if not hasattr(outcome, "_found"):
        return flat(outcome)
    found, texts = outcome._found, []
    for section in (summary_section(found), *filed_sections(found), *report(found)[1]):
        texts.append(section.title)
        for block in section.blocks:
            texts += block.rows if isinstance(block, Table) else [block]
    texts = (x.description if isinstance(x, Picture) else x for x in texts)
    texts = (" ".join(map(str, x)) if isinstance(x, list | tuple) else str(x) for x in texts)
    return flat(" ".join(texts))


@pytest.mark.parametrize(("words", "true_of", "false_of"), SENTENCES)
def test_a_sentence_is_said_only_where_it_is_true(words, true_of, false_of):
    words = words.replace("|", "")
    assert words in said(true_of)
    assert words not in said(false_of)


def templates(path):
    """The fixed text of each string that has four words or more."""
    nodes = list(ast.walk(ast.parse(path.read_text(encoding="utf-8"))))
    inner = [node.value for node in nodes if isinstance(node, ast.Expr)]
    inner = [node for node in inner if isinstance(node, ast.Constant)]
    inner += [part for node in nodes if isinstance(node, ast.JoinedStr) for part in node.values]
    for node in set(nodes) - set(inner):
        parts = node.values if isinstance(node, ast.JoinedStr) else [node]
        texts = [x.value for x in parts if isinstance(x, ast.Constant) and isinstance(x.value, str)]
        if sum(word[0].isalpha() for word in " ".join(texts).split()) >= 4:
            yield "|".join(texts)


@pytest.mark.parametrize(
    "name",
    [
        *(f"wording/{name}" for name in ("answer", "summary", "regions", "names", "methods")),
        *(f"sections/{name}" for name in ("summary", "report", "robustness")),
    ],
)
def test_the_list_has_every_sentence(name):
    """A "|" parts the fixed words of one string from those of another, or from a value."""
    listed = [part for words, *_ in SENTENCES for part in words.split("|") if len(part) > 9]
    own = list(templates(ROOT / f"mrct_rpy/report/{name}.py"))
    assert own
    assert [text for text in own if not any(part.strip() in text for part in listed)] == []
