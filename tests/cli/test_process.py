"""The few things that only a process of its own shows."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

from jbf.cli.cache import cache_folder

FORECAST = [sys.executable, "-m", "jbf", "forecast", "sales.csv", "model=constant", "--horizon=2"]


@pytest.mark.parametrize(("line", "heavy"), [("--help", "numpy"), ("forecast --help", "jax")])
def test_help_loads_nothing_heavy(line, heavy):
    command = [sys.executable, "-X", "importtime", "-m", "jbf", *line.split()]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    loaded = {line.split()[-1] for line in result.stderr.splitlines()}
    assert "jbf.cli" in loaded and not loaded & {heavy, "polars", "rich", "yaml"}


def test_a_corrupt_cache_and_a_closed_pipe_end_quietly(cli, monkeypatch):
    monkeypatch.delenv("JBF_DEBUG")
    monkeypatch.setenv("JBF_CACHE_DIR", "cache")
    reader, writer = os.pipe()
    os.close(reader)
    closed = subprocess.run(FORECAST, stdout=writer, stderr=subprocess.PIPE, text=True)
    os.close(writer)
    assert (closed.returncode, closed.stderr.count("\n")) == (141, 1)

    entries = list(Path("cache/programs").iterdir())
    assert entries
    for entry in entries:
        entry.write_bytes(entry.read_bytes()[:50])
    again = subprocess.run(FORECAST, capture_output=True, text=True)
    assert (again.returncode, again.stderr) == (0, closed.stderr)
    assert again.stdout == cli(" ".join(FORECAST[3:])).out
    assert all(not entry.exists() or entry.stat().st_size > 50 for entry in entries)


def test_the_cache_is_private_or_not_used(tmp_path, monkeypatch, capsys):
    monkeypatch.delenv("JBF_CACHE_DIR")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    folder = cache_folder()
    assert folder.is_relative_to(tmp_path) and folder.stat().st_mode & 0o777 == 0o700

    with monkeypatch.context() as patch:
        patch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
        assert cache_folder() is None
    folder.chmod(0o777)
    assert cache_folder() is None
    assert "others can write" in capsys.readouterr().err

    (tmp_path / "file").touch()
    for unusable in ("", str(tmp_path / "file" / "cache")):
        monkeypatch.setenv("JBF_CACHE_DIR", unusable)
        assert cache_folder() is None
