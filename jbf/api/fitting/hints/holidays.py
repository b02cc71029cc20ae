"""Whether daily data dip on days that come back each year, and nothing in the fit says why."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float, Int

from jbf.api.fitting.hints.sample import Sample, mean_of_known
from jbf.api.fitting.state import FitState
from jbf.data import Note
from jbf.data.design.seasons import is_year_end
from jbf.data.design.spans import Days, Spans, month_and_day, weekday
from jbf.data.notes import listing

Daily = Float[np.ndarray, " day"]
Marks = Bool[np.ndarray, " day"]

_MOST_DAYS, _YEAR = 1850, 365
_LEAST_DIP, _DEVIATIONS = 0.1, 3.5  # A dip is this share of the usual value, and this far out.
_CHANCE, _NEARBY = 0.005, 42
_WEEKS = 7 * np.array([-3, -2, -1, 1, 2, 3])


def holidays_hint(state: FitState) -> tuple[Note, ...]:
    """The note `try_holidays`, with the latest such days."""
    calendar, setup = state.history.calendar, state.setup
    if setup.dating.holidays or (calendar.unit, calendar.step) != ("day", 1):
        return ()
    is_long = state.observed > _YEAR * calendar.weekmask.count("1") // 7
    rows = np.flatnonzero(is_long & (state.tally.high > 0))
    if not len(rows):
        return ()
    sample = Sample.of(state, rows, _MOST_DAYS)
    open_days = Spans.of(calendar, sample.periods).first
    days = np.arange(open_days[0], open_days[-1] + 1)
    table = np.full((len(days), 1 + sample.regressors.shape[2]), np.nan)
    table[open_days - days[0]] = np.column_stack([mean_of_known(part) for part in sample[1:]])

    dips = _dips(table[:, 0])
    if setup.dating.design:  # It has columns for these days already.
        dips &= ~is_year_end(days)
    if dips.any():
        dips &= ~_monthly(dips, days)
        for regressor in table.T[1:]:
            dips &= ~_explained(dips, regressor)
    if dips.sum() < 2 or not (yearly := _yearly(dips, days)).any():
        return ()
    latest = days[yearly & (days > days[yearly][-1] - _YEAR + 35)][::-1].astype("datetime64[D]")
    message = (
        f"the values dip on the same days each year, most lately on {listing(latest)}. Give "
        "holidays (--holidays) a country such as DE, or your own events, to forecast those days."
    )
    return (Note("try_holidays", message),)


def _dips(values: Daily) -> Marks:
    """Days far below both their weekday in the weeks around, and the level of the days around."""
    usual = _median_around(values, _WEEKS)
    with np.errstate(all="ignore"):
        shares = np.where(usual > 0, values / usual - 1, np.nan)
    if np.isnan(shares).all():
        return np.zeros(len(values), bool)
    shares = np.fmax(shares, shares - _median_around(shares, np.r_[-4:0, 1:5]))
    deviation = np.nanmedian(np.abs(shares)) / 0.6745
    return shares < -max(_LEAST_DIP, min(_DEVIATIONS * deviation, 0.9))


def _monthly(dips: Marks, days: Days) -> Marks:
    """The days of the month, counted from either end, that dip in many months."""
    _, day, length = month_and_day(days)
    shares = (
        (np.bincount(it, dips) / np.maximum(np.bincount(it), 1))[it] for it in (day, length - day)
    )
    return np.maximum(*shares) > 0.4


def _explained(dips: Marks, regressor: Daily) -> Marks:
    """The days on which a regressor is unusual, if those are many of the dips."""
    with np.errstate(all="ignore"):
        sizes = np.nan_to_num(np.abs(regressor - _median_around(regressor, _WEEKS)))
    unusual = sizes > np.quantile(sizes, 0.9)
    return unusual & (2 * np.sum(dips & unusual) >= min(dips.sum(), unusual.sum()))


def _namings(days: Days) -> Iterator[Int[np.ndarray, " day"]]:
    """Ways to number days so that a holiday has the same number each year."""
    from dateutil.easter import easter

    month, day, length = month_and_day(days)
    yield 32 * month + day
    for week in ((day - 1) // 7, (length - day) // 7):  # The first Monday of May, or the last.
        yield (5 * month + week) * 7 + weekday(days)
    years, which = np.unique(
        days.astype("datetime64[D]").astype("datetime64[Y]"), return_inverse=True
    )
    easters = np.array([easter(year.item().year) for year in years], "datetime64[D]")
    yield 200 + days - easters.astype(int)[which]


def _yearly(dips: Marks, days: Days) -> Marks:
    """The days that dip in most years, if dips come back more often than chance would have it.

    A day's chance is the share of dips on its weekday or in the weeks around, whichever is
    more. Days in a row count as one.
    """
    from scipy.special import pdtrc

    namings = list(_namings(days))
    counts = ((np.bincount(names, dips)[names], np.bincount(names)[names]) for names in namings)
    regular = np.any([(dipped > 1) & (2 * dipped > years) for dipped, years in counts], axis=0)
    seasonal = (np.convolve(dips, np.ones(_NEARBY + 1), "same") - dips) / _NEARBY
    weekly = np.bincount(weekday(days), dips) / np.bincount(weekday(days))
    rate = np.maximum(seasonal, weekly[weekday(days)]).clip(dips.mean())
    repeats, expected = np.zeros((len(namings), len(days)), bool), []
    for names, repeated in zip(namings, repeats, strict=True):
        order = np.argsort(names, kind="stable")
        following = order[1:][(names[order[1:]] == names[order[:-1]]) & dips[order[:-1]]]
        repeated[following] = dips[following]
        expected.append(rate[following].sum())
    anyhow = repeats.any(axis=0)
    found = np.count_nonzero(np.diff(np.vstack([repeats, anyhow]).astype(int)) > 0, axis=1)
    chances = np.where(found, pdtrc(found - 1, [*expected, sum(expected)]), 1)
    return anyhow & regular & (chances.min() < _CHANCE)


def _median_around(values: Daily, offsets: Int[np.ndarray, " offset"]) -> Daily:
    """Of the values that lie these many days away, and are there."""
    reach, days = np.abs(offsets).max(), np.arange(len(values))
    near = np.sort(np.pad(values, reach, constant_values=np.nan)[days[:, None] + reach + offsets])
    count = np.count_nonzero(~np.isnan(near), axis=1)
    return (near[days, (count - 1) // 2] + near[days, count // 2]) / 2
