import errno
import os
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

from jbf.core.running import running_sum
from jbf.engine import cache, fingerprint, programs
from jbf.engine.executables import CachedProgram
from jbf.models.stages import Stage


@pytest.fixture
def run(tmp_path, monkeypatch):
    """Runs a program as a new process would, and gives the cache's entries."""
    monkeypatch.setenv("JBF_CACHE_DIR", str(tmp_path))

    def run(function=running_sum, size=2):
        fingerprint._installation.cache_clear()
        program = CachedProgram(programs.once.__wrapped__, (0,), None)
        result = program(Stage(function), np.ones(size, np.int32))
        np.testing.assert_array_equal(result, np.arange(size) + 1)
        return list(tmp_path.glob("programs/*"))

    yield run
    fingerprint._installation.cache_clear()


def forbid_compiling(monkeypatch):
    monkeypatch.setattr(CachedProgram, "_lower", lambda *_: pytest.fail("It was not loaded."))


@pytest.mark.parametrize("field", ["flags", "Features"])
def test_each_kind_of_processor_has_its_own_programs(run, tmp_path, monkeypatch, field):
    monkeypatch.setattr(fingerprint, "_CPUINFO", tmp_path / "cpuinfo")
    counts = []
    for speed, features in [(3000, "avx2 avx512f"), (2400, "avx2 avx512f"), (3000, "avx2")]:
        (tmp_path / "cpuinfo").write_text(f"cpu MHz\t: {speed}\n{field}\t: {features}\n\n")
        counts.append(len(run()))
    assert counts == [1, 1, 2]


def test_without_cpuinfo_machines_are_told_apart_by_name(run, tmp_path, monkeypatch):
    monkeypatch.setattr(fingerprint, "_CPUINFO", tmp_path / "absent")
    run()
    monkeypatch.setattr("platform.node", lambda: "another")
    assert len(run()) == 2


def test_a_program_loads_on_the_cpu_when_the_default_is_an_accelerator(run, monkeypatch):
    run()
    monkeypatch.setattr("jax.devices", lambda *_: pytest.fail("The default backend was used."))
    forbid_compiling(monkeypatch)
    assert len(run()) == 1


def test_the_key_reads_the_source_of_every_layer_and_the_version_of_jax(run, monkeypatch):
    run()
    read = type(Path()).read_bytes

    def edited(path):
        return read(path) + b"#" * path.match("jbf/core/linalg.py")

    monkeypatch.setattr("pathlib.Path.read_bytes", edited)
    assert len(run()) == 2
    monkeypatch.setattr("jaxlib.__version__", "0.0.1")
    assert len(run()) == 3


def users_sum(values):
    return values.cumsum()


def test_a_users_own_code_is_never_kept_since_it_may_change(run):
    assert not run(users_sum)
    assert not run(lambda values: values.cumsum())


def test_a_damaged_entry_is_made_again(run):
    (entry,) = run()
    whole = entry.read_bytes()
    for damaged in (b"", whole[:100], whole[:-9] + b"123456789"):
        entry.write_bytes(damaged)
        assert run() == [entry] and entry.read_bytes() != damaged


def test_a_whole_entry_that_will_not_load_is_made_again(run, monkeypatch):
    run()
    monkeypatch.setattr("jbf.engine.executables.deserialize_and_load", lambda *_: 1 / 0)
    assert len(run()) == 1


@pytest.mark.filterwarnings("ignore:Error writing persistent")
def test_a_read_only_cache_is_read_and_does_no_harm(run, monkeypatch):
    def refuse(*_):
        raise OSError(errno.EROFS, "Read-only file system")

    before = run()
    for method in ("write_bytes", "touch", "unlink"):
        monkeypatch.setattr(Path, method, refuse)
    assert run(size=3) == before
    forbid_compiling(monkeypatch)
    run()


def test_it_is_bounded_and_can_be_turned_off(run, monkeypatch):
    with monkeypatch.context() as patch:
        patch.setenv("JBF_CACHE_DIR", "")
        assert not run()
    monkeypatch.setattr(cache, "MOST_BYTES", 2**17)
    assert [len(run(size=size)) for size in (2, 3, 4)] == [1, 2, 2]


def test_nothing_is_kept_without_the_source_to_tell_releases_apart(run, monkeypatch):
    monkeypatch.setattr(fingerprint, "_sources", lambda _: iter(()))
    assert not run()


CLEARING_SCRIPT = """
import gc, weakref, jax, numpy as np
from jbf.engine.executables import CachedProgram

program, values = CachedProgram(lambda x: x.cumsum(), (), None), np.ones(2, np.int32)
held = weakref.ref(program.executable(values))
print(held() is None)
jax.clear_caches()
gc.collect()
print(held() is None, *program(values))
"""


def printed_by(script):
    done = subprocess.run([sys.executable, "-c", script], stdout=subprocess.PIPE, text=True)
    return done.stdout.split()


def test_clearing_the_caches_of_jax_frees_a_program():
    assert printed_by(CLEARING_SCRIPT) == ["False", "True", "1", "2"]


def test_without_jit_a_function_sees_its_values():
    def branching(scale, values):
        return scale * values.at[0].set(0) if values[0] > 0 else values

    with jax.disable_jit():
        found = CachedProgram(branching, (0,), None)(3, np.ones(2, np.int32))
    np.testing.assert_array_equal(found, [0, 3])


LATE_SCRIPT = """
import threading
import jbf
from jbf import fit

def work():
    threading.main_thread().join()
    found = fit([[3.0, 1.0, 2.0], [4.0, 6.0, 5.0]], jbf.Constant(), chunk_size=1).forecast(1)
    print(*found.quantiles([0.5]).ravel().round(3))

threading.Thread(target=work).start()
"""


def test_a_thread_may_forecast_after_the_main_one_has_ended():
    assert printed_by(LATE_SCRIPT) == ["2.0", "5.0"]


SCRIPT = """
import jax
import jbf

settings, compiles = dict(jax.config.values), []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: compiles.append(name))
print(jbf.fit([3.0, 1.0, 4.0, 1.5], jbf.Constant()).forecast(2).quantiles([0.9]))
assert settings == jax.config.values
print(sum("backend_compile" in name for name in compiles))
"""


def test_scripts_share_the_cache_at_once_and_a_later_one_compiles_nothing(tmp_path):
    environment = {name: it for name, it in os.environ.items() if "COMPILATION_CACHE" not in name}

    def start():
        return subprocess.Popen(
            [sys.executable, "-c", SCRIPT],
            env=environment | {"JBF_CACHE_DIR": str(tmp_path)},
            stdout=subprocess.PIPE,
            text=True,
        )

    outputs = [process.communicate()[0] for process in [start(), start()]]
    outputs.append(start().communicate()[0])
    answers, counts = zip(*(text.rsplit(maxsplit=1) for text in outputs), strict=True)
    assert len(set(answers)) == 1
    assert max(map(int, counts[:2])) > 0 and counts[2] == "0"
