"""A rough posterior and evidence from one batch of draws, for a model that has too little chance to be worth a chain.

By sampling and importance resampling (Rubin, JASA 82 (1987) 543).
"""

import numpy as np

from estimator.errors import EstimatorError
from estimator.inference.mcmc.bridge_sampling import Evidence
from estimator.inference.mcmc.metropolis_hastings import Chain
from estimator.inference.mcmc.mixture import log_sum_exp
from estimator.inference.mcmc.target import Density

_DRAWS = 512
_CAPPED = 16  # the heaviest weights count alike, so that the draws are never a handful of points


def importance_sample(target: Density, rng: np.random.Generator) -> Chain:
    """As a chain of one step, which never counts as converged."""
    points = target.guess.draw(_DRAWS, rng)
    ratios = target.log_density(points) - target.guess.log_density(points)
    if not np.isfinite(ratios).any():
        raise EstimatorError("The equations cannot be solved around the best fit: bound the constants.")
    weights = np.exp(ratios - log_sum_exp(ratios))
    effective = float(1 / (weights**2).sum())
    capped = np.exp(np.minimum(ratios - np.sort(ratios[np.isfinite(ratios)])[-_CAPPED:][0], 0))
    evidence = Evidence(float(log_sum_exp(ratios) - np.log(_DRAWS)), effective**-0.5, 0.0)
    return Chain(points[None, rng.choice(_DRAWS, _DRAWS, p=capped / capped.sum())], effective, np.nan, evidence)
