"""The protocol that every model family meets. All else is written once, against it.

Methods that take a prior are pure and written for one series: `jit`, `vmap` and `grad` work on
them, and they follow the dtype of the series. A posterior is any pytree of arrays.
"""

import dataclasses
import os
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, Self

import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray, PyTree

import jbf.hooks
from jbf.errors import JbfError
from jbf.models.attribution import Attribution, Causes, Timeline
from jbf.models.histories import Histories
from jbf.models.laws import Predictive, StepLaw, Support
from jbf.models.series import DesignLayout, Future, Series
from jbf.models.spec import Spec

Posterior = Any


class Prior(Spec):
    """The base of priors. `tune` moves the traced options, through `free` and `with_free`."""

    positive: ClassVar[tuple[str, ...]] = ()
    """The traced options that are tuned on a log scale."""
    unit_free: ClassVar[bool] = True
    """Whether it takes its units from the series, and so says nothing without a history."""
    placeholder: ClassVar[bool] = False
    """Whether it holds no numbers, and stands for the prior that ships with jbf."""

    tuning: ClassVar[Mapping[str, Any] | None] = None
    """On a prior from `jbf.tune`, the record of that run, with its loss curve."""

    @property
    def is_pooled(self) -> bool:
        """Whether it holds the effects of regressors and holidays that a panel showed."""
        return False

    def with_tuning(self, record: Mapping[str, Any]) -> Self:
        """A copy that carries a tuning record. The record is no part of the pytree."""
        prior = self.replace()
        prior.__dict__["tuning"] = dict(record)
        return prior

    def save(self, path: str | os.PathLike[str]) -> None:
        """Writes the prior, with its tuning record, to one file that `jbf.load` opens."""
        jbf.hooks.save_prior(self, path)

    def free(self) -> PyTree:
        """The prior's numbers, mapped so that any real values are valid."""
        traced = (name for name, field in self.options().items() if field.metadata["traced"])
        values = {n: jnp.asarray(v) for n in traced if (v := getattr(self, n)) is not None}
        return {name: jnp.log(v) if name in self.positive else v for name, v in values.items()}

    def with_free(self, free: Any) -> Self:
        """The inverse of `free`."""
        return self.replace(**{n: jnp.exp(v) if n in self.positive else v for n, v in free.items()})


class Inference(Spec):
    """The base of inference methods that have options. The others are named by a string."""

    def own_priors(self) -> dict[str, str]:
        """The name of each law that the user gave it, by the terms that it is the prior of."""
        return {}


class Finding(NamedTuple):
    """Something to tell the user about a series. A fatal one is its status: it gets no forecast."""

    code: str
    message: str
    fatal: bool = False


NO_VALUES = Finding(
    "empty",
    "there are no values. To forecast with no history, give Constant, Regression or Poisson a "
    "prior in the data's units, such as About(100, low=70, high=130).",
    fatal=True,
)


class Triage(NamedTuple):
    """What a model settles on the host, for many series at once. Each array has one per series."""

    treatment: Int[np.ndarray, " series"]
    """A small number. Series are batched by it, and each distinct one compiles."""
    support: Support | None = None
    """If given, it stands in for `Model.support`."""
    findings: Mapping[Finding, Bool[np.ndarray, " series"]] | None = None
    rounded: Bool[np.ndarray, " series"] | bool = False
    """Whether the host rounds a continuous law to whole numbers. It needs a `support` beside it."""
    delicate: Bool[np.ndarray, " series"] | bool = True
    """Whether even the model's `narrow` stages must keep to the device's precision."""


class Model(Spec):
    """A model family. It must give `default_prior`, `posterior`, `log_evidence`, `predictive`, and
    either `update` or a `window`. The rest has defaults.

    A family with a `transform` option is given transformed values, and need not undo them. One
    with a `variance` option has a known error variance when that is not None.
    """

    inferences: ClassVar[tuple[str, ...]] = ("conjugate",)
    priors: ClassVar[tuple[type[Prior], ...]] = (Prior,)
    floors_at_zero: ClassVar[bool] = False
    """Whether, by default, a history with no negative value gets no negative forecast."""
    takes_counts: ClassVar[bool] = False
    """Whether it takes only whole numbers from 0 up. It gets them neither centred nor scaled."""
    keeps_prior_apart: ClassVar[bool] = False
    """Whether its posterior is only a summary of the data, and so serves under any prior."""

    season: int = dataclasses.field(default=1, init=False)
    regressors: tuple[str, ...] = dataclasses.field(default=(), init=False)
    inference: Any = dataclasses.field(default="conjugate", init=False)
    design: DesignLayout | None = dataclasses.field(default=None, init=False)
    nodes: int = dataclasses.field(default=512, init=False)
    """How many points stand for the posterior in a mixture, for a family that uses such points."""
    treatment: int = dataclasses.field(default=0, init=False)
    """What `triage` chose for the series at hand."""

    def bind(
        self,
        *,
        season: int = 1,
        regressors: tuple[str, ...] = (),
        inference: str | Inference = "conjugate",
    ) -> "Model":
        """The model for data with this season and these regressors. Raises if they do not suit."""
        name = inference.kind if isinstance(inference, Inference) else inference
        if name not in self.inferences:
            raise JbfError(
                f"{type(self).__name__} has no inference {name!r}. "
                f"Choose from: {', '.join(self.inferences)}."
            )
        return self.replace(season=season, regressors=tuple(regressors), inference=inference)

    def default_prior(self) -> Prior:
        """The prior to use when none is given."""
        raise NotImplementedError

    def check_prior(self, prior: Prior) -> None:
        """Raises if the prior does not suit this model."""
        if not isinstance(prior, self.priors):
            names = ", ".join(kind.__name__ for kind in self.priors)
            raise JbfError(f"{self!r} cannot take the prior {prior!r}. Give one of: {names}.")

    @property
    def shipped_prior(self) -> str:
        """The name of the file in `jbf/priors` that a `placeholder` prior stands for."""
        raise NotImplementedError

    def with_prior(self, prior: Prior) -> Self:
        """The model as this prior would have it, for a family whose prior has a version."""
        return self

    @property
    def reads_dates(self) -> bool:
        """Whether it takes seasons and holidays as `Series.dates`, laid out as `design` says."""
        return False

    @property
    def infers_bounds(self) -> bool:
        """Whether, unasked, a running total never falls and a rare negative lifts no floor."""
        return False

    def tunable(self, prior: Prior) -> Prior:
        """The same prior, with one number for everything that `tune` may move separately."""
        return prior

    @property
    def window(self) -> int | None:
        """How many of the latest values are all that the model reads, or None for all.

        With a window, no posterior is stored: an update is a refit on the kept values.
        """
        return None

    @property
    def samples(self) -> bool:
        """Whether the posterior comes from a sampler, whose program is always worth optimising."""
        return False

    @property
    def sizes(self) -> Mapping[str, int]:
        """What to hold against the limits, such as `{"order": 3}`."""
        return {}

    def footprint(self, length: int, horizon: int) -> int:
        """Roughly how many numbers one series needs at once, which sets the size of a chunk."""
        return 16 * length + 1024 * horizon

    def nodes_needed(self, observed: Int[np.ndarray, " series"]) -> Int[np.ndarray, " series"]:
        """The `nodes` that series with so many values need. Each distinct answer compiles."""
        return np.full_like(observed, self.nodes)

    def triage(self, histories: Histories) -> Triage:
        """For a model with a `window`: what each series' own values in it call for, in NumPy."""
        return Triage(np.zeros_like(histories.lengths))

    def prepare(self, prior: Prior, length: int, horizon: int) -> Any:
        """Work that all series padded to `length` share. It stands in for the prior below.

        A panel runs it once, in float64 on the CPU. The methods below must also accept the prior
        itself.
        """
        return prior

    def posterior(self, prior: Any, series: Series, key: PRNGKeyArray | None = None) -> Posterior:
        """What the history says. Without a `window`, its shapes do not depend on the length."""
        raise NotImplementedError

    def update(self, prior: Any, posterior: Posterior, series: Series) -> Posterior:
        """The posterior after the rows that follow, given in the same units. They may be none."""
        raise NotImplementedError

    def log_evidence(self, prior: Any, posterior: Posterior) -> Float[Array, ""] | None:
        """The log density of the history in the user's units, or None if it does not exist."""
        raise NotImplementedError

    def predictive(self, prior: Any, posterior: Posterior, future: Future) -> Predictive:
        """The law of the next steps, in the units of the series."""
        raise NotImplementedError

    def conditional(self, prior: Any, posterior: Posterior, future: Future) -> StepLaw:
        """The law of each step, given that the earlier ones fall on their expected values."""
        raise JbfError(
            f"{type(self).__name__} has no conditional law. Use AR or ARIMA in closed form."
        )

    def support(self, prior: Any, posterior: Posterior) -> Support:
        """Whether this series' forecasts are whole numbers, or have a mass at zero."""
        return Support()

    def findings(self, prior: Any, posterior: Posterior) -> dict[Finding, Bool[Array, ""]]:
        """Which failures and remarks apply to this series."""
        return {}

    @property
    def parameter_names(self) -> tuple[str, ...]:
        """The names of what `estimates` and `draws` give."""
        return ()

    def estimates(
        self, prior: Any, posterior: Posterior, level: Float[Array, ""]
    ) -> Float[Array, "parameter 3"]:
        """Each parameter's median and central credible interval, in the user's units."""
        return jnp.zeros((0, 3), level.dtype)

    def draws(
        self, prior: Any, posterior: Posterior, key: PRNGKeyArray, count: int
    ) -> Float[Array, "chain draw parameter"]:
        """Posterior draws in the user's units. A sampler gives its own and ignores `count`."""
        raise JbfError(f"{type(self).__name__} has no coefficients to draw. Use AR or ARIMA.")

    def prior_draws(
        self, prior: Any, posterior: Posterior, key: PRNGKeyArray, count: int
    ) -> Float[Array, "chain draw parameter"] | None:
        """As `draws`, from the prior as it was scaled to this series. None if it is improper."""
        return None

    def statistics(self, prior: Any, posterior: Posterior) -> dict[str, Float[Array, ""]]:
        """Figures for the summary, such as the probability of stationarity."""
        return {}

    def describe(self, statistics: Mapping[str, float]) -> str:
        """One series' `statistics` in words."""
        return ""

    def residuals(self, prior: Any, posterior: Posterior, series: Series) -> Float[Array, " time"]:
        """The one-step errors of the latest values, `series`, with NaN where there is none."""
        raise JbfError(f"{type(self).__name__} does not give residuals.")

    @property
    def causes(self) -> Causes:
        """What each term of `attribution` is owed to."""
        return Causes()

    def attribution(self, prior: Any, posterior: Posterior, timeline: Timeline) -> Attribution:
        """The effects of seasons, holidays and regressors. By default, all is level."""
        return Attribution.none(timeline)


def implements(model: Model, method: Callable[..., Any]) -> bool:
    """Whether a family has its own version of one of `Model`'s optional methods."""
    return getattr(type(model), method.__name__) is not method


def has_known_variance(model: Model) -> bool:
    """Whether the family has a `variance` option, and it is set."""
    return _option(model, "variance") is not None


def transform_of(model: Model) -> Any:
    """The family's `transform` option, or None if it has none."""
    return _option(model, "transform")


def _option(model: Model, name: str) -> Any:
    return getattr(model, name) if name in model.__dataclass_fields__ else None
