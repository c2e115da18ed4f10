from dataclasses import replace

import numpy as np
import pytest

import estimator
from benchmarks.optimality import TEXTBOOK
from estimator.data.study import Study


def _with_stated_sd(study, sd):
    runs = (
        replace(run, series=tuple(replace(one, sd=np.full(len(one.sd), sd)) for one in run.series))
        for run in study.runs
    )
    return Study(study.name, tuple(runs))


@pytest.fixture(scope="session")
def with_stated_sd():
    return _with_stated_sd


@pytest.fixture(scope="session")
def textbook():
    return estimator.compare(TEXTBOOK, ["first-order", "second-order", "nth-order"], noise="constant")


@pytest.fixture(scope="session")
def line():
    """y = a·x·t + b·x²·t², linear in its constants and with known noise, so that every gain has a closed form."""
    model = 'reactions = ["-> y ; a*x + 2*b*x^2*time"]\n[parameters]\na = { prior = "normal(1, 10)", min = -1e6 }\n'
    model += 'b = { prior = "normal(1, 10)", min = -1e6 }'
    study = estimator.simulate(model, {"a": 3, "b": 2}, conditions={"x": 1}, times=[0.5, 1, 1.5, 2], sd=0.1)
    return estimator.sample(_with_stated_sd(study, 0.1), model, variation="none")
