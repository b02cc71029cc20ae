"""Stages in blocks give what the pure layer gives, and are reused between questions."""

import gc
import weakref

import numpy as np
import pytest

import jbf
from jbf.api.forecast import forecast_state
from jbf.engine import buckets, memo, precision
from jbf.engine.device import Device
from jbf.engine.executables import CachedProgram
from jbf.engine.staging import ChunkRunner, rehearsal
from jbf.models.stages import INLINE, Stage


def scaled(factor, values):
    return factor * values.sum(axis=-1)


def shifted(steps, values):
    return values + steps


def pipeline(run, table, horizon):
    """Of one series whose table is shaped (case, step, part), or of a chunk of such."""
    sums = run.stacked(Stage(scaled, batch=4), np.float32(2), table)

    def block(steps, own):
        return run(Stage(shifted, batch=2), steps, own)

    return run.by_steps(block, horizon, sums[..., 0, :])


@pytest.mark.parametrize(("series", "steps"), [(8, 8), (5, 7), (1, 1)])
def test_blocks_and_padding_change_nothing(series, steps):
    tables = np.random.default_rng(0).integers(9, size=(8, 3, 8, 2)).astype(np.float32)
    runner = ChunkRunner(Device.of("cpu", "float32"), series, steps)
    with rehearsal():
        assert pipeline(runner, tables, 8).shape == (8, 8)
    found = pipeline(runner, tables, 8)
    wanted = np.array([pipeline(INLINE, table, 8) for table in tables])
    assert found.shape == (8, 8)
    np.testing.assert_array_equal(wanted, 2 * tables[:, 0].sum(axis=-1) + np.arange(8))
    np.testing.assert_array_equal(found[:series, :steps], wanted[:series, :steps])


@pytest.mark.parametrize(("series", "size"), [(4, 6), (4, 16), (5, 10), (9, 10)])
def test_padded_rows_repeat_the_last_series(series, size):
    tables = np.minimum(np.arange(size), series - 1)[:, None].astype(np.float32)
    runner = ChunkRunner(Device.of("cpu", "float32"), series)
    found = runner(Stage(scaled, batch=4), np.float32(2), tables)
    np.testing.assert_array_equal(found, 2 * tables[:, 0])


@pytest.fixture
def used(monkeypatch):
    """The programs that are run from now on."""
    programs, executable = [], CachedProgram.executable

    def record(self, *arguments):
        programs.append(executable(self, *arguments))
        return programs[-1]

    monkeypatch.setattr(CachedProgram, "executable", record)
    return programs


def monthly(length):
    return 50 + np.random.default_rng(0).normal(size=(3, length)).cumsum(axis=1)


def test_other_horizons_and_quantiles_need_no_new_program(used):
    fit = jbf.fit(monthly(40), season=12)
    first = fit.forecast(12).quantiles([0.1, 0.9])
    known = set(map(id, used))
    for horizon in (1, 6, 30, 48):
        found = fit.forecast(horizon).quantiles([0.1, 0.5, 0.9])
        np.testing.assert_allclose(found[:, :12, ::2], first[:, :horizon], rtol=1e-9)
    assert set(map(id, used)) == known


def test_a_part_of_a_panel_runs_the_programs_of_the_whole(used):
    values = np.tile(monthly(40), (6, 1))
    law = forecast_state(jbf.fit(values, season=12).forecast(12)).law
    whole = law.summarise(np.array([0.1]), False)[0]
    known = set(map(id, used))
    part = law.only(np.array([4])).summarise(np.array([0.1]), False)[0]
    assert set(map(id, used)) == known
    np.testing.assert_array_equal(part[4], whole[4])


def test_a_shared_array_is_narrowed_once_and_forgotten_with_it():
    shared, changing = np.arange(2.0**16), np.arange(2.0**16)
    shared.flags.writeable = False
    first, second = (precision.converted([shared, changing, np.arange(3)], "f4") for _ in range(2))
    assert first[0] is second[0] and first[1] is not second[1] and first[2].dtype == int
    assert first[0].dtype == np.float32 and first[0].ctypes.data % 64 == 0
    np.testing.assert_array_equal(first[0], shared)
    twin = weakref.ref(first[0])
    del first, second, shared
    gc.collect()
    assert twin() is None


def test_a_second_question_starts_from_the_law_unless_the_future_differs(used):
    fit = jbf.fit(monthly(40), season=12)
    median = fit.forecast(12).quantiles([0.5])
    used.clear()
    np.testing.assert_array_equal(fit.forecast(12).quantiles([0.5]), median)
    assert len(set(map(id, used))) == 1
    np.testing.assert_allclose(fit.forecast(12, shift=3.0).quantiles([0.5]), median + 3)


def test_the_memo_is_bounded_and_forgets_a_fit_that_is_gone(monkeypatch):
    class Owner:
        pass

    monkeypatch.setattr(memo, "MOST_BYTES", 250)
    monkeypatch.setattr(memo, "_kept", type(memo._kept)())
    owner, made = Owner(), []

    def ask(key, parts=1):
        memo.remembered(owner, key, parts, lambda: made.append(key) or np.zeros(100, np.uint8))

    for key in "abacab":
        ask(key)
    for key in "ddefd":  # Too large to keep, but for a thread's last two.
        ask(key, parts=2)
    assert "".join(made) == "abcbdefd"
    owner = Owner()
    gc.collect()
    ask("a")
    assert made[-1] == "a" and len(memo._kept) == 1


@pytest.mark.parametrize("seed", range(5))
def test_a_bucket_holds_its_series(seed):
    rng = np.random.default_rng(seed)
    own = rng.integers(1, 4096, size=10 ** rng.integers(1, 5))
    for padded in (buckets.lengths(own, 4096), buckets.horizons(own, cheap=seed % 2 == 0)):
        assert (padded >= own).all() and padded.max() <= 4608
