"""The readings that a model is scored on, as flat arrays."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy import sparse

from estimator.data.study import Flags, Floats, Ints, Quantity, Run, is_rate
from estimator.findings import Finding, remark


@dataclass(frozen=True, eq=False)
class Readings:
    """One entry per reading, sorted by run, column and time. `run` and `column` index `runs` and `columns`.

    Each may be the mean of `count` readings of the `whole`, whose scales and ranges then hold.
    """

    runs: tuple[Run, ...]
    columns: tuple[str, ...]
    run: Ints
    column: Ints
    time: Floats
    value: Floats
    below_limit: Flags
    sd: Floats
    count: Ints | None = None
    whole: "Readings | None" = None

    @classmethod
    def of(cls, runs: Sequence[Run], columns: Sequence[str]) -> "Readings":
        parts = []
        for run_index, run in enumerate(runs):
            for column_index, name in enumerate(columns):
                if (series := run.column(name)) is not None:
                    series = series.select(np.argsort(series.times, kind="stable"))
                    place = np.full(len(series.times), run_index), np.full(len(series.times), column_index)
                    parts.append((*place, series.times, series.values, series.below_limit, series.sd))
        run_of, column_of, time, value, below_limit, sd = map(np.concatenate, zip(*parts, strict=True))
        return cls(tuple(runs), tuple(columns), run_of, column_of, time, value, below_limit, sd)

    def __len__(self) -> int:
        return len(self.value)

    def select(self, keep: Flags) -> "Readings":
        arrays = (self.run, self.column, self.time, self.value, self.below_limit, self.sd)
        kept = Readings(self.runs, self.columns, *(array[keep] for array in arrays))  # type: ignore[arg-type]
        return kept if self.count is None else replace(kept, count=self.count[keep], whole=self.whole)

    @cached_property
    def begins_series(self) -> Flags:
        return np.r_[True, (np.diff(self.run) != 0) | (np.diff(self.column) != 0)]

    @cached_property
    def is_rate(self) -> Flags:
        """Which readings are initial rates."""
        return np.array([is_rate(name) for name in self.columns])[self.column]

    @cached_property
    def finite_time(self) -> Floats:
        """The times, with zero for infinity."""
        return np.where(np.isinf(self.time), 0.0, self.time)

    @cached_property
    def units(self) -> tuple[str, ...]:
        unit_of = {series.name: series.unit for run in self.runs for series in run.series}
        return tuple(unit_of[name] for name in self.columns)

    @cached_property
    def scales(self) -> Floats:
        """The largest reading of each column; for a column of zeros, of all columns."""
        if self.whole is not None:
            return self.whole.scales
        largest = np.zeros(len(self.columns))
        np.maximum.at(largest, self.column, np.abs(self.value))
        return np.where(largest > 0, largest, largest.max() or 1.0)

    @cached_property
    def ranges(self) -> Floats:
        """From the least to the largest reading of each column; for a column that never changes, its size."""
        if self.whole is not None:
            return self.whole.ranges
        own = (self.value[self.column == index] for index in range(len(self.columns)))
        ranges = np.array([np.ptp(values) if len(values) else 0.0 for values in own])
        return np.where(ranges > 0, ranges, self.scales)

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
        if not run.is_timed:
            return remark("rate-reading", column=column, value=self.value[index], run=run.name)
        when = Quantity(self.time[index], run.time_unit)
        return remark("reading", column=column, value=self.value[index], time=str(when), at=when.value, run=run.name)

    def moment(self, index: int) -> Finding:
        run = self.runs[self.run[index]]
        when = Quantity(float(f"{self.time[index]:.3g}"), run.time_unit)
        return remark("moment", column=self.columns[self.column[index]], time=str(when), run=run.name)
