"""Inputs that are sent to the devices explicitly, as `jax.transfer_guard` demands."""

import dataclasses
from typing import Any

import jax

from jbf.engine.chunk import PerSeries, Workload
from jbf.engine.device import Device
from jbf.models.protocol import Model
from jbf.models.stages import HasStages


def place(device: Device, tree: Any, *, shared: bool = False) -> Any:
    """Puts a chunk on the devices: split by series or, if `shared`, whole on each."""
    where = device.devices[0]
    if len(device.devices) > 1:
        where = jax.NamedSharding(device.mesh, jax.P() if shared else jax.P("series"))
    return jax.device_put(tree, where)


def send(device: Device, tree: Any, *, shared: bool = False) -> Any:
    """Casts a chunk, and places it."""
    return place(device, device.cast(tree), shared=shared)


def sending(workload: Workload) -> Any:
    """The same workload, whose chunks find their inputs on the devices."""
    if isinstance(workload.model, HasStages) and workload.device.is_one_cpu:
        return workload  # Its stages share the host's memory, and are remembered by their owner.
    return _Sending(workload)


@dataclasses.dataclass(frozen=True, eq=False)
class _Sending:
    workload: Workload

    def __getattr__(self, name: str) -> Any:
        return getattr(self.workload, name)

    def arguments(self, length: int, horizon: int, model: Model) -> tuple[Model, Any]:
        return send(self.device, self.workload.arguments(length, horizon, model), shared=True)

    def known(self, rows: PerSeries, length: int) -> Any:
        return send(self.device, self.workload.known(rows, length))
