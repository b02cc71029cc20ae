"""How often a fit suggests `holidays` or `pool`, on simulated data that have a use for it or none.

python benchmarks/hints.py [--trials N]
"""

import argparse
import time
from collections.abc import Callable, Iterator

import holidays
import numpy as np
import pandas as pd
from scipy.signal import lfilter

import jbf
from jbf.api.fit import fit_state
from jbf.api.fitting.hints import hints

Case = tuple[str, Callable[[], pd.DataFrame]]


def table(values: np.ndarray, dates: pd.DatetimeIndex) -> pd.DataFrame:
    ids = np.repeat(np.arange(len(values)), len(dates))
    return pd.DataFrame({"unique_id": ids, "ds": np.tile(dates, len(values)), "y": values.ravel()})


def daily_cases(rng: np.random.Generator) -> Iterator[Case]:
    def shop(dips: Callable[[pd.DatetimeIndex], np.ndarray], noise: str = "normal") -> pd.DataFrame:
        first = pd.Timestamp("2010-01-01") + pd.Timedelta(days=rng.integers(3000))
        days = pd.date_range(first, periods=rng.integers(740, 1500))
        shocks = rng.standard_t(3, len(days)) if noise == "heavy" else rng.normal(size=len(days))
        level = lfilter([0.02], [1, -0.98], rng.normal(size=len(days)))
        level += rng.normal(0, 0.2, 7)[days.weekday] + 0.3 * np.sin(days.dayofyear.values / 58.1)
        mean = np.exp(level) * (1 - 0.6 * dips(days))
        values = rng.poisson(3 * mean) if noise == "counts" else 100 * mean * np.exp(0.08 * shocks)
        return table(values[None], days)

    def at_random(rate: Callable[[pd.DatetimeIndex], np.ndarray | float], length: int = 1):
        def dips(days: pd.DatetimeIndex) -> np.ndarray:
            return np.convolve(rng.random(len(days)) < rate(days), np.ones(length), "same") > 0

        return lambda: shop(dips)

    def country(code: str) -> Callable[[], pd.DataFrame]:
        off = pd.to_datetime(list(holidays.country_holidays(code, years=range(2010, 2024))))
        return lambda: shop(lambda days: days.isin(off))

    yield "no: no dips", at_random(lambda days: 0.0)
    yield "no: heavy tails", lambda: shop(lambda days: 0, "heavy")
    yield "no: small counts", lambda: shop(lambda days: 0, "counts")
    yield "no: rare outages", at_random(lambda days: 0.005)
    yield "no: frequent outages", at_random(lambda days: 0.04)
    yield "no: three-day outages", at_random(lambda days: 0.01, 3)
    yield "no: winter storms", at_random(lambda days: 0.1 * (days.month < 3))
    yield "no: uneven Sundays", at_random(lambda days: 0.2 * (days.weekday == 6))
    yield "no: each 1st", lambda: shop(lambda days: days.day == 1)
    yield "no: Christmas alone", lambda: shop(lambda days: (days.month == 12) & (days.day == 25))
    yield "yes: 1 May alone", lambda: shop(lambda days: (days.month == 5) & (days.day == 1))
    yield from ((f"yes: holidays of {code}", country(code)) for code in ("DE", "US", "GB"))


def panel_cases(rng: np.random.Generator) -> Iterator[Case]:
    def panel(frequency: str, length: int, shared=0.0, own=0.0, shocks=0.0):
        def make() -> pd.DataFrame:
            cycle, count = {"D": 7, "MS": 12}[frequency], 30
            seasons = shared * rng.normal(size=cycle) + own * rng.normal(size=(count, cycle))
            logs = seasons[:, np.arange(length) % cycle] + shocks * rng.normal(size=length)
            values = 100 * np.exp(logs + rng.normal(0, 0.1, (count, length)))
            return table(values, pd.date_range("2021-03-01", periods=length, freq=frequency))

        return make

    for frequency, length, name in (("D", 28, "28 days"), ("MS", 24, "24 months")):
        yield f"no: {name}, no season", panel(frequency, length)
        yield f"no: {name}, own seasons", panel(frequency, length, own=0.25)
        yield f"no: {name}, shared shocks", panel(frequency, length, shocks=0.2)
        yield f"yes: {name}, one season", panel(frequency, length, shared=0.25)


def cost(rng: np.random.Generator) -> None:
    """Of both hints, beside the fit's own, which for `Auto` is only to read and check the data."""
    for count, length in ((100, 1500), (10_000, 1500), (1_000_000, 14)):
        values = rng.lognormal(5, 0.1, (count, length))
        rows = table(values, pd.date_range("2020-01-01", periods=length))
        start = time.process_time()
        state = fit_state(jbf.fit(rows))
        middle = time.process_time()
        hints(state)
        spent = time.process_time() - middle
        print(f"{count:,} series of {length:,} days: {spent:.3f} s of {middle - start:.2f} s")


def main(trials: int) -> None:
    rng = np.random.default_rng(0)
    for code, cases in (("try_holidays", daily_cases(rng)), ("try_pool", panel_cases(rng))):
        for name, make in cases:
            fits = (jbf.fit(make()) for _ in range(trials))
            share = np.mean([code in [note.code for note in fit.notes] for fit in fits])
            print(f"{code:13} {name:32} {share:6.1%}", flush=True)
    cost(rng)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--trials", type=int, default=100)
    main(parser.parse_args().trials)
