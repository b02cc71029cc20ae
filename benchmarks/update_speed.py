"""One more month for M3's 1,428 series beside statsforecast's `forward`; the cost of AR updates."""

import argparse
import multiprocessing
import os
import tempfile
import warnings
from pathlib import Path

import numpy as np
from ar_speed import timed
from auto_speed import HORIZON, m3_monthly

import jbf

LEVELS = [0.05, 0.5, 0.95]
REPEATS = 9


def forward_seconds(histories: list[np.ndarray], barrier, results) -> None:
    """One core's share: fits AutoETS untimed, waits for the others, then times `forward`."""
    from statsforecast.models import AutoETS

    warnings.simplefilter("ignore")
    models = [AutoETS(season_length=12).fit(values[:-1]) for values in histories]

    def forward() -> None:
        for model, values in zip(models, histories, strict=True):
            model.forward(values, HORIZON, level=[90])

    barrier.wait()
    results.put(timed(forward, REPEATS)[1])


def peer_seconds(histories: list[np.ndarray]) -> float:
    context, cores = multiprocessing.get_context("spawn"), os.cpu_count() or 1
    barrier, results = context.Barrier(cores), context.Queue()
    for core in range(cores):
        arguments = (histories[core::cores], barrier, results)
        context.Process(target=forward_seconds, args=arguments).start()
    return max(results.get() for _ in range(cores))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="auto")
    parser.add_argument("--every", type=int, default=1, help="time the peer on every n-th series")
    options = parser.parse_args()
    table = m3_monthly()
    latest = table.groupby("unique_id").tail(1)
    histories = [rows.to_numpy() for _, rows in table.groupby("unique_id")["y"]]
    sample = histories[:: options.every]
    peer = peer_seconds(sample) * len(histories) / len(sample)
    print("| Work | Result |\n|---|---|")
    print(f"| AutoETS `forward`, from {len(sample):,} series | {peer:.3f} s |")
    for dtype in ("auto", "float32"):
        fit = jbf.fit(table.drop(latest.index), device=options.device, dtype=dtype)
        own = timed(lambda f=fit: f.update(latest).forecast(HORIZON).quantiles(LEVELS), REPEATS)[1]
        print(f"| Auto, dtype {dtype}: update, three quantiles | {own:.3f} s, {peer / own:.1f}x |")

    rng = np.random.default_rng(0)
    for length in (100, 100_000):
        old = jbf.fit(rng.normal(size=length), jbf.AR(2), device=options.device)
        seconds = timed(lambda old=old: old.update([0.5]), 200)[1]
        print(f"| AR(2) update after {length:,} values | {1000 * seconds:.2f} ms |")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "fit.jbf"
        jbf.fit(table, jbf.AR(2), device=options.device).save(path)
        print(f"| A saved AR(2) fit | {path.stat().st_size / len(histories):.0f} bytes a series |")


if __name__ == "__main__":
    main()
