"""The options that several commands share, and the requests that they make."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from estimator.errors import EstimatorError

if TYPE_CHECKING:
    from estimator.catalogue.resolve import ModelText
    from estimator.workflows.analysis import Request


def option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


_MODEL = "A catalogue name, a saved model's name, a model file, or reactions such as 'A -> B ; k*A'."
_NOISE = "auto, constant, per-column, proportional, combined, stated or robust."
_SEED = "The same seed gives the same answer."
_AS_BEFORE = "Default: the latest comparison's, unless --model is given."

Several = list[str] | None
Model = Annotated[str, option("--model", "MODEL", _MODEL)]
Models = Annotated[Several, option("--model", "MODEL", f"{_MODEL} May be repeated.")]
Noise = Annotated[str, option("--noise", "NAME", _NOISE)]
Seed = Annotated[int, option("--seed", "N", _SEED)]
InheritedNoise = Annotated[str | None, option("--noise", "NAME", f"{_NOISE} {_AS_BEFORE}")]
InheritedSeed = Annotated[int | None, option("--seed", "N", f"{_SEED} {_AS_BEFORE}")]


def pairs(flag: str, given: Several, bare: bool = False) -> dict[str, str]:
    """`NAME=VALUE` for each. A bare value, where that is allowed, comes under the empty name."""
    found: dict[str, str] = {}
    for text in given or ():
        name, _, value = (part.strip() for part in text.rpartition("="))
        if not value or not (name or bare):
            raise EstimatorError(f"{flag} takes NAME=VALUE, not '{text}'.")
        if found.setdefault(name, value) != value:
            raise EstimatorError(f"{flag} is given twice{f' for {name}' * bool(name)}. Keep one.")
    return found


def new_request(db: str | None, study: str, models: Sequence[str] | None, noise: str, seed: int) -> "Request":
    """The request that the options make by themselves."""
    texts = _model_texts(db, study, models)
    from estimator.workflows.analysis import request_for

    return request_for(db, study, texts, noise, seed)


def inherited_request(db: str | None, study: str, models: Several, noise: str | None, seed: int | None) -> "Request":
    """The same, with what they leave open taken from the study's latest comparison."""
    texts = _model_texts(db, study, models)
    from estimator.workflows.planning import comparison_request

    return comparison_request(db, study, texts, noise, seed)


def _model_texts(db: str | None, study: str, models: Sequence[str] | None) -> list["ModelText"]:
    from estimator.workflows.saved_models import list_models

    list_models(db, study)  # an unknown study is refused before the numerics are loaded
    from estimator.workflows.model_files import model_text

    return [model_text(model) for model in models or ()]
