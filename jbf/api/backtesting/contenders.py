"""The models of a backtest, each with the options in which it differs from the others."""

import dataclasses
from collections.abc import Mapping
from typing import Any, NamedTuple

from jbf.api.fitting.setup import Setup
from jbf.api.tuning.options import TuneOptions
from jbf.data import Panel
from jbf.data.notes import label, listing
from jbf.errors import JbfError, prefixed, suggest
from jbf.models.protocol import Model

BASELINE = "seasonal_naive"
OWN_OPTIONS = (
    *("model", "prior", "inference", "tune", "floor"),
    *("season", "holidays", "pool", "bounds", "regressors"),
)
"""What may differ between models. All else settles the data, the windows or the scale."""


class Contender(NamedTuple):
    """One model, checked against the data. `panel` has its regressors and its notes."""

    panel: Panel
    setup: Setup
    floor: bool
    tuning: TuneOptions | None
    has_own_prior: bool

    @classmethod
    def of(
        cls,
        panel: Panel,
        horizon: int,
        *,
        tune: Any,
        floor: bool | None,
        regressors: Any = None,
        **choices: Any,
    ) -> "Contender":
        """`choices` are the keywords of `Setup.of`."""
        panel = panel if regressors is None else _keeping(panel, regressors)
        setup, tuning = Setup.of(panel, **choices), None
        if tune is not False and tune is not None:
            tuning = TuneOptions.of({} if tune is True else tune, horizon=horizon, seed=setup.seed)
        floor = setup.bound.floors_at_zero if floor is None else bool(floor)
        return cls(setup.noted(panel), setup, floor, tuning, choices["prior"] is not None)


def contenders(
    panel: Panel, models: Any, horizon: int, shared: dict[str, Any]
) -> dict[str, Contender]:
    """By name. A lone model goes by its kind."""
    if isinstance(models, list | tuple):
        raise JbfError('Name the models in a mapping, as in {"auto": jbf.Auto(), "ar": jbf.AR(2)}.')
    if not isinstance(models, Mapping):
        only = Contender.of(panel, horizon, **shared | {"model": models})
        return {only.setup.model.kind: only}
    if not models:
        raise JbfError('There are no models. Give some, as in {"auto": jbf.Auto()}.')
    found = {}
    for name, entry in models.items():
        if not isinstance(name, str) or name in ("", BASELINE):
            raise JbfError(f"A model cannot be called {name!r}. Give it another name, as text.")
        with prefixed(f"In the model {label(name)}"):
            found[name] = Contender.of(panel, horizon, **shared | _own_options(entry))
    return found


def _own_options(entry: Any) -> dict[str, Any]:
    if isinstance(entry, Model):
        return {"model": entry}
    if not isinstance(entry, Mapping):
        raise JbfError(
            f"{label(repr(entry))} is no model. Give one such as jbf.AR(2), or its options, such "
            'as {"model": jbf.AR(2), "prior": jbf.Jeffreys()}.'
        )
    for option in entry.keys() - set(OWN_OPTIONS):
        raise JbfError(
            f"{label(option)} cannot differ by model. {suggest(str(option), OWN_OPTIONS)}"
        )
    return dict(entry)


def _keeping(panel: Panel, columns: Any) -> Panel:
    """With only some of the regressors that were read."""
    wanted = list(columns) if isinstance(columns, list | tuple) else [columns]
    if unread := [name for name in wanted if name not in panel.regressor_columns]:
        raise JbfError(
            f"{listing(unread)} was not read as a regressor. List every model's in the backtest's "
            "own regressors (--regressor), of which each model then keeps some."
        )
    kept = [at for at, source in enumerate(panel.regressor_sources) if source in wanted]
    words = tuple(it for it in panel.layout.words if it.column in wanted)
    return dataclasses.replace(
        panel,
        regressors=panel.regressors[:, kept],
        regressor_names=tuple(panel.regressor_names[at] for at in kept),
        layout=dataclasses.replace(panel.layout, words=words),
    )
