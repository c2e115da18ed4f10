"""Profile likelihoods: hold one parameter off its best value, refit the others, and see how much worse it gets."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from estimator.data.study import Floats, Ints
from estimator.inference.optimize.levenberg_marquardt import Objective, Points
from estimator.inference.results import Profile

_FARTHEST = 14.0  # in the logarithm: a value that can move six decades is not bounded on that side
_UNSOLVED = 128.0  # the root of the deviance that stands for infinity
_FEW_STARTS = 6  # estimated starting values are profiled too, up to this many


@dataclass(frozen=True, eq=False)
class Profiles:
    """`limits` is (profiled, 2), NaN on an open side. `inside` are visited points that fit acceptably."""

    limits: Floats
    curves: dict[str, Profile]
    inside: Floats
    highest: Points


def cutoff(objective: Objective) -> float:
    """The 95% limit of twice the fall in log likelihood, by F where the noise is estimated; exact if linear."""
    if objective.noise.stated.all():
        return float(special.chdtri(1, 0.05))
    counted = int((~objective.problem.readings.below_limit).sum())
    spare = max(counted - objective.problem.size, 1)
    return float(counted * np.log1p(special.stdtrit(spare, 0.975) ** 2 / spare))


def value_gradients(objective: Objective, at: Floats) -> Floats:
    """Row i: how parameter i, or its logarithm, moves with the coordinates. A rate constant moves with its order."""
    problem = objective.problem
    values = problem.values(np.vstack([at, at + 1e-6 * np.eye(problem.size)]))
    with np.errstate(all="ignore"):
        logarithmic = np.log(values[1:] / values[0]).T / 1e-6
    gradients = np.where(np.array([[unknown.log] for unknown in problem.unknowns]), logarithmic, 0.0)
    return np.nan_to_num(gradients).round(6) * (1 - np.eye(problem.size)) + np.eye(problem.size)


def profile(objective: Objective, best: Points) -> Profiles:
    """Walk both ways from the optimum in every parameter at once, each walk aiming at its crossing of the cutoff."""
    problem, limit = objective.problem, cutoff(objective)
    count = problem.size if problem.size - problem.shared <= _FEW_STARTS else problem.shared
    if not count:
        return Profiles(np.empty((0, 2)), {}, best.at, best)
    walks = _Walks(objective, best, count, np.sqrt(limit))
    for _ in range(24):
        if not walks.active.any():
            break
        walks.step()
    visited = walks.visited
    values, deviance = problem.values(visited.at), 2 * (best.log_density - visited.log_density)
    curves = {}
    for index in range(count):
        own = np.flatnonzero(np.isin(walks.owners, (-1, index)) & np.isfinite(deviance))
        own = own[np.argsort(values[own, index])]
        curves[problem.names[index]] = Profile(values[own, index], deviance[own], limit)
    return Profiles(walks.limits().reshape(-1, 2), curves, visited.at[deviance < limit], visited.ranked()[:1])


class _Walks:
    """Two walks for each parameter. Distances are from the optimum; a `root` is the square root of a deviance.

    Each walk knows its farthest acceptable place, `near`, and once it has one, its nearest unacceptable one, `far`.
    """

    def __init__(self, objective: Objective, best: Points, count: int, target: float) -> None:
        problem = objective.problem
        self.objective, self.best, self.target = objective, best, target
        self.held, self.sign = np.repeat(np.arange(count), 2), np.tile([-1.0, 1.0], count)
        self.along = value_gradients(objective, best.at[0])[self.held]
        self.length = np.linalg.norm(self.along, axis=1)
        low, high = problem.prior.box
        room = np.where(self.sign < 0, (best.at[0] - low)[self.held], (high - best.at[0])[self.held])
        # A constant that has run off to zero has that much farther to come back.
        self.astray = np.maximum(self.sign * (problem.prior.centre - best.at[0])[self.held], 0)
        self.room = np.minimum(np.where(self.length > 1, np.inf, room), _FARTHEST * self.length + self.astray)
        # The others follow the held one along the valley of the linearised model, and later along the path walked.
        unit = np.eye(problem.size)
        follow = self.along @ np.linalg.inv(objective.gradient_and_information(best)[1][0] * (1 + 1e-10 * unit) + unit)
        variance = (follow * self.along).sum(axis=1)
        self.heading = self.sign[:, None] * follow / variance[:, None]
        self.distance = np.minimum(np.minimum(1.2 * np.sqrt(variance), 0.4 * self.length), self.room)
        self.near, self.near_root = np.zeros((2, 2 * count))
        self.far, self.far_root = np.full((2, 2 * count), np.inf)
        self.near_at, self.far_at = (np.repeat(best.at, 2 * count, axis=0) for _ in range(2))
        self.free, self.ties = unit[self.held] == 0, unit - unit[self.held][:, :, None] * self.along[:, None, :]
        self.visited, self.owners, self.active = best, [-1], self.room > 1e-5

    def step(self) -> None:
        active, problem = np.flatnonzero(self.active), self.objective.problem
        held, along = self.held[active], self.along[active]
        ahead = self.near_at[active] + self.heading[active] * (self.distance - self.near)[active, None]
        trial = np.clip(ahead, *problem.prior.box)
        miss = (self.sign * self.distance)[active] - ((trial - self.best.at) * along).sum(axis=1)
        trial[np.arange(len(active)), held] += miss
        reached = self.objective.maximize(trial, 25, enough=0.003, free=self.free[active], ties=self.ties[active])
        self.visited, self.owners = self.visited.joined(reached), [*self.owners, *held]
        root = np.sqrt(2 * np.clip(self.best.log_density - reached.log_density, 0, _UNSOLVED**2 / 2))
        fits = root < self.target
        self.far[active[~fits]], self.far_root[active[~fits]] = self.distance[active[~fits]], root[~fits]
        self.far_at[active[~fits]] = reached.at[~fits]
        self._move(active[fits], self.distance[active[fits]], reached.at[fits], root[fits])
        if fits.any():
            # A walk can stop at a wall that only a constant stranded near zero would get it round. Any acceptable
            # point that another walk finds beyond that wall proves it false.
            beyond = self.sign[:, None] * (self.along @ (reached.at[fits] - self.best.at).T)
            wrong = np.flatnonzero(beyond.max(axis=1) > 1.02 * self.far)
            proof = beyond[wrong].argmax(axis=1)
            self._move(wrong, beyond[wrong, proof], reached.at[fits][proof], root[fits][proof])
            self.far[wrong] = self.far_root[wrong] = np.inf
        self._aim()

    def _move(self, walks: Ints, distance: Floats, at: Floats, root: Floats) -> None:
        self.heading[walks] = (at - self.near_at[walks]) / (distance - self.near[walks])[:, None]
        self.near[walks], self.near_at[walks], self.near_root[walks] = distance, at, root

    def _between(self, least: float) -> Floats:
        """Where the root would cross the cutoff if it were linear, no nearer either end than `least` of the way."""
        with np.errstate(invalid="ignore", divide="ignore"):
            share = (self.target - self.near_root) / (self.far_root - self.near_root)
            return self.near + (self.far - self.near) * np.clip(share, least, 1 - least)

    def _aim(self) -> None:
        near, bracketed = self.near, np.isfinite(self.far)
        growth = np.minimum(1.05 * self.target / np.maximum(self.near_root, 1e-9), 2.5)
        onward = np.minimum(near * growth, np.maximum(near + 3 * self.length, self.astray - 6))
        self.distance = np.where(bracketed, self._between(0.1), np.minimum(onward, self.room))
        close = np.minimum(self.target - self.near_root, self.far_root - self.target) < 0.015 * self.target
        self.active = np.where(bracketed, ~close & (near < 0.999 * self.far), near < self.room - 1e-5)

    def limits(self) -> Floats:
        ends, walks = np.repeat(self.best.at, len(self.held), axis=0), np.arange(len(self.held))
        # A wall at which the equations merely could not be solved is no limit.
        crossed = np.isfinite(self.far) & ((self.far_root < _UNSOLVED) | (self.near_root > 0.9 * self.target))
        # Nor is one at which another parameter was dragged to the edge of the search.
        crossed &= ~self.objective.at_search_bounds(self.far_at, self.free, self.ties).any(axis=1)
        ends[walks, self.held] += self.sign * np.where(crossed, self._between(0.0), np.nan)
        return self.objective.problem.values(ends)[walks, self.held]
