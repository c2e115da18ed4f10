"""From the optima of the posterior to the reported fit."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import compress

import numpy as np

from estimator import progress
from estimator.data.study import Floats
from estimator.errors import EstimatorError
from estimator.inference.diagnostics.assumptions import assumptions, cautions
from estimator.inference.diagnostics.identifiability import describe_solutions, describe_undetermined
from estimator.inference.diagnostics.residual_tests import check_fit
from estimator.inference.optimize.least_squares import Curvature, curvature, polish
from estimator.inference.optimize.levenberg_marquardt import Objective, Points, sufficient_tolerance
from estimator.inference.optimize.profile_likelihood import Profiles, cutoff, profile, value_gradients
from estimator.inference.results import Estimate, Fit, Solution, finite
from estimator.kinetics.expressions.tree import evaluate
from estimator.statistics.problem import Problem, Setup
from estimator.wording import listing


def fit_from(setup: Setup, optima: Points, seed: int, notes: Sequence[str] = ()) -> Fit:
    """Let go of the prior, climb to the maximum of the likelihood, and describe it. `notes` join the assumptions."""
    problem, noise = setup.problem, setup.likelihood
    objective = Objective(problem, noise, with_prior=False, tolerance=1e-10)
    progress.say("refining the fit")
    found = Objective(problem, noise, with_prior=False).maximize(optima.at, 100, enough=1e-5).ranked()
    if not len(found):
        raise EstimatorError("The equations cannot be solved accurately at the best fit: bound the constants.")
    for _ in range(3):  # a profile may stumble on a better optimum
        best = polish(objective, objective.maximize(found.at[:1], 20, enough=1e-6).joined(found[:1]).ranked()[:1])
        progress.say("profiling the likelihood")
        profiles = profile(
            Objective(problem, noise, False, min(sufficient_tolerance(problem, noise, best), 1e-7)), best
        )
        if profiles.highest.log_density[0] < best.log_density[0] + 0.02:
            break
        found = profiles.highest.joined(found)
    local = curvature(problem, noise, best)
    estimates = _estimates(objective, best.at[0], local, profiles)
    loose = [name for name, estimate in estimates.items() if not estimate.determined]
    warnings = describe_undetermined(problem, estimates, loose, profiles.inside)
    if bounded := list(
        compress(problem.names, objective.at_search_bounds(best.at, np.ones(best.at.shape, dtype=bool))[0])
    ):
        estimates = {name: replace(one, stderr=None, determined=False) for name, one in estimates.items()}
        warnings = [
            f"The search stopped at its edge in {listing(bounded)}, far from the size that the data suggest, so this "
            "is not the best fit: state a prior near the value that you expect, or check the form of the law."
        ]

    rivals, differing = _separate_solutions(objective, best, found, local)
    solutions = tuple(Solution(_values(problem, at), _rss(problem, at)) for at in rivals) if differing else ()
    if differing:
        warnings.append(describe_solutions(solutions, differing))
        estimates |= {name: replace(estimates[name], determined=False) for name in differing}
    checks = check_fit(problem, noise, best.at[0], best.levels[0])
    count, unknowns, height = len(problem.readings), problem.size + len(noise.unknowns), float(best.log_density[0])
    spare = int((~problem.readings.below_limit).sum()) - problem.size
    unbiased = math.sqrt((spare + problem.size) / max(spare, 1))
    return Fit(
        setup=setup,
        seed=seed,
        parameters=estimates,
        derived=_formulas(problem, best.at[0], local, profiles.inside),
        noise_levels={
            u.name: u.scale * math.exp(level) * unbiased
            for u, level in zip(noise.unknowns, best.levels[0], strict=True)
        },
        rss=_rss(problem, best.at[0]),
        degrees_of_freedom=spare,
        log_likelihood=height,
        aicc=2 * unknowns * count / (count - unknowns - 1) - 2 * height if count > unknowns + 1 else None,
        bic=unknowns * math.log(count) - 2 * height,
        solutions=solutions,
        profiles=profiles.curves,
        checks=checks,
        assumptions=(*notes, *assumptions(setup)),
        warnings=(*(check.finding for check in checks if check.finding), *warnings, *cautions(setup, spare)),
    )


def _values(problem: Problem, at: Floats) -> dict[str, float]:
    return {name: float(value[0]) for name, value in problem.values_by_name(at[None]).items()}


def _rss(problem: Problem, at: Floats) -> float:
    residuals = problem.readings.value - problem.predict_optimum(at)[0]
    return float((residuals[~problem.readings.below_limit] ** 2).sum())


def _estimates(objective: Objective, at: Floats, local: Curvature, profiles: Profiles) -> dict[str, Estimate]:
    problem, estimates = objective.problem, {}
    values = _values(problem, at)
    for index, (unknown, gradient) in enumerate(zip(problem.unknowns, value_gradients(objective, at), strict=True)):
        # The coordinate's own error does not depend on the units, while that of a constant of fitted order does.
        own, error = local.stderr(np.eye(problem.size)[index]), local.stderr(gradient)
        profiled = index < len(profiles.limits)
        low, high = map(finite, profiles.limits[index]) if profiled else (None, None)
        is_open = unknown.log and profiled and None in (low, high)
        determined = own is not None and own < unknown.largest_error and not is_open
        size = values[unknown.name] if unknown.log else unknown.scale
        stderr = None if own is None or error is None else finite(error * size)
        unit = problem.unit(unknown.name, values)
        estimates[unknown.name] = Estimate(finite(values[unknown.name]), stderr, unit, determined, low, high)
    return estimates


def _formulas(problem: Problem, at: Floats, local: Curvature, acceptable: Floats) -> dict[str, Estimate]:
    """Slopes say nothing of a constant that has run to a limit, so each formula is also tried along the profiles."""
    nudged = problem.values_by_name(np.vstack([at, at + 1e-6 * np.eye(problem.size)]))
    estimates = {}
    for label, formula in problem.scales.formulas.items():
        results = evaluate(formula, problem.law.fixed | nudged)
        elsewhere = evaluate(formula, problem.law.fixed | problem.values_by_name(acceptable))
        with np.errstate(all="ignore"):
            roams = (np.abs(np.log10(np.abs(elsewhere / results[0]))) > 2).any()
            stderr = None if roams else local.stderr((results[1:] - results[0]) / 1e-6)
        determined = stderr is not None and bool(stderr < 0.5 * abs(results[0]))
        estimates[label] = Estimate(finite(results[0]), stderr, problem.unit(label, _values(problem, at)), determined)
    return estimates


def _separate_solutions(
    objective: Objective, best: Points, found: Points, local: Curvature
) -> tuple[Floats, list[str]]:
    """The optima that fit acceptably yet lie well apart in some parameter that each pins down, and those parameters."""
    problem = objective.problem
    errors = np.array([local.stderr(row) or np.inf for row in np.eye(problem.size)])
    kept, differing = best.at, np.zeros(problem.size, dtype=bool)
    for index in np.flatnonzero(2 * (best.log_density - found.log_density) < cutoff(objective)):
        apart = (np.abs(found.at[index] - kept) > np.maximum(3 * errors, 0.01)) & (errors < 1)
        if apart.any(axis=1).all():
            there = curvature(problem, objective.noise, found[[int(index)]])
            apart &= np.array([there.stderr(row) or np.inf for row in np.eye(problem.size)]) < 1
        if apart.any(axis=1).all():
            kept, differing = np.vstack([kept, found.at[index]]), differing | apart.any(axis=0)
    return kept, [name for name, differs in zip(problem.names, differing, strict=True) if differs]
