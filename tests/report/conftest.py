"""One awkward panel, in few shapes, for every picture and page."""

import warnings

import numpy as np
import pandas as pd
import pytest

import jbf

LENGTHS = {
    "$x^$": 30,
    "</script><script>alert(1)</script>": 30,
    "<img src=x>": 30,
    "new": 3,
    "broken": 30,
    "jumped": 30,
    "huge": 30,
} | {f"store {number}": 30 for number in range(25)}


@pytest.fixture(scope="session")
def sales():
    rng, frames = np.random.default_rng(0), []
    for name, length in LENGTHS.items():
        values = rng.normal(100, 5, length)
        if name == "broken":
            values[3] = np.inf
        values[-6:] += 200 * (name == "jumped")
        values += 1e10 * (name == "huge")
        months = pd.date_range(end="2025-12", periods=length, freq="MS")
        frames.append(pd.DataFrame({"store": name, "month": months, "sales": values}))
    return pd.concat(frames)


@pytest.fixture(scope="session")
def fit(sales):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", jbf.JbfWarning)
        return jbf.fit(sales, jbf.Constant())
