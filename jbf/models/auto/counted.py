"""The counted treatment: small or intermittent whole numbers get a law of whole numbers."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import jax.numpy as jnp
from jaxtyping import Array, Float

from jbf.models.auto.count_pool import CountPool
from jbf.models.auto.counts import Counter, SeriesCounts
from jbf.models.auto.counts.shown import Shown
from jbf.models.auto.gated import GatedCounts
from jbf.models.auto.prior import Trained
from jbf.models.laws import Predictive
from jbf.models.protocol import Model
from jbf.models.series import Future, Series, slots_alone
from jbf.models.stages import INLINE, Runner, Stage


class Counted(NamedTuple):
    """See `jbf.models.auto.treatments.Treatment`."""

    model: Model
    run: Runner = INLINE

    def footprint(self, length: int, horizon: int) -> int:
        """The design's columns, which it is sent, a few dozen rows, and the gate's layers."""
        blocks = self.model.design.blocks if self.model.design else ()
        columns = sum(len(block.names) for block in blocks) + 8 * len(self.model.regressors)
        return (columns + 96) * (length + horizon) + 512 * horizon

    def sizes(self, length: int, horizon: int) -> tuple[int, int]:
        return 0, 0

    def shared(self, prior: Trained, time: int, horizon: int, dtype: jnp.dtype) -> Mapping:
        assert prior.counts is not None
        return {**prior.counts, "shared": CountPool(self.model).effects(prior)}

    def length_of(self, posterior: SeriesCounts) -> int:
        return 0

    def posterior(self, numbers: Mapping, series: Series) -> SeriesCounts:
        return self._staged(Counter.posterior, numbers, slots_alone(series))

    def predictive(self, numbers: Mapping, posterior: SeriesCounts, future: Future) -> Predictive:
        return self._staged(Counter.predictive, numbers, posterior, slots_alone(future))

    def gated(self, numbers: Mapping, posterior: SeriesCounts, future: Future) -> GatedCounts:
        steps = self._counter(numbers).steps(posterior, future)
        return GatedCounts(posterior.counts.record, steps, posterior.units)

    def mixture(self, numbers: Mapping, posterior: SeriesCounts) -> None:
        return None

    def statistics(self, numbers: Mapping, posterior: SeriesCounts) -> Mapping[str, Array]:
        return self._counter(numbers).statistics(posterior)

    def residuals(
        self, numbers: Mapping, posterior: SeriesCounts, series: Series
    ) -> Float[Array, " time"]:
        return self._counter(numbers).residuals(posterior, series)

    def pooling_statistics(self, numbers: Mapping, posterior: SeriesCounts) -> Shown:
        return posterior.counts.shown

    def pooling_statistics_of(self, numbers: Mapping, series: Series) -> Shown:
        return self.pooling_statistics(numbers, self.posterior(numbers, series))

    def _staged(self, method: Callable[..., Any], numbers: Mapping, *own: Any) -> Any:
        return self.run(Stage(_counted, (method, self._counter(numbers).sizes)), numbers, *own)

    def _counter(self, numbers: Mapping) -> Counter:
        return Counter(numbers, self.model.design.slot_sizes if self.model.design else (1, 1, 1, 1))


def _counted(method: Callable[..., Any], sizes: Any, numbers: Mapping, *own: Any) -> Any:
    return method(Counter(numbers, sizes), *own)
