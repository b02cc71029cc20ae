"""The exposure: how the calendar and the regressors multiply the rate of a count.

Each effect is measured against a local level, so that a drift does not pass for one. A cell's
effect is conjugate: the ratio of its sales to those expected, shrunk toward 1 by a prior whose
spread is averaged over by its evidence. The regressors' effects are a Poisson regression. In a
pooled panel, the priors are centred on the effects that the series share.
"""

from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int

from jbf.core.linalg import solve
from jbf.core.running import running_sum
from jbf.models.auto.counts.shown import Shown

# The spreads that the cells' effects may have.
SPREADS = np.array([0.02, 0.06, 0.15, 0.35, 0.8], np.float32)
# The prior spread of the log effect of moving a regressor across its range.
DRIVER_SPREAD = 0.6
# A positive regressor is read as its log, and a smaller range of that counts as this one.
LEAST_LOG_RANGE = 0.3
_NEWTON_STEPS = 4
_TINY = 1e-12


class Drivers(NamedTuple):
    """The regressors' coefficients, and how their columns are made."""

    logged: Bool[Array, " regressor"]
    low: Float[Array, " regressor"]
    span: Float[Array, " regressor"]
    centre: Float[Array, " regressor"]
    coefficients: Float[Array, " regressor"]

    def columns(self, regressors: Float[Array, "time regressor"]) -> Float[Array, "time regressor"]:
        """Scaled to a range of 1, centred, and levelling off outside the range that was seen."""
        scaled = (_warped(regressors, self.logged) - self.low[None]) / self.span[None]
        return jnp.nan_to_num(jnp.clip(scaled, -0.5, 1.5) - self.centre[None]).astype(jnp.float32)

    @property
    def shared_units(self) -> Float[Array, " regressor"]:
        """What turns each column into one that is alike in all series, as an elasticity is."""
        return jnp.where(self.logged, self.span / LEAST_LOG_RANGE, 1)


class Exposure(NamedTuple):
    """The log effects.

    Attributes:
        cells: Those of each cell of the groupings of `_cells`.
        year: Those of each position in the year: shrunk by the evidence, and hardly shrunk.
        drivers: Those of the regressors.
        evidence: How sure the cycle's, the holidays', the drivers' and the year's effects are.
        years: How many years the history spans.
    """

    cells: Float[Array, "grouping cell"]
    year: Float[Array, "2 position"]
    drivers: Drivers
    evidence: Float[Array, " 4"]
    years: Float[Array, ""]

    def effects(
        self,
        slots: Int[Array, "time 4"],
        sizes: tuple[int, ...],
        regressors: Float[Array, "time regressor"],
    ) -> Float[Array, "5 time"]:
        """The cycle's, the holidays', the drivers' and the year's, then the year's unshrunk."""
        cells, is_holiday = _cells(slots, sizes)
        found = jnp.take_along_axis(self.cells, cells, axis=1)
        cycle, holiday = found[~is_holiday].sum(axis=0), found[is_holiday].sum(axis=0)
        drivers = jnp.sum(self.drivers.columns(regressors) * self.drivers.coefficients[None], 1)
        return jnp.stack([cycle, holiday, jnp.clip(drivers, -4, 4), *self.year[:, slots[:, 2]]])


def fit_exposure(
    sales: Float[Array, " time"],
    seen: Bool[Array, " time"],
    slots: Int[Array, "time 4"],
    sizes: tuple[int, ...],
    regressors: Float[Array, "time regressor"],
    shared: Float[Array, " effect"] | None = None,
) -> tuple[Exposure, Shown]:
    """Fits each kind of effect to what the earlier ones leave. `sales` is 0 where not `seen`.

    `shared` has a log effect for each place in the cycle and in the year, each holiday and each
    regressor.
    """
    day, week, year, holidays = sizes
    cycle = day * week
    block = cycle * -(-12 // cycle) if cycle != 7 else 28
    cells, is_holiday = _cells(slots, sizes)

    def add_grouping(exposure: Array, inputs: tuple[Array, Array]) -> tuple[Array, tuple]:
        cell, holiday = inputs
        size = max(cycle, holidays, 2)
        ratio, _, evidence = _cell_ratios(sales, _expected(sales, exposure, block), cell, size)
        ratio = ratio.at[0].set(jnp.where(holiday, 1, ratio[0]))
        return exposure * ratio[cell], (jnp.log(ratio), evidence)

    ends = np.cumsum([cycle, year, holidays, regressors.shape[1]])
    shared = jnp.zeros(ends[-1], jnp.float32) if shared is None else shared
    shared_cycle, shared_year, shared_holidays, shared_drivers = jnp.split(shared, ends[:-1])
    places = jnp.stack([slots[:, 0] + day * slots[:, 1], slots[:, 2], slots[:, 3]])
    places += np.array([0, *ends[:2]], np.int32)[:, None]
    start = seen * jnp.exp(shared[places].sum(axis=0))
    groupings = cells, jnp.asarray(is_holiday)
    exposure, (effects, evidence) = jax.lax.scan(add_grouping, start, groupings)
    drivers, exposure, driver_evidence, likelihood = _fit_drivers(
        sales, exposure, regressors, block, shared_drivers
    )
    yearly, year_evidence, years, over_year = _fit_year(sales, exposure, slots[:, 2], year)

    own, local = jnp.take_along_axis(effects, cells, axis=1), _expected(sales, exposure, block)
    without = [local * jnp.exp(-own[kind].sum(axis=0)) for kind in (~is_holiday, is_holiday)]
    due = jnp.stack([without[0], over_year, without[1]])
    shown = Shown.of(sales, local, due, places, int(ends[2]), years, *likelihood)
    effects += _by_grouping(shared_cycle, shared_holidays, sizes, effects.shape[1])
    yearly += shared_year[None]
    kinds = evidence[~is_holiday].sum(), evidence[is_holiday].sum(), driver_evidence, year_evidence
    return Exposure(effects, yearly, drivers, jnp.arcsinh(jnp.stack(kinds)), years), shown


def _by_grouping(
    cycle: Array, holidays: Array, sizes: tuple[int, ...], size: int
) -> Float[Array, "grouping cell"]:
    """Effects of the cycle's places and of the holidays, laid out as `_cells` groups them."""
    rows = [cycle]
    if min(sizes[:2]) > 1:
        day = cycle.reshape(sizes[1], sizes[0]).mean(axis=0)
        rows = [day, cycle[:0], cycle - jnp.tile(day, sizes[1])]
    rows += [holidays[:0], holidays] if sizes[3] > 1 else []
    return jnp.stack([jnp.pad(row, (0, size - len(row))) for row in rows])


def _cells(slots: Array, sizes: tuple[int, ...]) -> tuple[Int[Array, "grouping time"], np.ndarray]:
    """Each step's cell in the groupings that the data have, and which of those are holidays."""
    day, week, _, holiday = slots.T
    cycles = [day, week, day + sizes[0] * week] if min(sizes[:2]) > 1 else [day + week]
    holidays = [jnp.minimum(holiday, 1), holiday] if sizes[3] > 1 else []
    return jnp.stack(cycles + holidays), np.arange(len(cycles + holidays)) >= len(cycles)


def _block_sums(rows: Array, block: int) -> Array:
    """For each row, the sum of its block. The last block ends with the last row."""
    extra = -len(rows) % block
    padded = jnp.pad(rows, [(extra, 0)] + [(0, 0)] * (rows.ndim - 1))
    sums = padded.reshape(len(padded) // block, block, *rows.shape[1:]).sum(axis=1)
    return jnp.repeat(sums, block, axis=0)[extra:]


def _expected(sales: Array, exposure: Array, block: int) -> Array:
    """Each block's sales, shared out by the exposure."""
    return exposure * _block_sums(sales, block) / (_block_sums(exposure, block) + _TINY)


def _cell_ratios(
    sales: Array, expected: Array, cell: Array, size: int, smooth: bool = False
) -> tuple[Array, Array, Array]:
    """Each cell's posterior ratio, that under the widest prior, and the log Bayes factor."""
    columns = jnp.stack([sales, expected, (expected > 0).astype(sales.dtype)], axis=1)
    found, due, repeats = jax.ops.segment_sum(columns, cell, size).T
    # The dispersion comes from the cells' repeats. With none, every difference is taken for noise.
    within = jnp.sum((sales - expected * (found / (due + _TINY))[cell]) ** 2)
    freedom = jnp.sum(due * (1 - 1 / jnp.maximum(repeats, 1)))
    squares = within + 0.05 * jnp.sum((sales - expected) ** 2)
    dispersion = squares / (freedom + 0.05 * due.sum() + _TINY) + 1e-8
    if smooth:
        found, due = (x + 0.35 * (jnp.roll(x, 1) + jnp.roll(x, -1)) for x in (found, due))
    excess = (found - due) / (due + _TINY)
    signal = SPREADS[:, None] ** 2 * (due / dispersion)[None]
    trust = signal / (1 + signal)
    scores = 0.5 * jnp.sum(trust * (excess**2 * due / dispersion)[None] - jnp.log1p(signal), axis=1)
    shrunk = jnp.sum(jax.nn.softmax(scores)[:, None] * trust, axis=0)
    ratios = jnp.maximum(1 + jnp.stack([shrunk, trust[-1]]) * excess[None], 0.01)
    return ratios[0], ratios[1], jax.nn.logsumexp(scores) - np.log(len(SPREADS), dtype=np.float32)


def _fit_year(sales: Array, exposure: Array, position: Array, size: int) -> tuple[Array, ...]:
    """The year's log effects, their evidence, and the years seen, and the sales due without them.

    The level is a year's mean.
    """
    if size == 1:
        return jnp.zeros((2, 1), sales.dtype), *jnp.zeros(2, sales.dtype), sales
    steps = len(sales)
    time = jnp.arange(steps, dtype=jnp.int32)
    first = jnp.argmax(exposure > 0).astype(jnp.int32)
    turns = (position != jnp.roll(position, 1)) & (time > first)
    running = jax.vmap(running_sum, out_axes=1)(jnp.stack([sales, exposure, turns]))
    visit = running[:, 2].astype(jnp.int32)
    # The steps between the first turn and the last give the length of a position.
    between = jnp.max(turns * time) - jnp.argmax(turns).astype(jnp.int32)
    year = jnp.where(visit[-1] > 1, size * between // jnp.maximum(visit[-1] - 1, 1), size * steps)
    start = jnp.maximum(jnp.minimum(time - year // 2, steps - year), first)
    running = jnp.pad(running[:, :2], ((1, 0), (0, 0)))
    sold, exposed = (running[jnp.minimum(start + year, steps)] - running[start]).T
    expected = exposure * jnp.maximum(sold, 0) / jnp.maximum(exposed, 1e-3)

    # The steps of one visit to a position are one observation of it.
    visits = jax.ops.segment_sum(jnp.stack([sales, expected], axis=1), visit, steps)
    cell = jnp.zeros_like(position).at[visit].max(jnp.where(time >= first, position, 0))
    shrunk, wide, evidence = _cell_ratios(visits[:, 0], visits[:, 1], cell, size, smooth=size > 24)
    years = (steps - first).astype(sales.dtype) / year.astype(sales.dtype)
    return jnp.log(jnp.stack([shrunk, wide])), evidence, years, expected


def _fit_drivers(
    sales: Array, exposure: Array, regressors: Array, block: int, shared: Array
) -> tuple[Drivers, Array, Array, tuple[Array, Array]]:
    """The posterior mode by Newton's method, the exposure with it, and its evidence.

    Last come the information and the moment of the likelihood of a move in the shared effects.
    """
    seen = (exposure > 0)[:, None] & jnp.isfinite(regressors)
    logged = jnp.all((regressors > 0) | ~seen, axis=0)
    warped = _warped(regressors, logged)
    low = jnp.min(warped, axis=0, where=seen, initial=jnp.inf)
    span = jnp.max(warped, axis=0, where=seen, initial=-jnp.inf) - low
    span = jnp.where(logged, jnp.maximum(span, LEAST_LOG_RANGE), jnp.where(span > 0, span, 1))
    none = jnp.zeros(regressors.shape[1], jnp.float32)
    drivers = Drivers(logged, jnp.where(jnp.isfinite(low), low, 0), span, none, none)
    if not regressors.shape[1]:
        return drivers, exposure, jnp.zeros((), jnp.float32), (jnp.diag(none), none)
    centre = jnp.sum(drivers.columns(regressors) * seen, axis=0) / jnp.maximum(seen.sum(axis=0), 1)
    drivers = drivers._replace(centre=centre.astype(jnp.float32))
    columns, units = drivers.columns(regressors) * seen, drivers.shared_units
    start = shared * units

    def with_effects(coefficients: Array) -> Array:
        return exposure * jnp.exp(jnp.clip(jnp.sum(columns * coefficients[None], axis=1), -4, 4))

    def newton(coefficients: Array, _: None) -> tuple[Array, tuple]:
        expected = _expected(sales, with_effects(coefficients), block)[:, None]
        errors = sales[:, None] - expected
        local = _block_sums(expected * columns, block) / (_block_sums(expected, block) + _TINY)
        centred = columns - local
        dispersion = (jnp.sum(errors**2) + _TINY) / (jnp.sum(expected) + _TINY) + 1e-6
        information = jnp.matmul(centred.T, expected * centred, precision="highest") / dispersion
        slope, own = jnp.sum(centred * errors, axis=0) / dispersion, coefficients - start
        moment = slope + jnp.sum(information * own[None], axis=1)
        likelihood = information * jnp.outer(units, units) * dispersion, moment * units * dispersion
        # The share of the diagonal keeps columns that repeat each other apart in float32.
        ridge = jnp.diag(1e-4 * jnp.diag(information) + DRIVER_SPREAD**-2)
        move = solve(information + ridge, slope - own / DRIVER_SPREAD**2)
        coefficients += move / jnp.maximum(jnp.max(jnp.abs(move)), 1)
        gain = jnp.sum(information * jnp.outer(coefficients, coefficients))
        cost = jnp.log1p(jnp.diag(information) * DRIVER_SPREAD**2).sum()
        return coefficients, ((gain - cost) / 2, likelihood)

    coefficients, steps = jax.lax.scan(newton, start, length=_NEWTON_STEPS)
    evidence, likelihood = jax.tree.map(lambda each: each[-1], steps)
    exposure = with_effects(coefficients)
    return drivers._replace(coefficients=coefficients), exposure, evidence, likelihood


def _warped(regressors: Array, logged: Array) -> Array:
    return jnp.where(logged[None], jnp.log(jnp.maximum(regressors, 1e-30)), regressors)
