"""What `--noise auto` picks: the noise model under which a leading model has the most evidence."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import cache

import numpy as np

from estimator import progress
from estimator.inference.optimize.global_search import settle
from estimator.inference.optimize.objective import Points
from estimator.inference.selection.candidate import Candidate, by_evidence
from estimator.statistics.likelihood.noise_models import NOISE_MODELS, plainest_noise

# How much log evidence another noise model must gain before `auto` leaves the plainest one. It takes more with few
# spare readings, where the pick of several would too often be the one whose residuals happen to look smallest.
_HANDICAP, _HANDICAP_OVER_SPARE = 0.5, 12.0
_LEADERS = 4  # the models on which noise models are tried
_WITH_OUTLIERS = "robust"


def choose_noise(ready: Sequence[Candidate]) -> str:
    readings = ready[0].setup.problem.readings
    plainest = plainest_noise(readings)
    if NOISE_MODELS[plainest].stated:
        return plainest
    progress.say("choosing the noise model")
    leaders = by_evidence(ready)[:_LEADERS]
    options = [name for name, model in NOISE_MODELS.items() if name != plainest and model.tried(readings)]
    evidence = judge = _under_independent_noise(leaders)
    if leaders[0].varies and np.isfinite(leaders[0].evidence):
        # The whole error model is costly, so it judges only what suits the leader's residuals better.
        evidence, judge = _under_variation(leaders[0]), lambda name: _on_residuals(leaders[0], name).log_density[0]
        options = [name for name in options if judge(name) > judge(plainest) + 1]
    if not options:
        return plainest
    spare = max(len(readings) - len(leaders[0].setup.problem.parameters), 1)
    best = max(options, key=evidence)
    if evidence(best) <= evidence(plainest) + _HANDICAP + _HANDICAP_OVER_SPARE / spare:
        return plainest
    # If a few wild readings explain the residuals better still, they should be flagged, not absorbed.
    return plainest if judge(_WITH_OUTLIERS) > judge(best) + 1 else best


def _under_independent_noise(leaders: Sequence[Candidate]) -> Callable[[str], float]:
    @cache
    def evidence(name: str) -> float:
        if name == leaders[0].setup.noise:
            return leaders[0].rough_evidence
        best = -np.inf
        for leader in leaders:
            setup = replace(leader.setup.binned, noise=name)
            if len(optima := settle(setup.problem, setup.likelihood, leader.optima.at[:3])):
                best = max(best, Candidate(setup, optima).rough_evidence)
        return best

    return evidence


def _under_variation(leader: Candidate) -> Callable[[str], float]:
    @cache
    def evidence(name: str) -> float:
        if name == leader.setup.noise:
            return leader.evidence
        return Candidate(
            replace(leader.setup.binned, noise=name), _on_residuals(leader, name), leader.seed, leader
        ).evidence

    return evidence


def _on_residuals(leader: Candidate, name: str) -> Points:
    """A noise model at its best on what is left once each run has its own effects."""
    likelihood, fitted = replace(leader.setup.binned, noise=name).likelihood, leader.components.linear.expansion
    levels = likelihood.best_levels(fitted.predicted, with_prior=True)
    return Points(fitted.at, levels, likelihood.log_density(levels, fitted.predicted))
