"""Asks a model for the terms of a chunk's series, and gathers them into components."""

from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float

from jbf.api.explaining.naming import Component, Naming, component_of
from jbf.api.fitting.state import FitState
from jbf.engine.chunk import Chunk, PerSeries
from jbf.models.attribution import Attribution, Cause, Timeline
from jbf.models.protocol import Model, Posterior
from jbf.models.series import Future

Effects = Float[np.ndarray, "series component period"]


class Terms(NamedTuple):
    """A chunk's `Attribution` on the host. Period 0 of series i is `first[i]` on the calendar."""

    found: Any
    causes: tuple[Cause, ...]
    values: Float[np.ndarray, "series time"]
    """As the model sees them."""
    first: PerSeries

    @classmethod
    def of(cls, state: FitState, naming: Naming, chunk: Chunk, future: Future | None) -> "Terms":
        """Over the history, and over the `future` if there is one."""
        timeline = _timeline(state, chunk, future)
        found = chunk.fetch(chunk.run(_attribution, timeline))
        found = jax.tree.map(lambda x: x.astype(float) if x.dtype.kind == "f" else x, found)
        causes = naming.causes[int(state.treatments[chunk.rows[0]])].terms
        first = state.stop[chunk.rows] - chunk.length
        return cls(found, causes, chunk.fetch(timeline.values), first)

    @property
    def is_level(self) -> np.ndarray:
        return np.array([cause.kind == "level" for cause in self.causes], bool)

    def total(self) -> Float[np.ndarray, "series period"]:
        """All the effects together."""
        return (self.found.columns @ (self.found.mean * ~self.is_level)[..., None])[..., 0]

    def usual_variance(self, weight: Float[np.ndarray, "series time"]) -> np.ndarray:
        """That of the history's mean effect, which a level cannot be told from."""
        share = weight / np.maximum(weight.sum(axis=1, keepdims=True), 1e-9)
        usual = share[:, None] @ self.found.columns[:, : weight.shape[1]]
        return np.sum(usual @ self.found.covariance * usual, axis=2)

    def gathered(self, naming: Naming, ids: np.ndarray, start: int) -> tuple[Effects, Effects]:
        """Each component's effect and its variance, from period `start` on."""
        columns, owners = self.found.columns[:, start:], list(map(component_of, self.causes))
        shared = np.array(
            [cause.shared and naming.credit is not None for cause in self.causes], bool
        )
        effects, variances = np.zeros((2, len(ids), len(naming.components), columns.shape[1]))
        claims: dict[Component, np.ndarray] = {}
        claimed = np.zeros((*columns.shape[:2], shared.sum()))
        if naming.credit is not None and shared.any():
            shares, near = naming.credit.runs(self.first + start, columns.shape[1], ids)
            is_holiday = np.array([cause.kind == "holiday" for cause in self.causes])[shared]
            claimed = columns[..., shared] * np.where(is_holiday, 1, near)
            claimed *= shares.any(axis=2, keepdims=True)
            columns = columns.copy()
            columns[..., shared] -= claimed
            names = (Component("holiday", name) for name in naming.credit.names)
            claims = dict(zip(names, np.moveaxis(shares, 2, 0), strict=True))
        for place, component in enumerate(naming.components):
            terms = np.flatnonzero([owner == component for owner in owners])
            own = columns[..., terms]
            if component in claims and claims[component].any():
                own = np.concatenate([own, claimed * claims[component][..., None]], axis=2)
                terms = np.concatenate([terms, np.flatnonzero(shared)])
            effects[:, place] = (own @ self.found.mean[:, terms, None])[..., 0]
            covariance = self.found.covariance[:, terms[:, None], terms]
            variances[:, place] = np.einsum("spt,spt->sp", own @ covariance, own)
        return effects, np.maximum(variances, 0)


def references(regressors: Float[np.ndarray, "series time regressor"]) -> np.ndarray:
    """A flag or a spend, whose least value is 0, is measured from there. Others from their mean."""
    known = np.isfinite(regressors)
    least = np.min(regressors, axis=1, where=known, initial=np.inf)
    share = known / np.maximum(known.sum(axis=1, keepdims=True), 1)
    return np.where(least == 0, 0, np.sum(share * np.where(known, regressors, 0), axis=1))


def _attribution(model: Model, prior: Any, posterior: Posterior, timeline: Timeline) -> Attribution:
    return model.attribution(prior, posterior, timeline)


def _timeline(state: FitState, chunk: Chunk, future: Future | None) -> Timeline:
    rows, first = chunk.padded, state.stop[chunk.padded] - chunk.length
    scaling, own = state.scaling.take(rows), len(state.history.regressor_names)
    values, table, *rest = state.unscaled(rows, first, chunk.length)
    series = scaling.series(values, table, *rest)
    reference = references(table) * (np.arange(table.shape[2]) < own)
    reference = scaling.regressors(reference[:, None])
    past = np.asarray(series.regressors)
    values = np.where(np.isnan(past).any(axis=2), np.nan, series.values)
    regressors = np.where(np.isnan(past), reference, past)
    if future is not None:
        regressors = np.concatenate([regressors, future.regressors], axis=1)
    dates = state.dates(rows, first, regressors.shape[1])
    return Timeline._make((values, regressors, reference[:, 0], series.units, dates))
