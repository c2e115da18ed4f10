"""Draws and the integral of a cheap density, by tempering (Del Moral, Doucet and Jasra, JRSS B 68 (2006) 411)."""

from collections.abc import Callable

import numpy as np

from estimator.data.study import Floats
from estimator.errors import EstimatorError
from estimator.inference.mcmc.mixture import Mixture, log_sum_exp

_KEPT_SHARE = 0.5  # of the effective size, at each step of the temperature
_SWEEPS, _LAST_SWEEPS = 2, 3  # of Metropolis moves after each step; the last ones are all kept as draws
_MOST_STEPS = 40
_INCREMENTS = np.geomspace(1e-9, 1, 120)  # shares of what is left of the way
_MEMORIES = np.array([0.0, 0.0, 0.7, 0.95])  # of the moves: a fresh draw, or a short step where the shape is not normal


def sequential_monte_carlo(
    log_density: Callable[[Floats], Floats], start: Mixture, particles: int, rng: np.random.Generator
) -> tuple[Floats, float]:
    """Move particles from `start` to the density. Returns equally weighted draws, and the log of its integral."""

    def evaluated(points: Floats) -> tuple[Floats, Floats]:
        with np.errstate(all="ignore"):
            base = start.log_density(points)
            excess = log_density(points) - base
        return base, np.where(np.isfinite(excess), excess, -1e200)

    points = start.draw(particles, rng)
    base, excess = evaluated(points)
    if excess.max() <= -1e200:
        raise EstimatorError("The variation between runs cannot be computed for this model: use --variation none.")
    power, log_integral, draws = 0.0, 0.0, []
    for step in range(_MOST_STEPS):
        share = 1.0 if step == _MOST_STEPS - 1 else _longest_step((1 - power) * excess)
        log_weights = share * (1 - power) * excess
        power += share * (1 - power)
        log_integral += float(log_sum_exp(log_weights)) - np.log(particles)
        weights = np.exp(log_weights - log_sum_exp(log_weights))
        centre = weights @ points
        spread = ((points - centre).T * weights) @ (points - centre)
        root = np.linalg.cholesky(spread + np.diag(1e-3 * np.diag(spread) + 1e-12))
        chosen = np.searchsorted(np.cumsum(weights)[:-1], (np.arange(particles) + rng.random()) / particles)
        points, base, excess = points[chosen], base[chosen], excess[chosen]
        for _ in range(_LAST_SWEEPS if share == 1 else _SWEEPS):
            # Crank-Nicolson moves, which leave the particles' own normal approximation as it is.
            white = np.linalg.solve(root, (points - centre).T).T
            memory = rng.choice(_MEMORIES, (particles, 1))
            moved = memory * white + np.sqrt(1 - memory**2) * rng.standard_normal(white.shape)
            proposed = centre + moved @ root.T
            new_base, new_excess = evaluated(proposed)
            ratio = new_base - base + power * (new_excess - excess) + 0.5 * (moved**2 - white**2).sum(axis=1)
            taken = np.log(rng.random(particles)) < ratio
            points[taken], base[taken], excess[taken] = proposed[taken], new_base[taken], new_excess[taken]
            draws.append(points.copy())
        if share == 1:
            break
    return np.vstack(draws[-_LAST_SWEEPS:]), log_integral


def _longest_step(log_weights: Floats) -> float:
    """The largest power of the weights that leaves enough effective particles."""
    weights = np.exp(_INCREMENTS[:, None] * (log_weights - log_weights.max()))
    effective = weights.sum(axis=1) ** 2 / (weights**2).sum(axis=1)
    return float(_INCREMENTS[effective >= _KEPT_SHARE * effective[0]].max())
