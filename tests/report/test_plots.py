import base64
import io
import re

import numpy as np
import pytest
from matplotlib import pyplot

import mrct_rpy as mrct
from mrct_rpy.report.plots.fonts import choose_fonts
from tests.trials import CGD, CGD_DELTAS, METHODS, analyse, simulated


@pytest.fixture(autouse=True)
def closed_figures():
    yield
    pyplot.close("all")


def texts(labels):
    return [label.get_text() for label in labels]


def test_the_forest_plot_draws_each_method_on_the_given_axes(cgd_result):
    _, ax = pyplot.subplots()
    assert cgd_result.plot(ax=ax) is ax
    *points, guarded, null = ax.lines
    assert texts(ax.get_yticklabels()) == [*METHODS, "Guarded"]
    assert guarded.get_xdata()[0] == 100 * cgd_result.guarded.estimate
    assert null.get_xdata()[0] == 0
    expected = [[100 * delta, row] for row, delta in enumerate(CGD_DELTAS)]
    np.testing.assert_allclose([point.get_xydata()[0] for point in points], expected, atol=1e-4)
    np.testing.assert_allclose(ax.collections[4].get_segments()[0][:, 0], [-42.4, -9.5], atol=0.05)
    sides = ["← lower on interferon", "higher on interferon →"]
    assert texts(ax.texts) == ["46 treated, 43 control", "Estimate", *sides]


def test_a_ratio_is_drawn_on_a_log_axis_about_one(cgd):
    ax = mrct.estimate(cgd, **CGD, scale="ratio").plot()
    assert (ax.get_xscale(), ax.lines[-1].get_xdata()[0]) == ("log", 1)
    assert ax.lines[2].get_xdata()[0] == pytest.approx((11 / 46) / (23 / 43))


def test_the_forest_plot_points_to_a_warning():
    result = analyse(simulated("binomial").query("region != 'M' or a == 0 or y == 0"))
    assert "warning" in result.plot().texts[-1].get_text()


def test_the_borrowing_plot_is_regions_by_terms(cgd_result):
    ax = cgd_result.plot_borrowing()
    assert texts(ax.get_yticklabels()) == ["Europe"]
    assert texts(ax.get_xticklabels()) == ["(Intercept)", "treatment", "age", "treatment:age"]
    mesh, (shared, kept) = ax.collections[0], ax.get_legend().get_patches()
    colours = [tuple(colour) for colour in mesh.to_rgba(mesh.get_array().ravel())]
    assert colours == [key.get_facecolor() for key in (kept, shared, shared, shared)]


def test_the_curve_has_its_lowest_point_at_the_chosen_lambda(cgd_result):
    curve, chosen = cgd_result.plot_cv().lines
    lowest = curve.get_xdata()[np.argmin(curve.get_ydata())]
    assert [lowest, chosen.get_xdata()[0]] == pytest.approx([0.1061726575] * 2, abs=1e-6)


@pytest.mark.parametrize("plot", ["plot", "plot_borrowing", "plot_cv"])
def test_dollar_signs_are_not_mathematics(plot):
    label = r"$\nosuchcommand$"
    table = simulated().replace({"M": label, "Z": "Z" + label}).rename(columns={"x": label})
    ax = getattr(analyse(table, target=label, covariates=[label]), plot)()
    ax.figure.savefig(io.BytesIO(), format="png")
    assert label in ax.get_title(loc="left")


def test_letters_that_no_font_has_give_one_warning_and_a_page_keeps_them_as_text(tmp_path):
    label = "日本\U00030001\U00030002"  # The last two are among Unicode's rarest characters.
    result = analyse(simulated().replace({"M": label}), target=label, folds=3)
    with pytest.warns(UserWarning, match="install Noto Sans CJK") as warned:
        result.save(tmp_path / "forest.png")
    assert len(warned) == 1
    result.save(tmp_path / "report.html")
    picture = re.search('base64,(.*?)"', (tmp_path / "report.html").read_text("utf-8"))[1]
    assert label in base64.b64decode(picture).decode()


def test_a_font_is_found_by_the_letters_that_it_has():
    fonts = choose_fonts("\N{SCRIPT SMALL G}")  # STIX has it, and DejaVu Sans does not.
    assert len(fonts.families) == 2
    assert fonts.missing_letters == ""


@pytest.mark.parametrize(("scale", "no_effect"), [("difference", 0), ("ratio", 1)])
def test_each_side_of_no_effect_has_room_for_its_label(cgd, scale, no_effect):
    ax = mrct.estimate(cgd, **CGD, scale=scale, selector="none").plot()
    place = ax.transAxes.inverted().transform(ax.transData.transform((no_effect, 0)))[0]
    assert 0.19 < place < 0.81
