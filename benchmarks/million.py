"""Time and memory of `jbf forecast` from Parquet to Parquet, on monthly series of 60 points.

With `--daily` they are 400 days long, and have Germany's holidays. It runs a tenth of the series
and then all of them. At the default size that takes many minutes.
"""

import argparse
import contextlib
import os
import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import polars as pl
import psutil

LENGTH, DAYS, HORIZON, BLOCK, ON_PAPER = 60, 400, 12, 20_000, 100_000_000


def block(first: int, count: int) -> pl.DataFrame:
    """Series with a level, a wandering trend, a season and noise."""
    rng, steps = np.random.default_rng(first), np.arange(LENGTH)
    trend = rng.normal(0.002, 0.02, (count, LENGTH)).cumsum(axis=1)
    season = rng.uniform(0, 0.3, (count, 1)) * np.sin(
        steps * np.pi / 6 + rng.uniform(0, 6, (count, 1))
    )
    logs = rng.normal(5, 1, (count, 1)) + trend + season + rng.normal(0, 0.05, (count, LENGTH))
    months = (np.datetime64("2020-01") + steps).astype("datetime64[D]")
    numbers = pl.Series(np.repeat(np.arange(first, first + count), LENGTH))
    columns = {"ds": np.tile(months, count), "y": np.exp(logs).round(2).ravel()}
    return pl.DataFrame({"unique_id": "item_" + numbers.cast(pl.String), **columns})


def daily_block(first: int, count: int) -> pl.DataFrame:
    """Series with a level, a week and noise."""
    rng, steps = np.random.default_rng(first), np.arange(DAYS)
    week = rng.normal(0, 0.15, (count, 7))[:, steps % 7]
    logs = rng.normal(6, 0.5, (count, 1)) + week + rng.normal(0, 0.1, (count, DAYS))
    numbers = pl.Series(np.repeat(np.arange(first, first + count), DAYS))
    days = np.datetime64("2024-01-01") + steps
    columns = {"ds": np.tile(days, count), "y": np.exp(logs).round(2).ravel()}
    return pl.DataFrame({"unique_id": "item_" + numbers.cast(pl.String), **columns})


def write(path: Path, count: int, daily: bool) -> None:
    parts = []
    for first in range(0, count, BLOCK):
        parts.append(path.with_suffix(f".{first}"))
        table = (daily_block if daily else block)(first, min(BLOCK, count - first))
        table.write_parquet(parts[-1])
    pl.scan_parquet(parts).sink_parquet(path)
    for part in parts:
        part.unlink()


def measure(command: list[str]) -> tuple[float, float, float]:
    """Seconds, CPU seconds, and the peak gigabytes of the process and its workers."""
    began, used, peak = time.perf_counter(), sum(os.times()[2:4]), 0
    process = psutil.Popen(command)
    while process.poll() is None:
        with contextlib.suppress(psutil.NoSuchProcess):
            family = [process, *process.children(recursive=True)]
            peak = max(peak, sum(member.memory_info().rss for member in family))
        time.sleep(0.05)
    if process.returncode:
        sys.exit(f"jbf ended with status {process.returncode}.")
    return time.perf_counter() - began, sum(os.times()[2:4]) - used, peak / 1e9


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--series", type=int, help="a million, or 100,000 daily ones")
    parser.add_argument("--daily", action="store_true")
    parser.add_argument("--no-tenth", action="store_true", help="Skip the run on a tenth.")
    parser.add_argument("--device", default="auto")
    parser.add_argument("settings", nargs="*", metavar="KEY=VALUE", help="such as scale.workers=2")
    options = parser.parse_args()
    options.series = options.series or (100_000 if options.daily else 1_000_000)
    counts = [options.series // 10, options.series][options.no_tenth :]
    results = {}
    with tempfile.TemporaryDirectory() as folder:
        source, target = Path(folder, "in.parquet"), Path(folder, "out.parquet")
        command = [sys.executable, "-m", "jbf", "forecast", str(source), "--output", str(target)]
        command += [f"--horizon={HORIZON}", f"device.platform={options.device}", *options.settings]
        command += ["--holidays=DE"] * options.daily
        # The first run fills the compilation cache, which would otherwise flatter the ratio.
        for count in (min(options.series // 10, 5000), *counts):
            write(source, count, options.daily)
            results[count] = measure(command)
            written = pl.scan_parquet(target).drop_nulls().select(pl.len()).collect().item()
            if written != count * HORIZON:
                sys.exit(f"{written:,} rows were written for {count:,} series.")
    print("| Series | Seconds | CPU seconds | Peak GB |\n|" + "---:|" * 4)
    for count in counts:
        seconds, cpu, peak = results[count]
        print(f"| {count:,} | {seconds:.1f} | {cpu:.1f} | {peak:.2f} |")
    hours = seconds * ON_PAPER / options.series / 3600
    print(f"\nOn paper, not measured: {ON_PAPER:,} series at this rate take {hours:.1f} hours.")


if __name__ == "__main__":
    main()
