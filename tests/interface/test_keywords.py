"""Public functions name and explain each keyword, and refuse any other."""

import dataclasses
import inspect

import pytest

import estimator
from estimator.ingest import ReadOptions
from tests.interface.reference import FUNCTIONS, METHODS, PAGE, described, page, parameters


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


@pytest.mark.parametrize("name", FUNCTIONS | METHODS)
def test_every_parameter_is_typed_and_explained(name):
    function = (FUNCTIONS | METHODS)[name]
    taken = parameters(function)
    assert list(described(function)[1]) == list(taken)
    assert [key for key, one in taken.items() if one.annotation is one.empty or one.kind is one.VAR_KEYWORD] == []


def test_the_reference_is_current():
    assert PAGE.read_text(encoding="utf-8") == page(), "run python -m tests.interface.reference"
