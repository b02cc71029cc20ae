"""Auto's accuracy on the ten sets of M1, M3 and Tourism, beside the automatic forecasters.

By default it scores the test windows with the shipped prior, then with each competition left out
of training, and reruns one peer to check the scoring. `--validation` never reads a test window: it
scores the last window of each history, with a prior that was trained without it. `--other` and
`--further` score version 1 on real panels that it was not trained on.
"""

import argparse
import sys
import warnings
from collections.abc import Callable
from pathlib import Path

import numpy as np
import pandas as pd

import jbf
from jbf.core.scores import DECILES, interval_score, quantile_loss

HERE = Path(__file__).parent
sys.path.insert(0, str(HERE.parent))

from training.competitions import Panel, competition_panels  # noqa: E402

VERSION_1 = HERE.parent / "jbf" / "priors" / "auto_1.safetensors"
LEVELS = np.array([0.025, *DECILES, 0.975])
RATIOS = ["MASE", "SQL", "MSIS"]
PEERS = ["AutoARIMA", "AutoETS", "AutoTheta"]

Forecaster = Callable[[Panel], np.ndarray]


def score(panel: Panel, quantiles: np.ndarray) -> dict[str, float]:
    """A series whose seasonal naive error is zero or undefined is left out, and counted."""
    lag = panel.season
    naive = np.array(
        [np.abs(y[lag:] - y[:-lag]).mean() if len(y) > lag else 0 for y in panel.histories]
    )
    kept = naive > 0
    actual, quantiles, naive = panel.futures[kept], quantiles[kept], naive[kept, None]
    deciles = quantile_loss(actual[..., None], quantiles[..., 1:-1], LEVELS[1:-1]).mean(axis=2)
    low, high = quantiles[..., 0], quantiles[..., -1]
    return {
        "MASE": np.mean(np.abs(actual - quantiles[..., 5]) / naive),
        "SQL": np.mean(deciles / naive),
        "WQL": deciles.sum() / np.abs(actual).sum(),
        "MSIS": np.mean(interval_score(actual, low, high, 0.95) / naive),
        "cover80": np.mean((quantiles[..., 1] <= actual) & (actual <= quantiles[..., -2])),
        "cover95": np.mean((low <= actual) & (actual <= high)),
        "unscaled": np.sum(~kept),
    }


def scores(panels: list[Panel], forecaster: Forecaster) -> pd.DataFrame:
    return pd.DataFrame({panel.name: score(panel, forecaster(panel)) for panel in panels}).T


def auto(prior: Callable[[Panel], Path | None], **device: str) -> Forecaster:
    def forecast(panel: Panel) -> np.ndarray:
        values = np.full((len(panel.histories), max(map(len, panel.histories))), np.nan)
        for row, history in zip(values, panel.histories, strict=True):
            row[: len(history)] = history
        fit = jbf.fit(values, jbf.Auto(), prior(panel), season=panel.season, **device)
        return fit.forecast(panel.futures.shape[1]).quantiles(LEVELS)

    return forecast


def peer(name: str) -> Forecaster:
    from statsforecast import models

    widths = [95, 80, 60, 40, 20]
    columns = [*(f"lo-{w}" for w in widths), "mean", *(f"hi-{w}" for w in reversed(widths))]

    def forecast(panel: Panel) -> np.ndarray:
        model, horizon = getattr(models, name)(season_length=panel.season), panel.futures.shape[1]
        results = (model.forecast(y=y, h=horizon, level=widths[::-1]) for y in panel.histories)
        return np.array([[result[c] for c in columns] for result in results]).swapaxes(1, 2)

    return forecast


def show(title: str, table: pd.DataFrame) -> None:
    print(f"\n### {title}\n\n| | {' | '.join(table.columns)} |\n|---|{'--:|' * table.shape[1]}")
    for name, row in table.iterrows():
        cells = ("" if np.isnan(value) else f"{value:.3f}" for value in row)
        print(f"| {name} | {' | '.join(cells)} |", flush=True)


def report(title: str, own: pd.DataFrame, peers: pd.DataFrame | None = None) -> None:
    """Auto's scores, and each over the best peer's on the same set."""
    table = own.drop(columns="unscaled")
    if peers is not None:
        best = peers[peers.model.isin(PEERS)].groupby("set")[RATIOS].min()
        table = table.join((own[RATIOS] / best).add_suffix(" ratio"))
    table.loc["geometric mean"] = np.exp(np.log(table).mean())
    show(title, table)
    held = own.cover95.between(0.92, 0.98).sum()
    print(f"\nThe 95% interval covers 92% to 98% on {held} of {len(own)} sets.", end=" ")
    print(f"Series left out for having no scale: {own.unscaled.sum():.0f}.")


def test_windows(prior: Path | None, device: dict[str, str], left_out: bool) -> None:
    panels = competition_panels(validation=False)
    peers = pd.read_csv(HERE / "peer_scores.csv", comment="#")
    own = scores(panels, auto(lambda _: prior, **device))
    report("Test windows, trained on the histories of all three competitions", own, peers)
    if left_out:
        unseen = auto(
            lambda p: HERE / f"priors/without_{p.name.split('_')[0]}.safetensors", **device
        )
        report("Test windows, each competition left out of training", scores(panels, unseen), peers)
    published = peers[~peers.model.isin(PEERS)]
    for measure in ("MASE", "WQL"):
        table = published.pivot(index="set", columns="model", values=measure).dropna(axis=1)
        table.insert(0, "Auto", own[measure])
        table.loc["geometric mean"] = np.exp(np.log(table).mean())
        show(f"{measure} beside published results", table)
    panel = next(panel for panel in panels if panel.name == "m3_yearly")
    listed = peers[(peers.model == "AutoETS") & (peers.set == panel.name)].iloc[0]
    rows = {"listed": listed, "rerun here": score(panel, peer("AutoETS")(panel))}
    table = pd.DataFrame(rows).T[[*RATIOS, "WQL", "cover80", "cover95"]].astype(float)
    show("AutoETS on m3_yearly, as a check of the scoring", table)


def other_data(which: str, prior: Path | None, device: dict[str, str], rerun: bool) -> None:
    import other_panels

    panels = list(getattr(other_panels, f"{which}_panels")())
    path = HERE / f"{which}_peer_scores.csv"
    if rerun:
        tables = {
            name: scores([p for p in panels if name != "AutoARIMA" or p.season <= 5], peer(name))
            for name in PEERS
        }
        pd.concat(tables, names=["model", "set"]).drop(columns="unscaled").round(4).to_csv(path)
    own = scores(panels, auto(lambda _: prior or VERSION_1, **device))
    report(f"The {which} panels", own, pd.read_csv(path))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    mode = parser.add_mutually_exclusive_group()
    mode.add_argument("--validation", action="store_true", help="score inside the histories")
    mode.add_argument("--other", action="store_true", help="score the other real panels")
    mode.add_argument("--further", action="store_true", help="score ten more such panels")
    parser.add_argument("--rerun-peers", action="store_true", help="with those two; 20 minutes")
    parser.add_argument("--prior", type=Path, help="a prior from `python -m training`")
    parser.add_argument("--device", default="auto")
    parser.add_argument("--dtype", choices=["float32", "float64"])
    options = parser.parse_args()
    device = {"device": options.device, "dtype": options.dtype}
    warnings.simplefilter("ignore")
    if options.validation:
        prior = options.prior or HERE / "priors/validation.safetensors"
        own = scores(competition_panels(validation=True), auto(lambda _: prior, **device))
        report("The last window of each history", own)
    elif options.other or options.further:
        which = "further" if options.further else "other"
        other_data(which, options.prior, device, options.rerun_peers)
    else:
        test_windows(options.prior, device, left_out=options.prior is None)


if __name__ == "__main__":
    main()
