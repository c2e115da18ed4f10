"""The readings that a model is scored on, as flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse

from estimator.data.study import Flags, Floats, Ints, Quantity, Run
from estimator.findings import Finding, remark


@dataclass(frozen=True, eq=False)
class Readings:
    """One entry per reading, sorted by run, column and time. `run` and `column` index `runs` and `columns`."""

    runs: tuple[Run, ...]
    columns: tuple[str, ...]
    run: Ints
    column: Ints
    time: Floats
    value: Floats
    below_limit: Flags
    sd: Floats

    @classmethod
    def of(cls, runs: Sequence[Run], columns: Sequence[str]) -> "Readings":
        parts = []
        for run_index, run in enumerate(runs):
            for column_index, name in enumerate(columns):
                if (series := run.column(name)) is not None:
                    series = series.select(np.argsort(series.times, kind="stable"))
                    place = np.full(len(series.times), run_index), np.full(len(series.times), column_index)
                    parts.append((*place, series.times, series.values, series.below_limit, series.sd))
        return cls(tuple(runs), tuple(columns), *map(np.concatenate, zip(*parts, strict=True)))

    def __len__(self) -> int:
        return len(self.value)

    def select(self, keep: Flags) -> "Readings":
        arrays = (self.run, self.column, self.time, self.value, self.below_limit, self.sd)
        return Readings(self.runs, self.columns, *(array[keep] for array in arrays))  # type: ignore[arg-type]

    @cached_property
    def units(self) -> tuple[str, ...]:
        unit_of = {series.name: series.unit for run in self.runs for series in run.series}
        return tuple(unit_of[name] for name in self.columns)

    @cached_property
    def scales(self) -> Floats:
        """The largest reading of each column; for a column of zeros, of all columns."""
        largest = np.zeros(len(self.columns))
        np.maximum.at(largest, self.column, np.abs(self.value))
        return np.where(largest > 0, largest, largest.max() or 1.0)

    @cached_property
    def schedule(self) -> tuple[list[Floats], Ints]:
        """Each run's distinct times, and each reading's place among all of those."""
        edges = np.searchsorted(self.run, np.arange(1, len(self.runs)))
        found = [np.unique(times, return_inverse=True) for times in np.split(self.time, edges)]
        before = np.cumsum([0, *(len(times) for times, _ in found)])
        places = [where + offset for (_, where), offset in zip(found, before, strict=False)]
        return [times for times, _ in found], np.concatenate(places)

    @cached_property
    def _membership(self) -> sparse.csr_array:
        return sparse.csr_array((np.ones(len(self)), (self.run, np.arange(len(self)))), (len(self.runs), len(self)))

    def sum_by_run(self, terms: Floats) -> Floats:
        """Sums over the last axis, one for each run."""
        return (self._membership @ terms.reshape(-1, len(self)).T).T.reshape(*terms.shape[:-1], len(self.runs))

    @property
    def uncensored(self) -> int:
        """How many readings are values, and not limits."""
        return int((~self.below_limit).sum())

    def named(self, index: int) -> Finding:
        run, column = self.runs[self.run[index]], self.columns[self.column[index]]
        when = Quantity(self.time[index], run.time_unit)
        return remark("reading", column=column, value=self.value[index], time=str(when), run=run.name)
