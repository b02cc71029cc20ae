"""The components of a fit, by name, and which of a model's terms make up each."""

from typing import NamedTuple

import numpy as np

from jbf.api.fitting.state import FitState
from jbf.data.design.credit import Credit
from jbf.data.design.events import OTHER
from jbf.data.design.spans import YEAR, days_in_period
from jbf.models.attribution import ANY_HOLIDAY, Cause, Causes


class Component(NamedTuple):
    """A row of the answer. The kinds are those of a `Cause`, and "rest"."""

    kind: str
    name: str

    @property
    def tier(self) -> int:
        """Each tier acts on those before it: the seasons from long to short, and then the rest."""
        if self.kind == "season":
            return {"year": 1, "week": 3, "day": 4}.get(self.name, 2)
        return {"level": 0, "holiday": 5, "regressor": 6, "rest": 7}[self.kind]


LEVEL = Component("level", "level")
RECONCILIATION, REMAINDER = (Component("rest", name) for name in ("reconciliation", "remainder"))

_CYCLES = {"day": 1.0, "week": 7.0, "year": YEAR}


class Naming(NamedTuple):
    """`causes` are each treatment's, with the names that a user knows."""

    components: tuple[Component, ...]
    causes: dict[int, Causes]
    seasons: dict[int, Component]
    """The name of the season that a treatment follows with no terms."""
    credit: Credit | None

    @classmethod
    def of(cls, state: FitState, last: int) -> "Naming":
        """For the periods up to `last`."""
        causes, seasons, found = {}, {}, [LEVEL]
        for treatment in np.unique(state.treatments).tolist():
            own = state.model.replace(treatment=treatment).causes
            causes[treatment] = own._replace(terms=tuple(_named(it, state) for it in own.terms))
            found += map(component_of, causes[treatment].terms)
            if own.season > 1:
                seasons[treatment] = component_of(_named(Cause("season", "", own.season), state))
        dating, credit = state.setup.dating, None
        if any(component.kind == "holiday" for component in found):
            credit = Credit(dating.calendar, dating.holidays, int(state.visible.min()), last)
            found += (Component("holiday", name) for name in credit.names)
        found += [*seasons.values(), RECONCILIATION, REMAINDER]
        ordered = sorted(dict.fromkeys(found), key=lambda it: it.tier)
        return cls(tuple(ordered), causes, seasons, credit)


def component_of(cause: Cause) -> Component:
    """The component that gets all of a term that no holiday claims."""
    return LEVEL if cause.kind == "level" else Component(cause.kind, cause.name or OTHER)


def distinct_names(components: tuple[Component, ...]) -> list[str]:
    """A user's name that another component has gets its kind, as in "week (regressor)"."""
    names = [component.name for component in components]
    return [
        f"{name} ({kind})" if kind in ("holiday", "regressor") and names.count(name) > 1 else name
        for kind, name in components
    ]


def _named(cause: Cause, state: FitState) -> Cause:
    """A model that reads no dates has its holidays among its regressors, after the user's."""
    calendar, sources = state.history.calendar, state.history.regressor_sources
    if cause.kind == "season" and not cause.name:
        days = cause.cycle * days_in_period(calendar) if calendar.dated else 0
        names = (name for name, length in _CYCLES.items() if abs(days / length - 1) < 0.02)
        return cause._replace(name=next(names, f"season of {cause.cycle:g}"))
    if cause.kind != "regressor":
        return cause
    if (place := state.model.regressors.index(cause.name)) < len(sources):
        return cause._replace(name=sources[place])
    assert state.setup.dating.columns is not None
    event = state.setup.dating.columns.columns[place - len(sources)].event
    return ANY_HOLIDAY if event is None else Cause("holiday", event)
