"""The evidence by bridge sampling (Meng and Wong, Statistica Sinica 6 (1996) 831), with its error."""

from dataclasses import dataclass

import numpy as np
from scipy import special

from estimator.data.study import Floats
from estimator.inference.mcmc.convergence import autocorrelation_time
from estimator.inference.mcmc.mixture import log_sum_exp

LARGEST_ERROR = 0.1


@dataclass(frozen=True)
class Evidence:
    """`unvisited` estimates the relative mass of places that the proposal reached and the chain did not."""

    log: float
    error: float
    unvisited: float

    @property
    def trusted(self) -> bool:
        return self.error < LARGEST_ERROR and self.unvisited < 0.05


def bridge(chain: Floats, fresh: Floats, effective: float) -> Evidence:
    """From log(posterior / proposal) along the chain (steps, walkers) and at fresh draws from the proposal."""
    odds = np.log(effective / len(fresh))
    log = float(np.median(chain))
    for _ in range(200):
        on_fresh, on_chain = special.expit(fresh - log + odds), special.expit(log - odds - chain)
        change = np.log(on_fresh.mean() + 1e-300) - np.log(on_chain.mean() + 1e-300) - odds
        log += float(change)
        if abs(change) < 1e-7:
            break
    time = autocorrelation_time(on_chain[:, :, None])[0]
    with np.errstate(invalid="ignore", divide="ignore"):
        variance = (
            on_fresh.var() / on_fresh.mean() ** 2 / len(fresh)
            + time * on_chain.var() / on_chain.mean() ** 2 / chain.size
        )
    beyond = np.where(fresh > chain.max() + 1, fresh, -np.inf)
    return Evidence(
        log, float(np.sqrt(variance)), float(np.exp(min(log_sum_exp(beyond) - np.log(len(fresh)) - log, 50)))
    )
