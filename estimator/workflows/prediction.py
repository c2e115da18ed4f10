"""Predict a reactor from a stored study, or from stated constants. Models and settings come as text, never as paths."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from pydantic import BaseModel

from estimator.catalogue.resolve import ModelText
from estimator.data.study import Quantity
from estimator.errors import EstimatorError
from estimator.findings import warning
from estimator.inference import analysis
from estimator.inference.analysis import DEFAULT_SEED
from estimator.inference.results import Comparison, Posterior
from estimator.inference.selection.ranking import LEADING
from estimator.kinetics.model import Model
from estimator.kinetics.model_file import write_model
from estimator.reactors.inputs.constants import kinetics_for
from estimator.reactors.inputs.settings import Settings
from estimator.reactors.prediction import predict
from estimator.reactors.results import Prediction
from estimator.statistics.variation.options import parse_variation
from estimator.store.records import StoredStudy
from estimator.store.results import StoredResult
from estimator.workflows.analysis import Request, compare_study, last_request, request_for, sample_study
from estimator.workflows.reuse import compute_or_reuse, latest_record, make_latest, reopen
from estimator.workflows.studies import load_study

KIND = "predict"


def predict_study(
    db: str | None,
    study: str | None,
    model: ModelText,
    settings: Settings,
    noise: str = "auto",
    seed: int = DEFAULT_SEED,
    variation: str | None = None,
) -> Prediction:
    """The prediction is kept, and so is the posterior that it needs. With no study, the database is left alone."""
    data = None if study is None else load_study(db, study)
    request = Request((model,), noise, seed, parse_variation(variation, noise))
    if study is not None:
        request = request_for(db, study, [model], noise, seed, variation)

    def sample(one: ModelText | Model) -> Posterior:
        assert study is not None
        text = ModelText(write_model(one), one.name) if isinstance(one, Model) else one  # a request is stored as text
        return sample_study(db, study, replace(request, models=(text,))).result

    prediction = predict(kinetics_for(data.study if data else None, request.models[0], settings, sample), settings)
    return _kept(db, data, request.to_dict(), settings, prediction) if data else prediction


def predict_compared(db: str | None, record: StoredResult, name: str, settings: Settings) -> Prediction:
    """From the posterior of the model of that name in a stored comparison."""
    kept = reopen(db, record, Comparison)
    study, comparison = kept.data.study, kept.result
    ((rival, posterior),) = ((one, one.posterior) for one in comparison.models if one.name == name and one.posterior)
    asked = Request.from_dict(record.request)
    variation = parse_variation(asked.variation, asked.noise)

    def sample(model: ModelText | Model) -> Posterior:
        return analysis.sample(study, model, comparison.noise, comparison.seed, variation)

    prediction = predict(kinetics_for(study, posterior, settings, sample), settings)
    if len(comparison.models) > 1 and (share := rival.probability or 0.0) < LEADING:
        doubt = warning("predicted-by-one-of-several", name=name, share=share)
        prediction = replace(prediction, findings=(*prediction.findings, doubt))
    return _kept(db, kept.data, {**record.request, "compared": name}, settings, prediction)


def predict_leader(db: str | None, study: str, settings: Settings) -> Prediction:
    """From the best model of the study's latest comparison, which is asked again if the runs have changed."""
    kept = compare_study(db, study, last_request(db, study))
    return predict_compared(db, kept.record, kept.result.best.name, settings)


def _kept(
    db: str | None, data: StoredStudy, asked: Mapping[str, Any], settings: Settings, made: Prediction
) -> Prediction:
    """Stored as the study's latest prediction, unless it is that already."""
    request = {**asked, "settings": _plain(settings)}
    make_latest(db, compute_or_reuse(db, data, KIND, request, Prediction, lambda: made))
    return made


def _plain(value: Any) -> Any:
    """Settings as a file would state them."""
    if isinstance(value, BaseModel):
        value = {name: getattr(value, name) for name in sorted(value.model_fields_set)}
    if isinstance(value, Mapping):
        return {name: _plain(one) for name, one in value.items()}
    if isinstance(value, list):
        return [_plain(one) for one in value]
    return value.written("") if isinstance(value, Quantity) else value


def stored_prediction(db: str | None, study: str) -> Prediction | str | None:
    """The study's latest, if it has one; or why that cannot be shown."""
    if (record := latest_record(db, study, KIND)) is None:
        return None
    if record.out_of_date:
        return "The reactor prediction is out of date, so it is left out: predict again."
    try:
        return reopen(db, record, Prediction).result
    except EstimatorError as error:
        return str(error)
