"""Planning initial rates, against the gain that linear theory gives for a saturating rate."""

import numpy as np
import pytest

import estimator
from estimator.errors import EstimatorError

S = np.repeat([0.25, 0.5, 1, 2, 4.0], 4)
NOISE = 0.05


@pytest.fixture(scope="module")
def posterior():
    rates = 10 * S / (2 + S) + NOISE * np.random.default_rng(0).standard_normal(len(S))
    study = estimator.read({"S (mM)": np.r_[S, 0], "v0 (mM/min)": np.r_[rates, 0]})
    return estimator.sample(study, "saturation", noise="constant")


def test_rates_far_from_saturation_call_for_a_high_concentration(posterior, tmp_path):
    plan = estimator.suggest(posterior, vary={"S": (0.1, 40)}, samples=2)
    (run,) = plan.experiments
    spread = np.var(posterior.draws["vmax"] * 40 / (posterior.draws["Km"] + 40))
    noise = next(iter(posterior.noise_levels.values())).median
    assert run.initial == {"S": 40}
    assert run.information_gain == pytest.approx(0.5 * np.log2(1 + 2 * spread / noise**2), rel=0.1)
    assert plan.run_sheet == "run,initial S (mM),initial rate (mM/min)\n" + f"{run.name},40,\n" * 2
    assert plan.plot("predictions").layout.xaxis.title.text == "initial S (mM)"
    (done,) = estimator.simulate("saturation", {"vmax": 10, "Km": 2}, sheet=plan, sd=0).runs
    assert done.column("initial rate").values == pytest.approx([400 / 42] * 2)


def test_the_default_range_reaches_beyond_the_table_and_times_are_refused(posterior):
    (curve,) = estimator.suggest(posterior).experiments[0].curves
    assert (curve.values[0], curve.values[-1]) == pytest.approx((0.125, 8), rel=0.05)
    with pytest.raises(EstimatorError, match="no times to plan"):
        estimator.suggest(posterior, duration=5)
