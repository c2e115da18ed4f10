"""Small versions of the design benchmarks."""

import pytest

from benchmarks import closed_loop, discrimination, optimality


@pytest.mark.parametrize("name", ["saturation, goal model", "two charges"])
def test_the_suggested_run_has_95_percent_of_the_best_gain(name):
    (scenario,) = (one for one in optimality.SCENARIOS if name in one.name)
    verdict = optimality.judge(scenario, 0, starts=0, outer=1500)
    assert verdict.share >= 0.95
    assert verdict.claimed == pytest.approx(verdict.gain[0], rel=0.05, abs=0.08)
    if "saturation" in name:  # the best charge is the one that is just used up in the time allowed
        assert 2 < verdict.suggested[0][0] < 4


def test_the_times_of_box_and_lucas():
    assert optimality.box_lucas(0) == pytest.approx((1.23, 6.86), rel=0.03)


def test_suggestions_need_fewer_runs_than_a_doubling_series():
    scenario = closed_loop.SCENARIOS[3]
    found = closed_loop.trial(scenario, "suggest", 0, most=3)
    assert found["right"]
    assert closed_loop.trial(scenario, "doubling", 0, most=2 * found["added"])["right"] is None


def test_the_published_discrimination_case_finds_the_true_model():
    """One trial adds 1.5 experiments with a standard deviation of 1.4, so the mean of four is rarely above 3."""
    trials = [discrimination.trial(seed) for seed in range(4)]
    assert {one.chosen for one in trials} == {"1"}
    assert sum(one.added for one in trials) / 4 <= 3
