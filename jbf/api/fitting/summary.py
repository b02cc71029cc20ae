"""What a fit says of its parameters and its errors."""

import dataclasses
import re
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np
from jaxtyping import Float

import jbf.data
from jbf.api import display
from jbf.api.fitting.state import FitState
from jbf.data.notes import label
from jbf.data.panel import offsets_of, runs
from jbf.engine import programs
from jbf.engine.batching import map_chunks, stack
from jbf.engine.chunk import Chunk, PerSeries
from jbf.models.protocol import Model, implements

if TYPE_CHECKING:
    import polars as pl

_SHOWN = 5
_ARMA_TERM = re.compile(r"s?(ar|ma)\d+")
_IN_WORDS = {
    "log_evidence": "Log evidence",
    "stationary": "Chance of being stationary",
    "r_hat": "Worst R-hat",
    "ess": "Fewest effective draws",
    "divergences": "Divergent steps",
    "dispersion": "Dispersion",
    "ljung_box_p": "Ljung-Box p-value of the errors",
}
"""What the text calls the columns of `statistics`. Those of a user's family keep their names."""


@dataclasses.dataclass(frozen=True, eq=False, repr=False)
class Summary:
    """Print it for the first few series, or take the two tables for all of them."""

    coefficients: Any
    """A row for each series and parameter: its `median`, and the interval `lower` to `upper`."""
    statistics: Any
    """A row for each series: its status, evidence, the model's own figures and `ljung_box_p`."""
    _text: str
    _html: str

    def __repr__(self) -> str:
        return self._text

    def _repr_html_(self) -> str:
        return self._html


def summary_of(
    state: FitState, status: np.ndarray, level: float, in_words: Callable[..., dict[int, list[str]]]
) -> Summary:
    """See `Fit.summary`. `in_words` gives some series' effects, from a layer above this one."""
    model, rows, history = state.setup.bound, np.flatnonzero(status == "ok"), state.history

    def work(chunk: Chunk) -> Any:
        return chunk.fetch(chunk.run(programs.summary, np.full(len(chunk.padded), level)))

    pieces = map_chunks(state, rows, work, "Summarising")
    reported = {name for _, (_, figures) in pieces for name in figures}
    for some, (_, figures) in pieces:  # Treatments need not give the same figures.
        figures |= {name: np.full(len(some), np.nan) for name in reported - figures.keys()}
        figures |= {name: figure.astype(float) for name, figure in figures.items()}
    estimates, figures = stack(pieces, len(state))
    estimates = estimates.astype(float)
    if implements(model, Model.residuals):
        own = set(model.parameter_names) - set(model.regressors)
        terms = sum(bool(_ARMA_TERM.fullmatch(name)) for name in own)
        figures["ljung_box_p"] = ljung_box(*residuals(state, rows), state.setup.season, terms)
    names = model.parameter_names
    columns = {"parameter": np.tile(np.array(names, object), len(state))}
    columns |= dict(zip(("median", "lower", "upper"), estimates.reshape(-1, 3).T, strict=True))
    coefficients = jbf.data.series_table(history, np.repeat(range(len(state)), len(names)), columns)
    columns = {"status": status, "observations": state.tally.observed} | figures
    statistics = jbf.data.series_table(history, slice(None), columns)
    effects: dict[int, list[str]] = {}
    if model.regressors or state.setup.dating.holidays:
        # A windowed model fits anew, and whole chunks keep to the shapes that it has compiled.
        asked = [own if model.window else own[own < _SHOWN] for own, _ in pieces if own[0] < _SHOWN]
        effects = in_words(state, np.concatenate([rows[:0], *asked]), _SHOWN, level)
    lines = [f"{state.setup.model!r} under {state.setup.prior_label}"]
    for row in range(min(len(state), _SHOWN)):
        lines += ["", *([] if history.layout.single else [f"Series {label(history.ids[row])}"])]
        if status[row] == "ok":
            each = {name: float(figure[row]) for name, figure in figures.items()}
            if effects.get(row):
                lines.append(f"  Effects, with {100 * level:g}% intervals:")
                lines += [f"    {line}" for line in effects[row]]
            lines += _describe(model, estimates[row], each, level)
        else:
            lines.append(f"  failed: {status[row]}")
    if len(state) > _SHOWN:
        lines += [
            "",
            f"And {len(state) - _SHOWN:,} more series: see .coefficients and .statistics.",
        ]
    tables = (jbf.data.to_native(table, history.layout) for table in (coefficients, statistics))
    heads = [display.text_html(lines[2:])]
    if names:
        heads = [
            display.frame_html(coefficients, _SHOWN * len(names)),
            display.frame_html(statistics, _SHOWN),
        ]
    html = display.card(f"{lines[0]}, with {100 * level:g}% intervals", heads)
    return Summary(next(tables), next(tables), "\n".join(lines), html)


def parameter_draws(
    state: FitState, rows: PerSeries, count: int, seed: int
) -> dict[str, Float[np.ndarray, "series chain draw"]]:
    """See `Fit.draws`."""
    limits, names = state.setup.limits, state.model.parameter_names
    task, size = programs.Draws(count), count * len(names)
    limits.check("paths", count, "The number of draws")
    limits.check("result_values", len(state) * size, "Series x draws x parameters")

    def work(chunk: Chunk) -> np.ndarray:
        return chunk.fetch(chunk.run(task, state.keys(chunk.padded, seed))).astype(float)

    draws = stack(
        map_chunks(state, rows, work, "Drawing", horizons=1, per_step=4 * size), len(state)
    )
    return {name: draws[..., index] for index, name in enumerate(names)}


def residuals(state: FitState, rows: PerSeries) -> tuple[Float[np.ndarray, " total"], PerSeries]:
    """The one-step errors of every visible period, end to end, and how many each series has."""
    lengths = state.lengths
    offsets = offsets_of(lengths)
    errors = np.full(offsets[-1], np.nan)

    def work(chunk: Chunk) -> None:
        series = chunk.known if state.model.window else state.series(chunk.padded, chunk.length)
        seen = chunk.fetch(chunk.run(programs.residuals, series))
        own = chunk.rows
        inside = np.arange(chunk.length) < lengths[own, None]
        errors[runs(offsets[own], lengths[own])] = (seen * state.scaling.scale[own, :1])[inside]

    map_chunks(state, rows, work, "Finding residuals", lengths=lengths)
    return errors, lengths


def residual_table(state: FitState, rows: PerSeries) -> "pl.DataFrame":
    """`residuals` by id and date."""
    from jbf.data.writing.results import time_column

    errors, lengths = residuals(state, rows)
    time = time_column(state.history, runs(state.visible, lengths))
    owners = np.repeat(np.arange(len(state)), lengths)
    return jbf.data.series_table(state.history, owners, {time.name: time, "residual": errors})


def ljung_box(
    errors: Float[np.ndarray, " total"], lengths: PerSeries, season: int, terms: int
) -> Float[np.ndarray, " series"]:
    """The p-value of Q = n(n+2) Σ rₖ²/(n−k), on lags minus `terms` degrees of freedom.

    It takes 10 lags, or two seasons up to 48, but at most n/5 (Hyndman and Athanasopoulos). It is
    NaN where that leaves no degree of freedom.
    """
    from scipy.special import chdtrc

    owner, seen = np.repeat(np.arange(len(lengths)), lengths), np.isfinite(errors)

    def total(values: np.ndarray) -> np.ndarray:
        return np.bincount(owner[: len(values)], values, len(lengths))

    with np.errstate(all="ignore"):
        count, errors = total(seen), np.where(seen, errors, 0)
        errors = errors / total(np.abs(errors))[owner]
        errors = np.where(seen, errors - (total(errors) / count)[owner], 0)
        lags = np.minimum(np.clip(2 * season, 10, 48), count // 5)
        statistic, squares = np.zeros(len(lengths)), total(errors**2)
        for lag in range(1, int(lags.max()) + 1):
            products = np.where(owner[lag:] == owner[:-lag], errors[lag:] * errors[:-lag], 0)
            statistic += np.where(lag <= lags, (total(products) / squares) ** 2 / (count - lag), 0)
        return np.where(lags > terms, chdtrc(lags - terms, count * (count + 2) * statistic), np.nan)


def _describe(
    model: Model, estimates: np.ndarray, figures: dict[str, float], level: float
) -> list[str]:
    names = [label(name, 24) for name in model.parameter_names]
    width = max(map(len, names), default=0)
    lines = [f"  {'':{width}} {'median':>11} {f'{100 * level:g}% interval':>24}"] if names else []
    for name, (median, lower, upper) in zip(names, estimates, strict=True):
        lines.append(f"  {name:{width}} {median:11.5g} {f'{lower:.5g} to {upper:.5g}':>24}")
    words = model.describe(figures).splitlines()
    if names or not words:  # A model with no parameters, such as Auto, says its figures in words.
        known = {name: value for name, value in figures.items() if not np.isnan(value)}
        lines += [f"  {_IN_WORDS.get(name, name)}: {value:.4g}" for name, value in known.items()]
    if figures.get("ljung_box_p", 1) < 0.01:
        words.append("The errors are autocorrelated, so the model misses some structure.")
    return lines + [f"  {sentence}" for sentence in words]
