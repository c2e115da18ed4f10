"""Tests of a fitted model against its residuals. They flag; nothing is ever dropped."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import linalg, special

from estimator.data.interpretation.trends import rough_noise
from estimator.data.readings import Readings
from estimator.data.study import Floats, Ints
from estimator.inference.results import Check
from estimator.kinetics.expressions.tree import Name, evaluate, names
from estimator.statistics.likelihood.noise import Noise
from estimator.statistics.problem import Problem
from estimator.wording import listing

LEVEL = 0.005  # for each test, so that all together reject a true model once or twice in a hundred
_MOST_READINGS = 20_000


@dataclass(frozen=True, eq=False)
class _Residuals:
    """Residuals in units of their noise, and the directions among them that the fit has used up."""

    readings: Readings
    raw: Floats
    z: Floats
    slopes: Floats

    @cached_property
    def used(self) -> Floats:
        return _basis(self.slopes)

    @property
    def spare(self) -> int:
        return len(self.z) - self.used.shape[1]

    def f_test(self, extra: Floats) -> float:
        """The chance that further terms, the columns of `extra`, would explain as much as they do."""
        added = _basis(extra - self.used @ (self.used.T @ extra), np.linalg.norm(extra, axis=0))
        explained, terms = float(((added.T @ self.z) ** 2).sum()), added.shape[1]
        if not 0 < terms < self.spare:
            return 1.0
        left = max(self.z @ self.z - explained, 1e-12)
        return float(special.fdtrc(terms, self.spare - terms, explained / terms / (left / (self.spare - terms))))


def _basis(columns: Floats, lengths: Floats | None = None) -> Floats:
    lengths = np.linalg.norm(columns, axis=0) if lengths is None else lengths
    directions, sizes, _ = np.linalg.svd(columns[:, lengths > 0] / lengths[lengths > 0], full_matrices=False)
    return directions[:, sizes > 1e-5]


def check_fit(problem: Problem, noise: Noise, at: Floats, levels: Floats) -> tuple[Check, ...]:
    """All tests that the data allow, at the best coordinates and levels."""
    predicted = problem.predict_optimum(at)
    raw = problem.readings.value - predicted[0]
    sd = np.broadcast_to(noise.sd(levels[None], predicted), predicted.shape)[0]
    z = raw / sd
    if tails := noise.model.tails:
        z = -np.sign(z) * special.ndtri(np.maximum(special.stdtr(tails, -np.abs(z)), 1e-300))
    keep = ~problem.readings.below_limit & (np.arange(len(z)) % -(-len(z) // _MOST_READINGS) == 0)
    # Where only the solver's own error is left, there is nothing to test.
    if not keep.any() or (np.abs(raw) < 1e-5 * problem.readings.scales[problem.readings.column])[keep].all():
        return ()
    slopes = problem.jacobian(at, keep) / sd[keep, None]
    residuals = _Residuals(problem.readings.select(keep), raw[keep], z[keep], slopes)
    if residuals.spare < 1:
        return ()
    tests = (
        _trends(residuals),
        _replicates(residuals),
        _odd_run(residuals),
        _outliers(residuals),
        _restated(residuals),
    )
    checks = [check for test in (*tests, _balance(problem, at, residuals)) for check in test]
    if noise.stated.all():
        ratio = np.sqrt(residuals.z @ residuals.z / residuals.spare)
        finding = f"The residuals are {ratio:.1f} times the stated standard deviations: the model or those are wrong."
        checks.append(_check("stated noise", special.chdtrc(residuals.spare, residuals.z @ residuals.z), True, finding))
    return tuple(checks)


def _check(name: str, p_value: float, rejects: bool, finding: str) -> Check:
    return Check(name, float(min(p_value, 1.0)), rejects, finding if p_value < LEVEL else None)


def _trends(residuals: _Residuals) -> Iterator[Check]:
    """Neighbouring residuals that agree (Durbin-Watson, by its exact moments), or a parabola through a column's."""
    readings, z, used, spare = residuals.readings, residuals.z, residuals.used, residuals.spare
    linked = (np.diff(readings.run) == 0) & (np.diff(readings.column) == 0)
    chance = 1.0
    if spare >= 4 and linked.sum() >= 4:

        def neighbours(vectors: Floats) -> Floats:
            pairs = 0.5 * linked[:, None]
            return np.pad(pairs * vectors[1:], ((0, 1), (0, 0))) + np.pad(pairs * vectors[:-1], ((1, 0), (0, 0)))

        inner = used.T @ neighbours(used)
        mean = -np.trace(inner) / spare
        squares = linked.sum() / 2 - 2 * (neighbours(used) ** 2).sum() + (inner**2).sum()
        variance = max(2 * (squares - spare * mean**2) / (spare * (spare + 2)), 1e-12)
        size, middle = (1 - mean**2) / variance - 1, (1 + mean) / 2
        agreement = float((z[1:] * z[:-1] * linked).sum() / (z @ z))
        chance = special.betaincc(size * middle, size * (1 - middle), (1 + agreement) / 2)
    series = np.cumsum(np.r_[0, ~linked])
    stage = (np.arange(len(z)) - np.searchsorted(series, series) + 0.5) / np.bincount(series)[series] - 0.5
    parabola = stage[:, None] ** np.arange(3)
    bends = [residuals.f_test((readings.column == column)[:, None] * parabola) for column in np.unique(readings.column)]
    # A noise level of its own lets a badly missed column look like the rest, so each is also judged alone.
    for own in (readings.column == column for column in np.unique(readings.column) if len(readings.columns) > 1):
        bends.append(_Residuals(readings, z[own], z[own], np.empty((own.sum(), 0))).f_test(parabola[own]))
    finding = (
        "The residuals follow a trend in time, so this model does not describe the data: try other rate laws, "
        "or a `delay` if the start is slow."
    )
    yield _check("trend", 2 * min(chance, min(bends) * len(bends)), True, finding)


def _groups(*keys: Floats | Ints) -> Ints:
    return np.unique(np.column_stack(keys), axis=0, return_inverse=True)[1].ravel()


def _replicates(residuals: _Residuals) -> Iterator[Check]:
    readings, z = residuals.readings, residuals.z
    group = _groups(readings.run, readings.column, readings.time)
    pure = float(((z - (np.bincount(group, z) / np.bincount(group))[group]) ** 2).sum())
    repeats = len(z) - group.max() - 1
    if 2 <= repeats < residuals.spare and pure > 0:
        ratio = (z @ z - pure) / (residuals.spare - repeats) / (pure / repeats)
        finding = (
            f"The model misses by {np.sqrt(max(ratio, 0)):.1f} times what the replicates' scatter explains: "
            "try other rate laws, unless the replicates repeat only the analysis and not the sampling."
        )
        yield _check("lack of fit", special.fdtrc(residuals.spare - repeats, repeats, ratio), True, finding)


def _odd_run(residuals: _Residuals) -> Iterator[Check]:
    """Whether one run would rather have constants of its own."""
    readings = residuals.readings
    runs = np.unique(readings.run)
    if len(runs) < 2:
        return
    chances = []
    for run in runs:
        rows = readings.run == run
        own = _basis(residuals.slopes[rows])[:, :6]
        extra = np.zeros((len(rows), own.shape[1]))
        extra[rows] = own
        chances.append(residuals.f_test(extra))
    name = readings.runs[runs[np.argmin(chances)]].name
    subject = (
        f"Run '{name}' is at odds with the others" if len(runs) > 2 else "The two runs are at odds with each other"
    )
    finding = f"{subject} under this model: check the charge, the temperature and the timing, or try other rate laws."
    yield _check("odd run", min(chances) * (len(runs) if len(runs) > 2 else 1), True, finding)


def _outliers(residuals: _Residuals) -> Iterator[Check]:
    z, spare = residuals.z, residuals.spare
    if spare < 3:
        return
    squares = z**2 / np.maximum(1 - (residuals.used**2).sum(axis=1), 0.01)
    studentised = np.sqrt(squares * (spare - 1) / np.maximum(z @ z - squares, 1e-12))
    chances = 2 * len(z) * special.stdtr(spare - 1, -studentised)
    if spare >= 15:  # several outliers hide each other from that test, but not from the median
        by_median = 2 * len(z) * special.stdtr(0.37 * spare, -np.sqrt(squares / max(np.median(squares), 1e-3)) / 1.48)
        chances = np.minimum(chances, 2 * by_median)
    odd = [residuals.readings.describe(index) for index in np.argsort(chances)[:5] if chances[index] < LEVEL]
    finding = f"Far from the fit, and kept: {listing(odd)}. Exclude what is wrong, or use --noise robust."
    yield _check("outliers", chances.min(), False, finding)


def _side_by_side(residuals: _Residuals, columns: Ints, quantity: Floats) -> tuple[Floats, Ints]:
    """A row for each run and time at which all of the columns were read, and the run of each row."""
    readings = residuals.readings
    moment = _groups(readings.run, readings.time)
    sums, counts = np.zeros((2, moment.max() + 1, len(readings.columns)))
    np.add.at(sums, (moment, readings.column), quantity)
    np.add.at(counts, (moment, readings.column), 1)
    whole = counts[:, columns].all(axis=1)
    return sums[whole][:, columns] / counts[whole][:, columns], readings.run[np.unique(moment, return_index=True)[1]][
        whole
    ]


def _restated(residuals: _Residuals) -> Iterator[Check]:
    """Columns tied together far more tightly than their noise allows, as when one was computed from the others."""
    readings = residuals.readings
    columns = np.array([c for c in np.unique(readings.column) if np.ptp(readings.value[readings.column == c]) > 0], int)
    table, runs = _side_by_side(residuals, columns, readings.value)
    spare = len(table) - len(set(runs)) - len(columns) + 1
    if len(columns) < 2 or spare < 3:
        return
    for run in set(runs):
        table[runs == run] -= table[runs == run].mean(axis=0)
    scatter = np.empty(len(columns))
    for place, column in enumerate(columns):  # a poor model inflates the residuals, and sparse times the rough noise
        rough = [rough_noise(series) for run in readings.runs if (series := run.column(readings.columns[column]))]
        scatter[place] = min(
            np.sqrt(np.mean(residuals.raw[readings.column == column] ** 2)), np.median(rough) or np.inf
        )
    _, sizes, directions = np.linalg.svd(table / np.maximum(scatter, 1e-300), full_matrices=False)
    tight = sizes / np.sqrt(spare) < 0.1
    weights = np.abs(directions[tight]).max(axis=0, initial=0)
    involved = [readings.columns[column] for column in columns[weights > 0.2]]
    finding = (
        f"The columns {listing(involved)} restate one another, so the same measurement counts several times and the "
        "intervals are too narrow: keep only the columns that were measured independently."
    )
    yield _check("restated columns", special.chdtr(spare, sizes[-1] ** 2) if len(involved) > 1 else 1.0, False, finding)


def _balance(problem: Problem, at: Floats, residuals: _Residuals) -> Iterator[Check]:
    """Whether the totals of measured species that the reactions conserve stay put in the data."""
    law, readings = problem.law, residuals.readings
    species = [name for name in readings.columns if name in law.model.species and law.signals[name] == Name(name)]
    if len(species) < 2 or law.model.gas:
        return
    values = problem.values_by_name(at[None]) | {
        name: conditions[:1] for name, conditions in problem.batch.conditions.items()
    }
    changes = [[step.change.get(name) for name in species] for step in law.model.reactions]
    matrix = [
        [0.0 if one is None else np.ravel(evaluate(law.expand(one), values))[0] for one in row] for row in changes
    ]
    conserved = linalg.null_space(np.nan_to_num(matrix))
    columns = np.array([readings.columns.index(name) for name in species])
    gaps = _side_by_side(residuals, columns, residuals.raw)[0] @ conserved
    if not gaps.size or len(gaps) < 4:
        return
    measured = _side_by_side(residuals, columns, readings.value)[0]
    progress = np.linalg.norm(measured - measured[0], axis=1)
    trend = _basis(np.column_stack([np.ones(len(gaps)), progress]))
    if problem.size > problem.shared or names(*law.model.initial.values()):
        # A wrong rate law biases a fitted start, and with it every total, so only a drift counts.
        gaps, trend = gaps - gaps.mean(axis=0), _basis((progress - progress.mean())[:, None])
    explained, terms = ((trend.T @ gaps) ** 2).sum(axis=0), max(trend.shape[1], 1)
    ratios = explained / terms / (np.maximum((gaps**2).sum(axis=0) - explained, 1e-300) / (len(gaps) - terms))
    worst = int(ratios.argmax())
    weights = conserved[:, worst] / np.abs(conserved[:, worst]).max()
    gap = np.abs(trend @ (trend.T @ gaps[:, worst])).max()
    share = gap / np.abs(conserved[:, worst]).max() / np.ptp(measured, axis=0).max()
    finding = (
        f"The mass balance over {listing([name for name, w in zip(species, weights, strict=True) if abs(w) > 0.05])} "
        f"does not close, by up to {share:.0%}: look for an unmeasured species or a wrong response factor."
    )
    chance = special.fdtrc(terms, len(gaps) - terms, ratios[worst]) * gaps.shape[1]
    yield _check("mass balance", chance if share > 0.01 else 1.0, False, finding)
