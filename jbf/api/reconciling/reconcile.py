"""`Forecast.reconcile`: forecasts the sums, and joins the series so that they agree with them."""

import dataclasses
from typing import Any

import numpy as np

from jbf.api.forecasting.group_sums import Cells, Owners, added
from jbf.api.forecasting.groups import common_periods
from jbf.api.forecasting.law import Steps
from jbf.api.forecasting.model_law import ModelLaw
from jbf.api.forecasting.state import ForecastState
from jbf.api.reconciling.direct import direct_law, is_in_units
from jbf.api.reconciling.joining import join
from jbf.api.reconciling.law import Factors, ReconciledLaw
from jbf.api.reconciling.levels import Hierarchy, distinct_sums, levels_of
from jbf.api.reconciling.survey import survey
from jbf.data import Note
from jbf.data.notes import counted, listing
from jbf.errors import JbfError

_DEFAULT_PRIOR = Note(
    "prior_not_for_sums",
    "The prior or the variance is in the units of one series, so the sums were forecast under the "
    "model's default prior.",
)
_TAIL = Note(
    "short_sums",
    "A saved or updated fit keeps only the end of each history, and the sums were forecast from "
    "that. Fit the whole data again to forecast them from all of it.",
)


def reconcile(forecast: ForecastState, given: Any) -> ForecastState:
    """See `Forecast.reconcile`."""
    law, count = _model_law(forecast), len(forecast.ids)
    levels = levels_of(given, forecast.history)
    start = int(common_periods(forecast, np.zeros((1, count), int), 1)[0, 0])
    forecast.limits.check("result_values", 48 * forecast.periods.size, "48 x series x horizon")
    members = survey(law.only(np.flatnonzero(forecast.verdict.ok)))
    forecast.fail(~members.ok)
    law = law.only(np.flatnonzero(members.ok))

    hierarchy = Hierarchy.of(forecast.history, levels)
    working = np.where(members.ok, hierarchy.owners, -1)
    owners, kept = distinct_sums(working, hierarchy.sums)
    direct = direct_law(law, owners, len(kept), start) if len(kept) else None
    sums = survey(direct) if direct and len(direct.rows) else None
    used = sums.ok if sums else np.zeros(len(kept), bool)
    owners = np.where(np.append(used, False)[owners], owners, -1)
    offsets, device = _what_if(law, owners, len(kept)), law.state.device.host
    joined = join(members, sums if used.any() else None, owners, offsets, device)

    rank = joined.loadings.shape[2] // 2
    factors = Factors(joined.links, rank, rank < len(law.rows), forecast.limits)
    rising = np.isfinite(law.state.habits.reached) & law.floor
    parts = (members.tables, joined.shifts, joined.means, joined.loadings, factors, rising)
    draws = forecast.path_count, forecast.seed
    cells = Cells.of(working, law.horizon, *draws)
    reconciled = ReconciledLaw(law.rows, *parts, *draws, device.threads, cells)
    notes = (*forecast.verdict.notes, *_notes(law, hierarchy.ids[kept[~used]].tolist()))
    verdict = forecast.verdict._replace(notes=notes)
    return dataclasses.replace(
        forecast,
        law=reconciled,
        verdict=verdict,
        is_joint=True,
        levels=levels,
        parent=(forecast, None),
    )


def _model_law(forecast: ForecastState) -> ModelLaw:
    law = forecast.law
    if isinstance(law, ReconciledLaw):
        raise JbfError("This forecast is reconciled already. Give all the levels in one call.")
    if not isinstance(law, ModelLaw) or forecast.is_total:
        raise JbfError(
            "Sums and totals cannot be reconciled. Reconcile the forecast itself, and then add up, "
            "as in forecast.reconcile(levels).total()."
        )
    if law.view == "conditional":
        raise JbfError("A conditional law has no joint paths. Leave out conditional=True.")
    return law


def _what_if(law: ModelLaw, owners: Owners, count: int) -> Steps:
    """What a shift adds to each sum, whose own forecast would otherwise pull its members back."""
    if not law.shift.any():
        return np.zeros((count, law.horizon))
    unshifted = dataclasses.replace(law, shift=np.zeros_like(law.shift))
    after, before = (it.summarise(np.zeros(0), True)[1] for it in (law, unshifted))
    return added(np.nan_to_num(after - before), owners, count)


def _notes(law: ModelLaw, unused: list[Any]) -> list[Note]:
    state, notes = law.state, []
    if unused:
        message = (
            f"No forecast could be made from the history of {counted(len(unused), 'sum')} "
            f"({listing(unused)}): too few periods have most of the members, or the model failed. "
            "These follow from their members and from the other sums."
        )
        notes.append(Note("sums_not_forecast", message))
    if is_in_units(state.setup):
        notes.append(_DEFAULT_PRIOR)
    if not state.model.window and (state.first < state.visible)[law.rows].any():
        notes.append(_TAIL)
    return notes
