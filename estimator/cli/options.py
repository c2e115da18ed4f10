"""The options that several commands share, and the requests that they make."""

from collections.abc import Sequence
from typing import TYPE_CHECKING, Annotated, Any

import typer

from estimator.errors import EstimatorError

if TYPE_CHECKING:
    from estimator.catalogue.resolve import ModelText
    from estimator.data.study import Quantity
    from estimator.workflows.analysis import Request


def option(name: str, metavar: str, text: str) -> Any:
    return typer.Option(name, metavar=metavar, help=text)


_MODEL = "A catalogue name, a saved model's name, a model or SBML file, or reactions such as 'A -> B ; k*A'."
_NOISE = "auto, constant, per-column, proportional, combined, stated or robust."
_VARIATION = "What differs between runs: auto, none, or a list from rate, charge, start, baseline, response, drift."
_CONSTANT = "Fix a constant in place of fitting it. May be repeated."
_SEED = "The same seed gives the same answer."
_AS_BEFORE = "Default: the latest comparison's, unless --model is given."

Several = list[str] | None
Model = Annotated[str, option("--model", "MODEL", _MODEL)]
Models = Annotated[Several, option("--model", "MODEL", f"{_MODEL} May be repeated.")]
Noise = Annotated[str, option("--noise", "NAME", _NOISE)]
Seed = Annotated[int, option("--seed", "N", _SEED)]
Variation = Annotated[
    str | None, option("--variation", "LIST", f"{_VARIATION} Default: auto, or none if --noise names a model.")
]
Constants = Annotated[Several, option("--constant", "k=0.1", _CONSTANT)]
InheritedVariation = Annotated[str | None, option("--variation", "LIST", f"{_VARIATION} {_AS_BEFORE}")]
InheritedConstants = Annotated[Several, option("--constant", "k=0.1", f"{_CONSTANT} {_AS_BEFORE}")]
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


def new_request(
    db: str | None,
    study: str,
    models: Sequence[str] | None,
    noise: str,
    seed: int,
    variation: str | None,
    constants: Several,
) -> "Request":
    """The request that the options make by themselves."""
    texts = _model_texts(db, study, models)
    from estimator.workflows.analysis import request_for

    return request_for(db, study, texts, noise, seed, variation, _constants(constants))


def inherited_request(
    db: str | None,
    study: str,
    models: Several,
    noise: str | None,
    seed: int | None,
    variation: str | None,
    constants: Several,
) -> "Request":
    """The same, with what they leave open taken from the study's latest comparison."""
    texts = _model_texts(db, study, models)
    from estimator.workflows.planning import comparison_request

    return comparison_request(db, study, texts, noise, seed, variation, _constants(constants))


def _constants(given: Several) -> dict[str, "Quantity"]:
    from estimator.data.units import parse_quantity

    return {name: parse_quantity(value) for name, value in pairs("--constant", given).items()}


def _model_texts(db: str | None, study: str, models: Sequence[str] | None) -> list["ModelText"]:
    from estimator.workflows.saved_models import list_models

    list_models(db, study)  # an unknown study is refused before the numerics are loaded
    from estimator.workflows.model_files import model_text

    return [model_text(model) for model in models or ()]
