"""What computed columns mean: which readings count, and what they say of the charges and the stoichiometry."""

from collections import Counter
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from estimator.data.interpretation.column_names import (
    converted_species,
    is_instrument_signal,
    is_total,
    yielded_species,
)
from estimator.data.interpretation.dependencies import Dependency, is_round
from estimator.data.interpretation.rounding import ALL_DIGITS, shortest
from estimator.data.interpretation.trends import course, reads_above_zero_at_start
from estimator.data.study import Quantity, Run, Series, Study
from estimator.findings import Finding, assumption

_SIMPLE_RATIOS = 1, 2, 3, 4, 1 / 2, 1 / 3, 1 / 4, 3 / 2, 2 / 3
_FORMED = 0.25  # of its fall: a column that first rises by more is formed, and was not charged


@dataclass(frozen=True, eq=False)
class Computed:
    """The dependencies among some of a study's columns."""

    study: Study
    dependencies: tuple[Dependency, ...] = ()

    @cached_property
    def by_column(self) -> dict[str, list[Dependency]]:
        found: dict[str, list[Dependency]] = {}
        for one in self.dependencies:
            found.setdefault(one.column, []).append(one)
        return found

    @cached_property
    def measured(self) -> Study:
        """The study without the computed readings."""
        rows = {(one.run, one.column): one.rows for one in self.dependencies}
        runs = []
        for index, run in enumerate(self.study.runs):
            kept = []
            for series in run.series:
                if (index, series.name) not in rows:
                    kept.append(series)
                elif len(left := np.setdiff1d(np.arange(len(series.times)), rows[index, series.name])):
                    kept.append(series.select(left))
            runs.append(replace(run, series=tuple(kept)))
        return replace(self.study, runs=tuple(runs))

    @cached_property
    def _units(self) -> dict[str, str]:
        return {series.name: series.unit for run in self.study.runs for series in run.series}

    @cached_property
    def copies(self) -> tuple[str, ...]:
        """The columns that are no species of their own: a total, or another column on another scale."""
        charged = {name for run in self.study.runs for name in run.initial}
        gone = [name for name in self.by_column if name not in (*charged, *self.measured.columns)]
        return tuple(name for name in gone if self._is_copy(name))

    def _is_copy(self, name: str) -> bool:
        own = self.by_column[name]
        others = [other for other in self.study.names if other != name]
        of_another = converted_species(name, others) is not None or yielded_species(name, others) is not None
        if of_another or is_total(name) or is_instrument_signal(name, ""):
            return True
        if any(len(one.slopes) > 1 or min(one.slopes.values()) < 0 for one in own):
            return False
        ((source, slope),) = own[0].slopes.items()
        if self._units[source] != self._units[name] or len({min(one.slopes.values()) for one in own}) > 1:
            return True
        run = self.study.runs[own[0].run]
        falls = not any(_is_formed(run, series) for series in run.series if series.name == name)
        return falls and slope not in _SIMPLE_RATIOS and not any(one.intercept for one in own)

    @cached_property
    def balances(self) -> tuple[Dependency, ...]:
        """The dependencies between species in one unit."""
        return tuple(
            one
            for one in self.dependencies
            if one.column not in self.copies and all(self._units[s] == self._units[one.column] for s in one.slopes)
        )

    @cached_property
    def invariants(self) -> dict[str, dict[str, float]]:
        """The slopes of each species that is computed in the same way wherever it is given."""
        return {
            name: dict(own[0].slopes)
            for name, own in self.by_column.items()
            if name not in self.measured.columns and own[0] in self.balances
            if all(one.slopes == own[0].slopes for one in own)
        }

    def ratio(self, key: str, name: str) -> float | None:
        """The exact change in `name` per unit of `key`, where both follow one measured column alike in most runs."""
        ratios: Counter[float] = Counter()
        both = [index for index, run in enumerate(self.study.runs) if run.column(key) and run.column(name)]
        for index in both:
            of_key, of_name = (self._slopes.get((index, one), {one: 1.0}) for one in (key, name))
            if len(of_key) == 1 and of_key.keys() == of_name.keys():
                ratios[round(abs(min(of_name.values()) / min(of_key.values())), ALL_DIGITS)] += 1
        return next((ratio for ratio, count in ratios.items() if 2 * count > len(both)), None)

    @cached_property
    def _slopes(self) -> dict[tuple[int, str], Mapping[str, float]]:
        return {(one.run, one.column): one.slopes for one in self.balances}

    def charged_runs(self, species: Collection[str]) -> tuple[Run, ...]:
        """The runs, with the starts that their balances give these species stated as charges."""
        runs = []
        for index, run in enumerate(self.study.runs):
            starts = _implied_starts(run, [one for one in self.balances if one.run == index])
            implied = {name: Quantity(start, self._units[name]) for name, start in starts.items() if name in species}
            runs.append(replace(run, initial={**implied, **run.initial}))
        return tuple(runs)

    def findings(self) -> Iterator[Finding]:
        groups: dict[tuple[tuple[str, ...], int], list[str]] = {}
        for name, own in self.by_column.items():
            sources = tuple(dict.fromkeys(source for one in own for source in one.slopes))
            groups.setdefault((sources, len(own)), []).append(name)
        for (sources, count), names in groups.items():
            where = assumption("computed-in-every-run")
            if count < len(self.study.runs):
                where = assumption("computed-in-some-runs", count=count, total=len(self.study.runs))
            names = [name for name in self.study.columns if name in names]
            yield assumption("computed-columns", names=names, sources=sources, where=where)


def _is_formed(run: Run, series: Series) -> bool:
    path = course(run, series)
    return path is not None and path.rise > _FORMED * path.fall


def _implied_starts(run: Run, balances: Sequence[Dependency]) -> dict[str, float]:
    """The starts that follow from stated charges, a nominal time-zero row, and products that start from nothing."""
    sources = {name for one in balances for name in one.slopes}
    tied = [series for series in run.series if series.name in (*sources, *(one.column for one in balances))]
    step = max((one.step for one in balances), default=0.0)
    known, empty = {}, []
    for series in tied:
        first = series.values[(series.times == 0) & ~series.below_limit]
        if (charge := run.initial.get(series.name)) is not None:
            if charge.unit != series.unit:
                return {}
            known[series.name] = charge.value
        elif len(first) and not np.ptp(first) and first[0] > 0 and is_round(first[0], step):
            known[series.name] = float(first[0])
        elif _is_formed(run, series) and not reads_above_zero_at_start(series):
            empty.append(series)
    _solve(balances, known)
    for series in sorted(empty, key=lambda series: series.values.min()):
        known.setdefault(series.name, 0.0)
        _solve(balances, known)
    return known


def _solve(balances: Sequence[Dependency], known: dict[str, float]) -> None:
    """Add each start that a balance leaves as its only unknown.

    A measured column's start must come out round: otherwise the balance was struck with its noisy first reading.
    """
    for one in (*balances, *balances):  # the first pass may find a source that an earlier balance needs
        weights = {**one.slopes, one.column: -1.0}
        if len(unknown := [name for name in weights if name not in known]) != 1:
            continue
        total = one.intercept + sum(weights[name] * known[name] for name in weights if name in known)
        start = shortest(-total / weights[unknown[0]], one.step / 2)
        if start == 0 or (start > 0 and (unknown == [one.column] or is_round(start, one.step))):
            known[unknown[0]] = start
