"""The global search: screen many starts, climb from the promising ones, and keep the distinct optima."""

import itertools
from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from estimator import progress
from estimator.data.study import Floats
from estimator.errors import EstimatorError
from estimator.inference.optimize.levenberg_marquardt import Objective, Points
from estimator.statistics.likelihood.noise import SCALED, Noise
from estimator.statistics.priors import DECADE
from estimator.statistics.problem import Problem

_ROUNDS = 8
_SAME_HEIGHT = 0.02
_KEPT = 12


def find_optima(problem: Problem, noise: Noise, rng: np.random.Generator) -> Points:
    """The distinct local optima of the posterior, best first.

    The prior keeps constants from running off onto plateaus where they no longer matter. Rounds go on until the best
    optimum has been reached from several independent starts, and a round of variations on it finds nothing better.
    """
    objective = Objective(problem, noise, with_prior=True, tolerance=1e-7)
    # Separate noise levels reward giving up on a column, so the first steps weigh all columns alike.
    alike = noise if noise.model.absolute == "shared" else Noise(SCALED, problem.readings)
    rough = Objective(problem, alike, with_prior=True, tolerance=1e-5)
    dimensions = int(problem.slot.max(initial=-1)) + 1
    count = int(np.clip(min(10 * dimensions, 150_000 / (problem.effort * (dimensions + 4) * 10)), 12, 96))
    found = objective.evaluate(np.empty((0, problem.size)))
    hits, record = 0, -np.inf
    for attempt in range(_ROUNDS):
        progress.say(f"searching for the best fit, round {attempt + 1}")
        starts = _scatter(problem, 8 * count, rng, wide=attempt % 2 == 1)
        screened = rough.evaluate(np.vstack([starts, _at_other_speeds(problem, starts[attempt])])).ranked()
        # The best screened points crowd onto plateaus, so half of the starts are taken blind.
        blind = count // 2 + rng.permutation(max(len(screened) - count // 2, 0))[: count // 2]
        fresh = _race(rough, objective, np.vstack([screened.at[: count // 2], screened.at[blind]]))
        if problem.batch.system.regrowing:
            fresh = fresh.joined(_race(rough, objective, _from_the_start(problem, starts[:count])))
        found = found.joined(fresh).ranked()
        if not len(found):
            continue
        if dimensions > 2:
            leaders = distinct(objective, found).at[:3]
            found = found.joined(_race(rough, objective, _vary(rough, leaders, count, rng))).ranked()
        hits = hits if found.log_density[0] < record + _SAME_HEIGHT else 0
        record = found.log_density[0]
        hits += int((fresh.log_density > record - _SAME_HEIGHT).sum())
        if hits >= (4 if attempt < 2 else 1 if attempt < 4 else 0) and not _on_a_plateau(rough, found.at[:1]):
            break
    if not len(found):
        raise EstimatorError(
            "The model's equations could not be solved for any value of its constants: look for a division by zero, "
            "the logarithm of zero or a rate that grows without limit."
        )
    return settle(problem, noise, distinct(objective, found).at)


def settle(problem: Problem, noise: Noise, at: Floats) -> Points:
    """The distinct optima of the posterior that these points lead to."""
    objective = Objective(problem, noise, with_prior=True)
    return distinct(objective, objective.maximize(at, 150).ranked())


def surpassing(problem: Problem, noise: Noise, optima: Points, draws: Mapping[str, Floats]) -> Points | None:
    """New optima, if posterior draws lie clearly higher than the best one known."""
    if not problem.size:
        return None
    points = problem.coordinates(np.column_stack([draws[name][:32] for name in problem.names]))
    highest = Objective(problem, noise, with_prior=True).evaluate(points).ranked()[:4]
    higher = highest[highest.log_density > optima.log_density[0] + 2]
    return settle(problem, noise, np.vstack([higher.at, optima.at])) if len(higher) else None


def _race(rough: Objective, objective: Objective, starts: Floats) -> Points:
    """Climb in stages, dropping the points that lag far behind."""

    def leading(points: Points, share: float) -> Floats:
        points = points.ranked()
        close = int((points.log_density > points.log_density.max(initial=-np.inf) - 5).sum())
        return points.at[: max(int(share * len(points)), close, 6)]

    points = rough.maximize(leading(rough.maximize(starts, 12, enough=0.01), 2 / 3), 20, enough=0.01)
    return objective.maximize(leading(points, 1 / 2), 60, enough=1e-3).ranked()


def _scatter(problem: Problem, count: int, rng: np.random.Generator, wide: bool) -> Floats:
    """Random starts: some close to the scales of the data, some far from them, and one at the stated start."""
    prior = problem.prior
    reach = rng.uniform(0.15, 1.2 if wide else 0.7, (count, 1)) * prior.spread
    slots = rng.standard_normal((count, int(problem.slot.max(initial=-1)) + 1))
    points = prior.centre + reach * slots[:, problem.slot]
    low, high = prior.box
    points = np.clip(low + np.abs(high - np.abs(high - points) - low), low, high)  # reflected at the limits
    points[0] = np.clip(prior.centre, low, high)
    stated = np.array([np.nan if unknown.start is None else unknown.start for unknown in problem.unknowns])
    guess = problem.coordinates(np.where(np.isnan(stated), problem.values(points), stated))
    follows = (np.arange(count) % 4 == 0)[:, None] | (np.arange(problem.size) >= problem.shared)
    return np.clip(np.where(follows & ~np.isnan(stated), guess, points), low, high)


def _at_other_speeds(problem: Problem, point: Floats) -> Floats:
    """The point with its whole mechanism made faster or slower, by up to eight decades.

    With a trace of catalyst, nothing happens until several constants are all far above their natural size, and
    independent draws seldom are.
    """
    powers = [problem.scales.time_power(unknown.name) * unknown.log for unknown in problem.unknowns[: problem.shared]]
    direction = np.pad(powers, (0, problem.size - problem.shared))
    return np.clip(point + DECADE * np.linspace(-8, 8, 32)[:, None] * direction, *problem.prior.box)


def _from_the_start(problem: Problem, points: Floats) -> Floats:
    """The points fitted to ever more of each run. An oscillation has a false optimum for each slip of one cycle."""
    for share in (1 / 16, 1 / 8, 1 / 4, 1 / 2):
        early = problem.opening(share)
        objective = Objective(early, Noise(SCALED, early.readings), with_prior=True, tolerance=1e-5)
        points = objective.maximize(points, 15, enough=0.01).at
    return points


def _on_a_plateau(objective: Objective, at: Floats) -> bool:
    """Whether the readings hardly depend on any shared parameter here, so that it is only the prior's optimum."""
    shared = objective.problem.shared
    information = np.diagonal(
        replace(objective, with_prior=False).gradient_and_information(objective.evaluate(at))[1][0]
    )
    return bool(shared and information[:shared].max() < 0.1)


def _vary(rough: Objective, leaders: Floats, count: int, rng: np.random.Generator) -> Floats:
    """The best points with two like constants exchanged, as a fast and a slow step can be, or a few drawn afresh.

    The other coordinates adjust to the change first; otherwise the first step would simply undo it.
    """
    problem = rough.problem
    points = leaders[rng.integers(len(leaders), size=count)]
    changed = rng.random(points.shape) < rng.uniform(1, 3, (count, 1)) / problem.size
    varied = np.where(changed, _scatter(problem, count, rng, wide=False), points)
    shared = problem.unknowns[: problem.shared]
    pairs = [[i, j] for i, j in itertools.combinations(range(len(shared)), 2) if shared[i].log and shared[j].log]
    pairs = sorted(rng.permutation(pairs).tolist(), key=lambda pair: shared[pair[0]].scale != shared[pair[1]].scale)
    for row, pair in enumerate(pairs[: count // 2]):
        varied[row], changed[row] = leaders[0], np.isin(np.arange(problem.size), pair)
        varied[row, pair] = leaders[0, pair[::-1]]
    return rough.maximize(varied, 5, enough=0.1, free=~changed).at


def distinct(objective: Objective, points: Points) -> Points:
    """Of ranked points, those that are not within about a standard error of a better one, nor hopelessly worse."""
    points = points[points.log_density > points.log_density[:1].max(initial=-np.inf) - 30]
    kept: list[int] = []
    left = np.arange(len(points))
    while len(left) and len(kept) < _KEPT:
        kept.append(int(left[0]))
        matrix = objective.gradient_and_information(points[left[:1]])[1][0] + np.diag(
            objective.problem.prior.spread**-2
        )
        apart = points.at[left] - points.at[left[0]]
        left = left[((apart @ matrix) * apart).sum(axis=1) > 1.0]
    return points[kept]
