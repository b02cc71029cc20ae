import os
import subprocess
import sys
from pathlib import Path

import pytest

import jbf
from jbf.engine.cache import cache_folder


def test_the_cache_is_private_or_not_used(tmp_path, monkeypatch):
    monkeypatch.delenv("JBF_CACHE_DIR")
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path))
    folder = cache_folder()
    assert folder.is_relative_to(tmp_path) and folder.stat().st_mode & 0o777 == 0o700

    with monkeypatch.context() as patch:
        patch.setattr(os, "geteuid", lambda: folder.stat().st_uid + 1)
        with pytest.warns(jbf.JbfWarning, match="others can write"):
            assert cache_folder() is None
    folder.chmod(0o777)
    assert cache_folder() is None

    (tmp_path / "file").touch()
    for unusable in ("", str(tmp_path / "file" / "cache")):
        monkeypatch.setenv("JBF_CACHE_DIR", unusable)
        assert cache_folder() is None


def test_a_command_drops_the_entries_longest_unused(cli, monkeypatch):
    monkeypatch.setenv("JBF_CACHE_DIR", "cache")
    folder = cache_folder()
    Path("cache/mine.txt").touch()
    for name, written, read in [("idle", 2, 2), ("read", 1, 4), ("new", 3, 3)]:
        with (folder / name).open("wb") as file:
            file.truncate(200 * 2**20)  # Sparse, so it takes no room.
        os.utime(folder / name, (read, written))
    subprocess.run([sys.executable, "-m", "jbf", "forecast", "absent.csv"], capture_output=True)
    assert {entry.name for entry in folder.iterdir()} == {"read", "new"}
    assert Path("cache/mine.txt").exists()
