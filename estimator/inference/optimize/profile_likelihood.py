"""Profile likelihoods: hold one parameter off its best value, refit the others, and see how much worse it gets.

After Bates and Watts, Nonlinear Regression Analysis and Its Applications (1988), chapter 6.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import special

from estimator.data.study import Floats, Ints
from estimator.inference.optimize.levenberg_marquardt import at_search_bounds, levenberg_marquardt
from estimator.inference.optimize.objective import Objective, Points
from estimator.inference.results import Profile
from estimator.statistics.parameters import ParameterSet
from estimator.statistics.problem import MAX_PARAMETERS

_FARTHEST = 14.0  # in the logarithm: a value that can move six decades is not bounded on that side
_UNSOLVED = 128.0  # the root of the deviance that stands for infinity
_MOST_PER_RUN = 6  # estimated starts are profiled too, while the per-run unknowns are no more than this
_MOST_STEPS = 24  # enough to go the farthest way and then narrow a bracket
_REFIT = (25, 0.003)  # iterations, and the gain at which they stop: small beside the cutoff
_FIRST_STEP, _LONGEST_FIRST_STEP = 1.2, 0.4  # in standard errors and in the coordinate: where the model is near linear
_OVERSHOOT = 1.05  # aim just past the cutoff, so as to bracket it
_MOST_GROWTH, _LONGEST_STEP = 2.5, 3  # as a factor and in the coordinate: a refit needs a near point to begin from
_PLATEAU_END = 6  # from the prior's centre: a constant that ran off to zero comes back this far in one step
_BRACKET_MARGIN = 0.1  # share of a bracket at either end that is not tried, so that it always shrinks
_ROOT_TOLERANCE, _CLOSED_BRACKET = 0.015, 0.999  # relative: limits are quoted to two or three figures
_CLEARLY_BEYOND = 1.02  # times a bracket's far end: more than the error of a refit
_NEARLY_CROSSED = 0.9  # of the cutoff's root: a failure to solve after this is as good as a crossing
_NO_ROOM, _DIFFERENCE = 1e-5, 1e-6  # in the coordinate: at the bound already; the step of a finite difference


@dataclass(frozen=True, eq=False)
class Profiles:
    """`limits` is (profiled, 2), NaN on an open side. `inside` are visited points that fit acceptably."""

    limits: Floats
    curves: dict[str, Profile]
    inside: Floats
    highest: Points

    def widened(self, parameters: ParameterSet, best: Points, factors: Floats) -> "Profiles":
        """With each parameter's limits `factors` times as far from the best value, within its range."""
        if (factors == 1).all():
            return self
        values, limits, curves = parameters.values(best.at)[0], self.limits.copy(), {}
        for index, (name, curve) in enumerate(self.curves.items()):
            value, unknown, factor = values[index], parameters.unknowns[index], factors[index]
            if unknown.log:
                limits[index] = value * (limits[index] / value) ** factor
            else:
                wider = value + factor * (limits[index] - value)
                limits[index] = np.clip(wider, unknown.low * unknown.scale, unknown.high * unknown.scale)
            curves[name] = replace(curve, deviance=curve.deviance / factor**2)
        return replace(self, limits=limits, curves=curves)


def cutoff(objective: Objective) -> float:
    """The 95% limit of twice the fall in log likelihood, by F where the noise is estimated; exact if linear."""
    if not objective.fits_noise:
        return float(special.chdtri(1, 0.05))
    counted = objective.problem.readings.uncensored
    spare = max(objective.problem.degrees_of_freedom, 1)
    return float(counted * np.log1p(special.stdtrit(spare, 0.975) ** 2 / spare))


def value_gradients(objective: Objective, at: Floats) -> Floats:
    """Row i: how parameter i, or its logarithm, moves with the coordinates. A rate constant moves with its order."""
    problem = objective.problem
    values = problem.parameters.values(np.vstack([at, at + _DIFFERENCE * np.eye(len(problem.parameters))]))
    with np.errstate(all="ignore"):
        logarithmic = np.log(values[1:] / values[0]).T / _DIFFERENCE
    gradients = np.where(np.array([[unknown.log] for unknown in problem.parameters.unknowns]), logarithmic, 0.0)
    return np.nan_to_num(gradients).round(6) * (1 - np.eye(len(problem.parameters))) + np.eye(len(problem.parameters))


def profile(objective: Objective, best: Points) -> Profiles:
    """Step both ways from the optimum in every parameter at once, until each branch crosses the cutoff."""
    problem, limit = objective.problem, cutoff(objective)
    count = len(problem.parameters)
    if len(problem.parameters.per_run) > _MOST_PER_RUN:
        count = len(problem.constants) + len(problem.calibrated)
        if count > MAX_PARAMETERS:
            count = len(problem.parameters.shared)
    if not count:
        return Profiles(np.empty((0, 2)), {}, best.at, best)
    branches = _Branches(objective, best, count, np.sqrt(limit))
    for _ in range(_MOST_STEPS):
        if not branches.active.any():
            break
        branches.step()
    visited = branches.visited
    values, deviance = problem.parameters.values(visited.at), 2 * (best.log_density - visited.log_density)
    curves = {}
    for index in range(count):
        own = np.flatnonzero(np.isin(branches.owners, (-1, index)) & np.isfinite(deviance))
        own = own[np.argsort(values[own, index])]
        curves[problem.parameters.names[index]] = Profile(values[own, index], deviance[own], limit)
    return Profiles(branches.limits().reshape(-1, 2), curves, visited.at[deviance < limit], visited.ranked()[:1])


class _Branches:
    """Two for each profile. Distances are from the optimum; a `root` is the square root of a deviance.

    Each branch knows its farthest acceptable place, `near`, and once it has one, its nearest unacceptable one, `far`.
    """

    def __init__(self, objective: Objective, best: Points, count: int, target: float) -> None:
        problem = objective.problem
        self.objective, self.best, self.target = objective, best, target
        self.held, self.sign = np.repeat(np.arange(count), 2), np.tile([-1.0, 1.0], count)
        self.along = value_gradients(objective, best.at[0])[self.held]
        self.length = np.linalg.norm(self.along, axis=1)
        low, high = problem.parameters.prior.box
        room = np.where(self.sign < 0, (best.at[0] - low)[self.held], (high - best.at[0])[self.held])
        # A constant that has run off to zero has that much farther to come back.
        self.astray = np.maximum(self.sign * (problem.parameters.prior.centre - best.at[0])[self.held], 0)
        self.room = np.minimum(np.where(self.length > 1, np.inf, room), _FARTHEST * self.length + self.astray)
        # The others follow the held one along the valley of the linearised model, and later along the path so far.
        unit = np.eye(len(problem.parameters))
        information = objective.gradient_and_information(best)[1][0]
        follow = self.along @ np.linalg.inv(information * (1 + 1e-10 * unit) + unit)
        variance = (follow * self.along).sum(axis=1)
        self.tangent = self.sign[:, None] * follow / variance[:, None]
        self.distance = np.min([_FIRST_STEP * np.sqrt(variance), _LONGEST_FIRST_STEP * self.length, self.room], axis=0)
        self.near, self.near_root = np.zeros((2, 2 * count))
        self.far, self.far_root = np.full((2, 2 * count), np.inf)
        self.near_at, self.far_at = (np.repeat(best.at, 2 * count, axis=0) for _ in range(2))
        self.free = unit[self.held] == 0
        self.ties = unit - unit[self.held][:, :, None] * self.along[:, None, :]
        self.visited, self.owners, self.active = best, [-1], self.room > _NO_ROOM

    def step(self) -> None:
        active, problem = np.flatnonzero(self.active), self.objective.problem
        held, along = self.held[active], self.along[active]
        ahead = self.near_at[active] + self.tangent[active] * (self.distance - self.near)[active, None]
        trial = np.clip(ahead, *problem.parameters.prior.box)
        miss = (self.sign * self.distance)[active] - ((trial - self.best.at) * along).sum(axis=1)
        trial[np.arange(len(active)), held] += miss
        reached = levenberg_marquardt(self.objective, trial, *_REFIT, free=self.free[active], ties=self.ties[active])
        self.visited, self.owners = self.visited.joined(reached), [*self.owners, *held]
        root = np.sqrt(2 * np.clip(self.best.log_density - reached.log_density, 0, _UNSOLVED**2 / 2))
        fits = root < self.target
        self.far[active[~fits]], self.far_root[active[~fits]] = self.distance[active[~fits]], root[~fits]
        self.far_at[active[~fits]] = reached.at[~fits]
        self._move(active[fits], self.distance[active[fits]], reached.at[fits], root[fits])
        if fits.any():
            # A refit can stick in a local optimum, with a constant stranded near zero. Any acceptable point that
            # another branch finds beyond such a crossing proves it false.
            beyond = self.sign[:, None] * (self.along @ (reached.at[fits] - self.best.at).T)
            wrong = np.flatnonzero(beyond.max(axis=1) > _CLEARLY_BEYOND * self.far)
            proof = beyond[wrong].argmax(axis=1)
            self._move(wrong, beyond[wrong, proof], reached.at[fits][proof], root[fits][proof])
            self.far[wrong] = self.far_root[wrong] = np.inf
        self._choose_distances()

    def _move(self, branches: Ints, distance: Floats, at: Floats, root: Floats) -> None:
        self.tangent[branches] = (at - self.near_at[branches]) / (distance - self.near[branches])[:, None]
        self.near[branches], self.near_at[branches], self.near_root[branches] = distance, at, root

    def _interpolate(self, least: float) -> Floats:
        """Where the root would cross the cutoff if it were linear, no nearer either end than `least` of the way."""
        with np.errstate(invalid="ignore", divide="ignore"):
            share = (self.target - self.near_root) / (self.far_root - self.near_root)
            return self.near + (self.far - self.near) * np.clip(share, least, 1 - least)

    def _choose_distances(self) -> None:
        near, bracketed = self.near, np.isfinite(self.far)
        growth = np.minimum(_OVERSHOOT * self.target / np.maximum(self.near_root, 1e-9), _MOST_GROWTH)
        onward = np.minimum(near * growth, np.maximum(near + _LONGEST_STEP * self.length, self.astray - _PLATEAU_END))
        self.distance = np.where(bracketed, self._interpolate(_BRACKET_MARGIN), np.minimum(onward, self.room))
        close = np.minimum(self.target - self.near_root, self.far_root - self.target) < _ROOT_TOLERANCE * self.target
        self.active = np.where(bracketed, ~close & (near < _CLOSED_BRACKET * self.far), near < self.room - _NO_ROOM)

    def limits(self) -> Floats:
        ends, branches = np.repeat(self.best.at, len(self.held), axis=0), np.arange(len(self.held))
        # A place at which the equations merely could not be solved is no limit.
        crossed = np.isfinite(self.far) & (
            (self.far_root < _UNSOLVED) | (self.near_root > _NEARLY_CROSSED * self.target)
        )
        # Nor is one at which another parameter was dragged to the edge of the search.
        crossed &= ~at_search_bounds(self.objective, self.far_at, self.free, self.ties).any(axis=1)
        ends[branches, self.held] += self.sign * np.where(crossed, self._interpolate(0.0), np.nan)
        return self.objective.problem.parameters.values(ends)[branches, self.held]
