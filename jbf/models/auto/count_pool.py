"""What a panel's counts share: the effects about which each series' exposure has its prior.

Over the panel, a cell's sales and those expected of it add up, each over its series' dispersion,
and give a conjugate ratio as one series' do. The regressors' normal likelihoods add up too. The
series' errors are correlated, so n of them count as fewer.
"""

from typing import NamedTuple

import numpy as np
from jaxtyping import Array, Float

from jbf.models.auto.counts.exposure import DRIVER_SPREAD, SPREADS
from jbf.models.auto.counts.shown import Shown
from jbf.models.auto.effects.rhythm import FREQUENCIES, Rhythm
from jbf.models.auto.prior import Trained
from jbf.models.protocol import Model

# n series count as n to this power.
_WORTH = 0.75


class CountPool(NamedTuple):
    """Keeps the shared log effects of a bound model's counts in a prior, by name."""

    model: Model

    @property
    def names(self) -> list[str]:
        """In the order of `fit_exposure`'s shared effects."""
        design = self.model.design
        day, week, year, holidays = self._sizes
        named = [b.names for b in design.blocks if b.kind == "holiday_named"] if design else []
        effects = [
            *(f"place {cell} of {day * week} in the cycle" for cell in range(day * week)),
            *(f"place {cell} of {year} in the year" for cell in range(year)),
            *(f"holiday {name}" for name in ("none", *sum(named, ()))[:holidays]),
            *(f"regressor {name}" for name in self.model.regressors),
        ]
        frequency = FREQUENCIES[Rhythm.of(self.model.season, design).frequency]
        return [f"{frequency}, counts: {effect}" for effect in effects]

    def effects(self, prior: Trained) -> Float[Array | np.ndarray, " effect"]:
        """Zero for each that the prior does not hold."""
        places = {name: place for place, name in enumerate(prior.shared_names)}
        rows = np.array([places.get(name, -1) for name in self.names])
        if prior.shared is None:
            return np.zeros(len(rows))
        return prior.shared["mean"][rows, 0] * (rows >= 0)

    def pooled(self, prior: Trained, sums: Shown) -> Trained:
        """The prior moved by what the series have shown beyond it."""
        day, week, year, _ = self._sizes
        cells = len(sums.found)
        # An effect that one series alone has shown adds nothing, or its data would count twice.
        holders = np.maximum(sums.holders, 1)
        worth = (1 - 1 / holders) * holders ** (_WORTH - 1)
        found, due = (np.split(worth[:cells] * x, np.cumsum([day * week, year])) for x in sums[:2])
        cycle, yearly, holidays = map(_log_ratios, found, due)
        holidays[0] = 0
        root = np.sqrt(worth[cells:])
        precision = sums.information * np.outer(root, root) + np.eye(len(root)) / DRIVER_SPREAD**2
        drivers = np.linalg.solve(precision, worth[cells:] * sums.moment)
        moves = np.concatenate([cycle, yearly, holidays, drivers])
        effects = np.asarray(self.effects(prior)) + moves
        return _with(prior, {n: x for n, x in zip(self.names, effects, strict=True) if x})

    def laid_out(self, prior: Trained, source: Trained) -> Trained:
        """`prior` with every one of these effects, as `source` has them."""
        if len(self.names) == 3:
            return prior
        return _with(prior, dict(zip(self.names, np.asarray(self.effects(source)), strict=True)))

    @property
    def _sizes(self) -> tuple[int, int, int, int]:
        return self.model.design.slot_sizes if self.model.design else (1, 1, 1, 1)


def _log_ratios(found: np.ndarray, due: np.ndarray) -> np.ndarray:
    """Of sales with a dispersion of 1. The prior's spread is averaged over by its evidence."""
    if len(due) == 1:
        return np.zeros(1)
    excess = (found - due) / (due + 1e-12)
    signal = SPREADS[:, None] ** 2 * due
    trust = signal / (1 + signal)
    scores = 0.5 * np.sum(trust * excess**2 * due - np.log1p(signal), axis=1)
    shrunk = np.average(trust, axis=0, weights=np.exp(scores - scores.max()))
    return np.log(np.maximum(1 + shrunk * excess, 0.01))


def _with(prior: Trained, effects: dict[str, float]) -> Trained:
    """They lie beside the regression's shared means, which have a value for each of two scales."""
    if not effects:
        return prior
    shared = prior.shared or {"mean": [], "deviation": np.zeros(())}
    rows = dict(zip(prior.shared_names, shared["mean"], strict=True))
    rows |= {name: np.full(2, effect) for name, effect in effects.items()}
    mean = np.array(list(rows.values()))
    return prior.replace(shared={**shared, "mean": mean}, shared_names=tuple(rows))
