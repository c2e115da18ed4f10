"""A misspelt keyword of a public function is bad input like any other."""

import functools
import inspect
from collections.abc import Callable
from typing import ParamSpec, TypeVar

from estimator.errors import EstimatorError
from estimator.wording import did_you_mean

Arguments = ParamSpec("Arguments")
Result = TypeVar("Result")


def checked_keywords(function: Callable[Arguments, Result]) -> Callable[Arguments, Result]:
    """Refuse a keyword that the function lacks with an `EstimatorError` that lists those it has."""
    parameters = inspect.signature(function).parameters.values()
    taken = [one.name for one in parameters if one.kind is not one.VAR_POSITIONAL and one.name != "self"]

    @functools.wraps(function)
    def checked(*arguments: Arguments.args, **keywords: Arguments.kwargs) -> Result:
        for name in keywords:
            if name not in taken:
                raise EstimatorError(_refusal(function.__name__, name, taken))
        return function(*arguments, **keywords)

    return checked


def _refusal(function: str, name: str, taken: list[str]) -> str:
    if not taken:
        return f"{function}() has no keyword '{name}': it takes none."
    hint = did_you_mean(name, taken)
    if not hint.endswith("?"):
        return f"{function}() has no keyword '{name}'. It takes {', '.join(taken)}."
    return f"{function}() has no keyword '{name}'. {hint} It takes {', '.join(taken)}."
