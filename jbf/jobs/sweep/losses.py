"""A run's loss in each window, as a file, from which any two runs are paired later."""

import hashlib
import io
import zipfile
import zlib
from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np
from jaxtyping import Int

from jbf.api.backtesting.result import Backtest, backtest_cards, backtest_replay
from jbf.api.backtesting.standings import Losses
from jbf.data import Panel
from jbf.errors import JbfError


class StoredLosses(NamedTuple):
    """`basis` is the same for runs whose windows correspond, and so can be paired."""

    losses: Losses
    origins: Int[np.ndarray, "series window"]
    horizon: int
    basis: str


def packed(result: Backtest, kept: int, panel: Panel) -> bytes:
    """The file for the last `kept` series of a backtest of `panel`, with every score."""
    replay, card = backtest_replay(result), next(iter(backtest_cards(result).values()))
    card = card.among(np.arange(len(result.ids)) >= len(result.ids) - kept)
    origins = replay.starts[-kept:]
    if not panel.calendar.dated:  # Simulations of any length end on the same innovations.
        origins = origins - panel.ends.max()
    ids = (panel if kept == len(panel) else replay.panel).id_hashes()
    basis = hashlib.sha256(ids.tobytes() + origins.tobytes() + b"%d" % replay.horizon)
    arrays = {"origins": origins, "counts": card.scored[-kept:].sum(axis=2)}
    arrays |= {"horizon": np.array(replay.horizon), "basis": np.array(basis.hexdigest())}
    for name, windows in card.by_window().items():
        # As shares of the largest, they keep their digits in half the space.
        unit = np.max(windows, where=np.isfinite(windows), initial=0) or 1
        arrays |= {name: (windows[-kept:] / unit).astype(np.float32), f"{name}_unit": unit}
    buffer = io.BytesIO()
    np.savez_compressed(buffer, allow_pickle=False, **arrays)
    return buffer.getvalue()


def unpacked(path: Path, score: str) -> StoredLosses:
    """One score of a file that `packed` made."""
    try:
        with np.load(path, allow_pickle=False) as arrays:
            return _stored(arrays, score)
    except (OSError, ValueError, KeyError, zipfile.BadZipFile, zlib.error) as error:
        raise JbfError(f"{path} is damaged. Delete it, and that run will be redone.") from error


def _stored(arrays: Mapping[str, np.ndarray], score: str) -> StoredLosses:
    losses = Losses(arrays[score].astype(float) * arrays[f"{score}_unit"], arrays["counts"])
    return StoredLosses(losses, arrays["origins"], int(arrays["horizon"]), str(arrays["basis"]))
