"""From the optima to the reported posterior."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import replace
from itertools import compress

import numpy as np

from estimator.data.study import Floats
from estimator.findings import Finding, remark, warning
from estimator.inference.derived import derive
from estimator.inference.mcmc.importance_sampling import importance_sample
from estimator.inference.mcmc.metropolis_hastings import Chain, run_chain
from estimator.inference.mcmc.mixed_target import MixedTarget
from estimator.inference.mcmc.mixture import log_sum_exp
from estimator.inference.mcmc.target import Density, target_for
from estimator.inference.results import EffectSize, Estimate, Fit, Interval, Posterior, finite
from estimator.inference.selection.candidate import Candidate, generator
from estimator.inference.variance_components.summary import effect_sizes, variation_findings
from estimator.statistics.parameters import ParameterSet

KEPT_DRAWS = 4000

_RIDGE_POINTS = 20  # where runs vary: fewer than for independent noise, as each costs more
_DRAWS_PER_EFFECTIVE = 3  # that give the intervals, so that picking them from the chain loses little
_TRACED_STEPS, _TRACED_WALKERS = 100, 8
_FAR_FROM_PRIOR = 3.5  # of its standard deviations


def explore(
    candidate: Candidate, rng: np.random.Generator, thorough: bool = True, hopeless: bool = False, effective: int = 0
) -> tuple[Chain | None, Floats, Floats]:
    """The chain, shuffled draws of all coordinates, and a few walkers' paths. With nothing unknown there is no chain.

    The coordinates are the model's unknowns, and then the noise levels or, where runs vary, the errors' coordinates.
    """
    setup = candidate.setup
    if not setup.parameters and not (candidate.varies and setup.mixed.effects):
        return None, np.empty((KEPT_DRAWS, 0)), np.empty((0, 0, 0))
    ridge = _RIDGE_POINTS if thorough else _RIDGE_POINTS // 2 * (not hopeless)
    target: Density = (
        MixedTarget(candidate.components, rng, ridge) if candidate.varies else target_for(setup, candidate.optima)
    )
    chain = run_chain(target, rng, effective) if thorough else importance_sample(target, rng)
    steps, walkers, size = chain.positions.shape
    count = KEPT_DRAWS if target.expensive else 2 * KEPT_DRAWS
    chain = replace(chain, picked=rng.permutation(steps * walkers)[: max(count, _DRAWS_PER_EFFECTIVE * effective)])
    points = target.complete(chain.positions.reshape(-1, size)[chain.picked], rng)
    if not thorough:
        return chain, points, np.empty((0, 0, 0))
    paths = chain.positions[:: math.ceil(steps / _TRACED_STEPS), :: walkers // _TRACED_WALKERS]
    return chain, points, target.complete(paths.reshape(-1, size), rng).reshape(*paths.shape[:2], -1)


def prior_draws(parameters: ParameterSet, count: int, rng: np.random.Generator) -> dict[str, Floats]:
    return parameters.values_by_name(parameters.prior.quantiles(rng.random((count, len(parameters)))))


def sample_from(
    fit: Fit, candidate: Candidate, thorough: bool = True, hopeless: bool = False, effective: int = 0
) -> Posterior:
    """Unless it is `thorough`, a rough posterior by importance sampling. For `effective`, see `run_chain`."""
    setup, parameters, rng = fit.setup, fit.setup.parameters, generator(candidate.seed, "sample")
    chain, points, paths = explore(candidate, rng, thorough, hopeless, effective)
    sizes = {}
    if candidate.varies:
        mixed, (at, errors) = candidate.components.linear.mixed, np.split(points, [len(parameters.model)], axis=1)
        fit = _with_variation(fit, effect_sizes(mixed, errors))
        sizes = {effect.label: draws for effect, draws in mixed.sizes(errors).items()}
        points = np.hstack([at, mixed.levels(errors)])
    shifts = _prior_shift(parameters, points, 0.5), _prior_shift(parameters, points, 2.0)
    points = _with_misfit(fit, points, rng)
    fit, draws = _as_sampled(fit, points), parameters.values_by_name(points)
    medians = {name: float(np.median(draws[name])) for name in parameters.model.names}
    units = {name: setup.problem.unit(name, medians) for name in medians} | setup.likelihood.units
    intervals = {name: Interval.of(values, units[name]) for name, values in draws.items()}
    priors = prior_draws(parameters, KEPT_DRAWS, rng)
    doubts = _convergence_doubts(chain) if thorough else [remark("not-sampled")]
    derived, conversion_times = derive(setup.problem, draws)
    return Posterior(
        fit=fit,
        draws={name: values[:KEPT_DRAWS].copy() for name, values in (draws | sizes).items()},
        parameters={name: intervals[name] for name in parameters.model.names},
        derived=derived,
        conversion_times=conversion_times,
        noise_levels={name: intervals[name] for name in setup.likelihood.units},
        priors={name: Interval.of(values, units[name]) for name, values in priors.items()},
        converged=chain.converged if chain else True,
        ess=float(round(chain.ess)) if chain else float(KEPT_DRAWS),
        r_hat=finite(chain.r_hat) if chain else None,
        log_evidence=finite(chain.evidence.log) if chain else fit.log_likelihood,
        log_evidence_error=finite(chain.evidence.error) if chain else 0.0,
        prior_shifts=shifts,
        shares=_shares(fit, points),
        trace=_trace(parameters, paths),
        findings=(*doubts, *fit.findings, *_prior_doubts(fit, points, intervals)),
        sampled=thorough or chain is None,
        places=_places(chain),
    )


def _places(chain: Chain | None) -> Floats:
    if chain is None or chain.picked is None:
        return np.empty(0)
    step, walker = np.divmod(chain.picked[:KEPT_DRAWS], chain.positions.shape[1])
    return (walker * len(chain.positions) + step).astype(float)


def _as_sampled(fit: Fit, points: Floats) -> Fit:
    """The fit, with `determined` withdrawn where the posterior reaches much farther than the optimum suggested."""
    estimates = dict(fit.parameters)
    for unknown, draws in zip(fit.setup.parameters.model.unknowns, points.T, strict=False):
        if np.ptp(np.quantile(draws, [0.025, 0.975])) > 4 * unknown.largest_error:
            estimates[unknown.name] = replace(estimates[unknown.name], determined=False)
    return replace(fit, parameters=estimates)


def _with_variation(fit: Fit, sizes: dict[str, EffectSize]) -> Fit:
    """The fit with the sizes of the effects as they were sampled, in place of those from its linear model."""
    outdated = list(variation_findings(fit.setup, fit.variation, fit.checks))
    kept = (finding for finding in fit.findings if finding not in outdated)
    return replace(fit, variation=sizes, findings=(*kept, *variation_findings(fit.setup, sizes, fit.checks)))


def _with_misfit(fit: Fit, points: Floats, rng: np.random.Generator) -> Floats:
    """The points, each moved as a misfit of the size that was found might have moved it, within the prior's range."""
    parameters, influence, moved = fit.setup.parameters, fit.misfit_influence, points.copy()
    moved[:, parameters.shared.at] += rng.standard_normal((len(points), influence.shape[1])) @ influence.T
    return np.where(np.isfinite(parameters.prior.log_density(moved))[:, None], moved, points)


def _trace(parameters: ParameterSet, paths: Floats) -> Floats:
    """The paths of the shared parameters, in the user's units."""
    if not paths.size or not parameters.shared:
        return np.empty((0, 0, 0))
    paths = paths[:, :, parameters.shared.at]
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
        yield warning("not-converged", ess=chain.ess, wanted=chain.wanted, r_hat=chain.r_hat, error=error)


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
    overruled = [name for name, one in fit.parameters.items() if _apart(one, intervals[name])]
    if overruled and not any(finding.code == "prior-overrules" for finding in fit.findings):
        yield warning("prior-overrules", names=overruled)
    if loose := [name for name, one in fit.parameters.items() if not one.determined]:
        yield warning("prior-shows", names=loose)
