"""`estimator predict`, as a user runs it."""

import json
from pathlib import Path

import numpy as np
from pytest import approx

import estimator

STATED = ("--model", "second-order", "--constant", "k=0.05", "--initial", "A=2")


def ingest(cli):
    times = np.arange(5, 65, 5)
    left = 2 / (1 + 0.1 * times) + np.random.default_rng(0).normal(0, 0.01, len(times))
    Path("runs.csv").write_text(
        "time (min),A (mol/L)\n" + "".join(f"{t},{a:.4f}\n" for t, a in zip(times, left, strict=True))
    )
    cli("ingest", "runs.csv", "--study", "s", "--initial", "A=2", "--temperature", "25 degC")


def test_the_posterior_is_computed_once_and_python_agrees(cli):
    ingest(cli)
    command = (
        "predict",
        "s",
        "--model",
        "second-order",
        "--reactor",
        "cstr",
        "--initial",
        "A=2",
        "--conversion",
        "0.9",
    )
    first, again = cli(*command, "--json"), cli(*command, "--json", "--temperature", "25")
    result = json.loads(first.out)
    assert result["time"]["low"] < result["time"]["median"] == approx(900, rel=0.02)
    assert (result["time"]["unit"], result["outlet"]["A"]["median"]) == ("min", approx(0.2))
    assert "Warning: Extrapolation: A falls to 0.2" in first.err
    assert "reusing result" in again.err and json.loads(again.out)["time"] == result["time"]
    study = estimator.read("runs.csv", initial={"A": 2}, temperature="25 degC")
    assert (
        estimator.predict(study, "second-order", reactor="cstr", initial={"A": 2}, conversion=0.9).to_dict() == result
    )
    refused = cli(*command, "--temperature", "60", status=1)
    assert "activation energy" in refused.err and not refused.out


def test_stated_constants_need_no_database(cli):
    shown = cli("predict", *STATED, "--conversion", "90%").out
    assert [line.split()[-2:] for line in shown.splitlines() if line.startswith("CSTR")] == [["900", "0.9"]]
    assert not Path("estimator.db").exists()


def test_a_model_file_with_fixed_constants_works_with_and_without_a_study(cli):
    ingest(cli)
    Path("model.toml").write_text('reactions = ["A -> B ; k*A^2"]\n[parameters]\nk = 0.1\n[initial]\nA = 7')
    for study in ((), ("s",)):
        shown = cli("predict", *study, "--model", "model.toml", "--initial", "A=2", "--time", "45", "--json").out
        assert json.loads(shown)["conversion"]["median"] == approx(0.9)


def test_a_settings_file_with_an_option_on_top(cli):
    Path("tank.toml").write_text(
        'reactor = "cstr"\nvolume = "100 L"\nflow = "1 L/min"\ntemperature = "350 K"\ntime_unit = "min"\n'
        '[heat]\nreaction_heats = ["-50 kJ/mol"]\nheat_capacity = "239 J/(L K)"\nua = "50 kJ/(min K)"\n'
        'coolant = "300 K"\n',
        encoding="utf-8-sig",
    )
    model = "A -> B ; 7.2e10*exp(-8750/temperature)*A"
    shown = cli("predict", "--model", model, "--settings", "tank.toml", "--flow", "100", "--initial", "A=1 M")
    assert all(part in shown.out for part in ("324.48 K", "saddle", "1.357 ± 1.54i", "ignition", "Start-up"))
    assert "more than one steady state" in shown.err


def test_mistakes_end_in_one_line(cli):
    for extra, message in (
        (("--settings", "none.toml"), "cannot be read"),
        (("--time", "5", "--reactor", "semibatch"), "[feed]"),
        (("--time", "soon"), "not a number"),
        (("--time", "5", "--initial", "3"), "NAME=VALUE"),
    ):
        failed = cli("predict", *STATED, *extra, status=1)
        assert message in failed.err and failed.err.count("\n") == 1


def test_a_network_that_was_found_can_be_named(cli):
    scheme = ("--model", "A -> B ; 0.2*A\nA -> ; 0.1*A\nB -> ; 0.05*B", "--measure", "A", "--measure", "B")
    Path("runs.csv").write_text(cli("simulate", *scheme, "--initial", "A=1", "--times", "1,2,3,5,8,12,20,30,50").out)
    cli("ingest", "runs.csv", "--study", "s")
    assert "no model 'network'" in cli("predict", "s", "--model", "network", "--maximise", "B", status=1).err
    cli("compare", "s")
    result = json.loads(cli("predict", "s", "--model", "network", "--maximise", "B", "--json").out)
    assert result["time"]["median"] == approx(np.log(0.3 / 0.05) / 0.25, rel=0.05)
