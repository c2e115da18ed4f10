"""Models named by a path. Only the command line and the Python API come here, never text typed into a page."""

import os
import re
from collections.abc import Sequence

from estimator.catalogue.laws import CATALOGUE
from estimator.catalogue.resolve import ModelText
from estimator.errors import EstimatorError
from estimator.exchange.petab import PROBLEM_MODEL
from estimator.kinetics.statements import is_notation
from estimator.store.names import storable
from estimator.workflows.exchange import is_problem, read_problem
from estimator.workflows.text_files import read_text

_SUFFIXES = (".toml", ".xml", ".sbml", ".yaml", ".yml")
_XML = re.compile(r"\s*<(\?xml|!|(\w+:)?sbml)")


def model_text(model: str | os.PathLike[str] | Sequence[str]) -> ModelText:
    """The content of the file that `model` names, or else `model` itself. A list holds reactions or equations.

    An SBML file, and a PEtab problem's YAML file, give the model file that says the same.
    """
    if isinstance(model, list | tuple) and model and all(isinstance(line, str) for line in model):
        return ModelText("\n".join(model))
    if not isinstance(model, str | os.PathLike):
        raise EstimatorError(f"A model is a catalogue name, a path or reactions as text, not {type(model).__name__}.")
    given = os.fspath(model)
    if given in CATALOGUE or not os.path.isfile(given):  # noqa: PTH113 - Path.is_file raises on a long text
        if not is_notation(given) and (isinstance(model, os.PathLike) or given.lower().endswith(_SUFFIXES)):
            raise EstimatorError(f"There is no model file '{given}'. Check the path.")
        return ModelText(given)
    if is_problem(given):
        return ModelText(read_problem(given).models[PROBLEM_MODEL], storable(given))
    text = read_text(given, "model file")
    if _XML.match(text):
        from estimator.exchange.sbml.translation import model_file

        text = model_file(text, storable(given))
    return ModelText(text, storable(given))
