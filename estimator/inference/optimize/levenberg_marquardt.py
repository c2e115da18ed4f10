"""Marquardt's method (J. SIAM 11 (1963) 431) from many points at once, so that every iteration is one batched solve."""

import numpy as np

from estimator.data.study import Flags, Floats
from estimator.inference.optimize.objective import Objective, Points
from estimator.statistics.priors import DECADE, Prior

_DAMPINGS = np.array([0.03, 1.0, 30.0])  # tried side by side, relative to the last one that worked
_AFTER_FAILURE = 300  # times the heaviest damping that failed, so that the next three are all new
_LEAST_DAMPING, _MOST_DAMPING = 1e-7, 1e14  # as good as none, and as good as no step
_LONGEST_STEP = 0.6  # in units of each coordinate's spread
_PATIENCE = 2  # iterations in a row that gain too little
_GAIN_BEYOND_BOUND = 0.1  # in log likelihood: less than this and nothing better lies beyond the search's bound


def levenberg_marquardt(
    objective: Objective,
    at: Floats,
    iterations: int,
    enough: float = 1e-4,
    free: Flags | None = None,
    ties: Floats | None = None,
) -> Points:
    """Maximise from each point until a step gains less than `enough`.

    Coordinates outside `free` (sets, unknowns) are held. With `ties` (sets, unknowns, unknowns), a step d in the
    free coordinates moves the point by `ties @ d`, which can hold a combination of coordinates instead.
    """
    low, high = objective.prior.box
    points = objective.evaluate(np.clip(at, low, high))
    free = np.ones(at.shape, dtype=bool) if free is None else free
    damping, stalled = np.ones(len(at)), np.zeros(len(at), dtype=int)
    earlier = np.array([points.at, points.at])  # two iterations ago, and one
    for _ in range(iterations if at.size else 0):
        active = np.flatnonzero(np.isfinite(points.log_density) & (stalled < _PATIENCE))
        if not len(active):
            break
        here, rows = points[active], np.arange(len(active))
        if ties is None:
            gradient, matrix = objective.gradient_and_information(here, free[active])
        else:
            gradient, matrix = _tied(*objective.gradient_and_information(here), ties[active])
        blocked = ((here.at <= low) & (gradient < 0)) | ((here.at >= high) & (gradient > 0))
        tried = damping[active, None] * _DAMPINGS
        steps = _damped_steps(objective.prior, gradient, matrix, free[active] & ~blocked, tried)
        steps = np.clip(here.at[:, None] + steps, low, high) - here.at[:, None]
        if ties is not None:
            steps = steps @ ties[active].mT
        # Along a narrow valley the damping keeps every step short, so one trial also goes on as the last two went.
        steps = np.hstack([steps, steps[:, 1:2] + (here.at - earlier[0, active])[:, None]])
        tried = np.hstack([tried, tried[:, 1:2]])
        earlier[:, active] = earlier[1, active], here.at
        trials = np.clip(here.at[:, None] + steps, low, high).reshape(-1, at.shape[1])
        reached = objective.evaluate(trials, np.repeat(here.levels, tried.shape[1], axis=0))
        choice = reached.log_density.reshape(tried.shape).argmax(axis=1)
        best = reached[rows * tried.shape[1] + choice]
        gain = best.log_density - here.log_density
        better = gain > 0
        points[active[better]] = best[better]
        damping[active] = np.where(
            better, tried[rows, choice].clip(min=_LEAST_DAMPING), tried.max(axis=1) * _AFTER_FAILURE
        )
        promised = (steps[:, 0] * gradient).sum(axis=1)
        stuck = np.where(better, gain < enough, (np.abs(promised) < enough) | (damping[active] > _MOST_DAMPING))
        stalled[active] = np.where(stuck, stalled[active] + 1, 0)
    return points


def at_search_bounds(objective: Objective, at: Floats, free: Flags, ties: Floats | None = None) -> Flags:
    """The coordinates that only the edge of the search, which is no limit of the user's, keeps from a better fit.

    A constant that has run off to zero or to infinity is on that edge too, but would gain nothing beyond it.
    """
    prior = objective.prior
    free = free & (at > prior.low + 1e-5) & (at < prior.high - 1e-5)
    edge = free & ((at < prior.box[0] + 1e-3) | (at > prior.box[1] - 1e-3))
    if (some := edge.any(axis=1)).any():
        gradient, matrix = objective.gradient_and_information(objective.evaluate(at[some]))
        if ties is not None:
            gradient, matrix = _tied(gradient, matrix, ties[some])

        def gain(moving: Flags) -> Floats:
            steps = _damped_steps(prior, gradient, matrix, moving, np.full((len(matrix), 2), 20.0))[:, 1]
            return (steps * gradient).sum(axis=1)

        edge[some] &= (gain(free[some]) - gain((free & ~edge)[some]) > _GAIN_BEYOND_BOUND)[:, None]
    return edge


def _tied(gradient: Floats, matrix: Floats, ties: Floats) -> tuple[Floats, Floats]:
    return (gradient[:, None] @ ties)[:, 0], ties.mT @ matrix @ ties


def _damped_steps(prior: Prior, gradient: Floats, matrix: Floats, moving: Flags, dampings: Floats) -> Floats:
    """Newton steps in the `moving` coordinates, (sets, dampings, unknowns)."""
    gradient, matrix = gradient * moving, matrix * moving[:, None] * moving[:, :, None]
    spread = np.minimum(prior.spread, 2 * DECADE)
    guard = 1e-13 * np.diagonal(matrix, axis1=1, axis2=2)[:, None]  # keeps a singular matrix solvable
    damped = matrix[:, None] + (dampings[:, :, None] / spread**2 + guard)[..., None] * np.eye(len(spread))
    steps = np.nan_to_num(np.linalg.solve(damped, gradient[:, None, :, None])[..., 0])
    # The boldest step is cut coordinate by coordinate, so that one runaway does not hold up the others.
    excess = np.maximum(np.abs(steps) / (_LONGEST_STEP * prior.spread), 1.0)
    excess[:, 1:] = excess[:, 1:].max(axis=2, keepdims=True)
    return steps / excess
