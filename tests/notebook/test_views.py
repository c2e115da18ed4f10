"""What every study and result does in a notebook."""

import io
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from plotly.graph_objects import Figure

import estimator
from estimator.notebook.tables import TABLES
from estimator.report import exports
from estimator.workflows.exports import table_csv
from tests.report.simulated_runs import ODD_RUN, ODD_SPECIES, K, decay

KINDS = ["study", "fit", "posterior", "comparison", "suggestion", "prediction", "curves"]
NUMBERS = {"time", "value", "median", "low", "high", "stderr", "probability", "sd", "gain", "reference_temperature"}


@pytest.mark.parametrize("kind", KINDS)
def test_each_prints_briefly_and_has_html_tables_and_a_figure(results, kind):
    result = results[kind]
    assert str(result) == repr(result)
    assert 100 < len(str(result)) < 2000
    html = result._repr_html_()
    assert "<table" in html
    assert [markup for markup in ("<b>A", "<u>", "</script") if markup in html] == []
    for name in TABLES[type(result)]:
        table = result.table(name)
        assert table.empty or all(table[column].dtype == float for column in NUMBERS & set(table)), name
    assert not result.table().empty
    assert isinstance(result.plot(), Figure)
    assert result.plot().data


def test_a_summary_shows_names_letter_for_letter_and_warnings(study, comparison):
    assert ODD_RUN in str(study)
    assert "&lt;/script&gt;&lt;u&gt;r&lt;/u&gt;" in study._repr_html_()
    far = comparison.best.predict(initial={ODD_SPECIES: 30})
    assert f"Warning: Extrapolation: the starting {ODD_SPECIES} is 30 mM" in str(far)


def test_a_first_plan_and_a_dosed_study_have_their_tables_and_figures():
    plan = estimator.suggest(None, half_life="30 min", vary={"A": "1:10 mM"})
    first = plan.table("samples").query("run == @plan.experiments[0].name")
    assert first["time"].tolist() == list(plan.plot("samples").data[0].x) == plan.to_dict()["experiments"][0]["times"]
    assert plan.table("runs")["initial A (mM)"].between(1, 10).all()
    assert plan.sentence in str(plan)
    dosed = estimator.read({"time (min)": [0, 5, 10], "A (mM)": [9, 4, 6], "added A (mM)": [None, 8, None]})
    assert dosed.table("doses").iloc[0].tolist()[1:] == [5, "min", "added", "A", 8, "mM"]


def test_a_large_study_stays_short_and_says_what_its_figure_leaves_out():
    study = estimator.read(pd.read_csv(io.StringIO(decay({f"well {n}": 1 + n / 96 for n in range(96)}))))
    assert "and 86 more" in str(study)
    assert len(str(study).splitlines()) < 20
    assert len(study.table()) == 96 * 7
    with pytest.warns(UserWarning, match="12 of the 96 runs are drawn"):
        study.plot()
    assert [note.text for note in study.plot(runs="well 7").layout.annotations] == ["<b>run well 7</b>"]


@pytest.mark.parametrize("name", sorted({*exports.OF_ALL_MODELS, *exports.OF_ONE_MODEL}))
def test_tables_hold_what_the_command_prints(comparison, name):
    printed = pd.read_csv(io.StringIO(table_csv(name, comparison, comparison.best)))
    table = comparison.table(name)
    if name == "correlations":
        table = table.reset_index(names="name")
    assert list(table) == list(printed)
    for column in table.select_dtypes("number"):
        np.testing.assert_allclose(table[column], printed[column], rtol=1e-12)


def test_a_fit_has_the_curve_residuals_and_correlation_of_least_squares(results):
    from scipy.optimize import curve_fit

    def law(at, k, n):
        return (at[1] ** (1 - n) + (n - 1) * k * at[0]) ** (1 / (1 - n))

    fit, charges = results["fit"], {"low": 1.0, ODD_RUN: 3.0}
    readings, curves = fit.table("residuals"), fit.table("curves")
    at = np.array([readings["time"], readings["run"].map(charges)])
    best, covariance = curve_fit(law, at, readings["value"], [K, 1.01])
    constants = fit.table("constants").set_index("name").loc[["k", "n"]]
    np.testing.assert_allclose(constants["value"], best, rtol=1e-5)
    np.testing.assert_allclose(readings["fitted"], law(at, *best), atol=1e-5)
    along = np.array([curves["time"], curves["run"].map(charges)])
    np.testing.assert_allclose(curves["median"], law(along, *best), atol=1e-4)
    assert curves[["low", "high"]].isna().all(axis=None)
    expected = covariance[0, 1] / np.sqrt(covariance[0, 0] * covariance[1, 1])
    assert fit.table("correlations").loc["k", "n"] == pytest.approx(expected, abs=1e-3)


def test_a_posteriors_correlations_are_those_of_its_draws(comparison):
    posterior = comparison.posterior("nth-order")
    assert posterior is comparison.posterior(2)
    expected = posterior.table("draws").iloc[:, :2].corr("spearman")
    np.testing.assert_allclose(posterior.table("correlations"), expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda one: one.table("constant"), "no table 'constant' here: choose from ranking, constants"),
        (lambda one: one.plot("fits"), "no figure 'fits' here: choose from fit, ranking"),
        (lambda one: one.plot(runs=["lo"]), "'lo' is not among the runs. Did you mean 'low'"),
        (lambda one: one.plot(run="low"), r"plot\(\) has no keyword 'run'. Did you mean 'runs'"),
        (lambda one: one.plot("residuals", runs="low"), "'residuals' has no runs to choose from"),
        (lambda one: one.plot("corner", constants=["q"]), "'q' is not among the constants"),
        (lambda one: one.posterior(2).plot("left-out"), "nothing to draw in the figure 'left-out'"),
        (lambda one: one.posterior("first"), "no model 'first'. Did you mean 'first-order'"),
        (lambda one: one.posterior(0), "No model has rank 0"),
        (lambda one: one.report("report.pdf"), "The report is HTML"),
    ],
)
def test_a_mistake_is_named(comparison, call, message):
    with pytest.raises(estimator.EstimatorError, match=message):
        call(comparison)


def test_the_data_layer_loads_no_view():
    code = "import sys, estimator.data.study; print({'pandas', 'plotly', 'matplotlib'} & set(sys.modules))"
    assert subprocess.run([sys.executable, "-c", code], capture_output=True, text=True).stdout == "set()\n"
