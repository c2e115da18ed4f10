"""Runs that were each read at one moment make a curve not against time, but against what was varied between them."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal, TypeVar

import numpy as np

from estimator.data.study import Floats, Ints, Protocol, Quantity, Run, Series, is_rate

_FEWEST_RUNS = 3  # that were read once: fewer make no curve

Recipe = TypeVar("Recipe", bound=Protocol)


@dataclass(frozen=True, eq=False)
class Setting:
    """Something that all of some runs state, with its value in each."""

    kind: Literal["initial", "condition", "temperature", "time"]
    name: str
    unit: str
    values: Floats

    @property
    def levels(self) -> Floats:
        return np.unique(self.values)

    def at(self, run: Recipe, value: float) -> Recipe:
        """The run with another value of this setting. The time of its reading is no part of a protocol."""
        level = Quantity(float(value), self.unit)
        if self.kind == "initial":
            return replace(run, initial={**run.initial, self.name: level})
        if self.kind == "condition":
            return replace(run, conditions={**run.conditions, self.name: level})
        return replace(run, temperature=level) if self.kind == "temperature" else run


@dataclass(frozen=True, eq=False)
class Sweep:
    """One column of some runs that were read once, and the settings in which those differ."""

    column: str
    unit: str
    runs: list[Run]
    series: list[Series]
    settings: list[Setting]


def sweeps(runs: Sequence[Run]) -> list[Sweep]:
    """Runs belong together where they state the same things in the same units."""
    groups: dict[tuple, list[tuple[Run, Series]]] = {}
    for run in (run for run in runs if run.is_read_once and not run.events):
        stated = (*run.initial.items(), *run.conditions.items(), ("", run.temperature or Quantity(0.0, "none")))
        kind = frozenset((name, one.unit) for name, one in stated), run.time_unit
        for series in run.series:
            groups.setdefault((series.name, series.unit, kind), []).append((run, series))
    found = []
    for (column, unit, _), pairs in groups.items():
        own = [run for run, _ in pairs]
        if (len(own) >= _FEWEST_RUNS or is_rate(column)) and (settings := settings_of(own)):
            found.append(Sweep(column, unit, own, [series for _, series in pairs], settings))
    return found


def unswept(runs: Sequence[Run]) -> list[Run]:
    """The runs that are in no sweep, and so are shown against time."""
    swept = {run.name for sweep in sweeps(runs) for run in sweep.runs}
    return [run for run in runs if run.name not in swept]


def settings_of(runs: Sequence[Run]) -> list[Setting]:
    """Those that differ between runs that use the same units, the one with the most levels first."""
    first, found = runs[0], []
    for name, one in first.initial.items():
        found.append(Setting("initial", name, one.unit, _values([run.initial.get(name) for run in runs])))
    for name, one in first.conditions.items():
        found.append(Setting("condition", name, one.unit, _values([run.conditions.get(name) for run in runs])))
    degrees = [run.temperatures.mean() if run.temperature else np.nan for run in runs]
    unit = first.temperature.unit if first.temperature else ""
    found.append(Setting("temperature", "temperature", unit, np.array(degrees)))
    found.append(Setting("time", "time", first.time_unit, np.array([moment_of(run) for run in runs])))
    varied = [one for one in found if np.isfinite(one.values).all() and np.ptp(one.values) > 0]
    return sorted(varied, key=lambda one: -len(one.levels))


def moment_of(run: Run) -> float:
    """When a run that was read once was read."""
    return max(float(series.times.max(initial=0)) for series in run.series)


def series_along(axis: Setting, settings: Sequence[Setting]) -> list[Ints]:
    """The places of the runs that differ in `axis` alone, for each combination of the other settings."""
    others = [one.values for one in settings if one is not axis] or [np.zeros(len(axis.values))]
    group = np.unique(np.column_stack(others), axis=0, return_inverse=True)[1].ravel()
    return [np.flatnonzero(group == number) for number in range(group.max() + 1)]


def _values(stated: Sequence[Quantity | None]) -> Floats:
    return np.array([one.value if one else np.nan for one in stated])
