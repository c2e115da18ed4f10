"""Multistart optimisation: screen many initial points, optimise the promising ones, and keep the distinct optima.

Screening before local search follows Rinnooy Kan and Timmer, Mathematical Programming 39 (1987) 27.
"""

import contextlib
import itertools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from estimator import progress
from estimator.data.study import Floats
from estimator.errors import EstimatorError
from estimator.inference.optimize.levenberg_marquardt import levenberg_marquardt
from estimator.inference.optimize.objective import Objective, Points, sufficient_tolerance
from estimator.statistics.likelihood.independent import Likelihood
from estimator.statistics.likelihood.noise_models import SCALED
from estimator.statistics.priors import DECADE
from estimator.statistics.problem import Problem

_HITS_NEEDED = (4, 4, 1, 1, 0, 0, 0, 0)  # in each round, of the best optimum: one that survives rounds needs fewer
_SAME_OPTIMUM = 0.02  # in log density: closer than this counts as a hit
_POINTS_PER_DIMENSION, _POINT_LIMITS = 10, (12, 96)  # optimised in a round
_WORK = 15_000  # predictions of one small run in an iteration: an expensive model gets fewer points
_QUICK_POINTS = 6
_SCREENED = 8  # points for each one optimised, as screening needs no sensitivities
_LEAST_REACH, _REACHES = 0.15, (0.7, 1.2)  # of random points, in prior spreads: narrow and wide rounds alternate
_STATED_EVERY = 4  # one point in this many takes the stated guesses, which may be wrong
_SPEEDS = np.linspace(-8, 8, 32)  # decades by which a whole mechanism is made faster
_RUN_SHARES = (1 / 16, 1 / 8, 1 / 4, 1 / 2)  # doubling, so that each fit predicts the phase of the next
_ROUGH_TOLERANCE, _FINE_TOLERANCE = 1e-5, 1e-7  # of the solver: far from an optimum, accuracy is wasted
_SURVIVING, _FEWEST_SURVIVORS = (2 / 3, 1 / 2), 6  # after the first and second stage, as laggards seldom win
_CONTENDING = 5  # in log density: a point this near the best is never a laggard
_PERTURBED, _REDRAWN = 3, (1, 3)  # best optima, and coordinates of each: a false optimum is mostly right
_LEAST_INFORMATION = 0.1  # a standard error above 3 is as wide as a prior
_CHECKED_DRAWS, _RESTARTED_DRAWS, _CLEARLY_BETTER = 32, 4, 2  # enough to show a missed optimum; in log density
_MOST_OPTIMA, _HOPELESS = 12, 30  # in log density below the best: such an optimum holds no posterior mass
# Iterations, and the gain in log density at which they stop. Only the survivors are worth converging.
_FIRST_STAGE, _SECOND_STAGE, _LAST_STAGE = (12, 0.01), (20, 0.01), (60, 1e-3)
_SHORTENED_STAGE, _ADJUSTING_STAGE, _FINAL_ITERATIONS = (15, 0.01), (5, 0.1), 150

Values = Mapping[str, Floats]  # of unknowns by name, one for each point


def find_optima(problem: Problem, likelihood: Likelihood, rng: np.random.Generator) -> Points:
    """The distinct local optima of the posterior, best first.

    The prior keeps constants from running off onto plateaus where they no longer matter. Rounds go on until the best
    optimum has been reached from several independent points, and perturbing it finds nothing better.
    """
    objective = Objective(problem, likelihood, with_prior=True, tolerance=_FINE_TOLERANCE)
    # Separate noise levels reward giving up on a column, so the first steps weigh all columns alike.
    alike = likelihood if likelihood.weighs_columns else Likelihood(SCALED, problem.readings)
    rough = Objective(problem, alike, with_prior=True, tolerance=_ROUGH_TOLERANCE)
    dimensions = problem.parameters.directions
    affordable = _WORK / (problem.effort * (dimensions + 4))
    count = int(np.clip(min(_POINTS_PER_DIMENSION * dimensions, affordable), *_POINT_LIMITS))
    found = _from_stated_starts(objective)
    hits, record = 0, -np.inf
    for attempt, hits_needed in enumerate(_HITS_NEEDED):
        progress.say(f"searching for the best fit, round {attempt + 1}")
        initial = _random_points(problem, _SCREENED * count, rng, _REACHES[attempt % 2])
        screened = rough.evaluate(np.vstack([initial, _at_other_speeds(problem, initial[attempt])])).ranked()
        # The best screened points crowd onto plateaus, so half are picked at random.
        picked = count // 2 + rng.permutation(max(len(screened) - count // 2, 0))[: count // 2]
        fresh = _optimize_in_stages(rough, objective, np.vstack([screened.at[: count // 2], screened.at[picked]]))
        if problem.observation.simulator.system.regrowing:
            in_phase = _fit_growing_windows(problem, initial[:count])
            fresh = fresh.joined(_optimize_in_stages(rough, objective, in_phase))
        found = found.joined(fresh).ranked()
        if not len(found):
            continue
        if dimensions > 2:
            perturbed = _perturb(rough, distinct(objective, found).at[:_PERTURBED], count, rng)
            found = found.joined(_optimize_in_stages(rough, objective, perturbed)).ranked()
        if found.log_density[0] >= record + _SAME_OPTIMUM:
            hits = 0
        record = found.log_density[0]
        hits += int((fresh.log_density > record - _SAME_OPTIMUM).sum())
        if hits >= hits_needed and not _on_a_plateau(rough, found.at[:1]):
            break
    if not len(found):
        raise EstimatorError(
            "The model's equations could not be solved for any value of its constants: look for a division by zero, "
            "the logarithm of zero or a rate that grows without limit."
        )
    return settle(problem, likelihood, distinct(objective, found).at)


def quick_optima(problem: Problem, likelihood: Likelihood, rng: np.random.Generator) -> Points:
    """One round from a few screened points, which is enough for a catalogue's law of few constants."""
    objective = Objective(problem, likelihood, with_prior=True, tolerance=_ROUGH_TOLERANCE / 10)
    initial = _random_points(problem, _SCREENED * _QUICK_POINTS, rng, _REACHES[0])
    screened = objective.evaluate(np.vstack([initial, _at_other_speeds(problem, initial[0])])).ranked()
    found = levenberg_marquardt(objective, screened.at[: 2 * _QUICK_POINTS : 2], *_FIRST_STAGE).ranked()
    found = levenberg_marquardt(objective, distinct(objective, found).at[:_PERTURBED], *_SECOND_STAGE).ranked()
    if not len(found) or _on_a_plateau(objective, found.at[:1]):
        return find_optima(problem, likelihood, rng)
    return distinct(objective, found)


def settle(problem: Problem, likelihood: Likelihood, at: Floats) -> Points:
    """The distinct optima of the posterior that these points lead to."""
    objective = Objective(problem, likelihood, with_prior=True)
    return distinct(objective, levenberg_marquardt(objective, at, _FINAL_ITERATIONS).ranked())


def optima_near(problem: Problem, likelihood: Likelihood, start: Values) -> Points:
    """The optima that these values lead to. An unknown without one begins at its guess, or its prior's centre."""
    parameters = problem.parameters
    count = max(map(len, start.values()))
    values = parameters.values(np.tile(parameters.prior.centre, (count, 1)))
    for place, unknown in enumerate(parameters.unknowns):
        if (given := start.get(unknown.name, unknown.start)) is not None:
            values[:, place] = given
    return settle(problem, likelihood, parameters.coordinates(values))


def surpassing(problem: Problem, likelihood: Likelihood, optima: Points, draws: Mapping[str, Floats]) -> Points | None:
    """New optima, if posterior draws lie clearly higher than the best one known."""
    if not len(problem.parameters):
        return None
    points = problem.parameters.coordinates(
        np.column_stack([draws[name][:_CHECKED_DRAWS] for name in problem.parameters.names])
    )
    highest = Objective(problem, likelihood, with_prior=True).evaluate(points).ranked()[:_RESTARTED_DRAWS]
    higher = highest[highest.log_density > optima.log_density[0] + _CLEARLY_BETTER]
    return settle(problem, likelihood, np.vstack([higher.at, optima.at])) if len(higher) else None


def _optimize_in_stages(rough: Objective, objective: Objective, initial: Floats) -> Points:
    """Local optimisation, dropping the points that lag far behind after each stage."""
    for stage, share in zip((_FIRST_STAGE, _SECOND_STAGE), _SURVIVING, strict=True):
        points = levenberg_marquardt(rough, initial, *stage).ranked()
        close = int((points.log_density > points.log_density.max(initial=-np.inf) - _CONTENDING).sum())
        initial = points.at[: max(int(share * len(points)), close, _FEWEST_SURVIVORS)]
    if len(best := objective.evaluate(initial[:1]).ranked()):
        with contextlib.suppress(EstimatorError):  # where the equations are too hard to tell, the fine one holds
            sufficient = sufficient_tolerance(objective.problem, objective.likelihood, best)
            objective = replace(objective, tolerance=max(objective.tolerance, sufficient))
    return levenberg_marquardt(objective, initial, *_LAST_STAGE).ranked()


def _from_stated_starts(objective: Objective) -> Points:
    """The optimum next to the stated starts, if every constant has one: a published fit is not lost on the way."""
    parameters = objective.problem.parameters
    starts = np.array([[unknown.start for unknown in parameters.unknowns]], dtype=float)
    if np.isnan(starts).any() or not parameters.is_constant.any():
        return objective.evaluate(np.empty((0, len(parameters))))
    return levenberg_marquardt(objective, parameters.coordinates(starts), *_LAST_STAGE).ranked()


def _random_points(problem: Problem, count: int, rng: np.random.Generator, farthest: float) -> Floats:
    """Some points close to the scales of the data, some far from them, and one at the stated guess."""
    prior = problem.parameters.prior
    reach = rng.uniform(_LEAST_REACH, farthest, (count, 1)) * prior.spread
    slots = rng.standard_normal((count, problem.parameters.directions))
    points = prior.centre + reach * slots[:, problem.parameters.direction]
    low, high = prior.box
    points = np.clip(low + np.abs(high - np.abs(high - points) - low), low, high)  # reflected at the limits
    points[0] = np.clip(prior.centre, low, high)
    stated = np.array([np.nan if unknown.start is None else unknown.start for unknown in problem.parameters.unknowns])
    guess = problem.parameters.coordinates(np.where(np.isnan(stated), problem.parameters.values(points), stated))
    follows = (np.arange(count) % _STATED_EVERY == 0)[:, None] | ~problem.parameters.is_constant
    return np.clip(np.where(follows & ~np.isnan(stated), guess, points), low, high)


def _at_other_speeds(problem: Problem, point: Floats) -> Floats:
    """The point with its whole mechanism made faster or slower.

    With a trace of catalyst, nothing happens until several constants are all far above their natural size, and
    independent draws seldom are.
    """
    unknowns = problem.parameters.unknowns
    direction = np.array([problem.scales.time_power(one.constant or one.name) * one.log for one in unknowns])
    return np.clip(point + DECADE * _SPEEDS[:, None] * direction, *problem.parameters.prior.box)


def _fit_growing_windows(problem: Problem, points: Floats) -> Floats:
    """The points fitted to ever more of each run. An oscillation has a false optimum for each slip of one cycle."""
    for share in _RUN_SHARES:
        early = problem.opening(share)
        objective = Objective(early, Likelihood(SCALED, early.readings), with_prior=True, tolerance=_ROUGH_TOLERANCE)
        points = levenberg_marquardt(objective, points, *_SHORTENED_STAGE).at
    return points


def _on_a_plateau(objective: Objective, at: Floats) -> bool:
    """Whether the readings hardly depend on any shared parameter here, so that it is only the prior's optimum."""
    shared = len(objective.problem.parameters.shared) - len(objective.problem.calibrated)
    information = replace(objective, with_prior=False).gradient_and_information(objective.evaluate(at))[1][0]
    return bool(shared and np.diagonal(information)[:shared].max() < _LEAST_INFORMATION)


def _perturb(rough: Objective, best: Floats, count: int, rng: np.random.Generator) -> Floats:
    """The best points with two like constants exchanged, as a fast and a slow step can be, or a few drawn afresh.

    The other coordinates adjust to the change first; otherwise the first step would simply undo it.
    """
    problem = rough.problem
    points = best[rng.integers(len(best), size=count)]
    changed = rng.random(points.shape) < rng.uniform(*_REDRAWN, (count, 1)) / len(problem.parameters)
    varied = np.where(changed, _random_points(problem, count, rng, _REACHES[0]), points)
    shared = problem.parameters.shared.unknowns
    pairs = [[i, j] for i, j in itertools.combinations(range(len(shared)), 2) if shared[i].log and shared[j].log]
    pairs = sorted(rng.permutation(pairs).tolist(), key=lambda pair: shared[pair[0]].scale != shared[pair[1]].scale)
    for row, pair in enumerate(pairs[: count // 2]):
        varied[row], changed[row] = best[0], np.isin(np.arange(len(problem.parameters)), pair)
        varied[row, pair] = best[0, pair[::-1]]
    return levenberg_marquardt(rough, varied, *_ADJUSTING_STAGE, free=~changed).at


def distinct(objective: Objective, points: Points) -> Points:
    """Of ranked points, those that are not within about a standard error of a better one, nor hopelessly worse."""
    points = points[points.log_density > points.log_density[:1].max(initial=-np.inf) - _HOPELESS]
    kept: list[int] = []
    left = np.arange(len(points))
    while len(left) and len(kept) < _MOST_OPTIMA:
        kept.append(int(left[0]))
        matrix = objective.gradient_and_information(points[left[:1]])[1][0]
        matrix = matrix + np.diag(objective.prior.spread**-2)
        apart = points.at[left] - points.at[left[0]]
        left = left[((apart @ matrix) * apart).sum(axis=1) > 1.0]
    return points[kept]
