"""Dense traces in bins give the answer of all their readings."""

from dataclasses import replace

import numpy as np
import pytest

import estimator
from estimator.data.binning import binned
from estimator.statistics.setup import Setup
from tests.simulated import study
from tests.variation.studies import DENSE, decay, drift, repeats, scatter


def readings_of(data):
    return estimator.fit(data, "first-order", noise="constant").readings


def test_bins_lie_on_the_curve_and_count_every_reading():
    every = readings_of(repeats([decay(DENSE)] * 2, DENSE, sd=0))
    bins = binned(every)
    assert len(bins) < len(every) / 3
    assert bins.count.sum() == len(every)
    assert np.abs(bins.value - decay(bins.time)).max() < 1e-4


def test_sparse_readings_stay_as_they_are():
    every = readings_of(repeats([decay()] * 2))
    assert binned(every) is every


def test_a_reading_below_a_limit_is_never_averaged():
    one = repeats([decay(DENSE)], DENSE).runs[0]
    values = one.series[0].values
    column = replace(one.series[0], values=np.maximum(values, 0.1), below_limit=values < 0.1)
    bins = binned(readings_of(study(replace(one, series=(column,)))))
    assert bins.below_limit.sum() == column.below_limit.sum() > 0
    assert (bins.count[bins.below_limit] == 1).all()
    assert bins.value[bins.below_limit] == pytest.approx(0.1, abs=1e-12)


@pytest.mark.parametrize("wander", [0.0, 0.02])
def test_bins_give_the_fit_of_all_readings(wander, monkeypatch):
    rng = np.random.default_rng(0)
    data = repeats([decay(DENSE, rate) + drift(wander, len(DENSE), rng) for rate in scatter(0.02, 4)], DENSE)
    in_bins = estimator.fit(data, "nth-order", noise="constant", variation="auto")
    assert in_bins.setup.binned.in_bins
    monkeypatch.setattr(Setup, "binned", property(lambda self: self))
    whole = estimator.fit(data, "nth-order", noise="constant", variation="auto")
    for name, exact in whole.parameters.items():
        assert abs(in_bins.parameters[name].value - exact.value) / exact.stderr < 0.3
        assert 0.8 < in_bins.parameters[name].stderr / exact.stderr < 1.25
