"""The seven forecasts that the gate blends, each as five quantiles at every step."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.scipy.special import ndtr
from jaxtyping import Array, Bool, Float, Int

from jbf.models.auto.effects.fit import Effects, EffectsAhead
from jbf.models.auto.effects.kinds import DRIVERS
from jbf.models.auto.effects.lags import REACH, lag_forecast
from jbf.models.auto.effects.rhythm import Rhythm
from jbf.models.auto.effects.scales import Scales
from jbf.models.auto.mixture.posterior import MixturePosterior, fit_mixture
from jbf.models.auto.mixture.predictive import Prospect
from jbf.models.auto.mixture.screen import screen
from jbf.models.auto.mixture.seasons import Seasons
from jbf.models.auto.mixture.stages import Factors
from jbf.models.series import Series
from jbf.models.stages import Steps

EXPERTS = (
    "mixture",
    *(
        f"{name}, {effects}"
        for name in ("mixture", "regression", "lags")
        for effects in ("multiplied", "added")
    ),
)
EXPERT_SCORES = np.array([-2.0, -0.9, 0.0, 0.9, 2.0])
_HEAVY = np.array([-2.2, -0.83, 0.0, 0.83, 2.2])  # Those scores under a Student-t of variance 1.
MIXTURE_REACH = 768
"""Past so many steps the regression stands in for the mixture, whose cost grows as their square."""

_RECENT = 16.0


class Views(NamedTuple):
    """The mixture's posteriors: of the series itself, and of it without each scale's effects."""

    mixtures: MixturePosterior
    """Stacked, in that order. Their units are those of the straight scale."""
    anchor: Float[Array, " 2"]
    """The recent effect, which is left in so that the level stays as it is."""


class Window(NamedTuple):
    """The latest values outside shocks in one view, as the mixture takes them."""

    values: Float[Array, "*view time"]
    length: Int[Array, "*view"]
    offset: Float[Array, "*view"]


class Forecasts(NamedTuple):
    """What the regression says of each step on each scale, which the experts are made from."""

    total: Float[Array, "step 2"]
    doubt: Float[Array, "step 2"]
    regression: Float[Array, "step 2 score"]
    lags: Float[Array, "step 2 score"]
    near: Bool[Array, " step"]
    """Whether the mixture reaches the step."""


def windows_of(
    rhythm: Rhythm, time: int, effects: Effects, zero: Float[Array, ""]
) -> tuple[Window, Float[Array, " 2"]]:
    """The three views' windows of `time` values, and the `Views.anchor`."""
    scales = effects.scales
    total = jnp.sum(effects.past, axis=2)
    anchor = recent_means(total, effects.seen, max(_RECENT, 2 * rhythm.cycle))[:, 0]
    curved, straight = effects.targets - total + anchor[:, None]
    curved = jnp.where(
        scales.positive, scales.straighten(curved * scales.unit) / scales.unit, curved
    )
    views = jnp.stack([effects.targets[1], curved, straight])

    # After a long closure the window may hold no value, so the last one stands at its end.
    index = jnp.arange(len(effects.seen), dtype=jnp.int32)
    usable, last = effects.usable[-time:], jnp.max(jnp.where(effects.usable, index, 0))
    window = jnp.where(usable[None], views[:, -time:], jnp.nan)
    window = window.at[:, -1].set(jnp.where(usable.any(), window[:, -1], views[:, last]))
    start = jnp.where(usable.any(), jnp.argmax(usable), time - 1).astype(jnp.int32)
    window = jnp.roll(window, -start, axis=1)
    offset = (scales.centre - zero) / scales.span
    offsets = jnp.stack([offset, scales.positive.astype(offset.dtype), offset]) / scales.unit
    return Window(window, jnp.full(3, time - start), offsets), anchor


def fit_view(shared: tuple[Factors, Seasons], window: Window) -> MixturePosterior:
    """The mixture's posterior on one view."""
    (factors, seasons), series = shared, Series.of(window.values)
    units = series.units._replace(offset=window.offset)
    series = series._replace(length=window.length, units=units)
    return fit_mixture(factors.bank, seasons, screen(factors.references, seasons, series))


def view_quantiles(steps: Steps, prospect: Prospect) -> Float[Array, "step score"]:
    """One view's quantiles at `EXPERT_SCORES`."""
    law = prospect.at(jnp.minimum(steps, MIXTURE_REACH - 1)).law()
    probabilities = ndtr(jnp.asarray(EXPERT_SCORES, law.loc.dtype))
    return jax.lax.map(lambda p: law.quantile(p, jnp.float32), probabilities).T


def forecasts_of(rhythm: Rhythm, effects: Effects, ahead: EffectsAhead, steps: Steps) -> Forecasts:
    """The regression's own forecast, and that on the cycles before."""
    heavy = jnp.asarray(_HEAVY, effects.targets.dtype)[None, None]
    total, doubt = ahead.total[:, steps, None], ahead.doubt[:, steps, None]
    lags = regression = ahead.centre[:, steps, None] + heavy * ahead.deviation[:, steps, None]
    if rhythm.has_lags:
        centre, error = (part[:, steps, None] for part in _lags(rhythm, effects, ahead))
        own = centre + total + heavy * jnp.sqrt((1.3 * error) ** 2 + doubt**2)
        lags = jnp.where(within_reach(rhythm, steps)[None, :, None], own, regression)
    parts = (jnp.swapaxes(x, 0, 1) for x in (total[..., 0], doubt[..., 0], regression, lags))
    return Forecasts._make([*parts, jnp.asarray(steps < MIXTURE_REACH)])


def expert_quantiles(
    scales: Scales,
    anchor: Float[Array, " 2"],
    highest: Float[Array, ""],
    views: Float[Array, "3 step score"],
    forecasts: Forecasts,
) -> Float[Array, "step expert score"]:
    """The experts' quantiles on the straight scale. `highest` is the curved history's top."""
    scores = jnp.asarray(EXPERT_SCORES, views.dtype)[None, None]
    total, doubt, regression, lags = (jnp.swapaxes(x, 0, 1) for x in forecasts[:4])
    total, doubt, near = total[..., None], doubt[..., None], forecasts.near[:, None]
    plain, curved, straight = views
    bent = scales.bend(jnp.maximum(curved * scales.unit, -0.98)) / scales.unit
    adjusted = jnp.stack([jnp.where(scales.positive, bent, curved), straight])
    median = adjusted[..., 2:3]
    widened = jnp.sign(scores) * jnp.sqrt((adjusted - median) ** 2 + (scores * doubt) ** 2 + 1e-20)
    mixture = jnp.where(near[None], median + widened + total - anchor[:, None, None], regression)

    curved, straight = jnp.stack([mixture, regression, lags], axis=2)
    # A wide law on a log scale has a tail that no history bears out.
    ceiling = jnp.maximum(highest + 2.5 / scales.unit, curved[..., 2:3] + 1 / scales.unit)
    curved = scales.straighten(jnp.minimum(curved, ceiling) * scales.unit) / scales.unit
    pairs = jnp.stack([curved, straight], axis=2).reshape(len(near), -1, len(EXPERT_SCORES))
    plain = jnp.where(near, plain, (pairs[:, 2] + pairs[:, 3]) / 2)
    return jnp.concatenate([plain[:, None], pairs], axis=1)


def within_reach(rhythm: Rhythm, steps: Steps) -> Array:
    """The steps at which the regression on lags has a forecast of its own."""
    return jnp.asarray(steps < REACH * rhythm.cycle * rhythm.has_lags)


def recent_means(
    rows: Float[Array, "*row time"], counted: Bool[Array, " time"], *memories: float
) -> Float[Array, "*row memory"]:
    """Means of the counted values, fading with their age at the last of them."""
    age = (jnp.arange(len(counted))[::-1] - jnp.argmax(counted[::-1])).astype(rows.dtype)
    rates = jnp.asarray([1 / memory for memory in memories], rows.dtype)
    weight = counted[:, None] * jnp.exp(-jnp.abs(age)[:, None] * rates[None])
    return jnp.matmul(
        rows, weight / (jnp.sum(weight, 0, keepdims=True) + 1e-12), precision="highest"
    )


def _lags(rhythm: Rhythm, effects: Effects, ahead: EffectsAhead) -> tuple[Array, Array]:
    left = effects.regression.leftover
    total = jnp.concatenate([jnp.sum(effects.past, axis=2), ahead.total], axis=1)
    drivers = jnp.concatenate([effects.past, ahead.groups], axis=1)[..., DRIVERS]
    regressors = jnp.concatenate([effects.standard, ahead.standard])

    def one(residuals: Array, misses: Array, known: Array) -> tuple[Array, Array]:
        return lag_forecast(rhythm, residuals, misses, effects.usable, known, regressors)

    known = jnp.stack([total, drivers], axis=2)
    return jax.vmap(one)(left.residuals + effects.trend, left.misses, known)
