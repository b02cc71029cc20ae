"""One history under the mixture: screen it, fit every component, and ask the gate."""

from typing import NamedTuple

import jax
import jax.numpy as jnp
from jaxtyping import Array, Float

from jbf.models.auto.components import Components, fit_components
from jbf.models.auto.factor import LEAD, Factor, factorise
from jbf.models.auto.features import Dossier
from jbf.models.auto.gate import Verdict, Weights, judge
from jbf.models.auto.kernels import Parameters, autocovariance
from jbf.models.auto.prior import Trained
from jbf.models.auto.screen import History
from jbf.models.auto.seasons import Seasons


class Bank(NamedTuple):
    """One frequency's components, factorised for histories of one padded length."""

    parameters: Parameters
    gate: Weights
    factor: Factor


class Weighed(NamedTuple):
    """The generalised posterior of one history."""

    history: History
    components: Components
    verdict: Verdict

    @property
    def weight(self) -> Float[Array, " component"]:
        """The components' weights."""
        return jnp.exp(self.verdict.log_weight)


def build_bank(
    prior: Trained, seasons: Seasons, length: int, horizon: int, dtype: jnp.dtype
) -> Bank:
    """The work that histories padded to `length` share."""
    table, gate = jax.tree.map(lambda a: jnp.asarray(a, dtype), (prior.components, prior.gate))
    parameters = {name: rows[seasons.frequency] for name, rows in table.items()}
    terms = autocovariance(parameters, seasons, length - 1 + max(horizon, LEAD))
    return Bank(parameters, gate, factorise(terms.total, length - 1))


def weigh(bank: Bank, seasons: Seasons, history: History) -> Weighed:
    """Fits the components to a screened history, and weights them."""
    components = fit_components(bank.parameters["power"], bank.factor, history)
    dossier = Dossier.of(bank.factor, seasons, history, components)
    verdict = judge(bank.gate, bank.parameters["log_weight"], dossier)
    return Weighed(history, components, verdict)
