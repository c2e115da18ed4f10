"""Sums of measured species that stay put in every run, as the atoms or groups that no step makes or destroys do."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import reduce

import numpy as np

from estimator.data.interpretation.trends import profile
from estimator.data.study import Flags, Floats, Ints, Run

# These are shares of the total's mean in its run. Each run has a level of its own, so a wrong charge does no harm.
_STEADY = 0.03  # root mean square of its smooth part: calibrations that are a few percent off move it that much
_NOISIEST = 0.08  # root mean square of the rest: a noisier total shows nothing
_MINOR = 2 * _STEADY  # a species that moves less may or may not belong to the total
_LEAK = 0.03  # a total that may have fallen by more than this, within `_ERRORS` standard errors, may be losing matter
_ERRORS = 2.0
_CLEARLY_STEADIER = 3  # a ratio of sums of squares: precise readings show that a minor species belongs
_LEAST_LEVEL = 0.1  # of the total's largest mean: in a blank run it is only noise
_HEAVIEST = 2  # the largest weight, that of a dimer
_DEGREE = 3  # of the polynomial that is the smooth part
_FEWEST_TIMES, _MOST_TIMES = 4, 40  # of a run: fewer show no trend, and more show no better one
_MOST_RUNS = 16


@dataclass(frozen=True)
class Total:
    """`weights` leaves out the species whose weight the data do not tell. A total that `leaks` may fall, never rise."""

    weights: Mapping[str, int]
    leaks: bool

    @property
    def plain(self) -> bool:
        return max(self.weights.values()) == 1

    def completions(self, species: Sequence[str]) -> list["Total"]:
        """The total with each weight that these further species could have."""
        choices = itertools.product(range(_HEAVIEST + 1), repeat=len(species))
        return [Total({**self.weights, **dict(zip(species, one, strict=True))}, self.leaks) for one in choices]

    def allows(self, change: Mapping[str, int]) -> bool:
        """Whether a step that changes the species by these amounts can keep the total."""
        known = sum(self.weights.get(name, 0) * amount for name, amount in change.items())
        untold = [_HEAVIEST * amount for name, amount in change.items() if name not in self.weights]
        least = known + sum(amount for amount in untold if amount < 0)
        most = known + sum(amount for amount in untold if amount > 0)
        return least <= 0 and (most >= 0 or self.leaks)


def conserved_totals(runs: Sequence[Run], species: Sequence[str]) -> list[Total]:
    """The simplest totals with small whole weights, each with a species that no simpler one has."""
    tables = [table for run in runs if len(table := _side_by_side(run, species)) >= _FEWEST_TIMES]
    if len(species) < 2 or not tables:
        return []
    tables = tables[:: -(-len(tables) // _MOST_RUNS)]
    weights = np.array(
        sorted(itertools.product(range(_HEAVIEST + 1), repeat=len(species)), key=lambda w: (max(w), sum(w)))
    )
    weights = weights[(weights > 0).sum(axis=1) > 1]
    levels = np.abs([weights @ table.mean(axis=0) for table in tables])
    levels = np.maximum(levels, _LEAST_LEVEL * levels.max(axis=0) + 1e-300)
    smooth, rest, fall = np.zeros((3, len(weights)))
    movement, used, fall_variance = np.zeros(weights.shape), 0, np.float64(0)
    for table, level in zip(tables, levels, strict=True):
        centred = table - table.mean(axis=0)
        totals = centred @ weights.T / level
        rank, degree = np.linspace(-0.5, 0.5, len(table)), min(_DEGREE, len(table) - 2)
        explained = ((np.linalg.qr(np.vander(rank, degree + 1))[0].T @ totals) ** 2).sum(axis=0)
        smooth, rest, used = smooth + explained, rest + (totals**2).sum(axis=0) - explained, used + degree
        fall -= rank @ totals / (rank @ rank) / len(tables)
        fall_variance += 1 / np.sum(rank**2) / len(tables) ** 2
        movement += (centred**2).sum(axis=0) / level[:, None] ** 2
    count = sum(map(len, tables))
    variance = np.maximum(rest, 0) / (count - used - len(tables))
    steady = (smooth - used * variance < count * _STEADY**2) & (variance < _NOISIEST**2)
    leaks = fall + _ERRORS * np.sqrt(variance * fall_variance) > _LEAK
    major = movement > count * np.maximum(_MINOR**2, variance)[:, None]
    found, covered = [], np.zeros(len(species), dtype=bool)
    for index in np.flatnonzero(steady).tolist():
        members = major[index] & (weights[index] > 0)
        if members.sum() > 1 and (members & ~covered).any():
            covered |= members
            best, told = _with_minor_members(weights, smooth + rest, index, major[index])
            own = {name: int(weights[best, place]) for place, name in enumerate(species) if told[place]}
            found.append(Total(own, bool(leaks[best])))
    return found


def _with_minor_members(weights: Ints, squares: Floats, index: int, major: Flags) -> tuple[int, Flags]:
    """The steadiest total with the same major members, and the species whose weights it tells.

    A minor species is only ever found to belong. A small error of calibration could pass for its other weights.
    """
    alike = np.flatnonzero((weights[:, major] == weights[index, major]).all(axis=1))
    best = int(alike[squares[alike].argmin()])
    told = major.copy()
    for place in np.flatnonzero(~major & (weights[best] == 1)):
        told[place] = squares[alike[weights[alike, place] != 1]].min() > _CLEARLY_STEADIER * squares[best]
    return best, told


def _side_by_side(run: Run, species: Sequence[str]) -> Floats:
    """(times, species), at the times when all were read."""
    profiles = [profile(series) for name in species if (series := run.column(name)) is not None]
    if not profiles or len(profiles) < len(species):
        return np.empty((0, len(species)))
    shared = reduce(np.intersect1d, (times for times, _ in profiles))
    shared = shared[:: 1 + len(shared) // _MOST_TIMES]
    return np.column_stack([values[np.searchsorted(times, shared)] for times, values in profiles])
