"""A law kept as a table, against SciPy's own."""

import numpy as np
import pytest
from scipy import stats

from jbf.api.reconciling.tables import CELLS_PER_SCORE, CENTRE, PROBABILITIES, Tables

ROW = np.array([0])
LAWS = [
    (stats.t(5, 10, 2), False, (-np.inf, np.inf)),
    (stats.lognorm(0.5), False, (0, np.inf)),
    (stats.norm(1, 2), False, (0, np.inf)),
    (stats.poisson(0.1), True, (0, np.inf)),
    (stats.poisson(6), True, (0, np.inf)),
    (stats.nbinom(0.3, 0.05), True, (0, np.inf)),
    (stats.poisson(40_000), True, (0, np.inf)),
]


def table_of(law, whole=False, ends=(-np.inf, np.inf)):
    quantiles = np.clip(law.ppf(PROBABILITIES), *ends)[None, None]
    return Tables.of(quantiles, law.cdf, np.array([ends], float), np.array([whole]))


def cdf(table, values):
    places = [table.grid(0).inverse(np.array([float(value)]))[0][0] for value in values]
    return stats.norm.cdf((np.array(places) - CENTRE) / CELLS_PER_SCORE)


@pytest.mark.parametrize(("law", "whole", "ends"), LAWS)
def test_a_table_keeps_the_law(law, whole, ends):
    table = table_of(law, whole, ends)
    values = np.clip(law.ppf(np.linspace(0.005, 0.995, 41)), *ends)
    np.testing.assert_allclose(cdf(table, values), law.cdf(values), atol=0.01)
    exact = np.clip(law.ppf((np.arange(20_000) + 0.5) / 20_000), *ends)
    summary = table.summary(ROW)
    assert abs(summary.mean.item() - exact.mean()) < 0.015 * exact.std()
    assert summary.deviation.item() == pytest.approx(exact.std(), rel=0.03)
    places = np.linspace(-50, 2 * CENTRE + 50, 999)[None]
    drawn = table.grid(0).at(places.copy())
    np.testing.assert_allclose(table.at(ROW, places[None])[0], drawn, 1e-12, 1e-12)
    assert (np.diff(drawn) >= 0).all() and drawn.min() >= ends[0]
    assert not whole or (drawn == np.rint(drawn)).all()


@pytest.mark.parametrize(("law", "whole", "ends"), LAWS)
@pytest.mark.parametrize("change", [-0.3, 0.0, 1.0])
def test_the_moments_are_those_of_the_moved_function(law, whole, ends, change):
    table = table_of(law, whole, ends)
    wanted = table.summary(ROW).mean + change * law.std()
    shift, moved = table.moved(ROW, wanted)
    scores = stats.norm.ppf((np.arange(100_000) + 0.5) / 100_000)
    values, inner = (
        table.grid(0).at(CENTRE + shift + CELLS_PER_SCORE * k * scores) for k in (1, 0.6)
    )
    expected = values.mean(), np.mean(values * scores), values.std(), np.mean(inner * scores) / 0.6
    np.testing.assert_allclose(np.ravel(moved), expected, atol=0.01 * values.std())
    np.testing.assert_allclose(moved.mean, wanted, atol=1e-5 * law.std())


def test_a_new_mean_shifts_a_normal_law_and_scales_a_lognormal_one():
    shift, moved = table_of(stats.norm(10, 2)).moved(ROW, np.array([[11.0]]))
    np.testing.assert_allclose(
        [shift / CELLS_PER_SCORE, *moved], [[[x]] for x in (0.5, 11, 2, 2, 2)], 1e-3
    )
    table = table_of(stats.lognorm(0.3), ends=(0, np.inf))
    before = table.summary(ROW)
    after = table.moved(ROW, 1.2 * before.mean)[1]
    np.testing.assert_allclose(after, 1.2 * np.array(before), 0.01)


def test_a_mean_out_of_reach_is_approached_and_reported_as_reached():
    shift, moved = table_of(stats.poisson(0.5), True, (0, np.inf)).moved(ROW, np.array([[-1.0]]))
    assert shift.item() == -3 * CELLS_PER_SCORE and 0 < moved.mean.item() < 0.001
