import numpy as np
import pytest

import estimator
from estimator.data.study import Run, Series, Study
from estimator.ingest import Source, read_sources
from estimator.report import fit_figures, fitted, plan_figures, posterior_figures, run_figures, style, text
from tests.report.simulated_runs import TIMES, decay


@pytest.fixture(scope="module")
def comparison():
    study = Study("s", read_sources([Source("runs.csv", decay({"low": 1, "high": 3}).encode())]).runs)
    return estimator.compare(study, ["first-order", "zero-order"], noise="constant")


def test_the_band_is_the_closed_form_at_the_ends_of_the_interval(comparison):
    curve, k = fitted.curves(comparison.best, ["high"])["high", "A"], comparison.best.parameters["k"]
    width = (curve.high - curve.low).max()
    for drawn, constant in ((curve.median, k.median), (curve.low, k.high), (curve.high, k.low)):
        assert drawn == pytest.approx(3 * np.exp(-constant * curve.times), abs=0.15 * width)  # 500 of the draws
    assert (curve.times[0], curve.times[-1]) == (0, TIMES[-1])


def test_residuals_are_those_of_the_closed_form_and_of_the_fit(comparison):
    found, fit = fitted.residuals(comparison.best), comparison.best.fit
    expected = np.repeat([1, 3], len(TIMES)) * np.exp(-fit.values["k"] * found.readings.time)
    assert found.predicted == pytest.approx(expected, abs=1e-5)
    assert ((found.scaled * fit.noise_levels["noise"]) ** 2).sum() == pytest.approx(fit.rss, rel=1e-3)


def test_axes_carry_units_and_a_species_keeps_its_colour(comparison):
    palette, best = style.Palette(("other", "A")), comparison.best
    figures = [
        run_figures.runs_figure(best.study.runs, palette),
        fit_figures.fits_figure(fitted.contenders(comparison), ["low", "high"], palette),
        fit_figures.residuals_figure(best, palette),
    ]
    for figure in figures:
        assert figure.layout.xaxis.title.text == "time (min)"
        assert {trace.marker.color for trace in figure.data if trace.name == "A"} == {style.COLOURS[1]}
    assert figures[1].layout.yaxis2.title.text == "A (mM)"
    assert posterior_figures.corner_figure(best, ["k"]).layout.xaxis.title.text == "k<br>(min<sup>−1</sup>)"


def test_a_small_constant_is_drawn_over_the_power_of_ten_in_its_title():
    scale = posterior_figures.Scale.of(np.array([5.8e-5, 6.1e-5]))
    assert scale([5.9e-5]) == pytest.approx([5.9])
    assert scale.title("k", "s^-1") == "k (10<sup>−5</sup> s<sup>−1</sup>)"


def test_a_dense_trace_is_thinned_but_keeps_its_ends_and_a_spike():
    times = np.arange(100_000.0)
    values = np.exp(-times / 3e4) + 0.001 * np.random.default_rng(0).normal(size=len(times))
    values[54_321] += 0.05  # far from the largest reading
    run = Run("dense", "s", (Series.of("A", "", times, values),))
    drawn = np.concatenate([trace.x for trace in run_figures.runs_figure([run], style.Palette(("A",))).data])
    assert len(drawn) < 1000
    assert {0, 54_321, 99_999} <= set(drawn)
    assert run_figures.thinning_note([run])


def test_a_drawn_point_knows_its_place_in_the_column_whatever_the_order_of_the_file():
    run = Run("r", "s", (Series.of("A", "", [30, 10, 20], [3.0, 1.0, 2.0]),))
    figure = run_figures.runs_figure([run], style.Palette(("A",)), {("r", "A"): np.array([False, False, True])})
    places = {
        trace.name: dict(zip(trace.y, (data[1] for data in trace.customdata), strict=True)) for trace in figure.data
    }
    assert places == {"A": {1.0: 1, 3.0: 0}, "excluded": {2.0: 2}}


def test_the_ranking_says_which_models_are_adequate_and_claims_no_probability_without_a_rival(comparison):
    assert [row[2].partition(":")[0] for row in text.ranking_table(comparison).rows] == ["fits", "wrong"]
    alone = estimator.compare(comparison.best.study, ["zero-order"], noise="constant")
    assert text.ranking_table(alone).rows[0][1] == "-"


def test_a_constant_is_not_followed_across_reference_temperatures():
    def stage(runs, reference, **medians):
        intervals = {name: {"median": x, "low": x / 2, "high": 2 * x} for name, x in medians.items()}
        row = {"model": "m", "reactions": ["A -> R"], "reference_temperature": reference, "parameters": intervals}
        return plan_figures.Stage(runs, {"models": [row]})

    stages = [stage(1, None, k=1, n=1), stage(2, 310, k=2, n=1, Ea_k=50), stage(3, 320, k=4, n=1, Ea_k=52)]
    followed = {name: [point[0] for point in plan_figures.interval_track(stages, name)] for name in ("k", "n", "Ea_k")}
    assert followed == {"k": [3], "n": [1, 2, 3], "Ea_k": [2, 3]}
