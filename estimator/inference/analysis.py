"""The three analyses: fit one model, sample one model, compare several."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from functools import partial

from threadpoolctl import threadpool_limits

from estimator.catalogue.draft import assumed
from estimator.catalogue.laws import further_laws, law_named, suitable
from estimator.catalogue.mass_action import with_simple_orders
from estimator.catalogue.resolve import ModelText, resolve, resolve_alone
from estimator.catalogue.variants import with_inhibitors_placed
from estimator.data import units
from estimator.data.interpretation import interpret
from estimator.data.study import Quantity, Study
from estimator.errors import EstimatorError
from estimator.findings import Finding, assumption, warning
from estimator.inference.optimize.maximum_likelihood import fit_from
from estimator.inference.results import Comparison, Fit, Posterior, RankedModel
from estimator.inference.selection.candidate import Candidate
from estimator.inference.selection.candidates import prepare, with_noise_chosen_again
from estimator.inference.selection.contest import contest, cross_validated, posterior_of
from estimator.inference.selection.feature_search import with_features
from estimator.inference.selection.network_finalists import step_probabilities, with_networks
from estimator.inference.selection.network_search import MOST_SPECIES, worth_searching
from estimator.inference.selection.ranking import ranking_doubts, verdict
from estimator.kinetics.model import Model
from estimator.kinetics.stated_constants import can_fix, with_constants
from estimator.statistics.variation.options import parse_variation
from estimator.wording import did_you_mean

DEFAULT_SEED = 0

_EFFECTIVE_ALONE = 4000  # samples for `sample`: the width of a 95% interval is then good to 2%
_FAR_BETTER = 3  # in log evidence: a new leader whose residuals may tell of another noise model


def one_thread() -> threadpool_limits:
    """Threads only slow these small matrices down, and would let the last digits depend on the machine's size."""
    return threadpool_limits(1)


def fit(
    study: Study,
    model: ModelText | Model,
    noise: str = "auto",
    seed: int = DEFAULT_SEED,
    variation: str | Iterable[str] | None = None,
    constants: Mapping[str, Quantity] | None = None,
) -> Fit:
    """The best values of one model's constants."""
    with one_thread():
        candidate, notes = _alone(study, model, noise, seed, variation, constants)
        return fit_from(candidate, notes)


def sample(
    study: Study,
    model: ModelText | Model,
    noise: str = "auto",
    seed: int = DEFAULT_SEED,
    variation: str | Iterable[str] | None = None,
    constants: Mapping[str, Quantity] | None = None,
) -> Posterior:
    """The posterior and the evidence of one model."""
    with one_thread():
        candidate, notes = _alone(study, model, noise, seed, variation, constants)
        return cross_validated(posterior_of(candidate, notes, effective=_EFFECTIVE_ALONE), candidate)


def compare(
    study: Study,
    models: Sequence[ModelText] = (),
    noise: str = "auto",
    seed: int = DEFAULT_SEED,
    variation: str | Iterable[str] | None = None,
    constants: Mapping[str, Quantity] | None = None,
) -> Comparison:
    """Rank the models; with none given, the catalogue's that suit the data and the best networks found."""
    variation = parse_variation(variation, noise)
    study = _in_common_units(study)
    roles = interpret(study).roles if not models or any(model.spec for model in models) else None
    # Without the errors of real runs, a search over features would take those errors for chemistry.
    searched = not models and (variation != "none" or not interpret(study).outline.is_timed)
    if roles and not models:
        laws = with_inhibitors_placed(suitable(roles) + further_laws(roles) * searched, roles)
        chosen: Sequence[ModelText] = [ModelText(name) for name in (*laws, *with_simple_orders(roles))]
    else:
        chosen = models
    built = _named_apart([resolve(model, study) for model in dict.fromkeys(chosen)])
    notes, tried = list(assumed(interpret(study).outline, roles)) if roles else [], 0
    built, refused, fixed = _fixed_in_each(built, constants or {}, study)
    notes += fixed
    with one_thread():
        searching = roles is not None and not models and worth_searching(roles)
        candidates = prepare(study, built, noise, seed, variation, provisional=searching, quick=searched)
        if roles and searching:
            candidates, tried = with_networks(candidates, roles, noise, seed)
        elif roles and not models and len(study.columns) > MOST_SPECIES:
            notes.append(assumption("too-many-species", most=MOST_SPECIES))
        if roles and searched:
            leader = max(candidates.ready, key=lambda one: one.evidence)
            candidates = with_features(candidates, roles, partial(_variant, study=study, constants=constants or {}))
            if noise == "auto" and max(one.evidence for one in candidates.ready) > leader.evidence + _FAR_BETTER:
                candidates = with_noise_chosen_again(candidates)
        rivals, failures = contest(candidates, searched)
    failures |= refused
    if roles and searched:  # a further law that these data cannot carry is no rival, and no fault
        failures = {name: error for name, error in failures.items() if law_named(name) not in further_laws(roles)}
    assert rivals[0].posterior is not None
    return Comparison(
        models=(*rivals, *(RankedModel(name, None, "wrong", None, error) for name, error in failures.items())),
        noise=candidates.ready[0].setup.noise,
        seed=seed,
        conclusion=verdict(rivals),
        schemes_tried=tried,
        steps=step_probabilities(rivals) if tried else {},
        screened=candidates.screened,
        searched=searched,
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


def _alone(
    study: Study,
    model: ModelText | Model,
    noise: str,
    seed: int,
    variation: str | Iterable[str] | None,
    constants: Mapping[str, Quantity] | None,
) -> tuple[Candidate, list[Finding]]:
    variation, constants = parse_variation(variation, noise), constants or {}
    study = _in_common_units(study)
    resolved, notes = resolve_alone(model, study)
    candidates = prepare(study, [with_constants(resolved, constants, study)], noise, seed, variation)
    fixed = [assumption("constant-fixed", name=name, value=str(value)) for name, value in constants.items()]
    return candidates.ready[0], [*notes, *fixed, *candidates.findings]


def _variant(name: str, study: Study, constants: Mapping[str, Quantity]) -> Model:
    model = resolve(ModelText(name), study)
    return with_constants(model, {name: value for name, value in constants.items() if can_fix(model, name)}, study)


def _fixed_in_each(
    models: Sequence[Model], constants: Mapping[str, Quantity], study: Study
) -> tuple[list[Model], dict[str, str], list[Finding]]:
    """The models with those of the constants that each has, why any could not take them, and what was fixed where."""
    for name in constants:
        if not any(can_fix(model, name) for model in models):
            known = dict.fromkeys(constant for model in models for constant in model.constants)
            raise EstimatorError(f"None of the models has a constant '{name}'. {did_you_mean(name, known)}")
    fixed, refused = [], {}
    for model in models:
        own = {name: value for name, value in constants.items() if can_fix(model, name)}
        try:
            fixed.append(with_constants(model, own, study))
        except EstimatorError as error:
            refused[model.name] = str(error)
    notes = []
    for name, value in constants.items():
        holders = [model.name for model in fixed if can_fix(model, name)]
        if not holders:
            raise EstimatorError(next(refused[model.name] for model in models if can_fix(model, name)))
        notes.append(assumption("constant-fixed-in", name=name, value=str(value), models=holders))
    return fixed, refused, notes


def _named_apart(models: Sequence[Model]) -> list[Model]:
    seen: list[str] = []
    for model in models:
        seen.append(model.name if model.name not in seen else f"{model.name} ({len(seen) + 1})")
    return [replace(model, name=name) for model, name in zip(models, seen, strict=True)]
