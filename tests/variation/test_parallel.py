"""The answer is the same on any number of cores."""

import numpy as np
import pytest

import estimator
from estimator import parallel
from estimator.errors import EstimatorError
from tests.simulated import TIMES, run, study


def test_one_core_and_several_give_the_same_comparison(monkeypatch):
    speeds = np.random.default_rng(0).lognormal(np.log(0.05), 0.05, 11)
    runs = [run({"A": np.exp(-k * TIMES)}, initial={"A": 1}, sd=0.01, name=str(at)) for at, k in enumerate(speeds)]
    pools, results = [], []
    pool = parallel.ThreadPoolExecutor
    monkeypatch.setattr(parallel, "ThreadPoolExecutor", lambda count: pools.append(count) or pool(count))
    for cores in (1, 3):
        monkeypatch.setattr(parallel, "cores", lambda cores=cores: cores)
        results.append(estimator.compare(study(*runs), ["first-order", "second-order", "zero-order"]).to_dict())
    assert set(pools) == {3}
    assert results[0] == results[1]


def test_an_error_in_one_piece_reaches_the_caller(monkeypatch):
    def piece(number):
        if number == 2:
            raise EstimatorError("no")
        return number

    monkeypatch.setattr(parallel, "cores", lambda: 2)
    assert parallel.in_parallel(piece, [1, 3, 0]) == [1, 3, 0]
    with pytest.raises(EstimatorError):
        parallel.in_parallel(piece, range(5))
