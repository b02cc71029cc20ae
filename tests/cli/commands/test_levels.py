"""--levels, in each command that takes it."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

COMMON = "regions.csv --id region --id store --horizon 4 model.kind=ar device.chunk_size=1"
LEVELS = ["total", "region", "region/store"]

pytestmark = pytest.mark.usefixtures("stores")


@pytest.mark.parametrize("name", ["plan.csv", "plan.parquet", "plan.xlsx"])
def test_one_table_holds_every_level(cli, name):
    assert cli(f"forecast {COMMON} --levels total,region -o {name}").status == 0
    read = {"csv": pl.read_csv, "parquet": pl.read_parquet, "xlsx": pl.read_excel}
    table = read[name.partition(".")[2]](name)
    assert table["level"].unique(maintain_order=True).to_list() == LEVELS
    assert (table["region"].null_count(), table["store"].null_count()) == (4, 12)
    totals = table.group_by("level").agg(pl.sum("mean"))["mean"]
    np.testing.assert_allclose(totals, totals[0], 1e-12)


def test_a_config_names_them_and_totals_sums_and_questions_follow(cli):
    Path("plan.yaml").write_text("forecast:\n  levels: [total, region]\n")
    steps = cli(f"forecast {COMMON} --config plan.yaml").table
    totals = cli(f"forecast {COMMON} --config plan.yaml --total 4 --quantiles 0.95").table
    assert totals["mean"][0] == pytest.approx(steps["mean"][:4].sum())
    stock = cli(f"ask stock {COMMON} --levels total --levels region").table
    np.testing.assert_allclose(stock["stock_level"], totals["0.95"])
    top = cli(f"forecast {COMMON} --config plan.yaml --sum")
    np.testing.assert_allclose(top.table["0.95"], steps["0.95"][:4])
    assert "independent" not in top.err


def test_the_backtest_and_the_report_score_each_level(cli):
    scores = cli(f"backtest {COMMON} --windows 1 --levels total,region").table
    assert scores["level"].to_list() == 2 * LEVELS
    assert cli(f"report {COMMON} --windows 1 --levels total,region -o plan.html").status == 0
    page = Path("plan.html").read_text()
    assert f'"hierarchy":[["total",1,{scores["MASE"][0]}' in page
    assert '"ids":["total","south","north","south/f"' in page


def test_a_note_names_a_series_without_its_level(cli):
    rows = pl.read_csv("regions.csv")
    rows.with_row_index().filter(pl.col("index") != 7).drop("index").write_csv("regions.csv")
    err = cli(f"forecast {COMMON} --levels total,region").err
    assert f"series {rows['region'][7]}/{rows['store'][7]}: 1 period with no row" in err


def test_an_unknown_column_is_refused(refused):
    assert "Did you mean region" in refused(f"forecast {COMMON} --levels total,regoin -o plan.csv")
