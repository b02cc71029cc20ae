"""Makes the problems, and fits the count law's parameters to them."""

from collections.abc import Callable
from functools import partial

import jax
import jax.numpy as jnp
import numpy as np
import optax
from numpy.random import Generator

from jbf.models.auto.counts import parameter_shapes
from training.counts import real
from training.counts.demand import DAILY, HOURLY, MONTHLY, UNDATED, WEEKLY
from training.counts.loss import dependence_score, log_score
from training.counts.problems import Problems, joined, real_problems, synthetic_problems

# The share of the problems that each source and frequency gives.
SYNTHETIC = {HOURLY: 0.02, DAILY: 0.25, WEEKLY: 0.22, MONTHLY: 0.3, UNDATED: 0.04}
RETAIL = {DAILY: 0.05, WEEKLY: 0.04, MONTHLY: 0.03}
THINNED = 0.05

_BATCH = 192
# The dependence needs every step of a problem, so it is scored on a part of the batch.
_JOINT_BATCH, _DEPENDENCE_WEIGHT = 24, 0.1
_PROBLEMS_PER_STEP = 20


def train_counts(
    seed: int = 0, steps: int = 6_000, report: Callable[[str], None] = print
) -> dict[str, np.ndarray]:
    """The parameters of the count law. The same seed gives the same ones on the same machine."""
    problems = make_problems(np.random.default_rng(seed), _PROBLEMS_PER_STEP * steps)
    report(f"{len(problems.values):,} problems of counts")
    return descend(np.random.default_rng(seed), problems, steps, report)


def make_problems(rng: Generator, count: int) -> Problems:
    """About `count` problems from all the sources."""
    parts = [synthetic_problems(rng, f, round(share * count)) for f, share in SYNTHETIC.items()]
    tables = real.online_retail()
    for frequency, share in RETAIL.items():
        source = partial(real.retail_demand, rng, tables[frequency], frequency)
        parts.append(real_problems(rng, source, frequency, round(share * count)))
    source = partial(real.thinned_demand, rng, real.monthly_counts())
    return joined([*parts, real_problems(rng, source, MONTHLY, round(THINNED * count))])


def descend(
    rng: Generator, problems: Problems, steps: int, report: Callable[[str], None]
) -> dict[str, np.ndarray]:
    """AdamW on batches of the problems, from a gate whose outputs are zero."""
    schedule = optax.warmup_cosine_decay_schedule(0, 4e-3, steps // 30, steps, 2e-5)
    parameters = initial_parameters(rng)
    matrices = {name: array.ndim == 2 and "prior" not in name for name, array in parameters.items()}
    optimiser = optax.chain(
        optax.zero_nans(),
        optax.clip_by_global_norm(1.0),
        optax.adamw(schedule, weight_decay=0.05, mask=matrices),
    )

    def batch_loss(parameters: dict, batch: Problems, keys: jax.Array) -> tuple[jax.Array, ...]:
        marginal = jax.vmap(log_score, (None, 0, 0))(parameters, batch, keys).mean()
        part = jax.tree.map(lambda array: array[:_JOINT_BATCH], batch)
        joint = jax.vmap(dependence_score, (None, 0))(parameters, part).mean()
        return marginal + _DEPENDENCE_WEIGHT * joint, jnp.stack([marginal, joint])

    @jax.jit
    def run(state: tuple, problems: Problems, batches: jax.Array) -> tuple[tuple, jax.Array]:
        def step(state: tuple, rows: jax.Array) -> tuple[tuple, jax.Array]:
            parameters, memory = state
            batch = jax.tree.map(lambda array: array[rows], problems)
            keys = jax.random.split(jax.random.key(rows.sum()), _BATCH)
            gradient, scores = jax.grad(batch_loss, has_aux=True)(parameters, batch, keys)
            updates, memory = optimiser.update(gradient, memory, parameters)
            return (optax.apply_updates(parameters, updates), memory), scores

        return jax.lax.scan(step, state, batches)

    state, count = (parameters, optimiser.init(parameters)), len(problems.values)
    problems = jax.tree.map(jnp.asarray, problems)
    for tenth in range(1, 11):
        state, scores = run(state, problems, rng.integers(count, size=(steps // 10, _BATCH)))
        marginal, joint = np.mean(scores, axis=0)
        report(f"counts {10 * tenth}%: log score {marginal:.4f}, dependence {joint:.4f}")
    return jax.device_get(state[0])


def initial_parameters(rng: Generator) -> dict[str, np.ndarray]:
    """Random inner layers, and zeros for the rest."""
    inner = ("series", "hidden", "context", "step")
    return {
        name: np.float32(rng.normal(size=shape) * (name in inner) * 0.7 / np.sqrt(shape[0]))
        for name, shape in parameter_shapes().items()
    }
