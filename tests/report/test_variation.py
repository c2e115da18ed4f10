"""What is shown of runs that differ: their curves, residuals, verdicts and tables."""

import csv
import io
from dataclasses import replace

import numpy as np
import pytest

import estimator
from estimator.errors import EstimatorError
from estimator.inference.results import EffectSize
from estimator.report import fit_figures, fitted, posterior_figures, prose, style, tables, text, variation
from estimator.workflows.exports import table_csv
from tests.simulated import TIMES, run, study

RATES = {"slow": 0.044, "usual": 0.05, "fast": 0.057, "again": 0.052}
NOISE = 0.003


@pytest.fixture(scope="module")
def comparison():
    runs = (run({"A": np.exp(-k * TIMES)}, initial={"A": 1}, sd=NOISE, name=name) for name, k in RATES.items())
    return estimator.compare(study(*runs), ["first-order", "zero-order"])


def rows(name, comparison, posterior):
    return list(csv.DictReader(io.StringIO(table_csv(name, comparison, posterior))))


def test_a_run_has_its_own_curve_and_a_band_as_narrow_as_its_readings_make_it(comparison):
    k = comparison.best.parameters["k"]
    curves = fitted.curves(comparison.best, ["slow", "fast"])
    for name in ("slow", "fast"):
        curve = curves[name, "A"]
        assert curve.median == pytest.approx(np.exp(-RATES[name] * curve.times), abs=2 * NOISE)
        assert curve.typical == pytest.approx(np.exp(-k.median * curve.times), abs=NOISE)
        # One constant from ten readings: the least-squares band is the slope in k, scaled to unit length.
        slope, at = TIMES * np.exp(-RATES[name] * TIMES), np.searchsorted(curve.times, 20)
        expected = 2 * 1.96 * NOISE * slope.max() / np.linalg.norm(slope)
        assert 0.6 * expected < (curve.high - curve.low)[at] < 2 * expected
        assert np.exp(-20 * k.low) - np.exp(-20 * k.high) > 5 * expected


def test_residuals_are_about_each_runs_own_curve(comparison):
    found = fitted.residuals(comparison.best)
    assert np.std(found.readings.value - found.predicted) < 1.2 * NOISE
    assert 0.7 < np.std(found.scaled) < 1.2


def test_the_typical_run_is_drawn_beside_one_that_differs(comparison):
    figure = fit_figures.fits_figure([comparison.best], ["slow"], style.Palette(("A",)))
    assert [trace.name for trace in figure.data].count("typical run") == 1


def test_the_variation_is_put_in_words_in_a_table_and_in_the_methods(comparison):
    assert any(line.startswith("Runs differ in rate by") for line in prose.what_was_found(comparison))
    assert variation.effects_table(comparison.best.fit).rows[0][:2] == ("rate, between runs", ">99.9%")
    rate = rows("variation", comparison, comparison.best)[0]
    assert float(rate["low"]) < np.std(np.log(list(RATES.values())), ddof=1) < float(rate["high"])
    methods = prose.methods_paragraph(comparison)
    assert "random effects (rate, charge, start)" in methods
    assert "independent" not in methods
    assert "lmfit" not in methods and "equal prior probabilities" in methods


def test_a_wrong_law_has_a_size_and_a_rough_row_is_no_failure_to_converge(comparison):
    first, second = text.ranking_table(comparison).rows
    assert first[2] == "fits"
    assert second[2].startswith("wrong: off by") and second[-1] == "rough"
    rough = comparison.models[1].posterior
    assert "converge" not in prose.convergence_sentence(rough) + prose.constants_sentence(rough)
    assert second[2] in prose.caveats(comparison, rough)[0]
    assert second[2] in tables.checks_table(comparison, rough).rows[-1]
    assert posterior_figures.corner_figure(rough, posterior_figures.unknowns(rough)).data


def test_a_wrong_leader_shows_no_probability(comparison):
    wrong = estimator.compare(comparison.best.study, ["zero-order", "A -> ; k*A^4"], noise="constant")
    assert wrong.models[0].probability > 0.999
    assert text.ranking_table(wrong).rows[0][1] == "ranks first"
    assert "independent" in prose.methods_paragraph(wrong)
    assert "refined with lmfit" in prose.methods_paragraph(wrong)


def test_the_methods_give_the_prior_odds_of_a_search(comparison):
    best, rival = comparison.models
    searched = replace(comparison, models=(best, replace(rival, name="first-order+delay")), searched=True)
    assert "prior odds of 1 to 3" in prose.methods_paragraph(searched)


def test_the_left_out_table_agrees_with_its_sentence_and_its_figure(comparison):
    best = comparison.best
    table = rows("left-out", comparison, best)
    inside = [float(row["low"]) <= float(row["value"]) <= float(row["high"]) for row in table]
    assert inside == [row["inside"] == "true" for row in table]
    assert f"{sum(inside)} of {len(RATES) * len(TIMES)} readings" in variation.left_out_sentence(best)
    assert [row[0] for row in variation.left_out_table(best).rows] == list(RATES)
    figure = variation.left_out_figure(best, best.left_out, style.Palette(("A",)))
    assert sum(len(trace.x) for trace in figure.data if trace.name == "A") == sum(inside)
    with pytest.raises(EstimatorError, match="No run was left out for zero-order"):
        table_csv("left-out", comparison, comparison.models[1].posterior)


def test_a_start_is_a_time_also_where_time_has_no_unit(comparison):
    fit = replace(comparison.best.fit, variation={"start": EffectSize(0.5, 0.15, 0.03, 0.44, "")})
    assert list(variation.effects_table(fit).rows[0][2:4]) == ["0.15", "0.030 to 0.44"]
