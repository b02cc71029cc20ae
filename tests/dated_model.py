"""A family that reads dates, has treatments and pools, and whose answers can be worked by hand."""

from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from jbf.models.protocol import Finding, Triage
from jbf.pure import Mixture, Model, Prior, Support, option

HAS_ZEROS = Finding("has_zeros", "there are zeros.")


class Spread(Prior):
    kind: ClassVar[str] = "spread"
    positive: ClassVar[tuple[str, ...]] = ("scale",)
    scale: float = option(1.0, help="Of the errors.", traced=True)


class Means(NamedTuple):
    by_day: jax.Array
    holiday: jax.Array
    scale: jax.Array
    last: jax.Array


class Steps(NamedTuple):
    loc: jax.Array
    scale: jax.Array

    def marginals(self):
        return Mixture.even(self.loc[:, None], jnp.full_like(self.loc, self.scale)[:, None], None)

    def totals(self, start):
        return None

    def paths(self, key, count):
        return self.loc + self.scale * jax.random.normal(key, (count, len(self.loc)))


class ByWeekday(Model):
    """Each weekday's mean, or the holidays'; and 100 more for a series with a zero in sight."""

    kind: ClassVar[str] = "by_weekday"
    reads_dates = True

    @property
    def window(self):
        return 8 * self.design.slot_sizes[1]

    def default_prior(self):
        return Spread()

    def triage(self, histories):
        zeros = histories.count(histories.values == 0) > 0
        return Triage(zeros.astype(int), Support(whole=zeros), {HAS_ZEROS: zeros})

    def posterior(self, prior, series, key=None):
        columns, slots = series.dates
        assert columns.dtype == np.float32
        assert columns.shape[1] == sum(len(block.names) for block in self.design.blocks)
        usual = series.observed & (slots[:, 3] == 0)
        days = (slots[:, 1] == jnp.arange(7)[:, None]) & usual
        by_day = jnp.mean(jnp.broadcast_to(series.values, days.shape), axis=1, where=days)
        holiday = jnp.mean(series.values, where=series.observed & ~usual)
        scale = jnp.exp(series.units.log_scale)
        last = scale * (series.values[series.length - 1] + series.units.offset)
        return Means(jnp.nan_to_num(by_day), jnp.nan_to_num(holiday), scale, last)

    def log_evidence(self, prior, posterior):
        return None

    def predictive(self, prior, posterior, future):
        slots = future.dates.slots
        loc = jnp.where(slots[:, 3] > 0, posterior.holiday, posterior.by_day[slots[:, 1]])
        return Steps(loc + 100 * self.treatment / posterior.scale, prior.scale / posterior.scale)

    def statistics(self, prior, posterior):
        return {"last": posterior.last} if self.treatment else {}

    def residuals(self, prior, posterior, series):
        return series.values - posterior.by_day[series.dates.slots[:, 1]]

    def for_pooling(self):
        return self

    def pooling_statistics(self, prior, posterior):
        return {"last": posterior.last, "count": jnp.ones(())}

    def pooled(self, prior, sums, run=None):
        """The spread becomes the mean of the series' last values."""
        return Spread(scale=float(sums["last"] / sums["count"]))
