"""A hierarchy as the page holds it: which rows make up which."""

import itertools
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from jbf.api.forecasting.state import ForecastState
from jbf.report.selection import is_rollup


class Tree(NamedTuple):
    """Levels may cross, so a row may be part of several others."""

    levels: list[str]
    """From the coarsest to the series themselves."""
    depths: Int[np.ndarray, " series"]
    """Each row's place in `levels`."""
    edges: Int[np.ndarray, "edge 2"]
    """A row, and one that is part of it with no level between them."""


def tree_of(forecast: ForecastState) -> Tree | None:
    """None unless the forecast holds every level of a hierarchy."""
    if not is_rollup(forecast):
        return None
    assert forecast.parent is not None
    reconciled, owners = forecast.parent
    assert reconciled.levels is not None and owners is not None
    keys = [set(level) for level in (*reconciled.levels, reconciled.history.layout.id_names)]
    order = sorted(range(len(keys)), key=lambda level: len(keys[level]))
    depths = np.zeros(len(forecast.ids), int)
    for depth, level in enumerate(order):
        depths[owners[level]] = depth
    edges = [
        np.unique(owners[[above, below]].T, axis=0)
        for above, below in itertools.combinations(order, 2)
        if keys[above] < keys[below] and not any(keys[above] < it < keys[below] for it in keys)
    ]
    return Tree([forecast.ids[owners[level, 0]][0] for level in order], depths, np.vstack(edges))
