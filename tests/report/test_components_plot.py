"""The picture of a forecast's components."""

import numpy as np
import pandas as pd
import pytest

import jbf

pytestmark = pytest.mark.filterwarnings("ignore::jbf.JbfWarning")


def test_it_draws_the_level_of_the_chosen_series(fit):
    forecast = fit.forecast(6)
    (axes,) = forecast.plot(components=True, series="$x^$", history=4).axes
    level = next(line for line in axes.lines if line.get_label() == "level")
    table = forecast.components(history=4).query("store == '$x^$' and component == 'level'")
    np.testing.assert_allclose(level.get_ydata(), table.effect)


def test_holidays_that_lie_close_are_both_named():
    days = pd.date_range("2024-01-01", periods=100)
    events = pd.DataFrame({"name": ["spring fair", "marathon"], "date": days[[50, 55]]})
    sales = np.random.default_rng(0).normal(100 + 40 * days.isin(events.date))
    fit = jbf.fit(pd.Series(sales, days), jbf.Constant(), holidays=events.assign(before=0, after=0))
    figure = fit.forecast(6).plot(components=True, history=100)
    figure.draw_without_rendering()
    boxes = {text.get_text(): text.get_window_extent() for text in figure.axes[-1].texts}
    assert not boxes["spring fair"].overlaps(boxes["marathon"])


@pytest.mark.parametrize(
    ("series", "words"), [("broken", "no forecast"), (["new", "huge"], "one series")]
)
def test_what_cannot_be_drawn_is_refused(fit, series, words):
    with pytest.raises(jbf.JbfError, match=words):
        fit.forecast(6).plot(components=True, series=series)
    with pytest.raises(jbf.JbfError, match="Only a forecast"):
        jbf.plot(fit, components=True)
