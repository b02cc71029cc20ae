import json
import subprocess
import sys

import numpy as np
import polars as pl
import pytest
from numpy.testing import assert_array_equal

from jbf.data import Note, Panel, ReadOptions, printable, read_panel
from jbf.errors import JbfError

nan = np.nan


@pytest.mark.parametrize("seed", range(20))
def test_ragged_operations_agree_with_a_loop(seed):
    rng = np.random.default_rng(seed)
    rows = [np.where(rng.random(n) < 0.5, nan, rng.random(n)) for n in (*rng.integers(0, 6, 7), 7)]
    panel = read_panel(rows)
    begin, end = rng.integers(-2, 8, (2, len(rows)))
    first, stop = panel.observed_span()
    window = panel.window(begin, end)
    dense = panel.dense(np.arange(len(rows)), begin, 4)[0]
    for i, row in enumerate(rows):
        seen = np.flatnonzero(~np.isnan(row))
        assert (first[i], stop[i]) == ((seen[0], seen[-1] + 1) if len(seen) else (0, 0))
        assert_array_equal(window.take([i]).values, row[max(begin[i], 0) : max(end[i], 0)])
        periods = range(begin[i], begin[i] + 4)
        assert_array_equal(dense[i], [row[t] if 0 <= t < len(row) else nan for t in periods])


def test_arrays_keep_gaps_and_infinities_and_are_copied():
    data = np.array([[nan, 1, np.inf], [2, 3, nan]])
    panel = read_panel(data)
    assert_array_equal(panel.values, data.ravel())
    assert not np.shares_memory(panel.values, data)
    assert not panel.layout.squeeze and read_panel(data[0]).layout.squeeze
    assert_array_equal(read_panel([1, None, 3]).values, [1, nan, 3])
    assert_array_equal(read_panel(np.ma.array([1, 2], mask=[0, 1])).values, [1, nan])
    assert read_panel([]).lengths.tolist() == [0]


@pytest.mark.parametrize(
    "data", [None, 3.0, ["a"], np.zeros((2, 2, 2)), np.zeros((0, 3)), [1j], [[1, [2]], [3]], {1, 2}]
)
def test_other_things_are_refused(data):
    with pytest.raises(JbfError):
        read_panel(data)


def test_array_regressors_are_shared_or_per_series():
    shared, own = np.arange(6.0).reshape(3, 2), np.arange(12.0).reshape(2, 3, 2)
    for given in (shared, own):
        panel = read_panel(np.ones((2, 3)), ReadOptions(regressors=given))
        assert_array_equal(panel.dense([0, 1], 0, 3)[1], np.broadcast_to(given, (2, 3, 2)))
    with pytest.raises(JbfError, match=r"need \(3, regressors\)"):
        read_panel(np.ones(3), ReadOptions(regressors=np.ones((4, 1))))


def splitmix(word):
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        word = (word ^ word >> shift) * factor % 2**64
    return word ^ word >> 31


def test_id_hashes_follow_the_formula_whatever_the_type(read):
    texts = ["7", "Zürich", "ab", "ba"]
    panel = read(pl.DataFrame({"unique_id": texts, "ds": 1, "y": 1.0}))
    for text, found in zip(texts, panel.id_hashes().tolist(), strict=True):
        total = sum(splitmix(256 * i + byte) for i, byte in enumerate(text.encode(), 1))
        assert found == list(divmod(splitmix(total % 2**64), 2**32))
    assert_array_equal(read_panel(np.ones((8, 2))).id_hashes()[7], panel.id_hashes()[0])


def test_a_stored_panel_comes_back_the_same(read, contents):
    text = "store;item;date;y;x\n1;é;31.01.2021;1,5;2\n1;é;28.02.2021;;3\n2;007;31.01.2021;4;5\n"
    panel = read(text, id=["store", "item"], target="y", regressors=["x"], missing=["-9"])
    meta, arrays = panel.to_stored()
    assert all(array.dtype.kind in "iuf" for array in arrays.values())
    back = Panel.from_stored(json.loads(json.dumps(meta)), arrays)
    assert list(contents(back)) == [(1, "é"), (2, "007")]
    assert contents(back) == contents(panel)
    assert (back.layout, back.calendar) == (panel.layout, panel.calendar)
    with pytest.raises(JbfError, match="damaged"):
        Panel.from_stored(meta, arrays | {"values": arrays["values"][:1]})


def test_a_note_is_one_safe_line():
    note = Note("empty", "no values", tuple("abcdefghijklmnopqrstuvwxy"))
    assert str(note) == "25 series (a, b, c and 22 more): no values"
    assert printable("\x1b[31mred\r\nline\x07") == "[31mred line"


def test_heavy_libraries_load_only_on_use(save):
    path = save("date,y\n2021-01,1\n2021-02,2\n")
    script = (
        "import sys; from jbf.data import read_panel\n"
        "read_panel([1.0]); assert 'polars' not in sys.modules\n"
        f"read_panel({str(path)!r}); assert not {{'jax', 'pandas', 'pyarrow'}} & set(sys.modules)\n"
        "sys.modules['pyarrow'] = None\n"
        "import pandas as pd; from jbf.data import to_native, to_table\n"
        "frame = pd.DataFrame({'unique_id': 'a', 'ds': pd.date_range('2021', periods=3), 'y': 1})\n"
        "panel = read_panel(frame)\n"
        "out = to_native(to_table(panel, panel.ends[:, None], {}), panel.layout)\n"
        "assert out.ds[0] == pd.Timestamp('2021-01-04')"
    )
    subprocess.run([sys.executable, "-c", script], check=True)
