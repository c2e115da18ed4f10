"""Fit, sample and compare the models of a stored study. Models come as text here, and are never taken for paths."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, replace
from typing import Any

from estimator.catalogue.resolve import ModelText
from estimator.classical.cross_check import Classical, classical
from estimator.data.study import Quantity
from estimator.errors import EstimatorError
from estimator.inference import analysis
from estimator.inference.analysis import DEFAULT_SEED
from estimator.inference.results import Comparison, Fit, Posterior
from estimator.statistics.variation.options import parse_variation
from estimator.store import names
from estimator.store.results import StoredResult
from estimator.workflows.reuse import Kept, compute_or_reuse, latest_record
from estimator.workflows.saved_models import list_models, tidied
from estimator.workflows.studies import list_results, load_study


@dataclass(frozen=True)
class Request:
    """What an analysis is asked. With no models, `compare` chooses them; with no variation, the noise does."""

    models: tuple[ModelText, ...] = ()
    noise: str = "auto"
    seed: int = DEFAULT_SEED
    variation: str | None = None
    constants: tuple[tuple[str, Quantity], ...] = ()

    @property
    def keywords(self) -> dict[str, Any]:
        """All but the models, as the analyses take it."""
        variation = parse_variation(self.variation, self.noise)
        return {"noise": self.noise, "seed": self.seed, "variation": variation, "constants": dict(self.constants)}

    def to_dict(self) -> dict[str, Any]:
        constants = {name: [one.value, one.unit] for name, one in self.constants}
        return {"models": [asdict(model) for model in self.models], **self.keywords, "constants": constants}

    @classmethod
    def from_dict(cls, stored: Mapping[str, Any]) -> "Request":
        """A variation that is the default for its noise is left open, so that it follows a change of noise."""
        noise, variation = stored["noise"], stored.get("variation")
        if variation == parse_variation(None, noise):
            variation = None
        constants = tuple((name, Quantity(*one)) for name, one in stored.get("constants", {}).items())
        return cls(tuple(ModelText(**model) for model in stored["models"]), noise, stored["seed"], variation, constants)


def request_for(
    db: str | None,
    study: str,
    models: Sequence[ModelText] = (),
    noise: str = "auto",
    seed: int = DEFAULT_SEED,
    variation: str | None = None,
    constants: Mapping[str, Quantity] | None = None,
) -> Request:
    """A request in which the names of saved models, and of networks that were found, are replaced by their text."""
    saved = _saved_models(db, study)
    for model in models:  # results know a model by its name, so one name must not stand for two texts
        if model.name in saved and tidied(model.text) != saved[model.name].text:
            raise EstimatorError(
                f"'{model.name}' is both a file and a saved model, and they differ. "
                f"Write './{model.name}' for the file, or save it again with `estimator model save --replace`."
            )
    named = tuple(saved.get(model.name or names.normal(model.text), model) for model in models)
    found = tuple(_found_network(db, study, model) for model in named)
    return Request(found, noise, seed, variation, tuple((constants or {}).items()))


def _found_network(db: str | None, study: str, model: ModelText) -> ModelText:
    """The network of that name in the newest comparison that has one; otherwise the model as it is."""
    name = model.text.strip()
    if not model.name and re.match(r"network\b", name):
        for record in reversed(list_results(db, study)):
            for rival in record.summary["models"] if record.kind == "compare" else ():
                if rival["model"] == name and rival.get("model_file"):
                    return ModelText(rival["model_file"], name)
    return model


def last_request(db: str | None, study: str) -> Request:
    """What the study's latest comparison was asked, so that it can be asked again of new data."""
    record = latest_record(db, study, "compare")
    return asked_again(db, study, record) if record else Request()


def asked_again(db: str | None, study: str, record: StoredResult) -> Request:
    """A stored result's request, with the study's saved models as they are now."""
    earlier, saved = Request.from_dict(record.request), _saved_models(db, study)
    return replace(earlier, models=tuple(saved.get(model.name or "", model) for model in earlier.models))


def _saved_models(db: str | None, study: str) -> dict[str, ModelText]:
    return {model.name: ModelText(model.text, model.name) for model in list_models(db, study)}


def fit_study(db: str | None, study: str, request: Request) -> Kept[Fit]:
    data, (model,) = load_study(db, study), request.models
    return compute_or_reuse(
        db, data, "fit", request.to_dict(), Fit, lambda: analysis.fit(data.study, model, **request.keywords)
    )


def sample_study(db: str | None, study: str, request: Request) -> Kept[Posterior]:
    data, (model,) = load_study(db, study), request.models

    def compute() -> Posterior:
        return analysis.sample(data.study, model, **request.keywords)

    return compute_or_reuse(db, data, "sample", request.to_dict(), Posterior, compute)


def compare_study(db: str | None, study: str, request: Request) -> Kept[Comparison]:
    data = load_study(db, study)

    def compute() -> Comparison:
        return analysis.compare(data.study, request.models, **request.keywords)

    return compute_or_reuse(db, data, "compare", request.to_dict(), Comparison, compute)


def classical_study(db: str | None, study: str, fraction: float = 0.8) -> Classical:
    """The textbook methods, which are too quick to be worth storing."""
    return classical(load_study(db, study).study, fraction)
