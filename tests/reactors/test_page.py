"""The Reactor page and its figures. Jobs run in the test's own process."""

import pickle
from pathlib import Path

import numpy as np
import pytest
from estimator.dashboards import work
from pytest import approx
from streamlit.testing.v1 import AppTest

import estimator
from estimator.report import reactor_figures
from estimator.report.style import Palette


def script():
    from estimator.dashboards import reactor_page
    from estimator.dashboards.place import Place

    from estimator.workflows.studies import list_studies

    reactor_page.show(Place(list_studies(None)[0]))


@pytest.fixture
def page(cli, monkeypatch):
    times = np.arange(2, 40, 4)
    left = np.exp(-0.1 * times) + np.random.default_rng(0).normal(0, 0.002, len(times))
    rows = "".join(f"{time},{one:.4f}\n" for time, one in zip(times, left, strict=True))
    Path("runs.csv").write_text("time (min),A (mol/L)\n" + rows)
    cli("ingest", "runs.csv", "--study", "s", "--initial", "A=1", "--temperature", "25 degC")
    cli("compare", "s", "--model", "first-order", "--noise", "constant")
    done = {}

    def start(place, kind, key, title, job, returns):
        done[key] = pickle.loads(pickle.dumps(pickle.loads(pickle.dumps(job))()))  # noqa: S301 - as a worker would

    monkeypatch.setattr(work, "start", start)
    monkeypatch.setattr(work, "outcome", lambda place, kind, key: done.get(key))
    return AppTest.from_function(script, default_timeout=60).run(), done


def enter(app, **fields):
    for label, value in fields.items():
        widgets = (*app.text_input, *app.text_area, *app.selectbox)
        next(one for one in widgets if one.label.startswith(label.replace("_", " "))).set_value(value).run()


def press(app):
    app.button[-1].click().run()
    return "".join(one.proto.body for one in app.get("html"))


def test_a_compared_model_is_carried_into_a_tank(page):
    app, done = page
    enter(app, Reactor="cstr", Flow="2", Initial_amounts="A = 500 mM", Temperature="25")
    press(app)
    (result,) = done.values()
    assert (result.volume.median, result.outlet["A"].median) == approx((180, 0.05), rel=0.01)
    app.run()
    assert not app.exception and [tab.label for tab in app.tabs] == ["Outlet", "Side by side"]
    assert any("CSTR: space time" in one.proto.body for one in app.get("html"))


def test_a_prediction_from_an_old_comparison_goes_when_that_is_updated(page, cli):
    app, _ = page
    cli("exclude", "s", "runs", "--time", "2", "--reason", "still mixing")
    press(app)
    shown = "".join(one.proto.body for one in app.run().get("html"))
    assert "Batch: time" in shown and "out of date" in shown
    cli("compare", "s", "--model", "first-order", "--noise", "constant")
    assert "Batch: time" not in "".join(one.proto.body for one in app.run().get("html"))


def test_typed_text_never_names_a_file(page):
    app, done = page
    Path("more.toml").write_text("volume = 5")
    Path("model.toml").write_text('reactions = ["A -> R ; 0.1*A"]')
    enter(app, More_settings="more.toml")
    assert "not valid TOML" in press(app)
    enter(app, More_settings="", Model="Another model, or constants that I state", A_catalogue_law="model.toml")
    assert "There is no model" in press(app)
    assert not done


def test_figures_draw_the_results_and_keep_names_as_text():
    heat = {"reaction_heats": "-50 kJ/mol", "heat_capacity": "239 J/(L K)", "ua": "50 kJ/(min K)", "coolant": "300 K"}
    given = {"reactor": "cstr", "volume": 100, "time": 1, "temperature": 350, "time_unit": "min", "heat": heat}
    tank = estimator.predict(None, "A -> [<b>] ; 7.2e10*exp(-8750/temperature)*A", initial={"A": "1 M"}, **given)
    dots = [one for one in reactor_figures.heat_figure(tank, tank.heat_curves).data if one.name == "steady states"]
    assert dots[0].x == approx([324.48, 350.01, 369.70], abs=0.01)
    assert dots[0].marker.symbol == ("circle", "circle-open", "circle-open")
    names = {one.name for one in reactor_figures.course_figure(tank, tank.startup, Palette(("A",))).data}
    assert "&lt;b&gt;" in names and "<b>" not in names

    polymer = estimator.predict(None, "step-growth", constants={"k": 1}, initial={"A": 1}, conversion=0.99)
    for curve in reactor_figures.distribution_figure(polymer).data:
        assert np.trapezoid(curve.y, np.log10(curve.x)) == approx(1, abs=0.02)
    duties = [one.x[0] for one in reactor_figures.side_by_side_figure(polymer).data if one.mode == "markers"]
    assert duties == approx([99, 9900, 99], rel=1e-5)
