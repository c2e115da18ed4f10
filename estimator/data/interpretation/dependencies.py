"""Columns that are linear functions of others to the rounding of the file, noise and all, and so were computed.

Counting them as measurements is the fault that Box, Hunter, MacGregor and Erjavec describe in Technometrics 15 (1973)
33. A true balance holds in precise data too, so a relation counts only if the noise obeys it.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from fractions import Fraction

import numpy as np

from estimator.data import units
from estimator.data.interpretation.column_names import is_total
from estimator.data.interpretation.rounding import (
    ALL_DIGITS,
    differences,
    rounding_steps,
    shortest,
    visible_noise,
    written_digits,
)
from estimator.data.study import Flags, Floats, Ints, Run, Study

_UNIFORM_SD = 12**-0.5  # of a rounding error, in steps
_SLACK = 1.5  # times the largest error of rounding, as the fitted line has an error of its own
_LEAST_EVIDENCE = 9.0  # minus the log of the chance that independent noise cancels so well
_SPARE_ALONE = 3  # readings beyond the coefficients, for a run to show a relation that other runs break
_CLOSEST, _MOST_SOURCES = 2, 12  # columns tried singly, and together: these keep the cost linear in the columns
_DENOMINATOR = 4  # the largest in a stoichiometric ratio
_NOISIER = 1.5  # over the root of the readings: about a standard error of the ratio of two noise levels
_DENSE, _GROWS = 20, 3  # readings at which differences are noise and not curve; standard errors of a sign test
_ROUND = 100  # steps of the rounding: one measurement in a hundred ends in two zeros
_IN_STEP = 0.9999  # the correlation of two columns that follow one measurement


@dataclass(frozen=True, eq=False)
class Dependency:
    """In one run, `column` is `intercept` plus its sources times their `slopes`, at the readings that `rows` index.

    `step` is the coarsest rounding among them.
    """

    run: int
    column: str
    slopes: Mapping[str, float]
    intercept: float
    step: float
    rows: Ints


def is_round(value: float, step: float) -> bool:
    """Whether a number has too few digits to be a reading with this rounding, as a nominal charge has."""
    return written_digits(np.array([value]))[1] > 0.99 * _ROUND * step


class _Table:
    """One run's columns side by side, NaN where one has no value. Replicates pair up in the order of the file."""

    def __init__(self, index: int, run: Run, columns: Sequence[str]) -> None:
        self.index = index
        read = [series for series in run.series if series.name in columns and len(series.times)]
        keys = [series.times + 1j * _repeat_numbers(series.times) for series in read]
        moments = np.unique(np.concatenate([np.empty(0, complex), *keys]))
        self.times = moments.real
        self.places = {series.name: np.searchsorted(moments, key) for series, key in zip(read, keys, strict=True)}
        self.values: dict[str, Floats] = {}
        for series in read:
            self.values[series.name] = np.full(len(moments), np.nan)
            self.values[series.name][self.places[series.name]] = np.where(series.below_limit, np.nan, series.values)
        self.steps = {name: rounding_steps(values) for name, values in self.values.items()}

    def later(self, name: str) -> Floats:
        values = self.values[name][self.times > 0]
        return values[np.isfinite(values)]


def _repeat_numbers(times: Floats) -> Ints:
    order = np.argsort(times, kind="stable")
    numbers = np.empty(len(times), np.int64)
    numbers[order] = np.arange(len(times)) - np.searchsorted(times[order], times[order])
    return numbers


class _Regression:
    """A column on its sources in one run. The time-zero row is often typed in, and a zero may have been clipped."""

    def __init__(self, table: _Table, column: str, sources: Sequence[str]) -> None:
        self.table, self.column, self.sources = table, column, sources
        self.y, self.x = table.values[column], np.column_stack([table.values[name] for name in sources])
        self.shared: Flags = np.isfinite(self.x).all(axis=1) & (table.times > 0)
        self.fitted = self.shared & np.isfinite(self.y) & (self.y != 0)
        self.spare = int(self.fitted.sum()) - len(sources) - 1

    def _steps(self, slopes: Floats) -> Floats:
        own = [abs(slope) * self.table.steps[name] for name, slope in zip(self.sources, slopes, strict=True)]
        return np.array([self.table.steps[self.column], *own])

    def best_slopes(self) -> Floats:
        x, y = self.x[self.fitted], self.y[self.fitted]
        weights = 1 / self._steps(np.linalg.lstsq(x - x.mean(axis=0), y - y.mean())[0]).sum(axis=0)[self.fitted]
        x, y = x - np.average(x, axis=0, weights=weights**2), y - np.average(y, weights=weights**2)
        return np.linalg.lstsq(x * weights[:, None], y * weights)[0]

    def intercept(self, slopes: Floats) -> float | None:
        """The shortest one with which these slopes give every reading to its rounding, if there is any."""
        if self.fitted.sum() < 2 or not np.ptp(self.y[self.fitted]):
            return None
        left, margin = self.y - self.x @ slopes, _SLACK * self._steps(slopes).sum(axis=0) / 2
        low = (left - margin)[self.fitted].max()
        high = (left + margin)[self.shared & np.isfinite(self.y)].min()  # a clipped reading only bounds it
        return shortest((low + high) / 2, (high - low) / 2) if low <= high else None

    def rounding(self, slopes: Floats) -> float:
        """The standard deviation that rounding gives a residual."""
        return _UNIFORM_SD * float(np.sqrt((self._steps(slopes)[:, self.fitted] ** 2).sum(axis=0).mean()))

    def dependency(self, slopes: Floats) -> Dependency | None:
        if (intercept := self.intercept(slopes)) is None:
            return None
        rows = np.flatnonzero((self.shared | (self.table.times <= 0))[self.table.places[self.column]])
        step = float(np.median(self._steps(slopes)[:, self.fitted], axis=1).max())
        named = dict(zip(self.sources, slopes.tolist(), strict=True))
        return Dependency(self.table.index, self.column, named, intercept, step, rows)


def find_dependencies(study: Study, columns: Sequence[str]) -> tuple[Dependency, ...]:
    """Those among the columns. No source is itself computed in that run."""
    if len(columns) < 2:
        return ()
    tables = [_Table(index, run, columns) for index, run in enumerate(study.runs)]
    found = _in_order(tables, columns)
    order = [name for name in columns if any(name in table.values for table in tables)]
    if not found and not any((table.later(name) == 0).any() for table in tables for name in table.values):
        return ()  # only clipping makes the order matter to whether there are any
    if len(order) > _MOST_SOURCES:  # a spectrum's other columns need no ranking
        involved = {name for one in found for name in (one.column, *one.slopes)}
        order = [name for name in order if name in involved]
    order.sort(key=lambda name: _signs_of_computing(study, tables, name))
    found = _in_order(tables, order)
    if noisiest := _noisier_sources(tables, found):
        found = max(_in_order(tables, sorted(order, key=noisiest.__contains__)), found, key=len)
    return tuple(found)


def _in_order(tables: Sequence[_Table], order: Sequence[str]) -> list[Dependency]:
    """Each column is explained by earlier ones where it can be."""
    found: list[Dependency] = []
    measured: list[list[str]] = [[] for _ in tables]
    for column in order:
        left = [table for table in tables if column in table.values]
        for sources in _worth_trying(left, column, measured):
            able = [table for table in left if set(sources) <= set(measured[table.index])]
            new = _fewest_sources(able, column, sources, {name for one in found for name in one.slopes})
            found += new
            explained = {one.run for one in new}
            left = [table for table in left if table.index not in explained]
        for table in left:
            measured[table.index].append(column)
    return found


def _worth_trying(tables: Sequence[_Table], column: str, measured: Sequence[list[str]]) -> list[tuple[str, ...]]:
    """The columns that follow this one most closely in some run, singly; then all of each run's together."""
    closeness: dict[str, float] = {}
    for table in (table for table in tables if measured[table.index]):
        names, y = measured[table.index], table.values[column]
        x = np.array([table.values[name] for name in names])
        both = np.isfinite(x) & np.isfinite(y) & (y != 0) & (table.times > 0)
        pair = np.where(both, np.array(np.broadcast_arrays(x, y)), 0.0)
        count = both.sum(axis=1)
        pair = both * (pair - pair.sum(axis=2, keepdims=True) / np.maximum(count, 1)[:, None])
        spread = np.linalg.norm(pair, axis=2).prod(axis=0)
        correlations = (count > 2) * np.abs(pair.prod(axis=0).sum(axis=1)) / np.where(spread > 0, spread, np.inf)
        for name, correlation in zip(names, correlations, strict=True):
            closeness[name] = max(closeness.get(name, 0.0), correlation)
    singles = [(name,) for name in sorted(closeness, key=lambda name: -closeness[name])[:_CLOSEST]]
    together = dict.fromkeys(tuple(measured[table.index]) for table in tables)
    return singles + [names for names in together if 1 < len(names) <= _MOST_SOURCES]


def _fewest_sources(tables: Sequence[_Table], column: str, sources: Sequence[str], noisy: set[str]) -> list[Dependency]:
    """The column's dependencies on as few of the sources as will do. The `noisy` ones have shown noise before."""
    exact = _exact_runs(tables, column, sources)
    for name in reversed(sources):
        fewer = [other for other in sources if other != name]
        if exact and fewer and len(without := _exact_runs(tables, column, fewer)) >= len(exact):
            sources, exact = fewer, without
    if not exact or not _shares_noise(exact, noisy >= {*sources}):
        return []
    # Slopes that all runs share also settle the runs that are too short to show their own.
    typical = np.median(list(exact.values()), axis=0)
    simple = np.array([float(Fraction(slope).limit_denominator(_DENOMINATOR)) for slope in typical])
    for slopes in (simple, np.array([float(f"{slope:.3g}") for slope in typical]), typical):
        if slopes.all() and all(one.intercept(slopes) is not None for one in exact):
            return list(filter(None, (_Regression(table, column, sources).dependency(slopes) for table in tables)))
    return list(filter(None, (one.dependency(slopes) for one, slopes in exact.items())))


def _exact_runs(tables: Sequence[_Table], column: str, sources: Sequence[str]) -> dict[_Regression, Floats]:
    """The runs in which the column is a linear function of the sources, with its slopes."""
    testable = [one for table in tables if (one := _Regression(table, column, sources)).spare > 0]
    exact = {one: slopes for one in testable if one.intercept(slopes := one.best_slopes()) is not None}
    if len(exact) == len(testable):
        return exact
    return {one: slopes for one, slopes in exact.items() if one.spare >= _SPARE_ALONE}


def _shares_noise(exact: Mapping[_Regression, Floats], expected: bool) -> bool:
    """Whether the column has noise, and too much of it to have cancelled by chance."""
    roundings = {one: one.rounding(slopes) for one, slopes in exact.items()}
    traces = []
    for one, rounding in roundings.items():
        rows = one.fitted | ((one.table.times == 0) & np.isfinite(one.y))
        traces.append((one.table.times[rows], one.y[rows], rounding))
    # To mistake a smooth bend for noise loses nothing where the relation is the balance of one plain step.
    plain = all(_is_one_for_one(one, slopes) for one, slopes in exact.items())
    if not (noise := visible_noise(traces, bends=0 if plain or expected else 1)):
        return False
    margins = {one: _SLACK * rounding for one, rounding in roundings.items()}
    return sum(one.spare * np.log(noise / margin) for one, margin in margins.items()) > _LEAST_EVIDENCE


def _is_one_for_one(regression: _Regression, slopes: Floats) -> bool:
    """Whether the column is a charge plus or minus one other. Two equal columns may come from rival steps."""
    return len(slopes) == 1 and bool(regression.intercept(np.sign(slopes)))


def _signs_of_computing(study: Study, tables: Sequence[_Table], name: str) -> tuple[float, ...]:
    """Sorts the column that is likeliest to be the measured one first. Ties go by the order of the file."""
    own = [table for table in tables if name in table.values and len(table.later(name))]
    if not own:
        return (np.inf,)
    values = np.concatenate([table.later(name) for table in own])
    unit = next(series.unit for run in study.runs if (series := run.column(name)))
    steps = np.concatenate([table.steps[name][np.isfinite(table.values[name])] for table in own])
    unrounded = written_digits(values)[0] == ALL_DIGITS
    coarseness = 0 if unrounded else round(np.log10(np.median(steps) + 1e-300))
    return (
        is_total(name),
        not units.is_amount(unit),  # of a concentration and its signal or percentage, the first needs no response
        -int(np.count_nonzero(values)),  # gaps and clipping both lose readings
        unrounded,
        coarseness,  # rounding a computed column again loses digits
        not any(_measured_at_start(table, name) for table in own),
        not _noise_grows(own, name),
        float(np.mean([_in_excess(table, name) for table in own])),
    )


def _measured_at_start(table: _Table, name: str) -> bool:
    """Whether the column starts high, at a number that is no nominal charge."""
    first, step = table.values[name][0], table.steps[name][0]
    return bool(table.times[0] == 0 and first > table.later(name).mean() and not is_round(first, step))


def _noise_grows(tables: Sequence[_Table], name: str) -> bool:
    """Whether dense traces scatter more where they read higher, as measurements do and their complements do not."""
    scores = []
    for table in tables:
        sizes, levels = _local_noise(table, name)
        if len(sizes) >= _DENSE:
            high = levels > np.median(levels)
            noisy = sizes > np.median(sizes)
            scores += (high == noisy).tolist()
    return bool(scores) and 2 * sum(scores) - len(scores) > _GROWS * np.sqrt(len(scores))


def _in_excess(table: _Table, name: str) -> bool:
    """Whether another column moves in step with it at a lower level. Chemists follow the limiting reagent."""
    for other in table.values.values():
        pair = np.array([table.values[name], other])
        pair = pair[:, np.isfinite(pair).all(axis=0)]
        lower = pair.size and np.ptp(pair, axis=1).all() and pair[1].min() < pair[0].min()
        if lower and np.corrcoef(pair)[0, 1] > _IN_STEP:
            return True
    return False


def _noisier_sources(tables: Sequence[_Table], found: Sequence[Dependency]) -> set[str]:
    """A sum is noisier than each of its terms, so a source that is clearly the noisiest is the computed one."""
    noisier = set()
    for column, one in {one.column: one for one in found if len(one.slopes) > 1}.items():
        own = [tables[other.run] for other in found if other.column == column and other.slopes.keys() == {*one.slopes}]
        noise = {name: abs(slope) * _roughness(own, name) for name, slope in one.slopes.items()}
        count = sum(len(table.later(column)) for table in own)
        if max(noise.values()) > (1 + _NOISIER / np.sqrt(count)) * _roughness(own, column):
            noisier.add(max(noise, key=noise.__getitem__))
    return noisier


def _roughness(tables: Sequence[_Table], name: str) -> float:
    sizes = np.concatenate([_local_noise(table, name)[0] for table in tables])
    return float(sizes.mean()) if len(sizes) else 0.0


def _local_noise(table: _Table, name: str) -> tuple[Floats, Floats]:
    """The sizes of the fourth differences, and the readings at their middles."""
    read = np.isfinite(table.values[name])
    times, first = np.unique(table.times[read], return_index=True)
    values = table.values[name][read][first]
    return np.abs(differences(times, values, 4)), values[2:-2]
