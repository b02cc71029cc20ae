"""Sums over groups of series, by adding up their paths."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import Any, Protocol, runtime_checkable

import numpy as np

from jbf.api.fitting.state import TAIL_LENGTH
from jbf.api.fitting.status import Verdict
from jbf.api.forecasting.group_sums import GroupSums, Owners, SumLaw, added
from jbf.api.forecasting.state import ForecastState
from jbf.data import Note, Panel
from jbf.data.ids import find_ids, join_ids, split_ids
from jbf.data.notes import counted, label, listing
from jbf.data.options import names
from jbf.data.panel import offsets_of, runs
from jbf.engine.chunk import PerSeries
from jbf.errors import JbfError, suggest
from jbf.models.protocol import Finding

_BLOCK_VALUES = 2**23
_INDEPENDENT = Note(
    "independent",
    "These sums take the series to be independent. If they rise and fall together, the intervals "
    "are too narrow: call reconcile before sum (--levels on the command line).",
)


@runtime_checkable
class _Keyed(Protocol):
    """A mapping, or a pandas Series, which is none."""

    def items(self) -> Iterable[tuple[Any, Any]]: ...


def sums(forecast: ForecastState, by: Any = None) -> ForecastState:
    """See `Forecast.sum`."""
    labels, id_names, notes = _labels(forecast.history, by)
    groups = {name: None for name in labels if name is not None}
    if not groups:
        raise JbfError("The mapping leaves every series out. Give some of them a group.")
    places = {name: place for place, name in enumerate(groups)}
    owners = np.array([[places.get(name, -1) for name in labels]])
    ids = join_ids(split_ids(np.fromiter(groups, object), len(id_names)))
    notes = notes if forecast.is_joint else (_INDEPENDENT, *notes)
    result = summed(forecast, owners, ids, id_names, notes)
    result.verdict.announce()
    return result


def summed(
    forecast: ForecastState,
    owners: Owners,
    ids: np.ndarray,
    id_names: tuple[str, ...],
    notes: tuple[Note, ...] = (),
) -> ForecastState:
    """The forecast of the groups that have these `ids`. Its failures are not yet announced."""
    history, broken = forecast.history, ~forecast.verdict.ok & (owners >= 0).any(axis=0)
    failed = np.isin(np.arange(len(ids)), owners[:, broken])
    periods = common_periods(forecast, owners, len(ids))
    past = _summed_history(history, owners, periods[:, 0], ids, id_names)
    lost = Finding(
        "member_failed",
        f"a sum needs all its members, and {counted(np.sum(broken), 'member')} failed "
        f"({listing(history.ids[broken])}). Mend them, drop them, or map them to None in sum.",
        fatal=True,
    )
    verdict = Verdict.clean(len(ids), notes).extended({lost: failed}, past)
    forecast.limits.check(
        "result_values", forecast.path_count * forecast.horizon, "Paths x horizon"
    )
    source = GroupSums(forecast.law, owners, forecast.horizon).only(np.flatnonzero(~failed))
    law = SumLaw(source, len(ids), forecast.path_count, forecast.seed)
    forecast = dataclasses.replace(forecast, parent=(forecast, owners))
    return dataclasses.replace(
        forecast, law=law, history=past, periods=periods, verdict=verdict, levels=None
    )


def _labels(history: Panel, by: Any) -> tuple[list[Any], tuple[str, ...], tuple[Note, ...]]:
    """Each series' group, the names of the groups' id columns, and the notes on the result."""
    if by is None:
        return ["total"] * len(history), (), ()
    if isinstance(by, _Keyed):
        return _mapped(history, dict(by.items()))
    chosen, known = names(by), history.layout.id_names
    for name in chosen or ("",):
        if name not in known:
            remedy = suggest(name, known) if known else ""
            raise JbfError(
                f"There is no id column {name!r} to sum by. {remedy} To group by another column, "
                "name it too in id= when fitting, or pass a mapping from each id to its group."
            )
    columns = split_ids(history.ids, len(known))
    labels = join_ids([columns[known.index(name)] for name in chosen])
    return labels.tolist(), chosen, ()


def _mapped(
    history: Panel, mapping: Mapping[Any, Any]
) -> tuple[list[Any], tuple[str, ...], tuple[Note, ...]]:
    keys, values = np.fromiter(mapping, object), list(mapping.values())
    found = find_ids(history.ids, keys)
    if (found < 0).any():
        raise JbfError(
            f"The mapping gives no group to {listing(history.ids[found < 0].tolist())}. Map each "
            "id to its group, or to None to leave it out."
        )
    for value in values:
        if not (value is None or (np.isscalar(value) and value == value)):
            raise JbfError(f"The mapping has the group {value!r}. Name each by a text or a number.")
    notes: tuple[Note, ...] = ()
    absent = (find_ids(keys, history.ids) < 0) & [value is not None for value in values]
    if absent.any():
        strangers = listing(keys[absent].tolist())
        message = f"The mapping names {strangers}, which the forecast lacks, so the sums do too."
        notes += (Note("absent_members", message),)
    return [np.asarray(values[at]).item() for at in found], ("group",), notes


def common_periods(forecast: ForecastState, owners: Owners, count: int) -> np.ndarray:
    """The periods of each group, which all its members with a forecast must share."""
    periods, starts = forecast.periods, forecast.periods[:, 0]
    members, groups = np.nonzero(owners >= 0)[1], owners[owners >= 0]
    working, example = forecast.verdict.ok[members], np.zeros(count, int)
    example[groups] = members
    example[groups[working]] = members[working]
    for odd in np.flatnonzero(working & (starts[members] != starts[example[groups]]))[:1]:
        first, second = (
            f"{label(forecast.ids[at])} at {forecast.history.calendar.label(starts[at])}"
            for at in (members[odd], example[groups[odd]])
        )
        raise JbfError(
            f"A sum needs a common origin, but the forecasts start at different times: {first} and "
            f'{second}. Set origin="latest" or a date (forecast.origin on the command line).'
        )
    return periods[example]


def _summed_history(
    history: Panel, owners: Owners, stops: PerSeries, ids: np.ndarray, id_names: tuple[str, ...]
) -> Panel:
    """The end of each group's history, for plots and turning points. A gap in a member is one."""
    width = int(np.clip(history.lengths.max(), 1, 4 * TAIL_LENGTH))
    values = np.zeros((len(ids), width))
    for owner in owners:
        members = np.flatnonzero(owner >= 0)
        for block in np.array_split(members, -(-len(members) * width // _BLOCK_VALUES)):
            own = history.dense(block, stops[owner[block]] - width, width)[0]
            values += added(own, owner[None, block], len(ids))
    lengths = width - np.argmax(~np.isnan(values), axis=1)
    flat = values.ravel()[runs(width * np.arange(1, len(ids) + 1) - lengths, lengths)]
    dtypes = dict(zip(history.layout.id_names, history.layout.id_dtypes, strict=False))
    layout = dataclasses.replace(
        history.layout,
        id_names=id_names,
        id_dtypes=tuple(dtypes.get(name, "") for name in id_names),
    )
    empty = np.empty((len(flat), 0))
    return Panel(
        flat, offsets_of(lengths), stops - lengths, empty, (), ids, history.calendar, layout
    )
