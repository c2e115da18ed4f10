"""Effective sample size and R-hat on ranks, after Vehtari et al., Bayesian Analysis 16 (2021) 667."""

import numpy as np
from scipy import fft, special

from estimator.data.study import Floats


def normal_scores(chain: Floats) -> Floats:
    """Each quantity of a chain (steps, walkers, quantities) replaced by the normal quantile of its rank."""
    flat = chain.reshape(-1, chain.shape[2]).T
    scores = np.empty_like(flat)
    quantiles = special.ndtri((np.arange(flat.shape[1]) + 0.5) / flat.shape[1])
    np.put_along_axis(scores, flat.argsort(axis=1), quantiles, axis=1)
    return scores.T.reshape(chain.shape)


def autocorrelation_time(chain: Floats) -> Floats:
    """In steps, for each quantity. It is taken about the mean of all walkers, so a stuck one lengthens it."""
    steps = len(chain)
    centred = chain - chain.mean(axis=(0, 1))
    spectrum = (np.abs(fft.rfft(centred, 2 * steps, axis=0)) ** 2).sum(axis=1)
    lags = np.arange(steps - steps % 2)
    covariance = fft.irfft(spectrum, axis=0)[: len(lags)] / (steps - lags)[:, None]
    with np.errstate(invalid="ignore", divide="ignore"):
        pairs = (covariance[::2] + covariance[1::2]) / covariance[0]
    # Geyer, Statistical Science 7 (1992) 473: sum the pairs while they stay positive, and never let them grow.
    time = 2 * np.minimum.accumulate(np.maximum(pairs, 0), axis=0).sum(axis=0) - 1
    return np.maximum(np.nan_to_num(time, nan=2.0 * steps), 1.0)


def r_hat(chain: Floats, count: int) -> float:
    """The worst disagreement in location or spread among the halves of `count` groups of independent walkers."""
    steps, walkers, quantities = chain.shape
    with np.errstate(invalid="ignore"):
        folded = np.abs(chain - np.median(chain, axis=(0, 1)))
    scores = normal_scores(np.dstack([chain, folded]))
    groups = scores[steps % 2 :].reshape(2, steps // 2, count, walkers // count, 2 * quantities)
    between = groups.mean(axis=(1, 3)).reshape(2 * count, -1).var(axis=0, ddof=1)
    with np.errstate(invalid="ignore", divide="ignore"):
        return float(np.sqrt(1 + between / groups.var(axis=(1, 3)).mean(axis=(0, 1))).max())
