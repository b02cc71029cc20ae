"""Runs version 2's stages on a batch, as a user's fit would, up to what its gate reads."""

import functools
from collections.abc import Mapping
from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jbf.core.compiling import cpu_options
from jbf.models.auto.blend.features import StepInputs
from jbf.models.auto.blend.stages import Blender
from jbf.models.auto.effects.fit import EffectsPrior, fit_effects, pooling_evidence
from jbf.models.auto.effects.kinds import EXTRA_COLUMNS
from jbf.models.auto.effects.pooling import Shared, pool
from jbf.models.auto.mixture.posterior import Numbers
from jbf.models.auto.mixture.stages import Factors, padded_time
from jbf.models.series import Future, Series
from training.effects.problems import Batch, Shape

compiled = functools.partial(jax.jit, compiler_options=cpu_options(brief=False, small_steps=True))


class Case(NamedTuple):
    """A problem as the gate meets it, in units of each step's `inputs.unit` from its centre."""

    inputs: StepInputs
    targets: Float[Array, " step"]
    """NaN for a step that is not scored."""
    floor: Float[Array, " step"]
    naive_error: Float[Array, ""]


def shared_factors(mixture: Numbers, shape: Shape) -> Factors:
    """The mixture's factors for problems of this shape."""
    season = shape.rhythm.season
    sizes = season, padded_time(season, shape.length), max(shape.horizon, 6), jnp.float32
    return jax.jit(Factors.of, static_argnums=(1, 2, 3, 4))(mixture, *sizes)


def effects_prior(effects: Mapping[str, Array], shape: Shape, batch: Batch) -> EffectsPrior:
    """The regression's prior for a batch, pooled over it if the batch says so."""
    numbers = {name: rows[shape.rhythm.frequency] for name, rows in effects.items()}
    none = Shared(jnp.zeros((len(batch.table.kind) - EXTRA_COLUMNS, 2)), jnp.zeros(()))
    prior = EffectsPrior(numbers, batch.table, none)
    return prior._replace(shared=_pooled(shape, prior, batch.series)) if batch.pooled else prior


@functools.partial(compiled, static_argnums=0)
def _pooled(shape: Shape, prior: EffectsPrior, series: Series) -> Shared:
    def evidence(one: Series) -> object:
        effects = fit_effects(prior, shape.rhythm, shape.layout.slot_sizes, one)
        return pooling_evidence(prior, effects, shape.columns)

    sums = jax.tree.map(lambda part: part.sum(axis=0), jax.vmap(evidence)(series))
    return pool(prior.numbers, prior.table, sums, prior.shared)


@functools.partial(compiled, static_argnums=0)
def cases_of(shape: Shape, prior: EffectsPrior, factors: Factors, batch: Batch) -> Case:
    """The cases of a batch."""
    blender = Blender(shape.rhythm, shape.layout.slot_sizes, prior, factors, {})

    def one(series: Series, future: Future, steps: Array, targets: Array, naive: Array) -> Case:
        posterior = blender.posterior(series)
        inputs, scales, *_ = blender.curve_inputs(posterior, future, steps)
        unit = scales.span * scales.unit

        def standard(values: Array) -> Array:
            return ((values - scales.centre) / unit - inputs.centre) / inputs.unit

        floor = jnp.where(scales.positive, standard(0 * steps), -1e9)
        return Case(
            inputs, jnp.where(scales.varied, standard(targets), jnp.nan), floor, naive / unit
        )

    return jax.vmap(one)(*batch[:5])
