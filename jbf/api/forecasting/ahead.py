"""From a fit and what is known of the future to a forecast."""

import dataclasses
from typing import Any, cast

import numpy as np

import jbf.data
from jbf.api.arguments import per_step
from jbf.api.fitting.estimate import origin_period
from jbf.api.fitting.state import FitState
from jbf.api.fitting.status import Verdict
from jbf.api.forecasting.model_law import ModelLaw
from jbf.api.forecasting.state import ForecastState
from jbf.data.early_ends import early_end_notes
from jbf.engine.chunk import PerSeries
from jbf.errors import JbfError, whole
from jbf.models.protocol import Finding

_NO_FUTURE = Finding(
    "no_future_regressors",
    "the regressors are not known for every period from the last value to the last step. "
    "Add them to the future table.",
    fatal=True,
)
_STALE = Finding(
    "stale",
    "the series ends further before the origin than the limit on the horizon. "
    "Drop it, or raise limits.horizon.",
    fatal=True,
)


def predict(
    state: FitState,
    verdict: Verdict,
    horizon: int,
    *,
    future: Any = None,
    origin: Any = None,
    shift: Any = 0.0,
    floor: bool | None = None,
    conditional: bool = False,
    paths: int = 5000,
    seed: int = 0,
) -> ForecastState:
    """See `Fit.forecast`."""
    limits, history = state.setup.limits, state.history
    horizon, paths = whole(horizon, "The horizon"), whole(paths, "The number of paths")
    limits.check("horizon", horizon, "The horizon")
    limits.check("paths", paths, "The number of paths")
    limits.check("result_values", len(state) * horizon, "Series x horizon")
    shifts = per_step(shift, (len(state), horizon), "The shifts")
    if not np.isfinite(shifts).all():
        raise JbfError("The shift must be finite. Use 0 for no shift.")

    lead = _leads(state, verdict, origin)
    periods = (state.stop + lead)[:, None] + np.arange(horizon)
    stale = lead > limits.horizon
    lead = np.where(stale | ~verdict.ok, 0, lead)
    wanted = (future, history, periods[:, 0] - lead, horizon, limits)
    notes = list(early_end_notes(history, periods[:, 0], verdict.ok))
    regressors = jbf.data.read_future(*wanted, lead=lead, strict=False, on_note=notes.append)
    verdict, lacking = verdict._replace(notes=(*verdict.notes, *notes)), stale
    if regressors.size:
        needed = np.arange(regressors.shape[1]) < (lead + horizon)[:, None]
        lacking = (np.isnan(regressors).any(axis=2) & needed).any(axis=1)
    if lacking[verdict.ok].all():  # Let the reader say what is needed.
        jbf.data.read_future(*wanted, lead=lead)
    findings = {_STALE: stale, _NO_FUTURE: lacking}
    verdict = verdict.extended(findings, history).announce(since=verdict)

    floor = state.setup.bound.floors_at_zero if floor is None else bool(floor)
    law = ModelLaw(
        state,
        np.flatnonzero(verdict.ok),
        lead,
        horizon,
        range(horizon),
        regressors,
        shifts,
        floor,
        "conditional" if conditional else "marginals",
    )
    seed = whole(seed, "seed", 0)
    return ForecastState(law, history, periods, verdict, paths, seed, limits, device=state.device)


def one_step(state: FitState, verdict: Verdict, future: Any) -> tuple[np.ndarray, ...]:
    """See `Fit.one_step`."""
    state = dataclasses.replace(state, origin=None)
    law = predict(state, verdict, 1, future=future, conditional=True).law
    return cast(ModelLaw, law).one_step()


def _leads(state: FitState, verdict: Verdict, origin: Any) -> PerSeries:
    """How many periods lie between each series' last value and the first step."""
    period = state.origin if origin is None else origin_period(origin, state.history)
    if period is None:
        return np.zeros(len(state), np.int64)
    lead = period + 1 - state.stop
    if (lead[verdict.ok] < 0).any():
        raise JbfError(
            f"The fit has seen values after the origin {state.history.calendar.label(period)}. "
            "Fit again with that origin, or choose a later one."
        )
    return lead
