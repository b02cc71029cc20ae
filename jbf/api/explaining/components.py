"""`Forecast.components`: the components of a model's own forecast, and of any sum of those."""

from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from jaxtyping import Float, Int

import jbf.data
from jbf.api.explaining.breakdown import Ahead, Breakdown
from jbf.api.explaining.naming import RECONCILIATION, REMAINDER, Component, Naming, distinct_names
from jbf.api.forecasting.group_sums import Owners
from jbf.api.forecasting.model_law import ModelLaw
from jbf.api.forecasting.state import ForecastState
from jbf.engine.batching import map_chunks
from jbf.engine.chunk import Chunk, PerSeries
from jbf.errors import JbfError

if TYPE_CHECKING:
    import polars as pl

_ROUNDING = 1e-9


class Entries(NamedTuple):
    """Rows of the answer, each of a series, a period and a component."""

    row: Int[np.ndarray, " entry"]
    period: Int[np.ndarray, " entry"]
    component: Int[np.ndarray, " entry"]
    figures: Float[np.ndarray, "entry 3"]
    """The effect, and the low and the high end of its interval."""

    @classmethod
    def joined(cls, parts: "list[Entries]") -> "Entries":
        nothing = cls(*np.zeros((3, 0), np.int64), np.zeros((0, 3)))  # type: ignore[call-arg]
        return cls._make(map(np.concatenate, zip(nothing, *parts, strict=True)))

    def take(self, chosen: np.ndarray) -> "Entries":
        return Entries._make(part[chosen] for part in self)


class Explanation(NamedTuple):
    """The components, and their entries in the order of series, period and component."""

    components: tuple[Component, ...]
    entries: Entries


def explain(
    forecast: ForecastState, probability: float, history: int | None, rows: PerSeries | None = None
) -> Explanation:
    """Of some series or all, with at most `history` past periods. A failed one has no entries."""
    if forecast.is_total:
        raise JbfError(
            "Components are of single periods, not of totals over time. Ask the forecast before "
            "total or cumulative, and add up its effects."
        )
    rows = np.arange(len(forecast.ids)) if rows is None else np.unique(rows)
    components, entries = _explained(forecast, rows, probability, history)
    entries = entries.take(forecast.verdict.ok[entries.row])
    return Explanation(components, entries.take(np.lexsort(entries[2::-1])))


def components_table(
    forecast: ForecastState, probability: float, history: int | None
) -> "pl.DataFrame":
    """See `Forecast.components`."""
    import polars as pl

    from jbf.data.writing.results import time_column

    components, entries = explain(forecast, probability, history)
    if len(failed := np.flatnonzero(~forecast.verdict.ok)):
        row, period = np.repeat(failed, forecast.horizon), forecast.periods[failed].ravel()
        blank = Entries(row, period, 0 * row, np.full((len(row), 3), np.nan))
        entries = Entries.joined([entries, blank])
        entries = entries.take(np.argsort(entries.row, kind="stable"))
    time = time_column(forecast.history, entries.period)
    names = pl.Series(distinct_names(components)).gather(entries.component)
    columns = {"component": names} | dict(
        zip(("effect", "low", "high"), entries.figures.T, strict=True)
    )
    while time.name in columns:
        time = time.alias(f"{time.name}_")
    return jbf.data.series_table(forecast.history, entries.row, {time.name: time} | columns)


def _explained(
    forecast: ForecastState, rows: PerSeries, probability: float, history: int | None
) -> Explanation:
    rows = rows[forecast.verdict.ok[rows]]
    if forecast.parent is None:
        return _of_model(forecast, rows, probability, history)
    parent, owners = forecast.parent
    members = rows
    if owners is not None:
        owners = np.where(np.isin(owners, rows), owners, -1)
        members = np.flatnonzero((owners >= 0).any(axis=0))
    components, entries = _explained(parent, members, probability, history)
    if owners is not None:
        entries = _added_up(entries, owners)
    medians = _quantiles(forecast, rows, np.array([0.5]), False)[0][..., 0]
    rest = components.index(RECONCILIATION if owners is None else REMAINDER)
    return Explanation(components, _made_up(entries, forecast.periods, medians, rest))


def _of_model(
    forecast: ForecastState, rows: PerSeries, probability: float, history: int | None
) -> Explanation:
    law = forecast.law
    assert isinstance(law, ModelLaw)
    state, naming = law.state, Naming.of(law.state, int(forecast.periods.max()))
    lengths = state.lengths if history is None else np.minimum(state.lengths, history)
    kinds = np.array([component.kind for component in naming.components])
    size = 6 * int(np.sum(lengths[rows] + forecast.horizon)) * int(np.sum(kinds != "holiday"))
    what = "The size of the components' table (a shorter history makes it smaller)"
    forecast.limits.check("result_values", size, what)

    whole = state.counted[:, None]
    tails = np.array([0.5, (1 - probability) / 2, (1 + probability) / 2])
    quantiles, means = _quantiles(forecast, rows, tails, bool(whole[rows].any()))
    rows, medians = rows[forecast.verdict.ok[rows]], quantiles[..., 0]
    centres = medians if means is None else np.where(whole, means, medians)
    low, high = state.readout(np.arange(len(state)), law.floor).ends
    centres = np.where((centres <= low) | (centres >= high), np.nan, centres)

    def work(chunk: Chunk) -> Entries:
        own, past = chunk.rows, max(int(lengths[chunk.rows].max()), 1)
        steps = np.arange(len(own))[:, None], law.lead[own, None] + np.arange(forecast.horizon)
        figures = np.full((len(own), chunk.horizon, 3), np.nan)
        figures[steps] = np.dstack([centres[own], quantiles[own, :, 1:]])
        ahead = Ahead(law.future(chunk), figures[..., 0], figures[..., 1:])
        parts = Breakdown.of(state, naming, chunk, ahead, past, probability)

        actual = np.full((len(own), past + chunk.horizon), np.nan)
        actual[:, :past] = state.history.dense(own, parts.first, past)[0]
        actual[:, past:][steps] = medians[own]
        shown = np.isfinite(actual)
        shown[:, :past] = np.arange(past, 0, -1) <= lengths[own, None]
        found = _entries(parts, kinds, shown)
        periods = parts.first[:, None] + np.arange(actual.shape[1])
        found = _made_up(found, periods, np.where(shown, actual, np.nan), len(kinds) - 1)
        return found._replace(row=own[found.row])

    sizes = {"lengths": state.lengths, "horizons": law.lead + forecast.horizon}
    pieces = map_chunks(state, rows, work, "Explaining", **sizes)
    return Explanation(naming.components, Entries.joined([found for _, found in pieces]))


def _quantiles(
    forecast: ForecastState, rows: PerSeries, probabilities: np.ndarray, with_mean: bool
) -> tuple[Float[np.ndarray, "series step quantile"], np.ndarray | None]:
    """Of some series, with NaN for the others."""
    quantiles, mean = np.full((*forecast.periods.shape, len(probabilities)), np.nan), None
    if len(rows):
        found, mean = forecast.law.only(rows).summarise(probabilities, with_mean)
        quantiles[rows] = found[rows]
        broken = ~np.isfinite(quantiles).all(axis=(1, 2))
        forecast.fail(broken & np.isin(np.arange(len(broken)), rows))
    return quantiles, mean


def _entries(parts: Breakdown, kinds: np.ndarray, shown: np.ndarray) -> Entries:
    """A holiday has entries only where it acts, and a season only in a series that may have it."""
    acts = (parts.effects != 0) | (parts.errors != 0)
    acts &= parts.closed[:, None] < 0
    acts |= parts.closed[:, None] == np.arange(len(kinds))[:, None]
    acts |= acts.any(axis=2, keepdims=True) & (kinds == "season")[:, None]
    acts |= np.isin(kinds, ("level", "regressor"))[:, None]
    row, component, period = np.nonzero(acts := acts & shown[:, None])
    return Entries(row, parts.first[row] + period, component, parts.shares(acts) + 0.0)


def _made_up(entries: Entries, periods: np.ndarray, values: np.ndarray, rest: int) -> Entries:
    """With the component `rest` set so that the entries add up to the known `values`."""
    step = entries.period - periods[entries.row, 0]
    inside = (step >= 0) & (step < periods.shape[1])
    cell = np.where(inside, entries.row * periods.shape[1] + step, 0)
    replaced = inside & (entries.component == rest)
    effects = np.where(inside & ~replaced, entries.figures[:, 0], 0)
    total, size = (np.bincount(cell, x, values.size) for x in (effects, np.abs(effects)))
    gaps = values - total.reshape(values.shape)
    row, step = np.nonzero(np.abs(gaps) > _ROUNDING * size.reshape(values.shape))
    added = Entries(row, periods[row, step], 0 * row + rest, gaps[row, step, None] * np.ones(3))
    return Entries.joined([entries.take(~replaced), added])


def _added_up(entries: Entries, owners: Owners) -> Entries:
    """The members' errors are taken to be independent, so their intervals add as squares."""
    parts = []
    for owner in owners:
        own = entries.take(owner[entries.row] >= 0)
        own = own._replace(row=owner[own.row])
        own = own.take(np.lexsort(own[2::-1]))
        starts = np.flatnonzero(np.diff(own[:3], prepend=-np.inf).any(axis=0))
        effect = np.add.reduceat(own.figures[:, :1], starts)
        reach = np.hypot.reduceat(np.abs(own.figures - own.figures[:, :1]), starts)
        parts.append(own.take(starts)._replace(figures=effect + reach * [0, -1, 1]))
    return Entries.joined(parts)
