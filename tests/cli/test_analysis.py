import json

import pandas as pd
import pytest

import estimator
from estimator.examples import EXAMPLES
from estimator.inference import analysis
from estimator.store import tables
from estimator.store.database import transaction

FIT = ("fit", "s", "--model", "nth-order", "--json")


@pytest.fixture
def stored(cli, tmp_path):
    (tmp_path / "runs.csv").write_bytes(EXAMPLES["levenspiel"].runs)
    cli("ingest", "runs.csv", "--study", "s")
    return cli


@pytest.mark.parametrize("command", ["fit", "sample", "compare"])
def test_the_command_a_stored_result_and_python_agree(stored, monkeypatch, command):
    arguments = (command, "s", "--model", "nth-order", "--seed", 3)
    fresh, text = json.loads(stored(*arguments, "--json").out), stored(*arguments).out
    data = estimator.read(pd.read_csv("runs.csv"))
    assert getattr(estimator, command)(data, "nth-order", seed=3).to_dict() == fresh
    monkeypatch.delattr(analysis, command)
    assert json.loads(stored(*arguments, "--json").out) == fresh
    assert "(mol/L)^-0.4" in text


def test_a_change_of_data_settings_or_model_computes_afresh(stored, tmp_path):
    first = stored(*FIT).out
    assert "reusing" in stored(*FIT).err
    assert "reusing" not in stored(*FIT, "--seed", 1).err
    stored("correct", "s", "1", "--initial", "A=10", "--reason", "weighed")
    assert "out of date" in stored("results", "s").out
    assert stored(*FIT).out != first
    for rate in ("k*A", "k*A^2"):
        (tmp_path / "m.toml").write_text(f'reactions = ["A -> ; {rate}"]', encoding="utf-16")
        assert json.loads(stored("fit", "s", "--model", "m.toml", "--json").out)["reactions"] == [f"A -> ; {rate}"]


def test_a_damaged_result_is_computed_again(stored):
    first = stored(*FIT).out
    with transaction(None, write=True) as connection:
        connection.execute(tables.results.update().values(state=b"not a result"))
    assert stored(*FIT).out == first


def test_a_saved_model_goes_by_its_name(stored):
    stored("model", "save", "s", "mine", "A -> ; c*A^2")
    assert list(json.loads(stored("fit", "s", "--model", "mine", "--json").out)["parameters"]) == ["c", "initial A"]
    assert "catalogue" in stored("model", "save", "s", "series", "A -> B", status=1).err


def test_a_comparison_begins_with_the_verdict_and_says_what_it_assumed(stored):
    lines = stored("compare", "s", "--details").out.splitlines()
    assert "nth-order" in lines[0]
    assert any("AICc" in line and "BIC" in line for line in lines)
    assert "Assumed from the data: reactant A." in lines


def test_the_textbook_methods_and_the_catalogue(stored):
    assert json.loads(stored("classical", "s", "--json").out)["methods"]["fractional life"]["fraction"] == 0.8
    assert "saturation" in stored("catalogue").out


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (("fit", "other", "--model", "first-order"), "other"),
        (("fit", "s", "--model", "third"), "no model 'third'"),
        (("sample", "s", "--model", "A -> B ; k*A)"), "character 4"),
        (("sample", "s", "--model", "[red]Q[/red] -> B"), "[red]Q[/red]"),
        (("compare", "s", "--noise", "pink"), "no noise model 'pink'"),
        (("compare", "s", "--seed", "-1"), "seed"),
        (("classical", "s", "--fraction", "80"), "between 0 and 1"),
    ],
)
def test_a_mistake_is_one_line(stored, arguments, cause):
    outcome = stored(*arguments, status=1)
    assert (outcome.out, outcome.err.count("\n")) == ("", 1)
    assert cause in outcome.err


def test_the_latest_comparison_is_the_last_asked_for_even_if_it_was_reused(stored):
    for model in ("first-order", "second-order", "first-order", "first-order"):
        asked = stored("compare", "s", "--model", model, "--noise", "constant")
    assert "reusing" in asked.err
    assert stored("table", "s", "ranking").out.splitlines()[1].startswith('"first-order"')
    assert stored("results", "s").out.count("compare") == 3


def test_a_file_and_a_saved_model_of_one_name_are_not_confused(stored, tmp_path):
    (tmp_path / "m.toml").write_text('reactions = ["A -> ; k*A"]\n', encoding="utf-16")
    stored("model", "save", "s", "m.toml", "m.toml")
    stored("fit", "s", "--model", "m.toml")
    assert "out of date" not in stored("results", "s").out
    (tmp_path / "m.toml").write_text('reactions = ["A -> ; k*A^2"]')
    assert "both a file and a saved model" in stored("fit", "s", "--model", "m.toml", status=1).err
    assert "k*A^2" in stored("fit", "s", "--model", "./m.toml").out


def test_python_reads_with_what_the_command_takes(tmp_path):
    path = tmp_path / "run.csv"
    path.write_text("time;A;other\n0;1,250;3\n1;0,500;2\n2;n.d.;1\n")
    (run,) = estimator.read(path, decimal="comma", ignore="other", limit=0.05, units="mM").runs
    assert [(one.name, one.unit, list(one.values)) for one in run.series] == [("A", "mM", [1.25, 0.5, 0.05])]
    for mistake in ({"decimal": "x"}, {"initial": 2}, {"temperature": float("nan")}):
        with pytest.raises(estimator.EstimatorError):
            estimator.read(path, **mistake)
    with pytest.raises(estimator.EstimatorError, match="cannot be read"):
        estimator.simulate("first-order", {"k": 1}, sheet=tmp_path / "none.csv")


def test_python_hears_of_what_the_reader_left_out():
    table = pd.DataFrame({"time (s)": [0, 5, 9], "A (M)": [3, 2, 1], "comment": ["start", "", "cloudy"]})
    with pytest.warns(UserWarning, match="comment"):
        assert estimator.read(table).columns == ("A",)
