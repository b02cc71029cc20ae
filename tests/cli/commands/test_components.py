"""jbf forecast --components."""

from pathlib import Path

import numpy as np
import polars as pl
import pytest

LINE = "forecast regions.csv --id region --id store model=constant --horizon 4"


def test_the_table_and_the_picture_cover_every_level(cli, stores):
    outputs = "--components why.csv --components why.svg --series north/a --history 2"
    result = cli(f"{LINE} --levels total,region {outputs}")
    why = pl.read_csv("why.csv", try_parse_dates=True)
    assert why.columns[3:] == ["month", "component", "effect", "low", "high"]
    totals = why.group_by(why.columns[:4], maintain_order=True).agg(pl.sum("effect"))
    np.testing.assert_allclose(
        totals["effect"].to_numpy().reshape(9, 6)[:, 2:].ravel(), result.table["0.5"], rtol=1e-8
    )
    assert "north/a" in Path("why.svg").read_text()


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--components why.txt.doc", ".csv"),
        ("--components regions.csv", "overwrite"),
        ("--components a.csv --output a.csv", "its own"),
        ("--components why.csv --total 3", "single periods"),
        ("--components why.csv --history -1", "--history"),
        ("--components why.csv --components why.png --series east", "south/f"),
        ("--series north/a", "--plot"),
    ],
)
def test_a_bad_request_writes_nothing(refused, stores, flags, words):
    assert words in refused(f"{LINE} {flags}")
