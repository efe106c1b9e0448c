"""Every output of a trial in which no two arms, regions or methods share a figure."""

import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy.stats import norm

import mrct_rpy as mrct
from mrct_rpy.report.wording.names import ROW_WORDS
from tests.processes import run as run_program
from tests.processes import run_r, succeeded
from tests.trials import METHODS, fixed_folds

SIZES = {"Asia": (31, 44), "EU": (52, 67), "US": (83, 70)}
KEYWORDS = {"outcome": "y", "treatment": "arm", "region": "region", "covariates": ["x"]}
KEYWORDS |= {"treated": "Drug", "folds": "fold"}
COLUMNS = ["mu0", "mu0_se", "mu1", "mu1_se", "delta", "delta_se"]


@pytest.fixture(scope="module")
def table():
    random, cells = np.random.default_rng(5), []
    for k, (region, sizes) in enumerate(SIZES.items()):
        for a, n in enumerate(sizes):
            x = random.normal(50 + 3 * k + 2 * a, 6 + k + a, n)
            y = 20 + 5 * k + a * (2.5 + 1.2 * k) + 0.6 * (x - 50) + random.normal(0, 5 + a, n)
            cells.append(pd.DataFrame({"region": region, "a": a, "x": x, "y": y}))
    whole = fixed_folds(pd.concat(cells, ignore_index=True))
    return whole.assign(arm=whole["a"].map({0: "Sham", 1: "Drug"}))


@pytest.fixture(scope="module")
def in_r(table, tmp_path_factory):
    """Plain R's figures, by region and method."""
    folder = tmp_path_factory.mktemp("known")
    table.to_csv(folder / "d.csv", index=False)
    code = (Path(__file__).parents[1] / "cross_language/five_methods.R").read_text()
    code += "\nfor (k in c('Asia', 'EU', 'US'))"
    code += " cat(sprintf('%.12g', five_methods(read.csv('d.csv'), k, 'x')$figures), '')"
    figures = np.array(run_r(code, folder).split(), float).reshape(15, -1)[:, :6]
    known = pd.DataFrame(figures, pd.MultiIndex.from_product([SIZES, METHODS]), COLUMNS)
    assert known.loc["Asia", "delta"].round(1).is_unique
    assert known.loc[(slice(None), METHODS[3:]), "delta"].round(1).is_unique
    return known


@pytest.fixture(scope="module")
def result(table):
    return mrct.estimate(table, **KEYWORDS, target="Asia", better="higher")


@pytest.fixture(scope="module")
def comparison(table):
    return mrct.compare_regions(table, **KEYWORDS, better="higher")


def text_of(found, suffix, folder):
    """With a table's rows as lines, and its cells parted by spaces."""
    found.save(folder / f"out{suffix}")
    text = (folder / f"out{suffix}").read_text(encoding="utf-8")
    if suffix == ".html":
        text = re.sub(r"(?s)<(svg|style).*?</\1>", "", text).replace("\n", " ")
        text = re.sub("<[^>]*>", " ", re.sub("</(tr|p|h.)>", "\n", text))
    if suffix == ".rtf":
        text = re.sub(r"\\(row|par)\b", "\n", text.replace("\n", " "))
        text = re.sub(r"\\[a-z]+-?\d*|[{}]", " ", text)
    text = text.replace("\n  ", " ") if suffix == ".txt" else text
    for method, words in ROW_WORDS.items() if suffix == ".rtf" else ():
        text = text.replace(words, method)
    return re.sub(r"\( ", "(", re.sub(r"[^\S\n]+", " ", text)).replace("−", "-")


def numbers_after(start, text):
    line = re.search(rf"(?m)^ ?{re.escape(start)} (.*\d.*)$", text)[1]
    return [float(x) for x in re.findall(r"-?\d+\.?\d*", line)]


def interval(row):
    return [row.delta + side * 1.959964 * row.delta_se for side in (0, -1, 1)]


@pytest.mark.parametrize("suffix", [".txt", ".html", ".rtf"])
def test_each_method_has_its_own_row(result, in_r, suffix, tmp_path):
    text = text_of(result, suffix, tmp_path).replace(" (primary)", "")
    for method, row in in_r.loc["Asia"].iterrows():
        *shown, p_value = numbers_after(method, text)
        assert shown == pytest.approx([*row, *interval(row)[1:]], abs=0.051)
        assert p_value == pytest.approx(max(norm.sf(row.delta / row.delta_se), 0.001), abs=6e-4)
    assert re.search("Sham +Drug", text)
    assert numbers_after("patients", text)[:2] == [31, 44]
    assert "Effect of Drug against Sham on y, in Asia" in text
    assert "with higher as better, at the one-sided 2.5% level" in text
    assert "95% interval" in text


@pytest.mark.parametrize("suffix", [".txt", ".html", ".rtf"])
def test_each_region_has_its_own_row(comparison, in_r, suffix, tmp_path):
    text = text_of(comparison, suffix, tmp_path)
    assert re.search(r"patients guarded GC-local( \(primary\))? GC-lasso verdict", text)
    for region, sizes in SIZES.items():
        local, lasso = (in_r.loc[region, method] for method in METHODS[3:])
        shown = numbers_after(region, text)
        assert shown[0] == sum(sizes)
        assert shown[4:] == pytest.approx(interval(local) + interval(lasso), abs=0.051)
        verdict = "shown" if interval(local)[1] > 0 else "not shown"
        assert re.search(rf"(?m)^ ?{region} \d.*\) {verdict} ?$", text)
    overall = np.average(in_r.xs("GC-local", level=1)["delta"], weights=[75, 119, 153])
    assert numbers_after("Overall", text)[:2] == pytest.approx([347, overall], abs=0.051)
    shares = in_r.xs("GC-local", level=1)["delta"] / overall
    assert f"is met in {(shares > 0.5).sum()} of 3 regions" in text.replace("\n", " ")
    for region, share in shares.items():
        assert f"{region} {share:.2f} {'met' if share > 0.5 else 'not met'} " in text


def test_the_report_describes_each_arm_as_itself(result, table, tmp_path):
    text = text_of(result, ".html", tmp_path)
    assert "Treatments Drug against Sham." in text
    assert "75 of 347 patients" in text_of(result, ".txt", tmp_path)
    cells = table.groupby(["region", "a"])["x"].agg(["size", "mean", "std"])
    assert re.search(r"Asia EU US\s+Sham Drug Sham Drug", text)
    assert numbers_after("patients", text) == list(cells["size"])
    expected = cells[["mean", "std"]].round(1).to_numpy().ravel()
    assert numbers_after("x, mean (SD)", text) == list(expected)


def test_results_data_name_each_figure(comparison, in_r):
    data = comparison.results_data().set_index(["group1_level", "context", "stat_name"])["stat"]
    for (region, method), row in in_r.iterrows():
        assert [data[region, method, name] for name in COLUMNS] == pytest.approx(list(row), 1e-5)
        arms = data[region, "patients", "n_control"], data[region, "patients", "n_treated"]
        assert arms == SIZES[region]


def test_a_forest_plot_draws_each_interval_by_its_label(result, in_r):
    ax = result.plot()
    assert [label.get_text() for label in ax.get_yticklabels()] == [*METHODS, "Guarded"]
    for y, (_, row) in enumerate(in_r.loc["Asia"].iterrows()):
        _, low, high = interval(row)
        np.testing.assert_allclose(ax.collections[y].get_segments(), [[[low, y], [high, y]]], 1e-5)


def test_visits_keep_their_arms(table, tmp_path):
    random = np.random.default_rng(1)
    rows = pd.concat(
        table.assign(id=table.index, week=k, y=table["y"] + k + random.normal(0, 3, len(table)))
        for k in (4, 8)
    ).query("week == 4 or id % 5 > 0")
    own = {"visit": "week", "at": 8, "id": "id", "selector": "none", "target": "Asia"}
    found = mrct.estimate(rows, **KEYWORDS | own)
    seen = rows.query("region == 'Asia'").groupby(["week", "a"])["y"].agg(["size", "mean", "sem"])
    np.testing.assert_allclose(np.reshape(found.description.visits, (4, 3)), seen)
    assert numbers_after("8", text_of(found, ".html", tmp_path)) == list(seen.loc[8, "size"])
    ax = found.plot_visits()
    assert [text.get_text() for text in ax.get_legend().get_texts()] == ["Sham", "Drug"]
    np.testing.assert_allclose(ax.containers[0][0].get_ydata(), seen.xs(0, level=1)["mean"])


def test_a_region_without_a_model_is_judged_by_its_own_arms(table):
    tiny = pd.DataFrame({"region": "Peru", "arm": ["Sham", "Drug"], "x": 50, "y": [30, 21]})
    rows = pd.concat([table, tiny.assign(fold=1)])
    checks = mrct.compare_regions(rows, **KEYWORDS, selector="none", better="higher")
    share = checks.consistency.tidy().set_index("target")["share"]
    assert share["Peru"] == pytest.approx(-9 / checks.overall.delta)
    assert not checks.consistency.pmda_method_2


@pytest.fixture
def published():
    rows = pd.DataFrame({"region": ["A", "B", "C"], "d": [1.0, 2.5, 4.0], "se": [3.0, 0.5, 2.0]})
    return rows, mrct.from_estimates(rows, region="region", estimate="d", se="se")


def test_a_published_row_is_guided_by_the_others_weighted_mean(published, tmp_path):
    published[1].save(tmp_path / "p.json")
    regions = pd.read_json(tmp_path / "p.json", typ="series")["regions"]
    evidence = regions[0]["result"]["evidence"]
    assert (evidence["local"], evidence["local_variance"]) == (1, 9)
    assert (evidence["others"], evidence["others_variance"]) == pytest.approx((11 / 4.25, 1 / 4.25))


def test_a_published_tables_script_and_plan_give_its_figures(published, tmp_path):
    rows, found = published
    for name in ("p.R", "p.toml"):
        found.save(tmp_path / name)
    succeeded(run_program(["Rscript", "p.R"], cwd=tmp_path))
    pd.testing.assert_frame_equal(mrct.run(tmp_path / "p.toml", rows).tidy(), found.tidy())
    script = (tmp_path / "p.R").read_text().replace("delta <- c(1", "delta <- c(2")
    (tmp_path / "p.R").write_text(script)
    assert run_program(["Rscript", "p.R"], cwd=tmp_path).returncode


def test_the_records_that_users_are_handed_print_their_figures(comparison, table):
    overall = comparison.overall
    assert str(overall).startswith(f"{overall.estimate:.4g} ({overall.conf_low:.4g} to ")
    assert f"interaction: p = {comparison.consistency.interaction.p_value:.2g}" in repr(
        comparison.consistency
    )
    mean = table.query("region == 'Asia' and a == 0")["x"].mean()
    assert re.search(rf"Asia +Sham +31 +{mean:.4g}", repr(comparison.results["Asia"].description))
