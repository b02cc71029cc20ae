"""Where the work runs, and in what precision. Nothing here changes a global JAX setting."""

import contextlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any, Literal, get_args

import jax
import numpy as np

from jbf.errors import JbfError, whole
from jbf.models.series import Dates

Platform = Literal["auto", "cpu", "gpu", "tpu"]
Precision = Literal["auto", "float32", "float64"]

_CPU_CHUNK_BYTES = 2**24  # Small enough to stay in the cache, large enough to hide the dispatch.
_CPU_WINDOWED_CHUNK_BYTES = 2**26  # Each call also reads the matrices that a window's series share.
_CPU_MOST_BYTES = 2**30  # Of all the chunks that run at once, whatever size was asked for.
_REMEDIES = {
    "gpu": "Install JAX for it with `pip install 'jax[cuda13]'`",
    "tpu": "Install JAX for it with `pip install 'jax[tpu]'`",
}


@dataclass(frozen=True, kw_only=True)
class Device:
    """A platform and a precision. With several devices, a chunk's series are spread over them."""

    platform: Platform = field(
        default="auto", metadata={"help": "Where to run; auto takes an accelerator if present."}
    )
    dtype: Precision = field(
        default="auto", metadata={"help": "auto is float64 on a CPU and float32 elsewhere."}
    )
    chunk_size: int | None = field(
        default=None,
        metadata={"help": "The most series in one call; by default it follows the memory."},
    )
    may_narrow: bool = field(default=False, repr=False)
    """Whether nobody asked for its float64, so that a stage whose error is tested may use less."""

    def __post_init__(self) -> None:
        for name, choices in (("platform", Platform), ("dtype", Precision)):
            if getattr(self, name) not in get_args(choices):
                raise JbfError(
                    f"The device's {name} is {getattr(self, name)!r}; "
                    f"choose from {', '.join(get_args(choices))}."
                )
        if self.chunk_size is not None:
            whole(self.chunk_size, "chunk_size")

    @classmethod
    def of(cls, device: Any = "auto", dtype: Any = None, chunk_size: int | None = None) -> "Device":
        """From the keywords of the Python interface, with each `auto` settled and checked."""
        chosen = device if isinstance(device, Device) else cls(platform=device)
        if dtype is not None:
            name: Any = np.dtype(dtype).name if isinstance(dtype, type | np.dtype) else dtype
            chosen = replace(chosen, dtype=name)
        found = chosen.devices[0].platform
        platform = found if chosen.platform == "auto" else chosen.platform
        if platform == "tpu" and chosen.dtype == "float64":
            raise JbfError("A TPU has no float64. Set the dtype to float32, or the device to cpu.")
        default: Precision = "float64" if platform == "cpu" else "float32"
        return cls(
            platform=platform,
            dtype=default if chosen.dtype == "auto" else chosen.dtype,
            chunk_size=chosen.chunk_size if chunk_size is None else chunk_size,
            may_narrow=chosen.dtype == "auto" or (chosen.may_narrow and dtype is None),
        )

    @property
    def devices(self) -> list[Any]:
        """This machine's devices of the platform."""
        try:
            return jax.local_devices(backend=None if self.platform == "auto" else self.platform)
        # JAX skips `cuda` where it sees no GPU, and then asserts that some platform is left.
        except (RuntimeError, AssertionError) as error:
            raise JbfError(_absence(self.platform)) from error

    @property
    def host(self) -> "Device":
        """Where the little work that wants float64 goes: the CPU, unless JAX_PLATFORMS omits it."""
        try:
            return Device.of("cpu", "float64")
        except JbfError:
            platform = Device.of(self.platform).platform
            return Device.of(platform, "float32" if platform == "tpu" else "float64")

    @property
    def mesh(self) -> jax.sharding.Mesh:
        """The devices along one axis, `series`."""
        return jax.sharding.Mesh(np.array(self.devices), ("series",))

    @property
    def is_one_cpu(self) -> bool:
        """Whether it is the host itself, however many cores that has."""
        return self.platform == "cpu" and len(self.devices) == 1

    @property
    def threads(self) -> int:
        """How many chunks to run at once. XLA keeps one core busy on programs of this size."""
        if not self.is_one_cpu:
            return 1
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        return min(cores or 1, 32)

    def chunk(self, count: int, footprint: int, *, windowed: bool = False) -> int:
        """How many of `count` series, each needing `footprint` numbers, go into one call.

        The sizes are few, so that compiled programs serve other panels too. A chunk is padded to
        its size, so `chunk_size` is cut to what the panel needs and the memory allows.
        """
        devices = self.devices
        share = -(-count // len(devices))
        if self.chunk_size is None:
            size = 1
            while size * 2 < share or size == 1 < share:
                size *= 8
        else:
            size = min(-(-self.chunk_size // len(devices)), 1 << (share - 1).bit_length())
        room = max(self._budget(windowed) // (footprint * np.dtype(self.dtype).itemsize), 1)
        return min(size, 1 << (room.bit_length() - 1)) * len(devices)

    def _budget(self, windowed: bool) -> int:
        """The bytes that a chunk may take on one device."""
        statistics = None if self.platform == "cpu" else self.devices[0].memory_stats()
        memory = (statistics or {}).get("bytes_limit")
        usual = _CPU_WINDOWED_CHUNK_BYTES if windowed else _CPU_CHUNK_BYTES
        if self.chunk_size is None:
            return memory // 8 if memory else usual
        return memory // 2 if memory else max(_CPU_MOST_BYTES // self.threads, usual)

    @contextlib.contextmanager
    def entered(self) -> Iterator[None]:
        """JAX's settings for this thread: enter it around array creation, `jit` and `grad`."""
        with (
            jax.enable_x64(self.dtype == "float64"),
            jax.default_matmul_precision("highest"),
            jax.default_device(self.devices[0]),
        ):
            yield

    def cast(self, tree: Any) -> Any:
        """Floats to this precision. Host arrays stay on the host until a program takes them.

        Dates have many columns, so they travel in float32 and the model casts them.
        """

        def one(leaf: Any) -> Any:
            if isinstance(leaf, Dates):
                return leaf
            array = leaf if isinstance(leaf, jax.Array) else np.asarray(leaf)
            if array.dtype.kind != "f" or array.dtype == self.dtype:
                return array
            with np.errstate(over="ignore"):
                return array.astype(self.dtype)

        return jax.tree.map(one, tree, is_leaf=lambda node: isinstance(node, Dates))

    def spread(self, tree: Any) -> Any:
        """Casts a chunk, and shards its leading axis if there are several devices."""
        if len(self.devices) == 1:
            return self.cast(tree)
        return jax.device_put(self.cast(tree), jax.NamedSharding(self.mesh, jax.P("series")))


def _absence(platform: str) -> str:
    """Why JAX has no device of a platform, and what to do."""
    allowed = jax.config.values["jax_platforms"]
    if allowed and platform == "auto":
        return (
            f"JAX_PLATFORMS is {allowed}, and JAX finds no such device or cannot start it. Unset "
            "JAX_PLATFORMS to use what this machine has, or check the driver and JAX's plugin."
        )
    if platform == "auto":
        return "JAX cannot start one of its plugins. Remove it, or set JAX_PLATFORMS=cpu."
    remedies = [_REMEDIES[platform]] if platform in _REMEDIES else []
    if allowed or not remedies:
        remedies.append(f"Unset JAX_PLATFORMS, which is {allowed}")
    return (
        f"The device {platform} was asked for, but JAX finds none. {'. '.join(remedies)}, or "
        "choose another (device.platform=auto on the command line)."
    )
