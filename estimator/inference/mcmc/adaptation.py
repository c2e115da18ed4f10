"""Fitting the sampler's proposal to the posterior before the chain starts."""

import numpy as np

from estimator.data.study import Floats
from estimator.errors import EstimatorError
from estimator.inference.mcmc.mixture import Mixture
from estimator.inference.mcmc.target import Target

_ROUNDS = 8
_PATCHES = 6


def pilot_size(target: Target) -> int:
    """How many independent draws judge a proposal: fewer where each is expensive."""
    return max(1024 if target.expensive else 3072, 150 * len(target.sampled))


def adapt(target: Target, rng: np.random.Generator) -> tuple[Mixture, Floats, Floats]:
    """Rounds of importance sampling. Returns the proposal, and the last draws with their log weights."""
    size = len(target.sampled)
    proposal = target.guess.blended(target.guess.widened(1.8), 0.3)
    count, best = pilot_size(target), 0.0
    for attempt in range(_ROUNDS):
        points = proposal.draw(count, rng)
        ratios = target.log_density(points) - proposal.log_density(points)
        if np.isfinite(ratios).sum() < count // 8 and attempt < _ROUNDS - 1:
            proposal = proposal.widened(0.4)
            continue
        if not np.isfinite(ratios).any():
            raise EstimatorError("The equations cannot be solved around the best fit: bound the constants.")
        weights = np.exp(ratios - ratios.max())
        efficiency = weights.sum() ** 2 / (weights**2).sum() / count
        # The heaviest weights are cut down to one level, so that a few lucky draws cannot take the fit over.
        heaviest = 10 if efficiency > 0.1 else int(np.sqrt(count)) if efficiency > 0.02 else max(100, 8 * size)
        cut = np.exp(np.minimum(ratios - np.sort(ratios[np.isfinite(ratios)])[-heaviest:][0], 0))
        parts = int(np.clip(cut.sum() ** 2 / (cut**2).sum() / (12 * size + 10), 1, 2 if efficiency > 0.55 else 8))
        proposal = refit(
            target, points[cut > 1e-3], cut[cut > 1e-3], parts, points[np.argsort(ratios)[-_PATCHES:]], rng
        )
        if efficiency > 0.5 or (attempt >= 2 and 0.1 < efficiency < 1.15 * best):
            break
        best = max(best, efficiency)
    return proposal, points, ratios


def refit(
    target: Target, points: Floats, weights: Floats, parts: int, neglected: Floats, rng: np.random.Generator
) -> Mixture:
    """A mixture fitted to weighted points, with guards so that no tail or lesser optimum is out of reach.

    The guards are the fit widened, one broad part, the first guess, and a patch of the local shape at each of the
    `neglected` points, which the last proposal reached too seldom. Patches are what follows a thin ridge to its end.
    """
    fitted = Mixture.fitted(points, weights, parts, target.guess.tails, rng)
    size = points.shape[1]
    spread = np.atleast_2d(np.cov(points.T, aweights=weights, bias=True)) + 1e-18 * np.eye(size)
    broad = Mixture(np.ones(1), np.average(points, 0, weights)[None], spread[None], fitted.tails)
    guards = broad.widened(1 + 2 / np.sqrt(size)).blended(target.patches(neglected), 0.75)
    guessed = min(0.05 + 0.02 * len(target.guess.weights), 0.3)  # a guess of many parts traces a ridge, and earns more
    fitted = fitted.blended(fitted.widened(1 + 1.5 / np.sqrt(size)), 0.15)
    return fitted.blended(guards, 0.12).blended(target.guess.widened(1.15), guessed)
