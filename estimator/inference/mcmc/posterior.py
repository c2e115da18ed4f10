"""From the optima to the reported posterior."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import compress

import numpy as np

from estimator.data.study import Floats
from estimator.findings import Finding, warning
from estimator.inference.derived import derive
from estimator.inference.mcmc.metropolis_hastings import ENOUGH_SAMPLES, Chain, run_chain
from estimator.inference.mcmc.mixture import log_sum_exp
from estimator.inference.mcmc.target import target_for
from estimator.inference.optimize.objective import Points
from estimator.inference.results import Estimate, Fit, Interval, Posterior, finite
from estimator.statistics.parameters import ParameterSet
from estimator.statistics.setup import Setup

KEPT_DRAWS = 4000

_TRACED_STEPS, _TRACED_WALKERS = 100, 8
_FAR_FROM_PRIOR = 3.5  # of its standard deviations


def explore(setup: Setup, optima: Points, rng: np.random.Generator) -> tuple[Chain | None, Floats]:
    """The chain, and shuffled draws of all coordinates. A model with nothing unknown has no chain."""
    if not setup.parameters:
        return None, np.empty((KEPT_DRAWS, 0))
    target = target_for(setup, optima)
    chain = run_chain(target, rng)
    every = chain.positions.reshape(-1, len(target.sampled))
    count = KEPT_DRAWS if target.expensive else 2 * KEPT_DRAWS
    return chain, target.complete(every[rng.permutation(len(every))[:count]], rng)


def prior_draws(parameters: ParameterSet, count: int, rng: np.random.Generator) -> dict[str, Floats]:
    return parameters.values_by_name(parameters.prior.quantiles(rng.random((count, len(parameters)))))


def sample_from(fit: Fit, optima: Points, rng: np.random.Generator) -> Posterior:
    setup, parameters = fit.setup, fit.setup.parameters
    chain, points = explore(setup, optima, rng)
    fit, draws = _as_sampled(fit, points), parameters.values_by_name(points)
    medians = {name: float(np.median(draws[name])) for name in parameters.model.names}
    units = {name: setup.problem.unit(name, medians) for name in medians} | setup.likelihood.units
    intervals = {name: Interval.of(values, units[name]) for name, values in draws.items()}
    priors = prior_draws(parameters, KEPT_DRAWS, rng)
    return Posterior(
        fit=fit,
        draws={name: values[:KEPT_DRAWS].copy() for name, values in draws.items()},
        parameters={name: intervals[name] for name in parameters.model.names},
        derived=derive(setup.problem, draws),
        noise_levels={name: intervals[name] for name in setup.likelihood.units},
        priors={name: Interval.of(values, units[name]) for name, values in priors.items()},
        converged=chain.converged if chain else True,
        ess=float(round(chain.ess)) if chain else float(KEPT_DRAWS),
        r_hat=finite(chain.r_hat) if chain else None,
        log_evidence=finite(chain.evidence.log) if chain else fit.log_likelihood,
        log_evidence_error=finite(chain.evidence.error) if chain else 0.0,
        prior_shifts=(_prior_shift(parameters, points, 0.5), _prior_shift(parameters, points, 2.0)),
        shares=_shares(fit, points),
        trace=_trace(parameters, chain),
        findings=(*_convergence_doubts(chain), *fit.findings, *_prior_doubts(fit, points, intervals)),
    )


def _as_sampled(fit: Fit, points: Floats) -> Fit:
    """The fit, with `determined` withdrawn where the posterior reaches much farther than the optimum suggested."""
    estimates = dict(fit.parameters)
    for unknown, draws in zip(fit.setup.parameters.model.unknowns, points.T, strict=False):
        if np.ptp(np.quantile(draws, [0.025, 0.975])) > 4 * unknown.largest_error:
            estimates[unknown.name] = replace(estimates[unknown.name], determined=False)
    return replace(fit, parameters=estimates)


def _trace(parameters: ParameterSet, chain: Chain | None) -> Floats:
    """A few walkers' paths in the shared parameters."""
    if chain is None or not parameters.shared:
        return np.empty((0, 0, 0))
    steps, walkers, _ = chain.positions.shape
    paths = chain.positions[:: math.ceil(steps / _TRACED_STEPS), :: walkers // _TRACED_WALKERS, parameters.shared.at]
    return ParameterSet(parameters.shared.unknowns).values(paths.reshape(-1, paths.shape[2])).reshape(paths.shape)


def _prior_shift(parameters: ParameterSet, points: Floats, factor: float) -> float:
    """The change in log evidence if the default priors of the constants were `factor` times as wide."""
    prior = parameters.prior
    default = parameters.is_constant & np.array([not one.stated_prior for one in parameters.unknowns], dtype=bool)
    other = replace(prior, width=prior.width * np.where(default, factor, 1.0))
    return float(log_sum_exp(other.log_density(points) - prior.log_density(points))) - math.log(len(points))


def _shares(fit: Fit, points: Floats) -> tuple[float, ...]:
    if not fit.solutions:
        return ()
    parameters = fit.setup.problem.parameters
    centres = np.vstack([parameters.points(solution.values) for solution in fit.solutions])
    nearest = ((points[:, None, parameters.model.at] - centres) ** 2).sum(axis=2).argmin(axis=1)
    return tuple((np.bincount(nearest, minlength=len(centres)) / len(points)).tolist())


def _convergence_doubts(chain: Chain | None) -> Iterator[Finding]:
    if chain and not chain.converged:
        error = chain.evidence.error
        yield warning("not-converged", ess=chain.ess, wanted=ENOUGH_SAMPLES, r_hat=chain.r_hat, error=error)


def _apart(estimate: Estimate, interval: Interval) -> bool:
    pairs = (estimate.profile_high, interval.low), (interval.high, estimate.profile_low)
    return any(lower is not None and upper is not None and lower < upper for lower, upper in pairs)


def _prior_doubts(fit: Fit, points: Floats, intervals: Mapping[str, Interval]) -> Iterator[Finding]:
    parameters = fit.setup.parameters
    far = np.abs(points.mean(axis=0) - parameters.prior.centre) > _FAR_FROM_PRIOR * parameters.prior.width
    if strained := list(compress(parameters.names, far & parameters.is_constant)):
        yield warning("outside-prior", names=strained)
    if fit.solutions:
        return
    if overruled := [name for name, one in fit.parameters.items() if _apart(one, intervals[name])]:
        yield warning("prior-overrules", names=overruled)
    if loose := [name for name, one in fit.parameters.items() if not one.determined]:
        yield warning("prior-shows", names=loose)
