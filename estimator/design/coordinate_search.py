"""The search for the best run: one factor at a time, with the best sampling times for each setting.

This is coordinate exchange (Meyer and Nachtsheim, Technometrics 37 (1995) 60), started from a Latin hypercube.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from estimator import progress
from estimator.data.study import Floats, Protocol
from estimator.design.exchange_algorithm import GaussianGain, best_times
from estimator.design.expected_information_gain import BITS, Gain, entropy, expected_gain
from estimator.design.posterior_predictive import Ensemble, Predicted
from estimator.design.schedule import SamplingLimits
from estimator.design.space import DesignSpace
from estimator.errors import EstimatorError

Setting = tuple[float, ...]

_SCREENING_DRAWS, _FINAL_DRAWS = 128, 1024  # for proposing times: at every setting, and at the best one
_NEARBY = np.geomspace(0.75, 1.33, 41)  # multiples of the screened times, which fill in that grid
_POINTS_ALONE, _POINTS_EACH = 9, 7  # along one factor, or each of several: enough to draw a gain curve
_CYCLES = 3  # over the factors, which seldom interact enough to need more
_REFINEMENTS = (0.5, 0.25)  # of the spacing of those points; rounding hides anything finer
_CLOSE = 0.02  # of a range: a value so near to the last run's need not be tried beside it
_STEADY = 0.4  # of the rise in the gain before it: below a third, the last rise can hide a parabola's peak
_TIE = 0.002  # of the gain: a smaller lead is no reason to leave familiar conditions
_MOST_MOVES, _PATIENCE = 40, 10  # moves of the times, in all and since the last that helped: each is a full estimate
_GROUP_MOVES, _SINGLE_MOVES, _FINE_MOVES = (0.6, 1.6), (0.5, 2.0), (0.8, 1.25)  # multiples of times, coarse ones first
_MOST_CORNERS, _INSIDE_PER_FACTOR = 16, 4  # starting settings, so that the cost grows only linearly with the factors


@dataclass(frozen=True, eq=False)
class Design:
    """A run, and its gain together with the runs planned before it. A time that is read twice is listed twice."""

    setting: Setting
    run: Protocol
    imposed: frozenset[str]
    times: Floats
    gain: Gain


class CoordinateSearch:
    """Finds the run that adds most to those whose `earlier` readings each model has predicted, (draws, readings).

    `before` is the gain of those runs.
    """

    def __init__(
        self,
        ensemble: Ensemble,
        space: DesignSpace,
        sampling: SamplingLimits,
        goal: str,
        earlier: Sequence[Floats] = (),
        before: Gain | None = None,
    ) -> None:
        self.ensemble, self.space, self.sampling = replace(ensemble, imposed=space.imposed), space, sampling
        self.goal, self.before = goal, before
        self.earlier = earlier or [np.empty((len(one.noise), 0)) for one in ensemble.members]
        self.tried: dict[Setting, Design | None] = {}
        self._grid = sampling.grid() if sampling.fixed is None else sampling.fixed

    def within(self, space: DesignSpace, sampling: SamplingLimits) -> "CoordinateSearch":
        """A new search with the same goal."""
        return CoordinateSearch(self.ensemble, space, sampling, self.goal, self.earlier, self.before)

    def after(self, planned: Design) -> "CoordinateSearch":
        """A new search for the run to follow this one."""
        signals = replace(self.ensemble, imposed=planned.imposed).signals(planned.run, planned.times)
        if signals is None:
            raise EstimatorError(
                "The models cannot be solved for the best run: bring the ranges nearer to the runs so far."
            )
        earlier = [np.hstack(pair) for pair in zip(self.earlier, signals, strict=True)]
        return CoordinateSearch(self.ensemble, self.space, self.sampling, self.goal, earlier, planned.gain)

    def added(self, gain: Gain) -> float:
        return gain.total - (self.before.total if self.before else 0.0)

    def score(self, signals: Sequence[Floats]) -> Gain:
        joined = [np.hstack(pair) for pair in zip(self.earlier, signals, strict=True)]
        members = self.ensemble.members
        return expected_gain(members, joined, self.goal, any(one.target is not None for one in members))

    def best(self) -> Design:
        factors = self.space.factors
        if len(factors) > 1:
            for shares in _starting_shares(len(factors)):
                self.at(tuple(factor.at(share) for factor, share in zip(factors, shares, strict=True)))
        else:
            self.at(tuple(factor.high for factor in factors))
        points = _POINTS_ALONE if len(factors) == 1 else _POINTS_EACH
        centre = self._leader().setting if any(self.tried.values()) else next(iter(self.tried))
        for _ in range(_CYCLES):
            start = centre
            for axis in range(len(factors)):
                self._sweep(centre, axis, points)
                centre = self._leader().setting
            if centre == start:
                break
        for step, axis in itertools.product(_REFINEMENTS, range(len(factors))):
            if not self._grows_to_the_edge(centre, axis):
                shares = factors[axis].share(centre[axis]) + np.array([-step, step]) / (points - 1)
                self._try_along(centre, axis, [factors[axis].at(share) for share in shares])
                centre = self._leader().setting
        chosen = self.retimed(self._leader())
        self.trace(chosen.setting, points)
        return self._leader() if self._leader().gain.total > chosen.gain.total else chosen

    def trace(self, setting: Setting, points: int) -> None:
        """Try enough runs to draw each factor's gain curve through a setting."""
        for axis in range(len(setting)):
            if len(self.along(setting, axis)) < points - 2:
                self._sweep(setting, axis, points)

    def at(self, setting: Setting) -> Design | None:
        """The run at a setting, with the best times of the grid. None if the models cannot be solved there."""
        if setting not in self.tried:
            progress.say(f"weighing possible runs ({len(self.tried) + 1})")
            if self.sampling.fixed is None:
                self.tried[setting] = self.timed(setting, self.space.protocol(setting))
            else:
                self.tried[setting] = self.scored(setting, self.sampling.fixed)
        return self.tried[setting]

    def scored(self, setting: Setting, times: Floats) -> Design | None:
        run = self.space.protocol(setting)
        signals = self.ensemble.signals(run, times)
        return self._design(setting, run, times, signals) if signals else None

    def along(self, setting: Setting, axis: int) -> list[Design]:
        """The runs tried that differ from a setting in one factor at most, in rising order of it."""
        others = setting[:axis] + setting[axis + 1 :]
        found = [one for key, one in self.tried.items() if one and key[:axis] + key[axis + 1 :] == others]
        return sorted(found, key=lambda one: one.setting)

    def _sweep(self, centre: Setting, axis: int, points: int) -> None:
        """Evenly through a factor's range, and at the last run's value."""
        factor = self.space.factors[axis]
        values, before = [factor.at(share) for share in np.linspace(0, 1, points)], factor.value_in(self.space.last)
        if before is not None and factor.low < before < factor.high:
            values[1:-1] = [
                before,
                *(one for one in values[1:-1] if abs(factor.share(one) - factor.share(before)) > _CLOSE),
            ]
        self._try_along(centre, axis, values)

    def _try_along(self, centre: Setting, axis: int, values: Sequence[float]) -> None:
        for value in values:
            self.at((*centre[:axis], value, *centre[axis + 1 :]))

    def _grows_to_the_edge(self, setting: Setting, axis: int) -> bool:
        """Whether the gain rises to a setting at the end of a range too steadily to have a peak just before it."""
        along = self.along(setting, axis)
        if along[0].setting == setting:
            along.reverse()
        if len(along) < 3 or along[-1].setting != setting:
            return False
        shares = [self.space.factors[axis].share(one.setting[axis]) for one in along[-3:]]
        before, last = np.diff([one.gain.total for one in along[-3:]]) / np.abs(np.diff(shares))
        return bool(last > _STEADY * before > 0)

    def _design(self, setting: Setting, run: Protocol, times: Floats, signals: Sequence[Floats]) -> Design:
        return Design(setting, run, self.space.imposed, times, self.score(signals))

    def timed(self, setting: Setting, run: Protocol, finer: Floats | None = None) -> Design | None:
        """Times are proposed from the first draws, and scored with all. `finer` times may join the grid."""
        grid, draws, replicates = self._grid, _SCREENING_DRAWS, self.sampling.replicates
        if finer is not None:
            grid, draws = np.union1d(grid, finer), _FINAL_DRAWS
        if (predicted := self.ensemble.predicted(run, grid)) is None:
            return None
        course = predicted.course(self.ensemble.probabilities, run) if self.sampling.spread else None
        at = best_times(self._approximation(predicted, draws), grid, self.sampling, course)
        signals = predicted.signals(at, np.full(len(at), replicates))
        return self._design(setting, run, np.repeat(grid[at], replicates), signals)

    def _approximation(self, predicted: Predicted, draws: int) -> GaussianGain:
        replicates = self.sampling.replicates
        curves = [one[:draws] * replicates**0.5 for one in predicted.curves]
        shared = None if predicted.shared is None else replicates * predicted.shared
        return GaussianGain(self.ensemble.members, curves, self.earlier, self.goal, shared)

    def _leader(self) -> Design:
        """The best run; of several that are as good, the one nearest to what has been done before."""
        if not (found := [one for one in self.tried.values() if one]):
            raise EstimatorError(
                "The models cannot be solved for any run in these ranges: bring them nearer to the runs so far."
            )
        most = max(one.gain.total for one in found)
        left = BITS * float(entropy(self.ensemble.probabilities)) - most if self.goal == "model" else most
        level = [one for one in found if one.gain.total >= most - _TIE * max(min(most, left), 0)]
        return min(level, key=self._novelty)

    def _novelty(self, design: Design) -> float:
        pairs = zip(self.space.factors, design.setting, strict=True)
        return sum(min((abs(f.share(value) - f.share(old)) for old in f.tried), default=0.0) for f, value in pairs)

    def retimed(self, best: Design) -> Design:
        """Choose the times on a finer grid, then keep any change that the full estimate shows to be surely better.

        Times that cover the course have too little freedom for either to pay.
        """
        sampling = self.sampling
        if sampling.fixed is not None or sampling.spread:
            return best
        progress.say("choosing the sampling times")
        near = sampling.rounded(np.outer(best.times, _NEARBY).ravel())
        other = self.timed(best.setting, best.run, np.r_[near, best.times])
        if other and not best.gain.surely_above(other.gain):
            best = other
        if not best.gain.gaussian:
            best = self._moved_about(best)
        self.tried[best.setting] = best
        return best

    def _moved_about(self, best: Design) -> Design:
        sampling, failures = self.sampling, 0
        seen = {np.unique(best.times).tobytes()}
        for move in list(_moves(sampling.samples)) * 2:
            times = _moved(np.unique(best.times), *move, sampling)
            if times is None or times.tobytes() in seen:
                continue
            seen.add(times.tobytes())
            failures += 1
            other = self.scored(best.setting, np.repeat(times, sampling.replicates))
            if other and other.gain.surely_above(best.gain):
                best, failures = other, 0
            if failures >= _PATIENCE or len(seen) > _MOST_MOVES:
                break
        return best


def _starting_shares(count: int) -> Floats:
    """Shares of the ranges: the corners, where the best run often is, and points in between."""
    rng = np.random.default_rng(count)  # a fixed pattern, and no part of the Monte Carlo
    if 2**count <= _MOST_CORNERS:
        corners = np.array(list(itertools.product((1.0, 0.0), repeat=count)))
    else:
        corners = rng.random((_MOST_CORNERS, count)) > 0.5
    strata = (np.arange(_INSIDE_PER_FACTOR * count) + 0.5) / (_INSIDE_PER_FACTOR * count)
    return np.vstack([corners, rng.permuted(np.tile(strata, (count, 1)), axis=1).T])


def _moves(samples: int) -> Iterator[tuple[slice, float]]:
    """Which times to multiply, and by what: all of them, all before or after some point, then each by itself."""
    cuts = sorted({samples // 3, samples // 2, 2 * samples // 3} - {0})
    groups = [slice(None), *(part for cut in cuts for part in (slice(cut), slice(cut, None)))]
    singles = [slice(index, index + 1) for index in range(samples)]
    yield from itertools.product(groups, _GROUP_MOVES)
    yield from itertools.product(singles, _SINGLE_MOVES)
    yield from itertools.product([*groups, *singles], _FINE_MOVES)


def _moved(times: Floats, which: slice, factor: float, sampling: SamplingLimits) -> Floats | None:
    moved = times.copy()
    moved[which] = sampling.rounded(times[which] * factor)
    moved.sort()
    return moved if sampling.allows(moved) and (moved != times).any() else None
