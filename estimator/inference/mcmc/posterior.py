"""From the optima to the reported posterior."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from estimator.data.study import Floats
from estimator.inference.derived import derive
from estimator.inference.mcmc.metropolis_hastings import ENOUGH_SAMPLES, Chain, run_chain
from estimator.inference.mcmc.mixture import log_sum_exp
from estimator.inference.mcmc.target import target_for
from estimator.inference.optimize.levenberg_marquardt import Points
from estimator.inference.results import Estimate, Fit, Interval, Posterior, finite
from estimator.statistics.priors import Prior
from estimator.statistics.problem import Problem, Setup
from estimator.wording import listing

KEPT_DRAWS = 4000


def explore(setup: Setup, optima: Points, rng: np.random.Generator) -> tuple[Chain | None, Floats]:
    """The chain, and shuffled draws of all coordinates. A model with nothing unknown has no chain."""
    problem, noise = setup.problem, setup.likelihood
    if not problem.size + len(noise.unknowns):
        return None, np.empty((KEPT_DRAWS, 0))
    target = target_for(problem, noise, optima)
    chain = run_chain(target, rng)
    every = chain.positions.reshape(-1, len(target.sampled))
    return chain, target.complete(
        every[rng.permutation(len(every))[: KEPT_DRAWS * (1 if target.expensive else 2)]], rng
    )


def in_user_units(setup: Setup, points: Floats) -> dict[str, Floats]:
    """Points of all coordinates as named values: the problem's unknowns, then the noise levels."""
    size = setup.problem.size
    levels = zip(setup.likelihood.unknowns, points[:, size:].T, strict=True)
    return setup.problem.values_by_name(points[:, :size]) | {
        unknown.name: unknown.scale * np.exp(level) for unknown, level in levels
    }


def prior_draws(setup: Setup, count: int, rng: np.random.Generator) -> dict[str, Floats]:
    prior = Prior.of((*setup.problem.unknowns, *setup.likelihood.unknowns))
    return in_user_units(setup, prior.quantiles(rng.random((count, len(prior.centre)))))


def sample_from(fit: Fit, optima: Points, rng: np.random.Generator) -> Posterior:
    setup, problem = fit.setup, fit.setup.problem
    chain, points = explore(setup, optima, rng)
    fit, draws = _as_sampled(fit, points), in_user_units(setup, points)
    medians = {name: float(np.median(draws[name])) for name in problem.names}
    units = {name: problem.unit(name, medians) for name in problem.names} | setup.likelihood.units
    intervals = {name: Interval.of(values, units[name]) for name, values in draws.items()}
    priors = prior_draws(setup, KEPT_DRAWS, rng)
    traced, trace = _trace(setup, chain)
    return Posterior(
        fit=fit,
        draws={name: values[:KEPT_DRAWS].copy() for name, values in draws.items()},
        parameters={name: intervals[name] for name in problem.names},
        derived=derive(problem, draws),
        noise_levels={name: intervals[name] for name in setup.likelihood.units},
        priors={name: Interval.of(values, units[name]) for name, values in priors.items()},
        converged=chain.converged if chain else True,
        ess=float(round(chain.ess)) if chain else float(KEPT_DRAWS),
        r_hat=finite(chain.r_hat) if chain else None,
        log_evidence=finite(chain.evidence.log) if chain else fit.log_likelihood,
        log_evidence_error=finite(chain.evidence.error) if chain else 0.0,
        prior_shifts=(_prior_shift(problem, points, 0.5), _prior_shift(problem, points, 2.0)),
        shares=_shares(fit, points),
        traced=traced,
        trace=trace,
        warnings=(*_doubts(chain), *fit.warnings, *_prior_doubts(fit, points, intervals)),
    )


def _as_sampled(fit: Fit, points: Floats) -> Fit:
    """The fit, with `determined` withdrawn where the posterior reaches much farther than the optimum suggested."""
    widths = np.ptp(np.quantile(points, [0.025, 0.975], axis=0), axis=0) if points.size else ()
    wide = [u.name for u, width in zip(fit.setup.problem.unknowns, widths, strict=False) if width > 4 * u.largest_error]
    return replace(
        fit, parameters=fit.parameters | {name: replace(fit.parameters[name], determined=False) for name in wide}
    )


def _trace(setup: Setup, chain: Chain | None) -> tuple[tuple[str, ...], Floats]:
    """A few walkers' paths in the shared parameters."""
    problem = setup.problem
    if chain is None or not problem.shared:
        return (), np.empty((0, 0, 0))
    paths = chain.positions[:: -(-len(chain.positions) // 100), :: chain.positions.shape[1] // 8, : problem.shared]
    padded = np.pad(paths.reshape(-1, problem.shared), ((0, 0), (0, problem.size - problem.shared)))
    return problem.names[: problem.shared], problem.values(padded)[:, : problem.shared].reshape(paths.shape)


def _prior_shift(problem: Problem, points: Floats, factor: float) -> float:
    """The change in log evidence if the default priors of the shared parameters were `factor` times as wide."""
    default = [index < problem.shared and not unknown.stated_prior for index, unknown in enumerate(problem.unknowns)]
    other = replace(problem.prior, width=problem.prior.width * np.where(default, factor, 1.0))
    at = points[:, : problem.size]
    return float(log_sum_exp(other.log_density(at) - problem.prior.log_density(at))) - math.log(len(at))


def _shares(fit: Fit, points: Floats) -> tuple[float, ...]:
    if not fit.solutions:
        return ()
    problem = fit.setup.problem
    centres = np.array([problem.point(solution.values) for solution in fit.solutions])
    nearest = ((points[:, None, : problem.size] - centres) ** 2).sum(axis=2).argmin(axis=1)
    return tuple((np.bincount(nearest, minlength=len(centres)) / len(points)).tolist())


def _doubts(chain: Chain | None) -> Iterator[str]:
    if chain and not chain.converged:
        yield (
            f"The sampler has not converged ({chain.ess:,.0f} effective samples of {ENOUGH_SAMPLES:,}, R-hat "
            f"{chain.r_hat:.3f}, evidence ± {chain.evidence.error:.2f}), so the intervals and the evidence are rough: "
            "fix or bound the constants that the data leave open, or simplify the model."
        )


def _apart(estimate: Estimate, interval: Interval) -> bool:
    pairs = (estimate.profile_high, interval.low), (interval.high, estimate.profile_low)
    return any(lower is not None and upper is not None and lower < upper for lower, upper in pairs)


def _prior_doubts(fit: Fit, points: Floats, intervals: Mapping[str, Interval]) -> Iterator[str]:
    problem = fit.setup.problem
    at, prior = points[:, : problem.shared], problem.prior
    far = np.abs(at.mean(axis=0) - prior.centre[: problem.shared]) > 3.5 * prior.width[: problem.shared]
    if strained := [name for name, flagged in zip(problem.names, far, strict=False) if flagged]:
        yield f"The data put {listing(strained)} far outside the prior, which lowers the evidence: state a prior."
    if overruled := [
        name for name, one in fit.parameters.items() if not fit.solutions and _apart(one, intervals[name])
    ]:
        yield (
            f"The priors overrule the readings: the interval of {listing(overruled)} misses the profile interval. "
            "Check the form of the law, or state priors that take in the values that `fit` gives."
        )
    if loose := [name for name in problem.names if not fit.parameters[name].determined and not fit.solutions]:
        yield f"The interval of {listing(loose)} reflects the prior as much as the data."
