"""Sets rival models on equal terms: the same readings and the same noise model, each with its optima found."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import lru_cache

import numpy as np

from estimator import progress
from estimator.data.interpretation import interpret
from estimator.data.interpretation.trends import charge_as_read
from estimator.data.study import Study
from estimator.errors import EstimatorError
from estimator.findings import assumption, warning
from estimator.inference.optimize.global_search import Values, find_optima, optima_near, quick_optima, settle
from estimator.inference.optimize.objective import Points
from estimator.inference.selection.candidate import Candidate, Candidates, generator
from estimator.inference.selection.noise_choice import choose_noise
from estimator.kinetics.law import bind
from estimator.kinetics.model import Model
from estimator.statistics.likelihood.formula import likelihood_for
from estimator.statistics.likelihood.noise_models import NOISE_MODELS, OWN_NOISE, noise_model, plainest_noise
from estimator.statistics.problem import Problem
from estimator.statistics.setup import Setup, problem_of


def prepare(
    study: Study,
    models: Sequence[Model],
    noise: str,
    seed: int,
    variation: str = "none",
    starts: Mapping[Model, Values] | None = None,
    provisional: bool = False,
    quick: bool = False,
) -> Candidates:
    """Find every model's optima. One that cannot be fitted is recorded; if none can, the first error is raised.

    A model in `starts` has been searched before, and is only fitted from those values. If the models are
    `provisional`, better ones are yet to join them, and `auto` stays with the plainest noise model until then.
    A `quick` search does for the catalogue's laws.
    """
    starts = starts or {}
    noise, variation = _error_model(models, noise, variation)
    failures: dict[str, str] = {}
    setups, dropped = _on_common_readings(study, models, noise, failures)
    ready: list[Candidate] = []
    for setup in setups:
        if len(setups) > 1:
            leader = max(ready, key=lambda one: one.optima.log_density[0], default=None)
            progress.advance(0.2 * len(ready) / len(setups), leader.name if leader else "")
        setup = replace(setup, variation=variation)
        if noise == "auto":
            setup = replace(setup, noise=plainest_noise(setup.problem.readings))
        try:
            with progress.about(setup.model.name):
                ready.append(_search(setup, seed, starts.get(setup.model), quick=quick))
        except EstimatorError as error:
            failures[setup.model.name] = str(error)
    if not ready:
        raise EstimatorError(failures[models[0].name])
    ready = _after_the_leader(ready)
    if noise == "auto" and not provisional and (chosen := choose_noise(ready)) != ready[0].setup.noise:
        ready = [
            _search(replace(one.setup, noise=chosen), seed, starts.get(one.setup.model), one.optima, quick)
            for one in ready
        ]
        ready = _after_the_leader(ready)
    like = ready[0].setup
    code = "noise-chosen" if noise == "auto" else "noise-asked"
    if noise in ("auto", OWN_NOISE) and like.likelihood.model.stated:
        code = "noise-from-file"
    findings = [assumption(code, name=like.noise, summary=like.likelihood.model.summary)]
    if dropped:
        findings.append(warning("columns-dropped", dropped=dropped, kept=like.columns))
    return Candidates(ready, failures, findings)


def _error_model(models: Sequence[Model], noise: str, variation: str) -> tuple[str, str]:
    """The noise that models state is their whole error model, unless another, or some variation, is asked for."""
    if noise != "auto":
        noise_model(noise)
    if noise != OWN_NOISE and not (noise == "auto" and any(model.noise for model in models)):
        return noise, variation
    if silent := [model.name for model in models if not model.noise]:
        raise EstimatorError(f"The model '{silent[0]}' states no noise: give it a [noise] table, or name a --noise.")
    return OWN_NOISE, "none" if variation == "auto" else variation


def with_noise_chosen_again(candidates: Candidates) -> Candidates:
    """After better models have joined: the residuals of poor ones may have pointed to the wrong noise model."""
    chosen, like = choose_noise(candidates.ready), candidates.ready[0].setup
    if chosen == like.noise:
        return candidates
    ready = []
    for one in candidates.ready:
        start = one.setup.problem.parameters.values_by_name(one.optima.at)
        ready.append(_search(replace(one.setup, noise=chosen), one.seed, start))
    note = assumption("noise-chosen", name=chosen, summary=NOISE_MODELS[chosen].summary)
    findings = [note if finding.code == note.code else finding for finding in candidates.findings]
    return replace(candidates, ready=_after_the_leader(ready), findings=findings)


def _after_the_leader(ready: Sequence[Candidate]) -> list[Candidate]:
    """Each with the best under independent noise as its like."""
    leader = max(ready, key=lambda one: one.optima.log_density[0])
    return [one if one is leader else replace(one, like=leader) for one in ready]


def _on_common_readings(
    study: Study, models: Sequence[Model], noise: str, failures: dict[str, str]
) -> tuple[list[Setup], list[str]]:
    """A setup for each model, and the columns that only some explain. Models that do not suit join `failures`."""
    covered = {}
    for model in models:
        try:
            covered[model] = tuple(bind(model, study).signals)
        except EstimatorError as error:
            failures[model.name] = str(error)
    columns = tuple(name for name in study.columns if all(name in own for own in covered.values()))
    if covered and not columns:
        raise EstimatorError("No measured column is explained by all of the models: give them the same species.")
    dropped = [name for name in study.columns if name not in columns and any(name in own for own in covered.values())]
    screened = columns if noise == "auto" else ()  # a named noise model scores the table as it stands
    measured = interpret(study).computed_among(screened).measured.columns
    columns = tuple(name for name in columns if name in measured)
    uncounted: set[int] = set()
    for model in list(covered):
        try:
            problem = problem_of(study, model, columns, (), screened)
            if noise != OWN_NOISE:  # which holds for every reading
                uncounted |= {*problem.undefined_at_start, *_repeats_of_exact_starts(problem)}
        except EstimatorError as error:
            failures[model.name] = str(error)
            del covered[model]
    return [Setup(study, model, noise, columns, tuple(sorted(uncounted)), screened) for model in covered], dropped


def _repeats_of_exact_starts(problem: Problem) -> set[int]:
    """The time-zero readings that equal what the model predicts whatever its constants are."""
    readings = problem.readings
    if not (readings.time <= 0).any():
        return set()
    predicted = problem.predict(problem.arbitrary_points, 1e-3)
    rounding = 1e-9 * np.abs(readings.value) + 1e-12 * readings.scales[readings.column]
    same = (np.abs(predicted - readings.value) <= rounding).all(axis=0)
    return set(np.flatnonzero((readings.time <= 0) & same & ~readings.below_limit).tolist())


def _search(
    setup: Setup, seed: int, start: Values | None, known: Points | None = None, quick: bool = False
) -> Candidate:
    problem, likelihood = setup.problem, setup.likelihood
    needed = max(len(problem.parameters) - len(problem.calibrated) + (not likelihood.stated.all()), 1)
    if problem.readings.uncensored < needed:
        raise EstimatorError(
            f"Too few readings: {problem.readings.uncensored} count, and this model needs at least {needed} for its "
            f"{len(problem.parameters)} unknowns and the noise. Add readings, state the charges, or fix constants."
        )
    if not _anything_changes(problem):
        raise EstimatorError("The readings do not change with time, so they hold no rate: run for longer or warmer.")
    problem, likelihood = setup.binned.problem, setup.binned.likelihood
    optima = optima_near(problem, likelihood, start) if start else None
    if not optima:
        optima = _optima(problem, setup.noise, seed, quick)
    if known is not None:
        optima = settle(problem, likelihood, np.vstack([optima.at, known.at]))
    return Candidate(setup, optima, seed)


@lru_cache(maxsize=32)  # a model is often fitted and then sampled
def _optima(problem: Problem, noise: str, seed: int, quick: bool) -> Points:
    likelihood = likelihood_for(problem, noise)
    if not problem.parameters:
        if not (scored := settle(problem, likelihood, np.empty((1, 0)))):
            raise EstimatorError("The equations or the noise have no finite value at these constants: check them.")
        return scored
    return (quick_optima if quick else find_optima)(problem, likelihood, generator(seed, "search"))


def _anything_changes(problem: Problem) -> bool:
    for run in problem.runs:
        for series in (series for series in run.series if series.name in problem.readings.columns):
            seen = {*np.unique(series.values), charge_as_read(run, series)} - {None}
            if len(np.unique(series.times)) == 1 or len(seen) > 1:
                return True
    return False
