import numpy as np
import pytest


@pytest.fixture(scope="session")
def awkward():
    """Series that break forecasting tools, by name, and as one panel."""
    rng = np.random.default_rng(0)
    walk, steps = rng.normal(size=60).cumsum(), np.arange(60.0)
    series = {
        "walk": walk,
        "huge": 1e200 * walk,
        "tiny": 1e-200 * walk,
        "constant": np.ones(20),
        "line": steps + 1,
        "one point": np.ones(1),
        "four points": np.array([0.006, 0.005, 0.01, 0.007]),
        "spike": 20.0 * (steps == 4),
        "explosive": 1.3**steps + walk,
        "every other missing": np.where(steps % 2 == 1, walk, np.nan),
        "long gap": np.where(abs(steps - 40) < 10, np.nan, walk),
        "noise": rng.normal(size=19),
    }
    padded = [np.pad(y, (0, 60 - len(y)), constant_values=np.nan) for y in series.values()]
    return list(series), np.array(padded)
