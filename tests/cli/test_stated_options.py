"""The variation, fixed constants and tolerances, from the command line to the database and back."""

import json
import shlex
from dataclasses import replace

import pandas as pd
import pytest

import estimator
from estimator.data.study import Quantity
from estimator.data.units import in_common_units, parse_charge
from estimator.errors import EstimatorError
from estimator.examples import EXAMPLES
from estimator.statistics.variation.options import parse_variation
from estimator.workflows.analysis import Request, last_request
from estimator.workflows.planning import comparison_request
from estimator.workflows.recipe import recipe
from estimator.workflows.studies import list_results, load_study

TABLE = {"time (s)": [1, 2, 3], "A (mM)": [1.5, 1.1, 0.8]}


@pytest.fixture
def stored(cli, tmp_path):
    (tmp_path / "runs.csv").write_bytes(EXAMPLES["levenspiel"].runs)
    cli("ingest", "runs.csv", "--study", "s", "--run", "r", "--initial", "A=10 mol/L")
    return cli


def test_the_variation_has_one_spelling():
    assert [parse_variation(None, noise) for noise in ("auto", "constant")] == ["auto", "none"]
    assert parse_variation("Drift, rate,rate", "auto") == parse_variation(["drift", "rate"], "robust") == "rate,drift"
    for text, cause in (("drfit", "Did you mean 'drift'"), ("none,rate", "part of a list"), (" ", "empty")):
        with pytest.raises(EstimatorError, match=cause):
            parse_variation(text, "auto")


def test_a_request_is_reused_inherited_and_written_as_a_recipe(stored):
    asked = ("compare", "s", "--model", "nth-order", "--constant", "n=1.5", "--json")
    first = json.loads(stored(*asked, "--variation", "drift,rate").out)
    assert list(first["models"][0]["parameters"]) == ["k"]
    stored(*asked, "--variation", "rate,drift")
    assert len(list_results(None, "s")) == 1
    request = comparison_request(None, "s", noise="constant")
    assert (request.variation, request.constants) == ("rate,drift", (("n", Quantity(1.5)),))
    commands, _ = recipe(load_study(None, "s").study, last_request(None, "s"), None)
    stored(*shlex.split(commands[-1])[1:])
    assert [record.kind for record in list_results(None, "s")].count("compare") == 1
    assert (
        "Did you mean 'rate'" in stored("predict", "s", "--model", "first-order", "--variation", "rat", status=None).err
    )


def test_a_default_variation_follows_the_noise():
    released = Request.from_dict({"models": [], "noise": "auto", "seed": 0})
    assert released == Request() == Request.from_dict(Request().to_dict())
    assert replace(released, noise="constant").to_dict()["variation"] == "none"


def test_per_run_constants_reach_the_tables_and_the_report(stored, tmp_path):
    stored("ingest", "runs.csv", "--study", "s", "--run", "q", "--initial", "A=10.5")
    (tmp_path / "own.toml").write_text('reactions = ["A -> ; k*A^1.5"]\n[parameters]\nk = { per_run = true }')
    asked = ("s", "--model", "own.toml", "--noise", "constant")
    for command in (("sample", *asked), ("table", asked[0], "constants", *asked[1:])):
        assert "k (run q)" in stored(*command).out
    stored("report", *asked)
    assert "k (run q)" in (tmp_path / "report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("text", "charge"),
    [
        ("2.0±0.05", (2, "", 0.05)),
        ("2 +/- 0.05 mM", (2, "mM", 0.05)),
        ("2mM+-0.05", (2, "mM", 0.05)),
        ("(2±0.05) mM", (2, "mM", 0.05)),
        ("2 mM ± 50 µM", (2, "mM", 0.05)),
        ("2±2%", (2, "", 0.04)),
        ("2 mM ±2%", (2, "mM", 0.04)),
        ("2±2% mM", (2, "mM", 0.04)),
        ("(50±2) %", (50, "%", 2)),
    ],
)
def test_a_tolerance_is_read_and_written(text, charge):
    read = parse_charge(text)
    assert (read.value, read.unit, round(read.sd, 12)) == charge
    assert parse_charge(read.written("")) == read


@pytest.mark.parametrize("text", ["2±", "±1", "2±-1", "2±1±1", "2 mM ± 1 s", "50% ± 2%", "(2)±1"])
def test_a_tolerance_that_makes_no_sense_is_refused(text):
    with pytest.raises(EstimatorError):
        parse_charge(text)


def test_only_a_charge_has_a_tolerance():
    with pytest.raises(EstimatorError, match="has a tolerance"):
        estimator.read(pd.DataFrame(TABLE), conditions={"pH": "7±0.1"})


@pytest.mark.parametrize("cell", ["0.002±0.00004", "0.002 +/- 2%", "2±0.04 mM"])
def test_a_tolerance_follows_its_charge_into_common_units(cell):
    in_file = estimator.read(pd.DataFrame(TABLE | {"initial A (M)": [cell, None, None]}))
    for data in (in_file, estimator.read(pd.DataFrame(TABLE), initial={"A": "2000 µM ± 2%"})):
        charge = in_common_units(data).runs[0].initial["A"]
        assert (charge.value, charge.sd) == pytest.approx((2, 0.04))


def test_a_tolerance_is_stored_corrected_exported_and_read_again(stored, tmp_path):
    exact = load_study(None, "s").study.runs[0].fingerprint()
    stored("correct", "s", "r", "--initial", "A=10±2%")
    (corrected,) = load_study(None, "s").study.runs
    assert corrected.initial["A"] == Quantity(10, "mol/L", 0.2)
    assert corrected.fingerprint() != exact
    stored("ingest", "-", "--study", "again", stdin=stored("export", "s").out)
    stored("ingest", "runs.csv", "--study", "typed", "--initial", "A=10+-0.2 mol/L")
    for name in ("again", "typed"):
        assert load_study(None, name).study.runs[0].fingerprint() == corrected.fingerprint()
    stored("correct", "s", "r", "--initial", "A=10")
    assert load_study(None, "s").study.runs[0].fingerprint() == exact
