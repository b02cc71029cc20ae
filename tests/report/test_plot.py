"""Pictures hold the numbers of the results that they show."""

import io
import subprocess
import sys

import numpy as np
import pytest
from matplotlib.font_manager import FontProperties, findfont, get_font
from matplotlib.text import Text
from scipy import stats

import jbf
from jbf.report import canvas


def line(axes, name):
    (found,) = (line for line in axes.lines if line.get_label() == name)
    return found.get_xydata()


def test_a_fan_chart_joins_the_history_to_the_quantiles(fit, sales):
    forecast, row = fit.forecast(6), fit.ids.tolist().index("store 3")
    (axes,) = forecast.plot(series="store 3", levels=[0.8], history=10).axes
    past = sales.sales[sales.store == "store 3"].to_numpy()[-10:]
    lower, median, upper = forecast.quantiles([0.1, 0.5, 0.9])[row].T
    np.testing.assert_array_equal(line(axes, "history")[:, 1], past)
    np.testing.assert_allclose(line(axes, "median")[:, 1], [past[-1], *median])
    band = axes.collections[0].get_paths()[0].vertices[:, 1]
    assert np.isclose(band[:, None], np.r_[lower, upper]).any(axis=0).all()
    ticks = dict(zip(axes.get_xticks(), axes.get_xticklabels(), strict=True))
    assert ticks[line(axes, "median")[1, 0]].get_text() == "2026-01"


def test_small_multiples_keep_ids_as_text_and_show_failures(fit, tmp_path):
    figure = jbf.plot(fit.forecast(6), tmp_path / "fan.svg")
    titles = [axes.get_title("left") for axes in figure.axes]
    assert (len(titles), titles[0], titles[4]) == (12, "$x^$", "broken (no forecast: infinite)")
    assert figure.legends[0].get_title().get_text() == "The first 12 of 32 series"
    assert [path.name for path in tmp_path.iterdir()] == ["fan.svg"]


@pytest.mark.filterwarnings("error")
def test_an_id_in_another_script_is_drawn_in_a_font_that_has_it(caplog):
    # One of matplotlib's own fonts has the first letter, though not its default. None has the last.
    figure, (axes,) = canvas.panels(1)
    canvas.title(axes, "a の \U000e0fff")
    figure.savefig(io.BytesIO())
    (title,) = figure.findobj(lambda artist: isinstance(artist, Text) and "の" in artist.get_text())
    fonts = [get_font(findfont(FontProperties(family=[name]))) for name in title.get_fontfamily()]
    assert [ord("の") in font.get_charmap() for font in fonts] == [False, True]
    assert "Last" not in fonts[1].family_name and not caplog.records


@pytest.mark.parametrize(("name", "start"), [("a.PNG", b"\x89PNG"), ("a.pdf", b"%PDF")])
def test_the_extension_picks_the_format(fit, tmp_path, name, start):
    figure = fit.forecast(6).total().plot(tmp_path / name, series="$x^$")
    assert (tmp_path / name).read_bytes().startswith(start)
    assert "history" not in figure.axes[0].get_legend_handles_labels()[1]


def test_prior_and_posterior_have_their_closed_form_densities():
    fit = jbf.fit(
        np.array([96.0, 104, 111, 99]), jbf.Constant(variance=64.0), jbf.Normal(90.0, 6.0)
    )
    (axes,) = jbf.plot(fit).axes
    variance = 1 / (1 / 36 + 4 / 64)
    laws = {"prior": (90, 6), "posterior": (variance * (90 / 36 + 410 / 64), variance**0.5)}
    for name, (mean, deviation) in laws.items():
        x, drawn = line(axes, name).T
        expected = stats.norm.pdf(x, mean, deviation) * (x[1] - x[0])
        np.testing.assert_allclose(drawn, expected, atol=0.04 * expected.max())


def test_the_default_model_shows_its_components_weights():
    twins = np.tile(np.random.default_rng(0).normal(100, 5, 24), (2, 1))
    before, after = (bars.datavalues for bars in jbf.plot(jbf.fit(twins)).axes[0].containers)
    np.testing.assert_allclose([before.sum(), after.sum()], 1, rtol=1e-5)
    assert np.all(np.diff(after) <= 0) and not np.allclose(before, after)


def test_an_improper_prior_is_not_drawn():
    figure = jbf.plot(jbf.fit(np.array([96.0, 104, 111, 99]), jbf.Constant(), jbf.Jeffreys()))
    assert [text.get_text() for text in figure.legends[0].get_texts()] == ["posterior"]


@pytest.mark.filterwarnings("ignore::jbf.JbfWarning")
def test_calibration_shows_the_backtests_coverage(sales):
    backtest = jbf.backtest(sales, jbf.Constant(), horizon=6, windows=1)
    table = backtest.calibration
    for name, model in (("constant", "constant"), ("seasonal naive", "seasonal_naive")):
        expected = table[table.model == model][["nominal", "observed"]]
        np.testing.assert_array_equal(line(jbf.plot(backtest).axes[0], name), expected)


def test_the_tuning_curve_marks_the_step_that_was_kept():
    record = {"steps": np.arange(1, 41), "loss": np.linspace(3, 1, 40), "objective": "log_score"}
    record |= {"validation_steps": [0, 20, 40], "validation": [3.0, 1.5, 1.7], "best_step": 20}
    figure = jbf.plot(jbf.Weak().with_tuning(record))
    assert line(figure.axes[1], "kept").tolist() == [[20, 1.5]]
    assert figure._repr_png_().startswith(b"\x89PNG")


@pytest.mark.parametrize(
    ("draw", "message"),
    [
        (lambda fit: jbf.plot(fit, "fan.txt"), r"\.png"),
        (lambda fit: jbf.plot(fit, "nowhere/fan.png"), "no folder"),
        (lambda fit: jbf.plot(fit, series="nobody"), "no series nobody"),
        (lambda fit: jbf.plot(fit, series="broken"), "no posterior"),
        (lambda fit: jbf.plot(fit.forecast(6), levels=[80]), "between 0 and 1"),
        (lambda fit: jbf.plot(jbf.Weak()), "jbf.tune"),
    ],
)
def test_a_bad_request_says_what_to_do(fit, draw, message):
    with pytest.raises(jbf.JbfError, match=message):
        draw(fit)


def test_drawing_leaves_matplotlib_as_it_was(tmp_path):
    script = """
import sys
from jbf.report import canvas
assert "matplotlib" not in sys.modules
import matplotlib
before = matplotlib.rcParams.copy()
canvas.save(canvas.panels(1)[0], "a.png")
assert "matplotlib.pyplot" not in sys.modules and dict.__eq__(before, matplotlib.rcParams)
"""
    subprocess.run([sys.executable, "-c", script], cwd=tmp_path, check=True)


def test_notebook_views_are_short_and_escaped(fit):
    forecast = fit.forecast(6)
    for result in (fit, forecast, fit.summary()):
        html = result._repr_html_()
        assert "&lt;img src=x&gt;" in html
        assert "<script" not in html and "store 24" not in html
    assert f"<td>{forecast.mean[0, 0]:.5g}</td>" in forecast._repr_html_()
