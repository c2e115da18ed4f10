"""Models named by a path. Only the command line and the Python API come here, never text typed into a page."""

import os

from estimator.catalogue.laws import CATALOGUE
from estimator.catalogue.resolve import ModelText
from estimator.errors import EstimatorError
from estimator.kinetics.statements import is_notation
from estimator.store.names import storable
from estimator.workflows.text_files import read_text


def model_text(model: str | os.PathLike[str]) -> ModelText:
    """The content of the file that `model` names, or else `model` itself."""
    if not isinstance(model, str | os.PathLike):
        raise EstimatorError(f"A model is a catalogue name, a path or reactions as text, not {type(model).__name__}.")
    given = os.fspath(model)
    if given in CATALOGUE or not os.path.isfile(given):  # noqa: PTH113 - Path.is_file raises on a long text
        if not is_notation(given) and (isinstance(model, os.PathLike) or given.lower().endswith(".toml")):
            raise EstimatorError(f"There is no model file '{given}'. Check the path.")
        return ModelText(given)
    return ModelText(read_text(given, "model file"), storable(given))
