"""The evidence by bridge sampling (Meng and Wong, Statistica Sinica 6 (1996) 831), with its error."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from estimator.data.study import Floats
from estimator.inference.mcmc.convergence import autocorrelation_time
from estimator.inference.mcmc.mixture import log_sum_exp

LARGEST_ERROR = 0.1  # in the log evidence: a tenth of the odds between two models

_MOST_UNVISITED = 0.05  # of the posterior's mass: as much as a 95% interval leaves out
_UNVISITED_MARGIN = 1  # in the log ratio: a draw this far above the whole chain is in a place that it missed
_ITERATIONS, _TOLERANCE = 200, 1e-7  # of the fixed point, which is cheap


@dataclass(frozen=True)
class Evidence:
    """`unvisited` estimates the relative mass of places that the proposal reached and the chain did not."""

    log: float
    error: float
    unvisited: float

    @property
    def trusted(self) -> bool:
        return self.error < LARGEST_ERROR and self.unvisited < _MOST_UNVISITED


def bridge(chain: Floats, fresh: Floats, effective: float) -> Evidence:
    """From log(posterior / proposal) along the chain (steps, walkers) and at fresh draws from the proposal."""
    odds = np.log(effective / len(fresh))
    log = float(np.median(chain))
    for _ in range(_ITERATIONS):
        on_fresh, on_chain = special.expit(fresh - log + odds), special.expit(log - odds - chain)
        change = np.log(on_fresh.mean() + 1e-300) - np.log(on_chain.mean() + 1e-300) - odds
        log += float(change)
        if abs(change) < _TOLERANCE:
            break
    time = autocorrelation_time(on_chain[:, :, None])[0]
    with np.errstate(invalid="ignore", divide="ignore"):
        variance = on_fresh.var() / on_fresh.mean() ** 2 / len(fresh)
        variance += time * on_chain.var() / on_chain.mean() ** 2 / chain.size
    beyond = np.where(fresh > chain.max() + _UNVISITED_MARGIN, fresh, -np.inf)
    log_unvisited = min(log_sum_exp(beyond) - np.log(len(fresh)) - log, 50)  # short of overflow
    return Evidence(log, float(np.sqrt(variance)), float(np.exp(log_unvisited)))
