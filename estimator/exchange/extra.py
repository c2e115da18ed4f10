"""The optional packages, which are loaded only when a model is exchanged."""

import importlib
from typing import Any

from estimator.errors import EstimatorError


def require(module: str) -> Any:
    try:
        return importlib.import_module(module)
    except ImportError:
        raise EstimatorError(
            f"SBML and PEtab need the package {module.partition('.')[0]}, which is not installed: "
            "run pip install 'estimator[exchange]'."
        ) from None
