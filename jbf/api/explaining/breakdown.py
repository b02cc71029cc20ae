"""A chunk's series taken apart, on the scale where their effects add, and then in the data's units.

The tiers of effects act in turn. If those of one tier, e₁ … eₖ, take a value from a to b, each is
given (b − a) eᵢ / Σe, so that the shares add up and keep their signs.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float, Int

from jbf.api.explaining import smoothing
from jbf.api.explaining.naming import Component, Naming, component_of
from jbf.api.explaining.scale import Scale
from jbf.api.explaining.terms import Effects, Terms
from jbf.api.fitting.state import FitState
from jbf.engine.chunk import Chunk, PerSeries
from jbf.models.series import Future

Periods = Float[np.ndarray, "series period"]

_FADED = 1e-4  # Below this, on the model's scale, a holiday is over and a season is absent.
_YEAR = Component("season", "year")


class Ahead(NamedTuple):
    """What a forecast says of a chunk's periods after the history, in the data's units."""

    future: Future
    centre: Periods
    """What the level and the effects make up. NaN at a floor or a bound, or outside the steps."""
    ends: Float[np.ndarray, "series period 2"]
    """Of the central interval."""


class Breakdown(NamedTuple):
    """On the scale z. Component 0 is the level. Period 0 of series i is `first[i]`."""

    scale: Scale
    effects: Effects
    errors: Effects
    """Half the width of each interval."""
    closed: Int[np.ndarray, "series period"]
    """The component that takes a period to zero, or −1."""
    first: Int[np.ndarray, " series"]
    tiers: Int[np.ndarray, " component"]

    @classmethod
    def of(
        cls,
        state: FitState,
        naming: Naming,
        chunk: Chunk,
        ahead: Ahead | None,
        past: int,
        probability: float,
    ) -> "Breakdown":
        """Of the last `past` periods of the history, which must be 1 or more, and those ahead."""
        from scipy.special import stdtrit

        rows, time = chunk.rows, chunk.length
        terms, start = Terms.of(state, naming, chunk, ahead and ahead.future), time - past
        found, total = terms.found, terms.total()
        scale = Scale.of(state, rows, found.multiplied, found.zero)
        effects, variances = terms.gathered(naming, state.history.ids[rows], start)
        kinds = np.array([component.kind for component in naming.components])[:, None]
        acts = np.abs(effects) + np.sqrt(variances) > _FADED
        acts |= (kinds == "season") & acts.any(axis=2, keepdims=True)
        acts |= np.isin(kinds, ("level", "regressor"))
        effects, variances = effects * acts, variances * acts

        weight, season = 1.0 * (found.telling & np.isfinite(terms.values)), None
        if (treatment := int(state.treatments[rows[0]])) in naming.seasons:
            season = naming.components.index(naming.seasons[treatment]), state.model.season
            left = scale.z(terms.values) - total[:, :time]
            pattern = smoothing.season_of(left, weight, season[1], total.shape[1] - time)
            total = total + pattern.mean
            effects[:, season[0]] += pattern.mean[:, start:]
            variances[:, season[0]] += pattern.variance[:, start:]
        if not terms.is_level.any():
            level = _smooth_level(state, rows, terms, scale, total[:, :time], weight)
            effects[:, 0, :past] = level.mean[:, start:]
            variances[:, 0] = np.pad(level.variance[:, start:], _after(total, time), "edge")
            if _YEAR in naming.components and season is None:  # It may pass for a moving level.
                variances[:, 0] += variances[:, naming.components.index(_YEAR)]

        errors = np.sqrt(variances) * stdtrit(found.dof, (1 + probability) / 2)[:, None, None]
        closed = _closures(terms, naming, scale)[:, start:]
        if ahead is not None:
            steps = np.s_[:, :, past:]
            _leave_to_level(scale, effects[:, :, past - 1 :], closed[:, past:], ahead, season)
            if not terms.is_level.any():
                growth = _growth(scale, effects[steps], closed[:, past:], ahead)
                errors[steps][:, 0] = np.hypot(errors[steps][:, 0], growth)
        tiers = np.array([component.tier for component in naming.components])
        return cls(scale, effects, errors, closed, terms.first + start, tiers)

    def levels(self) -> Float[np.ndarray, "series period 3"]:
        """The level and its interval, in the data's units."""
        level, error = self.effects[:, 0], self.errors[:, 0]
        return np.stack([self.scale.values(level + side * error) for side in (0, -1, 1)], axis=2)

    def shares(
        self, wanted: Bool[np.ndarray, "series component period"]
    ) -> Float[np.ndarray, "entry 3"]:
        """Some components and their intervals in the data's units, in the order of `np.nonzero`."""
        row, component, period = np.nonzero(wanted)
        effect, error = (x[row, component, period, None] for x in (self.effects, self.errors))
        sums = (self.tiers < np.arange(self.tiers[-1] + 2)[:, None]) @ self.effects
        base, after = (sums[row, self.tiers[component] + it, period, None] for it in (0, 1))
        others, doubt = after - base - effect, self.errors[row, 0, period, None]
        scale = self.scale.take(row)
        # Where an effect multiplies the level, it is no surer than the level is.
        slopes = scale.slope(base + np.minimum(doubt, 1) * [0, 1], others + effect)
        growth = np.divide(
            slopes[:, 1], slopes[:, 0], out=np.ones(len(row)), where=slopes[:, 0] > 0
        )
        moved = effect + np.hypot(error, effect * (growth[:, None] - 1)) * [0, -1, 1]
        shares = moved * scale.slope(base, others + moved)
        shares[:, 1], shares[:, 2] = shares.min(axis=1), shares.max(axis=1)

        levels, closed = self.levels()[row, period], self.closed[row, period, None]
        shut = np.where(closed == component[:, None], -levels[:, [0, 2, 1]], 0)
        return np.where(component[:, None] == 0, levels, np.where(closed < 0, shares, shut))


def _after(periods: Periods, time: int) -> tuple[tuple[int, int], ...]:
    return (0, 0), (0, periods.shape[1] - time)


def _smooth_level(
    state: FitState, rows: PerSeries, terms: Terms, scale: Scale, total: Periods, weight: Periods
) -> smoothing.Smooth:
    """A count may be 0, so the values are smoothed without their effects, and not as logarithms."""
    whole, season = state.counted[rows], state.model.season
    busy = np.exp(np.clip(total * scale.multiplied, -30, 30))
    left = np.where(scale.multiplied, (terms.values - scale.zero) / busy, terms.values - total)
    mean, variance = smoothing.level_of(left, weight * busy ** whole[:, None], ~whole, season)
    height = np.where(scale.multiplied, np.maximum(mean, np.sqrt(variance) / 2 + 1e-9), 1)
    variance = variance / height**2 + terms.usual_variance(weight)
    return smoothing.Smooth(np.where(scale.multiplied, np.log(height), mean), variance)


def _closures(terms: Terms, naming: Naming, scale: Scale) -> Int[np.ndarray, "series period"]:
    """A past period that had sales was open, whatever such periods are now."""
    owners = [naming.components.index(component_of(cause)) for cause in terms.causes]
    closed, time = np.array([*owners, -1])[terms.found.closed], terms.values.shape[1]
    closed[:, :time][scale.readout.values(terms.values) > 1e-6 * scale.readout.scale[:, None]] = -1
    return closed


def _leave_to_level(
    scale: Scale, effects: Effects, closed: np.ndarray, ahead: Ahead, season: tuple[int, int] | None
) -> None:
    """Sets the level ahead to what the effects leave. `effects` begin with the last past period.

    A step that shows no level, such as a closed one, keeps that of the step before.
    """
    left = scale.z(scale.readout.seen(ahead.centre)) - effects[:, 1:, 1:].sum(axis=1)
    shows = np.isfinite(left) & (closed < 0)
    if season is not None:  # The model's own pattern differs a little from the history's.
        wiggle = smoothing.without_trend(np.where(shows, left, 0), 1.0 * shows, season[1])
        effects[:, season[0], 1:] += wiggle
        left -= wiggle
    latest = np.maximum.accumulate(shows * np.arange(1, left.shape[1] + 1), axis=1)
    effects[:, 0, 1:] = np.take_along_axis(np.hstack([effects[:, 0, :1], left]), latest, axis=1)


def _growth(scale: Scale, effects: Effects, closed: np.ndarray, ahead: Ahead) -> Periods:
    """What the forecast's interval gains from its first step on is doubt about the level."""
    slope = scale.slope(effects.sum(axis=1), np.zeros(closed.shape))
    with np.errstate(all="ignore"):
        squares = (np.diff(ahead.ends, axis=2)[..., 0] / 2 / slope) ** 2
        squares[~np.isfinite(squares + ahead.centre) | (closed >= 0)] = np.nan
    least = np.fmin.accumulate(squares[:, ::-1], axis=1)[:, ::-1]
    growth = np.sqrt(np.fmax.accumulate(np.nan_to_num(least - least[:, :1]), axis=1))
    return np.where(scale.multiplied, np.log1p(growth), growth)
