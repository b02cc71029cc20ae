"""From the surveys of the series and of their sums to one joint law.

The means are reconciled first. Then the loadings are moved, step by step, until each sum is as
wide as its own forecast says: in all, and in the slow part that makes totals over time.
"""

import functools
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import jax
import numpy as np
from jaxtyping import Float, Int

from jbf.api.forecasting.group_sums import Owners, added
from jbf.api.forecasting.law import Steps
from jbf.api.reconciling.law import RESOLUTION
from jbf.api.reconciling.moments import Summary
from jbf.api.reconciling.past_errors import Trust, first_loadings
from jbf.api.reconciling.persistence import Links, slow_links, slow_shares
from jbf.api.reconciling.survey import Survey
from jbf.api.reconciling.tables import Tables
from jbf.api.reconciling.widths import matching_spreads, spread_targets
from jbf.core.compiling import cpu_options
from jbf.core.reconciliation import matched_loadings, reconciled_means
from jbf.engine.chunk import PerSeries
from jbf.engine.device import Device
from jbf.engine.executables import CachedProgram

_FEW_MEMBERSHIPS = 20_000  # Up to here, more sweeps cost next to nothing.
_BRIEF = 5000  # Memberships times steps, up to which optimising a program does not pay.


class Joined(NamedTuple):
    """The parts of a `ReconciledLaw`, with a row for every series."""

    shifts: Steps
    means: Steps
    loadings: Int[np.ndarray, "step series factor"]
    links: Links


def join(
    members: Survey, sums: Survey | None, owners: Owners, offsets: Steps, device: Device
) -> Joined:
    """`owners` names only sums that are `ok`. `offsets` is added to the sums' own means.

    A member's table is narrowed in place if its sums leave it no room.
    """
    rows, (series, horizon) = np.flatnonzero(members.ok), members.memory.totals.shape
    own, errors, owners = members.tables.summary(rows), members.errors[rows], owners[:, rows]
    links = slow_links(members.memory.pooled + (sums.memory.pooled if sums else 0), horizon)
    slow, wanted = _shares(members.memory.totals[rows], own, links), own.mean
    if sums:
        used = np.flatnonzero(sums.ok)
        owners = np.where(owners < 0, -1, np.searchsorted(used, owners))
        direct, trust = sums.tables.summary(used), Trust.of(errors, sums.errors[used], owners)
        direct = direct._replace(mean=direct.mean + offsets[used])
        own = _held_in(members.tables, rows, own, direct.spread, owners)
        wanted = _means(own, direct, trust, owners, device)
    shifts, moved = members.tables.moved(rows, wanted)

    unit, shares = max(moved.deviation.max(), 1e-300), np.stack([slow, np.sqrt(1 - slow**2)])
    spreads, targets = np.maximum(shares * moved.spread / unit, 0), np.zeros((2, 0, horizon))
    if sums:
        width = matching_spreads(direct, moved, owners) * trust.gain[:, None] / unit
        slow = _shares(sums.memory.totals[used], direct, links)
        remainder = (moved.deviation / unit) ** 2 - (moved.spread / unit) ** 2
        targets = spread_targets(width, slow, spreads, np.maximum(remainder, 0), owners)
    start = first_loadings(errors).astype(np.float32)
    loadings = np.zeros((horizon, series, 2 * start.shape[2]), np.int16)
    for step, found in enumerate(_loadings(start, spreads, targets, owners, device)):
        loadings[step, rows] = np.rint(np.hstack(found * (RESOLUTION * shares[..., step, None])))
    full = np.full((2, series, horizon), np.nan)
    full[:, rows] = shifts, moved.mean
    return Joined(full[0], full[1], loadings, links)


def _loadings(
    start: Float[np.ndarray, "2 series factor"],
    spreads: Float[np.ndarray, "2 series step"],
    targets: Float[np.ndarray, "2 sum step"],
    owners: Owners,
    device: Device,
) -> Iterator[Float[np.ndarray, "2 series factor"]]:
    """The slow and the fast loadings of each step in turn."""
    count, horizon = targets.shape[1:]
    if not count:
        yield from [start] * horizon
        return
    sweeps = 12 if owners.size <= _FEW_MEMBERSHIPS else 4
    finest_first = _numbered(owners, count)[np.argsort([-len(np.unique(it)) for it in owners])]
    program = _compiled(matched_loadings, (4,), device.platform, owners.size * horizon < _BRIEF)

    def matched(kind: int, step: int) -> np.ndarray:
        sizes = (it[kind, :, step].astype(np.float32) for it in (spreads, targets))
        with device.entered():
            return np.asarray(program(start[kind], *sizes, finest_first, sweeps))

    with ThreadPoolExecutor(min(device.threads, 2)) as pool:
        for step in range(horizon):
            yield np.stack(list(pool.map(matched, (0, 1), (step, step))))


def _held_in(
    tables: Tables, rows: PerSeries, own: Summary, sum_spreads: Steps, owners: Owners
) -> Summary:
    """Narrows a member that no dependence could fit into its sum, such as one with a single value.

    It may be as wide as the sum plus what the other members could plausibly take away.
    """
    for owner in owners:
        unit = max(own.spread.max(), 1e-300)
        spreads, count = own.spread / unit, len(sum_spreads)
        is_main = (owner >= 0)[:, None] & (2 * spreads > added(spreads, owner[None], count)[owner])
        others = np.sqrt(added(np.where(is_main, 0, spreads**2), owner[None], count))
        most = (sum_spreads + 2 * unit * others)[owner]
        is_wide = is_main & (own.spread > 1.5 * most)
        if len(wide := np.flatnonzero(is_wide.any(axis=1))):
            factors = np.divide(1.5 * most, own.spread, np.ones_like(most), where=is_wide)
            tables.narrow(rows[wide], factors[wide])
            for moment, new in zip(own, tables.summary(rows[wide]), strict=True):
                moment[wide] = new
    return own


def _means(own: Summary, direct: Summary, trust: Trust, owners: Owners, device: Device) -> Steps:
    """The members' reconciled means. Only their change is solved for, in units of their spread.

    A sum's variance is set so that, against its members alone, they would get their `weight`.
    """
    count, unit = len(direct.mean), max(own.spread.max(), 1e-300)
    variances = (own.spread / unit) ** 2
    parts = added(variances, owners, count)
    # A sum that is surer than its members together earns more trust still.
    sum_variances = np.clip((direct.spread / unit) ** 2, 1e-3 * parts, parts)
    sum_variances *= (trust.weight / (1 - trust.weight))[:, None]
    gaps = (direct.mean - added(own.mean, owners, count)) / unit
    inputs = device.cast((np.zeros_like(variances), variances, gaps, sum_variances))
    program = _compiled(reconciled_means, (), device.platform, owners.size <= _FEW_MEMBERSHIPS)
    with device.entered():
        change = program(*inputs, _numbered(owners, count))
    return own.mean + unit * np.asarray(change, float)


def _shares(totals: Steps, law: Summary, links: Links) -> Steps:
    """The slow shares of the scores. A skewed law's values are less correlated than its scores."""
    shares = slow_shares(totals, links)
    linear = np.clip(law.spread / (law.deviation + 1e-300), 0.1, 1) ** 2
    return np.minimum(shares / np.sqrt(linear + (1 - linear) * shares**2), 1)


@functools.cache
def _compiled(function: Callable[..., Any], static: tuple, platform: str, brief: bool) -> Any:
    if platform != "cpu":
        return jax.jit(function, static_argnums=static)
    return CachedProgram(function, static, cpu_options(brief=brief, small_steps=False))


def _numbered(owners: Owners, count: int) -> Owners:
    """As `jbf.core.reconciliation` takes them."""
    return np.where(owners < 0, count, owners).astype(np.int32)
