"""Every level of a reconciled forecast as one forecast: the sums, and then the series."""

import dataclasses
from typing import Any, Self

import numpy as np

from jbf.api.fitting.status import Verdict
from jbf.api.forecasting.groups import summed
from jbf.api.forecasting.law import PanelLaw, PathWork, Pieces, Steps
from jbf.api.forecasting.state import ForecastState
from jbf.api.reconciling.levels import Hierarchy
from jbf.data import Note, Panel
from jbf.data.panel import offsets_of
from jbf.engine.batching import stack
from jbf.engine.chunk import PerSeries
from jbf.errors import JbfError


def every_level(forecast: ForecastState) -> ForecastState:
    """A forecast whose ids are those of a `Hierarchy`. All the sums come from one pass."""
    if forecast.levels is None:
        raise JbfError(
            "A rollup needs the levels of a reconciled forecast. Call reconcile first, as in "
            'forecast.reconcile([[], ["state"]]).rollup().'
        )
    hierarchy = Hierarchy.of(forecast.history, forecast.levels)
    count, own = hierarchy.sums, forecast.verdict
    sums = summed(forecast, hierarchy.owners, hierarchy.ids[:count], hierarchy.id_names)
    renamed = dict(zip(forecast.ids.tolist(), hierarchy.ids[count:], strict=True))

    def with_level(notes: tuple[Note, ...]) -> tuple[Note, ...]:
        return tuple(
            dataclasses.replace(note, series=tuple(renamed.get(it, it) for it in note.series))
            for note in notes
        )

    before = own._replace(notes=with_level(own.notes), alarms=with_level(own.alarms))
    verdict = Verdict(
        np.concatenate([sums.verdict.status, own.status]),
        np.concatenate([sums.verdict.ok, own.ok]),
        before.notes + sums.verdict.notes,
        before.alarms + sums.verdict.alarms,
    ).announce(since=before)
    rows = np.flatnonzero(verdict.ok)
    return dataclasses.replace(
        forecast,
        law=StackedLaw(sums.law, forecast.law, count, len(hierarchy.ids), rows),
        history=stacked_panel(sums.history, forecast.history, hierarchy),
        periods=np.concatenate([sums.periods, forecast.periods]),
        verdict=verdict,
        levels=None,
        parent=(forecast, np.vstack([hierarchy.owners, np.arange(count, len(hierarchy.ids))])),
    )


def stacked_panel(sums: Panel, series: Panel, hierarchy: Hierarchy) -> Panel:
    """The histories of both, without regressors, under the hierarchy's ids."""
    values = np.concatenate([sums.values, series.values])
    # A whole-numbered id column now has gaps, which pandas holds in types such as Int64.
    dtypes = (it.replace("uint", "UInt").replace("int", "Int") for it in series.layout.id_dtypes)
    kept = dtypes if series.layout.frame == "pandas" else series.layout.id_dtypes
    layout = dataclasses.replace(series.layout, id_names=hierarchy.id_names, id_dtypes=("", *kept))
    return dataclasses.replace(
        series,
        values=values,
        offsets=offsets_of(np.concatenate([sums.lengths, series.lengths])),
        starts=np.concatenate([sums.starts, series.starts]),
        regressors=np.empty((len(values), 0)),
        regressor_names=(),
        ids=hierarchy.ids,
        layout=layout,
    )


@dataclasses.dataclass(frozen=True, eq=False)
class StackedLaw(PanelLaw):
    """Two laws' series end to end: `split` of the first, and `series` in all."""

    first: PanelLaw
    second: PanelLaw
    split: int
    series: int
    rows: PerSeries

    def summarise(self, probabilities: np.ndarray, with_mean: bool) -> tuple[Any, Any]:
        return self._joined(lambda law, _: law.summarise(probabilities, with_mean))

    def quantile_per_series(self, probabilities: np.ndarray) -> Steps:
        return self._joined(lambda law, own: law.quantile_per_series(probabilities[own]))

    def cdf(self, values: Steps) -> Steps:
        return self._joined(lambda law, own: law.cdf(values[own]))

    def log_density(self, values: Steps) -> Steps:
        return self._joined(lambda law, own: law.log_density(values[own]))

    def map_paths(self, work: PathWork, count: int, seed: int) -> Pieces:
        def pieces(law: PanelLaw, own: PerSeries) -> Pieces:
            found = law.map_paths(lambda rows, paths: work(own[rows], paths), count, seed)
            return [(own[rows], result) for rows, result in found]

        return [piece for part in self._parts() for piece in pieces(*part)]

    def only(self, rows: PerSeries) -> Self:
        return dataclasses.replace(self, rows=rows[np.isin(rows, self.rows)])

    def exact_totals(self, start: int, steps: range) -> Self | None:
        first, second = (law.exact_totals(start, steps) for law in (self.first, self.second))
        return dataclasses.replace(self, first=first, second=second) if first and second else None

    def _parts(self) -> list[tuple[PanelLaw, PerSeries]]:
        """Each law that has work to do, with the rows that its series have here."""
        places = np.split(np.arange(self.series), [self.split])
        return [
            (law.only(chosen), own)
            for law, own in zip((self.first, self.second), places, strict=True)
            if len(chosen := np.flatnonzero(np.isin(own, self.rows)))
        ]

    def _joined(self, ask: Any) -> Any:
        return stack([(own, ask(law, own)) for law, own in self._parts()], self.series)
