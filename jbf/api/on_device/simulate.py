"""`Forecast.simulate`: a user's function on every path, of which only the averages come back."""

import functools
import itertools
from collections.abc import Callable, Hashable
from concurrent.futures import ThreadPoolExecutor
from typing import TYPE_CHECKING, Any, NamedTuple

import jax
import numpy as np

import jbf.data
from jbf.api.forecasting.law import Pieces
from jbf.api.forecasting.questions import Answer
from jbf.api.forecasting.state import ForecastState
from jbf.api.on_device.averaging import Average, block_program, chunk_program
from jbf.api.on_device.readout import warn_if_coarse
from jbf.api.on_device.sampler import DeviceSource, Sampler
from jbf.engine.batching import stack, take
from jbf.engine.chunk import Chunk, PerSeries
from jbf.engine.device import Device
from jbf.engine.transfers import send
from jbf.errors import JbfError, whole
from jbf.models.protocol import Finding

if TYPE_CHECKING:
    import polars as pl

_BLOCK_VALUES = 2**16  # Of one series' paths at a time: few enough to stay in a CPU's cache.
_HOST_BLOCK_VALUES = 2**19
_LEAST_BLOCK = 256
_STRIDE = 0x9E3779B97F4A7C15  # Between the seeds of the host's blocks, far from any user's next.

_NO_MEAN = Finding(
    "warning_function_not_finite",
    "the function gave NaN or infinity on some path, or overflowed, so that mean is NaN. Look for "
    "a division by zero, or the logarithm or the root of a value that is not positive.",
)


class Simulation(NamedTuple):
    """Each has the structure of the function's result, and its arrays have the series first."""

    mean: Any
    standard_error: Any
    """The Monte Carlo error of the mean, which falls as one over the root of the paths."""


class Blocks(NamedTuple):
    """`number` equal blocks of `size` paths. Only `last` pairs of the last one are used."""

    size: int
    number: int
    last: int

    @classmethod
    def of(cls, paths: int, horizon: int, values: int) -> "Blocks":
        """They depend on nothing else, so neither do the draws."""
        pairs = -(-paths // 2)
        half = min(pairs, max(1 << (values // horizon).bit_length() >> 1, _LEAST_BLOCK) // 2)
        count = -(-pairs // half)
        return cls(2 * half, count, pairs - (count - 1) * half)

    def spans(self, parts: int) -> list[tuple[int, int, int]]:
        """Up to `parts` runs of blocks: the first, the stop, and the pairs in the last block."""
        edges = sorted({self.number * part // parts for part in range(parts + 1)})
        return [
            (first, stop, self.last if stop == self.number else self.size // 2)
            for first, stop in itertools.pairwise(edges)
        ]


def simulate(
    forecast: ForecastState,
    function: Callable[..., Any],
    parameters: Any,
    paths: int | None,
    seed: int | None,
) -> Answer:
    """See `Forecast.simulate`."""
    if not callable(function):
        raise JbfError(f"simulate takes a function of one path, such as jnp.sum, not {function!r}.")
    function = function if isinstance(function, Hashable) else functools.partial(function)
    paths = whole(forecast.path_count if paths is None else paths, "The number of paths", 4)
    seed = forecast.seed if seed is None else whole(seed, "seed", 0)
    forecast.limits.check("simulated_paths", paths, "The number of paths")
    own = () if parameters is None else (_for_each_series(parameters, forecast),)
    source = DeviceSource.of(forecast.law)
    try:
        if source is None:
            pieces = _from_the_host(forecast, function, own, paths, seed)
        else:
            pieces = _on_the_device(source, function, own, paths, seed)
    except (jax.errors.JAXTypeError, jax.errors.JAXIndexError) as error:
        raise JbfError(
            "JAX cannot trace the function. Write it with jax.numpy, with jnp.where for `if` and "
            f"jax.lax.scan for a loop over the steps. JAX says: {str(error).splitlines()[0]}"
        ) from error
    result = _checked(forecast, stack(pieces, len(forecast.ids)))
    return Answer(result, lambda: _table(forecast, result))


def _on_the_device(
    source: DeviceSource, function: Callable[..., Any], parameters: Any, paths: int, seed: int
) -> Pieces:
    device = source.law.state.device
    warn_if_coarse(source.law, np.dtype(device.dtype), 'Fit with dtype="float64".')
    blocks = Blocks.of(paths, source.law.horizon, _BLOCK_VALUES)
    program = chunk_program(function, blocks.size, device.platform != "cpu", device.mesh)

    def work(chunk: Chunk, samplers: Sampler) -> Average:
        own = send(device, take(parameters, chunk.padded))
        is_real = np.arange(len(chunk.padded))[:, None] < len(chunk.rows)

        def run(span: tuple[int, int, int]) -> Average:
            with device.entered():
                spans = send(device, (is_real * span).astype(np.int32))
                return chunk.fetch(jax.device_get(program(samplers, own, spans)))

        # A panel with fewer chunks than cores shares each chunk's blocks among them.
        first, *rest = blocks.spans(-(-device.threads * len(chunk.rows) // len(source.law.rows)))
        with ThreadPoolExecutor(len(rest) or 1) as pool:
            others = pool.map(run, rest)
            return functools.reduce(Average.merged, others, run(first))

    return source.map_samplers(work, blocks.size, seed)


def _from_the_host(
    forecast: ForecastState, function: Callable[..., Any], parameters: Any, paths: int, seed: int
) -> Pieces:
    """Sums and reconciled series are drawn on the host, and sent up a block at a time."""
    device, program = forecast.device or Device.of(), block_program(function)
    blocks = Blocks.of(paths, forecast.horizon, _HOST_BLOCK_VALUES)
    averages: dict[int, Average] = {}

    def work(pairs: int, rows: PerSeries, drawn: np.ndarray) -> None:
        with device.entered():
            for row, own in zip(rows, drawn, strict=True):
                inputs = device.cast((own, take(parameters, row), np.int32(pairs)))
                found = jax.device_get(program(*jax.device_put(inputs)))
                averages[row] = averages[row].merged(found) if row in averages else found

    for number, _, pairs in blocks.spans(blocks.number):
        own_seed = (seed + number * _STRIDE) % 2**64 if number else seed
        with np.errstate(all="ignore"):
            forecast.law.map_paths(functools.partial(work, pairs), blocks.size, own_seed)
    stacked = jax.tree.map(lambda *leaves: np.stack(leaves), *averages.values())
    return [(np.array(list(averages)), stacked)]


def _for_each_series(parameters: Any, forecast: ForecastState) -> Any:
    """The same pytree, with a row for each series in every array. A list counts as an array."""
    count = len(forecast.ids)

    def rows(given: Any) -> np.ndarray:
        if any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(given)):
            raise JbfError(
                "simulate cannot run inside jit, grad or vmap. For a gradient in the parameters, "
                "simulate jax.value_and_grad(function, 1). Or take the paths of fit.function."
            )
        array = np.asarray(jax.device_get(given))
        if array.dtype.kind not in "biuf":
            raise JbfError(f"The parameters must be numbers, or arrays of them; found {given!r}.")
        if forecast.history.layout.squeeze or not array.ndim:
            array = array[None]
        if len(array) not in (1, count):
            raise JbfError(
                f"A parameter has the shape {array.shape}, and there are {count} series. Give one "
                "number for all, a row for each series, or a first axis of 1 to share an array."
            )
        return np.broadcast_to(array, (count, *array.shape[1:]))

    return jax.tree.map(rows, parameters, is_leaf=lambda node: isinstance(node, list))


def _checked(forecast: ForecastState, average: Average) -> Simulation:
    """With NaN for a failed series, and a warning of any other NaN."""
    forecast.fail(np.asarray(average.broken))
    verdict, pairs = forecast.verdict, np.asarray(average.pairs, float)
    unknown = np.zeros(len(pairs), bool)

    def finished(values: np.ndarray, squares: np.ndarray) -> np.ndarray:
        known = np.isfinite(squares) & verdict.ok.reshape(-1, *[1] * (squares.ndim - 1))
        unknown[~known.reshape(len(known), -1).all(axis=1)] = True
        return np.where(known, values, np.nan).astype(float)

    errors = jax.tree.map(lambda x: np.sqrt(x.T / (pairs * (pairs - 1))).T, average.squares)
    mean, errors = (jax.tree.map(finished, it, average.squares) for it in (average.mean, errors))
    verdict.extended({_NO_MEAN: unknown}, forecast.history).announce(since=verdict)
    return Simulation(mean, errors)


def _table(forecast: ForecastState, result: Simulation) -> "pl.DataFrame":
    columns = {}
    for kind, tree in result._asdict().items():
        for place, values in jax.tree.leaves_with_path(tree):
            if values.ndim > 1:
                raise JbfError("A table holds single numbers, not arrays. Leave out as_frame.")
            name = jax.tree_util.keystr(place, simple=True, separator="_")
            columns[f"{name}_{kind}" if name else kind] = values
    return jbf.data.series_table(forecast.history, slice(None), columns)
