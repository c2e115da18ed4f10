"""The pages without a browser. Jobs are noted and not run, unless a test runs them itself."""

import html
import re
from importlib.resources import files

import numpy as np
import pytest
from estimator.dashboards import entries, shell, ui, work
from estimator.dashboards.wording import FIELDS, for_the_page
from streamlit.testing.v1 import AppTest

from estimator.data.study import Quantity
from estimator.ingest import ReadOptions
from estimator.report import answer
from estimator.workflows import editing
from estimator.workflows.analysis import ModelText, Request, compare_study
from estimator.workflows.examples import store_example
from estimator.workflows.saved_models import list_models, save_model
from estimator.workflows.studies import list_results, list_studies, load_study
from tests.report.simulated_runs import RIVALS, decay, store
from tests.store.samples import as_if_by_release


@pytest.fixture(autouse=True)
def asked(monkeypatch):
    """The work that the pages have asked for."""
    started = []
    monkeypatch.setattr(work.JOBS, "start", lambda key, title, job, returns=False: started.append(job))
    monkeypatch.setattr(work.JOBS, "warm_up", lambda: None)
    return started


@pytest.fixture
def visit(monkeypatch):
    """`visit("compare", study="s")`. AppTest can only switch between files, so the wanted page is put first."""
    every = shell.PAGES

    def go(path, **address):
        monkeypatch.setattr(shell, "PAGES", tuple(sorted(every, key=lambda page: page.path != path)))
        app = AppTest.from_file(str(files("estimator.dashboards") / "app.py"), default_timeout=120)
        app.query_params.update(address)
        return app.run()

    return go


@pytest.fixture
def compared(sqlite_db):
    store(sqlite_db, "s", decay({"low": 1, "high": 3}))
    return compare_study(sqlite_db, "s", RIVALS)


def notes(app, tone):
    assert not app.exception
    found = (
        re.fullmatch(rf'<div class="e-note e-{tone}"[^>]*>(.*)</div>', one.proto.body, re.S) for one in app.get("html")
    )
    texts = [html.unescape(re.sub("<[^>]+>", "", match[1])) for match in found if match]
    assert not any("Something went wrong" in one.proto.body for one in app.get("html"))
    return texts


def labelled(widgets, label):
    return next(widget for widget in widgets if widget.label.startswith(label))


def open_tab(app, label):
    """Run with that tab open. AppTest does not remember it, so each further step goes through here too."""
    labels = [tab.label for tab in app.tabs]
    app.session_state[next(key for key, value in app.session_state.items() if value in labels)] = label
    return app.run()


def test_every_tab_of_every_page_draws_and_none_of_them_computes(visit, compared, sqlite_db, asked):
    drawn = 0
    for path in ("runs", "compare", "uncertainty", "next", "report"):
        app = visit(path, study="s")
        assert len(notes(app, "answer")) == 1
        for label in [tab.label for tab in app.tabs]:
            assert not notes(open_tab(app, label), "error"), label
            drawn += bool(labelled(app.tabs, label).children)
    assert drawn == 20
    assert not asked
    assert len(list_results(sqlite_db, "s")) == 1


@pytest.mark.parametrize("path", ["runs", "compare", "uncertainty", "next", "report"])
def test_a_study_with_nothing_in_use_says_what_to_do(visit, sqlite_db, path):
    store(sqlite_db, "s", decay({"only": 1}))
    editing.exclude(sqlite_db, "s", "only", "spilt")
    app = visit(path, study="s")
    assert re.search("Restore|restore|Compare models first", notes(app, "answer")[0])
    assert not notes(app, "error")


def test_an_empty_database_offers_the_examples_and_a_published_model_is_preselected(visit, sqlite_db):
    app = visit("runs")
    assert len([button for button in app.button if button.label.startswith("Open ")]) == 4
    labelled(app.button, "Open alpha-pinene").click().run()
    assert [entry.name for entry in list_studies(sqlite_db)] == ["example-alpha-pinene"]
    chosen = visit("compare", study=store_example(sqlite_db, "alpha-pinene")).multiselect[0].value
    assert chosen[0] == "published" and len(chosen) > 1


def test_a_link_to_a_study_that_is_gone_says_so(visit, compared):
    assert "There is no study 'gone'" in notes(visit("compare", study="gone"), "warning")[0]


@pytest.mark.parametrize(
    "content", [b"", b"\x00\x01\xff" * 50, b"PK\x03\x04broken", b"time,A\n1,x\n2,3\n3,2\n", b"a\n"]
)
def test_a_bad_upload_gets_a_message_and_stores_nothing(visit, sqlite_db, content):
    app = visit("runs")
    app.file_uploader[0].upload("bad.csv", content).run()
    (message,) = notes(app, "error")
    assert "bad.csv" in message and "--" not in message
    assert not list_studies(sqlite_db)


def test_pasted_cells_are_corrected_and_stored_only_on_confirmation(visit, sqlite_db):
    app = visit("runs")
    app.text_area[0].set_value("time\tA\n0\t2\n5\t1\n9\tn.d.").run()
    assert "“Detection limits”" in notes(app, "error")[0]
    typed = {"Study name": "mine", "Detection limits": "0.1", "Time unit": "min", "Initial amounts": "A = 2; B = 5 mM"}
    for label, text in typed.items():
        labelled(app.text_input, label).set_value(text)
    assert not notes(app.run(), "error") and not list_studies(sqlite_db)
    labelled(app.button, "Store 1 run").click().run()
    (run,) = load_study(sqlite_db, "mine").study.runs
    assert (run.time_unit, run.initial["B"]) == ("min", Quantity(5, "mM"))
    assert (run.series[0].values[-1], run.series[0].below_limit[-1]) == (0.1, True)


def test_every_way_to_correct_a_reading_has_a_field(visit):
    app = visit("runs")
    app.text_area[0].set_value("time,A\n0,2\n5,1").run()
    widgets = (*app.text_input, *app.selectbox, *app.file_uploader)
    keys = {widget.key.rpartition("-")[2] for widget in widgets if widget.key}
    assert set(ReadOptions.__dataclass_fields__) <= keys


def test_a_changed_run_is_replaced_only_when_that_is_ticked(visit, sqlite_db):
    store(sqlite_db, "s", decay({"one": 1}))
    app = open_tab(visit("runs", study="s"), "Add runs")
    app.file_uploader[0].upload("again.csv", decay({"one": 2}).encode())
    assert labelled(open_tab(app, "Add runs").button, "Store").disabled
    labelled(app.checkbox, FIELDS["--replace"]).check()
    labelled(open_tab(app, "Add runs").button, "Store").click()
    open_tab(app, "Add runs")
    assert load_study(sqlite_db, "s").study.runs[0].initial["A"].value == 2


def test_a_span_of_time_is_excluded_with_a_reason_and_restored(visit, sqlite_db):
    store(sqlite_db, "s", decay({"one": 1}))

    def press(app, label):
        labelled(app.number_input, "From").set_value(25.0)
        labelled(open_tab(app, tab).button, label).click()
        return open_tab(app, tab)

    app = open_tab(visit("runs", study="s"), tab := "Exclude or restore")
    app.segmented_control[0].set_value("Time span")
    assert "needs a reason" in notes(press(open_tab(app, tab), "Exclude"), "error")[0]
    labelled(app.text_input, "Reason").set_value("bath failed")
    press(app, "Exclude")
    assert load_study(sqlite_db, "s").study.runs[0].series[0].times.tolist() == [2, 5, 10, 20]
    press(app, "Restore")
    assert load_study(sqlite_db, "s").study.readings == 7


@pytest.mark.parametrize(
    "text", ["A -> R ; k*A^^2", "X -> Y", "reactions = [", "A -> R ; __import__('os')", "(" * 5000]
)
def test_a_bad_model_gets_a_message_in_place_and_cannot_be_compared(visit, sqlite_db, text):
    store(sqlite_db, "s", decay({"one": 1}))
    app = visit("compare", study="s")
    app.text_area[0].set_value(text).run()
    assert len(notes(app, "error")) == 1
    assert labelled(app.button, "Compare").disabled


def test_a_typed_model_is_never_taken_for_a_file(visit, sqlite_db, tmp_path):
    store(sqlite_db, "s", decay({"one": 1}))
    (path := tmp_path / "model.toml").write_text('reactions = ["A -> R ; secret*A"]')
    app = visit("compare", study="s")
    app.text_area[0].set_value(str(path)).run()
    assert notes(app, "error") and not any("secret" in one.proto.body for one in app.get("html"))


def test_typed_models_are_saved_and_compared_as_the_command_line_would(visit, sqlite_db, asked, cli):
    store(sqlite_db, "s", decay({"one": 1}))
    app = visit("compare", study="s")
    app.text_area[0].set_value("A -> R ; k*A^2").run()
    labelled(app.text_input, "Name of the model").set_value("mine")
    labelled(app.button, "Save with the study").click().run()
    assert [model.name for model in list_models(sqlite_db, "s")] == ["mine"]
    app.text_area[0].set_value("A -> R ; k*A")
    labelled(app.button, "Compare").click().run()
    asked.pop()()
    printed = cli("compare", "s", "--model", "mine", "--model", "A -> R ; k*A")
    assert "reusing result 1" in printed.err
    assert notes(app.run(), "answer") == printed.out.splitlines()[:1]


def test_results_that_are_out_of_date_say_so_and_one_button_updates_them(visit, compared, sqlite_db, asked):
    editing.exclude(sqlite_db, "s", "low", "spilt")
    app = visit("uncertainty", study="s")
    assert "out of date" in notes(app, "warning")[0]
    labelled(app.button, "Update").click().run()
    assert asked.pop()().record.request == compared.record.request
    assert not any("out of date" in warning for warning in notes(app.run(), "warning"))


def test_results_of_another_version_show_their_verdict_and_can_be_updated(visit, compared, sqlite_db, asked, cli):
    cli("suggest", "s", "--times", "5,10,20")
    as_if_by_release(sqlite_db, "0.1.0")
    for path in ("uncertainty", "next", "reactor", "report", "compare"):
        app = visit(path, study="s")
        assert "Estimator has changed" in notes(app, "warning")[0]
        assert notes(app, "answer")[0].startswith(compared.result.verdict)
    labelled(app.button, "Update").click().run()
    assert not asked.pop()().record.out_of_date
    assert "another version" in notes(visit("next", study="s"), "warning")[0]


def test_a_changed_saved_model_makes_its_results_out_of_date(visit, sqlite_db):
    store(sqlite_db, "s", decay({"one": 1}))
    compare_study(sqlite_db, "s", Request((ModelText("A -> R ; k*A", "mine"),), "constant"))
    save_model(sqlite_db, "s", "mine", "A -> R ; k*A^2")
    assert "a saved model has changed" in notes(visit("compare", study="s"), "warning")[0]


def test_two_people_each_keep_the_comparison_that_they_asked_for(visit, compared, sqlite_db):
    other = compare_study(sqlite_db, "s", Request((ModelText("zero-order"),), "constant"))
    assert notes(visit("compare", study="s"), "answer") == [answer.of_comparison(other.result)]
    pinned = visit("compare", study="s", compare=compared.record.key[:8])
    assert notes(pinned, "answer") == [answer.of_comparison(compared.result)]


def test_the_variation_and_stated_constants_reach_the_comparison(visit, compared, asked):
    app = visit("compare", study="s")
    labelled(app.multiselect, "Variation").set_value(["drift", "rate"])
    labelled(app.text_input, "Stated constants").set_value("k 3")
    assert "NAME = VALUE" in notes(labelled(app.button, "Compare").click().run(), "error")[0]
    labelled(app.text_input, "Stated constants").set_value("k = 0.05")
    labelled(app.button, "Compare").click().run()
    request = asked.pop().args[-1].to_dict()
    assert (request["variation"], request["constants"]) == ("rate,drift", {"k": [0.05, ""]})


def test_each_chosen_law_is_also_tried_with_each_feature_that_it_takes(visit, compared, asked):
    app = visit("compare", study="s")
    labelled(app.multiselect, "Models").set_value(["saturation", "series"])
    labelled(app.multiselect, "Features").set_value(["delay", "background"])
    labelled(app.button, "Compare").click().run()
    chosen = [model.text for model in asked.pop().args[-1].models]
    assert chosen == ["saturation", "series", "saturation+delay", "saturation+background", "series+delay"]


def test_the_ranges_reach_suggest_as_its_options_would(visit, compared, asked, cli):
    app = visit("next", study="s")
    labelled(app.number_input, "Lowest").set_value(9.0)
    labelled(app.number_input, "Highest").set_value(5.0)
    assert "highest value above it" in notes(labelled(app.button, "Suggest").click().run(), "error")[0]
    labelled(app.number_input, "Lowest").set_value(0.5)
    labelled(app.text_input, "Or fixed times").set_value("5, 10, 20")
    labelled(app.button, "Suggest").click().run()
    asked.pop()()
    printed = cli("suggest", "s", "--vary", "A=0.5:5", "--times", "5,10,20").out
    assert notes(app.run(), "answer") == printed.splitlines()[:1]


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("A = 2; B=1 mM", {"A": "2", "B": "1 mM"}),
        ("A = 2, B = 1", {"A": "2", "B": "1"}),
        ("1,3-butadiene = 2; cis, cis = 1", {"1,3-butadiene": "2", "cis, cis": "1"}),
    ],
)
def test_pairs_are_read_as_people_write_them(text, expected):
    assert entries.pairs(text) == expected


def test_messages_name_the_pages_fields_and_labels_fence_names():
    assert for_the_page("It differs. Add --replace to take it.") == "It differs. Use “Replace changed runs” to take it."
    assert for_the_page("None matches. `estimator runs STUDY RUN` lists its readings.") == "None matches."
    assert ui.literal("a `b`\n*c*") == "`` a `b` *c* ``"


def test_a_species_is_excluded_from_every_run_that_is_in_use(visit, sqlite_db):
    store(sqlite_db, "s", "run,time,A,R\n1,0,1,0\n1,5,0.5,0.5\n2,0,2,0\n2,5,1,1\n3,0,4,0\n3,5,2,2")
    editing.exclude(sqlite_db, "s", "3", "spilt")
    app = open_tab(visit("runs", study="s"), tab := "Exclude or restore")
    app.segmented_control[0].set_value("Species")
    labelled(open_tab(app, tab).selectbox, "In every run").set_value("R")
    labelled(app.text_input, "Reason").set_value("by difference")
    labelled(app.button, "Exclude").click()
    assert not notes(open_tab(app, tab), "error")
    study = load_study(sqlite_db, "s").study
    assert (study.columns, study.readings) == (("A",), 4)


def test_a_run_is_corrected_and_a_study_is_deleted_only_by_its_name(visit, sqlite_db):
    store(sqlite_db, "s", decay({"one": 1}))
    app = open_tab(visit("runs", study="s"), "Correct a run")
    for label, text in {"Name": "first", "Initial amounts": "A = 1.1", "Temperature": "40 degC"}.items():
        labelled(app.text_input, label).set_value(text)
    labelled(app.button, "Save changes").click()
    open_tab(app, "Correct a run")
    (run,) = load_study(sqlite_db, "s").study.runs
    assert (run.name, run.initial["A"], run.temperature) == ("first", Quantity(1.1, "mM"), Quantity(40, "degC"))

    for typed, left in (("S?", 1), ("s", 0)):
        labelled(open_tab(app, "Rename or delete").text_input, "To delete").set_value(typed)
        labelled(app.button, "Delete the study").click()
        open_tab(app, "Rename or delete")
        assert len(list_studies(sqlite_db)) == left


def test_a_prediction_says_when_its_fields_have_changed(visit, compared, asked, monkeypatch):
    app = visit("reactor", study="s")
    labelled(app.button, "Predict").click().run()
    result = asked[0]()
    monkeypatch.setattr(work, "outcome", lambda *_: result)
    assert not notes(app.run(), "warning")
    labelled(app.text_input, "Conversion").set_value("0.5")
    assert "fields have changed" in notes(app.run(), "warning")[0]


def test_a_bare_number_does_not_outlive_its_unit(visit, sqlite_db):
    store(sqlite_db, "s", decay({"low": 1}))
    store(sqlite_db, "s", decay({"molar": 3}).replace("mM", "M"))
    app = visit("reactor", study="s")
    assert labelled(labelled(app.text_input, "Initial").set_value("A=500").run().text_input, "Initial").value == "A=500"
    editing.exclude(sqlite_db, "s", "low", "spilt")
    assert not labelled(app.run().text_input, "Initial").value


def test_a_spike_is_excluded_by_its_button_and_the_laws_are_compared_again(visit, sqlite_db, asked, cli):
    times = np.arange(0, 60, 3.0)
    values = np.exp(-0.05 * times) + np.random.default_rng(0).normal(0, 0.005, 20) + 0.3 * (times == 30)
    rows = [f"{60 * time},{1000 * value}" for time, value in zip(times, values, strict=True)]
    cli("ingest", "-", "--study", "s", "--run", "first", stdin="time (min),A (M)\n0,1\n10,0.607\n20,0.368\n40,0.135")
    cli("ingest", "-", "--study", "s", "--run", "spiked", stdin="\n".join(["time (s),A (mM)", *rows]))
    compare_study(sqlite_db, "s", Request((ModelText("first-order"),), "constant"))
    app = visit("compare", study="s")
    assert labelled(app.button, "Use robust noise")
    app = labelled(app.button, "Exclude 1 reading").click().run()
    assert "Excluded" in notes(app, "good")[0]
    (exclusion,) = load_study(sqlite_db, "s").runs[1].exclusions
    assert (exclusion.column, exclusion.indices) == ("A", (10,))
    (job,) = asked
    assert job().result.best.fit.values["k"] == pytest.approx(0.05, rel=0.01)


def test_a_wrong_law_has_a_button_that_tries_the_catalogue(visit, sqlite_db, asked):
    store(sqlite_db, "s", decay({"low": 1, "high": 3}))
    compare_study(sqlite_db, "s", Request((ModelText("zero-order"),), "constant"))
    labelled(visit("compare", study="s").button, "Try the catalogue").click().run()
    assert [job.args[-1] for job in asked] == [Request((), "constant")]
