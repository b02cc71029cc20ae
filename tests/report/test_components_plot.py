"""The picture of a forecast's components."""

import numpy as np
import pytest

import jbf

pytestmark = pytest.mark.filterwarnings("ignore::jbf.JbfWarning")


def test_it_draws_the_level_of_the_chosen_series(fit):
    forecast = fit.forecast(6)
    (axes,) = forecast.plot(components=True, series="$x^$", history=4).axes
    level = next(line for line in axes.lines if line.get_label() == "level")
    table = forecast.components(history=4).query("store == '$x^$' and component == 'level'")
    np.testing.assert_allclose(level.get_ydata(), table.effect)


@pytest.mark.parametrize(
    ("series", "words"), [("broken", "no forecast"), (["new", "huge"], "one series")]
)
def test_what_cannot_be_drawn_is_refused(fit, series, words):
    with pytest.raises(jbf.JbfError, match=words):
        fit.forecast(6).plot(components=True, series=series)
    with pytest.raises(jbf.JbfError, match="Only a forecast"):
        jbf.plot(fit, components=True)
