"""How arrays, models and studies inside a result are written to JSON and read back. Nothing is pickled."""

import base64
from typing import Annotated, Any

import numpy as np
from pydantic import PlainSerializer, PlainValidator, ValidationInfo

from estimator.data.study import Flags, Floats, Study
from estimator.kinetics.model import Model
from estimator.kinetics.model_file import parse_model, write_model


def _write_array(array: Floats) -> dict[str, Any]:
    return {"shape": array.shape, "float64": base64.b64encode(array.astype("<f8").tobytes()).decode()}


def _read_array(stored: dict[str, Any]) -> Floats:
    return np.frombuffer(base64.b64decode(stored["float64"]), dtype="<f8").reshape(stored["shape"]).copy()


def _read_study(_: object, info: ValidationInfo) -> Study:
    assert info.context is not None
    return info.context["study"]


StoredArray = Annotated[Floats, PlainValidator(_read_array), PlainSerializer(_write_array)]
StoredFlags = Annotated[Flags, PlainValidator(lambda stored: _read_array(stored) > 0), PlainSerializer(_write_array)]
StoredModel = Annotated[Model, PlainValidator(lambda text: parse_model(text)), PlainSerializer(write_model)]
# The database already holds the data, so whoever reads a result back supplies them, as the context's "study".
StoredStudy = Annotated[Study, PlainValidator(_read_study), PlainSerializer(lambda _: None)]
