"""The search for the best run: one factor at a time, with the best sampling times for each setting.

This is coordinate exchange (Meyer and Nachtsheim, Technometrics 37 (1995) 60), started from a Latin hypercube.
"""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from estimator import progress
from estimator.data.study import Floats, Protocol
from estimator.design.exchange_algorithm import GaussianGain, best_times
from estimator.design.expected_information_gain import BITS, Gain, entropy, expected_gain
from estimator.design.posterior_predictive import Ensemble
from estimator.design.schedule import SamplingLimits
from estimator.design.space import DesignSpace
from estimator.errors import EstimatorError

Setting = tuple[float, ...]

_SCREENING_DRAWS, _FINAL_DRAWS = 128, 1024  # for proposing times: at every setting, and at the best one
_GRID = 24  # times to choose among while screening
_NEARBY = np.geomspace(0.75, 1.33, 41)  # multiples of the screened times, which fill in that grid
_POINTS_ALONE, _POINTS_EACH = 13, 7  # along one factor, or each of several: enough to draw a gain curve
_CYCLES = 3  # over the factors, which seldom interact enough to need more
_REFINEMENTS = (0.5, 0.25)  # of the spacing of those points; rounding hides anything finer
_TIE = 0.002  # of the gain: a smaller lead is no reason to leave familiar conditions
_MOST_MOVES, _PATIENCE = 40, 10  # moves of the times, in all and since the last that helped: each is a full estimate
_GROUP_MOVES, _SINGLE_MOVES, _FINE_MOVES = (0.6, 1.6), (0.5, 2.0), (0.8, 1.25)  # multiples of times, coarse ones first
_MOST_CORNERS, _INSIDE_PER_FACTOR = 16, 4  # starting settings, so that the cost grows only linearly with the factors


@dataclass(frozen=True, eq=False)
class Design:
    """A run, and its gain together with the runs planned before it."""

    setting: Setting
    times: Floats
    gain: Gain


class CoordinateSearch:
    """Finds the run that adds most to those whose `earlier` readings each model has predicted, (draws, readings)."""

    def __init__(
        self, ensemble: Ensemble, space: DesignSpace, sampling: SamplingLimits, goal: str, earlier: Sequence[Floats]
    ) -> None:
        self.ensemble, self.space, self.sampling, self.goal, self.earlier = ensemble, space, sampling, goal, earlier
        self.tried: dict[Setting, Design | None] = {}
        self._grid = sampling.grid(_GRID) if sampling.fixed is None else sampling.fixed

    def score(self, signals: Sequence[Floats]) -> Gain:
        joined = [np.hstack(pair) for pair in zip(self.earlier, signals, strict=True)]
        members = self.ensemble.members
        return expected_gain(members, joined, self.goal, any(one.target is not None for one in members))

    def best(self) -> Design:
        factors = self.space.factors
        if len(factors) > 1:
            for shares in _starting_shares(len(factors)):
                self._try(tuple(factor.at(share) for factor, share in zip(factors, shares, strict=True)))
        else:
            self._try(tuple(factor.high for factor in factors))
        points = _POINTS_ALONE if len(factors) == 1 else _POINTS_EACH
        centre = self._leader().setting if any(self.tried.values()) else next(iter(self.tried))
        for _ in range(_CYCLES):
            start = centre
            for axis in range(len(factors)):
                self._sweep(centre, axis, np.linspace(0, 1, points))
                centre = self._leader().setting
            if centre == start:
                break
        for step, axis in itertools.product(_REFINEMENTS, range(len(factors))):
            self._sweep(centre, axis, factors[axis].share(centre[axis]) + np.array([-step, step]) / (points - 1))
            centre = self._leader().setting
        chosen = self._retimed(self._leader())
        self.tried[chosen.setting] = chosen
        for axis in range(len(factors)):  # the gain curves pass through the chosen run
            if len(self.along(chosen.setting, axis)) < points - 2:
                self._sweep(chosen.setting, axis, np.linspace(0, 1, points))
        return self._leader() if self._leader().gain.total > chosen.gain.total else chosen

    def along(self, setting: Setting, axis: int) -> list[Design]:
        """The runs tried that differ from a setting in one factor at most, in rising order of it."""
        others = setting[:axis] + setting[axis + 1 :]
        found = [one for key, one in self.tried.items() if one and key[:axis] + key[axis + 1 :] == others]
        return sorted(found, key=lambda one: one.setting)

    def _sweep(self, centre: Setting, axis: int, shares: Floats) -> None:
        for share in shares:
            self._try((*centre[:axis], self.space.factors[axis].at(float(share)), *centre[axis + 1 :]))

    def _try(self, setting: Setting) -> None:
        if setting in self.tried:
            return
        progress.say(f"weighing possible runs ({len(self.tried) + 1})")
        run = self.space.protocol(setting)
        times = (
            self._proposed(run, self._grid, _SCREENING_DRAWS) if self.sampling.fixed is None else self.sampling.fixed
        )
        self.tried[setting] = None if times is None else self._scored(setting, times)

    def _scored(self, setting: Setting, times: Floats) -> Design | None:
        signals = self.ensemble.signals(self.space.protocol(setting), times)
        return Design(setting, times, self.score(signals)) if signals else None

    def _proposed(self, run: Protocol, grid: Floats, draws: int) -> Floats | None:
        if (curves := self.ensemble.curves(run, grid, draws)) is None:
            return None
        shared = self.ensemble.shared_errors(run, grid)
        approximation = GaussianGain(self.ensemble.members, curves, self.earlier, self.goal, shared)
        return best_times(approximation, grid, self.sampling)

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

    def _retimed(self, best: Design) -> Design:
        """Choose the times on a finer grid, then keep any change that the full estimate shows to be surely better."""
        if self.sampling.fixed is not None:
            return best
        progress.say("choosing the sampling times")
        run, sampling = self.space.protocol(best.setting), self.sampling
        near = sampling.rounded(np.outer(best.times, _NEARBY).ravel())
        finer = self._proposed(run, np.union1d(np.union1d(self._grid, near), best.times), _FINAL_DRAWS)
        other = None if finer is None else self._scored(best.setting, finer)
        if other and not best.gain.surely_above(other.gain):
            best = other
        if best.gain.gaussian:
            return best
        seen, failures = {best.times.tobytes()}, 0
        for move in list(_moves(sampling.samples)) * 2:
            times = _moved(best.times, *move, sampling)
            if times is None or times.tobytes() in seen:
                continue
            seen.add(times.tobytes())
            failures += 1
            if (other := self._scored(best.setting, times)) and other.gain.surely_above(best.gain):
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
