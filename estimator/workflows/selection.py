"""Which readings of a run a user means."""

from collections.abc import Iterable
from dataclasses import dataclass, replace

import numpy as np

from estimator.data.study import Ints, Quantity, Series
from estimator.data.units import convert, parse_quantity
from estimator.errors import EstimatorError
from estimator.ingest.vocabulary import ENDLESS, folded
from estimator.store import names
from estimator.store.records import StoredRun, StoredStudy

_SIX_DIGITS = 5e-6  # a time copied from a printed table still finds its reading


@dataclass(frozen=True)
class Selection:
    """Readings that meet all the criteria given. With none, the whole run.

    `time` is one time or a closed range. `replicate` counts, from 1, the readings that share a time, in the order of
    the file. `indices` are positions in the column `species`, for a page on which readings are picked one by one.
    """

    species: str | None = None
    time: Quantity | tuple[Quantity, Quantity] | None = None
    replicate: int | None = None
    indices: tuple[int, ...] | None = None


WHOLE_RUN = Selection()


def parse_time(text: str) -> Quantity:
    """A time as it is typed, which may be that of an end point."""
    return Quantity(np.inf) if ENDLESS.match(folded(text)) else parse_quantity(text)


def pick(stored: StoredStudy, run: StoredRun, selection: Selection) -> dict[str, Ints]:
    """The positions of the selected readings, by column. Selecting none is an error."""
    columns = {series.name: series for series in run.given.series}
    if selection.species is not None:
        if selection.species not in columns:
            raise names.unknown("species", selection.species, columns, f"run '{run.name}'")
        columns = {selection.species: columns[selection.species]}
    start, end = _interval(stored, run, selection, columns.values())
    picks = {name: _positions(series, selection, start, end) for name, series in columns.items()}
    if not any(map(len, picks.values())):
        raise EstimatorError(f"No reading of run '{run.name}' matches. `estimator runs STUDY RUN` lists its readings.")
    return {name: positions for name, positions in picks.items() if len(positions)}


def with_unit(quantity: Quantity, own: str | None, first: str) -> Quantity:
    """Give a bare number the unit of the study's first run, unless the run in question has another of its `own`."""
    if quantity.unit:
        return quantity
    if own and first and own != first:
        raise EstimatorError(
            f"{quantity} could be in {own}, as in this run, or in {first}, as in the study's first. Add the unit."
        )
    return replace(quantity, unit=first if own is None else own)


def _interval(
    stored: StoredStudy, run: StoredRun, selection: Selection, columns: Iterable[Series]
) -> tuple[float, float]:
    unit = run.given.time_unit

    def in_run(time: Quantity) -> float:
        if np.isinf(time.value):
            return time.value
        time = with_unit(time, unit, (stored.study.runs or stored.complete.runs)[0].time_unit)
        return convert(time.value, time.unit, unit)

    if selection.time is None:
        return -np.inf, np.inf
    if isinstance(selection.time, Quantity):
        wanted, times = in_run(selection.time), np.concatenate([series.times for series in columns])
        nearest = times.max() if np.isinf(wanted) else times[np.abs(times - wanted).argmin()]
        if not np.isclose(nearest, wanted, rtol=_SIX_DIGITS, atol=0):
            closest = Quantity(nearest, unit)
            raise EstimatorError(f"Run '{run.name}' has no such reading at {selection.time}. The nearest is {closest}.")
        return nearest, nearest
    start, end = map(in_run, selection.time)
    if start > end:
        raise EstimatorError("The range of times is reversed. Give the earlier time first.")
    return start * (1 - 1e-9 * np.sign(start)), end * (1 + 1e-9 * np.sign(end))


def _positions(series: Series, selection: Selection, start: float, end: float) -> Ints:
    chosen = (series.times >= start) & (series.times <= end)
    if selection.indices is not None:
        chosen &= np.isin(np.arange(len(chosen)), selection.indices)
    if selection.replicate is not None:
        order = np.argsort(series.times, kind="stable")
        ordered = series.times[order]
        chosen[order] &= np.arange(len(order)) - np.searchsorted(ordered, ordered) + 1 == selection.replicate
    return np.flatnonzero(chosen)
