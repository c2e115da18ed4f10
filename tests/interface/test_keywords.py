"""Public functions name and explain each keyword, and refuse any other."""

import dataclasses
import inspect

import pytest

import estimator
from estimator.ingest import ReadOptions

FUNCTIONS = [name for name in estimator.__all__ if inspect.isfunction(getattr(estimator, name))]


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_misspelt_keyword_is_refused_with_those_that_are_taken(name):
    function = getattr(estimator, name)
    last = list(inspect.signature(function).parameters)[-1]
    with pytest.raises(estimator.EstimatorError, match=rf"{name}\(\) has no keyword '{last}x'. Did you mean '{last}'"):
        function(**{f"{last}x": 1})
    with pytest.raises(estimator.EstimatorError, match=rf"no keyword 'zzz'. It takes .*{last}\.$"):
        function(zzz=1)


def test_read_takes_every_option_of_ingest():
    options = {field.name for field in dataclasses.fields(ReadOptions)}
    assert options - inspect.signature(estimator.read).parameters.keys() == set()
