"""The three analyses: fit one model, sample one model, compare several."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from threadpoolctl import threadpool_limits

from estimator import progress
from estimator.catalogue.draft import assumed
from estimator.catalogue.laws import suitable
from estimator.catalogue.resolve import ModelText, resolve, resolve_alone
from estimator.data import units
from estimator.data.interpretation import interpret
from estimator.data.study import Study
from estimator.errors import EstimatorError
from estimator.findings import Finding, assumption, warning
from estimator.inference.mcmc.posterior import sample_from
from estimator.inference.optimize.global_search import surpassing
from estimator.inference.optimize.maximum_likelihood import fit_from
from estimator.inference.results import Comparison, Fit, Posterior, RankedModel
from estimator.inference.selection.candidates import Candidate, Candidates, generator, prepare
from estimator.inference.selection.network_finalists import step_probabilities, with_networks
from estimator.inference.selection.network_search import MOST_SPECIES, worth_searching
from estimator.inference.selection.ranking import rank, ranking_doubts, verdict
from estimator.kinetics.model import Model

DEFAULT_SEED = 0


def one_thread() -> threadpool_limits:
    """Threads only slow these small matrices down, and would let the last digits depend on the machine's size."""
    return threadpool_limits(1)


def fit(study: Study, model: ModelText | Model, noise: str = "auto", seed: int = DEFAULT_SEED) -> Fit:
    """The best values of one model's constants."""
    with one_thread():
        candidate, notes = _alone(study, model, noise, seed)
        return fit_from(candidate.setup, candidate.optima, seed, notes)


def sample(study: Study, model: ModelText | Model, noise: str = "auto", seed: int = DEFAULT_SEED) -> Posterior:
    """The posterior and the evidence of one model."""
    with one_thread():
        candidate, notes = _alone(study, model, noise, seed)
        return _posterior(candidate, seed, notes)


def compare(
    study: Study, models: Sequence[ModelText] = (), noise: str = "auto", seed: int = DEFAULT_SEED
) -> Comparison:
    """Rank the models; with none given, the catalogue's that suit the data and the best networks found."""
    study = _in_common_units(study)
    roles = interpret(study).roles if not models or any(model.spec for model in models) else None
    chosen = [ModelText(name) for name in suitable(roles)] if roles and not models else models
    built = _named_apart([resolve(model, study) for model in dict.fromkeys(chosen)])
    notes, tried = list(assumed(interpret(study).outline, roles)) if roles else [], 0
    with one_thread():
        candidates = prepare(study, built, noise, seed)
        if roles and not models and worth_searching(roles):
            candidates, tried = with_networks(candidates, roles, noise, seed)
        elif roles and not models and len(study.columns) > MOST_SPECIES:
            notes.append(assumption("too-many-species", most=MOST_SPECIES))
        rivals, failures = _contest(candidates, seed)
    assert rivals[0].posterior is not None
    return Comparison(
        models=(*rivals, *(RankedModel(name, None, False, None, error) for name, error in failures.items())),
        noise=candidates.ready[0].setup.noise,
        seed=seed,
        conclusion=verdict(rivals),
        schemes_tried=tried,
        steps=step_probabilities(rivals) if tried else {},
        findings=(
            *notes,
            *candidates.findings,
            *ranking_doubts(rivals),
            *(warning("model-failed", name=name, error=error) for name, error in failures.items()),
            *rivals[0].posterior.findings,
        ),
    )


def _in_common_units(study: Study) -> Study:
    if not study.readings:
        raise EstimatorError(f"The study '{study.name}' has no readings: ingest a run, or restore an excluded one.")
    return units.in_common_units(study)


def _alone(study: Study, model: ModelText | Model, noise: str, seed: int) -> tuple[Candidate, list[Finding]]:
    study = _in_common_units(study)
    resolved, notes = resolve_alone(model, study)
    candidates = prepare(study, [resolved], noise, seed)
    return candidates.ready[0], [*notes, *candidates.findings]


def _posterior(candidate: Candidate, seed: int, notes: Sequence[Finding] = ()) -> Posterior:
    setup, optima = candidate.setup, candidate.optima
    for _ in range(3):  # the sampler may stumble on a better optimum
        posterior = sample_from(fit_from(setup, optima, seed, notes), optima, generator(seed, "sample"))
        if (better := surpassing(setup.problem, setup.likelihood, optima, posterior.draws)) is None:
            break
        optima = better
    return posterior


def _contest(candidates: Candidates, seed: int) -> tuple[list[RankedModel], dict[str, str]]:
    posteriors, failures = [], dict(candidates.failures)
    for number, candidate in enumerate(candidates.ready, 1):
        name = candidate.setup.model.name
        try:
            with progress.about(f"{name} ({number} of {len(candidates.ready)})"):
                posterior = _posterior(candidate, seed)
            if posterior.log_evidence is None:
                raise EstimatorError("Its evidence could not be computed: bound its constants, or simplify it.")
            posteriors.append(posterior)
        except (EstimatorError, np.linalg.LinAlgError) as error:
            failures[name] = str(error)
    if not posteriors:
        raise EstimatorError(next(iter(failures.values())))
    return rank(posteriors), failures


def _named_apart(models: Sequence[Model]) -> list[Model]:
    seen: list[str] = []
    for model in models:
        seen.append(model.name if model.name not in seen else f"{model.name} ({len(seen) + 1})")
    return [replace(model, name=name) for model, name in zip(models, seen, strict=True)]
