"""`Forecast.simulate` and paths on the device, against NumPy on the host's paths."""

import os
import subprocess
import sys
import warnings

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jbf
from jbf.api.fitting.scaling import BoxCox, Readout
from jbf.api.on_device import averaging
from jbf.api.on_device.readout import DeviceReadout
from jbf.api.on_device.sampler import Sampler, predictive
from jbf.api.on_device.simulate import Blocks
from tests.api.on_device import guarded_work
from tests.engine.test_lowering import lower, setup_and_cases

HORIZON, FEW = 4, 64
VALUES = np.random.default_rng(0).normal([[20], [50], [3]], [[2], [5], [3]], (3, 16))


def outcomes(path, level, xp=jnp):
    return {"short": xp.maximum(path - level, 0).sum(-1), "over": path > level}


def itself(path):
    return path


def on_the_host(forecast, level):
    """The mean and the standard error of `outcomes`, over the means of antithetic pairs."""
    found = outcomes(forecast.paths(FEW), np.reshape(level, (-1, 1, 1)), np)
    pairs = {name: np.mean(np.split(x, 2, axis=1), axis=0) for name, x in found.items()}
    mean = {name: x.mean(axis=1) for name, x in pairs.items()}
    return mean, {name: stats.sem(x, axis=1) for name, x in pairs.items()}


def assert_close(found, expected, **tolerance):
    tolerance = {"rtol": 1e-9, "atol": 1e-12} | tolerance
    pairs = zip(jax.tree.leaves(found), jax.tree.leaves(expected), strict=True)
    for mine, theirs in pairs:
        assert mine.shape == theirs.shape
        np.testing.assert_allclose(mine, theirs, **tolerance)


@pytest.fixture(scope="module")
def constant():
    return jbf.fit(VALUES, jbf.Constant(), jbf.Jeffreys()).forecast(HORIZON, floor=True)


def ragged():
    """One series ends early, and one fails."""
    values = np.abs(VALUES)
    values[0, -2:], values[1, 3] = np.nan, -1
    with pytest.warns(jbf.JbfWarning, match="positive"):
        fit = jbf.fit(values, jbf.Constant(transform="log"))
    return fit.forecast(HORIZON, origin="latest", shift=0.1)


def hierarchy():
    table = pd.DataFrame({"store": np.repeat(list("abc"), 16), "t": [*range(16)] * 3})
    fit = jbf.fit(table.assign(y=VALUES.ravel()), jbf.Constant(), id="store", time="t")
    return fit.forecast(HORIZON)


CASES = {
    "ragged": ragged,
    "counts": lambda: jbf.fit(np.abs(VALUES).round(), jbf.Poisson()).forecast(HORIZON),
    "exact totals": lambda: hierarchy().total(2, 3),
    "totals of totals": lambda: ragged().cumulative().total(2, 4),
    "sums": lambda: hierarchy().sum({"a": 1, "b": 2, "c": 1}),
}


@pytest.mark.parametrize("case", CASES)
def test_one_block_is_the_forecasts_own_paths(case):
    forecast = CASES[case]()
    ok, level = forecast.status == "ok", np.nan_to_num(forecast.paths(FEW)[:, :, 0].mean(axis=1))
    found = forecast.simulate(outcomes, paths=FEW, parameters=level)
    expected = jax.tree.map(lambda x: np.where(ok, x.T, np.nan).T, on_the_host(forecast, level))
    assert_close(found, expected)


def test_many_blocks_give_a_known_mean_with_an_honest_error(constant):
    """The expected shortage of a Student-t, and the scatter of the answer over seeds."""
    law = stats.t(15, VALUES.mean(axis=1), VALUES.std(axis=1, ddof=1) * (1 + 1 / 16) ** 0.5)
    level, scale = law.ppf(0.6), law.args[2]
    score = stats.t(15).ppf(0.6)
    truth = HORIZON * scale * ((15 + score**2) / 14 * stats.t(15).pdf(score) - 0.4 * score)
    runs = [constant.simulate(outcomes, paths=20_001, parameters=level, seed=s) for s in range(30)]
    scores = np.array([(mean["short"] - truth) / error["short"] for mean, error in runs]).ravel()
    assert abs(scores.mean()) < 4 / len(scores) ** 0.5
    assert scores.std() == pytest.approx(1, abs=4 / (2 * len(scores)) ** 0.5)


def test_the_hosts_blocks_are_merged_too():
    total = hierarchy().sum()
    few, many = (total.simulate(jnp.square, paths=count) for count in (2**17, 2**19 - 1000))
    assert_close(many.standard_error, few.standard_error / 2, rtol=0.05)
    assert (np.abs(many.mean - few.mean) < 4 * few.standard_error).all()
    assert (many.mean != few.mean).all()


@pytest.mark.parametrize("paths", [4, 5, 16_384, 16_385, 10**8])
@pytest.mark.parametrize("parts", [1, 3, 64])
def test_the_spans_hold_every_pair_once(paths, parts):
    blocks = Blocks.of(paths, HORIZON, 2**16)
    spans = blocks.spans(parts)
    assert [span[0] for span in spans] == [0, *(span[1] for span in spans[:-1])]
    pairs = sum((stop - first - 1) * blocks.size // 2 + last for first, stop, last in spans)
    assert pairs == (paths + 1) // 2


def test_a_policy_is_differentiated_in_each_series_own_parameters(constant):
    def cost(path, policy):
        return policy["price"] * jnp.maximum(path[0] - policy["level"], 0)

    policy = {"level": [19.0, 55.0, 4.0], "price": 2.0}
    gradient = jax.value_and_grad(cost, 1)
    (value, slopes), errors = constant.simulate(gradient, paths=20_000, parameters=policy)
    chance = constant.probability(above=np.c_[policy["level"]])[:, 0]
    assert (np.abs(slopes["level"] + 2 * chance) < 4 * errors[1]["level"]).all()
    assert_close(slopes["price"], value / 2)


def test_a_table_has_a_row_for_each_series():
    table = hierarchy().simulate(lambda path: {"peak": path.max()}, paths=FEW, as_frame=True)
    assert list(table) == ["store", "peak_mean", "peak_standard_error"]
    assert_close(table["peak_mean"].to_numpy(), hierarchy().paths(FEW).max(axis=2).mean(axis=1))


def test_a_function_that_is_not_finite_warns_and_spoils_nothing_else(constant):
    with pytest.warns(jbf.JbfWarning, match="NaN or infinity"):
        logs, plain = constant.simulate(lambda path: (jnp.log(path[0]), path[0]), paths=FEW).mean
    assert np.isnan(logs).tolist() == [False, False, True] and np.isfinite(plain).all()
    assert (constant.status == "ok").all()


@pytest.mark.parametrize(
    ("function", "options", "message"),
    [
        (3, {}, "a function of one path"),
        (itself, {"paths": 1}, "from 4 up"),
        (itself, {"paths": 10**12}, "limits.simulated_paths"),
        (outcomes, {"parameters": [1, 2]}, "there are 3 series"),
        (outcomes, {"parameters": "high"}, "must be numbers"),
        (lambda path: None, {}, "Return real numbers"),
        (lambda path: 1.0 if path[0] > 0 else 0.0, {}, "jnp.where"),
        (lambda path: np.sort(path), {}, "jax.numpy"),
        (itself, {"as_frame": True}, "single numbers"),
    ],
)
def test_refusals(constant, function, options, message):
    with pytest.raises(jbf.JbfError, match=message):
        constant.simulate(function, **{"paths": FEW} | options)


def test_an_outer_gradient_and_a_conditional_law_are_refused(constant):
    with pytest.raises(jbf.JbfError, match="value_and_grad"):
        jax.grad(lambda level: constant.simulate(outcomes, parameters=level))(1.0)
    with pytest.raises(jbf.JbfError, match="no joint paths"):
        jbf.fit(VALUES, jbf.Constant()).forecast(HORIZON, conditional=True).simulate(itself)


@pytest.mark.parametrize("case", ["ragged", "sums"])
def test_paths_on_the_device_are_the_hosts(case):
    forecast = CASES[case]()
    paths = forecast.paths(FEW, on_device=True)
    assert isinstance(paths, jax.Array) and paths.dtype == np.float32
    assert_close(np.asarray(paths), forecast.paths(FEW), rtol=1e-6)


def test_float32_warns_where_it_is_too_coarse_and_float64_is_not():
    forecast = jbf.fit(1e9 + VALUES[0], jbf.Constant()).forecast(HORIZON)
    with pytest.warns(jbf.JbfWarning, match="too few digits"):
        forecast.paths(FEW, on_device=True)
    with jax.enable_x64(True), warnings.catch_warnings(action="error"):
        assert_close(
            np.asarray(forecast.paths(FEW, on_device=True)), forecast.paths(FEW), rtol=1e-15
        )


@pytest.mark.parametrize("model", [jbf.AR(2), jbf.Auto()], ids=repr)
def test_it_lowers_for_cuda_and_tpu(model):
    setup, cases = setup_and_cases(model, "conjugate")
    ones, device = np.ones(2), setup.device
    host = Readout(ones, ones, ones > 0, BoxCox(0.5), ones > 0)
    readout, level = device.cast((DeviceReadout.of(host, ones > 0), ones))

    def laws(model, prior, series, future):
        prior = model.prepare(prior, series.values.shape[1], future.horizon)
        return jax.vmap(lambda s, f: predictive(model, prior, model.posterior(prior, s), f))(
            series, future
        )

    with device.entered():
        law = jax.eval_shape(
            laws, *device.cast((setup.bound, setup.prior)), cases.series, cases.future
        )
        keys, lead = np.zeros((2, 2), np.uint32), np.zeros(2, np.int32)
        samplers = Sampler(law, readout, keys, lead, 2, ((0, 0, 2),))
        program = averaging.chunk_program(outcomes, FEW, True, device.mesh)
        average = lower(program, samplers, (level,), np.ones((2, 3), np.int32))
    assert (average.mean["over"].shape, average.mean["over"].dtype) == ((2, 2), np.float32)


def test_four_devices_under_the_transfer_guard_give_what_one_does(tmp_path):
    path, environment = tmp_path / "found.npz", os.environ | {"JAX_NUM_CPU_DEVICES": "4"}
    command = [sys.executable, guarded_work.__file__, "Poisson", path]
    done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
    assert done.returncode == 0, done.stderr
    assert_close(list(np.load(path).values()), guarded_work.results(jbf.Poisson()), rtol=1e-12)
