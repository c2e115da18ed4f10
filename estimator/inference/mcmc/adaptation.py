"""Fitting the sampler's proposal to the posterior before the chain starts.

By adaptive importance sampling with a mixture, after Cappé et al., Statistics and Computing 18 (2008) 447.
"""

import numpy as np

from estimator.data.study import Floats
from estimator.errors import EstimatorError
from estimator.inference.mcmc.mixture import Mixture
from estimator.inference.mcmc.target import Density

_ROUNDS, _FEWEST_ROUNDS, _PROGRESS = 8, 3, 1.15  # a round must raise the efficiency by this factor to earn another
_DRAWS, _DRAWS_EXPENSIVE, _DRAWS_PER_DIMENSION = 2048, 1024, 150  # enough to fit a few covariances
_FIRST_WIDENING, _FIRST_WIDE_SHARE = 1.8, 0.3  # Laplace's approximation is often too narrow
_SOLVABLE, _NARROWING = 8, 0.4  # if not one draw in this many can be solved, the proposal shrinks by this factor
_POOR, _FAIR, _GOOD, _VERY_GOOD = 0.02, 0.1, 0.5, 0.55  # efficiencies: effective draws for each one made
_TRUNCATED, _TRUNCATED_POOR, _TRUNCATED_PER_DIMENSION = 10, 100, 8  # weights: the poorer the proposal, the more
_NEGLIGIBLE = 1e-3  # of the largest weight: such draws only slow the fit
_PART_DRAWS, _PART_DRAWS_PER_DIMENSION = 10, 12  # effective ones, so that a part's covariance is determined
_MOST_PARTS, _MOST_PARTS_VERY_GOOD = 8, 2  # each part slows every step
_NEGLECTED = 6  # the heaviest draws, which get a local part each
_WIDE_EXCESS, _BROAD_EXCESS, _GUESS_WIDENING = 1.5, 2, 1.15  # excesses are over the root of the dimension
_WIDE_SHARE, _DEFENSIVE_SHARE, _LOCAL_SHARE = 0.15, 0.12, 0.75  # local parts take most of the small defensive share
_GUESS_SHARE, _SHARE_PER_PART, _MOST_GUESS_SHARE = 0.05, 0.02, 0.3  # a guess of many parts traces a ridge


def pilot_size(target: Density) -> int:
    """How many independent draws judge a proposal: fewer where each is expensive."""
    return max(_DRAWS_EXPENSIVE if target.expensive else _DRAWS, _DRAWS_PER_DIMENSION * len(target.sampled))


def adapt(target: Density, rng: np.random.Generator) -> tuple[Mixture, Floats, Floats]:
    """Rounds of importance sampling. Returns the proposal, and the last draws with their log weights."""
    size = len(target.sampled)
    proposal = target.guess.blended(target.guess.widened(_FIRST_WIDENING), _FIRST_WIDE_SHARE)
    count, best = pilot_size(target), 0.0
    for attempt in range(_ROUNDS):
        points = proposal.draw(count, rng)
        ratios = target.log_density(points) - proposal.log_density(points)
        if np.isfinite(ratios).sum() < count // _SOLVABLE and attempt < _ROUNDS - 1:
            proposal = proposal.widened(_NARROWING)
            continue
        if not np.isfinite(ratios).any():
            raise EstimatorError("The equations cannot be solved around the best fit: bound the constants.")
        efficiency = _effective_size(np.exp(ratios - ratios.max())) / count
        weights = _truncated_weights(ratios, efficiency, size)
        supported = _effective_size(weights) / (_PART_DRAWS_PER_DIMENSION * size + _PART_DRAWS)
        parts = int(np.clip(supported, 1, _MOST_PARTS_VERY_GOOD if efficiency > _VERY_GOOD else _MOST_PARTS))
        kept, neglected = weights > _NEGLIGIBLE, points[np.argsort(ratios)[-_NEGLECTED:]]
        proposal = refit(target, points[kept], weights[kept], parts, neglected, rng)
        if efficiency > _GOOD or (attempt + 1 >= _FEWEST_ROUNDS and _FAIR < efficiency < _PROGRESS * best):
            break
        best = max(best, efficiency)
    return proposal, points, ratios


def _effective_size(weights: Floats) -> float:
    return float(weights.sum() ** 2 / (weights**2).sum())


def _truncated_weights(ratios: Floats, efficiency: float, size: int) -> Floats:
    """The heaviest weights are cut down to one level, so that a few lucky draws cannot take the fit over."""
    if efficiency > _FAIR:
        heaviest = _TRUNCATED
    elif efficiency > _POOR:
        heaviest = int(np.sqrt(len(ratios)))
    else:
        heaviest = max(_TRUNCATED_POOR, _TRUNCATED_PER_DIMENSION * size)
    level = np.sort(ratios[np.isfinite(ratios)])[-heaviest:][0]
    return np.exp(np.minimum(ratios - level, 0))


def refit(
    target: Density, points: Floats, weights: Floats, parts: int, neglected: Floats, rng: np.random.Generator
) -> Mixture:
    """A mixture fitted to weighted points, with defensive parts so that no tail or lesser optimum is out of reach.

    They are the fit widened, one broad part, the first guess, and a part of the local shape at each `neglected` point,
    which the last proposal reached too seldom. Local parts are what follows a thin ridge to its end.
    """
    fitted = Mixture.fitted(points, weights, parts, target.guess.tails, rng)
    size = points.shape[1]
    spread = np.atleast_2d(np.cov(points.T, aweights=weights, bias=True)) + 1e-18 * np.eye(size)
    broad = Mixture(np.ones(1), np.average(points, 0, weights)[None], spread[None], fitted.tails)
    defensive = broad.widened(1 + _BROAD_EXCESS / np.sqrt(size)).blended(target.patches(neglected), _LOCAL_SHARE)
    guessed = min(_GUESS_SHARE + _SHARE_PER_PART * len(target.guess.weights), _MOST_GUESS_SHARE)
    fitted = fitted.blended(fitted.widened(1 + _WIDE_EXCESS / np.sqrt(size)), _WIDE_SHARE)
    return fitted.blended(defensive, _DEFENSIVE_SHARE).blended(target.guess.widened(_GUESS_WIDENING), guessed)
