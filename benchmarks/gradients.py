"""`Fit.function` under each closed form: its values against `Forecast`, its gradients against
central differences along a random direction. `Auto` compiles for minutes, so name it to run it.

ARIMA agrees to 3 digits only, probably since its search stops just short of the minimum.
"""

import argparse
import functools
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import polars as pl
from jax.flatten_util import ravel_pytree

import jbf

LENGTH, HORIZON, LEVELS = 48, 4, [0.1, 0.9]


def sales(kinds: tuple[str, ...]) -> pl.DataFrame:
    """A store of each kind: steady sales, sales with stock-outs, or small counts."""
    rng, stores = np.random.default_rng(0), []
    for number, kind in enumerate(kinds):
        price = rng.uniform(2, 4, LENGTH + HORIZON)
        rate = (price / 3) ** -1.5
        units = 60 * rate * rng.lognormal(0, 0.1, len(price))
        if kind == "counts":
            units = rng.poisson(2 * rate).astype(float)
        if kind == "zeros":
            units *= rng.random(len(price)) > 0.15
        units[LENGTH:] = np.nan
        columns = {"t": np.arange(len(price)), "units": units, "price": price}
        stores.append(pl.DataFrame({"store": f"{kind} {number}"} | columns))
    return pl.concat(stores)


STEADY = ("steady", "steady")
CASES = {
    "Constant": (STEADY, jbf.Constant(), jbf.NormalGamma(), "price"),
    "Regression": (STEADY, jbf.Regression(transform=0.5), None, "price"),
    "AR": (STEADY, jbf.AR(2, transform="log"), jbf.Minnesota(), "price"),
    "ARIMA": (STEADY, jbf.ARIMA((1, 0, 1)), None, "price"),
    "Poisson": (("counts", "counts"), jbf.Poisson(), jbf.Gamma(2.0, 1.0), ()),
    "Auto, plain": (("steady",), jbf.Auto(), None, ()),
    "Auto, blended": (("zeros",), jbf.Auto(), None, "price"),
    "Auto, counts": (("counts",), jbf.Auto(), None, "price"),
    "Auto, mixed": (("steady", "zeros", "counts"), jbf.Auto(), None, "price"),
}


def check(name: str, within: list[str]) -> None:
    kinds, model, prior, regressors = CASES[name]
    table = sales(kinds).drop(() if regressors else "price")
    fit = jbf.fit(table, model, prior, id="store", time="t", target="units", regressors=regressors)
    function, forecast = fit.function(HORIZON), fit.forecast(HORIZON)
    point = {"prior": function.prior, "future": function.future}
    point = {part: jax.tree.map(jnp.asarray, point[part]) for part in within if point[part]}
    flat, unravel = ravel_pytree(point)

    @jax.jit
    @functools.partial(jax.grad, has_aux=True)
    def gradient(flat, weights):
        given = unravel(flat)
        answers = (
            function.mean(**given),
            function.quantiles(LEVELS, **given),
            function.paths(jax.random.key(0), 64, **given),
        )
        # Whole numbers jump, so only their mean has a difference to compare with.
        smooth = np.array([kind != "counts" for kind in kinds])[:, None, None]
        sums = jnp.stack([answers[0].mean(), *((smooth * it).mean() for it in answers[1:])])
        return weights @ sums, (sums, answers)

    direction = np.random.default_rng(1).normal(size=len(flat)) / len(flat) ** 0.25
    # Parts of Auto work in float32, so a small step would measure their rounding.
    step = 1e-3 if model.kind == "auto" else 1e-5
    above, below = (gradient(flat + side * direction, np.ones(3))[1][0] for side in (step, -step))
    expected = forecast.mean, forecast.quantiles(LEVELS)
    for at, answer in enumerate(("mean", "quantiles", "paths")):
        slopes, (_, found) = gradient(flat, np.eye(3)[at])
        gap = f"{np.abs(found[at] - expected[at]).max() / expected[0].mean():.0e}" if at < 2 else ""
        difference = (above[at] - below[at]) / (2 * step)
        print(
            f"| {name} | {answer} | {gap} | {slopes @ direction:.6g} | {difference:.6g} |",
            flush=True,
        )


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    quick = [name for name in CASES if "Auto" not in name]
    parser.add_argument("--models", nargs="+", choices=CASES, default=quick)
    parser.add_argument("--within", nargs="+", choices=["prior", "future"])
    options = parser.parse_args()
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_disable_most_optimizations", True)  # Compiling is all the time here.
    warnings.simplefilter("ignore", jbf.JbfWarning)
    print("| Model | Answer | Gap to Forecast | Gradient | Difference |\n|---|---|--:|--:|--:|")
    for name in options.models:
        check(name, options.within or ["prior", "future"])


if __name__ == "__main__":
    main()
