"""The columns of every season that a calendar implies: day, week, month and year."""

from collections.abc import Iterator

import numpy as np
from jaxtyping import Bool, Float

from jbf.data.design.blocks import Block, crossed, season_blocks, waves
from jbf.data.design.spans import YEAR, Days, Spans, month_and_day, weekday

WEEKDAYS = ("Monday", "Tuesday", "Wednesday", "Thursday", "Friday", "Saturday", "Sunday")
_MONTH = YEAR / 12
_YEAR_END = tuple((12, day) for day in range(15, 32)) + tuple((1, day) for day in range(1, 5))


def calendar_blocks(
    spans: Spans, days: float, per_day: float, resting: Bool[np.ndarray, " period"]
) -> Iterator[Block]:
    """The blocks for periods that last `days`, of which `per_day` fall on an open day.

    `resting` marks weekends and days off, on which the day has a shape of its own.
    """
    if per_day > 1:
        yield from _within_days(spans, days, per_day, resting)
    elif days < 4:
        yield from _daily(spans, days)
    elif days < 15:
        yield from _weekly(spans, days)
    elif days < 200:
        yield from _monthly(spans, days)


def is_year_end(days: Days) -> Bool[np.ndarray, " day"]:
    """Which days have a column of their own in daily data."""
    month, day, _ = month_and_day(days)
    return np.any([(month == m) & (day == d) for m, d in _YEAR_END], axis=0)


def _within_days(
    spans: Spans, days: float, per_day: float, resting: Bool[np.ndarray, " period"]
) -> Iterator[Block]:
    def shape(harmonics: int) -> tuple[tuple[str, ...], np.ndarray]:
        return waves("day", spans.time_of_day, range(1, harmonics + 1), per_day)

    week, year, yearly = 7 / days, YEAR / days, spans.middle / YEAR
    weekdays = WEEKDAYS, _weekdays(spans.first)
    yield from season_blocks("day", "day", spans.time_of_day, per_day, most=24)
    yield Block("weekday", "week", *weekdays, week)
    rest = ("rest day",), resting[:, None] - 2 / 7
    yield Block("rest_day_shape", "week", *crossed(rest, shape(24)), week)
    yield Block("weekday_shape", "week", *crossed(weekdays, shape(3)), week)
    if per_day <= 48:  # A finer step's longest history is too short to show a year.
        yield from season_blocks("year", "year", yearly, year, most=6)
        seasons = waves("year", yearly, range(1, 3))
        yield Block("year_shape", "year", *crossed(seasons, shape(3)), year)
        month, day, _ = month_and_day(spans.first)
        between = (month == 12) & (day >= 24) | (month == 1) & (day == 1)
        turn = ("turn of the year",), between[:, None].astype(float)
        yield Block("year_end", "year", *turn)
        yield Block("holiday_shape", "year", *crossed(turn, shape(3)))


def _daily(spans: Spans, days: float) -> Iterator[Block]:
    month, day, length = month_and_day(spans.first)
    yield Block("weekday", "week", WEEKDAYS, _weekdays(spans.first), 7 / days)
    yield from season_blocks("year", "year", spans.middle / YEAR, YEAR / days, most=20)
    yield Block("month", "month", *waves("month", (day - 0.5) / length, range(1, 5)), _MONTH / days)
    names = (*(f"day {number}" for number in range(1, 31)), "last day")
    marks = np.column_stack([day[:, None] == np.arange(1, 31), day == length])
    yield Block("day_of_month", "month", names, marks.astype(float), _MONTH / days)
    names = tuple(f"{'January' if m == 1 else 'December'} {d}" for m, d in _YEAR_END)
    marks = np.column_stack([(month == m) & (day == d) for m, d in _YEAR_END])
    yield Block("year_end", "year", names, marks.astype(float))
    marks = month[:, None] == np.arange(1, 13)
    names = tuple(f"month {number}" for number in range(1, 13))
    yield Block("month_of_year", "year", names, marks.astype(float), YEAR / days)


def _weekly(spans: Spans, days: float) -> Iterator[Block]:
    def within_month(daily: Days) -> Float[np.ndarray, "day 5"]:
        _, day, length = month_and_day(daily)
        return np.column_stack([waves("", (day - 0.5) / length, range(1, 3))[1], day == 1])

    def year_end(daily: Days) -> Bool[np.ndarray, "day 4"]:
        return np.column_stack([_is_christmas(daily - 7 * weeks) for weeks in (-2, -1, 0, 1)])

    yield from season_blocks("year", "year", spans.middle / YEAR, YEAR / days, most=26)
    names = (*waves("month", spans.middle, range(1, 3))[0], "holds the 1st")
    shares = spans.totals(within_month) / np.array([days] * 4 + [1])
    yield Block("month", "month", names, shares, _MONTH / days)
    names = tuple(f"week of December 25 {weeks:+}" for weeks in (-2, -1, 0, 1))
    yield Block("year_end", "year", names, spans.totals(year_end))


def _monthly(spans: Spans, days: float) -> Iterator[Block]:
    count = round(YEAR / days)
    place = (spans.middle / YEAR % 1 * count).astype(int)
    yield from season_blocks("year", "year", place / count, count)
    marks = place[:, None] == np.arange(count)
    names = tuple(f"part {number + 1} of {count}" for number in range(count))
    yield Block("part_of_year", "year", names, marks.astype(float), count)
    yield Block("length", "length of the period", ("length",), np.log(spans.length / days)[:, None])
    counts = spans.totals(_weekdays)
    yield Block("trading_days", "trading days", WEEKDAYS, counts * 7 / days)
    working = counts[:, :5].sum(axis=1, keepdims=True) * 7 / 5 / days
    yield Block("working_days", "trading days", ("working days",), working)


def _weekdays(days: Days) -> Float[np.ndarray, "day 7"]:
    return (weekday(days)[:, None] == np.arange(7)) - 1 / 7


def _is_christmas(days: Days) -> Bool[np.ndarray, " day"]:
    month, day, _ = month_and_day(days)
    return (month == 12) & (day == 25)
