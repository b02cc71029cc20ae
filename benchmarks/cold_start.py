"""What a user waits for: whole processes, from a CSV to a CSV, beside a statsforecast script.

It also counts the programs that one forecast compiles, and those that four more horizons add.
"""

import argparse
import os
import resource
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from auto_speed import HORIZON, m3_monthly

JBF = [sys.executable, "-m", "jbf"]
PEER = """
import sys

import pandas as pd
from statsforecast import StatsForecast
from statsforecast.models import AutoETS

if __name__ == "__main__":
    source, target, horizon, jobs = sys.argv[1:]
    engine = StatsForecast([AutoETS(season_length=12)], freq="MS", n_jobs=int(jobs))
    table = pd.read_csv(source, parse_dates=["ds"])
    engine.forecast(df=table, h=int(horizon), level=[90]).to_csv(target, index=False)
"""
SCRIPT = """
import sys

import jbf

source, target, horizon = sys.argv[1:]
jbf.fit(source).forecast(int(horizon)).to_frame().write_csv(target)
"""
HORIZONS = """
import sys

import jax

import jbf

events = []
jax.monitoring.register_event_duration_secs_listener(lambda name, *_, **__: events.append(name))
fit = jbf.fit(sys.argv[1])
for horizons in ([18], [6, 12, 30, 48]):
    events.clear()
    for horizon in horizons:
        fit.forecast(horizon).to_frame()
    print(sum("backend_compile" in name for name in events))
"""


def environment(cache: Path | str) -> dict[str, str]:
    kept = {name: it for name, it in os.environ.items() if "COMPILATION_CACHE" not in name}
    return kept | {"JBF_CACHE_DIR": str(cache)}


def timed(command: list, cache: Path, repeats: int = 1) -> tuple[float, float]:
    """The wall and CPU seconds of the quickest run."""
    runs, settings = [], environment(cache)
    for _ in range(repeats):
        began, used = time.perf_counter(), sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2])
        subprocess.run(list(map(str, command)), env=settings, capture_output=True, check=True)
        spent = sum(resource.getrusage(resource.RUSAGE_CHILDREN)[:2]) - used
        runs.append((time.perf_counter() - began, spent))
    return min(runs)


def row(case: str, own: tuple[float, float], peer: tuple[float, float] | None) -> None:
    beside = f"{peer[0]:.2f} | {peer[1]:.2f} | {peer[0] / own[0]:.1f}x" if peer else "| |"
    print(f"| {case} | {own[0]:.2f} | {own[1]:.2f} | {beside} |", flush=True)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--device", default="auto")
    parser.add_argument(
        "--no-peer", action="store_true", help="Skip statsforecast's minute or two."
    )
    options = parser.parse_args()
    panel, cores = m3_monthly(), os.cpu_count() or 1
    print("| Case | jbf (s) | CPU (s) | Peer (s) | CPU (s) | Peer / jbf |\n|---|" + "---:|" * 5)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        source, target, script = folder / "in.csv", folder / "out.csv", folder / "peer.py"
        script.write_text(PEER)
        importing = timed([sys.executable, "-c", "import jax"], folder, 5)
        row("`jbf --help`, beside `import jax`", timed([*JBF, "--help"], folder, 5), importing)
        for table in (panel[panel.unique_id == 700], panel):
            table.to_csv(source, index=False)
            count = table.unique_id.nunique()
            cache, repeats = folder / f"cache{count}", 3 if count == 1 else 1
            theirs = [sys.executable, script, source, target, HORIZON, min(cores, count)]
            peer = None if options.no_peer else timed(theirs, cache, repeats)
            own = [*JBF, "forecast", source, "--horizon", HORIZON, "--output", target]
            own.append(f"device.platform={options.device}")
            row(f"{count:,} series, empty cache", timed(own, cache), peer)
            row(f"{count:,} series, warm cache", timed(own, cache, 3), peer)
            if count == 1:
                own = [sys.executable, "-c", SCRIPT, source, target, HORIZON]
                row("A Python script, first run", timed(own, folder / "script"), peer)
                row("A Python script, later runs", timed(own, folder / "script", 3), peer)
        for count in (1, 300):
            panel[panel.unique_id.between(700, 699 + count)].to_csv(source, index=False)
            command = [sys.executable, "-c", HORIZONS, str(source)]
            first, more = subprocess.check_output(command, env=environment(""), text=True).split()
            print(
                f"\n{count} series: {first} programs for a forecast, {more} for four more horizons."
            )


if __name__ == "__main__":
    main()
