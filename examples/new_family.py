"""A model family from outside the package: a random walk with an unknown drift.

Over g periods the change is N(g·drift, g·σ²), under Jeffreys' prior. Panels, totals, questions,
updates, saving and backtests then come from jbf.
"""

import tempfile
from pathlib import Path
from typing import ClassVar, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

import jbf
from jbf.pure import Finding, Mixture, Model, register


class Walk(NamedTuple):
    """The posterior: the last value, its age, and sums over the changes so far."""

    last: jax.Array
    age: jax.Array
    changes: jax.Array
    periods: jax.Array
    total: jax.Array
    squares: jax.Array


class WalkForecast(NamedTuple):
    walk: Walk
    shift: jax.Array

    def marginals(self):
        walk, steps = self.walk, jnp.cumsum(jnp.ones_like(self.shift))
        drift, dof = walk.total / walk.periods, walk.changes - 1
        variance = jnp.maximum(walk.squares - drift * walk.total, 1e-12) / dof
        loc = walk.last + drift * steps + self.shift
        scale = jnp.sqrt(variance * (steps + steps**2 / walk.periods))
        return Mixture.even(loc[:, None], scale[:, None], dof)

    def totals(self, start):
        return None  # jbf adds up paths instead.

    def paths(self, key, count):
        law, dtype = self.marginals(), self.shift.dtype
        dof, periods, keys = law.dof[0, 0], self.walk.periods, jax.random.split(key, 3)
        sigma = law.scale[0, 0] / jnp.sqrt(1 + 1 / periods)
        sigma *= jnp.sqrt(dof / jax.random.chisquare(keys[0], dof, (count, 1), dtype))
        drift_error = jax.random.normal(keys[1], (count, 1), dtype) / jnp.sqrt(periods)
        errors = jax.random.normal(keys[2], (count, len(self.shift)), dtype)
        return law.loc.T + sigma * jnp.cumsum(drift_error + errors, axis=1)


@register
class Drift(Model):
    kind: ClassVar[str] = "drift"
    priors = (jbf.Jeffreys,)

    def default_prior(self):
        return jbf.Jeffreys()

    def posterior(self, prior, series, key=None):
        zero = jnp.zeros((), series.values.dtype)
        return self.update(prior, Walk(zero + jnp.nan, *[zero] * 5), series)

    def update(self, prior, posterior, series):
        def step(walk, row):
            value, inside = row
            age, change, seen = walk.age + inside, value - walk.last, jnp.isfinite(value)
            terms = jnp.stack([jnp.ones_like(age), age, change, change**2 / age])
            sums = jnp.stack(walk[2:]) + jnp.where(jnp.isfinite(change), terms, 0)
            return Walk(jnp.where(seen, value, walk.last), jnp.where(seen, 0, age), *sums), None

        inside = jnp.arange(len(series.values)) < series.length
        return jax.lax.scan(step, posterior, (series.values, inside))[0]

    def log_evidence(self, prior, posterior):
        return None  # The prior is improper.

    def predictive(self, prior, posterior, future):
        return WalkForecast(posterior, future.shift)

    def findings(self, prior, posterior):
        too_short = Finding("too_short", "a drift needs three values.", fatal=True)
        return {too_short: posterior.changes < 2}


if __name__ == "__main__":
    values = np.random.default_rng(0).normal(0.5, 1, (4, 40)).cumsum(axis=1)
    with tempfile.TemporaryDirectory() as folder:
        jbf.fit(values[:, :30], Drift()).save(Path(folder) / "drift.jbf")
        fit = jbf.load(Path(folder) / "drift.jbf").update(values[:, 30:])
    print(fit.forecast(2).to_frame())
    print(jbf.backtest(values, Drift(), horizon=2))
