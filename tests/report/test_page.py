"""The HTML report, as a real browser shows it."""

import dataclasses
import itertools
import os
import re
import shutil

import numpy as np
import pandas as pd
import pytest

import jbf
from jbf.api.explaining.components import Entries, Explanation
from jbf.api.explaining.naming import LEVEL, REMAINDER, Component
from jbf.api.fitting.status import Verdict
from jbf.api.forecasting.state import ForecastState
from jbf.data import Limits, read_panel
from jbf.report.contents import QUANTILES
from jbf.report.page import page_of

pytestmark = pytest.mark.filterwarnings("ignore::jbf.JbfWarning")

QUIET = ["gpu", "quic", "background-networking", "component-update", "sync"]


@pytest.fixture(scope="module")
def browser():
    executable = shutil.which("chromium") or shutil.which("chromium-browser")
    if executable is None:
        stop = pytest.fail if os.environ.get("CI") else pytest.skip
        stop("There is no chromium on PATH to open the report in. Install the chromium package.")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        flags = ["--no-first-run", *(f"--disable-{name}" for name in QUIET)]
        yield playwright.chromium.launch(executable_path=executable, args=flags)


@pytest.fixture
def visit(browser):
    """Opens a page. By the end it must have logged nothing, and asked for nothing but itself."""
    tab, events, visited = browser.new_page(), [], []
    for name in ("console", "pageerror", "dialog"):
        tab.on(name, lambda event: events.append(event))
    tab.on("request", lambda request: events.append(request.url))

    def go(path):
        visited.append(path.as_uri())
        tab.goto(visited[-1])
        return tab

    yield go
    tab.close()
    assert events == visited


@pytest.fixture(scope="module")
def report(sales, tmp_path_factory):
    path = tmp_path_factory.mktemp("report") / "sales.html"
    options = {"horizon": 6, "windows": 1, "title": "<b>$title</b>"}
    return path, jbf.write_report(sales, path, jbf.Constant(), **options)


def names(tab):
    return tab.locator(".row button").all_text_contents()


def numbers(tab):
    tab.click("summary")
    cells = tab.locator(".scroll tbody td").all_text_contents()
    table = np.reshape(cells, (-1, 6))
    return table[:, 0].tolist(), np.char.replace(table[:, 1:], ",", "").astype(float)


def reasons(tab):
    cells = np.reshape(tab.locator(".why tbody td").all_text_contents(), (-1, 4))
    return {name: float(effect.replace(",", "")) for name, _, effect, _ in cells}


@pytest.fixture(scope="module")
def chain(tmp_path_factory):
    """Two regions by two items. One's last value is a slip, and all have a deal next month."""
    rng, months = np.random.default_rng(0), pd.date_range("2017-01", periods=102, freq="MS")
    deal, frames = 1.0 * (np.arange(102) % 8 == 0), []
    for at, (region, item) in enumerate(itertools.product(["North", "South"], ["<tea>", "jam"])):
        sold = np.where(
            np.arange(102) < 96, 100 * (at + 1) + 40 * deal + rng.normal(0, 3, 102), np.nan
        )
        sold[95] -= 60 * (at == 3)
        frames.append(
            pd.DataFrame({"region": region, "item": item, "month": months, "y": sold, "deal": deal})
        )
    path = tmp_path_factory.mktemp("report") / "chain.html"
    options = {"horizon": 6, "windows": 1, "regressors": "deal", "levels": "total,region,item"}
    return path, jbf.write_report(pd.concat(frames), path, jbf.Constant(), **options)


def test_a_hierarchy_leads_from_the_total_to_an_item_and_says_why(visit, chain):
    tab, components = visit(chain[0]), chain[1].components(history=0)
    assert tab.locator(".members .link").all_text_contents() == ["South", "North", "jam", "<tea>"]
    assert reasons(tab)["deal"] == pytest.approx(4 * 40 / 6, abs=1.5)
    for name in ("North", "North/<tea>"):
        tab.locator(".members").get_by_text(name, exact=True).click()
    assert tab.locator("nav > *").all_text_contents() == ["total", "North", "North/<tea>"]
    tab.select_option(".why select", label="2025-01")
    own = components.query("region == 'North' and item == '<tea>' and month.dt.month == 1")
    expected = dict(zip(own.component, own.effect, strict=True))
    assert reasons(tab) == pytest.approx(expected | {"Median": own.effect.sum()}, abs=0.51)
    box = tab.locator(".detail svg").bounding_box()
    tab.click(".detail svg", position={"x": box["width"] - 9, "y": 100})
    assert tab.input_value(".why select") == "2025-06" and "deal" not in reasons(tab)
    tab.click("nav .link:has-text('total')")
    tab.click("#filters button:has-text('Level: item')")
    assert sorted(names(tab)) == ["<tea>", "jam"]


def test_a_series_that_needs_a_look_is_told_with_its_own_figure(visit, chain):
    tab = visit(chain[0])
    entry = tab.locator("#attention li:has-text('South/jam')")
    assert float(
        re.search(r"last value is ([\d.]+) below", entry.inner_text())[1]
    ) == pytest.approx(60, abs=9)
    assert "North" not in tab.inner_text("#attention")
    assert "1 to look at inside" in tab.inner_text(".members tr:has-text('South')")
    entry.locator(".link").click()
    assert tab.inner_text(".row.open button") == "South/jam"


@pytest.mark.parametrize("name", ["store 17", "new", "huge", "</script><script>alert(1)</script>"])
def test_a_search_finds_the_series_and_its_forecast(visit, report, name):
    tab, forecast = visit(report[0]), report[1]
    tab.fill("#search", name.upper())
    assert names(tab) == [name]
    dates, quantiles = numbers(tab)
    assert dates == [f"2026-0{month}" for month in range(1, 7)]
    expected = forecast.quantiles(QUANTILES)[forecast.ids.tolist().index(name)]
    np.testing.assert_allclose(quantiles, expected, rtol=0, atol=0.06)
    tab.hover(".detail svg", position={"x": 200, "y": 100})
    assert re.match(r"202\d-\d\d: ", tab.inner_text(".readout"))


def test_markup_in_ids_and_titles_is_text(visit, report):
    tab = visit(report[0])
    assert tab.inner_text("h1") == tab.title() == "<b>$title</b>"
    assert "<img src=x>" in names(tab)
    assert (tab.locator("img").count(), tab.locator("script").count()) == (0, 2)


def test_the_series_that_need_attention_come_first_and_can_be_picked(visit, report):
    tab = visit(report[0])
    assert names(tab)[0] == "broken"
    for title, expected in (("Intervals missed", "jumped"), ("Not backtested", "new")):
        tab.click(f"#filters button:has-text('{title}')")
        assert expected in names(tab) and len(names(tab)) < 3


def test_scores_are_the_backtests_and_sort_with_the_untested_last(visit, report, sales):
    tab, backtest = visit(report[0]), jbf.backtest(sales, jbf.Constant(), horizon=6, windows=1)
    shown = tab.locator("#scores tr:has-text('MASE') td").all_text_contents()[1:]
    np.testing.assert_allclose(np.array(shown, float), backtest.overall.MASE, rtol=1e-3)
    assert f"{backtest.overall.cover80[0]:.0%}" in tab.inner_text("#tiles")
    scores = backtest.by_series.query("model == 'constant'")
    for ascending in (False, True):
        tab.click("#series th:has-text('MASE')")
        first = names(tab)
        tab.click("#next")
        expected = scores.sort_values("MASE", ascending=ascending, kind="stable")
        assert first + names(tab) == expected.store.tolist()


@pytest.mark.parametrize("width", [360, 1200])
def test_nothing_scrolls_sideways_and_no_legend_hides_a_chart(visit, report, chain, width):
    for path in (report[0], chain[0]):
        tab = visit(path)
        tab.set_viewport_size({"width": width, "height": 700})
        tab.wait_for_function(
            "() => [...document.querySelectorAll('.chart')].every("
            "box => box.firstChild?.clientWidth === box.clientWidth)"
        )
        too_wide = "boxes => boxes.filter(box => box.scrollWidth > box.clientWidth).length"
        assert tab.eval_on_selector_all("html, .card", too_wide) == 0
        charts, keys = (
            [it.bounding_box() for it in tab.locator(own).all()] for own in (".chart", ".legend")
        )
        assert len(charts) == 3
        assert all(key["y"] >= it["y"] + it["height"] for it, key in zip(charts, keys, strict=True))


def test_one_series_too_short_to_backtest_still_gets_a_page(visit, tmp_path):
    jbf.write_report(np.array([96.0, 104, 111]), tmp_path / "a.html", jbf.Constant(), horizon=6)
    tab = visit(tmp_path / "a.html")
    assert "Nothing could be scored" in tab.inner_text("#tested")
    assert len(numbers(tab)[0]) == 6


def test_ten_thousand_long_series_stay_under_ten_megabytes(visit, tmp_path):
    class Steady:
        """Stands in for a model's law, whose quantiles would take most of the time."""

        def summarise(self, probabilities, with_mean):
            return np.tile(probabilities, (10_000, 168, 1)), None

    rng = np.random.default_rng(0)
    hours = pd.Series(1.0, pd.date_range("2020", periods=30, freq="h"))
    starts = 400_000 + 17 * np.arange(10_000)
    ids = np.array([f"warehouse-{number}-{'x' * 40}" for number in range(10_000)], object)
    history = dataclasses.replace(
        read_panel(rng.normal(size=(10_000, 600))),
        ids=ids,
        starts=starts,
        calendar=read_panel(hours).calendar,
    )
    verdict = Verdict(np.full(10_000, "ok", object), np.ones(10_000, bool), (), ())
    periods = history.ends[:, None] + np.arange(168)
    forecast = jbf.Forecast(ForecastState(Steady(), history, periods, verdict, 1, 0, Limits()))
    path = tmp_path / "large.html"
    components = (LEVEL, *(Component("regressor", f"x{at}") for at in range(19)), REMAINDER)
    row, component = np.divmod(np.arange(200_000), 20)
    entries = Entries(row, periods[row, 0], component, np.full((200_000, 3), 168.0))
    heading, why = {"description": "", "excuse": ""}, Explanation(components, entries)
    path.write_bytes(page_of("Large", forecast, None, heading, why).encode())
    assert path.stat().st_size < 10_000_000
    tab = visit(path)
    tab.fill("#search", "house-9999-")
    assert names(tab) == [ids[-1]]
    np.testing.assert_allclose(numbers(tab)[1][-1], QUANTILES)
    assert "of 168 steps" in tab.inner_text("#notes")
    assert reasons(tab)["Median"] == 20 and reasons(tab)["other"] > 1


def test_a_bad_path_is_refused_before_any_work(tmp_path):
    with pytest.raises(jbf.JbfError, match=r"\.html"):
        jbf.write_report("absent.csv", tmp_path / "report.pdf")
    (tmp_path / "sales.html").write_text("1\n2\n")
    with pytest.raises(jbf.JbfError, match="overwrite the input"):
        jbf.write_report(tmp_path / "sales.html", tmp_path / "sales.html")
