"""A fit as a stored header and arrays, and back. The layout is described in docs/updating.md."""

import dataclasses
import sys
from typing import Any

import jax
import numpy as np

from jbf.api.fitting.dating import stored_choices
from jbf.api.fitting.scaling import Scaling
from jbf.api.fitting.setup import Setup
from jbf.api.fitting.state import FitState, Tally
from jbf.api.storage import container
from jbf.api.storage.container import Arrays, Stored
from jbf.data import Limits, Panel
from jbf.data.writing.files import PathLike
from jbf.engine import programs
from jbf.engine.batching import map_chunks, stack
from jbf.engine.chunk import Chunk
from jbf.engine.device import Device
from jbf.errors import JbfError

_LIMITS_OF_FITTING = ("lags", "arma_terms", "regressors", "chains", "draws")


def save(state: FitState, path: PathLike) -> None:
    """Writes the settings, the end of each history, and the posteriors."""
    state, setup = state.trimmed(), state.setup
    meta, history = state.history.to_stored()
    arrays: Arrays = {"first": state.first, "stop": state.stop}
    groups = {
        "history": history,
        "tally": state.tally._asdict(),
        "scaling": state.scaling._asdict(),
    }
    for group, members in groups.items():
        arrays |= {f"{group}.{name}": array for name, array in members.items()}
    for name, leaf in _named_leaves(state.posterior).items():
        # Half of a triangular factor is zero in every series.
        used = np.asarray(np.any(np.asarray(leaf) != 0, axis=0))
        arrays[name], arrays[f"{name}:used"] = np.asarray(leaf)[:, used], used
    specs = ("model", "prior", "inference")
    header = {name: container.encode(getattr(setup, name), name, arrays) for name in specs}
    header |= {"season": setup.season, "seed": setup.seed, "origin": state.origin, "history": meta}
    header |= {"seasons": setup.dating.seasons, "bounds": setup.bounds.given, "pool": setup.pool}
    if setup.dating.holidays:
        header["holidays"] = setup.dating.to_stored()
    container.write(path, Stored("fit", header, arrays))


def restore(stored: Stored, path: PathLike, device: Device, limits: Any) -> FitState:
    """The inverse of `save`. Findings are not stored, so they are worked out again."""
    try:
        state = _restore(stored.header, stored.arrays, device, Limits.of(limits))
    except JbfError:
        raise
    except container.MALFORMED as error:
        raise container.damaged(path, f"its parts do not fit together ({error!r})") from error
    if not state.setup.needs_estimating:
        return state

    def work(chunk: Chunk) -> Any:
        return chunk.fetch(chunk.run(programs.findings))

    findings = stack(map_chunks(state, np.arange(len(state)), work, "Loading"), len(state))
    return dataclasses.replace(state, findings=findings)


def _restore(header: dict[str, Any], arrays: Arrays, device: Device, limits: Limits) -> FitState:
    def group(name: str) -> Arrays:
        prefix = f"{name}."
        return {k.removeprefix(prefix): v for k, v in arrays.items() if k.startswith(prefix)}

    history = Panel.from_stored(header["history"], group("history"))
    setup = Setup.of(
        history,
        container.decode(header["model"], arrays),
        container.decode(header["prior"], arrays),
        season=header.get("seasons", header["season"]),
        bounds=header.get("bounds"),
        pool=header.get("pool", False),
        **stored_choices(header.get("holidays")),
        inference=container.decode(header["inference"], arrays),
        seed=header["seed"],
        device=device,
        # These limits bound the work of fitting, which is done.
        limits=dataclasses.replace(limits, **dict.fromkeys(_LIMITS_OF_FITTING, sys.maxsize)),
    )
    setup = dataclasses.replace(setup, limits=limits)
    tally, scaling = Tally(**group("tally")), Scaling(**group("scaling"))
    first, stop = arrays["first"], arrays["stop"]
    if any(len(array) != len(history) for array in (first, stop, *tally, *scaling)):
        raise ValueError("the numbers of series differ")
    state = FitState(setup, history, first, stop, header["origin"], tally, scaling, None, {})
    if setup.bound.window:
        return state
    return dataclasses.replace(state, posterior=_posterior(state, arrays))


def _posterior(state: FitState, arrays: Arrays) -> Any:
    """Fills the model's own pytree, which tracing it gives without running anything."""
    setup, row, length = state.setup, np.zeros(1, int), 16
    with setup.device.entered():
        inputs = setup.device.cast((state.series(row, length), state.keys(row, 0)))
        template = programs.estimate.eval_shape(*setup.arguments(length, 0), *inputs)[0]
    leaves = []
    for name, like in _named_leaves(template).items():
        leaves.append(np.zeros((len(state), *like.shape[1:]), like.dtype))
        leaves[-1][:, arrays[f"{name}:used"]] = arrays[name]
    return jax.tree.unflatten(jax.tree.structure(template), leaves)


def _named_leaves(posterior: Any) -> dict[str, Any]:
    return {
        "posterior." + jax.tree_util.keystr(path, simple=True, separator="."): leaf
        for path, leaf in jax.tree.leaves_with_path(posterior)
    }
