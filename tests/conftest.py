"""Settings for every test: shapes are checked, and compiled programs are shared between runs."""

import copy
import os
from pathlib import Path

import jax
import jaxtyping
import pytest

from tests import shapes

# Before any of them is imported.
jaxtyping.install_import_hook(shapes.PACKAGES, "tests.shapes.checker")

pytest_plugins = ["tests.command_line"]

CACHE = Path(__file__).parents[1] / ".cache" / f"tests-{jax.__version__}"

jax.config.update("jax_compilation_cache_dir", str(CACHE))
jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
# Compiling is most of the suite's time. The package's own programs set their own level.
jax.config.update("jax_disable_most_optimizations", True)
# Processes that tests start compile alike, and must not write to the user's own cache.
os.environ["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "true"
os.environ["JAX_COMPILATION_CACHE_DIR"] = str(CACHE)
os.environ.setdefault("JBF_CACHE_DIR", str(CACHE))
os.environ["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0.05"


@pytest.fixture
def x64():
    """Float64 for the pure layers, with implicit rank promotion forbidden."""
    with jax.enable_x64(True), jax.numpy_rank_promotion("raise"):
        yield


@pytest.fixture
def as_large_panels(monkeypatch):
    """Any panel may take the float32 stages, as a large one does."""
    from jbf.engine import batching

    monkeypatch.setattr(batching, "_NARROW", 0)


@pytest.fixture(autouse=True)
def own_precision():
    """A test that left float64 on would change every test after it."""
    before = jax.config.jax_enable_x64
    yield
    assert jax.config.jax_enable_x64 == before


@pytest.fixture(autouse=True)
def own_registry(monkeypatch):
    """A kind that one test registers is not there for the next."""
    from jbf.models import registry

    monkeypatch.setattr(registry, "_KINDS", copy.deepcopy(registry._KINDS))


@pytest.fixture(autouse=True, scope="module")
def room_for_programs():
    """Each loaded program takes memory maps, and Linux allows a process about 65,000."""
    yield
    maps = Path("/proc/self/maps")
    if maps.exists() and maps.read_bytes().count(b"\n") > 35_000:
        jax.clear_caches()
