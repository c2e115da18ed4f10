"""From the optima of the posterior to the reported fit."""

import math
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from estimator import progress
from estimator.data.study import Floats
from estimator.errors import EstimatorError
from estimator.findings import Finding, warning
from estimator.inference.diagnostics.assumptions import assumptions, cautions
from estimator.inference.diagnostics.calibration import calibration_checks
from estimator.inference.diagnostics.goodness_of_fit import under_independent_noise, under_variation
from estimator.inference.diagnostics.identifiability import several_solutions, undetermined
from estimator.inference.diagnostics.limits import pressures
from estimator.inference.optimize.least_squares import Covariance, covariance_at, polish, suits_lmfit
from estimator.inference.optimize.levenberg_marquardt import at_search_bounds, levenberg_marquardt
from estimator.inference.optimize.objective import Objective, Points, sufficient_tolerance
from estimator.inference.optimize.profile_likelihood import Profiles, cutoff, profile, value_gradients
from estimator.inference.results import Estimate, Fit, Solution, correlated, finite
from estimator.inference.selection.candidate import Candidate
from estimator.inference.variance_components.summary import variation_findings
from estimator.kinetics.expressions.tree import Expr, Op, evaluate, names
from estimator.statistics.priors import Unknown
from estimator.statistics.problem import Problem

_RESTARTS = 3  # a profile may stumble on a better optimum
_ENOUGH, _ENOUGH_VARYING = 1e-5, 1e-3  # gains in log likelihood; with effects, the objective is no smoother than that
_BETTER, _BETTER_VARYING = 0.02, 0.3  # in log likelihood
_ROAMING_DECADES = 2  # a formula that moves farther than this along the profiles has no standard error
_COLLAPSED = 100  # standard errors up to the profile's limit, beyond which they only tell where the search stopped
_MEANINGLESS = 100  # a relative error this large, beside an open profile, only measures the error of the slopes
_OUTREACHES = 2  # times half the profile's interval: a standard error above this is no measure of it
_APART = 3  # standard errors between separate solutions


def fit_from(candidate: Candidate, notes: Sequence[Finding] = (), profiled: bool = True, tested: bool = True) -> Fit:
    """Let go of the prior, find the maximum of the likelihood, and describe it. `notes` lead the findings."""
    setup, problem = candidate.setup, candidate.setup.problem
    objective, optima = Objective(problem, setup.likelihood, with_prior=False, tolerance=1e-10), candidate.optima
    if candidate.varies:
        objective, optima = replace(candidate.components.objective, with_prior=False), candidate.components.optima
    best, found, profiles = _maximum(objective, optima, profiled)
    errors = under_variation(candidate, best, tested) if candidate.varies else under_independent_noise(setup, best)
    plain = covariance_at(objective, best)
    covariance = plain.widened(errors.influence)
    profiles = profiles.widened(problem.parameters, best, covariance.over(plain))
    estimates = _estimates(objective, best.at[0], covariance, profiles)
    doubts = list(undetermined(problem, estimates, profiles.inside))
    rejected = any(check.rejects and check.finding for check in errors.checks)
    pressed = pressures(objective, best, plain.errors, estimates, rejected)
    leaning = {name for one in pressed for name in one.leaning}
    estimates |= {name: replace(estimates[name], stderr=None, determined=False) for name in leaning}
    doubts += [one.finding for one in pressed]
    bounded = at_search_bounds(objective, best.at, np.ones(best.at.shape, dtype=bool))[0]
    if bounded.any():
        estimates = {name: replace(one, stderr=None, determined=False) for name, one in estimates.items()}
        doubts = [warning("search-edge", names=list(compress(problem.parameters.names, bounded)))]
    solutions, differing = _separate_solutions(problem, objective, best, found, covariance)
    if differing:
        doubts.append(several_solutions(solutions, differing))
        estimates |= {name: replace(estimates[name], determined=False) for name in differing}
    count, log_likelihood = len(problem.readings), errors.log_likelihood
    unknowns = len(setup.parameters) + sum(size.probability > 0.5 for size in errors.variation.values())
    failed = (check.finding for check in errors.checks if check.finding)
    variation = variation_findings(setup, errors.variation, errors.checks)
    calibration = calibration_checks(problem, _values(problem, best.at[0]))
    return Fit(
        setup=setup,
        seed=candidate.seed,
        parameters=estimates,
        derived=_formulas(problem, best.at[0], covariance, profiles.inside, estimates, leaning),
        noise_levels=errors.levels,
        rss=_rss(problem, best.at[0]),
        degrees_of_freedom=problem.degrees_of_freedom,
        log_likelihood=log_likelihood,
        aicc=2 * unknowns * count / (count - unknowns - 1) - 2 * log_likelihood if count > unknowns + 1 else None,
        bic=unknowns * math.log(count) - 2 * log_likelihood,
        solutions=solutions,
        profiles=profiles.curves,
        checks=errors.checks,
        variation=errors.variation,
        run_effects=errors.run_effects,
        misfit=errors.misfit,
        systematic_misfit=errors.systematic_misfit,
        misfit_influence=errors.influence,
        findings=(*notes, *assumptions(setup), *variation, *failed, *doubts, *cautions(setup), *calibration),
        correlations=_correlations(objective, best.at[0], covariance, estimates),
        polished=profiled and suits_lmfit(objective),
    )


def _maximum(objective: Objective, optima: Points, profiled: bool) -> tuple[Points, Points, Profiles]:
    """The best point, all local maxima, and the profiles about the best."""
    progress.say("refining the fit")
    enough = _ENOUGH if objective.independent else _ENOUGH_VARYING
    found = levenberg_marquardt(replace(objective, tolerance=1e-8), optima.at, 100 if profiled else 4, enough).ranked()
    if not len(found):
        raise EstimatorError("The equations cannot be solved accurately at the best fit: bound the constants.")
    if not profiled:
        return found[:1], found[:1], Profiles(np.empty((0, 2)), {}, found.at[:1], found[:1])
    for _ in range(_RESTARTS):
        refined = levenberg_marquardt(objective, found.at[:1], 20, enough / 10)
        best = polish(objective, refined.joined(found[:1]).ranked()[:1])
        progress.say("profiling the likelihood")
        tolerance = min(sufficient_tolerance(objective.problem, objective.likelihood, best), 1e-7)
        profiles = profile(replace(objective, tolerance=tolerance), best)
        if profiles.highest.log_density[0] < best.log_density[0] + (
            _BETTER if objective.independent else _BETTER_VARYING
        ):
            break
        found = profiles.highest.joined(found)
    return best, found, profiles


def _values(problem: Problem, at: Floats) -> dict[str, float]:
    return {name: float(value[0]) for name, value in problem.parameters.values_by_name(at[None]).items()}


def _rss(problem: Problem, at: Floats) -> float:
    residuals = problem.readings.value - problem.predict_optimum(at)[0]
    return float((residuals[~problem.readings.below_limit] ** 2).sum())


def _estimates(objective: Objective, at: Floats, covariance: Covariance, profiles: Profiles) -> dict[str, Estimate]:
    problem, estimates = objective.problem, {}
    values, gradients = _values(problem, at), value_gradients(objective, at)
    for index, unknown in enumerate(problem.parameters.unknowns):
        # The coordinate's own error does not depend on the units, while that of a constant of fitted order does.
        own, error = covariance.stderr(np.eye(len(at))[index]), covariance.stderr(gradients[index])
        determined = own is not None and own < unknown.largest_error
        low = high = stderr = None
        if index < len(profiles.limits):
            low, high = map(finite, profiles.limits[index])
            determined &= not (unknown.log and None in (low, high))
        if own is not None and error is not None:
            stderr = finite(error * (values[unknown.name] if unknown.log else unknown.scale))
        if stderr and low is None and high is not None and high - values[unknown.name] > _COLLAPSED * stderr:
            stderr = None
        if unknown.log and None in (low, high) and error is not None and error > _MEANINGLESS:
            stderr = None
        if low is not None and high is not None:
            # Where the model is far from linear, as at a corner or where two constants meet, the profile knows better.
            reach = _half_width(unknown, low, high)
            if reach < unknown.largest_error and (not determined or error is None or error > _OUTREACHES * reach):
                size = values[unknown.name] if unknown.log else unknown.scale
                determined, stderr = True, size * reach / math.sqrt(cutoff(objective))
        unit = problem.unit(unknown.name, values)
        estimates[unknown.name] = Estimate(finite(values[unknown.name]), stderr, unit, determined, low, high)
    return estimates


def _correlations(objective: Objective, at: Floats, covariance: Covariance, estimates: dict[str, Estimate]) -> Floats:
    shown = correlated(objective.problem)
    gradients = value_gradients(objective, at)[: len(shown)]
    matrix = gradients @ covariance.matrix @ gradients.T
    variances = np.where([bool(estimates[name].stderr) for name in shown], np.diag(matrix), np.nan)
    with np.errstate(all="ignore"):
        return np.clip(matrix / np.sqrt(np.outer(variances, variances)), -1, 1)


def _half_width(unknown: Unknown, low: float, high: float) -> float:
    """Of an interval of values, in the coordinate."""
    return (unknown.coordinate(high) - unknown.coordinate(low)) / 2


def _formulas(
    problem: Problem,
    at: Floats,
    covariance: Covariance,
    acceptable: Floats,
    constants: Mapping[str, Estimate],
    leaning: Collection[str],
) -> dict[str, Estimate]:
    """Slopes say nothing of a constant that has run to a limit, so each formula is also tried along the profiles."""
    step, estimates = 1e-6, {}
    nudged = problem.parameters.values_by_name(np.vstack([at, at + step * np.eye(len(at))]))
    along = problem.in_run(problem.parameters.values_by_name(acceptable), 0)
    for label, formula in problem.scales.formulas.items():
        results = evaluate(formula, problem.law.fixed | problem.in_run(nudged, 0))
        elsewhere = evaluate(formula, problem.law.fixed | along)
        with np.errstate(all="ignore"):
            roams = (np.abs(np.log10(np.abs(elsewhere / results[0]))) > _ROAMING_DECADES).any()
            stderr = None if roams else covariance.stderr((results[1:] - results[0]) / step)
        determined = stderr is not None and bool(stderr < 0.5 * abs(results[0]))
        own = [problem.name_in_run(name, 0) for name in names(formula) if name not in problem.law.fixed]
        if _has_either_sign(formula) and all(constants[name].determined for name in own):
            stderr = covariance.stderr((results[1:] - results[0]) / step)  # its nearness to zero says nothing
            determined = stderr is not None
        if not set(own).isdisjoint(leaning):
            stderr, determined = None, False
        estimates[label] = Estimate(finite(results[0]), stderr, problem.unit(label, _values(problem, at)), determined)
    return estimates


def _has_either_sign(formula: Expr) -> bool:
    """Whether it is a difference or a logarithm, as an entropy of activation is, or a multiple of one."""
    match formula:
        case Op("*" | "/" | "neg", args):
            return any(map(_has_either_sign, args[:1] if formula.op == "/" else args))
        case Op("-" | "log", _):
            return bool(names(formula))
    return False


def _separate_solutions(
    problem: Problem, objective: Objective, best: Points, found: Points, covariance: Covariance
) -> tuple[tuple[Solution, ...], list[str]]:
    """The optima that fit acceptably yet lie well apart in some parameter that each pins down, and those parameters."""
    errors = covariance.errors
    kept, differing = best.at, np.zeros(len(errors), dtype=bool)
    for index in np.flatnonzero(2 * (best.log_density - found.log_density) < cutoff(objective)):
        apart = (np.abs(found.at[index] - kept) > np.maximum(_APART * errors, 0.01)) & (errors < 1)
        if apart.any(axis=1).all():
            apart &= covariance_at(objective, found[[int(index)]]).errors < 1
        if apart.any(axis=1).all():
            kept, differing = np.vstack([kept, found.at[index]]), differing | apart.any(axis=0)
    if not differing.any():
        return (), []
    solutions = tuple(Solution(_values(problem, at), _rss(problem, at)) for at in kept)
    return solutions, list(compress(problem.parameters.names, differing))
