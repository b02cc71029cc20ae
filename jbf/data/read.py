"""The way in: anything a user calls data becomes a panel."""

import os
from collections.abc import Mapping
from typing import Any

from jbf.data.arrays import read_array
from jbf.data.limits import Limits
from jbf.data.options import ReadOptions
from jbf.data.panel import Panel


def read_panel(
    data: Any, options: ReadOptions | None = None, limits: Limits | None = None
) -> Panel:
    """Read a path ("-" is standard input), a frame, a Series, or an array of values."""
    if isinstance(data, Panel):
        return data
    options = options or ReadOptions()
    if not is_table(data):
        return read_array(data, options)
    from jbf.data.tabular import read_table  # Arrays should not wait for polars to load.

    return read_table(data, options, Limits.of(limits))


def is_table(data: Any) -> bool:
    """Whether `data` is a path, or something with named columns or an index."""
    if isinstance(data, list | tuple):
        return bool(data) and isinstance(data[0], Mapping)
    return (
        isinstance(data, str | os.PathLike | Mapping)
        or type(data).__module__.partition(".")[0] in ("pandas", "polars")
        or any(hasattr(type(data), name) for name in ("columns", "read"))
    )
