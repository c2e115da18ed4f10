"""A control without catalyst, done last, is no pattern for the next run and no part of the overlay."""

from dataclasses import replace

import numpy as np
import pytest

import estimator
from estimator.classical.cross_check import classical
from estimator.data.study import Quantity
from tests.simulated import TIMES, run, study


@pytest.fixture(scope="module")
def with_blank():
    runs = []
    for load in (1.0, 4.0, 2.0, 0.0):
        one = run({"A": np.exp(-0.02 * load * TIMES)}, initial={"A": 1}, sd=0.002, name=str(load))
        runs.append(replace(one, conditions={"catalyst": Quantity(load, "mM")}))
    return study(*runs)


def test_the_overlay_keeps_the_catalyst(with_blank):
    assert classical(with_blank).to_dict()["methods"]["vtna"]["order in catalyst"] == pytest.approx(1, abs=0.1)


def test_the_next_run_has_catalyst(with_blank):
    comparison = estimator.compare(with_blank, ["first-order"], variation="none")
    planned = estimator.suggest(comparison).to_dict()["experiments"][0]
    assert planned["conditions"]["catalyst"] == 2
