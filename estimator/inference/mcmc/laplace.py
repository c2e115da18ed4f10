"""Laplace's approximation (Tierney and Kadane, JASA 81 (1986) 82): around the optima, and along open ridges."""

from dataclasses import replace

import numpy as np

from estimator.data.study import Floats
from estimator.inference.mcmc.mixture import Mixture, log_sum_exp
from estimator.inference.optimize.levenberg_marquardt import levenberg_marquardt
from estimator.inference.optimize.objective import Objective, Points, sufficient_tolerance

EXPENSIVE = 50  # the effort above which the solver, rather than the cost of a call, sets the pace

_LEAST_WEIGHT = 0.02  # of an optimum, which the approximation may well underrate
_REACH, _GRID = 2.7, 28  # along a loose coordinate: in spreads of its prior, and in points
_LOOSE_LOG, _LOOSE_SPREADS = 0.3, 0.5  # standard errors beyond which a normal is not trusted
_NEGLIGIBLE = 15  # in log posterior below the optimum
_FLATTENING = 0.8  # the power on the weights, as a proposal should err on the wide side
_MOST_PARTS = 36
_RIDGE_SHARE = 0.7


def information(objective: Objective, points: Points, extent: float) -> Floats:
    """The information on unknowns and levels at each point, with none taken to range farther than `extent` spreads."""
    problem, likelihood = objective.problem, objective.likelihood.given(points.at)
    objective = replace(objective, likelihood=likelihood.expected)
    parameters, prior = problem.parameters.with_noise(likelihood.parameters), problem.parameters.prior
    model, noise = parameters.model.at, parameters.noise.at
    matrices = np.zeros((len(points), len(parameters), len(parameters)))
    if parameters.model:
        matrices[:, model, model] = objective.gradient_and_information(points)[1]
        bounded = np.where(np.isinf(prior.width), 3.0, 0.0) + extent**-2  # a flat prior has a variance of spread²/3
        matrices[:, model, model] *= 1 + 1e-11 * np.eye(len(parameters.model))
        matrices[:, model, model] += np.diag(bounded / prior.spread**2)
    on_levels = likelihood.level_information(points.levels, np.nan_to_num(problem.predict(points.at)))
    matrices[:, noise, noise] = on_levels[:, None] * np.eye(len(parameters.noise))
    return matrices


def inverse_of(matrices: Floats) -> Floats:
    inverse = np.linalg.inv(matrices)
    return (inverse + inverse.mT) / 2


def laplace(objective: Objective, optima: Points) -> tuple[Mixture, float]:
    """A normal approximation around each optimum of the posterior, and the log evidence that they add up to."""
    problem, matrices = objective.problem, information(objective, optima, np.inf)
    masses = optima.log_density - 0.5 * np.linalg.slogdet(matrices / (2 * np.pi))[1]
    total = float(log_sum_exp(masses))
    weights = np.exp(masses - total) + _LEAST_WEIGHT
    # With the noise unknown, the posterior is a t distribution with as many degrees of freedom as the fit.
    freedom = float(np.clip(len(problem.readings) - len(problem.parameters), 4, 5 + min(matrices.shape[1], 20)))
    return Mixture(weights / weights.sum(), np.hstack([optima.at, optima.levels]), inverse_of(matrices), freedom), total


def first_guess(objective: Objective, optima: Points, points: int = _GRID) -> Mixture:
    """Laplace's approximation, and a chain of parts along each loosely determined parameter.

    A sampler that must find the ends of a thin, curved ridge by itself is slow, and may look converged before it has.
    So each loose parameter is held on a grid across its prior while the others are optimised, and each point of that
    profile is weighted by its density and width.
    """
    problem, prior = objective.problem, objective.prior
    guess, parameters = laplace(objective, optima)[0], problem.parameters
    errors = np.sqrt(np.diagonal(guess.scales, axis1=1, axis2=2)).max(axis=0)[parameters.model.at]
    looseness = (errors / np.where(parameters.is_log, _LOOSE_LOG, _LOOSE_SPREADS * prior.spread))[parameters.shared.at]
    loosest = np.argsort(-looseness)[: 6 if problem.effort < EXPENSIVE and objective.independent else 2]
    loose = loosest[looseness[loosest] > 1]
    if not len(loose) or not points:
        return guess
    held, steps = np.repeat(loose, points), np.linspace(-_REACH, _REACH, points)
    grid = prior.centre[held] + np.tile(steps, len(loose)) * prior.spread[held]
    follow = guess.scales[0, held, parameters.model.at] / guess.scales[0, held, held, None]
    starts = optima.at[0] + np.clip(follow, -1, 1) * (grid - optima.at[0, held])[:, None]
    inside = (grid > prior.low[held]) & (grid < prior.high[held])
    objective = replace(objective, tolerance=min(sufficient_tolerance(problem, objective.likelihood, optima), 1e-7))
    free = np.arange(len(parameters)) != held[inside, None]
    found = levenberg_marquardt(objective, starts[inside], points + 12, enough=0.56 / points, free=free)
    near = found.log_density > optima.log_density[0] - _NEGLIGIBLE
    found, held = found[near], held[inside][near]
    if not len(found):
        return guess
    matrices = information(objective, found, 0.7)
    matrices[np.arange(len(found)), held, held] += (0.6 * (steps[1] - steps[0]) * prior.spread[held]) ** -2
    masses = found.log_density - 0.5 * np.linalg.slogdet(matrices)[1]
    weights = np.exp(_FLATTENING * (masses - masses.max()))
    kept = np.argsort(-weights)[: min(_MOST_PARTS, (weights > 0.003).sum())]
    means = np.hstack([found.at, found.levels])[kept]
    ridges = Mixture(weights[kept] / weights[kept].sum(), means, inverse_of(matrices[kept]), guess.tails)
    return guess.blended(ridges, _RIDGE_SHARE)
