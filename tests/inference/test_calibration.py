"""Standards: the curve through them, and their error in the constants."""

import numpy as np
import pytest
from scipy import stats

import estimator
from estimator.data.standards import calibration_findings, fit_standards
from estimator.data.study import Quantity, Run, Series, Study
from estimator.data.units import in_common_units
from estimator.errors import EstimatorError
from estimator.ingest import Source, export_csv, read_sources
from estimator.store import packing

AMOUNTS = np.array([0.5, 1.0, 2.0, 4.0, 7.0, 10.0])
SCATTER = np.array([1.03, 0.96, 1.01, 1.04, 0.97, 0.99])
TIMES = np.array([0.0, 2, 5, 10, 20, 40, 80])
K = 0.01
SECOND_ORDER = "A -> P ; k*A^2"


def peaks(scatter=SCATTER):
    """Six injections at one level, so that the slope is their mean response."""
    return fit_standards("A", np.full(6, 10.0), 5000 * scatter / scatter.mean(), "mM", peaks=True)


def study_on(curves, response=500.0, charged=False):
    """Second-order runs with next to no noise, one on each curve."""
    rng, runs = np.random.default_rng(1), []
    for index, curve in enumerate(curves):
        start = 10.0 - index
        areas = response * (start / (1 + K * start * TIMES) + 0.002 * rng.standard_normal(len(TIMES)))
        series = (curve.read(Series.of("A", "area", TIMES, areas)),)
        runs.append(Run(f"{index}", "min", series, initial={"A": Quantity(start, "mM")} if charged else {}))
    return Study("calibrated", tuple(runs))


def codes(findings):
    return {finding.code for finding in findings}


def test_a_line_has_the_errors_of_ordinary_regression():
    amounts = np.array([0.0, 0, 0, 10, 10, 10])  # every way to weight these is alike
    read = 0.05 + 0.1 * amounts + np.array([0.01, -0.012, 0.004, 0.009, -0.015, 0.006])
    curve, line = fit_standards("NADH", amounts, read, "mM"), stats.linregress(amounts, read)
    offset, slope = curve.calibration.errors
    student = stats.t.ppf(0.975, 4) / stats.norm.ppf(0.975)
    assert curve.amounts(np.array([0.5, 2.0])) == pytest.approx((np.array([0.5, 2.0]) - line.intercept) / line.slope)
    assert slope.sd == pytest.approx(student * line.stderr / line.slope, rel=1e-3)
    at_zero = np.hypot(*(one.sd * curve.calibration.shift(one, 0.0) for one in (offset, slope)))
    assert at_zero == pytest.approx(student * line.intercept_stderr / line.slope, rel=1e-3)


@pytest.mark.parametrize("is_peak", [True, False])
def test_an_amount_lies_within_its_stated_error_19_times_in_20(is_peak):
    rng, held = np.random.default_rng(0), []
    for _ in range(200):
        noise = rng.standard_normal(len(AMOUNTS))
        read = 500 * AMOUNTS * (1 + 0.03 * noise) if is_peak else 300 + 500 * AMOUNTS + 60 * noise
        curve = fit_standards("A", AMOUNTS, read, "mM", is_peak)
        sd = np.linalg.norm([one.sd * curve.calibration.shift(one, 8.0) for one in curve.calibration.errors])
        held.append(abs(curve.amounts(np.array(4000.0 + 300 * (not is_peak))) - 8) < 1.96 * sd)
    assert 0.905 < np.mean(held) < 0.995  # three standard errors


def test_a_curved_response_is_followed_and_said():
    curve = fit_standards("A", AMOUNTS, (500 * AMOUNTS - 12 * AMOUNTS**2) * SCATTER**0.03, "mM", peaks=True)
    assert curve.amounts(np.array([500 * 5.5 - 12 * 5.5**2])) == pytest.approx(5.5, rel=2e-3)
    found = calibration_findings(curve.calibration, "mM", np.array([0.1, 12.0]))
    assert codes(found) == {"calibrated", "calibration-curved", "above-standards", "below-standards"}


def test_poor_few_and_useless_standards():
    assert "calibration-poor" in codes(calibration_findings(peaks(SCATTER**6).calibration, "mM", AMOUNTS))
    single = fit_standards("A", [5.0], [2500.0], "mM", peaks=True)
    assert single.amounts(np.array([500.0])) == pytest.approx(1.0)
    assert single.calibration.errors[0].sd == 0.02
    assert "calibration-unchecked" in codes(calibration_findings(single.calibration, "mM", AMOUNTS))
    with pytest.raises(EstimatorError, match="does not follow their amounts"):
        fit_standards("A", AMOUNTS, SCATTER, "mM")


@pytest.mark.parametrize("runs", [1, 6])
def test_the_error_of_one_calibration_does_not_average_away(runs):
    """A second-order constant is off by as much as the slope, which is the standard error of a mean response."""
    expected = stats.sem(SCATTER) / SCATTER.mean() * stats.t.ppf(0.975, 5) / stats.norm.ppf(0.975)
    fit = estimator.fit(study_on([peaks()] * runs), SECOND_ORDER, noise="constant")
    k = fit.parameters["k"]
    assert k.value == pytest.approx(K, rel=2e-3)
    assert k.stderr / k.value == pytest.approx(expected, rel=0.02)
    assert k.profile_high - k.profile_low > 3.9 * K * expected
    assert "calibrated" in codes(fit.findings)


def test_the_errors_of_separate_calibrations_do():
    curves = [peaks(SCATTER ** (1 + 0.001 * index)) for index in range(4)]
    k = estimator.fit(study_on(curves), SECOND_ORDER, noise="constant").parameters["k"]
    assert k.stderr / k.value == pytest.approx(curves[0].calibration.errors[0].sd / 2, rel=0.03)


@pytest.mark.parametrize("variation", ["none", "start"])
def test_the_posterior_carries_it(variation):
    curve = peaks()
    k = estimator.sample(study_on([curve] * 3), SECOND_ORDER, noise="constant", variation=variation).parameters["k"]
    assert (k.high - k.low) / K == pytest.approx(3.92 * curve.calibration.errors[0].sd, rel=0.1)


def test_known_charges_correct_a_calibration_and_no_law_is_blamed():
    study = study_on([peaks()] * 3, response=515.0, charged=True)
    best = estimator.compare(study, ["A -> P ; k*A", SECOND_ORDER], noise="constant").best
    assert best.fit.adequate
    assert best.parameters["k"].median == pytest.approx(K, rel=2e-3)
    assert best.parameters["calibration slope of A"].median == pytest.approx(3.0, abs=0.05)
    wrong = estimator.fit(study_on([peaks()] * 3, response=550.0, charged=True), SECOND_ORDER, noise="constant")
    assert "calibration-at-odds" in codes(wrong.findings)


def test_it_is_stored_exported_and_converted():
    curved = fit_standards('=A, "b"', AMOUNTS, (90 + 500 * AMOUNTS - 12 * AMOUNTS**2) * SCATTER**0.03, "mM")
    study = study_on([peaks(), curved, fit_standards("A", [0.005], [2500.0], "M", peaks=True)])
    again = read_sources([Source("export.csv", export_csv(study).encode())]).runs
    for run, exported in zip(study.runs, again, strict=True):
        stored = packing.unpack_run(run.name, *packing.pack_run(run))
        assert run.series[0].calibration == stored.series[0].calibration == exported.series[0].calibration
        assert run.fingerprint() == stored.fingerprint() == exported.fingerprint()
    assert in_common_units(study).runs[2].series[0].calibration.high == 5.0
    with pytest.raises(EstimatorError, match="--ignore calibration"):
        read_sources([Source("export.csv", export_csv(study).replace("slope sd", "slope").encode())])
