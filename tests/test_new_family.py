"""The model protocol serves a family that lives outside the package."""

import runpy
from pathlib import Path

import numpy as np
from scipy import stats

import jbf

EXAMPLE = Path(__file__).parents[1] / "examples" / "new_family.py"


def test_a_family_of_under_100_lines_gets_updates_files_and_totals(tmp_path):
    assert len(EXAMPLE.read_text().splitlines()) < 100
    model = runpy.run_path(str(EXAMPLE))["Drift"]()
    values = np.random.default_rng(1).normal(0.5, 1, 20).cumsum()
    jbf.fit(values[:12], model).save(tmp_path / "drift.jbf")
    forecast = jbf.load(tmp_path / "drift.jbf").update(values[12:]).forecast(2)

    changes = np.diff(values)
    drift, noise = changes.mean(), changes.std(ddof=1)
    second = stats.t(18, values[-1] + 2 * drift, noise * np.sqrt(2 + 4 / 19))
    np.testing.assert_allclose(forecast.quantiles([0.1, 0.9])[1], second.ppf([0.1, 0.9]))
    total = stats.t(18, 2 * values[-1] + 3 * drift, noise * np.sqrt(5 + 9 / 19))
    assert stats.kstest(forecast.total().paths()[:, 0], total.cdf).pvalue > 1e-3
