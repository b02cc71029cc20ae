"""Auto's components against the simulated effects of benchmarks/components.py."""

import functools
import re
import runpy
from pathlib import Path

import numpy as np
import polars as pl
import pytest

import jbf

pytestmark = pytest.mark.filterwarnings("ignore::jbf.JbfWarning")

KNOWN = runpy.run_path(str(Path(__file__).parents[4] / "benchmarks" / "components.py"))
KEYS = ["item", "date"]


@functools.cache
def explained(kind):
    sales, truth = KNOWN["simulated"](kind, 16, 0)
    fit = jbf.fit(sales, regressors="Promotion", holidays="DE-BY")
    forecast = fit.forecast(KNOWN["HORIZON"])
    return sales, truth, forecast, forecast.components(0.9)


@pytest.mark.parametrize("kind", KNOWN["KINDS"])
def test_the_intervals_hold_the_effects_at_about_their_rate(kind):
    _, truth, _, components = explained(kind)
    for name, inside, error, slope in KNOWN["coverage"](components, truth).rows():
        assert inside > 0.85 - 3 * error, name
        # A few sales a day say little of a holiday, so the count law shrinks it hard.
        assert slope == pytest.approx(1, abs=0.7 if kind == "counts" else 0.15), name
    width = components.filter(component="Promotion").select(pl.col("high") - pl.col("low")).max()
    assert width.item() < truth.filter(kind="Promotion")["truth"].max()


@pytest.mark.parametrize("kind", KNOWN["KINDS"])
def test_they_add_up_to_the_values_and_the_median(kind):
    sales, _, forecast, components = explained(kind)
    totals = components.group_by(KEYS).agg(pl.sum("effect"))
    both = sales.join(totals, KEYS).join(forecast.to_frame([0.5]), KEYS, "left")
    assert len(both) == len(sales)
    np.testing.assert_allclose(both["effect"], both["units"].fill_null(both["0.5"]), atol=1e-5)


def test_the_summary_says_it_in_words():
    demo = Path(__file__).parents[4] / "examples" / "kiosks.csv"
    text = str(jbf.fit(demo, regressors="Promotion", holidays="DE-BY").summary(0.99))
    text = text[text.index("Munich/Ice cream") : text.index("Munich/Pretzel")]
    for name, truth in (("Promotion", 40), ("Christmas Day", -50)):
        effect, low, high = map(
            int, re.search(rf"{name}: (\S+)% \((\S+)% to (\S+)%\)", text).groups()
        )
        assert low <= truth <= high and low < effect < high < low + 25
    assert re.search(r"week: from -1\d% .* to \+\d\d% .* on Saturdays", text)
    assert re.search(r"year: from -3\d% .* in January to \+5\d% .* in July", text)


def test_a_closure_is_owed_to_its_cause_and_leaves_the_level_alone():
    _, truth, _, components = explained("closed")
    for day, cause in (("2025-10-03", "German Unity Day"), ("2025-10-05", "week")):
        own = components.filter(item="item 0", date=np.datetime64(day).item())
        effects = dict(own.select("component", "effect").rows())
        assert effects[cause] == pytest.approx(-effects["level"])
        last = truth.filter(item="item 0", kind="level")["truth"][-1]
        assert effects["level"] == pytest.approx(last, rel=0.2)


def test_a_short_series_shows_the_promotion_that_its_pool_knows():
    sales = explained("multiplied")[0]
    is_new, is_late = pl.col("item") == "item 0", pl.col("date") >= pl.date(2025, 9, 1)
    planned = pl.when(is_new).then(pl.col("units").is_null()).otherwise("Promotion")
    sales = sales.with_columns(Promotion=planned).filter(~is_new | is_late)
    fit = jbf.fit(sales, regressors="Promotion", holidays="DE-BY", pool=True)
    own = fit.forecast(KNOWN["HORIZON"]).components(history=0).filter(item="item 0")
    effects = dict(own.group_by("component").agg(pl.mean("effect")).rows())
    assert 0.15 < effects["Promotion"] / (effects["level"] + effects["year"]) < 0.6
