import json
import shutil
from pathlib import Path

import jax
import polars as pl
import pytest
from polars.testing import assert_frame_equal

import jbf
from jbf.api.backtesting.scorecard import STOCK_SCORES
from jbf.config.config import Config
from jbf.jobs.sweep.points import points
from jbf.jobs.sweep.runs import Run

CONFIGS = Path(__file__).parents[3] / "configs"
STUDY = """
data: {path: stores.csv}
model: {kind: ar, p: 2}
prior: {kind: minnesota}
forecast: {horizon: 4}
backtest: {windows: 2}
sweep: {prior.tightness: [0.05, 0.2, 1]}
"""
LINE = "sweep study.yaml --output out"


@pytest.fixture(autouse=True)
def study(stores, monkeypatch, request):
    Path("study.yaml").write_text(STUDY)
    if "picture" not in request.node.name:  # Drawing takes longer than these runs do.
        monkeypatch.setattr("jbf.jobs.sweep.plot.plot_sweep", lambda *_: None)


def results(folder="out"):
    return pl.read_parquet(f"{folder}/results.parquet")


def snapshot(folder="out"):
    return {
        path: (path.stat().st_mtime_ns, path.is_file() and path.read_bytes())
        for path in Path(folder).rglob("*")
    }


def test_a_sweep_gives_each_backtest_a_ranked_table_and_a_picture(cli, stores):
    result = cli(LINE)
    assert result.status == 0 and result.table["SQL"].is_sorted()
    assert Path("out/results.png").read_bytes().startswith(b"\x89PNG")
    assert results()["prior.tightness"].to_list() == [0.05, 0.2, 1.0]
    for row in results().rows(named=True):
        prior = jbf.Minnesota(row["prior.tightness"])
        expected = jbf.backtest(stores, jbf.AR(2), prior, horizon=4, windows=2).overall
        assert (row["SQL"], row["naive_SQL"]) == tuple(expected["SQL"])
        folder = Path("out/runs", row["run"])
        assert_frame_equal(cli(f"backtest --config {folder}/config.yaml").table, expected)
        record = json.loads((folder / "run.json").read_text())
        assert record["versions"]["jax"] == jax.__version__
        assert (record["seed"], record["device"]["platform"]) == (0, "cpu")


@pytest.mark.parametrize("dated", [True, False])
def test_runs_of_different_seasons_share_one_scale_and_horizon(cli, stores, dated):
    (stores if dated else stores.select("sales").head(40)).write_csv("stores.csv")
    line = f"{LINE} ~sweep ~forecast ~prior ~model model.kind=constant sweep.data.season=1,4,12"
    assert cli(line).status == 0
    # A constant makes no use of the season, so its scores can differ only by their scale.
    assert results()["SQL"].n_unique() == results()["naive_SQL"].n_unique() == 1
    repeated = cli(f"backtest --config out/runs/{results()['run'][1]}/config.yaml").table
    assert repeated["SQL"][0] == results()["SQL"][1]


def test_a_finished_sweep_and_its_picture_are_left_untouched(cli):
    first, before = cli(LINE), snapshot()
    again = cli(LINE)
    assert "Ran 0 of 3" in again.err and again.out == first.out
    assert snapshot() == before


def test_a_picture_never_outlasts_its_results(cli):
    picture = Path("out/results.png")
    cli(LINE)
    first = picture.read_bytes()
    assert "Ran 0 of 3" in cli(f"{LINE} search.rank_by=WQL").err
    assert picture.read_bytes() != first
    assert cli(f"{LINE} forecast.horizon=50").status == 1 and not picture.exists()


def test_an_interrupted_sweep_resumes_to_the_same_results(cli, monkeypatch):
    cli("sweep study.yaml --output alone")
    renames, rename = iter([True]), Path.rename

    def rename_once(*paths):
        if not next(renames, False):
            raise KeyboardInterrupt
        return rename(*paths)

    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", rename_once)
        assert cli(LINE).status == 130
    assert "Ran 2 of 3" in cli(LINE).err
    assert_frame_equal(results(), results("alone"), check_exact=True)


def test_only_what_changed_is_run_again(cli, stores):
    cli(LINE)
    assert "Ran 1 of 2" in cli(f"{LINE} sweep.prior.tightness=2e-1,3 prior.decay=1").err
    assert results()["prior.tightness"].to_list() == [0.2, 3.0]
    shutil.copy("stores.csv", "moved.csv")
    assert "Ran 0 of 3" in cli(f"{LINE} moved.csv").err
    Path("out/runs", results()["run"][0], "run.json").write_text("{")
    assert "Ran 1 of 3" in cli(LINE).err
    stores.with_columns(pl.col("sales") + 1).write_csv("stores.csv")
    assert "Ran 3 of 3" in cli(LINE).err


def test_a_failed_run_is_recorded_and_the_rest_go_on(cli):
    line = f"{LINE} ~sweep sweep.forecast.horizon=50,4"
    result = cli(line)
    assert result.status == 1 and "Nothing could be scored" in result.err
    assert results()["status", "rank"].rows() == [("failed", None), ("ok", 1)]
    assert "Ran 0 of 2" in cli(line).err
    assert "Ran 1 of 2" in cli(f"{line} --retry").err


@pytest.mark.parametrize(
    ("override", "remedy"),
    [
        ("sweep.model.p=1,-1", "model.p=-1"),
        ("sweep.model.transfrom=log", "Did you mean model.transform?"),
        ("sweep.inference.kind=conjugate,nuts", "has no inference"),
        ("sweep.data.path=stores.csv,absent.csv", "no file"),
        ("search.rank_by=MSE", "Did you mean"),
    ],
)
def test_every_run_is_checked_before_the_first_starts(refused, override, remedy):
    assert remedy in refused(LINE, override)


def test_numeric_hyperparameters_share_one_compiled_program(cli):
    programs = []

    def count(event, *_, **__):
        programs.extend([event] * event.endswith("jaxpr_to_mlir_module_duration"))

    jax.monitoring.register_event_duration_secs_listener(count)
    try:
        cli(f"{LINE} model.p=3 sweep.prior.tightness=0.2")
        first = len(programs)
        cli(f"{LINE} model.p=3 sweep.prior.decay=0,2 sweep.prior.dof=1,5")
    finally:
        jax.monitoring.unregister_event_duration_listener(count)
    assert results().height == results()["SQL"].n_unique() == 12
    assert len(programs) == first > 0


def test_whole_sections_and_simulated_processes_can_be_swept(cli):
    Path("study.yaml").write_text(
        "simulate: {ar: [0.9], length: 40, replications: 6}\nforecast: {horizon: 4}\n"
        "backtest: {windows: 2}\nsweep: {model: [{kind: ar, p: 2}, constant]}"
    )
    assert cli(LINE).table["model"].to_list() == ["{kind: ar, p: 2}", "constant"]
    assert results()["series"].to_list() == [6, 6]


@pytest.mark.parametrize(("name", "count"), [("amry_baharum", 30), ("prior_sensitivity", 18)])
def test_the_shipped_studies_pass_their_checks(name, count):
    config = Config.load(str(CONFIGS / f"{name}.yaml"))
    assert len({Run.plan(config, point).name for point in points(config)}) == count


def test_holidays_and_bounds_are_swept_and_events_count_by_their_contents(cli):
    Path("study").mkdir()
    Path("study/sweep.yaml").write_text(
        "data: {path: ../stores.csv}\nmodel: constant\nsweep:\n"
        "  data.holidays: [null, DE, [DE, events.csv]]\n  data.bounds: [null, [0, null]]\n"
    )

    def names(date):
        Path("study/events.csv").write_text(f"name,date\nfair,{date}\n")
        config = Config.load("study/sweep.yaml")
        return [Run.plan(config, point).name for point in points(config)]

    before, after = names("2021-05-01"), names("2021-06-01")
    assert len(set(before)) == 6 and before[:4] == after[:4] and not {*before[4:]} & {*after}


def test_records_without_the_scores_for_stock_still_rank(cli):
    line = f"{LINE} ~sweep ~prior ~model model.kind=constant sweep.model.discount=0.9,1"
    cli(line)
    before = results()
    for path in Path("out/runs").glob("*/run.json"):
        record = json.loads(path.read_text())
        record["scores"] = {k: v for k, v in record["scores"].items() if k not in STOCK_SCORES}
        path.write_text(json.dumps(record))
    assert "Ran 0 of 2" in cli(line).err
    assert_frame_equal(results().drop(STOCK_SCORES), before.drop(STOCK_SCORES))
    assert "Ran 2 of 2" in cli(f"{line} search.rank_by=upperSQL").err
    assert sorted(results()["rank"]) == [1, 2]


def test_differences_are_those_of_one_backtest_of_all_the_runs(cli, stores):
    result = cli(LINE)
    priors = {str(it): {"model": jbf.AR(2), "prior": jbf.Minnesota(it)} for it in (0.05, 0.2, 1)}
    expected = jbf.backtest(stores, priors, horizon=4, windows=2).comparison.head(3).fill_nan(None)
    found = results().sort("rank")
    assert_frame_equal(found[expected.columns[1:]], expected.drop("model"), rel_tol=1e-3)
    assert found["against"].to_list() == [found["run"][0]] * 3
    assert "2 runs against the best" in result.err
    for score in ("RMSE", "WQL", "MAPE"):
        cli(f"{LINE} search.rank_by={score}")
        gaps = results()[score] - results()[score].min()
        assert results()["difference"].to_list() == pytest.approx(gaps.to_list(), abs=1e-6)


def test_only_runs_on_the_same_windows_are_paired(cli):
    assert "2 groups" in cli(f"{LINE} sweep.forecast.horizon=2,4").err
    for _, group in results().group_by("forecast.horizon"):
        assert set(group["against"]) == set(group.filter(verdict="best")["run"])
    cli(f"{LINE} ~sweep sweep.forecast.horizon=2,4")
    assert results()["verdict"].to_list() == [None, None]


def test_a_run_without_its_losses_is_redone(cli):
    cli(LINE)
    before = results()
    Path("out/runs", before["run"][0], "losses.npz").unlink()
    Path("out/runs", before["run"][1], "losses.npz").write_bytes(b"PK")
    assert "Ran 2 of 3" in cli(LINE).err
    assert_frame_equal(results(), before)


def test_runs_with_and_without_levels_are_scored_on_the_same_series(cli):
    line = f"{LINE} regions.csv ~sweep ~prior model=constant data.id=[region,store]"
    assert cli(line, "sweep.forecast.levels=[null,[total,region]]").status == 0
    assert results()["series"].to_list() == [6, 6]
    assert results()["naive_SQL"][0] == pytest.approx(results()["naive_SQL"][1])
    gap = results()["SQL"].max() - results()["SQL"].min()
    assert results()["difference"].max() == pytest.approx(gap, abs=1e-6) and gap > 0
    assert "no" in cli(line, "sweep.forecast.levels=[null,[county]]").err


def test_pooling_can_be_swept():
    config = Config.load("study.yaml", {"model.kind": "auto", "sweep": None})
    config = config.changed({"sweep.data.pool": "false,true"})
    runs = [Run.plan(config, point) for point in points(config)]
    assert [run.resolved["data"]["pool"] for run in runs] == [False, True]
    assert runs[0].name != runs[1].name
