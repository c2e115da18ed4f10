"""Posteriors for the candidates: a chain for each that has a chance, and a rough one for the rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimator import progress
from estimator.errors import EstimatorError
from estimator.findings import Finding
from estimator.inference.diagnostics.cross_validation import leave_runs_out, stray_run
from estimator.inference.mcmc.posterior import sample_from
from estimator.inference.optimize.global_search import surpassing
from estimator.inference.optimize.maximum_likelihood import fit_from
from estimator.inference.results import Posterior, RankedModel
from estimator.inference.selection.candidate import Candidate, Candidates, by_evidence, generator
from estimator.inference.selection.feature_search import log_prior
from estimator.inference.selection.ranking import rank
from estimator.parallel import in_parallel

_RESTARTS = 3  # the sampler may stumble on a better optimum
# How far behind the best, in log probability, a model still gets a chain: one that the user named, and one of a search.
_HOPELESS, _UNLIKELY = 6.0, 1.2
_BEYOND_DOUBT = 12  # behind this, a model of a search is graded by its rivals alone, and its ridges are not traced
_MOST_CHAINS, _CHEAP = 2, 5  # for the models of a search, beside any that turns out to lead; above this effort, one


def posterior_of(
    candidate: Candidate,
    notes: Sequence[Finding] = (),
    thorough: bool = True,
    hopeless: bool = False,
    effective: int = 0,
) -> Posterior:
    setup = candidate.setup
    for _ in range(_RESTARTS):
        posterior = sample_from(
            fit_from(candidate, notes, profiled=thorough, tested=thorough or not hopeless),
            candidate,
            thorough,
            hopeless,
            effective,
        )
        if candidate.varies or not thorough:
            break
        if (better := surpassing(setup.problem, setup.likelihood, candidate.optima, posterior.draws)) is None:
            break
        candidate = replace(candidate, optima=better)
    return posterior


def cross_validated(posterior: Posterior, candidate: Candidate) -> Posterior:
    """With each run predicted from the others, where that can be computed."""
    if sum(run.is_timed for run in posterior.runs) < 2:
        return posterior
    try:
        left_out = leave_runs_out(candidate.components, generator(candidate.seed, "left out"))
    except (EstimatorError, np.linalg.LinAlgError):
        return posterior
    return replace(posterior, left_out=left_out, findings=(*posterior.findings, *stray_run(posterior.fit, left_out)))


def contest(candidates: Candidates, searched: bool) -> tuple[list[RankedModel], dict[str, str]]:
    """The ranking, and why any model is not in it. Under `--variation none` every model gets a chain.

    Models are equally probable beforehand, unless they were `searched` for over features.
    """
    priors = {one.name: log_prior(one.name) if searched else 0.0 for one in candidates.ready}
    by_name = {
        one.name: one for one in sorted(by_evidence(candidates.ready), key=lambda one: -one.evidence - priors[one.name])
    }
    posteriors: dict[str, Posterior] = {}
    failures = dict(candidates.failures)

    best_rough = max(one.evidence for one in candidates.ready)
    hopeless = {name for name, one in by_name.items() if one.evidence < best_rough - _BEYOND_DOUBT}

    def attempt(name: str, thorough: bool) -> None:
        try:
            with progress.about(f"{name} ({list(by_name).index(name) + 1} of {len(by_name)})"):
                posteriors[name] = posterior_of(
                    by_name[name], thorough=thorough, hopeless=searched and name in hopeless
                )
            if posteriors[name].log_evidence is None:
                raise EstimatorError("Its evidence could not be computed: bound its constants, or simplify it.")
        except (EstimatorError, np.linalg.LinAlgError) as error:
            posteriors.pop(name, None)
            failures[name] = str(error)

    def scores() -> dict[str, float]:
        found = {name: (one.log_evidence or 0.0) + priors[name] for name in by_name if (one := posteriors.get(name))}
        return dict(sorted(found.items(), key=lambda item: -item[1]))

    def first_attempt(place: int) -> None:
        name = list(by_name)[place]
        progress.advance(0.6 + 0.35 * place / len(by_name), next(iter(by_name)))
        attempt(name, thorough=place == 0 or by_name[name].setup.variation == "none")

    in_parallel(first_attempt, range(len(by_name)), candidates.ready[0].is_large and candidates.ready[0].varies)
    failures = {name: failures[name] for name in (*candidates.failures, *by_name) if name in failures}
    chains = _MOST_CHAINS if candidates.ready[0].setup.binned.problem.effort < _CHEAP else 1
    while name := _next_to_sample(
        scores(), {name for name in posteriors if posteriors[name].sampled}, searched, chains
    ):
        attempt(name, thorough=True)
    if not posteriors:
        raise EstimatorError(next(iter(failures.values())))
    best = next(iter(scores()))
    posteriors[best] = cross_validated(posteriors[best], by_name[best])
    progress.advance(1.0)
    return rank([posteriors[name] for name in scores()], [priors[name] for name in scores()]), failures


def _next_to_sample(scores: dict[str, float], sampled: set[str], searched: bool, chains: int) -> str:
    """The best model that has only a rough posterior and deserves more; empty if there is none."""
    rough = next((name for name in scores if name not in sampled), "")
    if not rough:
        return ""
    behind = max(scores.values()) - scores[rough]
    if not searched:
        return rough if behind < _HOPELESS else ""
    return rough if behind == 0 or (len(sampled) < chains and behind < _UNLIKELY) else ""
