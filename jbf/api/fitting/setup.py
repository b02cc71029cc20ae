"""Everything that a user chose for a fit, checked against the data and ready to run."""

import dataclasses
import functools
import os
from collections.abc import Sequence
from typing import Any

import jax
import numpy as np

from jbf.api.fitting.bounds import Bounds, Logit
from jbf.api.fitting.dating import Dating, Span, seasons_of, span_of, stranger_notes
from jbf.api.fitting.scaling import BoxCox, Counts, Transform
from jbf.api.storage import learned
from jbf.api.storage.container import load_prior
from jbf.data import Limits, Panel
from jbf.data.design.regressors import Column
from jbf.data.reading.holidays import read_holidays
from jbf.data.writing.files import PathLike
from jbf.engine import buckets, programs
from jbf.engine.device import Device
from jbf.engine.staging import ChunkRunner
from jbf.errors import JbfError, whole
from jbf.models import registry
from jbf.models.abilities import CanPool
from jbf.models.priors import About, Jeffreys
from jbf.models.protocol import (
    Inference,
    Model,
    Prior,
    has_known_variance,
    implements,
    transform_of,
)
from jbf.models.stages import HasStages
from jbf.models.transform import box_cox_power


@dataclasses.dataclass(frozen=True, eq=False)
class Setup:
    """`model` is the user's own; `bound` runs, and knows the data's season and regressors."""

    model: Model
    bound: Model
    prior: Prior
    inference: str | Inference
    dating: Dating
    bounds: Bounds
    pool: bool
    seed: int
    device: Device
    limits: Limits

    @classmethod
    def of(
        cls,
        panel: Panel,
        model: Model | None = None,
        prior: Prior | PathLike | None = None,
        *,
        season: int | Sequence[int] | None = None,
        holidays: Any = None,
        bounds: Any = None,
        pool: bool = False,
        inference: str | Inference = "conjugate",
        seed: int = 0,
        device: Device | None = None,
        limits: Limits | None = None,
        span: Span | None = None,
        columns: Sequence[Column] | None = None,
    ) -> "Setup":
        """`span` and `columns` are for a panel that is a part of the data, as a saved one is."""
        limits = Limits.of(limits)
        if not len(panel):
            raise JbfError(
                "The data hold no series. Check the file, or the filter that made the table."
            )
        if isinstance(prior, str | os.PathLike):
            prior = load_prior(prior)
        if model is None:
            family: Any = registry.lookup(
                "model", "constant" if isinstance(prior, About) else "auto"
            )
            model = family()
        if not isinstance(model, Model):
            raise JbfError(f"The model is {model!r}. Pass one such as jbf.Auto() or jbf.AR(2).")
        if not isinstance(prior, Prior | None):
            raise JbfError(f"The prior is {prior!r}. Pass one such as jbf.Jeffreys(), or a path.")
        seasons = seasons_of(panel.calendar.season if season is None else season, limits)
        holidays = read_holidays(holidays, panel.layout, limits)
        dating = Dating(panel.calendar, seasons, holidays, span or span_of(panel))
        bound = _bind(model, seasons[0], panel.regressor_names, inference, limits)
        prior = bound.default_prior() if prior is None else prior
        if prior.placeholder:
            bound.check_prior(prior)
            prior = learned.shipped_prior(bound.shipped_prior)
        if bound.with_prior(prior).reads_dates:
            dating = dating.with_design()
        elif len(seasons) > 1:
            raise JbfError(
                f"{model!r} takes one season, not {seasons}. Give the main one alone, such as "
                f"season={seasons[0]}, or use the latest Auto."
            )
        elif columns is None:
            dating = dating.with_columns(panel, proper=not isinstance(prior, Jeffreys))
        else:
            dating = dating.with_these(columns)
        own = panel.regressor_names
        regressors = (*own, *(f"{n}_holiday" if n in own else n for n in dating.names))
        bound = _bind(model, seasons[0], regressors, inference, limits)
        names = bound.parameter_names
        if taken := {name for name in bound.regressors if names.count(name) > 1}:
            renamed = tuple(f"{n}_regressor" if n in taken else n for n in bound.regressors)
            bound = _bind(model, seasons[0], renamed, inference, limits)
        bound.check_prior(prior)
        bound = bound.with_prior(prior).replace(design=dating.layout)
        seed, device = whole(seed, "seed", 0), device or Device.of()
        options = Bounds.of(bounds), _pools(pool, bound)
        return cls(model, bound, prior, inference, dating, *options, seed, device, limits)

    def with_prior(self, prior: Prior) -> "Setup":
        """The same, under a prior that was tuned or pooled from its own."""
        return dataclasses.replace(self, prior=prior, bound=self.bound.with_prior(prior))

    @property
    def season(self) -> int:
        """The main one."""
        return self.dating.seasons[0]

    def covering(self, panel: Panel) -> "Setup":
        """For these data too."""
        dating = self.dating.covering(span_of(panel))
        bound = self.bound.replace(design=dating.layout)
        return dataclasses.replace(self, dating=dating, bound=bound)

    def noted(self, panel: Panel) -> Panel:
        """The data, with notes on what could not be used of the holidays."""
        notes = (*self.dating.remarks(), *stranger_notes(self.dating.strangers(panel.ids)))
        return dataclasses.replace(panel, notes=(*panel.notes, *notes))

    @functools.cached_property
    def transform(self) -> Transform:
        """Two bounds bend the values, unless the model or its prior speaks of their scale."""
        if self.model.takes_counts:
            return Counts()
        power = box_cox_power(transform_of(self.model))
        is_free = power is None and self.prior.unit_free and not has_known_variance(self.model)
        is_free &= not implements(self.model, Model.support)  # Only a program can tell its counts.
        return Logit(self.bounds) if self.bounds.closed and is_free else BoxCox(power)

    @property
    def prior_label(self) -> str:
        """The priors in words, as in "the weak prior"."""
        own = self.inference.own_priors() if isinstance(self.inference, Inference) else {}
        given = " and ".join(f"{law} on {name}" for name, law in own.items())
        label = f"the {self.prior.kind} prior"
        return f"your priors {given}, with {label} on the rest" if own else label

    @property
    def needs_estimating(self) -> bool:
        """A model with a window and no findings has nothing to compute before it forecasts."""
        return not self.bound.window or implements(self.bound, Model.findings)

    def arguments(self, length: int, horizon: int, model: Model | None = None) -> tuple[Model, Any]:
        """The model and the prepared prior, as the programs take them."""
        model, prior = model or self.bound, self.prior
        if "transform" in model.options():  # The host applies it, so it need not recompile.
            model = model.replace(transform="none")
        if isinstance(model, HasStages):
            host = self.device.host
            with host.entered():
                stages = model.in_stages(ChunkRunner(host, brief=horizon <= 1024))
                prior = stages.prepare(
                    host.cast(jax.device_get(prior)), length, max(horizon, buckets.REACH)
                )
        elif implements(model, Model.prepare):
            prior = _prepared(model, prior, length, horizon, self.device.host)
        return self.device.cast((model, prior))


def _pools(pool: Any, bound: Model) -> bool:
    if not isinstance(pool, bool | np.bool_):
        raise JbfError(f"pool is {pool!r}; it must be True or False.")
    if pool and not (isinstance(bound, CanPool) and bound.reads_dates):
        raise JbfError(
            f"{bound!r} cannot pool. Use the latest Auto, or learn this model's prior from the "
            "panel with tune."
        )
    return bool(pool)


def _bind(
    model: Model, season: int, regressors: tuple[str, ...], inference: Any, limits: Limits
) -> Model:
    """Binding an enormous model is slow, so its sizes are checked before as well as after."""

    def checked(model: Model) -> Model:
        for name, size in model.sizes.items():
            what = name if name in ("order", "season") else f"number of {name}"
            limits.check(name, size, f"The model's {what}")
        return model

    limits.check("regressors", len(regressors), "The number of regressors")
    return checked(checked(model).bind(season=season, regressors=regressors, inference=inference))


@functools.lru_cache(maxsize=2)
def _prepared(model: Model, prior: Prior, length: int, horizon: int, host: Device) -> Any:
    """Kept for the next question on a forecast. It can be large, so few are."""
    with host.entered():
        program = programs.compiled(programs.prepare, host, brief=horizon <= 1024)
        given = jax.device_put(host.cast((model, prior)))
        return jax.device_get(program(*given, length, horizon))
