"""Models named by a path. Only the command line and the Python API come here, never text typed into a page."""

import os
from pathlib import Path

from estimator.errors import EstimatorError
from estimator.inference.analysis import ModelText
from estimator.kinetics.catalogue import CATALOGUE
from estimator.kinetics.modelfile import MAX_MODEL_CHARACTERS
from estimator.kinetics.reactions import ARROW


def model_text(model: str | os.PathLike[str]) -> ModelText:
    """The content of the file that `model` names, or else `model` itself."""
    if not isinstance(model, str | os.PathLike):
        raise EstimatorError(f"A model is a catalogue name, a path or reactions as text, not {type(model).__name__}.")
    given = os.fspath(model)
    if given in CATALOGUE or not os.path.isfile(given):  # noqa: PTH113 - Path.is_file raises on a long text
        if not ARROW.search(given) and (isinstance(model, os.PathLike) or given.lower().endswith(".toml")):
            raise EstimatorError(f"There is no model file '{given}': check the path.")
        return ModelText(given)
    with Path(given).open("rb") as file:
        content = file.read(4 * MAX_MODEL_CHARACTERS + 4)
    try:
        text = content.decode("utf-16" if content[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig")
    except UnicodeDecodeError:
        raise EstimatorError(f"The model file '{given}' is not UTF-8 text: save it again as UTF-8.") from None
    return ModelText(text, given)
