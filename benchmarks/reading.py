"""Time from a clean long CSV to a panel, beside polars.read_csv with date parsing."""

import argparse
import tempfile
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from jbf.data import read_panel

ORDERS = ("by series", "by date", "one series")


def write_csv(path: Path, rows: int, order: str) -> None:
    """Monthly series of 50 to 150 values, which end together; or one long series of minutes."""
    lengths = np.random.default_rng(1).integers(50, 151, rows // 50)
    series = np.repeat(np.arange(len(lengths)), lengths)[:rows]
    months = np.datetime64("2025-01") + np.arange(rows) - lengths.cumsum()[series]
    frame = pl.DataFrame(
        {
            "unique_id": "item_" + pl.Series(series).cast(pl.String),
            "ds": months.astype("datetime64[D]"),
            "y": np.random.default_rng(0).gamma(9, 20, rows).round(2),
        }
    )
    if order == "one series":
        minutes = (np.datetime64("2000-01-01T00:00") + np.arange(rows)).astype("datetime64[ms]")
        frame = pl.DataFrame({"ds": minutes, "y": frame["y"]})
    elif order == "by date":
        frame = frame.sort("ds", maintain_order=True)
    frame.write_csv(path, datetime_format="%Y-%m-%d %H:%M:%S")


def best_seconds(work: Callable[[], object], clock: Callable[[], float], repeats: int) -> float:
    seconds = []
    for _ in range(repeats):
        start = clock()
        work()
        seconds.append(clock() - start)
    return min(seconds)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--orders", nargs="+", choices=ORDERS, default=ORDERS)
    parser.add_argument("--repeats", type=int, default=2)
    parser.add_argument("--cpu-time", action="store_true", help="for a busy machine")
    args = parser.parse_args()
    clock = time.process_time if args.cpu_time else time.perf_counter
    print("| Rows | Rows come | polars (s) | jbf (s) | Ratio | jbf (ns a row) |")
    print("|---:|---|---:|---:|---:|---:|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "panel.csv"
        for order in args.orders:
            for rows in args.rows:
                write_csv(path, rows, order)
                assert len(read_panel(path).values) == rows
                peer, ours = (
                    best_seconds(partial(read, path), clock, args.repeats)
                    for read in (partial(pl.read_csv, try_parse_dates=True), read_panel)
                )
                print(
                    f"| {rows:,} | {order} | {peer:.2f} | {ours:.2f} | {ours / peer:.1f} "
                    f"| {1e9 * ours / rows:.0f} |"
                )


if __name__ == "__main__":
    main()
