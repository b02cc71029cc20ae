"""Forecasts from past origins, run once as far as the model's gates, alone and under a pool.

Each origin has a pool of its own, from the values before it, so no forecast has seen its outcome.
"""

import dataclasses
import functools
from collections import defaultdict
from concurrent.futures import ThreadPoolExecutor
from typing import Any, cast

import jax
import numpy as np
from jaxtyping import Int

from jbf.api.fitting.pooling import Pool
from jbf.api.fitting.state import triage_of
from jbf.api.tuning.origins import Origins, Picks
from jbf.api.tuning.rounds import Round
from jbf.engine import programs
from jbf.engine.batching import take
from jbf.engine.progress import progress
from jbf.engine.staging import ChunkRunner
from jbf.learning.gates import Part
from jbf.learning.objectives import Case
from jbf.models.abilities import HasGates
from jbf.models.protocol import Model, Posterior, Prior
from jbf.models.series import Future
from jbf.models.stages import Stage

_FEW_SERIES, _STAGE_BATCH, _LARGEST_BATCH = 16, 8, 64
_BRIEF_VALUES = 2**12
_RARE = 0.05


@dataclasses.dataclass(frozen=True, eq=False)
class Rehearsal:
    """The same compiled programs serve every origin and every pool."""

    origins: Origins

    @functools.cached_property
    def can_pool(self) -> bool:
        """Whether there are series to share, and columns for them to share."""
        return len(self.origins.panel) > 1 and self._laid_out(self._start).is_pooled

    def treatments(self, cut: Round, *, pooled: bool) -> Picks:
        """Each series' treatment, or −1 if it would fail."""
        origins = self._pooling if pooled else self.origins
        triage = triage_of(origins.setup, origins.panel, cut.rows, cut.first, cut.stop)
        failed = [hit for finding, hit in (triage.findings or {}).items() if finding.fatal]
        return np.where(np.any(failed, axis=0), -1, triage.treatment)

    def rehearse(self, rounds: list[Round]) -> list[list[Part]]:
        """The forecasts under the start and, if any series adds to a pool, under the pools."""
        ways = False, self.can_pool
        chosen = [np.array([self.treatments(cut, pooled=way) for way in ways]) for cut in rounds]
        common = _common(np.hstack(chosen))
        alone, together, begin, has_pool = list[Part](), list[Part](), 0, False
        with progress("Rehearsing", len(rounds)) as advance:
            for cut, both in zip(rounds, chosen, strict=True):
                usual, pooling = np.where(np.isin(both, common).all(axis=0), both, -1)
                parts, pool = self._run(self.origins, cut, usual, self._start)
                alone += _moved(parts, begin)
                if self.can_pool:
                    others = np.where((usual != pooling) & ~cut.young, pooling, -1)
                    pool = pool.plus(self._run(self._pooling, cut, others, self._start)[1])
                    if pool.sums is not None:
                        parts, has_pool = (
                            self._run(self._pooling, cut, pooling, pool.prior())[0],
                            True,
                        )
                    together += _moved(parts, begin)
                begin += len(cut.rows)
                advance(1)
        return [_joined(parts) for parts in (alone, together)[: 1 + has_pool]]

    def pool(self, cut: Round) -> Prior:
        """The start, with what these series share."""
        treatments = self.treatments(cut, pooled=True)
        treatments = np.where(np.isin(treatments, _common(treatments[None])), treatments, -1)
        return self._run(self._pooling, cut, treatments, self._start)[1].prior()

    @property
    def _start(self) -> Prior:
        return self.origins.setup.prior

    @functools.cached_property
    def _pooling(self) -> Origins:
        setup = self.origins.setup
        setup = dataclasses.replace(setup, bound=cast(HasGates, setup.bound).for_pooling())
        return dataclasses.replace(self.origins, setup=setup)

    def _laid_out(self, prior: Prior) -> Prior:
        setup = self.origins.setup
        with setup.device.host.entered():
            return cast(HasGates, setup.bound).laid_out(prior)

    def _run(
        self, origins: Origins, cut: Round, treatments: Picks, prior: Prior
    ) -> tuple[list[Part], Pool]:
        """The forecasts in batches, and the pool of the series that were not cut short."""
        setup = dataclasses.replace(self.origins.setup, prior=self._laid_out(prior))
        device = setup.device

        def work(arguments: tuple, size: int, places: Picks) -> tuple[Part, Any]:
            rows, first, stop, _ = take(cut, np.resize(places, size))
            cases = origins.cut(rows, first, stop, stop + origins.horizon)
            with device.entered():
                results = self._batch(arguments, cases, len(places))
            padded = *jax.device_get(results), _for_scoring(cases, setup.season)
            gated, statistics, cases = take(padded, np.arange(len(places)))
            statistics = take(statistics, np.flatnonzero(~cut.young[places]))
            return Part(places, gated, cases), _sound_sum(statistics)

        parts, pool = [], Pool(setup.bound, prior, None)
        with ThreadPoolExecutor(device.threads) as threads:
            for treatment in np.unique(treatments[treatments >= 0]):
                model = setup.bound.replace(treatment=int(treatment))
                arguments = setup.arguments(origins.length, origins.horizon, model)
                size, places = self._batch_size(model), np.flatnonzero(treatments == treatment)
                batches = np.split(places, range(size, len(places), size))
                for part, sums in threads.map(functools.partial(work, arguments, size), batches):
                    parts.append(part)
                    pool = pool.plus(pool._replace(sums=sums))
        return parts, pool

    def _batch_size(self, model: Any) -> int:
        """It follows the panel and not the round, so that every round runs the same programs."""
        origins, device = self.origins, self.origins.setup.device
        if device.is_one_cpu:
            if len(origins.panel) <= _FEW_SERIES:
                return 1
            model = model.in_stages(ChunkRunner(device))
        footprint = model.footprint(origins.length, origins.horizon)
        return device.chunk(min(len(origins.panel), _LARGEST_BATCH), footprint, windowed=True)

    def _batch(self, arguments: tuple[Any, Any], cases: Case, count: int) -> tuple[Any, Any]:
        """`_forecast` of the cases, of which `count` are not padding."""
        origins, device = self.origins, self.origins.setup.device
        series, future = device.spread((cases.series, cases.future))
        brief = len(origins.panel) * origins.length <= _BRIEF_VALUES
        if not device.is_one_cpu:
            program = programs.compiled(programs.run, device, brief=brief, windowed=True)
            return program(_forecast, *arguments, series, future)
        (model, prior), run = arguments, ChunkRunner(device, count, brief=brief)
        posterior = model.in_stages(run).posterior(prior, series)
        return run(Stage(_stage, batch=_STAGE_BATCH), arguments, posterior, future)


def _common(treatments: Int[np.ndarray, "way case"]) -> list[int]:
    """The treatments with enough of the forecasts to be worth compiling."""
    valid = treatments[:, (treatments >= 0).all(axis=0)]
    return [one for one in np.unique(valid) if np.mean(valid == one, axis=1).max() >= _RARE]


def _moved(parts: list[Part], begin: int) -> list[Part]:
    return [part._replace(places=part.places + begin) for part in parts]


def _joined(parts: list[Part]) -> list[Part]:
    """One part for each treatment."""
    alike = defaultdict(list)
    for part in parts:
        alike[part.cases.treatment].append(part)
    return [jax.tree.map(lambda *rows: np.concatenate(rows), *some) for some in alike.values()]


def _forecast(model: Any, prior: Any, posterior: Posterior, future: Future) -> tuple[Any, Any]:
    return model.gated(prior, posterior, future), model.pooling_statistics(prior, posterior)


def _stage(shared: tuple[Model, Any], posterior: Posterior, future: Future) -> tuple[Any, Any]:
    return _forecast(*shared, posterior, future)


def _for_scoring(cases: Case, season: int) -> Case:
    """Without the histories, and scaled as a backtest's scores are. A flat one gets no loss."""
    values, error = np.asarray(cases.series.values), np.full(len(cases.actual), np.nan)
    for lag in (1, season):
        changes = np.abs(values[:, lag:] - values[:, :-lag])
        total, pairs = np.nansum(changes, axis=1), np.sum(changes >= 0, axis=1)
        error = np.where((total > 0) & (pairs >= lag), total / np.maximum(pairs, 1), error)
    empty: Any = None
    series = cases.series._replace(values=empty, regressors=empty, log_jacobian=empty, dates=None)
    actual = np.where(np.isnan(error)[:, None], np.nan, cases.actual)
    return Case._make((series, None, actual, error, *cases[4:]))


def _sound_sum(statistics: Any) -> Any:
    """The sum over the series whose statistics are all finite, or None."""
    leaves = jax.tree.leaves(statistics)
    sound = np.all([np.isfinite(x).all(axis=tuple(range(1, x.ndim))) for x in leaves], axis=0)
    if not (leaves and sound.any()):
        return None
    return jax.tree.map(lambda leaf: leaf[sound].sum(axis=0, dtype=float), statistics)
