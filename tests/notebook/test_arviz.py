"""ArviZ as an independent judge of our R-hat and effective sample size, and as a place to take draws to."""

import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy.signal import lfilter

import estimator
from estimator.inference.mcmc.convergence import autocorrelation_time, normal_scores, r_hat

pytestmark = pytest.mark.filterwarnings(r"ignore:\s*ArviZ is undergoing:FutureWarning")


@pytest.fixture
def arviz():
    import arviz

    return arviz


def chains(memory, steps=2000):
    """Four stationary autoregressions, as (chains, steps)."""
    shocks = np.random.default_rng(0).standard_normal((4, steps + 500))
    return lfilter([np.sqrt(1 - memory**2)], [1, -memory], shocks)[:, 500:]


@pytest.mark.parametrize("memory", [0, 0.5, 0.9])
@pytest.mark.parametrize("shape", [np.asarray, np.exp], ids=["normal", "skewed"])
def test_the_effective_size_is_arvizs(arviz, memory, shape):
    values = shape(chains(memory))
    ours = values.size / autocorrelation_time(normal_scores(values.T[:, :, None]))[0]
    assert ours == pytest.approx(arviz.ess(values, method="bulk"), rel=0.05)


@pytest.mark.parametrize("fault", ["none", "shifted", "wider", "wider and skewed", "drifting"])
def test_r_hat_is_arvizs(arviz, fault):
    values = chains(0.5)
    if fault == "shifted":
        values[0] += 1
    elif fault == "wider":
        values[0] *= 3
    elif fault == "wider and skewed":
        values = np.exp(values * [[2], [1], [1], [1]])
    elif fault == "drifting":
        values += np.linspace(0, 2, values.shape[1])
    ours, theirs = r_hat(values.T[:, :, None], 4), arviz.rhat(values)
    assert (ours < 1.01) == (theirs < 1.01) == (fault == "none")
    assert ours == pytest.approx(theirs, abs=0.001)


def test_the_draws_go_over_in_the_order_of_their_chains(arviz, comparison):
    posterior = comparison.posterior("nth-order")
    data = posterior.to_arviz()
    assert dict(data.posterior.sizes) == {"chain": 4, "draw": 1000}
    pairs = set(zip(data.posterior["k"].values.ravel(), data.posterior["n"].values.ravel(), strict=True))
    assert pairs == set(zip(posterior.draws["k"], posterior.draws["n"], strict=True))
    assert data.posterior["noise"].attrs["units"] == "mM"
    np.testing.assert_array_equal(data.observed_data["value"], posterior.table("residuals")["value"])
    assert float(arviz.rhat(data).to_array().max()) < 1.01
    # A refused move repeats a draw. Shuffled, repeats would not be neighbours, and ArviZ would count them as new.
    k = data.posterior["k"].values
    assert (np.diff(k) == 0).sum() >= k.size - len(np.unique(k)) - 3 > 100
    assert 0.5 * posterior.ess < float(arviz.ess(data).to_array().min()) < 1.2 * posterior.ess


def test_rough_draws_and_a_missing_extra_are_told(arviz, comparison, monkeypatch):
    with pytest.warns(UserWarning, match="draws are rough"):
        assert replace(comparison.best, sampled=False).to_arviz().posterior.sizes["chain"] == 1
    monkeypatch.setitem(sys.modules, "arviz", None)
    with pytest.raises(estimator.EstimatorError, match=r"estimator\[arviz\]"):
        comparison.best.to_arviz()
