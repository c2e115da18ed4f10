"""Reaction kinetics from batch runs: the rate law, its uncertainty and the next experiment.

The names in `__all__` are the public API. They are imported on first use, which keeps the command line quick.
"""

from typing import TYPE_CHECKING, Any

from estimator.errors import EstimatorError

if TYPE_CHECKING:
    from estimator.api import (
        compare,
        export,
        fit,
        open_study,
        predict,
        read,
        sample,
        save_figure,
        save_study,
        simulate,
        suggest,
    )

__version__ = "0.1.0"

__all__ = [
    "EstimatorError",
    "compare",
    "export",
    "fit",
    "open_study",
    "predict",
    "read",
    "sample",
    "save_figure",
    "save_study",
    "simulate",
    "suggest",
]


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'estimator' has no attribute '{name}'")
    from estimator import api

    return getattr(api, name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
