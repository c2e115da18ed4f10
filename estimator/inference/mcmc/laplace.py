"""Normal approximations to the posterior: around its optima, and along the ridges that the data leave open."""

import numpy as np

from estimator.data.study import Floats
from estimator.inference.mcmc.mixture import Mixture, log_sum_exp
from estimator.inference.optimize.levenberg_marquardt import Objective, Points, sufficient_tolerance
from estimator.statistics.likelihood.noise import Noise
from estimator.statistics.problem import Problem

_STATIONS = np.linspace(-2.7, 2.7, 28)  # along a loose coordinate, in spreads of its prior
_MOST_PARTS = 36


def information(problem: Problem, noise: Noise, points: Points, extent: float) -> Floats:
    """The information on unknowns and levels at each point, with none taken to range farther than `extent` spreads."""
    size, levels = problem.size, len(noise.unknowns)
    matrices = np.zeros((len(points), size + levels, size + levels))
    if size:
        bounded = np.where(np.isinf(problem.prior.width), 3.0, 0.0) + extent**-2
        matrices[:, :size, :size] = Objective(problem, noise, True).gradient_and_information(points)[1] * (
            1 + 1e-11 * np.eye(size)
        )
        matrices[:, :size, :size] += np.diag(bounded / problem.prior.spread**2)
    own = np.arange(size, size + levels)
    matrices[:, own, own] = noise.level_information(points.levels, np.nan_to_num(problem.predict(points.at)))
    return matrices


def inverse_of(matrices: Floats) -> Floats:
    inverse = np.linalg.inv(matrices)
    return (inverse + inverse.mT) / 2


def laplace(problem: Problem, noise: Noise, optima: Points) -> tuple[Mixture, float]:
    """A normal approximation around each optimum of the posterior, and the log evidence that they add up to."""
    matrices = information(problem, noise, optima, np.inf)
    masses = optima.log_density - 0.5 * np.linalg.slogdet(matrices / (2 * np.pi))[1]
    total = float(log_sum_exp(masses))
    weights = np.exp(masses - total) + 0.02  # the approximation may well underrate an optimum
    # With the noise unknown, the posterior is a t distribution with as many degrees of freedom as the fit.
    tails = float(np.clip(len(problem.readings) - problem.size, 4, 5 + min(matrices.shape[1], 20)))
    return Mixture(weights / weights.sum(), np.hstack([optima.at, optima.levels]), inverse_of(matrices), tails), total


def first_guess(problem: Problem, noise: Noise, optima: Points) -> Mixture:
    """Laplace's approximation, and a chain of parts along each loosely determined parameter.

    A sampler that must find the ends of a thin, curved ridge by itself is slow, and may look converged before it has.
    So each loose parameter is held at stations across its prior while the others are optimised, and each station is
    weighted by its height and width.
    """
    guess, prior, shared = laplace(problem, noise, optima)[0], problem.prior, problem.shared
    errors = np.sqrt(np.diagonal(guess.scales, axis1=1, axis2=2)).max(axis=0)[:shared]
    looseness = errors / np.array([0.3 if one.log else 0.5 * one.spread for one in problem.unknowns[:shared]])
    loose = [index for index in np.argsort(-looseness)[: 6 if problem.effort < 50 else 2] if looseness[index] > 1]
    if not loose:
        return guess
    held, rows = np.repeat(loose, len(_STATIONS)), np.arange(len(loose) * len(_STATIONS))
    stations = prior.centre[held] + np.tile(_STATIONS, len(loose)) * prior.spread[held]
    follow = guess.scales[0, held, : problem.size] / guess.scales[0, held, held, None]
    starts = optima.at[0] + np.clip(follow, -1, 1) * (stations - optima.at[0, held])[:, None]
    inside = (stations > prior.low[held]) & (stations < prior.high[held])
    objective = Objective(problem, noise, True, min(sufficient_tolerance(problem, noise, optima), 1e-7))
    found = objective.maximize(starts[inside], 40, enough=0.02, free=np.arange(problem.size) != held[inside, None])
    near = found.log_density > optima.log_density[0] - 15
    found, held, rows = found[near], held[inside][near], rows[: near.sum()]
    if not len(found):
        return guess
    matrices = information(problem, noise, found, 0.7)
    matrices[rows, held, held] += (0.6 * (_STATIONS[1] - _STATIONS[0]) * prior.spread[held]) ** -2
    masses = found.log_density - 0.5 * np.linalg.slogdet(matrices)[1]
    weights = np.exp(0.8 * (masses - masses.max()))  # flattened a little, as a proposal should err on the wide side
    kept = np.argsort(-weights)[: min(_MOST_PARTS, (weights > 0.003).sum())]
    means = np.hstack([found.at, found.levels])[kept]
    return guess.blended(
        Mixture(weights[kept] / weights[kept].sum(), means, inverse_of(matrices[kept]), guess.tails), 0.7
    )
