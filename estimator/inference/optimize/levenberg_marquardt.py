"""Levenberg-Marquardt from many points at once, so that every iteration is one batched solve.

The noise levels are kept at their best for each point, which makes this maximum likelihood under any noise model, and
least squares under constant noise.
"""

from dataclasses import dataclass

import numpy as np

from estimator.data.study import Flags, Floats, Ints
from estimator.statistics.likelihood.noise import Noise
from estimator.statistics.problem import Problem

_DAMPINGS = np.array([0.03, 1.0, 30.0])  # tried side by side, relative to the last one that worked
_LONGEST_STEP = 0.6  # in units of each coordinate's spread


@dataclass(frozen=True, eq=False)
class Points:
    """Coordinates (sets, unknowns), their best noise levels, and the log likelihood or log posterior there."""

    at: Floats
    levels: Floats
    log_density: Floats

    def __len__(self) -> int:
        return len(self.log_density)

    def __getitem__(self, which: slice | Ints | Flags | list[int]) -> "Points":
        return Points(self.at[which], self.levels[which], self.log_density[which])

    def joined(self, other: "Points") -> "Points":
        return Points(*(np.concatenate(pair) for pair in zip(vars(self).values(), vars(other).values(), strict=True)))

    def ranked(self) -> "Points":
        """The points that could be solved, best first."""
        order = np.argsort(-self.log_density, kind="stable")
        return self[order[np.isfinite(self.log_density[order])]]


def sufficient_tolerance(problem: Problem, noise: Noise, optima: Points) -> float:
    """A solver tolerance whose error is small beside the noise at the best optimum."""
    readings = problem.readings
    relative = noise.sd(optima.levels[:1], problem.predict_optimum(optima.at[0])) / readings.scales[readings.column]
    return float(np.clip(1e-3 * np.percentile(relative, 10) / np.sqrt(len(readings)), 1e-10, 1e-6))


@dataclass(frozen=True, eq=False)
class Objective:
    """The log likelihood, or with `with_prior` the log posterior, of a problem under a noise model."""

    problem: Problem
    noise: Noise
    with_prior: bool
    tolerance: float = 1e-8

    def evaluate(self, at: Floats, levels: Floats | None = None) -> Points:
        """The height of each point; minus infinity where it cannot be solved. `levels` are a first guess."""
        best, height = np.empty((len(at), len(self.noise.unknowns))), np.empty(len(at))
        with np.errstate(all="ignore"):
            for part in self.problem.chunks(len(at)):
                predicted = self.problem.predict(at[part], self.tolerance)
                best[part] = self.noise.best_levels(
                    predicted, self.with_prior, None if levels is None else levels[part]
                )
                height[part] = self.noise.log_likelihoods(best[part], predicted).sum(axis=1)
            if self.with_prior:
                height += self.problem.prior.log_density(at) + self.noise.prior.log_density(best)
        return Points(at, best, np.where(np.isfinite(height), height, -np.inf))

    def gradient_and_information(self, points: Points, free: Flags | None = None) -> tuple[Floats, Floats]:
        """The gradient and the information matrix at each point."""
        problem, parts = self.problem, []
        with np.errstate(all="ignore"):
            for part in problem.chunks(len(points), int(problem.slot.max(initial=0)) + 2):
                predicted, slopes = problem.slopes(
                    points.at[part], self.tolerance, None if free is None else free[part]
                )
                parts.append(problem.normal_equations(slopes, *self.noise.score(points.levels[part], predicted)))
        gradient, matrix = (
            np.nan_to_num(np.concatenate(part), posinf=0, neginf=0) for part in zip(*parts, strict=True)
        )
        if self.with_prior:
            return gradient + problem.prior.slope(points.at), matrix + np.diag(problem.prior.width**-2)
        return gradient, matrix

    def maximize(
        self, at: Floats, iterations: int, enough: float = 1e-4, free: Flags | None = None, ties: Floats | None = None
    ) -> Points:
        """Climb from each point until a step gains less than `enough`.

        Coordinates outside `free` (sets, unknowns) are held. With `ties` (sets, unknowns, unknowns), a step d in the
        free coordinates moves the point by `ties @ d`, which can hold a combination of coordinates instead.
        """
        low, high = self.problem.prior.box
        points = self.evaluate(np.clip(at, low, high))
        free = np.ones(at.shape, dtype=bool) if free is None else free
        damping, slow = np.ones(len(at)), np.zeros(len(at), dtype=int)
        for _ in range(iterations if self.problem.size else 0):
            if not len(active := np.flatnonzero(np.isfinite(points.log_density) & (slow < 2))):
                break
            here = points[active]
            gradient, matrix = self.gradient_and_information(here, free[active] if ties is None else None)
            if ties is not None:
                gradient, matrix = (gradient[:, None] @ ties[active])[:, 0], ties[active].mT @ matrix @ ties[active]
            moving = free[active] & ~((here.at <= low) & (gradient < 0)) & ~((here.at >= high) & (gradient > 0))
            tried = damping[active, None] * _DAMPINGS
            steps = self._steps(gradient * moving, matrix * moving[:, None] * moving[:, :, None], tried)
            steps = np.clip(here.at[:, None] + steps, low, high) - here.at[:, None]
            steps = steps if ties is None else steps @ ties[active].mT
            trials = np.clip(here.at[:, None] + steps, low, high).reshape(-1, self.problem.size)
            reached = self.evaluate(trials, np.repeat(here.levels, len(_DAMPINGS), axis=0))
            choice = reached.log_density.reshape(tried.shape).argmax(axis=1)
            best = reached[np.arange(len(active)) * len(_DAMPINGS) + choice]
            gain = best.log_density - here.log_density
            better = gain > 0
            for whole, part in zip(vars(points).values(), vars(best).values(), strict=True):
                whole[active[better]] = part[better]
            damping[active] = np.where(
                better, np.maximum(tried[np.arange(len(active)), choice], 1e-7), tried[:, -1] * 300
            )
            promised = (steps[:, 0] * gradient).sum(axis=1)
            stuck = np.where(better, gain < enough, (np.abs(promised) < enough) | (damping[active] > 1e14))
            slow[active] = np.where(stuck, slow[active] + 1, 0)
        return points

    def at_search_bounds(self, at: Floats, free: Flags, ties: Floats | None = None) -> Flags:
        """The coordinates that only the edge of the search, which is no limit of the user's, keeps from a better fit.

        A constant that has run off to zero or to infinity is on that edge too, but would gain nothing beyond it.
        """
        prior = self.problem.prior
        free = free & (at > prior.low + 1e-5) & (at < prior.high - 1e-5)
        edge = free & ((at < prior.box[0] + 1e-3) | (at > prior.box[1] - 1e-3))
        if (some := edge.any(axis=1)).any():
            gradient, matrix = self.gradient_and_information(self.evaluate(at[some]))
            if ties is not None:
                gradient, matrix = (gradient[:, None] @ ties[some])[:, 0], ties[some].mT @ matrix @ ties[some]

            def gain(moving: Flags) -> Floats:
                held = matrix * moving[:, None] * moving[:, :, None]
                steps = self._steps(gradient * moving, held, np.full((len(held), 2), 20.0))[:, 1]
                return (steps * gradient).sum(axis=1)

            edge[some] &= (gain(free[some]) - gain((free & ~edge)[some]) > 0.1)[:, None]
        return edge

    def _steps(self, gradient: Floats, matrix: Floats, dampings: Floats) -> Floats:
        """Damped Newton steps, (sets, dampings, unknowns)."""
        spread = np.minimum(self.problem.prior.spread, 4.6)
        guard = 1e-13 * np.diagonal(matrix, axis1=1, axis2=2)[:, None]  # keeps a singular matrix solvable
        damped = matrix[:, None] + (dampings[:, :, None] / spread**2 + guard)[..., None] * np.eye(len(spread))
        steps = np.nan_to_num(np.linalg.solve(damped, gradient[:, None, :, None])[..., 0])
        # The boldest step is cut coordinate by coordinate, so that one runaway does not hold up the others.
        excess = np.maximum(np.abs(steps) / (_LONGEST_STEP * self.problem.prior.spread), 1.0)
        excess[:, 1:] = excess[:, 1:].max(axis=2, keepdims=True)
        return steps / excess
