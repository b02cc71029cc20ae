from pathlib import Path

import pytest
from polars.testing import assert_frame_equal

import jbf
from jbf.config.config import Config
from jbf.config.settings import from_overrides

STUDY = """
data: {path: ../stores.csv, holidays: events.csv}
model: {kind: ar, p: 2}
forecast: {horizon: 4}
backtest: {windows: 2}
models:
  with fairs: {}
  tight: {prior: {kind: minnesota, tightness: 0.05}, holidays: null}
  constant:
  other: {model: constant, data.holidays: [DE, other.csv]}
"""
LINE = "backtest --config study/models.yaml"


@pytest.fixture(autouse=True)
def study(stores):
    Path("study").mkdir()
    Path("study/models.yaml").write_text(STUDY)
    for name in ("events", "other"):
        Path(f"study/{name}.csv").write_text("name,date\nfair,2021-05-01\n")


def test_each_entry_changes_the_shared_settings():
    overrides = from_overrides(["models.tight.p=3", "models.new={kind:ar,p:1,pool:true}"])
    config = Config.load("study/models.yaml", overrides).check()
    found = {name: (it.build("model"), it.data.holidays) for name, it in config.models().items()}
    assert found == {
        "with fairs": (jbf.AR(2), ("study/events.csv",)),
        "tight": (jbf.AR(3), None),
        "constant": (jbf.Constant(), ("study/events.csv",)),
        "other": (jbf.Constant(), ("DE", "study/other.csv")),
        "new": (jbf.AR(1), ("study/events.csv",)),
    }
    assert config.models()["new"].data.pool and "study/other.csv" in config.inputs


def test_the_command_gives_the_comparison_its_verdict_and_the_picture(cli, stores):
    result = cli(f"{LINE} ~data.holidays ~models.other --plot-windows windows.svg")
    tight = {"model": jbf.AR(2), "prior": jbf.Minnesota(0.05)}
    models = {"with fairs": jbf.AR(2), "tight": tight, "constant": jbf.Constant()}
    expected = jbf.backtest(stores, models, horizon=4, windows=2)
    assert_frame_equal(result.table.fill_null(float("nan")), expected.comparison)
    assert expected.verdict in result.err
    assert "what happened" in Path("windows.svg").read_text()


@pytest.mark.parametrize(
    ("more", "remedy"),
    [
        ("models.tight.backtest.windows=5", "In models.tight: backtest.windows cannot differ"),
        ("models.tight.transfrom=log", "Did you mean model.transform?"),
        ("models=ar,constnat", "Did you mean constant?"),
        ("models={a.b:ar}", "Leave out the dot"),
        ("models=[{kind:ar}]", "models takes names"),
        ("--output study/other.csv", "would overwrite"),
        ("--plot a.png --plot-windows a.png", "Two outputs"),
    ],
)
def test_mistakes_are_refused(refused, more, remedy):
    assert remedy in refused(f"{LINE} {more}")
