"""`Auto`'s priors: the name of the shipped one, and the numbers themselves."""

from typing import Any, ClassVar, Self

import jax.numpy as jnp
import numpy as np

from jbf.errors import JbfError
from jbf.models.auto.blend.gate import blend_shapes
from jbf.models.auto.counts import parameter_shapes
from jbf.models.auto.effects.regression import effects_shapes
from jbf.models.auto.mixture.gate import gate_shapes
from jbf.models.auto.mixture.kernels import PARAMETERS
from jbf.models.auto.mixture.posterior import Numbers
from jbf.models.auto.mixture.seasons import FREQUENCIES
from jbf.models.protocol import Prior
from jbf.models.spec import option

VERSIONS = (1, 2)
"""A prior's version selects the stages and the fixed rules. A released version never changes."""

COMPONENT_PARAMETERS = (*PARAMETERS, "power", "log_weight")


class Learned(Prior):
    """The prior that ships with jbf, learned from real and synthetic series."""

    kind: ClassVar[str] = "learned"
    placeholder: ClassVar[bool] = True


class Trained(Prior):
    """The numbers of a prior for `Auto`: what `Learned` stands for, and what `tune` returns."""

    kind: ClassVar[str] = "trained"

    components: dict[str, Any] = option(
        help="Each parameter of the components, shaped (frequency, component).", traced=True
    )
    gate: dict[str, Any] = option(help="The weights of the gate's network.", traced=True)
    version: int = option(1, help="The version of Auto that these numbers are for.")
    effects: dict[str, Any] | None = option(
        None, help="From version 2: the regression's prior, for each frequency.", traced=True
    )
    blend: dict[str, Any] | None = option(
        None, help="From version 2: the weights of the gate over the experts.", traced=True
    )
    counts: dict[str, Any] | None = option(
        None, help="From version 2: the priors and the gate of the count law.", traced=True
    )
    shared: dict[str, Any] | None = option(
        None, help="The effects that a pooled panel shares.", traced=True
    )
    shared_names: tuple[str, ...] = option((), help="The column that each shared effect is of.")
    plain_gate: dict[str, Any] | None = option(
        None, help="In place of `gate`, where the mixture forecasts alone.", traced=True
    )

    def __post_init__(self) -> None:
        if self.version not in VERSIONS:
            raise JbfError(f"The prior is for version {self.version} of Auto. Upgrade jbf.")
        self._set("shared_names", tuple(self.shared_names))
        try:
            wanted = self._shapes()
            found = {part: _shapes_of(getattr(self, part)) for part in wanted}
        except (AttributeError, IndexError, KeyError, TypeError, ValueError):
            wanted, found = {}, {"": None}
        if found != wanted:
            raise JbfError(
                "These arrays are not those of a prior for Auto. Leave the prior out, or give one "
                "that jbf.tune returned for Auto."
            )

    @property
    def mixture(self) -> Numbers:
        """The numbers of the mixture of structural models."""
        return Numbers(self.components, self.gate)

    @property
    def plain_mixture(self) -> Numbers:
        """Those of the mixture where it is no expert of the blend, whose gate is used to `gate`."""
        return Numbers(self.components, self.plain_gate or self.gate)

    @property
    def is_pooled(self) -> bool:
        """Whether it holds the effects of a panel."""
        return self.shared is not None

    def __repr__(self) -> str:
        count, pooled = np.shape(self.gate["identity"])[0], ", pooled" * self.is_pooled
        return f"Trained(<version {self.version}, {count} components{pooled}>)"

    def free(self) -> Any:
        """Every number is unconstrained already. Each part is scaled to move at its own pace."""
        parts = {part: arrays for part in _PACES if (arrays := getattr(self, part)) is not None}
        return {
            part: {name: jnp.asarray(array) * _PACES[part] for name, array in arrays.items()}
            for part, arrays in parts.items()
        }

    def with_free(self, free: Any) -> Self:
        """The inverse of `free`."""
        parts = {
            part: {name: array / _PACES[part] for name, array in arrays.items()}
            for part, arrays in free.items()
        }
        return self.replace(**parts)

    def _shapes(self) -> dict[str, Any]:
        count, width = np.shape(self.gate["identity"])
        shapes: dict[str, Any] = dict.fromkeys(_PACES)
        shapes["components"] = dict.fromkeys(COMPONENT_PARAMETERS, (len(FREQUENCIES), count))
        shapes["gate"] = gate_shapes(count, width)
        if self.version > 1:
            shapes["effects"] = effects_shapes()
            shapes["blend"] = blend_shapes(len((self.blend or {})["hidden"]))
            shapes["counts"] = parameter_shapes()
        if self.plain_gate is not None:
            shapes["plain_gate"] = shapes["gate"]
        if self.shared_names:
            shapes["shared"] = {"mean": (len(self.shared_names), 2), "deviation": ()}
        return shapes


def _shapes_of(arrays: dict[str, Any] | None) -> dict[str, tuple[int, ...]] | None:
    return None if arrays is None else {name: np.shape(array) for name, array in arrays.items()}


# A step that suits a log variance would scramble a network's weights, or an effect.
_PACES = {
    "components": 1.0,
    "gate": 64.0,
    "plain_gate": 64.0,
    "effects": 0.5,
    "blend": 32.0,
    "counts": 32.0,
    "shared": 64.0,
}
