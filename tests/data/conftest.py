import numpy as np
import pytest

from jbf.data import Limits, ReadOptions, read_panel


@pytest.fixture
def save(tmp_path):
    """Write text or bytes to a scratch file, and return its path."""

    def save(content, name="sales.csv"):
        path = tmp_path / name
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return path

    return save


@pytest.fixture
def read(save):
    """Read the content of a file, or a frame, with keyword options."""

    def read(data, limits=None, **options):
        data = save(data) if isinstance(data, str | bytes) else data
        return read_panel(data, ReadOptions(**options), Limits.of(limits))

    return read


@pytest.fixture
def contents():
    """A panel as {id: (first time, values)}, with None for missing."""

    def contents(panel):
        rows = np.split(panel.values, panel.offsets[1:-1])
        return {
            key: (str(panel.calendar.times(start)), [None if v != v else v for v in row.tolist()])
            for key, start, row in zip(panel.ids.tolist(), panel.starts, rows, strict=True)
        }

    return contents
