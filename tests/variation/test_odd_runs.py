"""Why runs differ in rate: one odd run, or a prior that the readings contradict."""

from dataclasses import replace

import numpy as np
import pytest

import estimator
from estimator.inference.diagnostics.cross_validation import stray_run
from estimator.inference.results import LeftOutRun
from tests.simulated import TIMES
from tests.variation.studies import K, decay, repeats, scatter


def said(result):
    return {finding.code: finding.values for finding in result.findings}


@pytest.fixture(scope="module")
def ordinary():
    return estimator.fit(repeats([decay(rate=one) for one in scatter(0.1, 5)]), "first-order")


def test_a_run_far_faster_than_the_rest_is_named_with_its_speed(ordinary):
    rates = [*scatter(0.015, 4), np.log(1.5)]
    found = said(estimator.fit(repeats([decay(rate=one) for one in rates]), "first-order"))
    assert found["odd-rate"] == {"run": "4", "ratio": pytest.approx(1.5, rel=0.05)}
    assert "rates-differ-widely" not in found
    assert "odd-rate" not in said(ordinary)


@pytest.mark.parametrize(("misses", "named"), [((0, 0, 0.2), ["2"]), ((0, 0, 0.02), []), ((0, 0.2, 0.2), [])])
def test_only_a_lone_run_that_misses_its_band_by_far_is_named(ordinary, misses, named):
    band, columns, limits = (decay() - 0.01, decay(), decay() + 0.01), ("A",) * len(TIMES), (False,) * len(TIMES)
    runs = [LeftOutRun(str(i), columns, TIMES, decay() + miss, limits, *band) for i, miss in enumerate(misses)]
    assert [finding.values["run"] for finding in stray_run(replace(ordinary, checks=()), runs)] == named


@pytest.mark.parametrize(("median", "overrules"), [(K / 2, True), (K, False)])
def test_a_prior_at_odds_with_the_readings_is_not_taken_for_scatter(tmp_path, median, overrules):
    path = tmp_path / "model.toml"
    path.write_text(f'reactions = ["A -> ; k*A"]\n[parameters]\nk = {{ prior = "lognormal({median}, 1.05)" }}')
    found = said(estimator.fit(repeats([decay(rate=one) for one in scatter(0.02, 4)]), path))
    assert found.get("prior-overrules") == ({"names": ["k"]} if overrules else None)
    assert "rates-differ-widely" not in found
