"""What the data changed: one series' prior against its posterior."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

import jax
import numpy as np
from jaxtyping import Array, Float

from jbf.api.fit import Fit, fit_state
from jbf.data.notes import label
from jbf.engine.batching import map_chunks
from jbf.engine.chunk import Chunk
from jbf.errors import JbfError
from jbf.models.abilities import HasWeights
from jbf.models.protocol import Model, Posterior, has_known_variance
from jbf.report import canvas
from jbf.report.selection import chosen_rows

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

_DRAWS, _BINS, _MOST_PANELS = 100_000, 400, 18


def prior_against_posterior(fit: Fit, series: Any = None) -> Figure:
    """The densities of each parameter, or for a mixture the weights of its components."""
    state, ok = fit_state(fit), fit.status == "ok"
    model = state.model
    rows = np.flatnonzero(ok)[:1]
    rows = rows if series is None else chosen_rows(state.history, series, 1)
    if len(rows) > 1:
        raise JbfError("Prior and posterior are drawn for one series at a time. Give one id.")
    name = label(fit.ids[rows[0]])
    if not ok[rows[0]]:
        raise JbfError(f"Series {name} has no posterior ({fit.status[rows[0]]}). Choose another.")
    is_mixture = isinstance(model, HasWeights)

    def work(chunk: Chunk) -> Any:
        return jax.tree.map(
            lambda x: np.array(x[0], float), chunk.run(_weights if is_mixture else _draws)
        )

    ((_, (before, after)),) = map_chunks(state, rows, work, "Drawing", horizons=1)
    figure = _bars(before, after) if is_mixture else _densities(model, before, after)
    whose = "" if state.history.layout.single else f"Series {name}: "
    heading = f"{whose}{fit.model!r} under {state.setup.prior_label}"
    figure.suptitle(label(heading, 90), x=0.01, ha="left", **canvas.plain(11.5, canvas.INK))
    return figure


def _weights(model: HasWeights, prior: Any, posterior: Posterior) -> tuple[Array, Array]:
    return model.weights(prior, posterior)


def _draws(model: Model, prior: Any, posterior: Posterior) -> tuple[Array | None, Array]:
    arguments = prior, posterior, jax.random.key(0), _DRAWS
    return model.prior_draws(*arguments), model.draws(*arguments)


def _bars(before: Float[np.ndarray, " component"], after: np.ndarray) -> Figure:
    figure, (axes,) = canvas.panels(1, 9, 3.6)
    order, places = np.argsort(-after), np.arange(1, len(after) + 1)
    axes.bar(places - 0.2, before[order], 0.4, color=canvas.ORANGE, alpha=0.6, label="prior")
    axes.bar(places + 0.2, after[order], 0.4, color=canvas.BLUE, label="posterior")
    axes.set_xlim(0.4, len(after) + 0.6)
    axes.yaxis.set_major_formatter("{x:.0%}")
    canvas.title(axes, "", x="components, by posterior weight", y="weight")
    canvas.legend(figure)
    return figure


def _densities(
    model: Model, before: Float[np.ndarray, "chain draw parameter"] | None, after: np.ndarray
) -> Figure:
    names = dict(enumerate(model.parameter_names))
    if has_known_variance(model):
        names.popitem()  # A known sigma has no density.
    shown = list(names)[:_MOST_PANELS]
    figure, grid = canvas.panels(len(shown), *((7, 3.2) if len(shown) == 1 else (3.6, 2.3)))
    for axes, at in zip(grid, shown, strict=True):
        laws = {"posterior": after[..., at].ravel()}
        if before is not None:
            laws["prior"] = before[..., at].ravel()
        _draw_densities(axes, laws)
        canvas.title(axes, label(names[at], 30))
    remarks = []
    if before is None:
        remarks.append("The prior is improper or has no direct draws, so it is not shown.")
    if len(shown) < len(names):
        remarks.append(f"The first {len(shown)} of {len(names)} parameters.")
    canvas.legend(figure, " ".join(remarks))
    return figure


def _draw_densities(axes: Axes, laws: dict[str, Float[np.ndarray, " draw"]]) -> None:
    """Smoothed histograms, over the posterior and as much of the prior as leaves it readable."""
    from scipy.ndimage import gaussian_filter1d

    ends = np.array([np.nanquantile(draws, [0.005, 0.995]) for draws in laws.values()])
    width = max(np.ptp(ends[0]), 1e-9 * np.abs(ends[0]).max(), 1e-300)
    low = max(ends[:, 0].min(), ends[0, 0] - 1.5 * width) - 0.15 * width
    high = min(ends[:, 1].max(), ends[0, 1] + 1.5 * width) + 0.15 * width
    edges = np.linspace(low, high, _BINS + 1)
    centres = (edges[1:] + edges[:-1]) / 2
    for (name, draws), colour in zip(laws.items(), (canvas.BLUE, canvas.ORANGE), strict=False):
        spread = np.ptp(np.nanquantile(draws, [0.25, 0.75])) / (edges[1] - edges[0])
        bandwidth = np.clip(0.8 * spread * len(draws) ** -0.2, 1, _BINS / 10)
        density = gaussian_filter1d(np.histogram(draws, edges)[0] / len(draws), bandwidth)
        axes.plot(centres, density, color=colour, linewidth=1.5, label=name)
        axes.fill_between(centres, density, color=colour, alpha=0.15, linewidth=0)
    axes.set(yticks=[], xlim=(low, high), ylim=(0, None))
    axes.locator_params(axis="x", nbins=5)
