"""Predict a reactor from a stored study, or from stated constants. Models and settings come as text, never as paths."""

from dataclasses import replace

from estimator.catalogue.resolve import ModelText
from estimator.inference import analysis
from estimator.inference.analysis import DEFAULT_SEED
from estimator.inference.results import Comparison, Posterior
from estimator.kinetics.model import Model
from estimator.kinetics.model_file import write_model
from estimator.reactors.inputs.constants import kinetics_for
from estimator.reactors.inputs.settings import Settings
from estimator.reactors.prediction import predict
from estimator.reactors.results import Prediction
from estimator.statistics.variation.options import parse_variation
from estimator.store.results import StoredResult
from estimator.workflows.analysis import Request, request_for, sample_study
from estimator.workflows.reuse import reopen
from estimator.workflows.studies import load_study


def predict_study(
    db: str | None,
    study: str | None,
    model: ModelText,
    settings: Settings,
    noise: str = "auto",
    seed: int = DEFAULT_SEED,
    variation: str | None = None,
) -> Prediction:
    """The posterior is computed and kept unless it is stored already. With no study, the database is left alone."""
    data = None if study is None else load_study(db, study).study
    request = Request((model,), noise, seed, parse_variation(variation, noise))
    if study is not None:
        request = request_for(db, study, [model], noise, seed, variation)

    def sample(one: ModelText | Model) -> Posterior:
        assert study is not None
        text = ModelText(write_model(one), one.name) if isinstance(one, Model) else one  # a request is stored as text
        return sample_study(db, study, replace(request, models=(text,))).result

    return predict(kinetics_for(data, request.models[0], settings, sample), settings)


def predict_compared(db: str | None, record: StoredResult, name: str, settings: Settings) -> Prediction:
    """From the posterior of the model of that name in a stored comparison."""
    kept = reopen(db, record, Comparison)
    study, comparison = kept.data.study, kept.result
    (posterior,) = (rival.posterior for rival in comparison.models if rival.name == name and rival.posterior)
    asked = Request.from_dict(record.request)
    variation = parse_variation(asked.variation, asked.noise)

    def sample(model: ModelText | Model) -> Posterior:
        return analysis.sample(study, model, comparison.noise, comparison.seed, variation)

    return predict(kinetics_for(study, posterior, settings, sample), settings)
