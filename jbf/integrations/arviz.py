"""Posterior draws, log-likelihoods, observed data and predictive draws, as ArviZ holds them."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np

from jbf.api.fit import Fit, fit_state
from jbf.api.fitting.pointwise import Observations, observations
from jbf.data.notes import label
from jbf.errors import JbfError, JbfWarning
from jbf.integrations.extras import require
from jbf.models.likelihood import HasLikelihood

_DIMENSIONS = ("chain", "draw", "series")
_UNASKED_VALUES = 20_000_000  # Of values x draws: a third of a gigabyte in the two groups.


def to_arviz(
    fit: Fit | Mapping[str, Fit], *, draws: int = 1000, seed: int = 0, pointwise: bool | None = None
) -> Any:
    """A fit for ArviZ: an `InferenceData` before ArviZ 1.0, and a `DataTree` from then on.

    In `posterior`, each parameter has the dimensions chain and draw, then series for a panel, where
    a failed series is NaN. A closed form gives one chain of independent draws, and NUTS its own.

    Args:
        fit: A fit, or a mapping of names to fits of the same data. That gives a dict for
            `arviz.compare`, on the values that are in the likelihood of all of them.
        draws: How many a closed form gives.
        seed: Their seed.
        pointwise: Whether to add `log_likelihood`, `observed_data` and `posterior_predictive`. By
            default they are added, unless values x draws is over 20 million.
    """
    require("arviz")
    fits = fit if isinstance(fit, Mapping) else {"": fit}
    for one in fits.values() if fits else (fit,):
        if not isinstance(one, Fit):
            raise JbfError(f"to_arviz takes the result of jbf.fit, not a {type(one).__name__}.")
    if isinstance(fit, Mapping) and pointwise is None:
        pointwise = True
    posteriors = {name: _posterior(one, draws, seed) for name, one in fits.items()}
    found = {
        name: _observations(one, posteriors[name].sizes, seed, pointwise)
        for name, one in fits.items()
    }
    if len(fits) > 1 and pointwise:
        found = _in_common(fits, found)
    results = {name: _assembled(fits[name], posteriors[name], found[name]) for name in fits}
    return results if isinstance(fit, Mapping) else results[""]


def _posterior(fit: Fit, draws: int, seed: int) -> Any:
    import xarray as xr

    arrays: dict[str, np.ndarray] = {}
    for name, values in fit.draws(draws, seed=seed).items():
        name = name.replace("/", "_")  # A DataTree, like netCDF, takes a slash for a path.
        while name in (*_DIMENSIONS, *arrays):
            name += "_"
        arrays[name] = np.moveaxis(values.reshape(-1, *values.shape[-2:]), 0, -1)
    chains, count, _ = next(iter(arrays.values())).shape
    posterior = xr.Dataset(
        {name: (_DIMENSIONS, values) for name, values in arrays.items()},
        coords={"chain": range(chains), "draw": range(count), "series": _labels(fit)},
        attrs={"inference_library": "jbf", "model": repr(fit.model)},
    )
    single = fit_state(fit).history.layout.single
    return posterior.squeeze("series", drop=True) if single else posterior


def _observations(fit: Fit, sizes: Mapping[str, int], seed: int, wanted: bool | None) -> Any:
    """None if they are not wanted or, unless they were asked for, cannot be had."""
    state, rows = fit_state(fit), np.flatnonzero(fit.status == "ok")
    size = int(state.lengths[rows].sum()) * sizes["chain"] * sizes["draw"]
    is_possible = isinstance(state.model, HasLikelihood)
    if wanted and not is_possible:
        raise JbfError(f"{fit.model!r} gives no pointwise likelihood. Pass pointwise=False.")
    if not is_possible or not (wanted or wanted is None):
        return None
    if wanted is None and size > min(_UNASKED_VALUES, state.setup.limits.result_values // 2):
        message = (
            f"Only the posterior was exported, since the log-likelihood would hold {size:,} "
            "numbers. Pass pointwise=True to have it all the same, or fewer draws or series."
        )
        warnings.warn(message, JbfWarning, stacklevel=3)
        return None
    state.setup.limits.check("result_values", 2 * size, "2 x values x draws")
    return observations(state, rows, sizes["draw"], seed)


def _in_common(fits: Mapping[str, Fit], found: Mapping[str, Observations]) -> dict[str, Any]:
    """Models of different orders take different first values as given, which must not count."""
    places = {}
    for name, own in found.items():
        times = fit_state(fits[name]).history.calendar.times(own.periods)
        parts = fits[name].ids[own.rows], times, own.values
        keys = zip(*(part.tolist() for part in parts), strict=True)
        places[name] = {key: place for place, key in enumerate(keys)}
    first, *others = places.values()
    common = [key for key in first if all(key in other for other in others)]
    if not common:
        raise JbfError("These fits have no value in common. Fit every model to the same data.")
    return {
        name: own.take(np.array([places[name][key] for key in common]))
        for name, own in found.items()
    }


def _assembled(fit: Fit, posterior: Any, found: Observations | None) -> Any:
    import xarray as xr

    arviz, groups = require("arviz"), {"posterior": posterior}
    if found is not None:
        history = fit_state(fit).history
        along = "time" if history.layout.single else "observation"
        coords: dict[str, Any] = {"time": (along, history.calendar.times(found.periods))}
        if not history.layout.single:
            coords["observation"] = range(len(found.rows))
            coords["series"] = (along, np.array(_labels(fit))[found.rows])
        groups["observed_data"] = xr.Dataset({"y": (along, found.values)}, coords)
        coords |= {name: posterior[name].values for name in ("chain", "draw")}
        drawn = {"log_likelihood": found.log_likelihood, "posterior_predictive": found.replicas}
        for group, values in drawn.items():
            variable = ("chain", "draw", along), np.moveaxis(values, 0, -1)
            groups[group] = xr.Dataset({"y": variable}, coords)
    if arviz.__version__.startswith("0."):
        return arviz.InferenceData(**groups)
    return xr.DataTree.from_dict(groups)


def _labels(fit: Fit) -> list[Any]:
    several = len(fit_state(fit).history.layout.id_names) > 1
    return [label(key, 1000) for key in fit.ids] if several else fit.ids.tolist()
