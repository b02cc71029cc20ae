"""Whether many series are too short to learn a season that the panel plainly shares."""

import numpy as np

from jbf.api.fitting.hints.sample import Sample, mean_of_known
from jbf.api.fitting.state import FitState, counts_of
from jbf.data import Note
from jbf.models.abilities import CanPool

_FEWEST_SERIES, _LEAST_SHARE = 10, 0.2  # Of the short ones.
_SHORT_VALUES, _SHORT_CYCLES = 60, 3
_CYCLES_READ, _FEWEST_PAIRS = 8, 5
_SHARED, _ERRORS = 0.2, 2.5


def pool_hint(state: FitState) -> tuple[Note, ...]:
    """The note `try_pool`. It waits for the season to repeat: before that, pooling can do harm."""
    setup, season = state.setup, state.setup.season
    can_pool = isinstance(state.model, CanPool) and state.model.reads_dates
    if not can_pool or setup.pool or setup.prior.is_pooled or setup.prior.tuning is not None:
        return ()
    is_short = state.observed <= max(_SHORT_VALUES, _SHORT_CYCLES * season)
    if season == 1 or not state.history.calendar.dated or is_short.sum() < _FEWEST_SERIES:
        return ()
    usable = state.tally.low < state.tally.high
    if (counts := counts_of(state.triage, slice(None))) is not None:
        usable &= ~counts
    short = np.count_nonzero(is_short & usable)
    if short < max(_FEWEST_SERIES, _LEAST_SHARE * len(state)):
        return ()
    if not _share_a_season(Sample.of(state, np.flatnonzero(usable), _CYCLES_READ * season), season):
        return ()
    message = (
        f"{short:,} series are short, and the panel shares a season. Try pool=True (--pool), so "
        "that each learns it from the others."
    )
    return (Note("try_pool", message),)


def _share_a_season(sample: Sample, season: int) -> bool:
    """Whether a good part of a typical series' changes is common to all, and comes back.

    With each series' changes at unit variance, and m(t) their mean over the series, that part is
    the mean of m(t) m(t − season). A shock to all series adds nothing to it.
    """
    with np.errstate(all="ignore"):
        changes = np.diff(sample.values, axis=1)
        changes /= np.sqrt(mean_of_known(changes**2, axis=1))[:, None]
    is_crowded = np.isfinite(changes).sum(axis=0) >= _FEWEST_SERIES
    common = np.where(is_crowded, mean_of_known(changes), np.nan)
    pairs = np.stack([common[season:], common[:-season]])
    pairs = pairs[:, np.isfinite(pairs).all(axis=0)]
    if (count := pairs.shape[1]) < _FEWEST_PAIRS:
        return False
    later, earlier = pairs - pairs.mean(axis=1, keepdims=True)
    shared, total = np.mean(later * earlier), np.mean(later**2 + earlier**2) / 2
    # Student's test that the correlation, shared / total, is above zero.
    return shared > _SHARED and shared**2 * (count - 2) > _ERRORS**2 * (total**2 - shared**2)
