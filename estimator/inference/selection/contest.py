"""Posteriors for the candidates: a chain for each that has a chance, and a rough one for the rest."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from estimator import progress
from estimator.errors import EstimatorError
from estimator.findings import Finding
from estimator.inference.diagnostics.cross_validation import leave_runs_out
from estimator.inference.mcmc.posterior import sample_from
from estimator.inference.optimize.global_search import surpassing
from estimator.inference.optimize.maximum_likelihood import fit_from
from estimator.inference.results import Posterior, RankedModel
from estimator.inference.selection.candidates import Candidate, Candidates, generator
from estimator.inference.selection.ranking import rank

_RESTARTS = 3  # the sampler may stumble on a better optimum
# How far behind the best, in log evidence, a model still gets a chain: one that the user named, and one of a search.
_HOPELESS, _UNLIKELY = 10.0, 2.0
_MOST_CHAINS = 3  # for the models of a search, beside any that turns out to lead


def posterior_of(candidate: Candidate, notes: Sequence[Finding] = (), thorough: bool = True) -> Posterior:
    setup = candidate.setup
    for _ in range(_RESTARTS):
        posterior = sample_from(fit_from(candidate, notes, profiled=thorough), candidate, thorough)
        if candidate.varies or not thorough:
            break
        if (better := surpassing(setup.problem, setup.likelihood, candidate.optima, posterior.draws)) is None:
            break
        candidate = replace(candidate, optima=better)
    return posterior


def cross_validated(posterior: Posterior, candidate: Candidate) -> Posterior:
    """With each run predicted from the others, where that can be computed."""
    if len(posterior.runs) < 2:
        return posterior
    try:
        return replace(posterior, left_out=leave_runs_out(candidate.components, generator(candidate.seed, "left out")))
    except (EstimatorError, np.linalg.LinAlgError):
        return posterior


def contest(candidates: Candidates, named: bool) -> tuple[list[RankedModel], dict[str, str]]:
    """The ranking, and why any model is not in it. Under `--variation none` every model gets a chain."""
    by_name = {one.setup.model.name: one for one in sorted(candidates.ready, key=lambda one: -one.evidence)}
    posteriors: dict[str, Posterior] = {}
    failures = dict(candidates.failures)

    def attempt(name: str, thorough: bool) -> None:
        try:
            with progress.about(f"{name} ({list(by_name).index(name) + 1} of {len(by_name)})"):
                posteriors[name] = posterior_of(by_name[name], thorough=thorough)
            if posteriors[name].log_evidence is None:
                raise EstimatorError("Its evidence could not be computed: bound its constants, or simplify it.")
        except (EstimatorError, np.linalg.LinAlgError) as error:
            posteriors.pop(name, None)
            failures[name] = str(error)

    for place, (name, candidate) in enumerate(by_name.items()):
        attempt(name, thorough=place == 0 or candidate.setup.variation == "none")
    while name := _next_to_sample(list(posteriors.values()), named):
        attempt(name, thorough=True)
    if not posteriors:
        raise EstimatorError(next(iter(failures.values())))
    best = max(posteriors, key=lambda name: posteriors[name].log_evidence or 0.0)
    posteriors[best] = cross_validated(posteriors[best], by_name[best])
    return rank(list(posteriors.values())), failures


def _next_to_sample(posteriors: Sequence[Posterior], named: bool) -> str:
    """The best model that has only a rough posterior and deserves more; empty if there is none."""
    ranked = sorted(posteriors, key=lambda one: -(one.log_evidence or 0.0))
    rough = next((one for one in ranked if not one.sampled), None)
    if rough is None:
        return ""
    behind = (ranked[0].log_evidence or 0.0) - (rough.log_evidence or 0.0)
    if named:
        return rough.name if behind < _HOPELESS else ""
    affordable = sum(one.sampled for one in ranked) < _MOST_CHAINS
    return rough.name if rough is ranked[0] or (affordable and behind < _UNLIKELY) else ""
