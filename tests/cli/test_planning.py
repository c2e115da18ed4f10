"""The loop from the command line: suggest, fill in the run sheet, ingest, suggest again."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import estimator

TRUTH = ("--model", "nth-order", "--constant", "k=0.005", "--constant", "n=1.4", "--sd", "0.1")
MODELS = ("--model", "first-order", "--model", "nth-order", "--noise", "constant")
ASKED = ("--vary", "A=1:20", "--times", "30,100,300")


@pytest.fixture
def study(cli):
    stated = ("--initial", "A=10 mol/L", "--times", "20,40,60,120,180,300 s", "--temperature", "40 degC")
    Path("first.csv").write_text(cli("simulate", *TRUTH, *stated, "--measure", "A").out)
    cli("ingest", "first.csv", "--study", "s")
    return "s"


def test_the_loop(cli, study):
    shown = cli("suggest", study, *MODELS, *ASKED, "--run-sheet", "next.csv").out
    assert "Next run: initial A = 20 mol/L, sampled at 30, 100 and 300 s." in shown
    assert Path("next.csv").read_text().splitlines()[:2] == [
        "run,time (s),A (mol/L),initial A (mol/L),temperature (degC)",
        "planned-2,30,,20,40",
    ]
    Path("done.csv").write_text(cli("simulate", *TRUTH, "--run-sheet", "next.csv").out)
    assert "fell" not in cli("ingest", "done.csv", "--study", study, "--dry-run").out
    assert "Run 'planned-2' fell where 'nth-order'" in cli("ingest", "done.csv", "--study", study).out
    again = json.loads(cli("suggest", study, *ASKED, "--json").out)
    assert again["experiments"][0]["name"] == "planned-3"
    assert set(again["models"]) <= {"first-order", "nth-order"}  # the latest comparison's


def test_a_sheet_filled_in_by_hand_is_judged_and_never_overwritten(cli, study):
    cli("suggest", study, *MODELS, *ASKED, "--run-sheet", "next.csv")
    cli("suggest", study, *MODELS, *ASKED, "--run-sheet", "next.csv")
    filled = Path("next.csv").read_text()
    for reading in ("19.5", "19.1", "18.2"):
        filled = filled.replace(",,", f",{reading},", 1)
    Path("next.csv").write_text(filled)
    assert "was kept" in cli("suggest", study, *MODELS, *ASKED, "--run-sheet", "next.csv", status=1).err
    assert Path("next.csv").read_text() == filled
    assert "did NOT fall where any model predicted (0 of 3" in cli("ingest", "next.csv", "--study", study).out


def test_a_suggestion_takes_the_seed_of_the_latest_comparison(cli, study):
    cli("compare", study, *MODELS, "--seed", "2")
    inherited = cli("suggest", study, *ASKED, "--json").out
    assert cli("suggest", study, *ASKED, "--json", "--seed", "2").out == inherited
    assert cli("results", study).out.count("suggest") == 1


def test_the_result_is_reused_and_is_that_of_python(cli, study):
    first, second = (cli("suggest", study, *MODELS, *ASKED, "--json", "--seed", "2") for _ in range(2))
    assert first.out == second.out
    assert "weighing" in first.err
    assert "weighing" not in second.err
    comparison = estimator.compare(estimator.read("first.csv"), ["first-order", "nth-order"], noise="constant", seed=2)
    (run,) = estimator.suggest(comparison, vary={"A": (1, 20)}, times=[30, 100, 300], seed=2).to_dict()["experiments"]
    (stored,) = json.loads(first.out)["experiments"]
    assert all(stored[key] == run[key] for key in ("initial", "times", "information_gain", "curves", "predictions"))


def test_names_stay_text_in_the_sheet_and_come_back(cli):
    rows = "".join(f"{time},{value}\n" for time, value in enumerate([1, 0.62, 0.36, 0.23, 0.13, 0.09]))
    Path("odd.csv").write_text(f'time (min),"=α,β-enone (µM)"\n{rows}', encoding="utf-8")
    cli("ingest", "odd.csv", "--study", "odd")
    cli("suggest", "odd", "--model", "first-order", "--times", "1,2", "--run-sheet", "next.csv")
    sheet = Path("next.csv").read_text(encoding="utf-8-sig")
    assert sheet.startswith("run,time (min),\"'=α,β-enone")
    Path("next.csv").write_text(sheet.replace(",,", ",2.43,", 1).replace(",,", ",1.47,", 1), encoding="utf-8")
    assert "fell where 'first-order' predicted" in cli("ingest", "next.csv", "--study", "odd").out


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("suggest", "nope"), "nope"),
        (("suggest", "s", "--vary", "A"), "NAME=VALUE"),
        (("suggest", "s", "--model", "first-order", "--vary", "A=20:1"), "reversed"),
        (("suggest", "s", "--times", "a,b"), "not a number"),
        (("simulate", *TRUTH, "--run-sheet", "first.csv"), "no run sheet"),
        (("simulate", *TRUTH, "--run-sheet", "missing.csv"), "missing.csv"),
    ],
)
def test_mistakes_end_in_one_line(cli, study, arguments, words):
    outcome = cli(*arguments, status=1)
    assert not outcome.out
    assert words in outcome.err.splitlines()[-1]


def test_a_report_keeps_the_units_that_the_last_suggestion_was_asked_in(cli, study):
    hours = [time / 3600 for time in (20, 60, 120, 300)]
    rows = [
        f"{time},{1000 * (10**-0.4 + 0.002 * 3600 * time) ** -2.5 + error}"
        for time, error in zip(hours, (60, -90, 30, -40), strict=True)
    ]
    Path("second.csv").write_text("\n".join(["time (h),A (mM)", *rows]))
    cli("ingest", "second.csv", "--study", study, "--initial", "A=10000")
    cli("suggest", study, *MODELS, "--vary", "A=1:20", "--times", "36,360")
    cli("exclude", study, "simulated", "--reason", "leak")
    cli("report", study, "--output", "report.html")
    assert "initial A = 20000 mM, sampled at 0.01 and 0.1 h" in Path("report.html").read_text(encoding="utf-8")


@pytest.mark.parametrize("option", ["--initial", "--condition"])
def test_a_loading_that_was_read_as_a_column_can_be_corrected(cli, option):
    rng = np.random.default_rng(0)
    rows = [
        f"r{level},{time},{written},{rng.normal(np.exp(-0.01 * level * time), 0.003):.4f}"
        for level, written in ((1, 1), (2, 2), (4, 40))
        for time in (0, 5, 10, 20, 40, 60)
    ]
    Path("runs.csv").write_text("\n".join(["run,time (min),Pd (mol%),A (M)", *rows]))
    cli("ingest", "runs.csv", "--study", "s")
    cli("correct", "s", "r4", option, "Pd=4")
    found = json.loads(cli("fit", "s", "--model", "first-order", "--json").out)["parameters"]
    assert (found["k"]["value"], found["n_Pd"]["value"]) == pytest.approx((0.01, 1), rel=0.03)


def test_a_sheet_asks_for_each_column_in_its_own_unit():
    times = np.arange(1, 9.0)
    left = np.random.default_rng(0).normal(np.exp(-0.2 * times), 0.005, (2, 8))
    data = estimator.read(pd.DataFrame({"time (min)": times, "A (mM)": left[0], "R (µM)": 1000 * (1 - left[1])}))
    plan = estimator.suggest(estimator.sample(data, "first-order"), times=[2, 5])
    assert plan.run_sheet.startswith("run,time (min),A (mM),R (µM),initial A (mM)")


def test_the_recipe_comes_first_and_the_tables_on_request(cli, study):
    short = cli("suggest", study, *MODELS, *ASKED).out
    assert short.startswith("Next run: initial A = 20 mol/L")
    assert len(short.splitlines()) < 12
    assert "gain (bits)" not in short
    assert "gain (bits)" in cli("suggest", study, *MODELS, *ASKED, "--details").out


def test_a_first_plan_needs_no_study_and_its_sheet_starts_one(cli):
    asked = ("suggest", "new", "--half-life", "2 min", "--vary", "A=2:50 mol/L")
    assert cli(*asked, "--run-sheet", "first.csv").out.startswith("First run: initial A = 10 mol/L")
    Path("done.csv").write_text(cli("simulate", *TRUTH, "--run-sheet", "first.csv").out)
    cli("ingest", "done.csv", "--study", "new")
    assert "leave the half-life out" in cli(*asked, status=1).err
